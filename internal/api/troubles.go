package api

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/journal"
)

// Trouble is one cause, with all the groups and the receivers or sources that it concerns.
type Trouble struct {
	Groups []string
	// State is Degraded if any of the groups is.
	State controller.State

	effect effect
	cause  cause
	// reason is the first that was given, and plural stands for them all if they differ.
	reason, plural string
	differ         bool
	endpoints      []string
	listed         map[string]bool
	// from is the source of the trees concerned, if they share one and a group has others.
	from string
	// written is set if all the groups are.
	written bool
}

// effect is what a cause does.
type effect string

const (
	wholeGroup  effect = ""
	noSource    effect = "no source"
	unserved    effect = "unserved"
	unverified  effect = "unverified"
	overStretch effect = "over the stretch"
)

// Troubles lists what is wrong with some groups, once for each cause. Those that stop a source come first.
func Troubles(groups ...controller.Group) []*Trouble {
	type key struct {
		effect effect
		reason string
	}
	var all []*Trouble
	byKey, causeByReason := map[key]*Trouble{}, map[string]cause{}
	add := func(g *controller.Group, e effect, u controller.Unserved) {
		endpoint, from, reason := u.Receiver, sourceAmongSeveral(g, u), u.Reason
		c, known := causeByReason[reason]
		if !known {
			c = causeFor(*g, u)
			causeByReason[reason] = c
		}
		plural := reason
		if c.plural != "" && e != wholeGroup {
			plural = string(c.pattern.ExpandString(nil, c.plural, reason, c.pattern.FindStringSubmatchIndex(reason)))
		}
		t := byKey[key{e, plural}]
		if t == nil {
			t = &Trouble{State: g.State, effect: e, cause: c, reason: reason, plural: plural, from: from, written: true, listed: map[string]bool{}}
			all, byKey[key{e, plural}] = append(all, t), t
		}
		t.include(g, endpoint, from, reason)
	}
	for i := range groups {
		g := &groups[i]
		repeats := func(u controller.Unserved) bool {
			return strings.HasPrefix(g.Reason, u.Receiver+" is ") || g.Reason == u.Reason
		}
		if source, fault, ok := sourceFault(g.Reason); ok {
			add(g, noSource, controller.Unserved{Receiver: source, Reason: fault})
		} else if g.Reason != "" && !slices.ContainsFunc(slices.Concat(g.Unserved, g.Unverified, g.OverStretch), repeats) {
			add(g, wholeGroup, controller.Unserved{Reason: g.Reason})
		}
		for _, u := range g.Unserved {
			add(g, unserved, u)
		}
		for _, u := range g.Unverified {
			add(g, unverified, u)
		}
		for _, u := range g.OverStretch {
			add(g, overStretch, u)
		}
	}
	order := []effect{noSource, wholeGroup, unserved, unverified, overStretch}
	slices.SortStableFunc(all, func(a, b *Trouble) int {
		return cmp.Or(slices.Index(order, a.effect)-slices.Index(order, b.effect), len(b.Groups)-len(a.Groups))
	})
	return all
}

func sourceAmongSeveral(g *controller.Group, u controller.Unserved) string {
	if len(g.Trees) > 1 {
		return u.Source
	}
	return ""
}

func (t *Trouble) include(g *controller.Group, endpoint, from, reason string) {
	if len(t.Groups) == 0 || t.Groups[len(t.Groups)-1] != g.Name {
		t.Groups = append(t.Groups, g.Name)
	}
	if t.written = t.written && g.Written; !t.listed[endpoint] {
		t.listed[endpoint], t.endpoints = true, append(t.endpoints, endpoint)
	}
	if g.State == controller.Degraded {
		t.State = g.State
	}
	if from != t.from {
		t.from = ""
	}
	t.differ = t.differ || reason != t.reason
}

// Text says what is wrong, and names about limit receivers or sources at most.
func (t *Trouble) Text(limit int) string {
	names, several, reason, from := journal.List(t.endpoints, limit), len(t.endpoints) > 1, t.reason, ""
	if t.differ || several && strings.HasPrefix(reason, "its ") {
		reason = t.plural
	}
	if len(t.Groups) > 1 {
		reason = strings.Replace(reason, "no room for its ", "no room for their ", 1)
	}
	if t.from != "" {
		from = " from " + t.from
	}
	switch {
	case t.effect == wholeGroup:
		return reason
	case t.effect == noSource && several:
		return fmt.Sprintf("sources %s: %s", names, reason)
	case t.effect == noSource:
		return fmt.Sprintf("source %s: %s", names, reason)
	case several:
		return fmt.Sprintf("%s are %s%s: %s", names, t.effect, from, reason)
	}
	return fmt.Sprintf("%s is %s%s: %s", names, t.effect, from, reason)
}

// Remedy gives the way out. It is empty if the trouble ends by itself.
func (t *Trouble) Remedy(topology controller.Topology) string {
	key := receiversKey
	switch {
	case t.cause.remedy == endsByItself:
		return ""
	case t.effect == noSource:
		key = sourceKey
	}
	return whereDeclared(t.cause.wayOut(t.reason, key, topology), t.written)
}

// HostsHint says where the hosts are, if the way out of one of the troubles is to name another port.
func HostsHint(troubles []*Trouble, topology controller.Topology) string {
	if len(topology.Switches) == 0 || !slices.ContainsFunc(troubles, func(t *Trouble) bool { return t.cause.needsPort }) {
		return ""
	}
	return whereHostsAre(topology) + "."
}
