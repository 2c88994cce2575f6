package lab

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// Report says where a run of numbered packets went.
type Report struct {
	From  string
	Group netip.Addr
	Sent  int
	// Hosts has every host of the lab, the sender too.
	Hosts map[string]Reception
	// Copies has the most copies that each switch sent of any one packet, if the Traffic asked for that.
	Copies map[string]int
	// Err is set when the measurement itself failed: the sender could not send,
	// or a host's capture overflowed.
	Err error
}

// Reception is what one host's wire carried.
type Reception struct {
	Received int // different packets
	Lost     int // Sent less Received
	Doubled  int // copies beyond the first
	// Misaddressed frames lacked the group's Ethernet address. A real interface
	// would filter them out, so they do not count as received.
	Misaddressed int
	// Accepted is what the socket of a Join got, copies included.
	Accepted int
	// First and Last are the kernel's times of arrival, zero if nothing came.
	First, Last time.Time
	// LongestGap is the longest wait between two arrivals, so it includes any
	// pause of the sender or the switches.
	LongestGap time.Duration
	// Outage is the longest time for which all that was sent was lost.
	Outage time.Duration
}

// Strays returns how many frames reached hosts other than the receivers.
func (r Report) Strays(receivers ...string) (frames int) {
	for name, got := range r.Hosts {
		if !slices.Contains(receivers, name) {
			frames += got.frames()
		}
	}
	return frames
}

func (r Reception) frames() int { return r.Received + r.Doubled + r.Misaddressed }

// Check returns nil if every receiver got every packet exactly once and no other
// host got any. Otherwise it says what went wrong at each host.
func (r Report) Check(receivers ...string) error { return r.check(receivers, false) }

// CheckAllowingLoss is Check across a failure: receivers may have lost packets.
func (r Report) CheckAllowingLoss(receivers ...string) error { return r.check(receivers, true) }

func (r Report) check(receivers []string, lossy bool) error {
	errs := []error{r.Err}
	if r.Sent == 0 {
		errs = append(errs, errors.New("nothing was sent"))
	}
	for _, name := range receivers {
		got, known := r.Hosts[name]
		if !known {
			errs = append(errs, fmt.Errorf("the lab has no host %q", name))
		}
		if got.Lost > 0 && !lossy {
			errs = append(errs, fmt.Errorf("%s lost %d", name, got.Lost))
		}
		if got.Doubled > 0 {
			errs = append(errs, fmt.Errorf("%s got %d doubled", name, got.Doubled))
		}
		if got.Misaddressed > 0 {
			errs = append(errs, fmt.Errorf("%s got %d with the wrong Ethernet address", name, got.Misaddressed))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Hosts)) {
		if n := r.Hosts[name].frames(); n > 0 && !slices.Contains(receivers, name) {
			errs = append(errs, fmt.Errorf("%s got %d stray", name, n))
		}
	}
	if err := errors.Join(errs...); err != nil {
		return fmt.Errorf("of %d packets from %s to %v: %w", r.Sent, r.From, r.Group, err)
	}
	return nil
}

// packetRecord is what became of one packet at one host.
type packetRecord struct {
	at                             int64 // first arrival, in Unix nanoseconds
	copies, misaddressed, accepted int32
}

// summarise takes the packets' sending times, and their records, of which the last may be missing.
func summarise(sent []time.Time, records []packetRecord, interval time.Duration) Reception {
	var r Reception
	var arrivals []int64
	lostFrom := -1
	for i := range sent {
		var f packetRecord
		if i < len(records) {
			f = records[i]
		}
		r.Misaddressed += int(f.misaddressed)
		r.Accepted += int(f.accepted)
		if f.copies == 0 {
			if lostFrom < 0 {
				lostFrom = i
			}
			r.Outage = max(r.Outage, sent[i].Sub(sent[lostFrom])+interval)
			continue
		}
		lostFrom = -1
		r.Doubled += int(f.copies) - 1
		arrivals = append(arrivals, f.at)
	}
	r.Received, r.Lost = len(arrivals), len(sent)-len(arrivals)
	if len(arrivals) == 0 {
		return r
	}
	slices.Sort(arrivals)
	r.First, r.Last = time.Unix(0, arrivals[0]), time.Unix(0, arrivals[len(arrivals)-1])
	for i := 1; i < len(arrivals); i++ {
		r.LongestGap = max(r.LongestGap, time.Duration(arrivals[i]-arrivals[i-1]))
	}
	return r
}

// ethernetAddress maps a group as RFC 1112 section 6.4 and RFC 2464 section 7 do.
func ethernetAddress(group netip.Addr) [6]byte {
	b := group.As16()
	if group.Is4() {
		return [6]byte{0x01, 0x00, 0x5e, b[13] & 0x7f, b[14], b[15]}
	}
	return [6]byte{0x33, 0x33, b[12], b[13], b[14], b[15]}
}
