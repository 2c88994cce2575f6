package main

import (
	"math"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/journal"
)

// The list of all groups shows so many causes, and names so many groups and receivers for each.
const (
	maxCauses = 20
	maxNames  = 6
)

// showTroubles gives each cause a line, and the way out another. For one group it leaves nothing out.
func showTroubles(s *screen, groups []controller.Group, topology controller.Topology, overview bool) {
	troubles := api.Troubles(groups...)
	if len(troubles) == 0 {
		return
	}
	s.blank()
	if len(topology.Switches) == 0 {
		s.linef(toneWarn, "%s", noSwitchConnected)
		return
	}
	shown := troubles
	if overview {
		shown = troubles[:min(len(troubles), maxCauses)]
	}
	for i, t := range shown {
		if overview {
			s.linef(stateTone(t.State), "%s: %s", journal.List(t.Groups, maxNames), t.Text(maxNames))
		} else {
			s.linef(stateTone(t.State), "%s", t.Text(math.MaxInt))
		}
		if remedy := t.Remedy(topology); remedy != "" && (i+1 == len(shown) || shown[i+1].Remedy(topology) != remedy) {
			s.linef(toneNone, "  What to do: %s", remedy)
		}
	}
	if rest := len(troubles) - len(shown); rest > 0 {
		s.linef(toneNone, "And %s; 'mcastd groups NAME' lists all of one group's.", quantity(rest, "more cause", "more causes"))
	}
	if hint := api.HostsHint(shown, topology); hint != "" {
		s.linef(toneNone, "%s", hint)
	}
}
