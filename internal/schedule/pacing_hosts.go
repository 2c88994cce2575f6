package schedule

import "time"

// Hosts that boot or move.
const (
	// HostFollowUp is how long a host has to answer before the question is put in other ways.
	HostFollowUp = 100 * time.Millisecond
	// ConflictCheck is how long after its own ARP probe a host may still be listening for a rival's (RFC 5227).
	ConflictCheck = 3 * time.Second
	// A port is queried at most every QueryArrivalEvery for hosts that move in,
	// and in the long run every QueryStrangerEvery for those that are merely new to us.
	QueryArrivalEvery  = time.Second
	QueryStrangerEvery = 10 * time.Second
)
