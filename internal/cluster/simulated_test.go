package cluster

import (
	"context"
	"maps"
	"net"
	"sync"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"

	"github.com/mcastd/mcastd/config"
)

// onEachEtcd runs a scenario on a simulated etcd, which needs nothing installed, and on the real one, which keeps that honest.
func onEachEtcd(t *testing.T, scenario func(*testing.T, config.Cluster)) {
	t.Parallel()
	t.Run("simulated", func(t *testing.T) {
		t.Parallel()
		scenario(t, simulateEtcd(t))
	})
	t.Run("real", func(t *testing.T) {
		_, cfg := plainEtcd(t)
		scenario(t, cfg)
	})
}

// simulatedEtcd serves the calls that a store makes: transactions on single keys, and leases.
type simulatedEtcd struct {
	pb.UnimplementedKVServer
	pb.UnimplementedLeaseServer

	mu       sync.Mutex
	revision int64
	keys     map[string]mvccpb.KeyValue
	leases   map[int64]simulatedLease
}

type simulatedLease struct {
	seconds int64
	renewed time.Time
}

func simulateEtcd(t *testing.T) config.Cluster {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	e, server := &simulatedEtcd{keys: map[string]mvccpb.KeyValue{}, leases: map[int64]simulatedLease{}}, grpc.NewServer()
	pb.RegisterKVServer(server, e)
	pb.RegisterLeaseServer(server, e)
	go func() { _ = server.Serve(listener) }() // it ends with the test
	t.Cleanup(server.Stop)
	return *config.DefaultCluster("http://" + listener.Addr().String())
}

// begin starts a call: it takes a new revision, and drops the leases that have ended, with their keys.
func (e *simulatedEtcd) begin() (end func()) {
	e.mu.Lock()
	e.revision++
	maps.DeleteFunc(e.leases, func(_ int64, l simulatedLease) bool {
		return time.Since(l.renewed) > time.Duration(l.seconds)*time.Second
	})
	maps.DeleteFunc(e.keys, func(_ string, kv mvccpb.KeyValue) bool {
		_, alive := e.leases[kv.Lease]
		return kv.Lease != 0 && !alive
	})
	return e.mu.Unlock
}

func (e *simulatedEtcd) Txn(_ context.Context, txn *pb.TxnRequest) (*pb.TxnResponse, error) {
	defer e.begin()()
	for _, c := range txn.Compare {
		if e.keys[string(c.Key)].ModRevision != c.GetModRevision() {
			return &pb.TxnResponse{}, nil
		}
	}
	reply := &pb.TxnResponse{Succeeded: true}
	for _, op := range txn.Success {
		if put := op.GetRequestPut(); put != nil {
			e.keys[string(put.Key)] = mvccpb.KeyValue{Key: put.Key, Value: put.Value, Lease: put.Lease, ModRevision: e.revision}
			continue
		}
		found := new(pb.RangeResponse)
		if kv, ok := e.keys[string(op.GetRequestRange().Key)]; ok {
			found.Kvs = append(found.Kvs, &kv)
		}
		reply.Responses = append(reply.Responses, &pb.ResponseOp{Response: &pb.ResponseOp_ResponseRange{ResponseRange: found}})
	}
	return reply, nil
}

func (e *simulatedEtcd) LeaseGrant(_ context.Context, r *pb.LeaseGrantRequest) (*pb.LeaseGrantResponse, error) {
	defer e.begin()()
	e.leases[e.revision] = simulatedLease{r.TTL, time.Now()}
	return &pb.LeaseGrantResponse{ID: e.revision, TTL: r.TTL}, nil
}

func (e *simulatedEtcd) LeaseRevoke(_ context.Context, r *pb.LeaseRevokeRequest) (*pb.LeaseRevokeResponse, error) {
	defer e.begin()()
	if _, alive := e.leases[r.ID]; !alive {
		return nil, rpctypes.ErrGRPCLeaseNotFound
	}
	delete(e.leases, r.ID)
	return &pb.LeaseRevokeResponse{}, nil
}

func (e *simulatedEtcd) LeaseKeepAlive(stream pb.Lease_LeaseKeepAliveServer) error {
	for {
		r, err := stream.Recv()
		if err != nil {
			return err
		}
		end := e.begin()
		lease, alive := e.leases[r.ID]
		if alive {
			e.leases[r.ID] = simulatedLease{lease.seconds, time.Now()}
		}
		end()
		if err := stream.Send(&pb.LeaseKeepAliveResponse{ID: r.ID, TTL: lease.seconds}); err != nil {
			return err
		}
	}
}
