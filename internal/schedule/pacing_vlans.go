package schedule

import "time"

// VLANs.
const (
	// QueryVLANEvery is the budget for starting to query one VLAN of one port.
	QueryVLANEvery = 500 * time.Microsecond
	// DoubtAfter is how long the members of a tree that takes every tag have to answer an untagged query,
	// and SampleFor how long such a tree waits to show us one of its packets before it is replaced regardless.
	DoubtAfter = 3 * time.Second
	SampleFor  = 5 * time.Second
)
