package main

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/journal"
)

// protectionChanges gathers what a plan does to the protection of all groups, since one cause often touches most of them.
type protectionChanges struct {
	exposed []exposedLink
	// gained counts the links that trees keep, and that would become protected.
	gained int
}

// exposedLink is a link that a group would newly take without protection.
type exposedLink struct{ group, link, reason string }

// add takes in one group, and reports whether the protection of a link that it keeps would change.
func (c *protectionChanges) add(before, after controller.Group) (changed bool) {
	type treeLink struct {
		source, link       string
		tagged, forMembers bool
	}
	key := func(t controller.Tree, edge controller.Link) treeLink {
		return treeLink{sourceTitle(t.Source, t.SourceIP, t.VLAN), linkTitle(edge), t.Tagged, t.ForMembers}
	}
	earlier := map[treeLink]controller.LinkProtection{}
	for _, tree := range before.Trees {
		for _, edge := range tree.Edges {
			earlier[key(tree, edge)] = edge.Protection
		}
	}
	for _, tree := range after.Trees {
		for _, edge := range tree.Edges {
			old, kept := earlier[key(tree, edge)]
			changed = changed || kept && protectionCell(old) != protectionCell(edge.Protection)
			switch was, will := old.State, edge.Protection.State; {
			case was == will:
			case will == controller.Unprotected:
				c.exposed = append(c.exposed, exposedLink{after.Name, linkTitle(edge), edge.Protection.Reason})
			case was == controller.Protected && edge.Protection.State == "":
				c.exposed = append(c.exposed, exposedLink{after.Name, linkTitle(edge), "protection would be off"})
			case will == controller.Protected && kept:
				c.gained++
			}
		}
	}
	return changed
}

// exposure is one line's worth of exposed links, which share a reason.
type exposure struct {
	reason string
	links  map[string]bool
	groups []string
}

// exposures merges the links that have the same key. Those that concern the most groups come first.
func (c *protectionChanges) exposures(key func(exposedLink) [2]string) (all []*exposure) {
	byKey := map[[2]string]*exposure{}
	for _, l := range c.exposed {
		e := byKey[key(l)]
		if e == nil {
			e = &exposure{reason: l.reason, links: map[string]bool{}}
			all, byKey[key(l)] = append(all, e), e
		}
		if e.links[l.link] = true; len(e.groups) == 0 || e.groups[len(e.groups)-1] != l.group {
			e.groups = append(e.groups, l.group)
		}
	}
	slices.SortStableFunc(all, func(a, b *exposure) int { return cmp.Compare(len(b.groups), len(a.groups)) })
	return all
}

// show gives each link a line or, if those would be too many, each reason.
func (c *protectionChanges) show(s *screen) {
	all := c.exposures(func(l exposedLink) [2]string { return [2]string{l.reason, l.link} })
	if len(all) > maxCauses {
		all = c.exposures(func(l exposedLink) [2]string { return [2]string{l.reason} })
	}
	for _, e := range all[:min(len(all), maxCauses)] {
		s.linef(toneWarn, "! %s would be unprotected for %s: %s",
			journal.List(slices.Sorted(maps.Keys(e.links)), maxNames/2), journal.List(e.groups, maxNames), e.reason)
	}
	if rest := len(all) - maxCauses; rest > 0 {
		s.linef(toneNone, "And %s; --json has every link.", quantity(rest, "more cause", "more causes"))
	}
	if c.gained > 0 {
		s.linef(toneGood, "%d of the trees' links would become protected.", c.gained)
	}
	if len(all)+c.gained > 0 {
		s.blank()
	}
}
