package controller_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

// TestHastyTreesArePolished loads so many groups at once that their searches are cut short.
func TestHastyTreesArePolished(t *testing.T) {
	const size = 100
	random := rand.New(rand.NewPCG(3, 3))
	// Hubs make trees hard to prove optimal.
	links := [][2]int{{1, 2}}
	for n := 3; n <= size; n++ {
		known := len(links)
		for range 2 {
			links = append(links, [2]int{n, links[random.IntN(known)][random.IntN(2)]})
		}
	}
	simulate(t, size, links, func(r *rig) {
		var toml strings.Builder
		for i := range 200 {
			var hosts []string
			for _, n := range random.Perm(size)[:21] {
				hosts = append(hosts, fmt.Sprintf("s%d:1", n+1))
			}
			toml.WriteString(declare(fmt.Sprint("g", i), fmt.Sprint("239.2.0.", i), host(hosts[0]), hosts[1:]...))
		}
		unproved := func() (n int) {
			for g := range r.c.EachGroup() {
				if tree := g.Trees[0]; tree.LowerBound < tree.MaxOutDegree {
					n++
				}
			}
			return n
		}
		r.start(toml.String())
		time.Sleep(5 * time.Second)
		if polishes := r.c.Status().Counters.Polishes; polishes == 0 || unproved() >= int(polishes) {
			r.t.Errorf("%d trees were polished, and %d are not proved optimal", polishes, unproved())
		}
		r.must(r.tidy())
	})
}

func TestDetoursAreUndoneAmongManyGroups(t *testing.T) {
	var toml strings.Builder
	// The detour is too narrow to be taken for the sake of load, and only polishing can undo it.
	toml.WriteString("[balance]\nenabled = false\n" + capacity(1, 4, 1))
	for i := range 100 {
		toml.WriteString(declare(fmt.Sprint("g", i), fmt.Sprint("239.2.0.", i), "s1:1", "s2:1", "s3:1") + "stretch = 9\n")
	}
	simulate(t, 4, [][2]int{{1, 2}, {1, 3}, {1, 4}, {4, 2}}, func(r *rig) {
		r.start(toml.String())
		groups := r.net.Stats().Groups
		for _, up := range []bool{false, true} {
			r.link(1, 2).SetCarrier(up)
			time.Sleep(time.Minute)
			if now := r.net.Stats().Groups; (now == groups) != up {
				r.t.Errorf("%d groups at first, and %d with the link up: %v", groups, now, up)
			}
		}
	})
}

func TestRemovedGroupIsNotTakenForALearnedOne(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		// While a switch is arriving, the old tree waits to be removed.
		r.sw(3).Restart()
		time.Sleep(100 * time.Millisecond)
		r.must(r.c.Apply(r.parse("")))
		time.Sleep(10 * time.Millisecond)
		r.delivers("s1:1", video, "s2:1")
		if groups := r.c.Summaries(); len(groups) > 0 {
			r.t.Errorf("groups: %+v", groups)
		}
	})
}

func TestEachGroupIsGroups(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("g10", video, "s1:1", "s2:1") + declare("g9", "239.1.1.2", "s1:1", "s3:1"))
		r.igmp("s2:2", igmpReport, netip.MustParseAddr("239.7.7.7"))
		time.Sleep(time.Second)
		var names []string
		same := slices.EqualFunc(slices.Collect(r.c.EachGroup()), r.c.Groups(), func(a, b controller.Group) bool {
			names = append(names, a.Name)
			return fmt.Sprint(a) == fmt.Sprint(b)
		})
		if want := []string{"239.7.7.7", "g9", "g10"}; !same || !slices.Equal(names, want) {
			r.t.Errorf("same: %v; names %v, want %v", same, names, want)
		}
	})
}
