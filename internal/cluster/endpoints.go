package cluster

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/mcastd/mcastd/config"
)

// endpoints talks to one of etcd's members for as long as that answers. The client's own
// balancing would keep sending a share of the requests to a member cut off from its quorum.
type endpoints struct {
	all     []*endpoint
	current *endpoint // the last to answer
	// faltered is set when the current endpoint fails, or another answers before it.
	faltered bool
}

func newEndpoints(cfg config.Cluster) *endpoints {
	es := new(endpoints)
	for _, url := range cfg.Etcd {
		// The time-out leaves time for another try within the lease.
		es.all = append(es.all, &endpoint{url: url, cfg: cfg, timeout: min(max(cfg.TTL, shortestTTL)/2, 5*time.Second)})
	}
	es.current = es.all[0]
	return es
}

// ask returns the first answer to an exchange that is safe to repeat. The other endpoints are asked too once the current
// one has failed, or been silent for a tick: trying them in turn would spend a time-out on a dead member in each round.
// Each is tried again and again, and ask fails when all have failed once. The error is then a running member's, if any.
func ask[T any](ctx context.Context, es *endpoints, x exchange[T]) (answer T, err error) {
	type result struct {
		from   *endpoint
		answer T
		err    error
	}
	results := make(chan result)
	tries, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	defer func() {
		cancel()
		running.Wait()
		for _, e := range es.all {
			if e != es.current {
				e.close()
			}
		}
	}()
	try := func(e *endpoint) {
		for tries.Err() == nil {
			next := time.Now().Add(retryPause)
			answer, err := x.on(tries, e)
			select {
			case results <- result{e, answer, err}:
			case <-tries.Done():
			}
			if err == nil {
				return
			}
			sleep(tries, time.Until(next))
		}
	}
	first := es.current
	running.Go(func() { try(first) })
	tryOthers := sync.OnceFunc(func() {
		for _, e := range es.all {
			if e != first {
				running.Go(func() { try(e) })
			}
		}
	})

	silent := time.After(tick)
	for pending := slices.Clone(es.all); len(pending) > 0; {
		select {
		case r := <-results:
			es.faltered = es.faltered || r.err != nil || r.from != first
			if r.err == nil {
				es.current = r.from
				return r.answer, nil
			}
			// Every member would say the same.
			if errors.Is(r.err, rpctypes.ErrPermissionDenied) {
				return answer, r.err
			}
			if err == nil || unreachable(err) {
				err = r.err
			}
			pending = slices.DeleteFunc(pending, func(e *endpoint) bool { return e == r.from })
		case <-silent:
		case <-ctx.Done():
			return answer, ctx.Err()
		}
		if len(pending) > 0 {
			tryOthers()
		}
	}
	return answer, err
}

// electing tells whether an error is a running member's word that etcd is between leaders.
func electing(err error) bool {
	return errors.Is(err, rpctypes.ErrNoLeader) || errors.Is(err, rpctypes.ErrLeaderChanged)
}

// unreachable tells whether an error comes from the connection, and not from etcd or a time-out.
func unreachable(err error) bool { return status.Code(err) == codes.Unavailable }

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
