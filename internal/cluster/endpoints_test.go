package cluster

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// threeEndpoints never time out within a test. They differ only to the exchange.
func threeEndpoints(t *testing.T) *endpoints {
	t.Parallel()
	cfg := simulateEtcd(t)
	cfg.Etcd = []string{cfg.Etcd[0], cfg.Etcd[0], cfg.Etcd[0]}
	es := newEndpoints(cfg)
	for _, e := range es.all {
		e.timeout = 2 * patience
		t.Cleanup(e.close)
	}
	return es
}

func TestSilentEndpointsHoldNothingUp(t *testing.T) {
	es := threeEndpoints(t)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	var tries atomic.Int32
	got, err := ask(ctx, es, func(ctx context.Context, e *endpoint) (string, error) {
		if e != es.all[2] {
			<-ctx.Done()
			return "", ctx.Err()
		}
		if tries.Add(1) == 1 {
			return "", errors.New("not yet")
		}
		return "answer", nil
	})
	if got != "answer" || err != nil {
		t.Fatalf("got %q, %v", got, err)
	}
	if es.current != es.all[2] || es.current.client == nil || !es.faltered {
		t.Errorf("the endpoint that answered is not kept, or the change not noted: %+v", es)
	}
	if es.all[0].client != nil || es.all[1].client != nil {
		t.Error("a silent endpoint is still connected")
	}
}

func TestARunningMembersErrorIsTheOneReported(t *testing.T) {
	es := threeEndpoints(t)
	_, err := ask(t.Context(), es, func(_ context.Context, e *endpoint) (string, error) {
		if e == es.all[1] {
			return "", errors.New("authentication failed")
		}
		return "", status.Error(codes.Unavailable, "connection refused")
	})
	if err == nil || !strings.Contains(err.Error(), "authentication failed") || unreachable(err) {
		t.Errorf("got %v", err)
	}
}
