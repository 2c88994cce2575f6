package controller_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
)

// maintenance is a drain in the property test: of a switch, or else of a cable.
type maintenance struct {
	sw    *simswitch.Switch
	cable simswitch.Link
}

func (m maintenance) String() string {
	if m.sw != nil {
		return m.sw.Name()
	}
	return fmt.Sprintf("%s:%d", m.cable.A, m.cable.APort)
}

func (m maintenance) table() string {
	if m.sw != nil {
		return drainSwitch(m.String())
	}
	return drainLink(m.String(), "")
}

func (m maintenance) covers(l controller.Link) bool {
	if m.sw != nil {
		return l.From == m.sw.Name() || l.To == m.sw.Name()
	}
	return onCable(l, m.cable)
}

func asLink(l simswitch.Link) controller.Link {
	return controller.Link{From: l.A.Name(), FromPort: uint32(l.APort), To: l.B.Name(), ToPort: uint32(l.BPort)}
}

// toggleDrain starts a drain, or ends one.
func (w *world) toggleDrain() {
	switch n := w.rand.IntN(3 + len(w.drains)*2); {
	case n == 0:
		s := pick(w, w.net.Switches()...)
		w.drains = toggle(w.drains, maintenance{sw: s})
	case n < 3:
		w.drains = toggle(w.drains, maintenance{cable: pick(w, w.links...)})
	default:
		w.drains = toggle(w.drains, pick(w, w.drains...))
	}
	w.did("drains %v", w.drains)
}

// undrained returns the links that lead from a switch across no drain. It may be drained itself, and so may the one in to.
func (w *world) undrained(links []controller.Link, to string) []controller.Link {
	return slices.DeleteFunc(slices.Clone(links), func(l controller.Link) bool {
		return slices.ContainsFunc(w.drains, func(m maintenance) bool { return m.covers(l) && (m.sw == nil || l.To == m.sw.Name() && l.To != to) })
	})
}

// safeIsEmpty checks, at any moment, that no packet crosses what the daemon calls safe.
func (w *world) safeIsEmpty() error {
	revision, drains := w.c.Revision(), w.c.Drains()
	for _, m := range w.drains {
		if !slices.ContainsFunc(drains, func(d controller.DrainStatus) bool { return d.From == m.String() && d.State == controller.DrainSafe }) {
			continue
		}
		for _, f := range w.flows() {
			// A stream that has no other way may take it at any time, which the daemon then says.
			trace, arrivals := w.trace(f.from, f.group.address)
			crosses := slices.ContainsFunc(trace.Hops, func(l simswitch.Link) bool { return m.covers(asLink(l)) })
			if crosses && len(arrivals) > 0 && w.c.Revision() == revision {
				return fmt.Errorf("%s is called safe, and %s from %s takes %v", m, f.group.address, f.from, trace.Hops)
			}
		}
	}
	return nil
}

// drained checks that at rest each drain is safe, or names exactly the receivers whose packets cross it.
func (w *world) drained(topology controller.Topology) error {
	drains := w.c.Drains()
	for _, m := range w.drains {
		d := drains[slices.IndexFunc(drains, func(d controller.DrainStatus) bool { return d.From == m.String() })]
		var got, want []string
		for _, s := range d.Stranded {
			got = append(got, s.Group+" "+s.Receiver)
		}
		for _, f := range w.flows() {
			source, _ := w.at(f.from)
			trace, arrivals := w.trace(f.from, f.group.address)
			var taken []controller.Link
			for _, l := range trace.Hops {
				if !m.covers(asLink(l)) {
					taken = append(taken, asLink(l))
				}
			}
			spared, round := distances(source.Name(), taken), distances(source.Name(), w.undrained(topology.Links, ""))
			for _, r := range arrivals {
				name, _, _ := strings.Cut(r, ":")
				if _, ok := spared[name]; ok && source != m.sw {
					continue
				}
				if _, ok := round[name]; ok && source != m.sw && w.caps == nil && f.group.cap == 0 {
					return fmt.Errorf("%s of %s from %s depends on %s, and has another way: %v", r, f.group.address, f.from, m, trace.Hops)
				}
				want = append(want, f.group.address.String()+" "+r)
			}
		}
		if err := sameSet(fmt.Sprintf("stranded by %+v", d), got, slices.Compact(slices.Sorted(slices.Values(want)))); err != nil {
			return err
		}
		if d.State == controller.DrainDraining || d.State == controller.DrainUnmatched && slices.ContainsFunc(topology.Links, m.covers) {
			return fmt.Errorf("at rest, a drain is %+v", d)
		}
		for i := 0; w.lan != nil && d.State == controller.DrainSafe && i < 2; i++ {
			_, taken, _ := w.lan.follow(lanPath{w.lan.homes[1-i], i})
			if slices.ContainsFunc(topology.Links, func(l controller.Link) bool {
				return m.covers(l) && slices.Contains(taken, fmt.Sprint(l.From, ":", l.FromPort))
			}) {
				return fmt.Errorf("%s is called safe, and unicast takes %v", m, taken)
			}
		}
	}
	return nil
}

// unthreatened is served without the groups that a refused one of a higher priority may displace, once other trees have moved.
func (m *market) unthreatened() map[string][]string {
	served := m.served()
	all := maps.Clone(served)
	for _, g := range m.groups {
		if slices.ContainsFunc(m.groups, func(o rated) bool { return o.priority > g.priority && len(all[o.name()]) < len(o.to) }) {
			delete(served, g.name())
		}
	}
	return served
}

// TestRandomAdmissionsWithDrains wants a drain to cost no receiver a packet, and to overbook no port, however little room there is.
func TestRandomAdmissionsWithDrains(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+uint64(*admissionSeeds+2)/3; seed++ {
		run := func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 15))
			m := &market{rig: newRig(t, inMemory, seed, 5, randomLinks(random, 5)), rand: random, capacities: map[string]int{}}
			drains := []maintenance{{cable: m.links[0]}}
			m.moreTables = withoutProtection + drains[0].table()
			m.live(5)
			for range 10 {
				drains, m.moreTables = toggle(drains[min(len(drains), random.IntN(2)):], maintenance{cable: m.links[random.IntN(len(m.links))]}), withoutProtection
				for _, d := range drains {
					m.moreTables += d.table()
				}
				m.watch(m.unthreatened())
				m.reload(m.toml())
				m.check()
				if all := m.c.Drains(); slices.ContainsFunc(all, func(d controller.DrainStatus) bool { return d.State == controller.DrainDraining }) {
					t.Fatalf("at rest, the drains are %+v", all)
				}
				m.event()
			}
		}
		t.Run(fmt.Sprint(seed), func(t *testing.T) { synctest.Test(t, run) })
	}
}
