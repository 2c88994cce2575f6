package intent_test

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func (r *rig) follow() { r.Follow(r.net.Snapshot(), r.net.Changes(), schedule.Join) }

// designate makes s1:1 and s3:1 a segment.
func (r *rig) designate(at int) {
	r.net.Join(port(at), false, port(11), port(31))
	r.follow()
}

func TestRouterAndMembersFailOverWithTheirSegment(t *testing.T) {
	for name, fail := range map[string]func(*rig){
		"the port goes down": func(r *rig) {
			r.net.SetPort(1, 1, false)
			r.designate(31)
		},
		"the port or its switch is removed": func(r *rig) {
			r.net.RemovePort(port(11))
			r.net.Attach(port(31), topology.Attachment{})
			r.follow()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "")
			r.designate(11)
			r.Report(port(11), generalQuery(host(1), membership.IGMPv2))
			r.join(22)
			r.joinIn(11, 10)
			equal(t, "reports", r.reportedTo(openflow.Untagged), []int{11})
			r.send(21, 7)
			r.sendIn(21, 8, 10)
			r.updates("21/7 > 11 22 join", "21/8.10 > 11 join")
			fail(r)
			r.pass(schedule.Tick)
			var ports [][]topology.Endpoint
			for _, d := range r.Addresses(false, group)[0].Demands {
				ports = append(ports, d.Ports)
			}
			slices.SortFunc(ports, func(a, b []topology.Endpoint) int { return len(a) - len(b) })
			equal(t, "receivers", ports, [][]topology.Endpoint{{port(31)}, {port(22), port(31)}})
			equal(t, "reports afterwards", r.reportedTo(openflow.Untagged), []int{31})
		})
	}
}

func TestEveryVLANWithAMemberIsQueriedAfterAFailOver(t *testing.T) {
	const last = 100 // far more than one port can have queried everywhere
	r := newRig(t, "")
	r.designate(11)
	for vlan := range uint16(last) {
		r.joinIn(11, vlan+1)
	}
	equal(t, "queried", r.queriedWith(last, time.Second), []int{11})
	r.net.SetPort(1, 1, false)
	r.designate(31)
	equal(t, "queried afterwards", r.queriedWith(last, time.Second), []int{31})
}

func TestSenderOnTwoMembersOfABondKeepsBothTrees(t *testing.T) {
	r := newRig(t, "")
	r.net.Join(port(11), true, port(11), port(12))
	r.follow()
	r.join(12)
	r.join(21)
	r.send(11, 7)
	r.pass(time.Minute)
	r.updates("11/7 > 21 join")
	r.send(12, 7)
	r.pass(schedule.EchoWait)
	r.updates("12/7 > 21 join")
}

func TestGroupFollowsTheBondMemberThatItDoesNotName(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1")+"vlan = 10\n")
	r.net.Join(port(11), true, port(11), port(12))
	r.follow()
	r.pass(time.Second)
	r.out.Updates = nil
	r.setVLANs(portSetups{12: accessPort(10)})
	r.updates("12.10 ends", "12.0 > 21.10 change")
}
