package topology

import (
	"slices"
	"time"
)

// search looks for a link where there is reason to think that one is: it may be slow, or so full that it drops most probes.
type search struct {
	// The port is probed fast up to the tick until, and next at the tick due.
	until, due int
	// expected is set while entries in the switches show a link here. That lapses at the tick expectedUntil.
	expected      bool
	expectedUntil int
	// received is the tick at which the port's counter last grew, or was first asked for. asked is when it last was.
	counter         counter
	received, asked int
}

const (
	searchTicks = int(maxTransit / TickInterval)
	// searchesPerTick bounds their probes, however many ports are searched.
	searchesPerTick = 4
	expectTicks     = int(time.Second / TickInterval)
	countTicks      = int(50 * time.Millisecond / TickInterval)
	// silentAfter without a packet means that a port gets none.
	silentAfter = 500 * time.Millisecond
)

func (t *Tracker) searchAt(p *port, ticks int) *search {
	if p.search == nil {
		p.search, t.searched = &search{due: t.ticks + t.searchEvery()}, append(t.searched, p)
	}
	p.search.until = max(p.search.until, t.ticks+ticks)
	return p.search
}

func (t *Tracker) searchEvery() int {
	return max(int(t.settings.FastInterval/TickInterval), len(t.searched)/searchesPerTick)
}

func (p *port) expected() bool { return p.search != nil && p.search.expected }

func (t *Tracker) endExpectation(p *port) {
	if p.expected() {
		p.search.expected = false
		t.portChanged(p)
	}
}

func (t *Tracker) advanceSearches(now time.Time) {
	every := t.searchEvery()
	t.searched = slices.DeleteFunc(t.searched, func(p *port) bool {
		s := p.search
		if t.ticks >= s.expectedUntil {
			t.endExpectation(p)
		}
		switch {
		case t.ticks >= s.until || !t.inEntries(p) && (p.out != nil || p.segment.until != 0):
			p.search = nil
			return true
		case t.ticks >= s.due && p.out == nil && !p.node.unresponsive():
			s.due = t.ticks + every
			t.send(now, p)
		}
		return false
	})
}

// Signs are what a port has shown of a link that may be yet to be found.
type Signs struct {
	// Reached is set if a known link ends here.
	Reached bool
	// Sighted is set if a probe from here has arrived, and the one that is to confirm it may be on its way.
	Sighted bool
	// Receiving is set if packets arrive here, or it is too soon to tell.
	Receiving bool
}

// Expect reports that entries in the switches show a link at a port. For the next second
// that is searched for, and the port is not taken to lead to hosts.
func (t *Tracker) Expect(now time.Time, at Endpoint) Signs {
	p := t.port(at)
	if p == nil || p.dead() || t.losses.withheld(p) {
		return Signs{}
	}
	if p.in != nil && p.out != nil {
		return Signs{Reached: true, Receiving: true}
	}
	s := t.searchAt(p, expectTicks)
	if t.ticks >= s.expectedUntil {
		s.counter, s.received, s.asked = counter{}, t.ticks, t.ticks-countTicks
	}
	if s.expectedUntil = t.ticks + expectTicks; !s.expected && p.in == nil && p.out == nil {
		s.expected = true
		t.portChanged(p)
	}
	if t.ticks-s.asked >= countTicks && p.in == nil && p.node.connected {
		s.asked, t.out.Counts = t.ticks, append(t.out.Counts, at)
	}
	patience := silentAfter
	if s.counter.lags {
		patience += counterLag
	}
	return Signs{Reached: p.in != nil, Sighted: t.pending(now, p), Receiving: t.since(s.received) < patience}
}

// inEntries reports whether Expect has named the port of late.
func (t *Tracker) inEntries(p *port) bool { return p.search != nil && t.ticks < p.search.expectedUntil }
