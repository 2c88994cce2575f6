package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/mcastd/mcastd/config"
)

// leaderRecord is the value of the leader key.
type leaderRecord struct {
	ID         string `json:"id"`
	Name       string `json:"name"`
	Generation uint64 `json:"generation"`
	Digest     string `json:"digest"`
}

// view is what etcd held at one moment.
type view struct {
	leader     *leaderRecord // nil when vacant
	lease      clientv3.LeaseID
	generation uint64
	// The keys' revisions, 0 where absent.
	leaderRevision, generationRevision int64
}

// store talks to one etcd endpoint at a time. The client's own balancing would
// keep sending a share of the requests to a member cut off from its quorum.
type store struct {
	cfg                      config.Cluster
	leaderKey, generationKey string
	timeout                  time.Duration // leaves time to try another endpoint within the lease

	endpoint int
	client   *clientv3.Client
	hangUp   context.CancelFunc
	renewals etcdserverpb.Lease_LeaseKeepAliveClient
	lease    clientv3.LeaseID // the last one under which the leader key may be ours
}

func newStore(cfg config.Cluster) *store {
	prefix := strings.TrimRight(cfg.Prefix, "/")
	return &store{
		cfg: cfg, leaderKey: prefix + "/leader", generationKey: prefix + "/generation",
		timeout: min(max(cfg.TTL/2, time.Second), 5*time.Second),
	}
}

// failFast makes a call report a refused connection or a bad certificate, instead of waiting out its deadline.
func failFast(ctx context.Context, method string, req, reply any, cc *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	return invoke(ctx, method, req, reply, cc, append(opts, grpc.WaitForReady(false))...)
}

// connect reads the credentials anew, so that they can be rotated.
func (s *store) connect(ctx context.Context) error {
	if s.client != nil {
		return nil
	}
	tlsConfig, tlsErr := s.cfg.TLSConfig()
	password, passwordErr := s.cfg.ReadPassword()
	if err := errors.Join(tlsErr, passwordErr); err != nil {
		return err
	}
	// The connection outlives ctx, to carry the resignation.
	life, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, hangUp)()
	client, err := clientv3.New(clientv3.Config{
		Endpoints: []string{s.cfg.Etcd[s.endpoint]},
		TLS:       tlsConfig, Username: s.cfg.Username, Password: password,
		Context:         life,
		DialTimeout:     2 * s.timeout, // etcd is slow to check a password
		DialOptions:     []grpc.DialOption{grpc.WithChainUnaryInterceptor(failFast)},
		MaxUnaryRetries: 2, // enough to replace an expired token
		Logger:          zap.NewNop(),
	})
	if err != nil {
		hangUp()
		return err
	}
	s.client, s.hangUp = client, hangUp
	return nil
}

func (s *store) close() {
	if s.client != nil {
		s.hangUp()
		_ = s.client.Close() // reports only that it was hung up
		s.client, s.renewals = nil, nil
	}
}

// nextEndpoint gives up on the present endpoint.
func (s *store) nextEndpoint() {
	s.close()
	s.endpoint = (s.endpoint + 1) % len(s.cfg.Etcd)
}

// do runs one exchange with etcd, within the time-out.
func (s *store) do(ctx context.Context, exchange func(context.Context) error) error {
	err := s.connect(ctx)
	if err == nil {
		ctx, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), s.timeout)
		defer cancel()
		err = exchange(ctx)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, rpctypes.ErrUserEmpty), errors.Is(err, rpctypes.ErrPermissionDenied) && s.cfg.Username == "":
		err = fmt.Errorf("%w; set username and password in [cluster]", err)
	case errors.Is(err, rpctypes.ErrPermissionDenied):
		err = fmt.Errorf("%w; the user needs to read and write %s and %s", err, s.leaderKey, s.generationKey)
	}
	return fmt.Errorf("%s: %w", s.cfg.Etcd[s.endpoint], err)
}

func (s *store) read(ctx context.Context) (v view, err error) {
	err = s.do(ctx, func(ctx context.Context) error {
		reply, err := s.client.Txn(ctx).Then(clientv3.OpGet(s.leaderKey), clientv3.OpGet(s.generationKey)).Commit()
		if err != nil {
			return err
		}
		if len(reply.Responses) != 2 {
			return errors.New("the reply is incomplete")
		}
		const foreign = "key %s was not written by mcastd; delete it or choose another prefix"
		for _, kv := range reply.Responses[0].GetResponseRange().GetKvs() {
			v.leader, v.lease, v.leaderRevision = new(leaderRecord), clientv3.LeaseID(kv.Lease), kv.ModRevision
			if json.Unmarshal(kv.Value, v.leader) != nil || v.leader.ID == "" || kv.Lease == 0 {
				return fmt.Errorf(foreign, s.leaderKey)
			}
		}
		for _, kv := range reply.Responses[1].GetResponseRange().GetKvs() {
			v.generationRevision = kv.ModRevision
			if v.generation, err = strconv.ParseUint(string(kv.Value), 10, 64); err != nil {
				return fmt.Errorf(foreign, s.generationKey)
			}
		}
		return nil
	})
	return v, err
}

// claim writes the leader key under a new lease, unless etcd has changed since the view.
func (s *store) claim(ctx context.Context, v view, mine leaderRecord) (won bool, err error) {
	value, err := json.Marshal(mine)
	if err != nil {
		return false, err
	}
	err = s.do(ctx, func(ctx context.Context) error {
		lease, err := s.client.Grant(ctx, int64(s.cfg.TTL/time.Second))
		if err != nil {
			return err
		}
		s.lease = lease.ID
		reply, err := s.client.Txn(ctx).If(
			clientv3.Compare(clientv3.ModRevision(s.leaderKey), "=", v.leaderRevision),
			clientv3.Compare(clientv3.ModRevision(s.generationKey), "=", v.generationRevision),
		).Then(
			clientv3.OpPut(s.leaderKey, string(value), clientv3.WithLease(lease.ID)),
			clientv3.OpPut(s.generationKey, strconv.FormatUint(mine.Generation, 10)),
		).Commit()
		won = err == nil && reply.Succeeded
		return err
	})
	return won, err
}

// renew keeps one stream open, since the client logs in again for each new
// one. A lease that has run out is no error: the next read shows it.
func (s *store) renew(ctx context.Context, lease clientv3.LeaseID) error {
	s.lease = lease
	// Only a time-out may hang up: at shutdown the connection is still needed.
	return s.do(context.WithoutCancel(ctx), func(ctx context.Context) (err error) {
		defer context.AfterFunc(ctx, s.hangUp)()
		if s.renewals == nil {
			leases := etcdserverpb.NewLeaseClient(s.client.ActiveConnection())
			if s.renewals, err = leases.LeaseKeepAlive(clientv3.WithRequireLeader(s.client.Ctx())); err != nil {
				return err
			}
		}
		if err = s.renewals.Send(&etcdserverpb.LeaseKeepAliveRequest{ID: int64(lease)}); err == nil {
			_, err = s.renewals.Recv()
		}
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		return err
	})
}

// release ends the lease, and with it the leader key if that is still ours.
func (s *store) release(ctx context.Context) error {
	if s.lease == clientv3.NoLease {
		return nil
	}
	return s.do(ctx, func(ctx context.Context) error {
		if _, err := s.client.Revoke(ctx, s.lease); !errors.Is(err, rpctypes.ErrLeaseNotFound) {
			return err
		}
		return nil
	})
}
