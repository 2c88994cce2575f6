package rollout

import (
	"cmp"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// protection is how far a stream's live version has come in following the bypasses and the caps.
type protection struct {
	// provisional is set while what the switches may hold does not fit them, or keeps a link unprotected. It is reviewed once that is confirmed.
	provisional, reviewed bool
	// sparing is set from when protection makes room for a route until that is installed, and waiting until the route is asked for again.
	sparing, waiting bool
	urgency          schedule.Urgency
}

// exposure returns what the switches may hold of a stream's live version.
func (r *Rollout) exposure(s *Stream) route.Exposure {
	e := route.Exposure{Live: s.Live.Tree, Frozen: func(dpid openflow.DPID) bool {
		sw := r.graph.Net.Switch(dpid)
		return sw == nil || !sw.Connected
	}}
	for _, edit := range s.edits {
		if edit.version != s.Live.Tree.Version {
			continue
		}
		if e.Earlier = append(e.Earlier, edit.pruned...); edit.before != nil && !edit.commit {
			e.Earlier = append(e.Earlier, edit.before)
		}
	}
	return e
}

// protectInPlace chooses the protected links of a route that is to replace the live one in place. It reports false if the route
// needs a copy that is kept for a bypass. That link's protection is then removed, and the route is asked for again once that is confirmed.
func (r *Rollout) protectInPlace(s *Stream, next *route.Route, u schedule.Urgency) bool {
	v := r.graph.Protect(next.Tree, s.Demand, r.exposure(s))
	if v.Conflict {
		stripped := s.Live.Clone()
		for i := range stripped.Tree.Hops {
			h := &stripped.Tree.Hops[i]
			h.Protected = slices.DeleteFunc(slices.Clone(h.Protected), func(port openflow.PortNo) bool {
				after, from := route.HopAt(next.Tree, h.Switch), topology.Endpoint{Switch: h.Switch, Port: port}
				return (after == nil || !after.Protects(port)) && r.graph.Bypasses.Carrying(from) == nil && r.target(h.Switch).condition != Disconnected
			})
		}
		// With nothing to wait for, the room is taken only on a branch that the route cuts off.
		if r.reprotect(s, stripped, u); s.awaitsRoom() {
			s.protection = protection{provisional: true, sparing: true, waiting: true, urgency: u}
			r.report(s, schedule.None)
			return false
		}
	}
	s.protection = protection{provisional: v.Provisional}
	return true
}

// awaitsRoom reports whether a confirmation is to come that may free a bypass's copy. A stalled switch is waited for only if it is to do that.
func (s *Stream) awaitsRoom() bool {
	return s.Live != nil && slices.ContainsFunc(s.edits, func(e edit) bool {
		if e.state > Stalled || e.version != s.Live.Tree.Version {
			return false
		}
		unprotects := func(port openflow.PortNo) bool { return !route.HopAt(s.Live.Tree, e.dpid).Protects(port) }
		return e.state == Answering || e.before != nil && slices.ContainsFunc(e.before.Protected, unprotects)
	})
}

// reprotect makes a copy of the live route live, if it protects other links.
func (r *Rollout) reprotect(s *Stream, next *route.Route, u schedule.Urgency) {
	if slices.EqualFunc(s.Live.Tree.Hops, next.Tree.Hops, func(a, b flows.Hop) bool { return slices.Equal(a.Protected, b.Protected) }) {
		return
	}
	// It is the same tree, and no news.
	announced, changed, changes := s.announced == s.Live, s.changed, r.out.TreeChanges
	r.patch(s, next, u)
	if s.changed, r.out.TreeChanges = changed, changes; announced {
		s.announced = next
	}
	s.protection.reviewed = false
}

// protectionConfirmed goes on with what has waited for the switches to confirm the live version.
func (r *Rollout) protectionConfirmed(s *Stream) {
	switch p := &s.protection; {
	case !p.provisional || s.awaitsRoom():
	case p.waiting:
		p.waiting = false
		r.out.Progress = append(r.out.Progress, Progress{Stream: s, Needs: p.urgency})
	case !p.reviewed && !p.sparing && len(s.edits) == 0:
		r.reviews.Add(s, schedule.Change)
	}
}

func (r *Rollout) followBypasses(change *route.Change, all bool) {
	review := func(s *Stream) {
		r.reviews.Add(s, schedule.Change)
		r.out.Progress = append(r.out.Progress, Progress{Stream: s, Needs: schedule.None})
	}
	if all || change.ChangesCap() {
		for s := range r.Streams() {
			review(s)
		}
		return
	}
	if change.Opens() {
		// A switch that is back can be told what it has missed.
		for s := range r.provisional {
			review(s)
		}
	}
	for _, from := range change.Reprotected() {
		if b := r.ledger.links[from]; b != nil {
			for s := range b.users {
				review(s)
			}
		}
	}
}

// reviewProtection brings the protection of a few streams up to date. That changes where no packet goes.
func (r *Rollout) reviewProtection() {
	if r.reviews.Len() == 0 {
		return
	}
	underway := 0
	for s := range r.unconfirmed {
		if s.Underway() {
			underway++
		}
	}
	// They may go a little beyond the planned updates' limit, or a large reload would hold them all up.
	for range min(schedule.MaxReprotections, max(schedule.MaxUnderway, len(r.graph.Net.Switches))+schedule.MaxReprotections-underway) {
		s, asked := r.reviews.Next()
		if r.reviews.Done(s); asked == 0 {
			return
		}
		// An adopted tree's caps are not known before its first job.
		if s.Live == nil || s.Live.Solved.IsZero() || r.streams[s.Key] != s {
			continue
		}
		next, e := s.Live.Clone(), r.exposure(s)
		e.Sparing = s.protection.sparing
		v := r.graph.Protect(next.Tree, cmp.Or(s.Demand, s.Live.Demand), e)
		s.protection.provisional, s.protection.reviewed = v.Provisional || s.protection.sparing, len(s.edits) == 0
		r.reprotect(s, next, schedule.Change)
		r.report(s, schedule.None)
	}
}

// Room tells whether the streams on a link have room for all the paths of its bypass.
func (r *Rollout) Room(l *bypass.Link) bypass.Room {
	room := bypass.Free
	if r.graph.Bypasses.Link(l.From) != l {
		return bypass.Soon
	}
	if len(r.inherited) > 0 {
		return bypass.Blocked
	}
	b := r.ledger.links[l.From]
	if b == nil {
		return room
	}
	for s := range b.users {
		outdated := s.staged != nil && s.staged.graph.Bypasses.Link(l.From) != l || s.replaced != nil
		switch {
		case r.reviews.Asked(s) != 0:
			room = bypass.Soon
		case !outdated && !r.provisionallyProtected(s, l.From):
		case s.Underway():
			room = bypass.Soon
		default:
			return bypass.Blocked
		}
	}
	return room
}

func (r *Rollout) provisionallyProtected(s *Stream, link topology.Endpoint) bool {
	return s.protection.provisional && s.Live != nil && slices.Contains(r.exposure(s).Protected(), link)
}

// UnconfirmedProtection lists the links whose protection their switches may not have yet.
func (s *Stream) UnconfirmedProtection() (links []topology.Endpoint) {
	for _, e := range s.edits {
		if s.Live == nil || e.version != s.Live.Tree.Version || e.commit {
			continue
		}
		for _, port := range route.HopAt(s.Live.Tree, e.dpid).Protected {
			if e.before == nil || !e.before.Protects(port) {
				links = append(links, topology.Endpoint{Switch: e.dpid, Port: port})
			}
		}
	}
	return links
}
