package mrouter

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
)

// Network says what is wanted of routers.
type Network interface {
	// Groups lists at least those of which anything is wanted.
	Groups() []netip.Addr
	// Wanted returns what is wanted of a group from each router. It is not kept.
	Wanted(group netip.Addr) func(Key) Filter
}

// Proxy plays one host towards each router port: one that has joined all that the rest of the network has.
// What it does in a Tick is bounded, so a router that asks more often only gets its answers in turn.
type Proxy struct {
	// Self is the source of reports, and QueryInterval ours.
	Self          membership.Host
	QueryInterval time.Duration

	clock   *schedule.Clock
	network Network
	byKey   map[Key]*listener
	// turns has the same, and next is the first to send in a Tick.
	turns []*listener
	next  int
	// stale has the groups of which a router may have yet to hear: at Join for a change, at Review for a new router.
	stale     *schedule.Queue[netip.Addr]
	newRouter bool
	surveys   schedule.Throttle
}

// listener is what one router port has been told.
type listener struct {
	Router
	groups map[netip.Addr]*reported
	due    *schedule.Queue[netip.Addr]
	// refreshed is when all of groups were last made due, and queried is set if the router has asked since.
	refreshed schedule.Instant
	queried   bool
}

// reported is a group's filter before the last change that was sent, after it, and now.
type reported struct{ before, sent, wanted Filter }

// The reasons to send a group, the most urgent first.
const (
	groupQueried = schedule.Repair
	changed      = schedule.Join
	repeated     = schedule.Change
	allQueried   = schedule.Review
)

// NewProxy returns a Proxy with no routers.
func NewProxy(clock *schedule.Clock, network Network) *Proxy {
	return &Proxy{clock: clock, network: network, byKey: map[Key]*listener{}, stale: schedule.NewQueue[netip.Addr](clock)}
}

// Follow takes a change of the router ports.
func (p *Proxy) Follow(c Change) {
	switch l := p.byKey[c.Is.Key]; {
	case c.Is.LearnedBy == 0:
		delete(p.byKey, c.Is.Key)
		p.turns = slices.DeleteFunc(p.turns, func(o *listener) bool { return o == l })
	case l == nil:
		l = &listener{Router: c.Is, groups: map[netip.Addr]*reported{}, due: schedule.NewQueue[netip.Addr](p.clock), refreshed: p.clock.Now()}
		p.byKey[l.Key], p.turns, p.newRouter = l, append(p.turns, l), true
	default:
		// It may have ignored all that came from another address, or in another version.
		l.queried = l.queried || l.reporter != c.Is.reporter || l.Version != c.Is.Version
		l.Router = c.Is
	}
}

// Changed hears that something else may be wanted of a group.
func (p *Proxy) Changed(group netip.Addr) {
	if len(p.turns) > 0 {
		p.stale.Add(group, schedule.Join)
	}
}

// Queried hears that a router port has asked about a group or, with none, about all.
// A question about some sources is answered with all of them.
func (p *Proxy) Queried(key Key, group netip.Addr) {
	switch l := p.byKey[key]; {
	case l == nil:
	case !group.IsValid():
		l.queried = true
	case l.groups[group] != nil:
		l.due.Add(group, groupQueried)
	}
}

// Tick returns the reports that are due.
func (p *Proxy) Tick() (frames []membership.Frame) {
	if p.newRouter && p.surveys.Open(p.clock) {
		p.newRouter = false
		p.surveys.Spend(p.clock, schedule.RouterPause)
		for _, group := range p.network.Groups() {
			p.stale.Add(group, schedule.Review)
		}
	}
	p.compare()
	budget, mayRefresh := int(schedule.Tick/schedule.ReportEvery), true
	for i := 0; i < len(p.turns) && len(frames) < budget; i++ {
		p.next = (p.next + 1) % len(p.turns)
		l := p.turns[p.next]
		if mayRefresh && p.needsRefresh(l) {
			l.refresh(p.clock)
			mayRefresh = false
		}
		for _, data := range p.send(l, budget-len(frames)) {
			frames = append(frames, membership.Frame{Port: l.Port, Data: data})
		}
	}
	return frames
}

func (p *Proxy) compare() {
	// Most of a trunk's VLANs want nothing of a group, and that is quickly found.
	const glance = schedule.CompareEvery / 100
	budget := schedule.Tick
	for group := range p.stale.Due() {
		wanted := p.network.Wanted(group)
		for _, l := range p.turns {
			if budget -= glance; l.IPv6 == group.Is6() {
				l.want(group, wanted(l.Key))
			}
			if l.groups[group] != nil {
				budget -= schedule.CompareEvery
			}
		}
		if budget -= schedule.CompareEvery; budget <= 0 {
			return
		}
	}
}

func (l *listener) want(group netip.Addr, f Filter) {
	r := l.groups[group]
	if r == nil && !f.empty() {
		r = &reported{}
		l.groups[group] = r
	}
	if r != nil && !f.equal(r.wanted) {
		r.wanted = f
		l.due.Add(group, changed)
	}
}

// needsRefresh is true in the end for a router that never asks, too. Its queries may be lost, or it may have lost an election.
func (p *Proxy) needsRefresh(l *listener) bool {
	wait := min(p.QueryInterval, defaultQueryInterval) + schedule.RouterPause
	if l.queried {
		wait = schedule.RouterPause / 2
	}
	return p.clock.Since(l.refreshed) >= wait
}

func (l *listener) refresh(clock *schedule.Clock) {
	l.refreshed, l.queried = clock.Now(), false
	for group := range l.groups {
		l.due.Add(group, allQueried)
	}
}

// send returns about as many frames as the budget allows.
func (p *Proxy) send(l *listener, budget int) [][]byte {
	out := reports{from: p.Self, version: l.Version}
	if !out.from.Addr.IsValid() || out.from.Addr.IsUnspecified() {
		// FRR and igmpproxy ignore a report from 0.0.0.0, or from any other address outside their subnet.
		out.from.Addr = cmp.Or(l.reporter, netip.IPv4Unspecified())
	}
	for len(out.frames) < budget {
		group, asked := l.due.Next()
		if asked == 0 {
			break
		}
		l.due.Done(group)
		r := l.groups[group]
		switch {
		case !r.wanted.equal(r.sent):
			r.before, r.sent = r.sent, r.wanted
			out.change(group, r.before, r.sent)
			l.due.AddAt(group, repeated, p.clock.In(schedule.RepeatReportAfter))
		case asked.Has(repeated):
			out.change(group, r.before, r.sent)
		}
		if asked.Has(groupQueried) || asked.Has(allQueried) {
			out.state(group, r.sent)
		}
		if r.wanted.empty() && l.due.Asked(group) == 0 {
			delete(l.groups, group)
		}
	}
	out.flush()
	return out.frames
}
