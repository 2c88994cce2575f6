package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/journal"
)

// protectionCell describes one link of a tree.
func protectionCell(p controller.LinkProtection) screenCell {
	switch p.State {
	case controller.Protected:
		return screenCell{"protected " + api.Via(p.Bypass), toneNone}
	case controller.Unprotected:
		return screenCell{"unprotected: " + p.Reason, toneWarn}
	case controller.Bypassed:
		return screenCell{fmt.Sprintf("failed, and bypassed %s at cost %s", api.Via(p.Bypass), shortFloat(p.BypassCost)), toneBad}
	}
	return screenCell{}
}

func allLinks(n controller.ProtectionCounts) int { return n.Protected + n.Unprotected + n.Bypassed }

// protectedShare counts a group's links.
func protectedShare(n controller.ProtectionCounts) screenCell {
	share := fmt.Sprintf("%d of %d", n.Protected, allLinks(n))
	switch {
	case allLinks(n) == 0:
		return screenCell{"-", toneNone}
	case n.Bypassed > 0:
		return screenCell{fmt.Sprintf("%s, %d bypassed", share, n.Bypassed), toneWarn}
	}
	return screenCell{share, toneNone}
}

// protectionSummary is the line in status.
func protectionSummary(p controller.Protection) screenCell {
	switch {
	case !p.Enabled:
		return screenCell{"off", toneNone}
	case allLinks(p.Links) == 0:
		return screenCell{"on", toneNone}
	}
	// A failed link is not among the network's, which the line above counts.
	cell := screenCell{text: fmt.Sprintf("%d of %s", p.Links.Protected, quantity(p.Links.Protected+p.Links.Unprotected, "link", "links"))}
	if n := allLinks(p.TreeLinks); n > 0 {
		cell.text += fmt.Sprintf(", and %d of the trees' %d", p.TreeLinks.Protected, n)
	}
	if p.Links.Bypassed > 0 {
		cell.text += fmt.Sprintf("; %s traffic", quantity(p.Links.Bypassed, "bypass carries", "bypasses carry"))
		cell.tone = toneWarn
	}
	return cell
}

// cableBypass describes both directions of a cable, and says why either has no bypass. back is zero for a one-way link.
func cableBypass(out, back controller.LinkProtection) (way, note string) {
	describe := func(p controller.LinkProtection) (way, reason string) {
		switch p.State {
		case "":
			return "-", ""
		case controller.Unprotected:
			return "none", p.Reason
		}
		return api.Via(p.Bypass), ""
	}
	way, reason := describe(out)
	if reason != "" {
		note = "no bypass: " + reason
	}
	if back.State == "" {
		return way, note
	}
	backWay, backReason := describe(back)
	mirrored, names := back, back.Bypass.Names()
	slices.Reverse(names)
	mirrored.Bypass = controller.NewSwitchList(names...)
	if same, _ := describe(mirrored); same != way {
		way += "; back: " + backWay
	}
	// A reason that only swaps the two ends is no second one.
	words := func(text string) []string { return slices.Sorted(strings.FieldsSeq(text)) }
	switch {
	case backReason == "" || slices.Equal(words(backReason), words(reason)):
	case reason == "":
		note = "no bypass back: " + backReason
	default:
		note += "; back: " + backReason
	}
	return way, note
}

// carryingBypasses gives the way round each failed link that still has trees, by linkTitle.
func carryingBypasses(topology controller.Topology) map[string]string {
	ways := map[string]string{}
	for _, l := range topology.Bypassed {
		if l.Protection.State != "" {
			ways[linkTitle(l)] = api.Via(l.Protection.Bypass)
		}
	}
	return ways
}

// showBypassedGroups gives a line to each failed link whose bypass carries groups.
func showBypassedGroups(s *screen, groups []controller.Group) {
	type load struct {
		link    controller.Link
		groups  []string
		stretch float64
	}
	var loads []*load
	byLink := map[string]*load{}
	for _, group := range groups {
		for _, tree := range group.Trees {
			for _, edge := range tree.Edges {
				if edge.Protection.State != controller.Bypassed {
					continue
				}
				l := byLink[linkTitle(edge)]
				if l == nil {
					l = &load{link: edge}
					loads, byLink[linkTitle(edge)] = append(loads, l), l
				}
				l.groups, l.stretch = append(l.groups, group.Name), max(l.stretch, stretchBehind(tree, edge))
			}
		}
	}
	if len(loads) > 0 {
		s.blank()
	}
	for _, l := range loads[:min(len(loads), maxCauses)] {
		s.linef(toneWarn, "Link %s has failed, and its bypass %s carries %s, at a stretch of up to %.2f.",
			linkTitle(l.link), api.Via(l.link.Protection.Bypass), journal.List(slices.Compact(l.groups), maxNames), l.stretch)
	}
	if len(loads) > maxCauses {
		s.linef(toneNone, "And %d more; 'mcastd topology' lists them.", len(loads)-maxCauses)
	}
}

// stretchBehind is the worst stretch of the receivers whose path takes a link.
func stretchBehind(tree controller.Tree, link controller.Link) (worst float64) {
	behind := map[string]bool{link.To: true}
	for _, edge := range tree.Edges { // Parents come first.
		behind[edge.To] = behind[edge.To] || behind[edge.From]
	}
	for _, r := range tree.Receivers {
		if behind[r.Switch] {
			worst = max(worst, r.Stretch)
		}
	}
	return worst
}
