package schedule

import "time"

// Allowance is a token bucket, for work that is dropped when there is too much. Its zero value is full.
type Allowance struct {
	used time.Duration
	at   Instant
}

// Open reports whether less than burst is spent, after what the time since the last call has given back.
func (a *Allowance) Open(c *Clock, burst time.Duration) bool {
	a.used, a.at = max(0, a.used-c.Since(a.at)), c.Now()
	return a.used < burst
}

// Spend notes work that is to be given the time d.
func (a *Allowance) Spend(d time.Duration) { a.used += d }
