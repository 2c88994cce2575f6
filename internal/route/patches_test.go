package route_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// newChain has s1 to s<length> in a row, and so many more switches on the last of them.
func newChain(t *testing.T, length, leaves int) *rig {
	var links [][2]int
	for sw := 2; sw <= length+leaves; sw++ {
		links = append(links, [2]int{min(sw-1, length), sw})
	}
	return &rig{Network: topotest.New(length+leaves, links...), t: t, policy: config.Default().Defaults, caps: &route.Caps{}}
}

// patched gives the hosts' ports a speed, and leaves the links without one.
func patched(at topology.Endpoint, p *topology.Port) {
	if at.Port <= topotest.HostPorts {
		p.SpeedKbps = 1000
	}
}

func (r *rig) recirculatesAt(want ...openflow.DPID) {
	r.t.Helper()
	if got := slices.Sorted(maps.Keys(r.live.Tree.Forms)); !slices.Equal(got, want) {
		r.t.Errorf("recirculates at %d, want %d", got, want)
	}
}

func TestPatchRunsAreSplitOnlyWhereTheyMustBe(t *testing.T) {
	r := newChain(t, 70, 0)
	for name, c := range map[string]struct {
		edit func(topology.Endpoint, *topology.Port)
		last int
		want []openflow.DPID
	}{
		"as long as works without": {patched, 32, nil},
		"longer":                   {patched, 70, []openflow.DPID{33, 65}},
		"from another's bridge":    {func(topology.Endpoint, *topology.Port) {}, 32, []openflow.DPID{32}},
		"cables":                   {func(_ topology.Endpoint, p *topology.Port) { p.SpeedKbps = 1000 }, 70, nil},
		"tunnels":                  {func(_ topology.Endpoint, p *topology.Port) { p.Setup = &topology.PortSetup{Type: "vxlan"} }, 70, nil},
		"a cable between": {func(at topology.Endpoint, p *topology.Port) {
			if patched(at, p); at == topotest.At(20, topotest.Toward(21)) {
				p.SpeedKbps = 1000
			}
		}, 70, []openflow.DPID{53}},
	} {
		t.Run(name, func(t *testing.T) {
			r.t, r.live = t, nil
			r.solveOn(r.editedGraph(c.edit), route.Request{Demand: r.demand(10*c.last + 1)})
			r.recirculatesAt(c.want...)
		})
	}
}

func TestReceiversBeyondTheLastRecirculationFallShort(t *testing.T) {
	r := newChain(t, 226, 0)
	for range 2 {
		r.solveOn(r.editedGraph(patched), route.Request{Demand: r.demand(1001, 2251, 2261)})
		r.recirculatesAt(33, 65, 97)
		if tree := r.live.Tree; len(tree.Hops) != 100 || len(tree.Hops[99].Children) > 0 || len(r.live.Shortfalls) != 2 {
			t.Errorf("%d hops, and the shortfalls %+v", len(tree.Hops), r.live.Shortfalls)
		}
	}
	r.explains("from s1 to s226 crosses more patch ports than Open vSwitch can take a packet through: use a veth pair")
}

func everyPortOf(r *rig, first, last, ports int) *intent.Demand {
	d := r.demand()
	for sw := first; sw <= last; sw++ {
		for port := 1; port <= ports; port++ {
			d.Ports = append(d.Ports, topotest.At(sw, port))
		}
	}
	return d
}

func TestTheKernelDefersOnlyNineRecirculations(t *testing.T) {
	r := newChain(t, 128, 12)
	r.solveOn(r.editedGraph(patched), route.Request{Demand: everyPortOf(r, 129, 140, 1)})
	if len(r.live.Shortfalls) != 3 || len(r.live.Tree.Hops) != 128+9 {
		t.Errorf("%d hops, and the shortfalls %+v", len(r.live.Tree.Hops), r.live.Shortfalls)
	}
}

func TestWideRunsAreSplitByTheSizeOfTheirActions(t *testing.T) {
	r := newChain(t, 1, 50)
	const ports = 100
	for sw := 2; sw <= 51; sw++ {
		for port := topotest.HostPorts + 1; port <= ports; port++ {
			r.SetPort(sw, port, true)
		}
	}
	g := r.editedGraph(patched)
	r.solveOn(g, route.Request{Demand: everyPortOf(r, 2, 51, ports/2)})
	r.recirculatesAt()
	r.solveOn(g, route.Request{Demand: everyPortOf(r, 2, 51, ports)})
	// An output takes 8 of the kernel's 32,768 bytes.
	if outputs := (50 - len(r.live.Tree.Forms)) * ports; outputs > 4000 || outputs < 3000 || len(r.live.Shortfalls) > 0 {
		t.Errorf("one translation has %d outputs, and %d receivers fall short", outputs, len(r.live.Shortfalls))
	}
}
