package controller

import (
	"encoding/json"
	"fmt"
	"strings"
)

// ProtectionState says what a failure of a link would do, or has done.
type ProtectionState string

// The states of a link.
const (
	// Protected links have a bypass, which their switch takes by itself when they fail.
	Protected ProtectionState = "protected"
	// Unprotected links need the daemon to repair their trees.
	Unprotected ProtectionState = "unprotected"
	// Bypassed links have failed, and their bypass carries the packets.
	Bypassed ProtectionState = "bypassed"
)

// LinkProtection is the protection of one direction of a link. It is zero while protection is off.
type LinkProtection struct {
	State ProtectionState `json:"state"`
	// Reason says why a link is unprotected.
	Reason string `json:"reason,omitempty"`
	// Bypass names the switches of the way round, both ends included, and BypassCost sums its weights.
	Bypass     SwitchList `json:"bypass,omitempty"`
	BypassCost float64    `json:"bypass_cost,omitempty"`
}

// SwitchList is some switches' names, in order. It is a list in JSON, but unlike a slice it leaves a Link comparable.
type SwitchList string

// NewSwitchList returns the list of some names.
func NewSwitchList(names ...string) SwitchList { return SwitchList(strings.Join(names, "\x00")) }

// Names returns them.
func (l SwitchList) Names() []string {
	if l == "" {
		return nil
	}
	return strings.Split(string(l), "\x00")
}

func (l SwitchList) String() string { return fmt.Sprint(l.Names()) }

// MarshalJSON implements json.Marshaler.
func (l SwitchList) MarshalJSON() ([]byte, error) { return json.Marshal(l.Names()) }

// UnmarshalJSON implements json.Unmarshaler.
func (l *SwitchList) UnmarshalJSON(data []byte) error {
	var names []string
	err := json.Unmarshal(data, &names)
	*l = NewSwitchList(names...)
	return err
}

// ProtectionCounts counts link directions by their state. All are 0 while protection is off.
type ProtectionCounts struct {
	Protected   int `json:"protected"`
	Unprotected int `json:"unprotected"`
	Bypassed    int `json:"bypassed"`
}

// Protection sums up the bypasses.
type Protection struct {
	Enabled bool `json:"enabled"`
	// Links counts those of the topology, and TreeLinks each of them once for every tree that takes it.
	Links     ProtectionCounts `json:"links"`
	TreeLinks ProtectionCounts `json:"tree_links"`
}
