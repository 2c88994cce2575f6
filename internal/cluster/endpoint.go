package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/mcastd/mcastd/config"
)

// endpoint is the connection to one of etcd's members. One goroutine uses it at a time.
type endpoint struct {
	url     string
	cfg     config.Cluster
	timeout time.Duration

	client   *clientv3.Client // nil until needed, and after a failure
	hangUp   context.CancelFunc
	renewals etcdserverpb.Lease_LeaseKeepAliveClient
}

// exchange is a request to a connected endpoint, and its answer.
type exchange[T any] func(context.Context, *endpoint) (T, error)

// failFast makes a call report a refused connection or a bad certificate, instead of waiting out its deadline.
func failFast(ctx context.Context, method string, req, reply any, cc *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	return invoke(ctx, method, req, reply, cc, append(opts, grpc.WaitForReady(false))...)
}

// connect reads the credentials anew, so that they can be rotated.
func (e *endpoint) connect(ctx context.Context) error {
	if e.client != nil {
		return nil
	}
	tlsConfig, tlsErr := e.cfg.TLSConfig()
	password, passwordErr := e.cfg.ReadPassword()
	if err := errors.Join(tlsErr, passwordErr); err != nil {
		return err
	}
	// The connection outlives ctx, to carry the resignation.
	life, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, hangUp)()
	client, err := clientv3.New(clientv3.Config{
		Endpoints: []string{e.url},
		TLS:       tlsConfig, Username: e.cfg.Username, Password: password,
		Context:         life,
		DialTimeout:     2 * e.timeout, // etcd is slow to check a password
		DialOptions:     []grpc.DialOption{grpc.WithChainUnaryInterceptor(failFast)},
		MaxUnaryRetries: 2, // enough to replace an expired token
		Logger:          zap.NewNop(),
	})
	if err != nil {
		hangUp()
		return err
	}
	e.client, e.hangUp = client, hangUp
	return nil
}

func (e *endpoint) close() {
	if e.client != nil {
		e.hangUp()
		_ = e.client.Close() // reports only that it was hung up
		e.client, e.renewals = nil, nil
	}
}

// on runs the exchange once, within the endpoint's time-out.
func (x exchange[T]) on(ctx context.Context, e *endpoint) (answer T, err error) {
	if err = e.connect(ctx); err == nil {
		ctx, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), e.timeout)
		defer cancel()
		answer, err = x(ctx, e)
	}
	switch {
	case err == nil:
		return answer, nil
	case errors.Is(err, rpctypes.ErrUserEmpty), errors.Is(err, rpctypes.ErrPermissionDenied) && e.cfg.Username == "":
		err = fmt.Errorf("%w; set username and password in [cluster]", err)
	case errors.Is(err, rpctypes.ErrPermissionDenied):
		leader, generation := keys(e.cfg)
		err = fmt.Errorf("%w; the user needs to read and write %s and %s, and for the API's writes every key that starts with %s", err, leader, generation, summaryKey(e.cfg))
	}
	// A cancelled exchange says nothing against the connection, which a resignation may still need.
	if !errors.Is(ctx.Err(), context.Canceled) {
		e.close()
	}
	return answer, fmt.Errorf("%s: %w", e.url, err)
}

// renew keeps one stream open, since the client logs in again for each new
// one. A lease that has run out is no error: the next read shows it.
func (e *endpoint) renew(ctx context.Context, lease clientv3.LeaseID) (err error) {
	keepOpen := context.AfterFunc(ctx, e.hangUp)
	defer func() {
		if !keepOpen() {
			e.close()
			err = ctx.Err()
		}
	}()
	if e.renewals == nil {
		leases := etcdserverpb.NewLeaseClient(e.client.ActiveConnection())
		if e.renewals, err = leases.LeaseKeepAlive(clientv3.WithRequireLeader(e.client.Ctx())); err != nil {
			return err
		}
	}
	if err = e.renewals.Send(&etcdserverpb.LeaseKeepAliveRequest{ID: int64(lease)}); err == nil {
		_, err = e.renewals.Recv()
	}
	return err
}
