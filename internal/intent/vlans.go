package intent

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// vlans knows which VLANs are in use, since a trunk may carry 4,094 and each costs its own queries.
// A port is queried in its untagged VLAN, in those heard on it, and in the widespread ones that it carries.
type vlans struct {
	// heard has the tagged VLANs of each port. The value is set if one has been used since the last sweep.
	heard map[topology.Endpoint]map[topology.VLAN]bool
	// The widespread VLANs are those that the configuration or a port's setup names, and those that hosts have shown.
	named map[topology.VLAN]bool
	shown map[topology.VLAN]witness
	// showing counts the VLANs in shown for each witness.
	showing map[witness]int
	// unqueried has the VLANs of ports that wait for their first query.
	unqueried *schedule.Queue[membership.Port]
	swept     schedule.Instant
}

// witness is what has shown a VLAN: a port's senders, or its other frames.
type witness struct {
	at     topology.Endpoint
	sender bool
}

// Limits on what hosts can make us keep and send.
const (
	maxHeardPerPort   = 512
	maxShownByFrames  = 16
	maxShownBySenders = 64
	maxShown          = 256
	// maxNamedByTrunk tells a list of the VLANs that exist from one of all that might.
	maxNamedByTrunk = 256
)

func newVLANs(clock *schedule.Clock) vlans {
	return vlans{
		heard: map[topology.Endpoint]map[topology.VLAN]bool{}, shown: map[topology.VLAN]witness{}, showing: map[witness]int{},
		unqueried: schedule.NewQueue[membership.Port](clock), swept: clock.Now(),
	}
}

func (v *vlans) widespread(vlan topology.VLAN) bool {
	_, shown := v.shown[vlan]
	return shown || v.named[vlan]
}

// untaggedVLAN returns the VLAN of the frames that come in at a port with no tag.
func untaggedVLAN(port topology.Port) topology.VLAN {
	vlan, _ := port.Ingress(openflow.Untagged)
	return vlan
}

// at lists the VLANs in which a port may have hosts, in order.
func (v *vlans) at(at topology.Endpoint, port topology.Port) []topology.VLAN {
	all := []topology.VLAN{untaggedVLAN(port)}
	all = slices.AppendSeq(all, maps.Keys(v.heard[at]))
	all = slices.AppendSeq(all, maps.Keys(v.named))
	all = slices.AppendSeq(all, maps.Keys(v.shown))
	all = slices.DeleteFunc(all, func(vlan topology.VLAN) bool { return !port.Carries(vlan) })
	slices.Sort(all)
	return slices.Compact(all)
}

// has reports whether at would list a VLAN.
func (v *vlans) has(at topology.Endpoint, port topology.Port, vlan topology.VLAN) bool {
	_, heard := v.heard[at][vlan]
	return port.Carries(vlan) && (heard || vlan == untaggedVLAN(port) || v.widespread(vlan))
}

// vlansAt lists the VLANs in which a port may have hosts.
func (in *Intent) vlansAt(at topology.Endpoint) []topology.VLAN {
	port, _ := in.net.Port(at)
	return in.vlans.at(at, port)
}

// vlanOf returns the VLAN of the frames that come in at a port with a tag, and whether the port takes them.
func (r Resolver) vlanOf(at topology.Endpoint, tag openflow.Tag) (topology.VLAN, bool) {
	const reserved = 4095 // IEEE 802.1Q, table 9-2
	port, _ := r.Net.Port(at)
	vlan, ok := port.Ingress(tag)
	return vlan, ok && vlan != reserved
}

// tagFor returns the tag that a VLAN's frames have at a port, and whether the port is in that VLAN.
func (r Resolver) tagFor(at topology.Endpoint, vlan topology.VLAN) (openflow.Tag, bool) {
	port, _ := r.Net.Port(at)
	tag, ok := port.Egress(vlan)
	// The hosts would take a frame of VLAN 0 for one of the port's native VLAN.
	return tag, ok && (vlan != 0 || untaggedVLAN(port) == 0)
}

// tagsInto returns the tags with which frames enter a VLAN at a port. A native VLAN has two.
func (r Resolver) tagsInto(at topology.Endpoint, vlan topology.VLAN) []openflow.Tag {
	return slices.DeleteFunc(slices.Compact([]openflow.Tag{openflow.Untagged, openflow.Tagged(uint16(vlan))}), func(tag openflow.Tag) bool {
		v, ok := r.vlanOf(at, tag)
		return !ok || v != vlan
	})
}

// InVLAN reports whether a port is in a group's VLAN, if the group has one.
func (r Resolver) InVLAN(g *config.Group, at topology.Endpoint) bool {
	if g.VLAN == 0 {
		return true
	}
	_, ok := r.tagFor(at, topology.VLAN(g.VLAN))
	return ok
}

// ExplainVLAN says why InVLAN is false, and the way out.
func (r Resolver) ExplainVLAN(g *config.Group, at topology.Endpoint) string {
	port, _ := r.Net.Port(at)
	if port.Setup != nil && port.Setup.Mode == topology.Access {
		return fmt.Sprintf("port %s is not in VLAN %d: it has tag=%d; change its tag, or the group's vlan", r.PortName(at), g.VLAN, port.Setup.Tag)
	}
	return fmt.Sprintf("port %s is not in VLAN %d: add that to its trunks, or change the group's vlan", r.PortName(at), g.VLAN)
}

// classify returns the VLAN of a frame that came in at a port, and whether the port takes it. That VLAN is then in use.
func (in *Intent) classify(at topology.Endpoint, frame []byte) (topology.VLAN, bool) {
	vlan, ok := in.Resolver().vlanOf(at, openflow.TagOf(frame))
	return vlan, ok && in.hear(witness{at: at}, vlan)
}

// hear takes note of a VLAN that a port uses, and reports whether the port is within its limit.
func (in *Intent) hear(w witness, vlan topology.VLAN) bool {
	if vlan == 0 {
		return true
	}
	v, r := &in.vlans, in.Resolver()
	if r.Check(w.at) != Usable || r.attachmentIn(w.at, vlan).Standby {
		return true
	}
	in.separateVLANs()
	w.at = r.OutletIn(w.at, vlan)
	port, _ := in.net.Port(w.at)
	if !v.has(w.at, port, vlan) {
		if len(v.heard[w.at]) >= maxHeardPerPort {
			in.out.Refusals++
			in.journal.Warn("port %s uses more than %d VLANs; the others are ignored", r.PortName(w.at), maxHeardPerPort)
			return false
		}
		v.unqueried.Add(memberPort(w.at, vlan), schedule.Review)
	}
	if v.heard[w.at] == nil {
		v.heard[w.at] = map[topology.VLAN]bool{}
	}
	v.heard[w.at][vlan] = true
	in.show(w, vlan)
	return true
}

// show makes a VLAN widespread, if its witness has not shown too many.
func (in *Intent) show(w witness, vlan topology.VLAN) {
	v, limit, u := &in.vlans, maxShownByFrames, schedule.Change
	if w.sender {
		// Silent members are missing packets.
		limit, u = maxShownBySenders, schedule.Join
	}
	switch {
	case v.widespread(vlan):
	case v.showing[w] < limit && len(v.shown) < maxShown:
		in.spread(vlan, u)
		v.shown[vlan] = w
		v.showing[w]++
	case w.sender:
		in.journal.Warn("port %s sends in more VLANs than are queried on every port, so silent members may be missed; "+
			"list the VLANs in the ports' trunks, or set vlan in a [[group]]", in.Resolver().PortName(w.at))
	}
}

// spread has a VLAN that is about to be widespread queried wherever it is not yet.
func (in *Intent) spread(vlan topology.VLAN, u schedule.Urgency) {
	for at := range in.edges.known {
		if port, _ := in.net.Port(at); port.Carries(vlan) && !in.vlans.has(at, port, vlan) {
			in.vlans.unqueried.Add(memberPort(at, vlan), u)
		}
	}
}

// withdraw stops querying a VLAN that was widespread, except where there is another reason to.
func (in *Intent) withdraw(vlan topology.VLAN) {
	for at := range in.edges.known {
		in.dropUnused(at, vlan)
	}
}

func (in *Intent) dropUnused(at topology.Endpoint, vlan topology.VLAN) {
	if port, _ := in.net.Port(at); !in.vlans.has(at, port, vlan) {
		in.dropMembers(at, vlan)
	}
}

// nameVLANs follows a change of the VLANs that the groups or the ports' setups name.
func (in *Intent) nameVLANs() {
	named := map[topology.VLAN]bool{}
	maps.Copy(named, in.index.vlans)
	for _, sw := range in.net.Switches {
		for _, p := range sw.Ports {
			if p.Setup == nil {
				continue
			}
			named[untaggedVLAN(p)] = true
			if p.Setup.Mode != topology.Access && len(p.Setup.Trunks) <= maxNamedByTrunk {
				for _, vlan := range p.Setup.Trunks {
					named[vlan] = true
				}
			}
		}
	}
	delete(named, 0)
	for vlan := range named {
		in.separateVLANs()
		if !in.vlans.widespread(vlan) {
			in.spread(vlan, schedule.Change)
		}
	}
	old := in.vlans.named
	in.vlans.named = named
	for vlan := range old {
		if !in.vlans.widespread(vlan) {
			in.withdraw(vlan)
		}
	}
}

// queryVLANs queries a port's untagged VLAN at once, and its others as the budget allows.
func (in *Intent) queryVLANs(at topology.Endpoint) {
	port, _ := in.net.Port(at)
	for _, vlan := range in.vlans.at(at, port) {
		if vlan == untaggedVLAN(port) {
			in.queryVLAN(at, vlan)
		} else {
			in.vlans.unqueried.Add(memberPort(at, vlan), schedule.Change)
		}
	}
}

// leaveVLANs ends all that was learned in the VLANs of a port, which was as given.
func (in *Intent) leaveVLANs(at topology.Endpoint, was topology.Port) {
	for _, vlan := range in.vlans.at(at, was) {
		in.dropMembers(at, vlan)
	}
	delete(in.vlans.heard, at)
}

func (in *Intent) tickVLANs() {
	v, budget := &in.vlans, schedule.Tick/schedule.QueryVLANEvery
	for p := range v.unqueried.Due() {
		at, vlan := PortOf(p), topology.VLAN(p.VLAN)
		if port, _ := in.net.Port(at); v.has(at, port, vlan) {
			in.queryVLAN(at, vlan)
		}
		if budget--; budget == 0 {
			break
		}
	}
	sn := in.index.Snooping
	if in.clock.Since(v.swept) >= time.Duration(sn.Robustness)*sn.QueryInterval+sn.QueryResponseInterval {
		v.swept = in.clock.Now()
		in.sweepVLANs()
	}
}

// sweepVLANs forgets the VLANs that have no member, router or sender, and have been silent since the last sweep.
func (in *Intent) sweepVLANs() {
	v := &in.vlans
	if len(v.heard)+len(v.shown) == 0 {
		return
	}
	for _, p := range in.portsInUse() {
		if _, heard := v.heard[PortOf(p)][topology.VLAN(p.VLAN)]; heard {
			v.heard[PortOf(p)][topology.VLAN(p.VLAN)] = true
		}
	}
	used := map[topology.VLAN]bool{}
	for at, heard := range v.heard {
		for vlan, recently := range heard {
			if recently {
				used[vlan], heard[vlan] = true, false
			} else {
				delete(heard, vlan)
				in.dropUnused(at, vlan)
			}
		}
		if len(heard) == 0 {
			delete(v.heard, at)
		}
	}
	for vlan, w := range v.shown {
		if used[vlan] {
			continue
		}
		delete(v.shown, vlan)
		if v.showing[w]--; v.showing[w] == 0 {
			delete(v.showing, w)
		}
		in.withdraw(vlan)
	}
}

// portsInUse lists the VLANs of ports that have a member, a router or a sender, some more than once.
func (in *Intent) portsInUse() []membership.Port {
	ports, r := slices.Clone(in.routers.streamPorts()), in.Resolver()
	for _, group := range in.members.Groups() {
		for _, m := range in.members.Members(group) {
			ports = append(ports, m.Port)
		}
	}
	for at, keys := range in.senders.byPort {
		for key := range keys {
			vlan, _ := r.vlanOf(at, key.Tag)
			ports = append(ports, memberPort(r.OutletIn(at, vlan), vlan))
		}
	}
	return ports
}
