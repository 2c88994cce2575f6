package controller_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/cluster"
	"github.com/mcastd/mcastd/internal/netdev"
	"github.com/mcastd/mcastd/topology"
)

// slowLink is a reading in which tc holds one direction to 10 Mb/s.
func (r *rig) slowLink(from, to int) netdev.Interfaces {
	l := r.link(from, to)
	for _, p := range l.A.Ports() {
		if p.No == l.APort {
			return netdev.Interfaces{topology.InterfaceID{Name: p.Name, MAC: p.MAC}: {Rate: 10e6, Shaper: "htb"}}
		}
	}
	panic("no such port")
}

func TestInterfacesReachEveryTerm(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		toml := clusterTable + declare("video", "239.1.1.1", "s1:1", "s2:1")
		reading, results := r.slowLink(1, 2), make(chan cluster.State)
		launch := func() {
			r.c, r.stop = r.run(toml, &r.dial, controller.WithElection(results), controller.WithInterfaces(func(_ context.Context, report netdev.Report) {
				// Discovery would have settled by then, had it not waited.
				time.Sleep(netdev.FirstReadingWithin * 3 / 4)
				report(reading, nil)
			}))
		}
		lead := func(generation uint64) {
			for range 2 {
				results <- cluster.State{Active: true, Generation: generation, EtcdReachable: true}
			}
			r.rest()
			time.Sleep(5 * time.Second)
			r.must(sameSet("links", r.edges("video"), []string{"s1>s3", "s3>s2"}))
		}
		launch()
		lead(1)
		writes := r.writes()
		lead(2)
		r.stop()
		launch()
		lead(3)
		if r.writes() != writes {
			t.Errorf("a new term and a restart wrote %d entries", r.writes()-writes)
		}

		if plan, err := r.c.Plan(t.Context(), nil, nil); err != nil || len(plan.Changes) > 0 {
			t.Errorf("the same configuration would change %+v, %v", plan.Changes, err)
		}
		if plan, err := r.c.Plan(t.Context(), r.parse(toml+weigh(1, 2, 1)), nil); err != nil || len(plan.Changes) != 1 {
			t.Errorf("a [[link]] table would change %+v, %v", plan.Changes, err)
		}
	})
}

func TestInterfacesThatCannotBeRead(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		mended := make(chan struct{})
		r.c, r.stop = r.run(declare("video", "239.1.1.1", "s1:1", "s2:1"), &r.dial, controller.WithInterfaces(func(ctx context.Context, report netdev.Report) {
			report(nil, errors.New("no netlink"))
			select {
			case <-mended:
				report(nil, nil)
			case <-ctx.Done():
			}
		}))
		warned := func() bool {
			return slices.ContainsFunc(r.c.Status().Warnings, func(w string) bool { return strings.Contains(w, "AF_NETLINK") })
		}
		r.rest()
		r.delivers("s1:1", "239.1.1.1", "s2:1")
		if time.Sleep(2 * time.Minute); !warned() || strings.Count(r.log.String(), "no netlink") != 1 {
			t.Errorf("want one lasting warning: %q", r.c.Status().Warnings)
		}
		close(mended)
		if time.Sleep(time.Second); warned() {
			t.Error("the warning outlasts its cause")
		}
	})
}
