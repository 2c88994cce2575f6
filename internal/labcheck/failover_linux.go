package labcheck

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// Cut is what the switches did by themselves while one link was down.
type Cut struct {
	Link lab.Link `json:"link"`
	// Protected and Unprotected count the trees on the link.
	Protected   int `json:"protected"`
	Unprotected int `json:"unprotected"`
	// OutageMS is the longest that a protected receiver waited for the switch to fail over.
	OutageMS float64 `json:"outage_ms"`
	// Sent counts the packets of all sources after that, and Lost those of them that a receiver should have had.
	Sent int `json:"sent"`
	Lost int `json:"lost"`
	// Doubled, Stray and MostCopies cover the cut and the link's return as well.
	Doubled int `json:"doubled"`
	Stray   int `json:"stray"`
	// MostCopies is the most that any switch made of one packet.
	MostCopies int      `json:"most_copies"`
	Problems   []string `json:"problems"`
}

// Cuts has one Cut for each link on which a tree is protected.
type Cuts []Cut

// OK tells whether none has a problem.
func (cs Cuts) OK() bool {
	return !slices.ContainsFunc(cs, func(c Cut) bool { return len(c.Problems) > 0 })
}

// Failover says how [Deliveries.CutProtectedLinks] measures.
type Failover struct {
	// Each source sends Rate packets a second, and at least Count of them over each bypass.
	Count, Rate int
	// Wait is how long a switch may take to leave a link, or to return to it.
	Wait time.Duration
}

// Sustainable slows f down until two slow cores can forward all the streams at once, and capture every copy.
func (f Failover) Sustainable(ds Deliveries) Failover {
	const copiesASecond, leastRate = 4000, 20
	copies := 0
	for _, d := range ds {
		if d.tree != nil {
			copies += len(d.tree.Edges) + len(d.Receivers)
		}
	}
	f.Rate = min(f.Rate, max(leastRate, copiesASecond/max(copies, 1)))
	return f
}

// CutProtectedLinks runs every stream, and cuts in turn each link on which a tree is protected. The deliveries
// come from [FromDaemon], and that daemon must have been stopped or cut off since, so that the trees stay put.
//
// Once the switch has failed over, each receiver must get every packet, unless its tree takes the link
// unprotected. A receiver whose path is intact must lose none at all. At no time may a packet arrive twice
// or at another host, or a switch make more copies than its cap. Every link is up again afterwards.
func (ds Deliveries) CutProtectedLinks(ctx context.Context, l *lab.Lab, how Failover) (Cuts, error) {
	spec := l.Spec()
	ds = slices.DeleteFunc(slices.Clone(ds), func(d Delivery) bool { return d.Source == "" || d.tree == nil })
	links := slices.DeleteFunc(slices.Clone(spec.Links), func(k lab.Link) bool {
		return !slices.ContainsFunc(ds, func(d Delivery) bool { return isProtected(d.edgeOn(k)) })
	})
	if len(links) == 0 {
		return nil, errors.New("nothing to cut: no tree has a protected link; 'mcastd groups NAME' says why")
	}
	s := sweep{Failover: how, lab: l}
	defer func() { s.each(func(w *watched) { w.stream.Stop() }) }()
	for _, d := range ds {
		limit := time.Duration(len(links)+1) * (3*how.Wait + 2*how.countTime() + time.Minute)
		stream, err := l.Stream(lab.Traffic{From: d.Source, Group: d.Address, Rate: how.Rate, Limit: limit, CountCopies: true})
		if err != nil {
			return nil, err
		}
		s.streams = append(s.streams, &watched{Delivery: d, stream: stream})
		if err := stream.Await(ctx, how.Wait, d.Receivers...); err != nil {
			return nil, fmt.Errorf("before any cut: %w", err)
		}
	}
	s.each(func(w *watched) { w.stream.Mark() })
	var cuts Cuts
	for _, k := range links {
		cut, err := s.cut(ctx, k)
		if err != nil {
			return cuts, err
		}
		cuts = append(cuts, cut)
	}
	return cuts, nil
}

func (f Failover) countTime() time.Duration {
	return time.Duration(f.Count) * time.Second / time.Duration(f.Rate)
}

// edgeOn returns the edge of the tree that takes a link, in either direction, or nil.
func (d Delivery) edgeOn(k lab.Link) *controller.Link {
	for i, e := range d.tree.Edges {
		if from := nearEnd(e); from == k.A || from == k.B {
			return &d.tree.Edges[i]
		}
	}
	return nil
}

func nearEnd(e controller.Link) lab.Port { return lab.Port{Switch: e.From, Number: e.FromPort} }

func isProtected(e *controller.Link) bool {
	return e != nil && e.Protection.State == controller.Protected
}

// hostsBeyond returns the hosts of a switch, and of those that the tree reaches through it.
func (d Delivery) hostsBeyond(spec lab.Spec, sw string) (hosts []string) {
	for _, h := range spec.Hosts {
		if h.Port.Switch == sw {
			hosts = append(hosts, h.Name)
		}
	}
	for _, e := range d.tree.Edges {
		if e.From == sw {
			hosts = append(hosts, d.hostsBeyond(spec, e.To)...)
		}
	}
	return hosts
}

type sweep struct {
	Failover
	lab     *lab.Lab
	streams []*watched
}

// watched is a stream, with what the present cut means for it.
type watched struct {
	Delivery
	stream *lab.Stream

	edge *controller.Link
	// behind has the hosts whose path takes the link, and stranded the same if no bypass serves them.
	behind, stranded []string
	// The reports cover the time until the switch has failed over, the time after that, and the link's return.
	failing, bypassed, returning lab.Report
	errs                         []error
}

// each waits for all streams together, since every report takes its time.
func (s *sweep) each(do func(*watched)) {
	var all sync.WaitGroup
	for _, w := range s.streams {
		all.Go(func() { do(w) })
	}
	all.Wait()
}

func (s *sweep) cut(ctx context.Context, k lab.Link) (Cut, error) {
	a, b := k.A.String(), k.B.String()
	if err := s.lab.LinkDown(a, b); err != nil {
		return Cut{}, errors.Join(err, s.lab.LinkUp(a, b))
	}
	spec := s.lab.Spec()
	s.each(func(w *watched) {
		*w = watched{Delivery: w.Delivery, stream: w.stream, edge: w.edgeOn(k)}
		if w.edge != nil {
			if w.behind = w.hostsBeyond(spec, w.edge.To); !isProtected(w.edge) {
				w.stranded = w.behind
			}
		}
		s.watchFailover(ctx, w)
	})
	if err := s.lab.LinkUp(a, b); err != nil {
		return Cut{}, err
	}
	s.each(func(w *watched) { s.watchReturn(ctx, w) })
	cut := Cut{Link: k, Problems: []string{}}
	for _, w := range s.streams {
		w.addTo(&cut)
	}
	return cut, context.Cause(ctx)
}

func (s *sweep) watchFailover(ctx context.Context, w *watched) {
	s.awaitReception(ctx, w, without(w.Receivers, w.stranded))
	enough := w.stream.Sent() + s.Count
	w.failing = w.stream.Checkpoint()
	s.awaitSent(ctx, w, enough)
	w.bypassed = w.stream.Checkpoint()
}

// awaitReception returns once a new packet has reached the hosts. If there are none, the next report still needs one sent.
func (s *sweep) awaitReception(ctx context.Context, w *watched, hosts []string) {
	next := w.stream.Sent() + 1
	w.errs = append(w.errs, w.stream.Await(ctx, s.Wait, hosts...))
	s.awaitSent(ctx, w, next)
}

func (s *sweep) awaitSent(ctx context.Context, w *watched, total int) {
	w.errs = append(w.errs, await(ctx, s.Wait+2*s.countTime(), func() error {
		if w.stream.Sent() < total {
			return errors.New("the source cannot keep to its rate")
		}
		return nil
	}))
}

func (s *sweep) watchReturn(ctx context.Context, w *watched) {
	// While the switch is still on the bypass, the next cut would be a second failure.
	if w.edge != nil {
		w.errs = append(w.errs, w.stream.AwaitOn(ctx, s.Wait, nearEnd(*w.edge)))
	}
	s.awaitReception(ctx, w, w.Receivers)
	w.returning = w.stream.Checkpoint()
}

func (w *watched) addTo(cut *Cut) {
	if isProtected(w.edge) {
		cut.Protected++
	} else if w.edge != nil {
		cut.Unprotected++
	}
	cut.Sent += w.bypassed.Sent
	for _, name := range without(w.Receivers, w.stranded) {
		cut.Lost += w.bypassed.Hosts[name].Lost
		cut.OutageMS = max(cut.OutageMS, milliseconds(w.failing.Hosts[name].Outage))
	}
	for _, r := range []lab.Report{w.failing, w.bypassed, w.returning} {
		cut.Stray += r.Strays(w.Receivers...)
		for _, name := range w.Receivers {
			cut.Doubled += r.Hosts[name].Doubled
		}
		for _, n := range r.Copies {
			cut.MostCopies = max(cut.MostCopies, n)
		}
	}
	w.check("as the link failed", w.failing, w.behind)
	w.check("on the bypass", w.bypassed, w.stranded)
	w.check("as the link returned", w.returning, w.behind)
	if err := errors.Join(w.errs...); err != nil {
		cut.Problems = append(cut.Problems, w.Group+": "+strings.ReplaceAll(err.Error(), "\n", "; "))
	}
}

func (w *watched) check(when string, r lab.Report, mayLose []string) {
	errs := []error{r.CheckAllowingLoss(w.Receivers...)}
	for _, name := range without(w.Receivers, mayLose) {
		if lost := r.Hosts[name].Lost; lost > 0 {
			errs = append(errs, fmt.Errorf("%s lost %d of %d", name, lost, r.Sent))
		}
	}
	for _, sw := range slices.Sorted(maps.Keys(r.Copies)) {
		// A switch that is not on the tree only passes a packet along the bypass.
		limit := 1
		if i := slices.IndexFunc(w.tree.Nodes, func(n controller.Node) bool { return n.Switch == sw }); i >= 0 {
			limit = w.tree.Nodes[i].Cap
		}
		if r.Copies[sw] > limit {
			errs = append(errs, fmt.Errorf("%s made %d copies, and may make %d", sw, r.Copies[sw], limit))
		}
	}
	if err := errors.Join(errs...); err != nil {
		w.errs = append(w.errs, fmt.Errorf("%s: %w", when, err))
	}
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(name string) bool { return slices.Contains(some, name) })
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
