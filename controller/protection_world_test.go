package controller_test

import (
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

var capReason = regexp.MustCompile(`^s\d+ would need \d+ copies, and its max_fanout is \d+$`)

func isLeg(m openflow.Match) bool { return m.InPort != 0 && m.EthDstMask == openflow.MAC{0xff} }

func onCable(e controller.Link, l simswitch.Link) bool {
	return e.From == l.A.Name() && e.FromPort == uint32(l.APort) || e.From == l.B.Name() && e.FromPort == uint32(l.BPort)
}

func isProtected(e controller.Link) bool {
	return e.Protection.State == controller.Protected
}

// edgesByFlow returns the trees' links, as the daemon shows them.
func (w *world) edgesByFlow() map[flow][]controller.Link {
	edges := map[flow][]controller.Link{}
	for _, f := range w.flows() {
		g, _ := w.c.Group(f.group.address.String())
		for _, tree := range g.Trees {
			if tree.Source == string(f.from) {
				edges[f] = tree.Edges
			}
		}
	}
	return edges
}

// survivors returns who must get each stream with a cable cut: all, unless its tree takes that unprotected.
func (w *world) survivors(edges map[flow][]controller.Link, l simswitch.Link) map[flow][]string {
	staying := map[flow][]string{}
	for f, links := range edges {
		if !slices.ContainsFunc(links, func(e controller.Link) bool { return onCable(e, l) && !isProtected(e) }) {
			_, arrivals := w.trace(f.from, f.group.address)
			staying[f] = slices.DeleteFunc(arrivals, func(r string) bool { return !slices.Contains(w.wanted(f), r) })
		}
	}
	return staying
}

func (w *world) expect(staying map[flow][]string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.staying = staying
}

func (w *world) checkSafe() {
	for _, f := range w.flows() {
		if err := w.safe(f); err != nil {
			g, _ := w.c.Group(f.group.address.String())
			w.t.Fatalf("%s from %s: %v\n%+v", f.group.address, f.from, err, g)
		}
	}
}

// breakLink cuts a cable, or has BFD find that one direction is silent. It returns how to mend that.
func (w *world) breakLink(l simswitch.Link) (mend func()) {
	if w.rand.IntN(3) > 0 {
		w.did("cut %s", l)
		l.SetCarrier(false)
		return func() { l.SetCarrier(true) }
	}
	w.did("BFD fails %s", l)
	l.SetLive(false)
	l.Silence(true)
	return func() {
		l.Silence(false)
		l.SetLive(true)
	}
}

func (w *world) soundCables() []simswitch.Link {
	return slices.DeleteFunc(slices.Clone(w.links), func(l simswitch.Link) bool { return !l.Carries() || !l.Reverse().Carries() })
}

// withoutDaemon stops the daemon, and fails each cable in turn and then several at once. The next daemon may find one still cut.
func (w *world) withoutDaemon() {
	edges, cables := w.edgesByFlow(), w.soundCables()
	w.did("stop the daemon")
	w.stop()
	for _, l := range cables {
		w.expect(w.survivors(edges, l))
		mend := w.breakLink(pick(w, l, l.Reverse()))
		w.checkSafe()
		mend()
		w.checkSafe()
	}
	w.expect(nil)
	for range len(cables) {
		var mends []func()
		for _, i := range w.rand.Perm(len(cables))[:min(len(cables), 2+w.rand.IntN(2))] {
			mends = append(mends, w.breakLink(pick(w, cables[i], cables[i].Reverse())))
			w.checkSafe()
		}
		for _, mend := range mends {
			mend()
		}
	}
	if len(cables) > 0 {
		w.cutProtected(edges, pick(w, cables...))
	}
	if w.rand.IntN(3) == 0 {
		w.stall(true)
	}
	w.did("start the daemon")
	w.launch(w.toml())
	for range pick(w, 0, 4, 15) {
		w.chatter()
		time.Sleep(100 * time.Millisecond)
	}
}

// awaitNewsOfCuts comes before protection is turned off, or a bypass is drained. The daemon can only keep a bypass that it knows to be in use.
func (w *world) awaitNewsOfCuts() {
	w.mu.Lock()
	promised := len(w.staying) > 0
	w.mu.Unlock()
	for _, l := range w.links {
		if promised && !l.Carries() && !l.Reverse().Carries() {
			w.within(patience, func() error {
				if slices.ContainsFunc(w.c.Topology().Links, func(e controller.Link) bool { return onCable(e, l) }) {
					return fmt.Errorf("%s is still taken to be up", l)
				}
				return nil
			})
		}
	}
}

// cutProtected cuts a cable, after which the streams that its bypasses carry must miss no packet, whatever planned changes follow.
func (w *world) cutProtected(edges map[flow][]controller.Link, l simswitch.Link) {
	staying := w.survivors(edges, l)
	for f := range staying {
		if f.group.capped || w.caps != nil {
			delete(staying, f)
		}
	}
	w.expect(staying)
	w.did("cut %s", l)
	l.SetCarrier(false)
	w.checkSafe()
}

// protected checks that at rest every link has a bypass if it can, which every tree uses that may, and that no other is left in the switches.
func (w *world) protected(topology controller.Topology) error {
	legs, failovers := 0, 0
	for _, s := range w.net.Switches() {
		for _, f := range s.Flows() {
			if !w.dead[s] && isLeg(f.Match) {
				legs++
			}
		}
		if !w.dead[s] {
			failovers += len(s.Groups()) - len(treeGroups(s))
		}
	}
	offered := map[string]bool{}
	for i, l := range topology.Links {
		_, wayRound := distances(l.From, w.undrained(slices.Delete(slices.Clone(topology.Links), i, i+1), l.To))[l.To]
		if isProtected(l) != (wayRound && !w.protectionOff) {
			return fmt.Errorf("link %s:%d has a way round: %v, and is %+v", l.From, l.FromPort, wayRound, l.Protection)
		}
		if offered[fmt.Sprint(l.From, ":", l.FromPort)] = isProtected(l); isProtected(l) {
			legs -= 2 * (len(l.Protection.Bypass.Names()) - 1)
		}
	}
	if legs != 0 || failovers > len(topology.Links) || w.protectionOff && failovers > 0 || len(topology.Bypassed) > 0 {
		return fmt.Errorf("%d flows of bypasses too many, %d failover groups, and bypassed %+v", legs, failovers, topology.Bypassed)
	}
	for f, edges := range w.edgesByFlow() {
		for _, e := range edges {
			may := offered[fmt.Sprint(e.From, ":", e.FromPort)] && !f.group.unprotected
			if isProtected(e) != may && (!may || !capReason.MatchString(e.Protection.Reason)) {
				return fmt.Errorf("%s from %s: link %s:%d is %+v", f.group.address, f.from, e.From, e.FromPort, e.Protection)
			}
		}
	}
	return nil
}
