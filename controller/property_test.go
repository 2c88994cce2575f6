package controller_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
)

var (
	eventCount = flag.Int("events", 1500, "how many events TestRandomEvents throws on the simulated clock")
	tcpSeeds   = flag.Int("tcp", 1, "how many of its seeds it runs over TCP too, in real time")
	firstSeed  = flag.Uint64("seed", 1, "the first seed of TestRandomEvents")
)

const eventsPerSeed = 150

// TestRandomEvents throws changes and faults at the controller while switches
// apply its messages in any order, and checks the network after every one.
func TestRandomEvents(t *testing.T) {
	run := func(t *testing.T, via transport, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		size := 4 + random.IntN(6)
		w := newWorld(newRig(t, via, seed, size, randomLinks(random, size)), random)
		w.maintained = seed%2 == 0
		w.live(eventsPerSeed)
	}
	seeds := (*eventCount + eventsPerSeed - 1) / eventsPerSeed
	if testing.Short() {
		seeds = 2
	}
	for i := range uint64(seeds) {
		seed := *firstSeed + i
		t.Run(fmt.Sprint("memory/", seed), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { run(t, inMemory, seed) })
		})
		if i < uint64(*tcpSeeds) && !testing.Short() {
			t.Run(fmt.Sprint("tcp/", seed), func(t *testing.T) {
				t.Parallel()
				run(t, overTCP, seed)
			})
		}
	}
}

func (w *world) live(events int) {
	var broken atomic.Pointer[error]
	flows := w.flows()
	watch := func() {
		if w.lan != nil && w.unicastChanged.Swap(false) {
			if err := w.lan.safe(); err != nil {
				err = fmt.Errorf("%s: %w", time.Now().Format("15:04:05.000"), err)
				broken.CompareAndSwap(nil, &err)
			}
		}
		for _, f := range flows {
			if err := w.safe(f); err != nil {
				err = fmt.Errorf("%s: %s from %s: %w", time.Now().Format("15:04:05.000"), f.group.address, f.from, err)
				broken.CompareAndSwap(nil, &err)
			}
		}
	}
	w.watcher.Store(&watch)
	defer func() {
		if w.t.Failed() {
			w.t.Logf("links %v\nevents since the last rest:\n%s", w.links, strings.Join(w.history, "\n"))
		}
	}()

	w.launch(w.toml())
	if w.cluster != nil {
		w.cluster.standby = w.newMember(w.toml(), &w.secondDial)
	}
	w.comeToRest()
	for events > 0 {
		w.history = nil
		kind := pick(w, onlyPlanned, onlyPlanned, withFaults, withFaults, withFaults, withFaults, aroundStalls, afterCut, afterDeath)
		// A switch that has lost its entry for reports cannot show a join in time.
		for kind == aroundStalls && time.Now().Before(w.auditedBy) {
			w.chatter()
			time.Sleep(time.Second)
		}
		w.promise(kind == onlyPlanned)
		if cables := w.soundCables(); kind == afterDeath && !time.Now().Before(w.auditedBy) {
			w.withoutDaemon()
		} else if kind == afterCut && len(cables) > 0 && !time.Now().Before(w.auditedBy) {
			w.cutProtected(w.edgesByFlow(), pick(w, cables...))
		}
		var stalled []string
		for n := 1 + w.rand.IntN(2); kind == aroundStalls && n > 0; n-- {
			s := pick(w, w.net.Switches()...)
			w.did("stall %s for the round", s)
			s.Stall(true)
			stalled = append(stalled, s.Name())
		}
		for n := 1 + w.rand.IntN(24); n > 0 && events > 0; n, events = n-1, events-1 {
			switch {
			case kind == aroundStalls:
				w.demandOrCut()
			case kind != withFaults || w.rand.IntN(2) == 0:
				w.plannedEvent()
			default:
				w.fault()
			}
			w.checkSafe()
			w.chatter()
			w.c.Status()
			if kind == onlyPlanned {
				w.must(w.safeIsEmpty())
			}
			time.Sleep(pick[time.Duration](w, 0, 0, 1, 1, 3, 10, 30, 60, 150, 600) * time.Millisecond)
		}
		if w.transport == inMemory {
			synctest.Wait()
			w.must(w.countsAgree())
		}
		if kind == aroundStalls && w.transport == inMemory {
			w.within(2*time.Second, func() error { w.chatter(); return w.servedAround(stalled) })
		}
		w.comeToRest()
		if err := broken.Load(); err != nil {
			w.t.Fatal(*err)
		}
	}
}

// roundKind is what may happen between two rests.
type roundKind int

const (
	onlyPlanned roundKind = iota
	withFaults
	aroundStalls
	// These two go on with planned changes.
	afterCut
	afterDeath
)

// servedAround checks that every receiver that has a path through none of the stalled switches gets its stream.
func (w *world) servedAround(stalled []string) error {
	links := slices.DeleteFunc(w.c.Topology().Links, func(l controller.Link) bool {
		return slices.Contains(stalled, l.From) || slices.Contains(stalled, l.To)
	})
	for _, f := range w.flows() {
		source, _ := w.at(f.from)
		if w.dead[source] || slices.Contains(stalled, source.Name()) || w.caps != nil || f.group.capped {
			continue
		}
		reachable := distances(source.Name(), links)
		_, arrivals := w.trace(f.from, f.group.address)
		for _, r := range w.wanted(f) {
			s, _ := w.at(host(r))
			if _, ok := reachable[s.Name()]; ok && !slices.Contains(arrivals, r) {
				g, _ := w.c.Group(f.group.address.String())
				return fmt.Errorf("%s from %s: %s waits, with %v stalled\n%+v", f.group.address, f.from, r, stalled, g)
			}
		}
	}
	return nil
}

// promise notes who has each stream now, and must keep it while only planned changes come.
func (w *world) promise(planned bool) {
	if w.lan != nil {
		w.lan.promise(planned)
	}
	staying := map[flow][]string{}
	for _, f := range w.flows() {
		// A cap may rightly take a stream from one receiver to serve others.
		if planned && !f.group.capped && w.caps == nil {
			_, staying[f] = w.trace(f.from, f.group.address)
		}
	}
	w.mu.Lock()
	w.staying = staying
	w.mu.Unlock()
}

// safe checks what must hold after every message.
func (w *world) safe(f flow) error {
	trace, arrivals := w.trace(f.from, f.group.address)
	slices.Sort(arrivals)
	if trace.Loop {
		return fmt.Errorf("a loop: %v", trace.Hops)
	}
	if len(slices.Compact(slices.Clone(arrivals))) < len(arrivals) || strings.Contains(fmt.Sprint(arrivals), "misaddressed") {
		return fmt.Errorf("doubled or misaddressed: %v", arrivals)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for name, copies := range trace.Copies {
		if limit := w.ceiling[f.group][name]; copies > limit {
			return fmt.Errorf("%s makes %d copies, over its cap of %d", name, copies, limit)
		}
	}
	for _, r := range w.staying[f] {
		if !slices.Contains(arrivals, r) {
			return fmt.Errorf("a planned change cut off %s", r)
		}
	}
	return nil
}

// comeToRest gives every living switch its controller and its room back. Links stay as they are.
func (w *world) comeToRest() {
	for _, s := range w.net.Switches() {
		s.SetLimits(simswitch.NoLimit, simswitch.NoLimit)
		s.Stall(false)
		s.SetLag(0)
		s.Reconnect()
	}
	w.did("rest")
	for w.lacksFailover && time.Now().Before(w.auditedBy) {
		w.chatter()
		time.Sleep(time.Second)
	}
	w.lacksFailover = false
	// One good look is not enough: a change that came last may not have been noticed yet.
	calm := 0
	w.within(patience, func() error {
		w.chatter()
		if err := w.sound(); err != nil {
			calm = 0
			return err
		}
		if calm++; calm < 3 {
			return errors.New("never right for long")
		}
		return nil
	})
	w.lowerCeilings()
}

// sound checks what must hold at rest.
func (w *world) sound() error {
	if err := w.resting(); err != nil {
		return err
	}
	topology := w.c.Topology()
	if alive := w.size - len(w.dead); len(topology.Switches) != alive || w.net.Stats().Connections != alive*w.daemons() {
		return fmt.Errorf("%d switches are known, and %d alive", len(topology.Switches), alive)
	}
	for _, f := range w.flows() {
		if err := w.served(f, topology); err != nil {
			g, _ := w.c.Group(f.group.address.String())
			return fmt.Errorf("%s from %s: %w\n%+v", f.group.address, f.from, err, g)
		}
	}
	if w.lan != nil {
		if err := w.lan.soundBeside(topology, w.undrained(topology.Links, "")); err != nil {
			return err
		}
	}
	return errors.Join(w.countsAgree(), w.tidy(), w.protected(topology), w.drained(topology))
}

// countsAgree holds Status, which counts only what has changed, against a snapshot, which counts afresh.
func (w *world) countsAgree() error {
	for range 100 {
		// A read wakes the loop, which may then find work due.
		revision := w.c.Revision()
		quick, full := w.c.Status(), w.c.Snapshot().Status
		if quick.Groups == full.Groups && quick.Trees == full.Trees && quick.UnservedReceivers == full.UnservedReceivers && quick.Protection == full.Protection {
			return nil
		}
		if w.c.Revision() == revision {
			return fmt.Errorf("the status is %+v, and in a snapshot %+v", quick, full)
		}
	}
	return errors.New("the status never agrees with a snapshot")
}

func (w *world) served(f flow, topology controller.Topology) error {
	source, _ := w.at(f.from)
	if w.dead[source] {
		return nil
	}
	g, _ := w.c.Group(f.group.address.String())
	trace, arrivals := w.trace(f.from, f.group.address)
	shortest := distances(source.Name(), topology.Links)
	capped := w.caps != nil || f.group.cap > 0

	var want []string
	for _, r := range w.wanted(f) {
		s, _ := w.at(host(r))
		_, reachable := shortest[s.Name()]
		excused := capped && slices.ContainsFunc(g.Unserved, func(u controller.Unserved) bool {
			return u.Receiver == r && u.Source == string(f.from) && strings.Contains(u.Reason, "max_fanout")
		})
		if reachable && !excused {
			want = append(want, r)
		}
	}
	if err := sameSet("receivers", arrivals, want); err != nil {
		return err
	}
	for name, copies := range trace.Copies {
		if limit := w.capOf(f.group, int(w.net.Switch(name).DPID())); copies > limit {
			return fmt.Errorf("%s makes %d copies, over its cap of %d", name, copies, limit)
		}
	}

	damped := slices.ContainsFunc(topology.Links, func(l controller.Link) bool { return l.Damped })
	if capped || damped || f.group.algorithm == "sim" || f.group.algorithm == "approx" {
		return nil
	}
	taken := slices.DeleteFunc(slices.Clone(topology.Links), func(l controller.Link) bool {
		return !slices.ContainsFunc(trace.Hops, func(h simswitch.Link) bool { return h.A.Name() == l.From && uint32(h.APort) == l.FromPort })
	})
	actual, shortest := distances(source.Name(), taken), distances(source.Name(), w.undrained(topology.Links, ""))
	for _, r := range arrivals {
		s, _ := w.at(host(r))
		if least, ok := shortest[s.Name()]; ok && actual[s.Name()] > f.group.stretch*least+1e-9 {
			return fmt.Errorf("the path to %s costs %g, and the shortest %g", r, actual[s.Name()], shortest[s.Name()])
		}
	}
	return nil
}

// distances is Bellman and Ford's algorithm.
func distances(source string, links []controller.Link) map[string]float64 {
	dist := map[string]float64{source: 0}
	for changed := true; changed; {
		changed = false
		for _, l := range links {
			to, known := dist[l.To]
			if !known {
				to = math.Inf(1)
			}
			if from, ok := dist[l.From]; ok && from+l.Weight < to {
				dist[l.To], changed = from+l.Weight, true
			}
		}
	}
	return dist
}
