package controller

import (
	"errors"
	"fmt"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/drain"
)

// DrainState says how far a link or a switch has been emptied.
type DrainState string

// The states of a drain.
const (
	// DrainDraining has traffic that is yet to move, or nothing is known yet.
	DrainDraining DrainState = "draining"
	// DrainSafe can be unplugged without the loss of a packet.
	DrainSafe DrainState = "safe"
	// DrainStranded carries only what has no other way.
	DrainStranded DrainState = "stranded"
	// DrainUnmatched names nothing that is or was in the network.
	DrainUnmatched DrainState = "unmatched"
)

// DrainStatus is one drain, and what still depends on it.
type DrainStatus struct {
	// From and To are written as in a [[link]] table. To is empty for a switch, and for the link at a port.
	From  string     `json:"from"`
	To    string     `json:"to,omitempty"`
	State DrainState `json:"state"`
	// Reason says what a drain that is draining waits for, or why one is unmatched.
	Reason string `json:"reason,omitempty"`
	// Streams counts those that may still cross it.
	Streams int `json:"streams"`
	// Stranded lists the receivers that have no other way, and StrandedHosts the hosts whose unicast has none.
	// Both are empty unless the state is DrainStranded.
	Stranded      []Stranded     `json:"stranded"`
	StrandedHosts []StrandedHost `json:"stranded_hosts,omitempty"`
}

// Stranded is a receiver that is served across something that is drained.
type Stranded struct {
	Group string `json:"group"`
	// Receiver is its port, such as "s3:1".
	Receiver string `json:"receiver"`
	Reason   string `json:"reason"`
}

// StrandedHost is a host that others reach by unicast only across something that is drained.
type StrandedHost struct {
	MAC  string `json:"mac"`
	Port string `json:"port"`
}

const standbyKnowsNoLinks = "this daemon is a standby, and knows no links; ask the active one"

// Drains returns the drains of the file, and then those that were asked for since.
func (c *Controller) Drains() []DrainStatus {
	var drains []config.Drain
	var findings []*drainFinding
	c.call(func() {
		p := c.pipeline
		if drains = p.set.drains; c.election.active {
			p.lookAtDrains()
		}
		for _, d := range drains {
			findings = append(findings, p.drains.of[d].finding)
		}
	})
	all := make([]DrainStatus, len(drains))
	for i, d := range drains {
		s := &all[i]
		*s = DrainStatus{From: d.From.String(), State: DrainDraining, Reason: standbyKnowsNoLinks, Stranded: []Stranded{}}
		if d.To != (config.LinkEnd{}) {
			s.To = d.To.String()
		}
		if f := findings[i]; f != nil {
			f.describe(s)
		}
	}
	return all
}

// CheckDrain returns an error if a drain names no switch or link that is in the network, or is lost.
func (c *Controller) CheckDrain(d config.Drain) (err error) {
	c.call(func() {
		switch p := c.pipeline; {
		case !c.election.active:
			err = errors.New(standbyKnowsNoLinks)
		case p.scopeOf(d).Empty():
			err = fmt.Errorf("cannot drain %s: %s", d, explainUnmatchedDrain(p.intent.Resolver(), d))
		}
	})
	return err
}

// SameDrain reports whether two drains name the same switch or the same links, such as "s1" to "s2" and "s1:2".
func (c *Controller) SameDrain(a, b config.Drain) (same bool) {
	c.call(func() {
		scope := c.pipeline.scopeOf(a)
		same = drain.SameSpelling(a, b) || !scope.Empty() && scope.Equal(c.pipeline.scopeOf(b))
	})
	return same
}

func (p *pipeline) scopeOf(d config.Drain) drain.Scope {
	return drain.Find(d, p.graph.Net, p.tracker.Losses())
}
