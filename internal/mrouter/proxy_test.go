package mrouter

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
)

// wishes is a Network that wants the same of every router.
type wishes map[netip.Addr]Filter

func (w wishes) Groups() []netip.Addr { return slices.Collect(maps.Keys(w)) }

func (w wishes) Wanted(group netip.Addr) func(Key) Filter {
	return func(Key) Filter { return w[group] }
}

// rig has a Proxy report to routers, which package membership plays.
type rig struct {
	*Proxy
	t       *testing.T
	wishes  wishes
	routers *membership.Table
	frames  map[membership.Port]int
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, wishes: wishes{}, routers: membership.New(membership.Settings{FastLeave: true}), frames: map[membership.Port]int{}}
	r.Proxy = NewProxy(newClock(), r.wishes)
	r.Self, r.QueryInterval = membership.Host{MAC: [6]byte{2}}, defaultQueryInterval
	return r
}

func (r *rig) add(key Key, v membership.Version) {
	r.Follow(Change{Is: Router{Key: key, Version: v, LearnedBy: Queries}})
}

func (r *rig) tick() {
	r.routers.Tick(r.clock.Wall())
	for _, f := range r.Tick() {
		if r.frames[f.Port]++; len(f.Data) > 14+1280 || r.routers.Receive(r.clock.Wall(), f.Port, f.Data).Malformed {
			r.t.Fatalf("sent %d bytes: %x", len(f.Data), f.Data)
		}
	}
}

func (r *rig) heard(group netip.Addr) (f Filter) {
	for _, m := range r.routers.Members(group) {
		f = Filter{m.Mode, m.Sources}
	}
	return f
}

func (f Filter) admits(source netip.Addr) bool {
	return slices.Contains(f.Sources, source) == (f.Mode == membership.Include)
}

func series(first netip.Addr, n int) (addrs []netip.Addr) {
	for ; len(addrs) < n; first = first.Next() {
		addrs = append(addrs, first)
	}
	return addrs
}

func TestRouterFollowsRandomMembers(t *testing.T) {
	for _, v := range []membership.Version{membership.IGMPv2, membership.IGMPv3, membership.MLDv1, membership.MLDv2} {
		t.Run(v.String(), func(t *testing.T) {
			r, random, key := newRig(t), rand.New(rand.NewPCG(1, uint64(v))), Key{k1.Port, v >= membership.MLDv1}
			group, sources := ip("239.1.1.1"), series(ip("10.0.0.1"), 4)
			if key.IPv6 {
				group, sources = ip("ff15::1"), series(ip("fd00::1"), 4)
			}
			r.add(key, v)
			for range 500 {
				var members []Filter
				r.wishes[group] = Filter{}
				for range random.IntN(3) {
					m := Filter{membership.Mode(random.IntN(2)), slices.DeleteFunc(slices.Clone(sources[1:]), func(netip.Addr) bool { return random.IntN(2) == 0 })}
					members, r.wishes[group] = append(members, m), r.wishes[group].Union(m)
				}
				if r.Changed(group); random.IntN(4) == 0 {
					r.Queried(key, group)
				}
				pass(r.clock, time.Duration(1+random.IntN(150))*schedule.Tick, r.tick)
				for _, source := range sources {
					want := slices.ContainsFunc(members, func(m Filter) bool { return m.admits(source) || !v.Filters() && !m.empty() })
					if r.heard(group).admits(source) != want {
						t.Fatalf("the members want %v, and the router has heard %v", members, r.heard(group))
					}
				}
			}
			r.wishes[group] = Filter{}
			r.Changed(group)
			pass(r.clock, 2*time.Second, r.tick)
			equal(t, "left over", len(r.byKey[key].groups)+r.routers.Len(), 0)
		})
	}
}

func TestRouterThatNeverAsksKeepsALongListOfSources(t *testing.T) {
	r, group := newRig(t), ip("ff3e::8000:1")
	r.wishes[group] = Filter{Sources: series(ip("fd00::1"), 200)}
	r.add(Key{k1.Port, true}, membership.MLDv2)
	pass(r.clock, 10*time.Minute, r.tick)
	equal(t, "sources", len(r.heard(group).Sources), 200)
}

func TestFloodOfQueriesIsBoundedAndStarvesNoOtherRouter(t *testing.T) {
	r, groups := newRig(t), series(ip("239.1.0.1"), 10_000)
	for _, group := range groups {
		r.wishes[group] = Filter{Mode: membership.Exclude}
	}
	r.add(k1, membership.IGMPv2)
	r.add(k2, membership.IGMPv3)
	const seconds = 5
	pass(r.clock, seconds*time.Second, func() {
		r.Queried(k1, netip.Addr{})
		r.tick()
	})
	if sent := r.frames[k1.Port] + r.frames[k2.Port]; sent > seconds*int(time.Second/schedule.ReportEvery)*11/10 {
		t.Errorf("%d frames in %d s", sent, seconds)
	}
	for _, group := range groups {
		equal(t, "the other router has heard", slices.ContainsFunc(r.routers.Members(group), func(m membership.Member) bool { return m.Port == k2.Port }), true)
	}
}
