package intent_test

import (
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func (r *rig) joinIn(at int, vlan uint16) {
	r.Report(port(at), openflow.Tagged(vlan).Apply(membership.Host{MAC: [6]byte{2}, Addr: host(at)}.Join(membership.IGMPv2, group)))
}

func (r *rig) sendIn(at, n int, vlan uint16) {
	r.FirstPacket(port(at), openflow.Tagged(vlan).Apply(hostframe.Data(host(n), group, nil)))
}

type portSetups map[int]*topology.PortSetup

func accessPort(vlan topology.VLAN) *topology.PortSetup {
	return &topology.PortSetup{Mode: topology.Access, Tag: vlan}
}

func (r *rig) setVLANs(setups portSetups) {
	all := map[topology.Endpoint]*topology.PortSetup{}
	for at, s := range setups {
		all[port(at)] = s
	}
	r.net.SetSetups(all)
	r.Follow(r.net.Snapshot(), r.net.Changes(), schedule.Join)
}

// queriedWith returns the ports that are sent IGMP or MLD with a tag within a time.
func (r *rig) queriedWith(vlan uint16, within time.Duration) []int {
	r.pass(within)
	return slices.Compact(r.sentTo(func(frame []byte) bool { return hostframe.IsMembership(frame) && openflow.TagOf(frame).VID() == vlan }))
}

func TestAVLANIsQueriedWhereItMayBe(t *testing.T) {
	for name, show := range map[string]func(*rig){
		"a report": func(r *rig) { r.joinIn(11, 10) },
		"a sender": func(r *rig) { r.sendIn(11, 1, 10) },
		"a group":  func(r *rig) { r.reload(declare("s1:1", "s2:1") + "vlan = 10\n") },
		"a setup":  func(r *rig) { r.setVLANs(portSetups{11: {Trunks: []topology.VLAN{10}}}) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "")
			equal(t, "queried before", r.queriedWith(10, time.Second), []int{})
			show(r)
			equal(t, "queried", r.queriedWith(10, schedule.Tick), everyEdge)
			r.setPort(35, true)
			equal(t, "queried later", r.queriedWith(10, schedule.NewPortWait+schedule.Tick), []int{35})
		})
	}
}

func TestInventedVLANsAreBoundedAndLapse(t *testing.T) {
	r := newRig(t, "")
	r.sentTo(hostframe.IsMembership)
	for vlan := range uint16(4096) {
		r.joinIn(11, vlan)
	}
	r.warns("s1:1 uses more than 512 VLANs")
	r.sendIn(12, 1, 4000)
	r.pass(schedule.Tick)
	r.Idle(flows.Stream{In: port(12), Group: group, Source: host(1), Tag: openflow.Tagged(4000)})
	queried := func() map[topology.Endpoint]map[openflow.Tag]bool {
		tags := map[topology.Endpoint]map[openflow.Tag]bool{}
		for _, f := range r.out.Frames {
			if tags[f.Port] == nil {
				tags[f.Port] = map[openflow.Tag]bool{}
			}
			tags[f.Port][openflow.TagOf(f.Data)] = true
		}
		return tags
	}
	equal(t, "another port's VLAN goes first", queried()[port(34)][openflow.Tagged(4000)], true)
	r.pass(time.Second)
	equal(t, "VLANs queried on the port", len(queried()[port(11)]), 512+1)
	equal(t, "VLANs queried elsewhere", len(queried()[port(34)]), 16+1)

	r.pass(15 * time.Minute)
	r.out.Frames = nil
	r.pass(3 * time.Minute)
	for at, tags := range queried() {
		equal(t, r.Resolver().PortName(at), tags, map[openflow.Tag]bool{openflow.Untagged: true})
	}
	r.joinIn(11, 3000)
	equal(t, "queried afresh", r.queriedWith(3000, schedule.Tick), everyEdge)
}

func TestAVLANWithASenderDoesNotLapse(t *testing.T) {
	r := newRig(t, "")
	r.sendIn(11, 1, 10)
	r.queriedWith(10, 15*time.Minute)
	equal(t, "queried", r.queriedWith(10, 3*time.Minute), everyEdge)
}

func TestEachPortGetsItsOwnFormOfAVLAN(t *testing.T) {
	r := newRig(t, "")
	r.setVLANs(portSetups{
		11: accessPort(10), 21: accessPort(10), 22: accessPort(20), 23: {Trunks: []topology.VLAN{20}},
		31: {Mode: topology.NativeUntagged, Tag: 10}, 32: {Mode: topology.NativeTagged, Tag: 10},
	})
	for at, tag := range map[int]uint16{21: 0, 22: 0, 23: 10, 24: 10, 31: 0, 32: 0, 33: 0} {
		r.joinIn(at, tag)
	}
	r.sendIn(11, 1, 0)
	r.sendIn(12, 2, 10)
	r.sendIn(13, 3, 0)
	r.sendIn(11, 4, 20)
	r.updates("11/1 > 21 24.10 31 32.10 join", "12/2.10 > 21.0 24 31.0 32 join", "13/3 > 33 join", "11/4.20 blocked > join")
}

func TestASourceMovesOnlyWithinItsVLAN(t *testing.T) {
	r := newRig(t, "[snooping]\nmax_sources_per_group = 1\n")
	r.sendIn(11, 1, 10)
	r.sendIn(11, 1, 20)
	r.sendIn(12, 1, 30)
	r.pass(schedule.CopyWithin)
	r.updates("11/1.10 > join", "11/1.20 > join", "12/1.30 > join")
	r.sendIn(13, 1, 10)
	r.pass(schedule.EchoWait)
	r.updates("11/1.10 ends", "13/1.10 > join")
	r.sendIn(13, 2, 10)
	r.updates()
	equal(t, "shields", r.Base(1).Full, []flows.Stream{{In: port(13), Group: group, Tag: openflow.Tagged(10)}})
}

func TestMembersFollowTheirPortsVLAN(t *testing.T) {
	r := newRig(t, "")
	r.join(21)
	r.join(22)
	r.joinIn(23, 10)
	r.send(11, 1)
	r.updates("11/1 > 21 22 join")
	r.setVLANs(portSetups{11: accessPort(10), 21: accessPort(10), 22: accessPort(20)})
	r.updates("11/1 > 21 23.10 join")
	r.setVLANs(portSetups{11: accessPort(10), 21: accessPort(20), 22: accessPort(10), 23: {Mode: topology.NativeUntagged, Tag: 10}})
	r.updates("11/1 > 22 23 join")
	r.setVLANs(nil)
	r.updates("11/1 > 21 22 23 join")
}

func TestAGroupWithAVLAN(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1", "s2:2", "s2:3")+"vlan = 10\n")
	r.updates("11.10 > 21 22 23 change")
	r.setVLANs(portSetups{11: {Mode: topology.NativeUntagged, Tag: 10}, 21: accessPort(10), 22: accessPort(20)})
	r.updates("11.0 > 21 23.10 change", "11.10 > 21.0 23 join")
	a := r.Addresses(false)[0]
	equal(t, "incomplete, and learned", []bool{a.Incomplete, r.index.HasLearnedGroup(&a)}, []bool{true, false})

	r.joinIn(31, 10)
	r.joinIn(32, 20)
	r.sendIn(12, 2, 10)
	r.sendIn(12, 2, 20)
	r.pass(schedule.EchoWait)
	r.updates("12/2.10 blocked > join", "12/2.20 > 32 join")
	equal(t, "learned", r.index.HasLearnedGroup(&r.Addresses(false)[0]), true)

	r.setVLANs(portSetups{11: accessPort(30)})
	r.updates("11.0 ends", "11.10 ends")
}

func TestAnOpenGroupHandsItsMembersOverWhenAVLANShows(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1")+"open = true\n")
	r.join(31)
	r.updates("11 > 21 change", "11 > 21 31 join")
	r.installing = true
	r.joinIn(32, 10)
	r.pass(time.Second)
	r.updates("11.0 > 21 31 join", "11.10 > 21 32 join")
	r.installing = false
	r.pass(schedule.Tick)
	r.updates("11 > 21 join")
	r.setPort(32, false)
	r.updates("11.10 succeeded")
}

// inheritAnyTag adopts a learned tree from s1:1 to s2:1 whose entry has no tag.
func (r *rig) inheritAnyTag() flows.Stream {
	key := flows.Stream{In: port(11), Group: group, Source: host(1)}
	r.Restore(&flows.Tree{Stream: key, Idle: 60, Hops: []flows.Hop{{Switch: 1}, {Switch: 2, Hosts: []openflow.PortNo{1}}}})
	r.updates("11/1.any > 21 change")
	return key
}

func TestATreeForAnyTagStaysWhileNoVLANIsInSight(t *testing.T) {
	r := newRig(t, "")
	key := r.inheritAnyTag()
	r.join(21)
	r.pass(time.Minute)
	r.updates()
	equal(t, "sampled", r.Base(1).Sampled, []flows.Stream{})

	r.joinIn(31, 10)
	r.updates()
	equal(t, "sampled", r.Base(1).Sampled, []flows.Stream{key})
	r.pass(schedule.SampleFor)
	r.updates("11/1.any ends")
	r.send(11, 1)
	r.updates("11/1 > 21 join")
}

func TestATreeForAnyTagShowsItsTagIfNoMemberAnswers(t *testing.T) {
	r := newRig(t, "")
	key := r.inheritAnyTag()
	r.pass(schedule.DoubtAfter)
	key.Tag = openflow.SomeTag
	equal(t, "sampled", r.Base(1).Sampled, []flows.Stream{key})

	r.installing = true
	r.sendIn(11, 1, 10)
	r.sendIn(11, 1, 10)
	r.updates("11/1.10 > 21 join")
	key.Tag = openflow.Tagged(10)
	r.Delivering(&flows.Tree{Stream: key, Hops: make([]flows.Hop, 1)})
	r.installing = false
	r.pass(schedule.Tick)
	r.updates("11/1.any succeeded")
	r.sendIn(11, 1, 10)
	r.updates()
	equal(t, "copies sent on", len(r.out.Packets), 0)
	equal(t, "sampled", r.Base(1).Sampled, []flows.Stream{})
}

func (r *rig) routeIn(at int, vlan uint16) {
	query := membership.Query{Version: membership.IGMPv3, MaxResponse: time.Second}
	r.Report(port(at), openflow.Tagged(vlan).Apply(membership.Host{MAC: [6]byte{2}, Addr: host(at)}.Query(query)))
}

func TestARouterGetsOnlyItsVLAN(t *testing.T) {
	r := newRig(t, "")
	r.routeIn(21, 10)
	r.routeIn(31, 20)
	r.pass(time.Second)
	r.sendIn(11, 1, 10)
	r.sendIn(11, 2, 0)
	r.updates("11/1.10 > 21 join", "11/2 > join")
}

func TestRoutersCannotMultiplyADeclaredSourcesTrees(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1")+"open = true\n")
	for vlan := range uint16(12) {
		r.routeIn(31, 1+vlan)
	}
	r.pass(time.Second)
	equal(t, "trees", len(r.Addresses(false)[0].Demands), 1+8)
	r.warns("set vlan in those groups")
}
