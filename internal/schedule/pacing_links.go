package schedule

import "time"

// Slow links and slow datapaths.
const (
	// After a restart a tree waits SlowEcho for a sign of a link that it uses, if no repair could do
	// better meanwhile. It waits SlowestLink while packets arrive at the far end.
	SlowEcho    = 10 * time.Second
	SlowestLink = 20 * time.Second
	// FirstCacheCheck after a flip the first switch is asked whether its datapath has followed, and then every CacheCheck.
	// That can take two rounds of revalidation. Open vSwitch aims at 1.3 s for one, and MaxCacheAge leaves room for an overload.
	FirstCacheCheck = 100 * time.Millisecond
	CacheCheck      = 450 * time.Millisecond
	MaxCacheAge     = 8 * time.Second
	// MaxDrain bounds the wait for the packets on an old version's path.
	MaxDrain = time.Minute
)
