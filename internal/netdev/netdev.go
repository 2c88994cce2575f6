// Package netdev follows the network interfaces of this machine: their true
// speed, what tc does to the packets that leave them, and the peers of veths.
// It only reads, and finds nothing on systems other than Linux.
package netdev

import (
	"time"

	"github.com/mcastd/mcastd/topology"
)

// Interfaces is one reading of all interfaces. It is never changed.
type Interfaces = map[topology.InterfaceID]topology.Interface

// Report takes a reading that differs from the one before. With an error, the reading is the last good one.
type Report func(Interfaces, error)

// FirstReadingWithin is how long the first reading is worth waiting for. 4,000 shaped veths take a quarter of it.
const FirstReadingWithin = 2 * time.Second
