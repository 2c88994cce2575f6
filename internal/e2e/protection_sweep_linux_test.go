package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/labcheck"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// Capturing every copy keeps a core busy, so neither sweep runs beside other tests.
func TestEveryProtectedLinkOfGeantIsCut(t *testing.T) {
	spec, _, err := lab.FromFile(testenv.Data(t, "zoo", "Geant2012.graphml"), true)
	must(t, err)
	cutEveryProtectedLink(t, spec, 12)
}

// The network has a hub, two rings that share a switch, a pair of parallel links, and a link with no way round.
func TestEveryProtectedLinkIsCut(t *testing.T) {
	cutEveryProtectedLink(t, lab.Network(10, [][2]int{
		{1, 2}, {1, 3}, {1, 4}, {1, 5}, {2, 3}, {3, 4}, {4, 5}, {5, 2}, {5, 6}, {6, 7}, {7, 8}, {8, 5}, {3, 9}, {3, 9}, {7, 10},
	}...), 6)
}

// checkedDaemon makes a daemon a [labcheck.Daemon].
type checkedDaemon struct{ *daemon }

func (d checkedDaemon) Status(context.Context) (controller.Status, error) {
	return fetch[controller.Status](d.daemon, "status")
}

func (d checkedDaemon) Topology(context.Context) (controller.Topology, error) {
	return fetch[controller.Topology](d.daemon, "topology")
}

func (d checkedDaemon) Groups(context.Context) ([]controller.Group, error) {
	list, err := fetch[api.GroupList](d.daemon, "groups")
	return list.Groups, err
}

func cutEveryProtectedLink(t *testing.T, spec lab.Spec, receivers int) {
	const defaultCap = 4
	groups := []struct {
		address string
		learned bool
		cap     int
		hosts   []string // the source, then the receivers
	}{
		{address: "239.1.1.1", cap: 3},
		{address: "ff15::2", cap: 3},
		{address: "239.1.1.3", cap: defaultCap},
		{address: "239.1.1.4", cap: defaultCap, learned: true},
		{address: "ff15::5", cap: defaultCap, learned: true},
	}
	random, toml := rand.New(rand.NewPCG(20, 12)), fmt.Sprintf("[defaults]\nstretch = 2.0\nmax_fanout = %d\n", defaultCap)
	for i := range groups {
		g := &groups[i]
		var ports []string
		for _, n := range random.Perm(len(spec.Hosts))[:1+receivers] {
			g.hosts, ports = append(g.hosts, spec.Hosts[n].Name), append(ports, spec.Hosts[n].Port.String())
		}
		if !g.learned {
			toml += groupTable(g.address, g.address, ports[0], ports[1:]...) + fmt.Sprintf("max_fanout = %d\n", g.cap)
		}
	}
	l, d := network(t, spec, toml)
	for _, g := range groups {
		if g.learned {
			joinGroup(t, l, g.address, g.hosts[1:]...)
			labtest.Flowing(t, l, g.hosts[0], g.address, g.hosts[1:]...).Stop()
		}
	}
	// The trees must not move between being read and the daemon's death.
	d.await("the last tree", func(s controller.Status) bool { return s.Unpolished == 0 && atRest(s) })
	deliveries, err := labcheck.FromDaemon(t.Context(), l.Spec(), checkedDaemon{d}, time.Now().Add(patience))
	must(t, err)
	for _, g := range groups {
		i := slices.IndexFunc(deliveries, func(d labcheck.Delivery) bool { return d.Address == netip.MustParseAddr(g.address) })
		if i < 0 || deliveries[i].Source != g.hosts[0] {
			t.Fatalf("%s from %s is not among %+v", g.address, g.hosts[0], deliveries)
		}
		wantSame(t, "the receivers of "+g.address, slices.Sorted(slices.Values(deliveries[i].Receivers)), slices.Sorted(slices.Values(g.hosts[1:])))
		// The check takes the daemon's word for the caps.
		for _, node := range d.group(g.address).Trees[0].Nodes {
			wantSame(t, "a cap of "+g.address, node.Cap, g.cap)
		}
	}
	links := d.status().Protection.TreeLinks
	if links.Protected <= links.Unprotected {
		t.Errorf("of the trees' links only %+v", links)
	}

	d.stop(syscall.SIGKILL)
	cuts, err := deliveries.CutProtectedLinks(t.Context(), l, labcheck.Failover{Count: 20, Rate: 200, Wait: patience})
	must(t, err)
	protected, sent := 0, 0
	for _, cut := range cuts {
		protected, sent = protected+cut.Protected, sent+cut.Sent
		if len(cut.Problems) > 0 {
			t.Errorf("%+v", cut)
		}
	}
	wantSame(t, "the protected links of trees that were cut", protected, links.Protected)
	t.Logf("cut %d of %d links, and sent %d packets meanwhile; the trees' links are %+v", len(cuts), len(spec.Links), sent, links)
}
