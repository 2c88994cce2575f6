package flows_test

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	of "github.com/mcastd/mcastd/openflow"
)

// storedTrees and storedBase are what testdata/stored.txt holds.
func storedTrees() []*flows.Tree {
	snooped := newTree(flows.Stream{In: video.In, Group: ip("ff3e::1234"), Source: ip("2001:db8::9")}, flows.MaxVersion, via(3, 2))
	snooped.Idle = 60
	return []*flows.Tree{
		newTree(video, 0x0102030405, via(2), via(2, 3), via(4)),
		snooped,
		newTree(flows.Stream{In: video.In, Group: ip("232.0.0.1"), Source: ip("10.0.0.9")}, 0), // nobody listens
	}
}

var storedBase = flows.Base{
	OpenVSwitch: true, Membership: true, Locate4: true, Locate6: true,
	Learn: []netip.Prefix{netip.MustParsePrefix("232.0.0.0/8"), netip.MustParsePrefix("ff3e::/16")},
}

// ofATree tells a tree's entries, which releases must agree on, from the base, which each brings up to date.
func ofATree(entry of.Encoded) bool {
	f, isFlow := must(entry.Decode()).(of.FlowMod)
	return !isFlow || f.Priority >= layout.Priority+4 && f.Priority <= layout.Priority+6
}

// meshOf has those of a file's entries that are wanted.
func meshOf(t *testing.T, file string, wanted func(of.Encoded) bool) *mesh {
	m := newMesh(t)
	for line := range strings.Lines(string(must(os.ReadFile("testdata/" + file)))) {
		if name, entry, _ := strings.Cut(strings.TrimSpace(line), " "); name != "#" {
			if entry := of.Encoded(must(hex.DecodeString(entry))); wanted(entry) {
				check(t, m.net.Switch(name).Edit(entry))
			}
		}
	}
	return m
}

// storedMesh has the stored trees, and today's base.
func storedMesh(t *testing.T) *mesh {
	m := meshOf(t, "stored.txt", ofATree)
	for _, entry := range slices.DeleteFunc(freshMesh(t).device(1).entries(), ofATree) {
		check(t, m.device(1).Edit(entry))
	}
	return m
}

func freshMesh(t *testing.T) *mesh {
	m := newMesh(t)
	check(t, m.device(1).SetBase(storedBase))
	for _, tree := range storedTrees() {
		m.install(nil, tree)
	}
	return m
}

func TestStoredEntriesKeepTheirBytes(t *testing.T) {
	stored := storedMesh(t)
	for _, d := range freshMesh(t).devices {
		d.wantEntries(stored.device(d.DPID()).entries())
	}
	c := config.Default().OpenFlow
	if got := (flows.Layout{Table: c.Table, Priority: c.Priority, Cookie: c.Cookie, FirstGroup: of.GroupID(c.FirstGroupID), LastGroup: of.GroupID(c.LastGroupID)}); got != layout {
		t.Errorf("the defaults are now %+v, so an upgrade would not find its entries", got)
	}
	if got := storedTrees()[0].Version.String(); got != "6f:01:02:03:04:05" {
		t.Errorf("a version reads %s", got)
	}
}

func TestStoredEntriesAreAdoptedUntouched(t *testing.T) {
	m := storedMesh(t)
	for _, d := range m.devices {
		found := d.restart()
		for _, tree := range storedTrees() {
			for _, h := range tree.Hops {
				if h.Switch != d.DPID() {
					continue
				}
				check(t, d.Put(tree, &h))
				want := flows.Found{Hop: h, Version: tree.Version, Group: tree.Group}
				if want.First = h.Parent < 0; want.First {
					want.Stream, want.Idle = tree.Stream, tree.Idle
					check(t, d.Admit(tree))
				} else {
					want.Parent, want.Via = 0, 0 // one switch cannot tell
				}
				i := slices.IndexFunc(found, func(f flows.Found) bool { return reflect.DeepEqual(f, want) })
				if i < 0 {
					t.Fatalf("%+v is not among %+v", want, found)
				}
				found = slices.Delete(found, i, i+1)
			}
		}
		if d.DPID() == 1 {
			check(t, d.SetBase(storedBase))
		}
		if b := d.Flush(); len(found) > 0 || b.Changes > 0 {
			t.Errorf("%s: also found %+v, and sends %q", d.Name(), found, outline(b))
		}
	}
	m.install(nil, newTree(flows.Stream{In: video.In, Group: ip("239.2.2.2")}, 7, via(2, 5)))
	m.wantServed(video, 2, 3, 4) // the newcomer took none of the adopted group ids
}

// meddling returns ways to spoil a switch's only hop, whose flow is given.
func meddling(flow of.FlowMod) map[string][]of.Message {
	remove := of.FlowMod{Command: of.FlowDelete, Cookie: layout.Cookie, CookieMask: ^uint64(0)}
	with := func(change func(*of.FlowMod)) []of.Message {
		f := flow
		change(&f)
		return []of.Message{remove, f}
	}
	return map[string][]of.Message{
		"flow deleted":  {remove},
		"group deleted": {of.GroupMod{Command: of.GroupDelete, ID: layout.FirstGroup}},
		"output":        with(func(f *of.FlowMod) { f.Actions = []of.Action{of.Output{Port: of.PortFlood}} }),
		"extra action":  with(func(f *of.FlowMod) { f.Actions = append([]of.Action{of.Output{Port: 3}}, f.Actions...) }),
		"foreign group": with(func(f *of.FlowMod) { f.Actions = append(slices.Clone(f.Actions[:len(f.Actions)-1]), of.ToGroup{ID: 1}) }),
		"priority":      with(func(f *of.FlowMod) { f.Priority++ }),
		"table":         with(func(f *of.FlowMod) { f.Table++ }),
		"match":         with(func(f *of.FlowMod) { f.Match.IPProto = 17 }),
		"hard time-out": with(func(f *of.FlowMod) { f.HardTimeout = 600 }),
		"goto":          with(func(f *of.FlowMod) { f.OtherInstructions = "\x00\x01\x00\x08\x05\x00\x00\x00" }),
	}
}

func TestMeddlingIsMendedOrSweptAndNeighboursAreLeftAlone(t *testing.T) {
	for _, dpid := range []of.DPID{1, 2} {
		setUp := func(t *testing.T) (d *device, foreign []of.Encoded) {
			m := newMesh(t)
			d = m.device(dpid)
			for _, msg := range []of.Message{
				of.GroupMod{ID: 1}, of.GroupMod{ID: layout.LastGroup + 1}, of.GroupMod{ID: layout.FirstGroup - 1},
				of.FlowMod{Cookie: layout.Cookie + 1, Priority: layout.Priority},
			} {
				check(t, d.Edit(msg))
			}
			foreign = d.entries()
			m.install(nil, newTree(video, 1, via(2)))
			return d, foreign
		}
		sample, _ := setUp(t)
		for name, msgs := range meddling(sample.Flows()[0].FlowMod) {
			t.Run(fmt.Sprint(name, " on s", dpid), func(t *testing.T) {
				d, foreign := setUp(t)
				meddle := func() {
					for _, msg := range msgs {
						check(t, d.Edit(msg))
					}
				}
				before := d.entries()
				if meddle(); d.audit() == 0 {
					t.Error("not noticed")
				}
				d.sync()
				d.wantEntries(before)

				meddle()
				if found := d.restart(); len(found) > 0 {
					t.Errorf("adopted %+v", found)
				}
				d.sync()
				d.wantEntries(foreign)
			})
		}
	}
}

func TestAlteredBucketsAreMendedAfterAdoption(t *testing.T) {
	m, tree := newMesh(t), newTree(video, 1, via(2))
	m.install(nil, tree)
	d := m.device(2)
	before, buckets := d.entries(), d.Groups()[0].Buckets
	buckets = slices.Concat(buckets, buckets, []of.Bucket{{}, {Actions: []of.Action{of.Output{Port: of.PortFlood}}}})
	check(t, d.Edit(of.GroupMod{Command: of.GroupModify, ID: layout.FirstGroup, Buckets: buckets}))
	found := d.restart()
	check(t, d.Put(tree, &found[0].Hop))
	d.sync()
	d.wantEntries(before)
}

func TestAdoptionTakesAVersionAndAGroupOnce(t *testing.T) {
	for name, change := range map[string]func(*of.FlowMod){
		"one version by two ports":  func(f *of.FlowMod) { f.Match.InPort, f.Actions = 3, []of.Action{of.ToGroup{ID: layout.LastGroup}} },
		"one group in two versions": func(f *of.FlowMod) { f.Match.EthDst[5]++ },
	} {
		m := newMesh(t)
		m.install(nil, newTree(video, 1, via(2)))
		d := m.device(2)
		double := d.Flows()[0].FlowMod
		change(&double)
		check(t, d.Edit(of.GroupMod{ID: layout.LastGroup}))
		check(t, d.Edit(double))
		if found := d.restart(); len(found) != 1 || outline(d.Flush()) != "-flow | -group" {
			t.Errorf("%s: adopted %+v", name, found)
		}
		if found := flows.NewTable(layout).Adopt(2, d.contents(), func(flows.Version) bool { return true }); len(found) > 0 {
			t.Errorf("%s: adopted a version that is taken: %+v", name, found)
		}
		if flowCount, groupCount := d.contents().Len(); flowCount != 2 || groupCount != 2 {
			t.Errorf("%s: read %d flows and %d groups", name, flowCount, groupCount)
		}
	}
}
