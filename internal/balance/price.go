package balance

import "math"

// strain is what a link costs the network, for each unit of its capacity, at a utilisation of x times the busiest link's.
// The steep term holds the busiest links down. The gentle one evens out the others, and keeps trees short.
func strain(x float64) float64 {
	x2 := x * x
	x4 := x2 * x2
	x8 := x4 * x4
	return x8*x8 + 0.3*x2*x
}

// tariff prices the links for one stream. Each is read once, so that a search sees one state of the gauges.
type tariff struct {
	net        *Network
	size, peak float64
	// idle is the price of the widest link when it is empty, which is taken off all prices. So a stream that meets no other has nothing to gain.
	idle float64
	// level keeps every link from becoming busier than the busiest is.
	level  bool
	open   func(LinkID) bool
	prices []quote
	round  uint32
}

type quote struct {
	price float64
	round uint32
}

func (t *tariff) reset(p *Problem) {
	if t.round++; t.round == 0 {
		clear(t.prices)
		t.round++
	}
	t.size, t.open, t.level = float64(p.Size), p.Open, p.Moving
	t.peak = max(math.Float64frombits(t.net.peak.Load()), t.size/float64(t.net.widest))
	t.idle = t.slope(0, float64(t.net.widest))
	for _, id := range p.Counted {
		l := &t.net.links[id]
		others := max(0, float64(l.Load.Rate())-float64(p.CountedSize))
		t.prices[id] = quote{max(0, t.slope(others, float64(l.Capacity))-t.idle), t.round}
	}
}

// slope is the strain that the stream adds to a link, for each unit of its size.
func (t *tariff) slope(others, capacity float64) float64 {
	full := capacity * t.peak
	return (strain((others+t.size)/full) - strain(others/full)) * full / t.size
}

// price is infinite for a link that the stream may not take.
func (t *tariff) price(id LinkID) float64 {
	if q := t.prices[id]; q.round == t.round {
		return q.price
	}
	return t.quote(id)
}

func (t *tariff) quote(id LinkID) float64 {
	const rounding = 1 + 1e-9
	l := &t.net.links[id]
	others, capacity, price := float64(l.Load.Rate()), float64(l.Capacity), math.Inf(1)
	if (t.open == nil || t.open(id)) && (!t.level || others+t.size <= capacity*t.peak*rounding) {
		price = max(0, t.slope(others, capacity)-t.idle)
	}
	t.prices[id] = quote{price, t.round}
	return price
}
