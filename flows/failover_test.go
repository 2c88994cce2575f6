package flows_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	of "github.com/mcastd/mcastd/openflow"
)

var (
	storedFailovers = map[of.DPID][]flows.Failover{
		1: {{Port: 2, Via: 3, Label: 0x73}, {Port: 4}},
		2: {{Port: 5, Via: 1, Label: 0x77, BypassFirst: true}},
	}
	storedLegs = map[of.DPID][]flows.Leg{
		1: {{In: 2, Label: 0x77, Out: 5}},
		2: {{In: 3, Label: 0x73, As: 1}},
		3: {{In: 1, Label: 0x73, Out: 2}, {In: 4, Label: 0x72, As: 5, Bridged: true}},
		5: {{In: 1, Label: 0x77, As: 2}},
	}
)

func protectedTree() *flows.Tree {
	tree := newTree(video, 1, via(2, 5), via(4), via(6))
	tree.Hops[0].Protected, tree.Hops[1].Protected = ports(2, 4), ports(5)
	return tree
}

// protectedMesh is what testdata/bypasses.txt holds.
func protectedMesh(t *testing.T) *mesh {
	m := newMesh(t)
	for _, d := range m.devices {
		for _, f := range storedFailovers[d.DPID()] {
			check(t, d.PutFailover(f))
		}
		for _, leg := range storedLegs[d.DPID()] {
			check(t, d.PutLeg(leg))
		}
	}
	m.install(nil, protectedTree())
	return m
}

func TestBypassesCarryTheSameFrame(t *testing.T) {
	m := protectedMesh(t)
	m.wantServed(video, 4, 5, 6)
	m.device(1).SetCarrier(2, false)
	// The second bypass starts on the link that has failed. With it first, the group falls back on its own link.
	m.wantServed(video, 4, 5, 6)
	m.device(3).SetLive(2, false)
	m.wantServed(video, 4, 6)
}

func TestStoredBypassesAreAdoptedAsTheyAre(t *testing.T) {
	stored := meshOf(t, "bypasses.txt", func(of.Encoded) bool { return true })
	for _, fresh := range protectedMesh(t).devices {
		d := stored.device(fresh.DPID())
		fresh.wantEntries(d.entries())
		c := d.contents()
		failovers, legs := d.AdoptBypasses(c)
		slices.SortFunc(legs, func(a, b flows.Leg) int { return int(a.In) - int(b.In) })
		if !slices.Equal(failovers, storedFailovers[d.DPID()]) || !slices.Equal(legs, storedLegs[d.DPID()]) {
			t.Errorf("%s has %+v and %+v", d.Name(), failovers, legs)
		}
		for _, found := range d.Adopt(d.DPID(), c, func(flows.Version) bool { return false }) {
			tree := protectedTree()
			want := tree.Hops[slices.IndexFunc(tree.Hops, func(h flows.Hop) bool { return h.Switch == d.DPID() })]
			if !slices.Equal(found.Children, want.Children) || !slices.Equal(found.Protected, want.Protected) {
				t.Errorf("found %+v, want %+v", found.Hop, want)
			}
		}
		if d.Load(c); d.Flush().Changes > 0 {
			t.Errorf("%s is rewritten", d.Name())
		}
	}
}

func TestFailoverStaysWhileAHopPointsToIt(t *testing.T) {
	m := protectedMesh(t)
	d := m.device(1)
	d.Pack()
	d.RemoveFailover(2)
	d.RemoveFailover(4)
	d.sync()
	if m.wantServed(video, 4, 5, 6); len(d.Groups()) != 3 || !d.FailoverInUse(2) {
		t.Errorf("s1 has the groups %+v", d.Groups())
	}
	d.Remove(1)
	d.sync()
	d.Pack()
	if d.sync(); len(d.Groups()) > 0 {
		t.Errorf("s1 is left with %+v", d.Groups())
	}
}

func TestPackedLegsAreChangedRemovedAndAudited(t *testing.T) {
	d, fresh := newMesh(t).device(3), newMesh(t).device(3)
	kept, changed, removed := flows.Leg{In: 1, Label: 0x73, Out: 2}, flows.Leg{In: 1, Label: 0x77, Out: 2}, flows.Leg{In: 2, Label: 0x73, As: 1}
	check(t, errors.Join(d.PutLeg(kept), d.PutLeg(changed), d.PutLeg(removed)))
	d.sync()
	d.Pack()
	if check(t, d.PutLeg(kept)); d.Dirty() {
		t.Error("a leg that the switch has is to be written again")
	}
	changed.Out = 4
	check(t, errors.Join(d.PutLeg(changed), fresh.PutLeg(kept), fresh.PutLeg(changed)))
	d.RemoveLeg(removed)
	d.sync()
	fresh.sync()
	d.wantEntries(fresh.entries())
	if d.Pack(); d.Digest() != fresh.Digest() || d.audit() > 0 {
		t.Error("the packed legs are not accounted for")
	}
	d.wantEntries(fresh.entries())
}
