package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

// spines joins the leaves s1 and s2 by s3, s4 and s5.
var spines = [][2]int{{1, 3}, {1, 4}, {1, 5}, {2, 3}, {2, 4}, {2, 5}}

func leafToLeaf(count int) (groups []rated) {
	for n := range count {
		groups = append(groups, rated{n: n + 1, from: "s1:1", to: []string{"s2:1"}})
	}
	return groups
}

// bySpine counts the groups whose packets cross each spine.
func (r *rig) bySpine(groups []rated) []int {
	counts := make([]int, 3)
	for _, g := range groups {
		trace, _ := r.trace(g.from, netip.MustParseAddr(g.address()))
		for _, l := range trace.Hops {
			if l.A == r.sw(1) {
				counts[l.B.DPID()-3]++
			}
		}
	}
	return counts
}

func TestReturningSpineCarriesItsShare(t *testing.T) {
	// The second number is a crowd, which is paced in another way.
	for _, count := range []int{6, 120} {
		simulate(t, 5, spines, func(r *rig) {
			groups := leafToLeaf(count)
			even := func() error {
				if counts := r.bySpine(groups); slices.Min(counts) < count/3*9/10 || slices.Max(counts) > count/3*11/10 {
					return fmt.Errorf("the spines carry %v", counts)
				}
				return r.resting()
			}
			r.start(tables(groups...))
			r.must(even())
			r.link(1, 5).SetCarrier(false)
			r.rest()
			r.watchWays(nil, groups[:6]...)
			r.link(1, 5).SetCarrier(true)
			r.within(30*time.Second, even)

			time.Sleep(10 * time.Second)
			writes := r.treeWrites.Load()
			time.Sleep(time.Minute)
			r.start(tables(groups...))
			time.Sleep(10 * time.Second)
			if more := r.treeWrites.Load() - writes; more > 0 {
				t.Errorf("at rest and after a restart, %d messages changed one of %d trees", more, count)
			}
			r.must(r.tidy())
		})
	}
}

func TestWithoutBalanceTreesArePlacedByLoadAndStay(t *testing.T) {
	simulate(t, 5, spines, func(r *rig) {
		groups := leafToLeaf(12)
		r.link(1, 5).SetCarrier(false)
		r.start("[balance]\nenabled = false\n" + tables(groups...))
		r.link(1, 5).SetCarrier(true)
		time.Sleep(time.Minute)
		if counts := r.bySpine(groups); !slices.Equal(counts, []int{6, 6, 0}) {
			t.Errorf("with moves off, the spines carry %v", counts)
		}
		r.reload(tables(groups...))
		if counts, moves := r.bySpine(groups), r.c.Status().Counters.BalanceMoves; !slices.Equal(counts, []int{4, 4, 4}) || moves != 4 {
			t.Errorf("after %d moves the spines carry %v", moves, counts)
		}
	})
}

func TestLoadIsWeighedByRateAndCapacity(t *testing.T) {
	simulate(t, 5, spines, func(r *rig) {
		var toml strings.Builder
		for i, mbps := range []int{100, 200, 300} {
			toml.WriteString(capacity(1, 3+i, mbps) + capacity(2, 3+i, mbps))
		}
		groups := leafToLeaf(30)
		r.start(toml.String() + tables(groups...))
		if counts := r.bySpine(groups); !slices.Equal(counts, []int{5, 10, 15}) {
			t.Errorf("by capacity, the spines carry %v", counts)
		}
		groups[0].rate = 250
		r.reload(toml.String() + tables(groups...))
		if counts := r.bySpine(groups); counts[2] != 1 {
			t.Errorf("beside a large stream, the spines carry %v", counts)
		}
	})
}

func TestLoadYieldsToStretchAndDegree(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		var toml strings.Builder
		for n := range 20 {
			toml.WriteString(tables(rated{n: n + 1, from: "s1:1", to: []string{"s2:1"}}))
		}
		// Either chain has a lower degree than the star, and only one avoids the busy link.
		r.start(toml.String() + declare("wide", video, "s1:1", "s2:1", "s3:1") + "stretch = 2\n")
		for g := range r.c.EachGroup() {
			if want := []string{"s1>s2"}; g.Name != "wide" && !slices.Equal(r.edges(g.Name), want) {
				t.Errorf("%s takes %v", g.Name, r.edges(g.Name))
			}
		}
		if want := []string{"s1>s3", "s3>s2"}; !slices.Equal(r.edges("wide"), want) {
			t.Errorf("wide takes %v, want %v", r.edges("wide"), want)
		}
	})
}

func TestParallelLinksShareTheLoad(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}, {1, 2}, {1, 2}}, func(r *rig) {
		r.start(tables(leafToLeaf(9)...))
		for _, l := range r.c.Topology().Links {
			if l.From == "s1" && l.Load.Streams != 3 {
				t.Errorf("the link from port %d has %d streams", l.FromPort, l.Load.Streams)
			}
		}
	})
}

func TestSwitchThatRefusesAMoveIsSparedMore(t *testing.T) {
	simulate(t, 5, spines, func(r *rig) {
		r.moreTables = withoutProtection + "[discovery]\ninterval = \"20s\"\nfast_interval = \"20s\"\n"
		groups := leafToLeaf(6)
		r.link(1, 5).SetCarrier(false)
		r.start(tables(groups...))
		r.sw(5).SetLimits(len(r.sw(5).Flows()), 1000)
		r.link(1, 5).SetCarrier(true)
		time.Sleep(10 * time.Second)
		writes := r.treeWrites.Load()
		time.Sleep(time.Minute)
		if r.admits(groups...); r.treeWrites.Load() != writes {
			t.Errorf("%d messages at rest", r.treeWrites.Load()-writes)
		}
		r.sw(5).SetLimits(1000, 1000)
		time.Sleep(10 * time.Minute)
		if counts := r.bySpine(groups); !slices.Equal(counts, []int{2, 2, 2}) {
			t.Errorf("once it has room, the spines carry %v", counts)
		}
	})
}
