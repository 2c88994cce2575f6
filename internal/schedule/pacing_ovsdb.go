package schedule

import "time"

// Reading Open vSwitch's databases.
const (
	// DatabaseWait is the longest that a connecting switch waits for a database. One that takes longer is not waited for again.
	DatabaseWait = time.Second
	// DatabasePortWait is the longest that a new port waits to show in its switch's database, which nearly always has it first.
	DatabasePortWait = 500 * time.Millisecond
	// DatabaseTimeout bounds the first reading, and the answer to an echo, which is sent every DatabaseEchoEvery.
	DatabaseTimeout   = 10 * time.Second
	DatabaseEchoEvery = 5 * time.Second
	// A database that is away is tried every DatabaseRetry, and for switches that connect, every DatabaseHurryEvery.
	DatabaseRetry      = time.Second
	DatabaseHurryEvery = 100 * time.Millisecond
	// A reading is followed by a rest that is DatabaseRestFactor times as long, up to DatabaseMaxRest, while changes gather.
	DatabaseRestFactor = 4
	DatabaseMaxRest    = 100 * time.Millisecond
)
