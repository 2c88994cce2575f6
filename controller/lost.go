package controller

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/drain"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Losses are the switches and links that worked once, and have neither come back nor been forgotten.
type Losses struct {
	LostSwitches []LostSwitch `json:"lost_switches"`
	LostLinks    []LostLink   `json:"lost_links"`
}

// LostSwitch is a switch that has no controller connection.
type LostSwitch struct {
	Name  string    `json:"name"`
	DPID  string    `json:"dpid"`
	Since time.Time `json:"since"`
	// Gone is set once it shows no sign of forwarding either. It is then no longer among a Topology's Switches.
	Gone bool `json:"gone"`
	// Drained is set if it is drained and carries nothing, so that its loss is no fault.
	Drained bool `json:"drained,omitempty"`
}

// LostLink is one direction of a link that has failed.
type LostLink struct {
	From     string    `json:"from"`
	FromPort uint32    `json:"from_port"`
	To       string    `json:"to"`
	ToPort   uint32    `json:"to_port"`
	Since    time.Time `json:"since"`
	Cause    string    `json:"cause"`
	// Drained is set if it is drained, or one of its switches is, so that its loss is no fault.
	Drained bool `json:"drained,omitempty"`
}

// losses puts the tracker's losses into words, with the switches' present names.
type losses struct {
	topology.Losses
	net    *topology.Snapshot
	drains *drain.List
	// needed has the drained switches that are not empty.
	needed []openflow.DPID
}

func (p *pipeline) losses() losses {
	return losses{p.tracker.Losses(), p.graph.Net, p.drains.list, p.drains.neededSwitches()}
}

// switchDrained is false for one that still has traffic to forward, since the loss of its connection is then a fault.
func (s losses) switchDrained(sw topology.LostSwitch) bool {
	return (sw.Gone || !slices.Contains(s.needed, sw.DPID)) && s.drains.Switch(sw.DPID, s.switchName(sw.DPID, sw.Name)) != 0
}

func (s losses) linkDrained(l topology.LostLink) bool {
	l.From.Name, l.To.Name = s.switchName(l.From.Switch, l.From.Name), s.switchName(l.To.Switch, l.To.Name)
	return s.drains.Covers(l.From, l.To)
}

func (s losses) switchName(dpid openflow.DPID, last string) string {
	if sw := s.net.Switch(dpid); sw != nil {
		return sw.Name
	}
	return last
}

func (s losses) portName(e topology.NamedEndpoint) string {
	return fmt.Sprintf("%s:%d", s.switchName(e.Switch, e.Name), e.Port)
}

func (s losses) describe() Losses {
	out := Losses{LostSwitches: []LostSwitch{}, LostLinks: []LostLink{}}
	for _, sw := range s.Switches {
		out.LostSwitches = append(out.LostSwitches, LostSwitch{Name: s.switchName(sw.DPID, sw.Name), DPID: sw.DPID.String(), Since: sw.Since, Gone: sw.Gone, Drained: s.switchDrained(sw)})
	}
	for _, l := range s.Links {
		out.LostLinks = append(out.LostLinks, LostLink{
			From: s.switchName(l.From.Switch, l.From.Name), FromPort: uint32(l.From.Port),
			To: s.switchName(l.To.Switch, l.To.Name), ToPort: uint32(l.To.Port), Since: l.Since, Cause: l.Cause, Drained: s.linkDrained(l),
		})
	}
	slices.SortStableFunc(out.LostSwitches, func(a, b LostSwitch) int { return compareNames(a.Name, b.Name) })
	slices.SortStableFunc(out.LostLinks, func(a, b LostLink) int { return compareNames(a.From, b.From) })
	return out
}

// linkFrom finds the lost link that started at a port.
func (s losses) linkFrom(at topology.Endpoint) (topology.LostLink, bool) {
	i, ok := slices.BinarySearchFunc(s.Links, at, func(l topology.LostLink, at topology.Endpoint) int { return l.From.Compare(at) })
	if !ok {
		return topology.LostLink{}, false
	}
	return s.Links[i], true
}

// farEnd finds where a port led before its link failed.
func (s losses) farEnd(at topology.Endpoint) (topology.NamedEndpoint, bool) {
	if l, ok := s.linkFrom(at); ok {
		return l.To, true
	}
	if _, works := s.net.Link(at); !works {
		if i := slices.IndexFunc(s.Links, func(l topology.LostLink) bool { return l.To.Endpoint == at }); i >= 0 {
			return s.Links[i].From, true
		}
	}
	return topology.NamedEndpoint{}, false
}

const (
	// maxPerWarning is how many switches, links or ports one warning names.
	maxPerWarning   = 5
	reconnectRemedy = "reconnect the switch; 'ovs-vsctl show' gives the state of its controller connection"
)

// addTo counts the losses, and warns once of each kind. What is drained is meant to be unplugged, and is left out.
func (s losses) addTo(status *Status) {
	if s.drains != nil {
		s.Switches, s.Links = slices.DeleteFunc(slices.Clone(s.Switches), s.switchDrained), slices.DeleteFunc(slices.Clone(s.Links), s.linkDrained)
	}
	var disconnected, gone, links []string
	for _, sw := range s.Switches {
		if name := s.switchName(sw.DPID, sw.Name); sw.Gone {
			gone = append(gone, name)
		} else {
			disconnected = append(disconnected, name)
		}
	}
	var first topology.LostLink
	for _, l := range s.Links {
		back, lost := s.linkFrom(l.To.Endpoint)
		both, arrow := lost && back.To.Endpoint == l.From.Endpoint, " -> "
		// A switch that is gone stands for its links.
		if both && l.From.Compare(l.To.Endpoint) > 0 || s.net.Switch(l.From.Switch) == nil || s.net.Switch(l.To.Switch) == nil {
			continue
		}
		if both {
			arrow = " <-> "
		}
		if links = append(links, s.portName(l.From)+arrow+s.portName(l.To)); len(links) == 1 {
			first = l
		}
	}
	status.DisconnectedSwitches, status.GoneSwitches, status.LostLinks = len(disconnected), len(gone), len(s.Links)
	warn := func(names []string, one, several string) {
		if slices.SortFunc(names, compareNames); len(names) == 1 {
			status.Warnings = append(status.Warnings, strings.ReplaceAll(one, "{}", names[0]))
		} else if len(names) > 1 {
			status.Warnings = append(status.Warnings, fmt.Sprintf(several, journal.List(names, maxPerWarning)))
		}
	}
	warn(disconnected, "switch {} has lost its controller connection, so mcastd can neither change nor check what it forwards; "+reconnectRemedy,
		"switches %s have lost their controller connections, so mcastd can neither change nor check what they forward; 'ovs-vsctl show' gives the state of each connection")
	warn(gone, "switch {} is gone; bring it back, or if it was removed on purpose, run 'mcastd forget {}'",
		"switches %s are gone; bring them back, or if they were removed on purpose, run 'mcastd forget SWITCH' or 'mcastd forget --all'")
	warn(links, fmt.Sprintf("link {} is down: %s; mend it, or if it was removed on purpose, run 'mcastd forget %s'", first.Cause, s.portName(first.From)),
		"links %s are down, and 'mcastd topology' says why; mend them, or if they were removed on purpose, run 'mcastd forget PORT' or 'mcastd forget --all'")
}

// Forget stops showing lost switches and links as faults, and lets the links' ends have hosts. A name is a switch's, which
// includes its links, or that of a port at either end of a link. If one names nothing that is lost, nothing is forgotten.
func (c *Controller) Forget(names ...string) (Losses, error) {
	return c.forgetLosses(func(p *pipeline) (all []topology.Endpoint, _ error) {
		lost := p.losses()
		for _, name := range names {
			at := lost.named(p.intent.Resolver(), name)
			if len(at) == 0 {
				return nil, fmt.Errorf("%q is neither a lost switch nor an end of a lost link; 'mcastd topology' lists those", name)
			}
			all = append(all, at...)
		}
		return all, nil
	})
}

// ForgetAll is Forget for all that is lost.
func (c *Controller) ForgetAll() (Losses, error) {
	return c.forgetLosses(func(p *pipeline) (all []topology.Endpoint, _ error) {
		lost := p.losses()
		for _, sw := range lost.Switches {
			all = append(all, topology.Endpoint{Switch: sw.DPID})
		}
		for _, l := range lost.Links {
			all = append(all, l.From.Endpoint)
		}
		return all, nil
	})
}

func (c *Controller) forgetLosses(choose func(*pipeline) ([]topology.Endpoint, error)) (_ Losses, err error) {
	var forgotten losses
	c.call(func() {
		p := c.pipeline
		var at []topology.Endpoint
		if !c.election.active {
			err = errors.New("this daemon is a standby, and remembers no losses; ask the active one")
		} else if at, err = choose(p); len(at) > 0 {
			forgotten = p.losses()
			forgotten.Losses = p.tracker.ForgetLosses(at...)
			c.journal.Note(slog.LevelInfo, "forgotten on request (lost switches: %d, lost link directions: %d)", len(forgotten.Switches), len(forgotten.Links))
		}
	})
	return forgotten.describe(), err
}

// named finds the lost switches, as port 0, and the ends of lost links that go by a name.
func (s losses) named(r intent.Resolver, name string) (found []topology.Endpoint) {
	isSwitch := s.switchCalled(name)
	for _, sw := range s.Switches {
		if isSwitch(sw.DPID, sw.Name) {
			found = append(found, topology.Endpoint{Switch: sw.DPID})
		}
	}
	e, err := config.ParseEndpoint(name)
	hasPort := s.switchCalled(e.Switch)
	var port topology.Endpoint
	if err == nil && e.PortName != "" {
		port, _ = r.Find(e)
	}
	for _, l := range s.Links {
		for _, end := range [...]topology.NamedEndpoint{l.From, l.To} {
			if end.Endpoint == port || isSwitch(end.Switch, end.Name) || err == nil && e.Port == uint32(end.Port) && hasPort(end.Switch, end.Name) {
				found = append(found, end.Endpoint)
			}
		}
	}
	return found
}

func (s losses) switchCalled(name string) func(_ openflow.DPID, last string) bool {
	id, err := config.ParseDPID(name)
	return func(dpid openflow.DPID, last string) bool {
		return err == nil && dpid == openflow.DPID(id) || name == s.switchName(dpid, last)
	}
}
