package segment

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func (f *Finder) switchName(dpid openflow.DPID) string {
	if sw := f.graph.Snapshot().Switch(dpid); sw != nil {
		return sw.Name
	}
	return dpid.String()
}

func (f *Finder) name(at topology.Endpoint) string {
	if at.Port == openflow.PortLocal {
		return f.switchName(at.Switch) + ":LOCAL"
	}
	return fmt.Sprintf("%s:%d", f.switchName(at.Switch), at.Port)
}

func (f *Finder) names(ports []topology.Endpoint) string {
	names := make([]string, len(ports))
	for i, at := range ports {
		names[i] = f.name(at)
	}
	return journal.List(names, 8)
}

// announce logs a segment that is new, or has other ports or another designated one than before.
func (f *Finder) announce(leader *port, before topology.Attachment) {
	ports := leader.attachment.Segment.Ports
	if len(ports) == 1 || f.clock.Now() < leader.cabledUntil || before.Designated == leader.Endpoint && slices.Equal(before.Segment.Ports, ports) {
		return
	}
	how := "are joined outside mcastd's switches"
	if len(f.bonds[leader.bond]) == len(ports) {
		how = "form the bond " + leader.bond.name
	}
	f.journal.Note(slog.LevelInfo, "ports %s %s; multicast for the hosts there leaves by %s", f.names(ports), how, f.name(leader.Endpoint))
}

func (f *Finder) announceRelease(p *port) {
	if f.clock.Now() >= p.cabledUntil {
		f.journal.Note(slog.LevelInfo, "port %s is no longer joined to another outside mcastd's switches", f.name(p.Endpoint))
	}
}

// Warnings names the segments that cannot be served in full.
func (f *Finder) Warnings() (all []string) {
	for _, ports := range f.joined {
		for _, p := range ports {
			if p.attachment.Reflects {
				all = append(all, fmt.Sprintf("what leaves port %s comes back in there, so the hosts beyond it cannot both send to a declared group and receive it; "+
					"remove the loop or the hairpin mode out there", f.name(p.Endpoint)))
			}
			for _, v := range p.vlans {
				if v.oneWay() {
					all = append(all, fmt.Sprintf("ports %s are joined, but what leaves %s no longer reaches the others, so hosts there may be cut off; "+
						"find the faulty cable, and take its port down", f.names(p.attachment.Segment.Ports), f.name(p.Endpoint)))
				}
			}
			if p.leads {
				all = append(all, f.unlinkedSwitches(p)...)
			}
			all = append(all, f.mixedVLANs(p)...)
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// unlinkedSwitches warns of the switches on a segment that no link joins to its designated port's.
func (f *Finder) unlinkedSwitches(leader *port) []string {
	net, ports := f.graph.Snapshot(), leader.attachment.Segment.Ports
	reached, queue := map[openflow.DPID]bool{leader.Switch: true}, []openflow.DPID{leader.Switch}
	for ; len(queue) > 0 && ports[0].Switch != ports[len(ports)-1].Switch; queue = queue[1:] {
		sw := net.Switch(queue[0])
		for i := 0; sw != nil && i < len(sw.Links); i++ {
			if next := sw.Links[i].To.Switch; !reached[next] {
				reached[next], queue = true, append(queue, next)
			}
		}
	}
	var apart []string
	for _, at := range ports {
		if p := f.ports[at]; !reached[at.Switch] && p.present && p.up && p.across == nil && f.growing.Len() == 0 {
			apart = append(apart, f.switchName(at.Switch))
		}
	}
	if apart == nil {
		return nil
	}
	return []string{fmt.Sprintf("ports %s are joined by an ordinary switch, but no multicast passes between %s and %s: "+
		"such a switch can link only two switches, without a VLAN tag or LACP; add a cable or a tunnel between them",
		f.names(ports), f.switchName(leader.Switch), strings.Join(slices.Compact(apart), " or "))}
}

// mixedVLANs warns of a standby port whose VLAN is another at the designated port, and so has no way out.
func (f *Finder) mixedVLANs(p *port) (all []string) {
	id := func(v *vlan) topology.VLAN {
		info, _ := f.graph.Snapshot().Port(v.port.Endpoint)
		vlan, _ := info.Ingress(v.tag)
		return vlan
	}
	name := func(v *vlan) string {
		if id(v) == 0 {
			return "the untagged frames of port " + f.name(v.port.Endpoint)
		}
		return fmt.Sprintf("VLAN %d of port %s", id(v), f.name(v.port.Endpoint))
	}
	for _, v := range p.vlans {
		for peer := range v.peers {
			if p.present && peer.port.present && peer.leads && !v.leads && id(v) != id(peer) {
				all = append(all, fmt.Sprintf("%s and %s are joined outside mcastd's switches, so the second carries no multicast; "+
					"put both in one VLAN, or part them", name(peer), name(v)))
			}
		}
	}
	return all
}
