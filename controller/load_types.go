package controller

import "github.com/mcastd/mcastd/config"

// Load is how full one direction of a link, or of a host's port, is. Rates are in bits a second.
type Load struct {
	// Capacity is 0 if it is unknown. Every stream then fits.
	Capacity config.Rate `json:"capacity_bps"`
	// CapacitySource is "config", "tc", "interface", "switch" or "unknown".
	CapacitySource string `json:"capacity_source"`
	// Reserved sums the rates of the streams that may be on it, those that are moving away included.
	Reserved config.Rate `json:"reserved_bps"`
	// Streams counts the trees on a link between switches, with or without a rate. On a host's port it counts those with a rate.
	Streams int `json:"streams"`
	// Measured is all the traffic that the port has counted lately, multicast or not. It is nil until the counters have been read twice.
	Measured *config.Rate `json:"measured_bps,omitempty"`
}

// FullLink is a link, or a host's port, that has no room for a stream.
type FullLink struct {
	// From and To are its ends, as "switch:port". The end that is a host is empty.
	From     string      `json:"from,omitempty"`
	To       string      `json:"to,omitempty"`
	Capacity config.Rate `json:"capacity_bps"`
	// Reserved is the sum of the other streams' rates. Streams lists the largest of them, and More counts the rest.
	Reserved config.Rate   `json:"reserved_bps"`
	Streams  []Reservation `json:"streams"`
	More     int           `json:"more,omitempty"`
	// Receivers are those in whose way it is, as Unserved names them.
	Receivers []string `json:"receivers"`
}

// Reservation is one stream's share of a link.
type Reservation struct {
	Group string `json:"group"`
	// Source is the port where the stream enters, as "switch:port".
	Source   string      `json:"source"`
	Rate     config.Rate `json:"rate_bps"`
	Priority int         `json:"priority"`
}

// GroupNames is some groups' names, in order. It is a list in JSON, but unlike a slice it leaves a Change comparable.
type GroupNames string

// NewGroupNames returns the list of some names.
func NewGroupNames(names ...string) GroupNames { return GroupNames(NewSwitchList(names...)) }

// Names returns them.
func (l GroupNames) Names() []string { return SwitchList(l).Names() }

func (l GroupNames) String() string { return SwitchList(l).String() }

// MarshalJSON implements json.Marshaler.
func (l GroupNames) MarshalJSON() ([]byte, error) { return SwitchList(l).MarshalJSON() }

// UnmarshalJSON implements json.Unmarshaler.
func (l *GroupNames) UnmarshalJSON(data []byte) error { return (*SwitchList)(l).UnmarshalJSON(data) }
