package bfd_test

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

const interval = 20 * time.Millisecond

var at = topotest.At

// iface is a port of a made-up Open vSwitch.
type iface struct {
	at       topology.Endpoint
	far      *iface
	database *database
	setup    topology.PortSetup
	// stored is in the database, and read is the daemon's copy of that.
	stored, read bfd.State
	// bothOnSince is when the session began to come up.
	bothOnSince time.Time
	live, held  bool
	// silent loses all that the port sends, and blocked only its BFD.
	silent, blocked bool
	crossed         bool
}

type database struct {
	name                     string
	readOnly, away, unlisted bool
}

type event struct {
	due time.Time
	run func()
}

// world is a ring of three switches and a daemon. Port 1 has a host, and port 2 leads to the next switch's port 3.
// s1 and s2 share a database. Each channel keeps its order, and takes a random time.
type world struct {
	t        *testing.T
	now      time.Time
	random   *rand.Rand
	ifaces   []*iface
	channels map[string][]event
	shared   *database
	other    *database
	writes   int
	// harmful is set while the test itself breaks links.
	harmful bool

	clock   *schedule.Clock
	tracker *topology.Tracker
	*bfd.Manager
	holds map[topology.Endpoint]bool
}

func newWorld(t *testing.T, seed uint64) *world {
	w := &world{
		t: t, now: time.Unix(1_700_000_000, 0), random: rand.New(rand.NewPCG(seed, 0)), channels: map[string][]event{},
		shared: &database{name: "unix:a"}, other: &database{name: "tcp:b"},
	}
	for sw, db := range []*database{w.shared, w.shared, w.other} {
		for no := 1; no <= 3; no++ {
			w.ifaces = append(w.ifaces, &iface{at: at(sw+1, no), database: db, live: true})
		}
	}
	for sw := 1; sw <= 3; sw++ {
		w.cable(at(sw, 2), at(sw%3+1, 3))
	}
	w.restart(bfd.Config{})
	w.run(time.Second)
	return w
}

func (w *world) iface(e topology.Endpoint) *iface { return w.ifaces[int(e.Switch-1)*3+int(e.Port-1)] }

func (w *world) cable(a, b topology.Endpoint) {
	p, q := w.iface(a), w.iface(b)
	for _, old := range []*iface{p.far, q.far} {
		if old != nil {
			old.far = nil
		}
	}
	p.far, q.far = q, p
}

// restart replaces the daemon. What it had sent may still arrive.
func (w *world) restart(c bfd.Config) {
	for _, name := range []string{"s1", "s2", "s3", w.shared.name, w.other.name} {
		delete(w.channels, "from "+name)
	}
	w.clock, w.holds = schedule.NewClock(w.now), map[topology.Endpoint]bool{}
	w.tracker = topology.NewTracker(w.now, fmt.Append(nil, w.now), topology.Settings{Interval: time.Second, FastInterval: 50 * time.Millisecond, Budget: 1000})
	w.Manager = bfd.New(w.clock, journal.New(slog.New(slog.DiscardHandler)), w.tracker, w, w)
	w.Configure(c)
	for ifaces := range slices.Chunk(w.ifaces, 3) {
		var ports []openflow.Port
		for _, i := range ifaces {
			w.show(i, i.stored)
			ports = append(ports, i.describe())
		}
		w.tracker.SwitchUp(w.now, ifaces[0].at.Switch, ifaces[0].switchName(), ports)
	}
}

func (i *iface) switchName() string { return fmt.Sprint("s", int(i.at.Switch)) }

func (i *iface) describe() openflow.Port {
	p := openflow.Port{No: i.at.Port, Name: fmt.Sprint(i.switchName(), "-eth", i.at.Port)}
	if i.live {
		p.State = openflow.PortStateLive
	}
	return p
}

func (w *world) show(i *iface, s bfd.State) {
	setup := i.setup
	i.read, setup.LivenessPending = s, s.Mark == bfd.Changing
	w.tracker.SetSetup(i.at, &setup)
	w.Reread()
}

func (w *world) send(channel string, run func()) {
	w.channels[channel] = append(w.channels[channel], event{w.now.Add(time.Duration(w.random.IntN(300)) * time.Millisecond), run})
}

func (w *world) store(i *iface, s bfd.State) {
	if s != i.stored {
		i.stored = s
		w.send("from "+i.database.name, func() { w.show(i, s) })
	}
}

func (w *world) Interface(e topology.Endpoint) (bfd.Interface, bool) {
	if e == (topology.Endpoint{}) || w.iface(e).database.unlisted {
		return bfd.Interface{}, false
	}
	i := w.iface(e)
	return bfd.Interface{State: i.read, Database: i.database.name, Away: i.database.away}, true
}

func (w *world) Hold(e topology.Endpoint, hold bool) {
	i, holds := w.iface(e), w.holds
	delete(holds, e)
	w.send("to "+i.switchName(), func() { i.held, holds[e] = hold, hold })
}

func (w *world) Held(e topology.Endpoint) bool {
	return w.holds[e] && len(w.channels["to "+w.iface(e).switchName()]) == 0
}

func (w *world) Crosses(e topology.Endpoint) bool { return w.iface(e).crossed }

func (w *world) transact(t bfd.Transaction) {
	manager, read := w.Manager, map[topology.Endpoint]bfd.Setting{}
	for _, c := range t.Changes {
		read[c.At] = w.iface(c.At).read.Setting
	}
	w.send("to "+t.Database, func() {
		for _, c := range t.Changes {
			if i := w.iface(c.At); i.database.readOnly || i.database.away {
				manager.Failed(t, errors.New("not allowed"))
				return
			} else if i.stored.Setting != read[c.At] {
				manager.Failed(t, bfd.ErrConflict)
				return
			}
		}
		w.writes++
		for _, c := range t.Changes {
			i := w.iface(c.At)
			s := i.stored
			if s.Setting = c.To; !s.Foreign {
				s.Enabled = c.To.Interval > 0
			}
			w.store(i, s)
		}
	})
}

// runSessions is Open vSwitch's part.
func (w *world) runSessions() {
	for _, i := range w.ifaces {
		if f := i.far; f == nil || !i.stored.Enabled || !f.stored.Enabled || i.silent || f.silent || i.blocked || f.blocked {
			i.bothOnSince = w.now
		}
		s := i.stored
		s.Up = w.now.Sub(i.bothOnSince) > 2*max(s.Interval, 750*time.Millisecond)
		w.store(i, s)
		if live := !s.Enabled || s.Up; live != i.live {
			i.live = live
			port := i.describe()
			w.send("from "+i.switchName(), func() { w.tracker.PortChanged(w.now, i.at.Switch, port) })
		}
		if !w.harmful && !i.live && (!i.held || i.crossed) {
			w.t.Fatalf("%v loses packets: %+v", i.at, *i)
		}
	}
}

func (w *world) run(d time.Duration) {
	w.t.Helper()
	for end := w.now.Add(d); w.now.Before(end); {
		w.now = w.now.Add(schedule.Tick)
		w.clock.Advance(w.now)
		for _, name := range []string{"s1", "s2", "s3", w.shared.name, w.other.name} {
			for _, c := range []string{"to " + name, "from " + name} {
				for len(w.channels[c]) > 0 && !w.channels[c][0].due.After(w.now) {
					e := w.channels[c][0]
					w.channels[c] = w.channels[c][1:]
					e.run()
				}
			}
		}
		w.runSessions()
		w.tracker.Tick(w.now)
		w.discover()
		for _, t := range w.Tick(w.tracker.Settled()) {
			w.transact(t)
		}
	}
}

func (w *world) discover() {
	out := w.tracker.Drain()
	for _, p := range out.Probes {
		if i := w.iface(p.From); i.far != nil && !i.silent {
			w.tracker.Receive(w.now, i.far.at, p.Frame)
		}
	}
	for _, dpid := range out.Syncs {
		w.tracker.Synced(w.now, dpid)
	}
	for _, c := range out.Changes {
		if c.Kind == topology.LinkDown && !w.harmful {
			w.t.Fatalf("the link from %v is down: %s", c.At, c.Cause)
		}
	}
}

// want runs until all is at rest, and then wants our BFD at an interval on exactly some ports, and all cables that work in use.
func (w *world) want(interval time.Duration, ports ...topology.Endpoint) {
	w.t.Helper()
	w.run(25 * time.Second)
	for _, i := range w.ifaces {
		var want bfd.Setting
		if slices.Contains(ports, i.at) {
			want = bfd.Setting{Mark: bfd.Running, Peer: i.far.at, Interval: interval}
		}
		if i.stored.Setting != want || i.held {
			w.t.Fatalf("%v has %+v, and held is %v; want %+v", i.at, i.stored, i.held, want)
		}
		if _, linked := w.tracker.Snapshot().Link(i.at); linked != (i.far != nil && !i.silent && i.live && i.far.live) {
			w.t.Fatalf("%v: linked is %v", i.at, linked)
		}
	}
	writes := w.writes
	if w.run(time.Second); w.Busy() > 0 || w.writes > writes {
		w.t.Fatalf("not at rest: busy %d, %d more writes", w.Busy(), w.writes-writes)
	}
}

func (w *world) wantWarning(parts ...string) {
	w.t.Helper()
	all := w.Warnings()
	if len(all) != min(len(parts), 1) || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(all[0], part) }) {
		w.t.Fatalf("warnings %q, want %q", all, parts)
	}
}
