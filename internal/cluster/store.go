package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/mcastd/mcastd/config"
)

// leaderRecord is the value of the leader key.
type leaderRecord struct {
	ID         string `json:"id"`
	Name       string `json:"name"`
	Generation uint64 `json:"generation"`
	Digest     string `json:"digest"`
	API        string `json:"api,omitempty"`
	// RaftTerm is etcd's when the record was written, and TTL the lease's seconds. Earlier releases write neither.
	RaftTerm uint64 `json:"raft_term"`
	TTL      int64  `json:"ttl"`
}

// view is what etcd held at one moment.
type view struct {
	leader     *leaderRecord // nil when vacant
	lease      clientv3.LeaseID
	generation uint64
	raftTerm   uint64 // grows with each election among etcd's members
	// The keys' revisions, 0 where absent.
	leaderRevision, generationRevision int64
}

// store keeps the two keys in etcd.
type store struct {
	etcd                     *endpoints
	leaderKey, generationKey string
	ttl                      time.Duration
	lease                    clientv3.LeaseID // the last one under which the leader key may be ours
}

func newStore(cfg config.Cluster) *store {
	s := &store{etcd: newEndpoints(cfg), ttl: cfg.TTL}
	s.leaderKey, s.generationKey = keys(cfg)
	return s
}

func keys(cfg config.Cluster) (leader, generation string) {
	prefix := strings.TrimRight(cfg.Prefix, "/")
	return prefix + "/leader", prefix + "/generation"
}

func (s *store) close() { s.etcd.current.close() }

// read waits for an election among etcd's members, so that the answer comes as soon as that is over.
func (s *store) read(ctx context.Context) (view, error) {
	return ask(ctx, s.etcd, func(ctx context.Context, e *endpoint) (view, error) {
		for {
			reply, err := e.client.Txn(ctx).Then(clientv3.OpGet(s.leaderKey), clientv3.OpGet(s.generationKey)).Commit()
			if err == nil {
				return s.decode(reply)
			}
			if !electing(err) {
				return view{}, err
			}
			if sleep(ctx, electionPause); ctx.Err() != nil {
				return view{}, err
			}
		}
	})
}

func (s *store) decode(reply *clientv3.TxnResponse) (v view, err error) {
	if len(reply.Responses) != 2 {
		return v, errors.New("the reply is incomplete")
	}
	v.raftTerm = reply.Header.GetRaftTerm()
	const foreign = "key %s was not written by mcastd; delete it or choose another prefix"
	for _, kv := range reply.Responses[0].GetResponseRange().GetKvs() {
		v.leader, v.lease, v.leaderRevision = new(leaderRecord), clientv3.LeaseID(kv.Lease), kv.ModRevision
		if json.Unmarshal(kv.Value, v.leader) != nil || v.leader.ID == "" || kv.Lease == 0 {
			return v, fmt.Errorf(foreign, s.leaderKey)
		}
	}
	for _, kv := range reply.Responses[1].GetResponseRange().GetKvs() {
		v.generationRevision = kv.ModRevision
		if v.generation, err = strconv.ParseUint(string(kv.Value), 10, 64); err != nil {
			return v, fmt.Errorf(foreign, s.generationKey)
		}
	}
	return v, nil
}

// claim writes the leader key under a new lease, unless etcd has changed since the view.
// It uses one endpoint only, since a second claim would lose to the first.
func (s *store) claim(ctx context.Context, v view, mine leaderRecord) (won bool, err error) {
	return exchange[bool](func(ctx context.Context, e *endpoint) (bool, error) {
		lease, err := e.client.Grant(ctx, int64(s.ttl/time.Second))
		if err != nil {
			return false, err
		}
		s.lease, mine.TTL = lease.ID, lease.TTL
		value, err := json.Marshal(mine)
		if err != nil {
			return false, err
		}
		reply, err := e.client.Txn(ctx).If(
			clientv3.Compare(clientv3.ModRevision(s.leaderKey), "=", v.leaderRevision),
			clientv3.Compare(clientv3.ModRevision(s.generationKey), "=", v.generationRevision),
		).Then(
			clientv3.OpPut(s.leaderKey, string(value), clientv3.WithLease(lease.ID)),
			clientv3.OpPut(s.generationKey, strconv.FormatUint(mine.Generation, 10)),
		).Commit()
		return err == nil && reply.Succeeded, err
	}).on(ctx, s.etcd.current)
}

// renew gives up after one time-out in all, since a renewal that was passed on to a dead leader of etcd hangs.
func (s *store) renew(ctx context.Context, lease clientv3.LeaseID) error {
	s.lease = lease
	// Only a time-out may hang up: at shutdown the connection is still needed.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.etcd.current.timeout)
	defer cancel()
	_, err := ask(ctx, s.etcd, func(ctx context.Context, e *endpoint) (struct{}, error) {
		return struct{}{}, e.renew(ctx, lease)
	})
	return err
}

// release ends the lease, and with it the leader key if that is still ours.
func (s *store) release(ctx context.Context) error {
	if s.lease == clientv3.NoLease {
		return nil
	}
	_, err := ask(ctx, s.etcd, func(ctx context.Context, e *endpoint) (struct{}, error) {
		_, err := e.client.Revoke(ctx, s.lease)
		if errors.Is(err, rpctypes.ErrLeaseNotFound) {
			err = nil
		}
		return struct{}{}, err
	})
	return err
}
