package netdev

import "time"

// What the kernel does not announce is polled every pollEvery, or so much more rarely that it takes one part in pollShare of a core.
const (
	pollEvery = time.Second
	pollShare = 500
)

// pace spaces the polls.
type pace struct{ interval time.Duration }

// next returns the wait after a poll that took so long. It at most doubles, because one
// slow poll has usually only waited for the kernel's lock, which deleting a namespace holds for long.
func (p *pace) next(took time.Duration) time.Duration {
	p.interval = max(pollEvery, min(pollShare*took, 2*p.interval))
	return p.interval
}
