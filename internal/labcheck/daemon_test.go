package labcheck

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// startingDaemon gives its statuses in turn, and has its group once it has given them all.
type startingDaemon struct{ statuses []controller.Status }

func (d *startingDaemon) Status(context.Context) (status controller.Status, err error) {
	status, d.statuses = d.statuses[0], d.statuses[1:]
	return status, nil
}

func (*startingDaemon) Topology(context.Context) (controller.Topology, error) {
	return controller.Topology{}, nil
}

func (d *startingDaemon) Groups(context.Context) ([]controller.Group, error) {
	if len(d.statuses) > 0 {
		return nil, nil
	}
	tree := controller.Tree{Source: "s1:1", Receivers: []controller.Receiver{{Switch: "s2", Port: 1}}}
	return []controller.Group{{Name: "a", Trees: []controller.Tree{tree}}}, nil
}

func TestStartingDaemonGetsUntilReady(t *testing.T) {
	for wait, want := range map[time.Duration][]string{time.Minute: {"a h1 [h2] []"}, -time.Second: nil} {
		daemon := &startingDaemon{[]controller.Status{
			{Switches: 2, Settled: true}, {Switches: 3}, {Switches: 3, Settled: true, Busy: 1}, {Switches: 3, Settled: true},
		}}
		got, err := FromDaemon(t.Context(), lab.Ring(3), daemon, time.Now().Add(wait))
		if err != nil || !slices.Equal(describe(got), want) {
			t.Errorf("ready in %v: got %q, %v; want %q", wait, describe(got), err, want)
		}
	}
}
