package config

import (
	"errors"
	"fmt"
)

// Drain names what is to be emptied of traffic. Without To it is the switch From, or the link at From's port.
// With To it is the links between the two, in both directions.
type Drain struct{ From, To LinkEnd }

// IsSwitch reports whether a whole switch is meant.
func (d Drain) IsSwitch() bool { return d.To == LinkEnd{} && d.From.Port == 0 }

// String returns "switch s1", "the link at s1:2" or "the link between s1 and s2".
func (d Drain) String() string {
	switch {
	case d.IsSwitch():
		return "switch " + d.From.Switch
	case d.To == LinkEnd{}:
		return "the link at " + d.From.String()
	}
	return fmt.Sprintf("the link between %s and %s", d.From, d.To)
}

// ParseDrain reads the ends as a [[link]] table has them. An empty to is absent.
func ParseDrain(from, to string) (Drain, error) {
	var d Drain
	var err error
	if d.From, err = parseCheckedEnd("from", from); err != nil || to == "" {
		return d, err
	}
	if d.To, err = parseCheckedEnd("to", to); err == nil && d.From.Switch == d.To.Switch {
		err = errors.New("from and to are the same switch; a link joins two")
	}
	return d, err
}

func parseCheckedEnd(key, text string) (LinkEnd, error) {
	end, err := parseLinkEnd(text)
	if err == nil {
		err = end.check()
	}
	if err != nil {
		return end, fmt.Errorf("%s %s: %w", key, quote(text), err)
	}
	return end, nil
}

// Drains lists what the [[switch]] and [[link]] tables drain.
func (c *Config) Drains() (drains []Drain) {
	for _, sw := range c.Switches {
		switch {
		case !sw.Drain:
		case sw.Name != "":
			drains = append(drains, Drain{From: LinkEnd{Switch: sw.Name}})
		default:
			drains = append(drains, Drain{From: LinkEnd{Switch: formatDPID(sw.DPID)}})
		}
	}
	for _, l := range c.Links {
		if l.Drain {
			drains = append(drains, Drain{l.From, l.To})
		}
	}
	return drains
}
