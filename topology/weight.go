package topology

import (
	"math"
	"time"
)

// Metric is how a link's weight is found.
type Metric int

// The metrics.
const (
	// Bandwidth is 10 Gb/s over what the sending port can send. A link of unknown speed weighs
	// twice as much as the slowest link of 100 Mb/s or more, and at least 1.
	Bandwidth Metric = iota
	// Hops is 1.
	Hops
	// Delay is the one-way delay in milliseconds: netem's where that is known, else the measured one, which is at least 1.
	Delay
)

const (
	// unitRate weighs 1, and a link of fastRate or more is never beaten by one of unknown speed.
	unitRate = 10_000_000_000
	fastRate = 100_000_000
	// vethDelay stands for the delay of a veth without netem. Probes cannot tell it from 1 ms, which would lose to netem's 0.5 ms.
	vethDelay = 10 * time.Microsecond
)

// weigh returns a link's weight, and its share in the reference, which does not depend on the reference given.
func (s Settings) weigh(l *link, fromName, toName string, reference float64) (b basis, share float64) {
	if s.Weight != nil {
		if w, ok := s.Weight(NamedEndpoint{l.from.endpoint(), fromName}, NamedEndpoint{l.to.endpoint(), toName}); ok {
			return basis{weight: w, source: SourceConfig}, 0
		}
	}
	switch s.Metric {
	case Bandwidth:
		return l.byBandwidth(reference)
	case Delay:
		return l.byDelay(reference > 0)
	}
	return basis{weight: 1, source: SourceHops}, 0
}

// speed returns what a port can send, as a basis without a weight.
func (p *port) speed() basis {
	local := p.local()
	b := basis{source: SourceSwitch, bitsPerSecond: 1000 * uint64(p.info.SpeedKbps)}
	if local.Speed > 0 {
		if b = (basis{source: SourceInterface, bitsPerSecond: local.Speed}); local.Nominal {
			b.words = "nominal"
		}
	}
	if local.Rate > 0 && (local.Rate <= b.bitsPerSecond || b.bitsPerSecond == 0 || local.Nominal) {
		b = basis{source: SourceTC, words: local.Shaper, bitsPerSecond: local.Rate}
	}
	return b
}

func (l *link) byBandwidth(slowestFast float64) (b basis, share float64) {
	if b = l.from.speed(); b.bitsPerSecond == 0 {
		b = basis{weight: max(1, 2*slowestFast), source: SourceUnknown, words: "counted as"}
		b.bitsPerSecond = uint64(math.Round(unitRate / b.weight))
		return b, 0
	}
	if b.weight = unitRate / float64(b.bitsPerSecond); b.bitsPerSecond >= fastRate {
		share = b.weight
	}
	return b, share
}

func (l *link) byDelay(amongNetem bool) (b basis, share float64) {
	netem, measured := l.from.local().Delay, l.delay.steady
	if netem > 0 {
		share = 1
	}
	switch pair := l.isVethPair(); {
	// Anything but a veth pair may add a delay of its own, which only probes show.
	case netem > 0 && (pair || measured <= netem+delayMargin(netem)):
		return basis{weight: milliseconds(max(netem, vethDelay)), source: SourceTC, words: "netem", delay: netem}, share
	case pair && amongNetem:
		return basis{weight: milliseconds(vethDelay), source: SourceInterface, words: "veth without netem"}, share
	case measured <= leastDelay:
		return basis{weight: 1, source: SourceMeasured, words: "at most", delay: leastDelay}, share
	}
	measured = measured.Round(100 * time.Microsecond)
	return basis{weight: milliseconds(measured), source: SourceMeasured, delay: measured}, share
}

// reference is what the links without a figure of their own are weighed against: the greatest share of any port.
// By bandwidth, a fast link's share is its weight; by delay, a link with netem has a share of 1.
// A port keeps its share while its link is down, so that one failure does not reweigh other links.
type reference struct {
	value  float64
	shares map[float64]int
	stale  bool
}

func (r *reference) setShare(p *port, share float64) {
	if share == p.share {
		return
	}
	if p.share > 0 {
		if r.shares[p.share]--; r.shares[p.share] == 0 {
			delete(r.shares, p.share)
		}
	}
	if share > 0 {
		r.shares[share]++
	}
	p.share, r.stale = share, true
}

// update reports whether the value has changed.
func (r *reference) update() bool {
	if !r.stale {
		return false
	}
	old := r.value
	r.value, r.stale = 0, false
	for share := range r.shares {
		r.value = max(r.value, share)
	}
	return r.value != old
}

// referenceUnder returns the reference that other settings and names would give.
func (t *Tracker) referenceUnder(s Settings, names map[*node]string) (value float64) {
	for _, n := range t.order {
		for _, p := range n.ports {
			if p.out != nil {
				_, share := s.weigh(p.out, names[n], names[p.out.to.node], 0)
				value = max(value, share)
			} else if s.Metric == t.settings.Metric {
				value = max(value, p.share)
			}
		}
	}
	return value
}

// weigh reports whether the link's weight or its origin has changed.
func (t *Tracker) weigh(l *link) bool {
	b, share := t.settings.weigh(l, l.from.node.name, l.to.node.name, t.reference.value)
	if t.reference.setShare(l.from, share); b == l.basis {
		return false
	}
	l.basis, l.origin = b, b.origin()
	return true
}

// reweigh must be followed by followReference.
func (t *Tracker) reweigh(l *link) {
	if l == nil {
		return
	}
	old := l.basis.weight
	if !t.weigh(l) {
		return
	}
	t.touch(l.from.node)
	if l.basis.weight == old {
		t.report(Change{Kind: LinkOriginChanged, At: l.from.endpoint(), Link: l.describe()})
	} else {
		t.report(Change{Kind: LinkReweighed, At: l.from.endpoint(), Link: l.describe(), OldWeight: old})
	}
}

func (t *Tracker) reweighAt(p *port) {
	t.reweigh(p.out)
	t.reweigh(p.in)
}

// reweighAll follows new settings or names.
func (t *Tracker) reweighAll() {
	t.followDrains()
	// All shares come first, so that no link is reported with a passing weight.
	for _, n := range t.order {
		for _, p := range n.ports {
			if l := p.out; l != nil {
				_, share := t.settings.weigh(l, n.name, l.to.node.name, 0)
				t.reference.setShare(p, share)
			}
		}
	}
	t.reference.update()
	for _, n := range t.order {
		for _, p := range n.ports {
			t.reweigh(p.out)
		}
	}
}

func (t *Tracker) followReference() {
	if t.reference.update() {
		t.reweighAll()
	}
}
