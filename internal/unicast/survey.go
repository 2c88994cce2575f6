package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Survey finds out, while unicast is off, whether anybody else forwards between the hosts. Its zero value is ready.
type Survey struct {
	pace schedule.Throttle
	next int
	// answered is set once a switch has been counted, and others once one has had an entry that is not ours.
	// That is not forgotten, since a controller that reacts to packets leaves no entry while the hosts are quiet.
	answered, others bool
}

// Due returns the switch whose flows are to be counted now, if any. One at a time costs the same in a network of any size.
func (s *Survey) Due(clock *schedule.Clock, net *topology.Snapshot) (_ openflow.DPID, due bool) {
	if len(net.Switches) == 0 {
		*s = Survey{}
	}
	if s.others || !s.pace.Open(clock) {
		return 0, false
	}
	for range net.Switches {
		s.next = (s.next + 1) % len(net.Switches)
		if sw := net.Switches[s.next]; sw.Connected && slices.ContainsFunc(sw.Ports, hasHosts) {
			s.pace.Spend(clock, schedule.SurveyEvery)
			return sw.DPID, true
		}
	}
	s.pace.Spend(clock, schedule.NewPortWait)
	return 0, false
}

func hasHosts(p topology.Port) bool { return p.Up() && !p.Linked }

// Counted takes how many flows a switch has in all, and how many of them are ours. It reports whether Advice may have changed.
func (s *Survey) Counted(all, ours uint32) (changed bool) {
	before := *s
	s.answered, s.others = true, s.others || all > ours
	return *s != before
}

// Advice says how to enable unicast, if there are hosts that nothing connects.
func (s *Survey) Advice(net *topology.Snapshot) string {
	hostPorts := 0
	for i := 0; s.answered && !s.others && i < len(net.Switches); i++ {
		for _, p := range net.Switches[i].Ports {
			if hasHosts(p) {
				hostPorts++
			}
		}
		if hostPorts >= 2 {
			return "The switches have no entries but mcastd's, so hosts cannot ping each other unless another controller steps in. " +
				"To have mcastd forward unicast too, start it with 'mcastd run --unicast', or set enabled = true under [unicast]."
		}
	}
	return ""
}
