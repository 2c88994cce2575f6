package controller

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/config"
)

// Cleaned is what Cleanup removed from one switch.
type Cleaned struct {
	Switch string `json:"switch"`
	DPID   string `json:"dpid"`
	Flows  int    `json:"flows"`
	Groups int    `json:"groups"`
	Meters int    `json:"meters,omitempty"`
	// BFDPorts counts the ports on which BFD that mcastd had turned on was turned off.
	BFDPorts int `json:"bfd_ports,omitempty"`
	// Error says why entries may be left.
	Error string `json:"error,omitempty"`
}

// Cleanup stands in for a stopped controller until ctx ends, and removes every
// entry of that controller's from each switch that connects, and its BFD. It returns the switches by name.
func Cleanup(ctx context.Context, cfg *config.Config, options ...Option) ([]Cleaned, error) {
	// A damaged state file must not stand in the way.
	alone := *cfg
	alone.Path, alone.API.StateFile, alone.API.Write = "", "", false
	c, err := New(&alone, options...)
	if err != nil {
		return nil, err
	}
	done, err := c.server.Cleanup(ctx, c.listener)
	removals := c.removeBFD(context.WithoutCancel(ctx), done)
	set, cleaned := c.current.Load(), []Cleaned{}
	missing, given := set.index.Switches(), set.discovery().Names
	for dpid, result := range done {
		sw := Cleaned{Switch: result.Name, DPID: dpid.String(), Flows: result.Flows, Groups: result.Groups, Meters: result.Meters, BFDPorts: removals[dpid].ports}
		if err := cmp.Or(result.Err, removals[dpid].err); err != nil {
			sw.Error = err.Error()
		}
		cleaned = append(cleaned, sw)
		for _, name := range []string{sw.Switch, sw.DPID, given[dpid]} {
			delete(missing, name)
		}
	}
	slices.SortFunc(cleaned, func(a, b Cleaned) int { return compareNames(a.Switch, b.Switch) })
	if len(missing) > 0 {
		c.journal.Log.Warn("the configuration names switches that did not connect, and so keep their entries: " +
			strings.Join(slices.SortedFunc(maps.Keys(missing), compareNames), ", "))
	}
	return cleaned, err
}
