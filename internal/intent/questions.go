package intent

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

const (
	// maxVLANsPerSearch is how many of a trunk's VLANs one search covers, for a host that may be in any.
	maxVLANsPerSearch = 8
	// missesBeforeStrict gives a host that has fallen silent about 8 s to check its address again undisturbed.
	missesBeforeStrict = 7
)

// tick sends the questions that are due, as far as the budget goes.
func (t *hosts) tick() {
	t.askDue(t.followUps, t.followUp)
	t.askDue(t.questions, t.ask)
}

func (t *hosts) askDue(queue *schedule.Queue[netip.Addr], ask func(netip.Addr, *host)) {
	if !t.budget.Open(t.clock) {
		return
	}
	for addr := range queue.Due() {
		if h := t.named[addr]; h != nil && !t.charge(func() { ask(addr, h) }) {
			return
		}
	}
}

// charge takes the frames that ask sends out of the budget, and reports whether any of that is left.
func (t *hosts) charge(ask func()) bool {
	before := len(t.out.Frames)
	ask()
	t.budget.Spend(t.clock, schedule.AskEvery*time.Duration(len(t.out.Frames)-before))
	return t.budget.Open(t.clock)
}

// ask puts the ordinary question to a host: where it was, or else on every edge port.
func (t *hosts) ask(addr netip.Addr, h *host) {
	if _, located := t.located[addr]; located && !t.mayBeIn(addr, h, h.vlan) {
		// Its groups have been given another VLAN.
		delete(t.located, addr)
		t.network.revisit(config.Endpoint{Addr: addr}, schedule.Change)
	}
	t.askIn(addr, min(schedule.HostAnswer<<min(max(0, h.misses-missesBeforeSearch), 8), schedule.HostSearch))
	t.followUps.At(addr, t.clock.In(schedule.HostFollowUp))
	h.misses++
	question := hostframe.Ask(topology.SourceMAC, addr)
	if t.check(addr, h, question) {
		return
	}
	if !h.searched {
		h.searched, h.searchedAt = true, t.clock.Now()
	}
	for at := range t.edges.known {
		for _, vlan := range t.likelyVLANs(addr, h, at) {
			t.sendQuestion(at, vlan, question)
		}
	}
}

// followUp repeats a question in the form that strict hosts answer, and in the other VLANs where the host may be.
func (t *hosts) followUp(addr netip.Addr, h *host) {
	question, strict := hostframe.Ask(topology.SourceMAC, addr), t.strictQuestion(addr, h)
	if t.check(addr, h, strict) {
		return
	}
	for at := range t.edges.known {
		vlans := t.likelyVLANs(addr, h, at)
		if slices.Contains(h.vlans, 0) {
			others := slices.DeleteFunc(t.network.vlansAt(at), func(vlan topology.VLAN) bool { return slices.Contains(vlans, vlan) })
			for i := range min(len(others), maxVLANsPerSearch) {
				vlan := others[(max(h.misses-1, 0)*maxVLANsPerSearch+i)%len(others)]
				t.sendQuestion(at, vlan, question)
				vlans = append(vlans, vlan)
			}
		}
		for _, vlan := range vlans {
			t.sendQuestion(at, vlan, strict)
		}
	}
}

// strictQuestion returns hostframe.AskUnroutable's, or nil. A stack might yet take it for a
// rival's probe, so it is kept from a host that is probing, and from one that may be about to.
func (t *hosts) strictQuestion(addr netip.Addr, h *host) []byte {
	if t.clock.Now() < h.probingUntil || h.routes && h.misses < missesBeforeStrict {
		return nil
	}
	return hostframe.AskUnroutable(topology.SourceMAC, addr)
}

// sendQuestion does nothing for a form of question that does not apply.
func (t *hosts) sendQuestion(at topology.Endpoint, vlan topology.VLAN, question []byte) {
	if question != nil {
		t.send(at, vlan, question)
	}
}

// check sends a question to where the host was, or reports that it has to be searched for.
func (t *hosts) check(addr netip.Addr, h *host, question []byte) bool {
	at, located := t.located[addr]
	if at = t.Resolver().OutletIn(at, h.vlan); !located || !t.edges.known[at] || h.misses > missesBeforeSearch {
		return false
	}
	if addr.Is4() && h.misses == 1 && h.mac != (openflow.MAC{}) {
		copy(question, h.mac[:]) // its neighbours are spared the routine
	}
	t.sendQuestion(at, h.vlan, question)
	return true
}

// likelyVLANs returns the VLANs of a host's groups. For a group that has none, it takes the port's own and the host's last.
func (t *hosts) likelyVLANs(addr netip.Addr, h *host, at topology.Endpoint) (vlans []topology.VLAN) {
	for _, vlan := range t.vlansOf(addr, h) {
		if vlan == 0 {
			port, _ := t.net.Port(at)
			if vlan = untaggedVLAN(port); h.vlan != 0 {
				vlans = append(vlans, h.vlan)
			}
		}
		vlans = append(vlans, vlan)
	}
	slices.Sort(vlans)
	return slices.Compact(vlans)
}

// askOwner follows up a reply that may be a proxy's. Each reply brings at most one question, to its sender.
func (t *hosts) askOwner(s sighting) {
	if s.answer || t.listensAt(s.at) {
		t.send(s.at, s.vlan, hostframe.AskOwner(topology.SourceMAC, s.mac, s.addr))
	}
}

// askNewcomers looks for named hosts on a port at which some have arrived without giving an address.
func (t *hosts) askNewcomers(at topology.Endpoint, vlan topology.VLAN) {
	for addr, h := range t.named {
		switch {
		case h.misses > missesBeforeSearch && t.mayBeIn(addr, h, vlan) && t.budget.Open(t.clock):
			t.charge(func() {
				t.send(at, vlan, hostframe.Ask(topology.SourceMAC, addr))
				t.sendQuestion(at, vlan, t.strictQuestion(addr, h))
			})
		case t.located[addr] != at && t.network.lastHeardAt(station{h.mac, vlan}) == at:
			t.doubt(addr, h)
		}
	}
}
