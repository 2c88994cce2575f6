package controller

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

// LinkProtection is the protection of one direction of a link.
type LinkProtection struct {
	State ProtectionState `json:"state"`
	// Reason says why a link is unprotected.
	Reason string `json:"reason,omitempty"`
	// Bypass names the switches of the way round, both ends included, and BypassCost sums its weights.
	Bypass     []string `json:"bypass,omitempty"`
	BypassCost float64  `json:"bypass_cost,omitempty"`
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
