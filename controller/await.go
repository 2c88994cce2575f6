package controller

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/schedule"
)

// Progress is how far the switches have come with one change of a write.
type Progress struct {
	// Ready is true for a group that is installed, a removed group whose packets no longer enter, and a drain that is safe or withdrawn.
	Ready bool `json:"ready"`
	// Reason says why it is not.
	Reason string `json:"reason,omitempty"`
	// State and Unserved are the group's, if it exists, and Drain likewise.
	State    State        `json:"state,omitempty"`
	Unserved []Unserved   `json:"unserved,omitempty"`
	Drain    *DrainStatus `json:"drain,omitempty"`
}

// final reports whether waiting is of no more use.
func (p Progress) final() bool { return p.Ready || p.Drain != nil && p.Drain.State != DrainDraining }

// Await waits until every change of a write is ready, or ctx ends, and returns the progress of each.
func (c *Controller) Await(ctx context.Context, results []WriteResult) []Progress {
	ticker := time.NewTicker(schedule.Tick)
	defer ticker.Stop()
	all := make([]Progress, len(results))
	for {
		for i, r := range results {
			for all[i] = c.progress(r); !all[i].final() && ctx.Err() == nil; all[i] = c.progress(r) {
				select {
				case <-ctx.Done():
				case <-ticker.C:
				}
			}
		}
		// A later change may have undone an earlier one meanwhile, as by taking its bandwidth.
		for i, r := range results[:max(len(all)-1, 0)] {
			all[i] = c.progress(r)
		}
		if ctx.Err() != nil || !slices.ContainsFunc(all, func(p Progress) bool { return !p.final() }) {
			return all
		}
	}
}

func (c *Controller) progress(r WriteResult) Progress {
	if err := c.CheckActive(); err != nil {
		return Progress{Reason: err.Error()}
	}
	switch exists := c.current.Load().index.Named(r.Group) != nil; {
	case r.Group == "":
		return c.drainProgress(r)
	case r.Withdrawn:
		var reason string
		c.call(func() { reason = c.removals.pending(r.Group, c.pipeline) })
		return Progress{Ready: reason == "", Reason: reason}
	case !exists:
		return Progress{Reason: "another change has removed it since"}
	}
	g, _ := c.Group(r.Group)
	return Progress{Ready: g.State == Installed, Reason: g.Reason, State: g.State, Unserved: g.Unserved}
}

func (c *Controller) drainProgress(r WriteResult) Progress {
	if r.Withdrawn {
		return Progress{Ready: true}
	}
	for _, d := range c.Drains() {
		if d.From == r.From && d.To == r.To {
			return Progress{Ready: d.State == DrainSafe, Reason: d.Reason, Drain: &d}
		}
	}
	drain, _ := config.ParseDrain(r.From, r.To) // They are from a drain.
	return Progress{Reason: fmt.Sprintf("another change has undrained %s since", drain)}
}
