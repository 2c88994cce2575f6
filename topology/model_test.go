package topology_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// TestRandomEvents wants that no link is ever invented, that none fails without
// a fault, that the changes add up to the snapshot, and that at rest all is known.
func TestRandomEvents(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			const switches, ports = 5, 4
			settings := defaults()
			settings.Metric = topology.Metric(seed % 3)
			r := newRig(t, settings, switches, ports)
			r.random = rand.New(rand.NewPCG(seed, 0))
			var ends []endpoint
			for _, i := range r.random.Perm(switches * ports)[:16] {
				ends = append(ends, at(of.DPID(i/ports+1), of.PortNo(i%ports+1)))
			}
			for i := 0; i < len(ends); i += 2 {
				if r.oneWay(ends[i], ends[i+1]); i > 2 {
					r.oneWay(ends[i+1], ends[i])
				}
			}
			r.start()
			told := map[endpoint]topology.Link{}
			for from := range links(r.Snapshot()) {
				told[from] = r.link(from)
			}
			faults := seed%2 == 0
			for range 60 {
				r.disturb(ends[r.random.IntN(len(ends))], faults)
				r.run(time.Duration(r.random.IntN(1<<r.random.IntN(11))) * ms)
				if !faults {
					r.wantNo(topology.LinkDown)
				}
				r.follow(told)
			}
			r.jitter = 0
			for _, b := range r.boxes {
				if b.stalled = false; !b.connected {
					r.connect(b.dpid)
				}
			}
			r.run(6 * time.Second)
			r.follow(told)
			if r.wantTruth(); !r.Settled() {
				t.Error("not settled at rest")
			}
		})
	}
}

func (r *rig) disturb(e endpoint, faults bool) {
	b, w, on := r.box(e.Switch), r.wires[e], r.random.IntN(2) == 0
	switch kind := r.random.IntN(9); {
	case kind == 0:
		r.freeze(time.Duration(r.random.IntN(4000)) * ms)
	case kind == 1:
		b.stalled = on
	case kind == 2:
		r.jitter = time.Duration(r.random.IntN(100)) * ms
	case kind == 3:
		r.SetInUse(e, on)
	case kind == 4:
		r.disconnect(b.dpid)
		r.run(time.Duration(r.random.IntN(30)) * ms)
		r.connect(b.dpid)
	case !faults:
	case kind == 5:
		r.carrier(e, on)
	case kind == 6 && w != nil:
		w.silent = on
	case kind == 7:
		r.disconnect(b.dpid)
		b.dead = on
	case !b.connected:
		r.connect(b.dpid)
	}
}

// follow applies the reported changes to told, and compares that with the snapshot.
func (r *rig) follow(told map[endpoint]topology.Link) {
	r.t.Helper()
	for _, c := range r.changes {
		switch c.Kind {
		case topology.LinkUp, topology.LinkReweighed:
			told[c.At] = c.Link
		case topology.LinkDown:
			delete(told, c.At)
		}
	}
	r.changes = nil
	s, shown, linked := r.Snapshot(), map[endpoint]topology.Link{}, map[endpoint]bool{}
	for from, to := range links(s) {
		shown[from], linked[from], linked[to] = r.link(from), true, true
		if p, _ := s.Port(to); r.wires[from] == nil || r.wires[from].to != to || !p.Linked || shown[from].Weight <= 0 {
			r.t.Fatalf("a wrong link: %+v", shown[from])
		}
	}
	lost := map[endpoint]bool{}
	for _, l := range r.Losses().Links {
		if lost[l.From.Endpoint], lost[l.To.Endpoint] = true, true; shown[l.From.Endpoint].To == l.To.Endpoint {
			r.t.Fatalf("a link is lost, and works: %+v", l)
		}
	}
	for _, sw := range s.Switches {
		for _, p := range sw.Ports {
			if e := at(sw.DPID, p.No); p.Linked != (linked[e] || lost[e]) || linked[e] && !p.Up() {
				r.t.Fatalf("%s: %+v", sw.Name, p)
			}
		}
	}
	if !maps.Equal(told, shown) {
		r.t.Fatalf("the changes give %v, the snapshot %v", told, shown)
	}
}
