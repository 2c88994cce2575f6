package schedule

import "time"

// The search for others' flows that take a tree's packets.
const (
	// RivalStep is the pause between two switches, and RivalPerFlow what each flow that one has listed adds to it.
	RivalStep    = 100 * time.Millisecond
	RivalPerFlow = time.Millisecond
	// RivalRound is the least time in which all switches are visited.
	RivalRound = 2 * time.Second
)
