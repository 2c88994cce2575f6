package flows_test

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	of "github.com/mcastd/mcastd/openflow"
)

var hairpin = of.MAC{2, 0, 0, 0, 0, 0xaa}

func ports(list ...of.PortNo) []of.PortNo { return list }

// formTrees are what testdata/forms.txt holds.
func formTrees() []*flows.Tree {
	tagged := newTree(flows.Stream{In: video.In, Group: video.Group, Tag: of.Tagged(10)}, 1, via(2), via(3))
	tagged.Hops[0].Hosts = ports(1, of.PortLocal)
	tagged.Forms = map[of.DPID]*flows.Form{
		1: {Retagged: ports(1), Tag: of.Untagged, Bridged: ports(3)},
		2: {Retagged: ports(hostPort), Tag: of.Untagged},
		3: {BridgedIn: true, Recirculate: true},
	}

	untagged := newTree(flows.Stream{In: at(1, of.PortLocal), Group: ip("ff3e::1"), Source: ip("2001:db8::9"), Tag: of.Untagged}, 2, via(2))
	untagged.Hops[0].Hosts = ports(1, hostPort)
	untagged.Forms = map[of.DPID]*flows.Form{1: {Retagged: ports(1), Tag: of.Tagged(20)}, 2: {Recirculate: true}}

	// Its source is on the ordinary switch between s1 and s2.
	between := newTree(flows.Stream{In: at(1, 2), Group: ip("239.3.3.3"), Tag: of.Untagged}, 3, via(2))
	between.Hops[0].Hosts = ports(1)
	between.Forms = map[of.DPID]*flows.Form{
		1: {Bridged: ports(2), Hairpin: hairpin, Retagged: ports(1), Tag: of.Tagged(30)},
		2: {BridgedIn: true},
	}
	return []*flows.Tree{tagged, untagged, between}
}

// formFrames are the frames that the receivers of each of formTrees must get.
func formFrames() []map[string][]byte {
	trees := formTrees()
	a, b, c := packet(trees[0].Stream), packet(trees[1].Stream), packet(trees[2].Stream)
	return []map[string][]byte{
		{"s1:1": a, "s1:4294967294": of.Tagged(10).Apply(a), "s2:7": a, "s3:7": of.Tagged(10).Apply(a)},
		{"s1:1": of.Tagged(20).Apply(b), "s1:7": b, "s2:7": b},
		{"s1:1": of.Tagged(30).Apply(c), "s2:7": slices.Concat(c[:6], hairpin[:], c[12:])},
	}
}

func formMesh(t *testing.T) *mesh {
	m := newMesh(t)
	m.device(1).AddLocalHost()
	for _, tree := range formTrees() {
		m.install(nil, tree)
	}
	return m
}

func (m *mesh) wantFrames(s flows.Stream, sent []byte, want map[string][]byte) {
	m.t.Helper()
	got, trace := map[string][]byte{}, m.net.Trace(m.device(s.In.Switch).Switch, s.In.Port, sent)
	for _, d := range trace.Deliveries {
		got[fmt.Sprint(d.Switch, ":", uint32(d.Port))] = d.Frame
	}
	if len(trace.Deliveries) != len(want) || !maps.EqualFunc(got, want, slices.Equal) {
		m.t.Errorf("%v: delivered\n%x, want\n%x", s.Group, got, want)
	}
}

func TestFormsDeliverEachReceiverItsOwnFrame(t *testing.T) {
	m := formMesh(t)
	for _, d := range m.devices {
		if d.Pack(); d.audit() > 0 {
			t.Errorf("%s: packing has altered the entries", d.Name())
		}
	}
	for i, tree := range formTrees() {
		m.wantFrames(tree.Stream, tree.Tag.Apply(packet(tree.Stream)), formFrames()[i])
	}
	m.wantFrames(video, of.Tagged(11).Apply(packet(video)), nil)

	untagged, want := formTrees()[1].Stream, formFrames()[1]
	priority := slices.Insert(packet(untagged), 12, 0x81, 0, 0xa0, 0)
	want["s1:7"], want["s2:7"] = priority, priority
	m.wantFrames(untagged, priority, want)
}

func TestSharedEntranceDoesWhatTheGroupDoes(t *testing.T) {
	for i, tree := range formTrees() {
		m := formMesh(t)
		// The switch checks a flow's actions against its match as it does a packet-out's against its packet.
		check(t, m.device(1).Edit(of.FlowMod{Priority: 0xffff, Match: tree.Match(&tree.Hops[0]), Actions: tree.SharedEntrance(&tree.Hops[0])}))
		m.wantFrames(tree.Stream, tree.Tag.Apply(packet(tree.Stream)), formFrames()[i])
	}
}

func TestStoredFormsKeepTheirBytesAndAreAdoptedUntouched(t *testing.T) {
	stored := meshOf(t, "forms.txt", func(of.Encoded) bool { return true })
	for _, fresh := range formMesh(t).devices {
		d := stored.device(fresh.DPID())
		fresh.wantEntries(d.entries())
		wantAdopted(t, d, false)
	}
}

func TestFormsAreReadInAnyOrderOfActions(t *testing.T) {
	for _, d := range formMesh(t).devices[:2] {
		before := d.entries()
		for _, g := range d.Groups() {
			var buckets []of.Bucket
			for _, b := range slices.Backward(g.Buckets) {
				b.Actions = slices.Clone(b.Actions)
				slices.Reverse(b.Actions)
				buckets = append(buckets, b)
			}
			check(t, d.Edit(of.GroupMod{Command: of.GroupModify, ID: g.ID, Buckets: buckets}))
		}
		wantAdopted(t, d, true)
		d.wantEntries(before)
	}
}

// wantAdopted restarts a switch that holds formTrees, and puts their hops again.
func wantAdopted(t *testing.T, d *device, rewritten bool) {
	t.Helper()
	found := d.restart()
	for _, tree := range formTrees() {
		for _, h := range tree.Hops {
			if h.Switch != d.DPID() {
				continue
			}
			if !slices.ContainsFunc(found, func(f flows.Found) bool {
				return f.Version == tree.Version && reflect.DeepEqual(f.Form, tree.Forms[h.Switch]) && (!f.First || f.Stream == tree.Stream) &&
					slices.Equal(f.Children, h.Children) && slices.Equal(f.Hosts, h.Hosts)
			}) {
				t.Errorf("%s: version %v is not among %+v", d.Name(), tree.Version, found)
			}
			check(t, d.Put(tree, &h))
		}
	}
	b := d.Flush()
	if d.send(b); (b.Changes > 0) != rewritten {
		t.Errorf("%s: sends %q", d.Name(), outline(b))
	}
}

func TestAnotherTagChangesInPlaceAndABridgedLinkMoves(t *testing.T) {
	m, s := newMesh(t), flows.Stream{In: video.In, Group: video.Group, Tag: of.Untagged}
	old, retagged, bridged := newTree(s, 1, via(2)), newTree(s, 1, via(2)), newTree(s, 1, via(2))
	retagged.Forms = map[of.DPID]*flows.Form{2: {Retagged: ports(hostPort), Tag: of.Tagged(10)}}
	bridged.Forms = map[of.DPID]*flows.Form{1: {Bridged: ports(2)}, 2: {BridgedIn: true}}
	if flows.Moves(old, retagged, m.snapshot()) || !flows.Moves(old, bridged, m.snapshot()) {
		t.Error("only a link's form must change at both ends at once")
	}
	m.install(nil, old)
	m.install(old, retagged)
	m.wantFrames(s, packet(s), map[string][]byte{"s2:7": of.Tagged(10).Apply(packet(s))})
	m.install(retagged, old)
	m.wantServed(s, 2)
}

func TestTheMostRetaggedCopiesFitOneMessage(t *testing.T) {
	h := &flows.Hop{Switch: 1, In: 1}
	for port := range of.PortNo(flows.MaxRetaggedCopies) {
		h.Hosts = append(h.Hosts, port+1)
	}
	form := &flows.Form{Retagged: h.Hosts, Tag: of.Tagged(10), Hairpin: hairpin}
	check(t, flows.NewTable(layout).Put(&flows.Tree{Stream: video, Version: 1, Forms: map[of.DPID]*flows.Form{1: form}}, h))
}

func TestOnlyOpenVSwitchIsAskedToRecirculate(t *testing.T) {
	d, tree := newMesh(t).device(2), formTrees()[1]
	check(t, d.SetBase(flows.Base{}))
	check(t, d.Put(tree, &tree.Hops[1]))
	d.sync()
	if found := d.restart(); len(found) != 1 || found[0].Form != nil {
		t.Errorf("found %+v", found)
	}
}

func TestAStrayTwinIsNoSourcesPacket(t *testing.T) {
	m := newMesh(t)
	d, twin := m.device(1), of.MAC{0x6e, 0, 0, 0, 0, 9}
	check(t, d.SetBase(storedBase))
	s := flows.Stream{In: video.In, Group: video.Group, Source: ip("10.0.0.1"), Tag: of.Untagged}
	m.install(nil, newTree(s, 1, via(2)))
	m.wantServed(s, 2)
	m.wantFrames(s, append(twin[:], packet(s)[6:]...), nil)

	// A host may have such an address for its own.
	check(t, d.Edit(of.FlowMod{Actions: []of.Action{of.Output{Port: 1}}}))
	unicast := append(twin[:], packet(flows.Stream{Group: ip("10.0.0.2")})[6:]...)
	m.wantFrames(s, unicast, map[string][]byte{"s1:1": unicast})
}
