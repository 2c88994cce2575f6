package unicast

import (
	"hash/maphash"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
)

// floods remembers the frames that were flooded lately, so that a copy which comes back in is not flooded again.
type floods struct {
	clock *schedule.Clock
	// Frames pass from recent to older, and are forgotten, a schedule.LoopMemory at a time.
	recent, older map[uint64]flood
	turned        schedule.Instant
}

type flood struct {
	from *port
	// last is when it was last flooded, and copies how often since first.
	first, last schedule.Instant
	copies      int
}

var floodSeed = maphash.MakeSeed()

func (f *floods) find(sum uint64) (flood, bool) {
	seen, ok := f.recent[sum]
	if !ok {
		seen, ok = f.older[sum]
	}
	return seen, ok && f.clock.Since(seen.last) < schedule.LoopMemory
}

// echo reports whether a frame is one that we flooded for another port, and how long ago. If that port has gone down, its sender may have moved.
func (f *floods) echo(at *port, frame []byte) (age time.Duration, ok bool) {
	seen, ok := f.find(maphash.Bytes(floodSeed, frame))
	return f.clock.Since(seen.first), ok && seen.from != at && seen.from.role != down
}

// add notes a flood, and reports whether the same frame keeps coming. A host may repeat itself, but so does a loop.
func (f *floods) add(from *port, frame []byte) (repeated bool) {
	now := f.clock.Now()
	if f.recent == nil || f.clock.Since(f.turned) >= schedule.LoopMemory {
		f.recent, f.older, f.turned = map[uint64]flood{}, f.recent, now
	}
	sum := maphash.Bytes(floodSeed, frame)
	seen, ok := f.find(sum)
	if !ok || f.clock.Since(seen.first) >= schedule.LoopCheck {
		seen = flood{first: now}
	}
	f.recent[sum] = flood{from: from, first: seen.first, last: now, copies: seen.copies + 1}
	return seen.copies >= 2
}
