package flows

import (
	"slices"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/openflow"
)

func (t *Tree) groupEntry(id openflow.GroupID, h *Hop, f *Form, failovers failovers) openflow.GroupMod {
	g := openflow.GroupMod{Command: openflow.GroupAdd, Type: openflow.GroupTypeAll, ID: id, Buckets: make([]openflow.Bucket, 0, h.Copies())}
	for _, port := range h.Children {
		var actions []openflow.Action
		if has(f.Bridged, port) {
			actions = append(actions, openflow.SetEthDst{MAC: t.Version.twin()})
		}
		if h.Protects(port) {
			actions = append(actions, openflow.ToGroup{ID: failovers[port].id})
		} else {
			actions = f.leave(actions, h, port)
		}
		g.Buckets = append(g.Buckets, openflow.Bucket{Actions: actions})
	}
	var restore openflow.Action = openflow.SetEthDst{MAC: hostframe.GroupMAC(t.Group)}
	for _, port := range h.Hosts {
		actions := make([]openflow.Action, 0, 2)
		if has(f.Retagged, port) {
			// An untagged stream's frame may have a priority tag, which is not to end up inside the new one.
			actions = pushTag(append(actions, openflow.PopVLAN{}), f.Tag)
		}
		g.Buckets = append(g.Buckets, openflow.Bucket{Actions: f.leave(append(actions, restore), h, port)})
	}
	return g
}

func pushTag(actions []openflow.Action, tag openflow.Tag) []openflow.Action {
	if tag.VID() == 0 {
		return actions
	}
	return append(actions, openflow.PushVLAN{}, openflow.SetVLAN{VID: tag.VID()})
}

// leave appends the actions that send a packet out of one of a hop's ports.
func (f *Form) leave(actions []openflow.Action, h *Hop, port openflow.PortNo) []openflow.Action {
	if port == h.In && f.Hairpin != (openflow.MAC{}) {
		return append(actions, openflow.SetEthSrc{MAC: f.Hairpin}, openflow.Output{Port: openflow.PortInPort})
	}
	return append(actions, openflow.Output{Port: port})
}

// readBuckets undoes groupEntry. A bucket's actions are a set, so a switch may report them in any order.
func readBuckets(g openflow.GroupMod, h *Hop, f *Form, failovers failovers) {
	for _, b := range g.Buckets {
		port, toHost, bridged := openflow.PortAny, false, false
		var tag openflow.Tag
		var source openflow.MAC
		for _, action := range b.Actions {
			switch a := action.(type) {
			case openflow.Output:
				port = a.Port
			case openflow.ToGroup:
				if port = failovers.portOf(a.ID); port != openflow.PortAny {
					h.Protected = append(h.Protected, port)
				}
			case openflow.SetEthDst:
				bridged, toHost = a.MAC[0] == twinPrefix, a.MAC[0] != twinPrefix
			case openflow.SetEthSrc:
				source = a.MAC
			case openflow.PopVLAN:
				tag = max(tag, openflow.Untagged)
			case openflow.SetVLAN:
				tag = openflow.Tagged(a.VID)
			}
		}
		if port == openflow.PortInPort && source != (openflow.MAC{}) {
			port, f.Hairpin = h.In, source
		}
		switch {
		case port > openflow.PortMax && port != openflow.PortLocal:
		case toHost:
			if h.Hosts = append(h.Hosts, port); tag != openflow.AnyTag {
				f.Retagged, f.Tag = append(f.Retagged, port), tag
			}
		default:
			if h.Children = append(h.Children, port); bridged {
				f.Bridged = append(f.Bridged, port)
			}
		}
	}
	for _, ports := range []*[]openflow.PortNo{&h.Children, &h.Hosts, &h.Protected, &f.Bridged, &f.Retagged} {
		slices.Sort(*ports)
		*ports = slices.Compact(*ports)
	}
}

// SharedEntrance returns the actions that put a packet into the tree by only those ports of its
// first hop that an earlier first hop had too, or nil if there is none.
func (t *Tree) SharedEntrance(earlier *Hop) (actions []openflow.Action) {
	h := &t.Hops[0]
	f := t.form(h)
	// Unlike buckets, these actions all work on one packet. So each copy starts from what the last has left.
	var address openflow.MAC
	tag := t.Tag
	send := func(port openflow.PortNo, to openflow.MAC, with openflow.Tag) {
		if with != tag {
			if tag.VID() != 0 {
				actions = append(actions, openflow.PopVLAN{})
			}
			actions, tag = pushTag(actions, with), with
		}
		if to != address {
			actions, address = append(actions, openflow.SetEthDst{MAC: to}), to
		}
		actions = f.leave(actions, h, port)
	}
	sendChild := func(port openflow.PortNo) {
		if has(f.Bridged, port) {
			send(port, t.Version.twin(), t.Tag)
		} else {
			send(port, t.Version.MAC(), t.Tag)
		}
	}
	for _, port := range h.Children {
		if port != h.In && has(earlier.Children, port) {
			sendChild(port)
		}
	}
	for _, retagged := range []bool{false, true} {
		for _, port := range h.Hosts {
			switch {
			case port == h.In || !has(earlier.Hosts, port) || has(f.Retagged, port) != retagged:
			case retagged:
				send(port, hostframe.GroupMAC(t.Group), f.Tag)
			default:
				send(port, hostframe.GroupMAC(t.Group), t.Tag)
			}
		}
	}
	// A hairpin comes last, since the source that it overwrites is not known here.
	if has(h.Children, h.In) && has(earlier.Children, h.In) {
		sendChild(h.In)
	}
	return actions
}
