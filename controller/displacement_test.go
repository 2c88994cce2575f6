package controller_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

// The middle priority has to leave the first link, and so leaves the second too. The lowest fits there all along.
func TestDisplacementSparesAStreamThatStillFits(t *testing.T) {
	simulate(t, 4, [][2]int{{1, 2}, {2, 3}, {1, 4}, {4, 3}}, func(r *rig) {
		low, middle, high := rated{1, 3, 1, "s2:1", []string{"s3:2"}}, rated{2, 6, 2, "s1:1", []string{"s3:1"}}, rated{3, 7, 3, "s1:1", []string{"s3:1"}}
		links := func(detour int) string {
			return "[balance]\nenabled = false\n" + capacity(1, 2, 10) + capacity(2, 3, 13) + capacity(1, 4, detour) + capacity(4, 3, detour)
		}
		const drop = "over_stretch = \"drop\"\n"
		r.start(links(1) + tables(middle, low) + drop)
		r.reload(links(6) + tables(middle, low) + drop)
		r.watchWays(nil, low, middle)
		r.reload(links(6) + tables(middle, high, low) + drop)
		r.admits(low, middle, high)
	})
}

func TestDisplacedStreamTakesTheLinkThatItsDisplacerLeaves(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		low, high := across(1, 6, 0), rated{2, 6, 1, "s1:1", []string{"s2:1"}}
		base := capacity(1, 2, 10) + capacity(1, 4, 10) + tables(low) + "stretch = 3\n"
		r.start(base + tables(high))
		r.watchWays([]rated{low, high}, low)
		high.to = []string{"s4:2"}
		r.reload(base + tables(high))
		r.admits(low, high)
	})
}

func TestRaisedRateGoesBeforeANewEqual(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		running, added := rated{2, 4, 0, "s1:1", []string{"s2:1"}}, rated{1, 6, 0, "s1:1", []string{"s2:1"}}
		r.start(capacity(1, 2, 10) + tables(running))
		r.watchWays([]rated{running, added}, running)
		r.reload(capacity(1, 2, 10) + tables(running.with(5, 0), added))
		r.refuses(added, `"g2" (5 Mb/s`)
	})
}

func TestLearnedStreamsKeepTheirRoomOverARestart(t *testing.T) {
	// More than are adopted in one tick.
	const count = 110
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		toml, declared := capacity(1, 2, count)+"[snooping]\nrate = \"1M\"\n", rated{1, 1, 0, "s1:2", []string{"s2:2"}}
		r.start(toml)
		for i := range byte(count) {
			group := netip.AddrFrom4([4]byte{239, 7, 7, i})
			r.igmp("s2:1", igmpReport, group)
			r.send("s1:1", group)
			time.Sleep(10 * time.Millisecond)
		}
		r.rest()
		r.reload(toml + tables(declared))
		r.start(toml + tables(declared))
		r.refuses(declared, "and 107 more")
	})
}

func TestRoomIsOfferedToAFewRefusedStreamsAtATime(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		groups := leafToLeaf(120)
		for i := range groups {
			groups[i].rate = 1
		}
		r.start(capacity(1, 2, 10) + tables(groups...))
		solves := r.c.Status().Counters.Solves
		r.reload(capacity(1, 2, 10) + tables(groups[1:]...))
		r.admits(groups[1:11]...)
		if solves = r.c.Status().Counters.Solves - solves; solves > 20 {
			t.Errorf("the room of one stream cost %d searches", solves)
		}
		r.reload(capacity(1, 2, 200) + tables(groups[1:]...))
		r.admits(groups[1:]...)
	})
}

// A disconnected switch pins a tree, so that it cannot leave its bypass.
func TestBypassOfAPinnedTree(t *testing.T) {
	for name, priority := range map[string]int{"lower": 0, "higher": 2} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 5, append([][2]int{{4, 5}}, twoWays...), func(r *rig) {
				pinned, other := rated{1, 6, priority, "s1:1", []string{"s5:1"}}, across(2, 6, 1)
				r.start(ways(10, 10) + tables(pinned, other))
				failing, remaining := r.link(1, 2), r.link(1, 3)
				if slices.Contains(r.edges("g1"), "s1>s3") {
					failing, remaining = remaining, failing
				}
				r.sw(5).Disconnect()
				time.Sleep(3 * time.Second)
				failing.SetCarrier(false)
				time.Sleep(20 * time.Second)
				carried := r.carried([]rated{pinned, other})[start(remaining)]
				warning := fmt.Sprintf("link %s -> %s has 12 Mb/s of streams on its 10 Mb/s while a bypass crosses it", start(remaining), start(remaining.Reverse()))
				if warned := strings.Contains(strings.Join(r.c.Status().Warnings, "\n"), warning); warned != (carried > 10) || priority == 0 && carried != 6 {
					t.Errorf("the other way carries %d Mb/s; warnings: %q", carried, r.c.Status().Warnings)
				}
				if priority > 0 {
					r.delivers(pinned.from, pinned.address(), pinned.to...)
				} else {
					r.expectState("g1", controller.Degraded, "s5:1 is unserved")
				}
			})
		})
	}
}
