// Package drain tells which switches and links a drain names, and which of a tree's receivers depend on them.
//
// It keeps no state. Whatever goes in or comes out never changes, so it can run on any goroutine.
package drain

import (
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// ranks is how many drains get a bit of their own. Later ones share the lowest, and the bits above leave room for sums.
const ranks = 48

// List is the drains in force, oldest first. It is a topology.Drains, and nil is the empty list.
//
// An older drain is avoided more than all later ones together. So a new drain
// never sends traffic back to a link that somebody may be about to unplug.
type List struct {
	drains []config.Drain
	// at has the places of the drains by the switch that they name first.
	at map[string][]int
}

// Then returns the list of some drains, in which those that l has too keep their order, ahead of the others.
func (l *List) Then(drains []config.Drain) *List {
	wanted := make(map[config.Drain]bool, len(drains))
	for _, d := range drains {
		wanted[d] = true
	}
	next := &List{at: map[string][]int{}}
	for _, d := range slices.Concat(l.all(), drains) {
		if wanted[d] {
			delete(wanted, d)
			key := intent.SwitchKey(d.From.Switch)
			next.at[key], next.drains = append(next.at[key], len(next.drains)), append(next.drains, d)
		}
	}
	switch {
	case len(next.drains) == 0:
		return nil
	case slices.Equal(next.drains, l.all()):
		return l
	}
	return next
}

func (l *List) all() []config.Drain {
	if l == nil {
		return nil
	}
	return l.drains
}

// matching returns those of the drains that start at a switch for which match is true.
func (l *List) matching(dpid openflow.DPID, name string, match func(config.Drain) bool) (set topology.DrainSet) {
	if l == nil {
		return 0
	}
	for _, key := range [...]string{name, dpid.String()} {
		for _, i := range l.at[key] {
			if match(l.drains[i]) {
				set |= 1 << max(0, ranks-i)
			}
		}
	}
	return set
}

// Switch returns the drains that name a switch.
func (l *List) Switch(dpid openflow.DPID, name string) topology.DrainSet {
	return l.matching(dpid, name, config.Drain.IsSwitch)
}

// Link returns the drains that name a link, in either direction.
func (l *List) Link(from, to topology.NamedEndpoint) topology.DrainSet {
	match := func(d config.Drain) bool { return namesLink(d, from, to) }
	return l.matching(from.Switch, from.Name, match) | l.matching(to.Switch, to.Name, match)
}

// Covers reports whether a link is drained, or the switch at either end.
func (l *List) Covers(from, to topology.NamedEndpoint) bool {
	return l.Link(from, to)|l.Switch(from.Switch, from.Name)|l.Switch(to.Switch, to.Name) != 0
}

func namesSwitch(end config.LinkEnd, dpid openflow.DPID, name string) bool {
	key := intent.SwitchKey(end.Switch)
	return key == name || len(key) == len("0123456789abcdef") && key == dpid.String()
}

func namesEnd(end config.LinkEnd, at topology.NamedEndpoint) bool {
	return end == config.LinkEnd{} || (end.Port == 0 || end.Port == uint32(at.Port)) && namesSwitch(end, at.Switch, at.Name)
}

func namesLink(d config.Drain, a, b topology.NamedEndpoint) bool {
	return !d.IsSwitch() && (namesEnd(d.From, a) && namesEnd(d.To, b) || namesEnd(d.From, b) && namesEnd(d.To, a))
}

// SameSpelling reports whether two drains are the same on any network.
func SameSpelling(a, b config.Drain) bool {
	for _, end := range [...]*config.LinkEnd{&a.From, &a.To, &b.From, &b.To} {
		end.Switch = intent.SwitchKey(end.Switch)
	}
	return a == b || a == config.Drain{From: b.To, To: b.From}
}
