package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
)

// rated is a group with a rate in Mb/s. Group gN has the address 239.3.0.N.
type rated struct {
	n, rate, priority int
	from              host
	to                []string
}

func (g rated) name() string    { return fmt.Sprint("g", g.n) }
func (g rated) address() string { return fmt.Sprint("239.3.0.", g.n) }

func (g rated) with(rate, priority int) rated {
	g.rate, g.priority = rate, priority
	return g
}

func tables(groups ...rated) string {
	var toml strings.Builder
	for _, g := range groups {
		fmt.Fprintf(&toml, "%spriority = %d\n", declare(g.name(), g.address(), g.from, g.to...), g.priority)
		if g.rate > 0 {
			fmt.Fprintf(&toml, "rate = \"%dMb/s\"\n", g.rate)
		}
	}
	return toml.String()
}

func capacity(from, to, mbps int) string {
	return fmt.Sprintf("[[link]]\nfrom = \"s%d\"\nto = \"s%d\"\nboth = true\ncapacity = \"%dMb/s\"\n", from, to, mbps)
}

func portCapacity(at host, mbps int) string {
	return fmt.Sprintf("[[link]]\nfrom = %q\ncapacity = \"%dMb/s\"\n", at, mbps)
}

// twoWays leads from s1 to s4, by s2 or by s3.
var twoWays = [][2]int{{1, 2}, {2, 4}, {1, 3}, {3, 4}}

func ways(first, second int) string {
	return capacity(1, 2, first) + capacity(2, 4, first) + capacity(1, 3, second) + capacity(3, 4, second)
}

func across(n, rate, priority int) rated { return rated{n, rate, priority, "s1:1", []string{"s4:1"}} }

// carried traces the groups, and sums what their meters let onto each port, in Mb/s. A source's way in is "<s1:1".
func (r *rig) carried(groups []rated) map[string]int {
	sums := map[string]int{}
	for _, g := range groups {
		trace, arrivals := r.trace(g.from, netip.MustParseAddr(g.address()))
		if len(trace.Meters) == 0 || len(trace.Hops)+len(arrivals) == 0 {
			continue
		}
		for _, l := range trace.Hops {
			arrivals = append(arrivals, start(l))
		}
		for _, port := range append(arrivals, "<"+string(g.from)) {
			sums[port] += int(trace.Meters[0].Bands[0].Rate / 1000)
		}
	}
	return sums
}

func start(l simswitch.Link) string { return fmt.Sprintf("%s:%d", l.A, l.APort) }

// watchWays fails the test if, after any message from now on, a link of twoWays has more than 10 Mb/s, or one of staying misses a packet.
func (r *rig) watchWays(all []rated, staying ...rated) {
	var failed atomic.Bool
	watch := func() {
		sums := r.carried(all)
		for _, l := range r.links {
			if sums[start(l)] > 10 && !failed.Swap(true) {
				r.t.Errorf("link %v carries %d Mb/s", l, sums[start(l)])
			}
		}
		for _, g := range staying {
			if err := r.reaches(g.from, g.address(), g.to...); err != nil && !failed.Swap(true) {
				r.t.Errorf("in mid-update: %v", err)
			}
		}
	}
	r.watcher.Store(&watch)
}

func (r *rig) admits(groups ...rated) {
	r.t.Helper()
	for _, g := range groups {
		r.delivers(g.from, g.address(), g.to...)
		r.expectState(g.name(), controller.Installed, "")
	}
}

func (r *rig) refuses(g rated, reason string) {
	r.t.Helper()
	r.delivers(g.from, g.address())
	r.expectState(g.name(), controller.Degraded, reason)
}

func TestHigherPrioritiesPassAndDisplace(t *testing.T) {
	simulate(t, 4, twoWays, func(r *rig) {
		low, middle, high := across(1, 6, 1), across(2, 6, 2), across(3, 6, 3)
		all := []rated{low, middle, high}
		r.watchWays(all)
		r.start(ways(10, 10) + tables(all...))
		r.admits(middle, high)
		r.refuses(low, `link s1:3 -> s2:3 is full, with 6 Mb/s of its 10 Mb/s reserved by "g`)
		if s, full := r.c.Status(), r.group("g1").Full; s.RefusedStreams != 1 || s.Counters.Displacements != 0 || len(full) != 2 || !r.group("g1").Unserved[0].NoRoom {
			t.Errorf("%d refused, %d displaced, full: %+v", s.RefusedStreams, s.Counters.Displacements, full)
		}

		raised := ways(10, 10) + tables(low.with(6, 9), middle, high)
		plan, err := r.c.Plan(t.Context(), r.parse(raised), nil)
		r.must(err)
		if c := plan.Changes; len(c) != 2 || c[0].Displaced || c[0].After.State != controller.Installed ||
			c[1].Name != "g2" || !slices.Equal(c[1].DisplacedBy.Names(), []string{"g1"}) || len(c[1].After.Unserved) != 1 {
			t.Errorf("the plan: %+v", c)
		}
		r.watchWays(all, high)
		r.reload(raised)
		r.admits(low, high)
		r.refuses(middle, `"g1" (6 Mb/s, priority 9)`)

		r.reload(ways(10, 10) + tables(middle, high))
		r.admits(middle, high)
		r.must(r.tidy())
	})
}

func TestDisplacedStreamMovesWithoutLoss(t *testing.T) {
	simulate(t, 4, twoWays, func(r *rig) {
		a, b, big := across(1, 5, 0), across(2, 5, 0), across(3, 8, 1)
		r.start(ways(10, 10) + tables(a, b))
		if slices.Equal(r.edges("g1"), r.edges("g2")) {
			t.Errorf("both take %v", r.edges("g1"))
		}
		r.watchWays([]rated{a, b, big}, a, b)
		r.reload(ways(10, 10) + tables(a, b, big))
		r.admits(a, b, big)
	})
}

func TestDisplacementCascades(t *testing.T) {
	simulate(t, 4, twoWays, func(r *rig) {
		low, middle, high := across(1, 6, 1), across(2, 6, 2), across(3, 9, 3)
		r.start(ways(10, 6) + tables(low, middle))
		r.watchWays([]rated{low, middle, high}, middle)
		r.reload(ways(10, 6) + tables(low, middle, high))
		r.admits(middle, high)
		r.refuses(low, "is full")
	})
}

func TestEqualPriorityDisplacesNobody(t *testing.T) {
	simulate(t, 4, twoWays, func(r *rig) {
		first, b, c := across(1, 6, 0), across(2, 6, 0), across(3, 6, 0)
		r.startPair(clusterTable + ways(10, 10) + tables(b, c))
		r.watchWays([]rated{first, b, c}, b, c)
		toml := clusterTable + ways(10, 10) + tables(first, b, c)
		r.reload(toml)
		r.must(r.cluster.standby.Apply(r.parse(toml)))
		r.refuses(first, "is full")
		writes := r.treeWrites.Load()
		r.start(toml)
		r.refuses(first, "is full")
		r.takeOver(toml, true)
		r.rest()
		r.refuses(first, "is full")
		if r.admits(b, c); r.treeWrites.Load() != writes {
			t.Errorf("%d messages changed a tree", r.treeWrites.Load()-writes)
		}
	})
}

// The stream that has the link comes from a switch that is slow to find the new daemon.
func TestRoomIsKeptForATreeWhoseSourceConnectsLate(t *testing.T) {
	simulate(t, 4, [][2]int{{1, 3}, {2, 3}, {3, 4}}, func(r *rig) {
		refused, running := across(1, 6, 0), rated{2, 6, 0, "s2:1", []string{"s4:2"}}
		r.start(capacity(3, 4, 10) + tables(running))
		toml := capacity(3, 4, 10) + tables(refused, running)
		r.reload(toml)
		r.watchWays([]rated{refused, running}, running)
		r.sw(2).Disconnect()
		r.launch(toml)
		time.Sleep(8 * time.Second)
		r.sw(2).Reconnect()
		r.rest()
		r.admits(running)
		r.refuses(refused, `"g2"`)
	})
}

func TestHostPortsHaveCapacities(t *testing.T) {
	simulate(t, 4, twoWays, func(r *rig) {
		high, low := across(1, 6, 1), rated{2, 6, 0, "s1:1", []string{"s4:1", "s4:2"}}
		r.start(portCapacity("s4:1", 10) + tables(high, low))
		r.delivers("s1:1", low.address(), "s4:2")
		r.expectState("g2", controller.Degraded, `s4:1 is unserved: no room for its 6 Mb/s: port s4:1 is full, with 6 Mb/s of its 10 Mb/s reserved by "g1"`)
		r.reload(portCapacity("s1:1", 10) + tables(high, low))
		r.refuses(low, "the source's port s1:1 is full")
		r.reload(portCapacity("s4:1", 5) + tables(high))
		r.refuses(high, "port s4:1 carries only 5 Mb/s")
		r.reload(tables(high, low))
		r.admits(high, low)
	})
}

func TestRatesAndCapacitiesChangeUnderTraffic(t *testing.T) {
	simulate(t, 4, twoWays, func(r *rig) {
		a, b := across(1, 0, 1), across(2, 0, 0)
		r.start(tables(a, b))
		r.watchWays([]rated{a, b}, a, b)
		for _, toml := range []string{
			ways(10, 1) + tables(a.with(4, 1), b.with(4, 0)),
			ways(10, 10) + "[balance]\nenabled = false\n" + tables(a.with(8, 1), b.with(4, 0)),
			ways(3, 10) + tables(a.with(5, 1), b.with(5, 0)),
			ways(3, 10) + tables(a, b.with(10, 0)),
		} {
			r.reload(toml)
			r.admits(a, b)
			sums := r.carried([]rated{a, b})
			for _, l := range r.c.Topology().Links {
				if sum := sums[fmt.Sprintf("%s:%d", l.From, l.FromPort)]; l.Load.Reserved != config.Rate(sum)*1e6 || l.Load.Reserved > l.Load.Capacity {
					t.Errorf("link %s -> %s carries %d Mb/s, and shows %+v", l.From, l.To, sum, l.Load)
				}
			}
		}
	})
}

func TestFailureLeavesTheRoomToTheHigherPriority(t *testing.T) {
	simulateFailures(t, 4, twoWays, func(r *rig) {
		low, high := across(1, 6, 0), across(2, 6, 1)
		r.start(ways(10, 10) + tables(low, high))
		link := r.link(1, 2)
		if slices.Contains(r.edges("g2"), "s1>s3") {
			link = r.link(1, 3)
		}
		link.SetCarrier(false)
		r.rest()
		r.admits(high)
		r.refuses(low, `"g2"`)
		r.watchWays([]rated{low, high}, high)
		link.SetCarrier(true)
		r.rest()
		r.admits(low, high)
	})
}

func TestLongWayIsTakenWhileTheShortOneIsFull(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		first, second := rated{1, 6, 1, "s1:1", []string{"s2:1"}}, rated{2, 6, 0, "s1:1", []string{"s2:1"}}
		r.start(capacity(1, 2, 10) + tables(first, second))
		r.delivers("s1:1", second.address(), "s2:1")
		r.expectState("g2", controller.Degraded, "3 times the shortest, over the stretch of 1.5: a shorter one has no room: link s1:3 -> s2:3 is full")
		r.reload(capacity(1, 2, 10) + tables(first, second) + "over_stretch = \"drop\"\n")
		r.refuses(second, "link s1:3 -> s2:3 is full")
		r.reload(capacity(1, 2, 10) + tables(second) + "over_stretch = \"drop\"\n")
		r.admits(second)
	})
}

func TestNewStreamTakesTheShortWayFromALowerPriority(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		film, sport := rated{1, 6, 2, "s1:1", []string{"s2:1"}}, rated{2, 6, 9, "s1:1", []string{"s2:1"}}
		toml := capacity(1, 2, 10) + capacity(1, 3, 10) + capacity(2, 3, 10) + tables(film) + "stretch = 2\n"
		r.start(toml)
		r.watchWays([]rated{film, sport}, film)
		r.reload(toml + tables(sport))
		r.admits(film, sport)
	})
}

func TestLowerRateIsInForceBeforeANarrowLinkIsTaken(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		g := rated{1, 16, 0, "s1:1", []string{"s1:2"}}
		r.start(capacity(1, 2, 10) + tables(g))
		r.watchWays([]rated{g})
		g.to = []string{"s1:2", "s3:1"}
		r.reload(capacity(1, 2, 10) + tables(g.with(6, 0)))
		r.admits(g)
	})
}

func TestLearnedGroupsHaveTheDefaultRate(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start(capacity(1, 2, 10) + "[snooping]\nrate = \"6M\"\nfast_leave = true\n")
		first, second := netip.MustParseAddr("239.7.7.2"), netip.MustParseAddr("239.7.7.1")
		for _, group := range []netip.Addr{first, second} {
			r.igmp("s2:1", igmpReport, group)
			r.send("s1:1", group)
			time.Sleep(time.Second)
		}
		r.delivers("s1:1", first.String(), "s2:1")
		r.expectState(second.String(), controller.Degraded, `reserved by "239.7.7.2" (6 Mb/s`)
		r.igmp("s2:1", igmpLeave, first)
		r.within(time.Second, func() error { return r.reaches("s1:1", second.String(), "s2:1") })
	})
}

// An open group's source has one tree for any tag, and may have another for its members.
func TestOneSenderIsCountedOnce(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		g := rated{1, 6, 0, "s1:1", []string{"s2:1"}}
		r.start(capacity(1, 2, 10) + tables(g) + "open = true\n")
		r.igmp("s2:2", igmpReport, netip.MustParseAddr(g.address()))
		time.Sleep(time.Second)
		g.to = append(g.to, "s2:2")
		r.admits(g)
	})
}
