package bfd_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

var (
	on, off = bfd.Config{Interval: interval}, bfd.Config{Withdrawn: true}
	// The first link's ends share a database.
	firstLink  = []topology.Endpoint{at(1, 2), at(2, 3)}
	otherLinks = []topology.Endpoint{at(2, 2), at(3, 3), at(3, 2), at(1, 3)}
	allLinks   = slices.Concat(firstLink, otherLinks)
)

func running(t *testing.T) *world {
	w := newWorld(t, 1)
	w.Configure(on)
	w.want(interval, allLinks...)
	return w
}

func TestOnAndOff(t *testing.T) {
	w := running(t)
	w.wantWarning()
	w.Configure(bfd.Config{Interval: time.Second})
	w.want(time.Second, allLinks...)
	writes := w.writes
	w.restart(bfd.Config{})
	if w.want(time.Second, allLinks...); w.writes > writes {
		t.Error("a daemon without the key has written")
	}
	w.Configure(off)
	w.want(0)
	w.wantWarning()
}

// The world fails the test whenever a port is neither live nor held, or a link goes down.
func TestReloadsAndRestartsAtAnyMoment(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w := newWorld(t, seed)
			for range 12 {
				switch c := []bfd.Config{on, on, off, {Interval: 2 * interval}}[w.random.IntN(4)]; w.random.IntN(5) {
				case 0:
					c.Withdrawn = false
					w.restart(c)
				case 1:
					w.other.readOnly = !w.other.readOnly
				default:
					w.Configure(c)
				}
				w.run(time.Duration(w.random.IntN(2500)) * time.Millisecond)
			}
			w.other.readOnly = false
			if w.run(time.Second); seed%2 == 0 {
				w.Configure(on)
				w.want(interval, allLinks...)
			} else {
				w.Configure(off)
				w.want(0)
			}
		})
	}
}

func TestLinksThatGetNoBFD(t *testing.T) {
	for name, c := range map[string]struct {
		prepare func(*iface)
		warning []string
	}{
		"patch ports": {func(i *iface) { i.setup.Type, i.far.setup.Type = "patch", "patch" }, nil},
		"one way":     {func(i *iface) { i.silent = true }, nil},
		"a bond":      {func(i *iface) { i.setup.Bond = "bond0" }, []string{"s1:2 <-> s2:3", "bond"}},
		"RSTP":        {func(i *iface) { i.stored.RSTP = true }, []string{"s1:2 <-> s2:3", "rstp-enable=false"}},
		"disabled":    {func(i *iface) { i.stored.Foreign = true }, []string{"s1:2 <-> s2:3", "ovs-vsctl clear"}},
		"no session":  {func(i *iface) { i.blocked = true }, []string{"s1:2 <-> s2:3", "3784"}},
		"by hand": {func(i *iface) {
			for _, end := range []*iface{i, i.far} {
				end.stored, end.bothOnSince = bfd.State{Foreign: true, Enabled: true, Up: true}, time.Time{}
			}
		}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, 1)
			c.prepare(w.iface(at(1, 2)))
			w.restart(on)
			w.want(interval, otherLinks...)
			w.wantWarning(c.warning...)
		})
	}
}

func TestLinkAcrossAnOrdinarySwitch(t *testing.T) {
	w := newWorld(t, 1)
	for _, e := range firstLink {
		w.tracker.Attach(w.now, e, topology.Attachment{Segment: &topology.Segment{Ports: firstLink}})
	}
	w.Configure(on)
	w.want(interval, otherLinks...)
}

func TestDatabaseThatCannotBeWritten(t *testing.T) {
	for warning, fault := range map[string]func(*database) *bool{
		"cannot write to OVSDB at tcp:b (not allowed)": func(db *database) *bool { return &db.readOnly },
		"OVSDB at tcp:b cannot be reached":             func(db *database) *bool { return &db.away },
		"add each switch's database":                   func(db *database) *bool { return &db.unlisted },
	} {
		w := newWorld(t, 1)
		*fault(w.other) = true
		w.Configure(on)
		w.want(interval, firstLink...)
		w.wantWarning("set up", "s1:3 <-> s3:2 and s2:2 <-> s3:3", warning)
		*fault(w.other) = false
		w.Reread()
		w.want(interval, allLinks...)
		w.wantWarning()

		*fault(w.other) = true
		w.Configure(off)
		w.want(interval, otherLinks...)
		w.wantWarning("turned off", warning)
	}
}

func TestSessionIsTriedAgain(t *testing.T) {
	w := newWorld(t, 1)
	w.iface(at(1, 2)).blocked = true
	w.Configure(on)
	w.want(interval, otherLinks...)
	w.iface(at(1, 2)).blocked = false
	w.want(interval, otherLinks...)
	w.run(schedule.BFDRetrySession)
	w.want(interval, allLinks...)
}

func TestBypassInUseIsWaitedFor(t *testing.T) {
	w := newWorld(t, 1)
	w.iface(at(1, 2)).crossed = true
	w.Configure(on)
	w.run(time.Minute)
	w.iface(at(1, 2)).crossed = false
	w.want(interval, allLinks...)
}

func TestFailedLinkKeepsItsBFD(t *testing.T) {
	w := running(t)
	w.harmful = true
	w.iface(at(1, 2)).silent, w.iface(at(2, 3)).silent = true, true
	w.want(interval, allLinks...)
	w.restart(on)
	w.want(interval, allLinks...)
	if lost := w.tracker.Losses().Links; len(lost) != 2 {
		t.Errorf("the next daemon takes %v for lost", lost)
	}
	w.tracker.ForgetLosses(at(1, 2))
	w.want(interval, otherLinks...)
}

func TestLinkFailsWhileItsSessionComesUp(t *testing.T) {
	w := newWorld(t, 1)
	w.Configure(on)
	w.run(1500 * time.Millisecond)
	w.harmful, w.iface(at(1, 2)).silent = true, true
	w.want(interval, otherLinks...)
	w.iface(at(1, 2)).silent = false
	w.want(interval, allLinks...)
}

func TestCableMoves(t *testing.T) {
	w := running(t)
	w.harmful = true
	w.cable(at(1, 2), at(3, 1))
	w.want(interval, append([]topology.Endpoint{at(1, 2), at(3, 1)}, otherLinks...)...)
}

func TestOneEndIsClearedByHand(t *testing.T) {
	w := running(t)
	w.harmful = true
	i := w.iface(at(1, 2))
	w.store(i, bfd.State{Setting: bfd.Setting{Mark: bfd.Running, Peer: i.far.at}})
	w.want(interval, allLinks...)
}

func TestSomebodyElseConfiguresAMarkedLink(t *testing.T) {
	w := newWorld(t, 1)
	w.Configure(on)
	w.run(time.Second)
	for _, e := range firstLink {
		i := w.iface(e)
		w.store(i, bfd.State{Setting: bfd.Setting{Mark: i.stored.Mark, Peer: i.far.at}, Foreign: true, Enabled: true})
	}
	w.want(interval, otherLinks...)
	w.wantWarning()
}

func TestSlowSessionHasLongerToComeUp(t *testing.T) {
	w := newWorld(t, 1)
	w.Configure(bfd.Config{Interval: 10 * time.Second})
	w.want(10*time.Second, allLinks...)
}
