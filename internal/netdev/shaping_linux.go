package netdev

import (
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
)

// handle names a qdisc or a class, as tc's major:minor.
type handle uint32

const (
	rootHandle handle = netlink.HANDLE_ROOT
	// ingressMajor is the major of the ingress and clsact qdiscs.
	ingressMajor handle = 0xffff0000
)

func (h handle) major() handle { return h & 0xffff0000 }

// rate is in bits a second.
type rate uint64

const unlimited rate = math.MaxUint64

// kind is the name of a queueing discipline.
type kind string

const (
	htb   kind = "htb"
	hfsc  kind = "hfsc"
	tbf   kind = "tbf"
	netem kind = "netem"
	cake  kind = "cake"
	prio  kind = "prio"
	red   kind = "red"
	mq    kind = "mq"
)

type qdisc struct {
	kind           kind
	handle, parent handle
	// limit and delay apply to all of its packets.
	limit rate
	delay time.Duration
	// fallback is the class of the packets that no filter takes, and is zero if it has no classes to choose from.
	fallback handle
	// filtered is the class to which a filter sends all multicast, or zero.
	filtered handle
	classes  map[handle]class
}

// class is a class of htb or hfsc. It can always send at guaranteed, and borrows from its parent up to ceiling.
type class struct {
	parent              handle
	guaranteed, ceiling rate
}

// shaping is what a packet meets on its way through some qdiscs.
type shaping struct {
	rate   rate
	shaper kind
	delay  time.Duration
}

var unshaped = shaping{rate: unlimited}

func (s shaping) limitedTo(r rate, by kind) shaping {
	if r > 0 && r <= s.rate && r != unlimited {
		s.rate, s.shaper = r, by
	}
	return s
}

// maxNesting is beyond the depth to which the kernel nests qdiscs and classes. A reading that was torn by a change may hold a loop.
const maxNesting = 16

// shapingOf follows a multicast packet through one interface's qdiscs.
func shapingOf(qdiscs []qdisc) shaping {
	return shapingBelow(qdiscs, func(parent handle) bool { return parent == rootHandle }, maxNesting)
}

// shapingBelow returns the worst of the qdiscs whose parent is wanted. Only mq, with one for each queue, has several.
func shapingBelow(qdiscs []qdisc, wanted func(parent handle) bool, depth int) shaping {
	worst := unshaped
	for _, q := range qdiscs {
		if depth == 0 || q.handle == 0 || !wanted(q.parent) {
			continue
		}
		s := unshaped
		switch q.kind {
		case htb, hfsc, prio:
			if leaf, ok := q.leaf(); ok {
				s = shapingBelow(qdiscs, func(parent handle) bool { return parent == leaf }, depth-1).limitedTo(q.rateOf(leaf), q.kind)
			}
		case tbf, netem, red, mq:
			// The only class of the first three goes by any minor: Mininet writes both 5:1 and 6:0.
			s = shapingBelow(qdiscs, func(parent handle) bool { return parent.major() == q.handle }, depth-1)
		}
		s = s.limitedTo(q.limit, q.kind)
		worst = worst.limitedTo(s.rate, s.shaper)
		worst.delay = max(worst.delay, s.delay+q.delay)
	}
	return worst
}

// leaf returns the class that takes multicast. Without one, htb lets it pass unshaped.
func (q qdisc) leaf() (handle, bool) {
	if q.isLeaf(q.filtered) {
		return q.filtered, true
	}
	return q.fallback, q.isLeaf(q.fallback)
}

func (q qdisc) isLeaf(h handle) bool {
	if q.kind == prio {
		return h.major() == q.handle
	}
	for _, c := range q.classes {
		if c.parent == h {
			return false
		}
	}
	_, ok := q.classes[h]
	return ok
}

// rateOf returns what a class can send while the other classes are idle.
func (q qdisc) rateOf(leaf handle) rate {
	var line []class
	for c, ok := q.classes[leaf]; ok && len(line) < maxNesting; c, ok = q.classes[c.parent] {
		line = append(line, c)
	}
	if len(line) == 0 {
		return unlimited
	}
	if q.kind == hfsc {
		// Upper limits bind only link sharing, and only a leaf has a real-time curve that counts.
		shared := unlimited
		for _, c := range line {
			shared = min(shared, c.ceiling)
		}
		return max(line[0].guaranteed, shared)
	}
	// A top class of htb has nobody to borrow from, and no parent holds a child below its own rate.
	var r rate
	for _, c := range slices.Backward(line) {
		r = min(c.ceiling, max(c.guaranteed, r))
	}
	return r
}
