package flows_test

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

var (
	ip     = netip.MustParseAddr
	layout = flows.Layout{Priority: 40000, Cookie: 0x6d63617374640001, FirstGroup: 0x4d000000, LastGroup: 0x4dffffff}
	video  = flows.Stream{In: at(1, hostPort), Group: ip("239.1.1.1")}
)

func at(dpid of.DPID, no of.PortNo) topology.Endpoint {
	return topology.Endpoint{Switch: dpid, Port: no}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// The network is a full mesh in which port n leads to switch n. Hosts are on the port after those.
const (
	meshSize = 6
	hostPort = meshSize + 1
)

// device is a simulated switch and its table. Nothing connects to it: messages are applied directly.
type device struct {
	*simswitch.Switch
	*flows.Table
	t testing.TB
	// meterFeatures is nil for the default.
	meterFeatures *of.MeterFeaturesReply
}

type mesh struct {
	t       testing.TB
	net     *simswitch.Network
	devices []*device
	cut     map[topology.Endpoint]bool
}

func newMesh(t testing.TB) *mesh {
	m := &mesh{t: t, net: simswitch.New(simswitch.Options{}), cut: map[topology.Endpoint]bool{}}
	t.Cleanup(m.net.Close)
	for range meshSize {
		m.devices = append(m.devices, &device{m.net.AddSwitch(simswitch.SwitchConfig{}), flows.NewTable(layout), t, nil})
	}
	for i, d := range m.devices {
		d.AddHost() // takes the switch's own number
		for _, later := range m.devices[i+1:] {
			m.net.AddLink(d.Switch, later.Switch, simswitch.LinkConfig{})
		}
		d.AddHost()
	}
	return m
}

func (m *mesh) device(dpid of.DPID) *device { return m.devices[dpid-1] }

func (m *mesh) silence(from topology.Endpoint, silent bool) {
	m.cut[from] = silent
	m.device(from.Switch).Silence(from.Port, silent)
}

// snapshot has a tracker discover the links that are not cut.
func (m *mesh) snapshot() *topology.Snapshot {
	now := time.Unix(0, 0)
	tracker := topology.NewTracker(now, nil, topology.Settings{})
	for _, d := range m.devices {
		tracker.SwitchUp(now, d.DPID(), d.Name(), d.Ports())
	}
	for probes := tracker.Drain().Probes; len(probes) > 0; probes = tracker.Drain().Probes {
		for _, p := range probes {
			if !m.cut[p.From] {
				tracker.Receive(now, at(of.DPID(p.From.Port), of.PortNo(p.From.Switch)), p.Frame)
			}
		}
	}
	return tracker.Snapshot()
}

// newTree joins paths from switch 1, each of which ends at a receiver.
func newTree(s flows.Stream, v flows.Version, paths ...[]of.DPID) *flows.Tree {
	tree := &flows.Tree{Stream: s, Version: v, Hops: []flows.Hop{{Switch: 1, In: s.In.Port, Parent: -1}}}
	for _, path := range paths {
		parent := 0
		for _, dpid := range path {
			i := slices.IndexFunc(tree.Hops, func(h flows.Hop) bool { return h.Switch == dpid })
			if i < 0 {
				i = len(tree.Hops)
				p := &tree.Hops[parent]
				p.Children = append(p.Children, of.PortNo(dpid))
				slices.Sort(p.Children)
				tree.Hops = append(tree.Hops, flows.Hop{Switch: dpid, In: of.PortNo(p.Switch), Parent: int32(parent), Via: of.PortNo(dpid)})
			}
			parent = i
		}
		tree.Hops[parent].Hosts = []of.PortNo{hostPort}
	}
	return tree
}

func via(path ...of.DPID) []of.DPID { return path }

func receivers(tree *flows.Tree) (dpids []of.DPID) {
	for _, h := range tree.Hops {
		if len(h.Hosts) > 0 {
			dpids = append(dpids, h.Switch)
		}
	}
	slices.Sort(dpids)
	return dpids
}

func (d *device) apply(b *flows.Batch, i int) []of.Refusal {
	if b.Messages[i] == (of.BarrierRequest{}) {
		return nil
	}
	err := d.Edit(b.Messages[i])
	if code, ok := errors.AsType[of.ErrorCode](err); ok {
		return []of.Refusal{{Index: i, Error: of.Error{Code: code}}}
	}
	check(d.t, err)
	return nil
}

func (d *device) send(b *flows.Batch) (refusals []of.Refusal) {
	for i := range b.Messages {
		refusals = append(refusals, d.apply(b, i)...)
	}
	return refusals
}

// sync sends what differs, and reports whether the table finds that it was mistaken.
func (d *device) sync() bool {
	b := d.Flush()
	return d.Refused(b, d.send(b))
}

// contents returns what the switch holds, by way of the wire.
func (d *device) contents() *flows.Contents {
	return must(layout.Read([]of.Message{
		must(must(of.Encode(of.FlowStatsReply{Flows: d.Flows()})).Decode()),
		must(must(of.Encode(of.GroupDescReply{Groups: d.Groups()})).Decode()),
		of.MeterConfigReply{Meters: d.Meters()}, *cmp.Or(d.meterFeatures, simswitch.DefaultMeters()),
	}))
}

func (d *device) audit() (surprises int) {
	d.BeginRead()
	return d.Load(d.contents())
}

// entries returns the messages that would add all that the switch holds, groups first.
func (d *device) entries() (all []of.Encoded) {
	for _, g := range d.Groups() {
		all = append(all, must(of.Encode(of.GroupMod{Type: g.Type, ID: g.ID, Buckets: g.Buckets})))
	}
	for _, f := range d.Flows() {
		all = append(all, must(of.Encode(f.FlowMod)))
	}
	return all
}

func (d *device) wantEntries(want []of.Encoded) {
	d.t.Helper()
	if got := d.entries(); !slices.Equal(got, want) {
		d.t.Fatalf("%s holds\n%x\nwant\n%x", d.Name(), got, want)
	}
}

// restart gives the switch a new table, which adopts what it can.
func (d *device) restart() []flows.Found {
	d.Table = flows.NewTable(layout)
	d.BeginRead()
	c := d.contents()
	found := d.Adopt(d.DPID(), c, func(flows.Version) bool { return false })
	d.Load(c)
	return found
}

func (m *mesh) take(steps []flows.Step, how func(flows.Step, *flows.Table) error) {
	m.t.Helper()
	for _, s := range steps {
		check(m.t, how(s, m.device(s.Hop.Switch).Table))
	}
}

func (m *mesh) retire(u *flows.Update) {
	for _, dpid := range u.Retire {
		m.device(dpid).Remove(u.Old.Version)
	}
}

func (m *mesh) sync() {
	for _, d := range m.devices {
		d.sync()
	}
}

func (m *mesh) install(old, next *flows.Tree) {
	m.t.Helper()
	u := flows.Plan(old, next, m.snapshot())
	for _, steps := range [][]flows.Step{u.Prepare, u.Commit} {
		m.take(steps, u.Do)
		m.sync()
	}
	m.retire(u)
	m.sync()
}

// served sends a packet of a stream and returns the switches whose host gets it. None may get it altered, or twice.
func (m *mesh) served(s flows.Stream) []of.DPID {
	m.t.Helper()
	frame := packet(s)
	trace, got := m.net.Trace(m.device(s.In.Switch).Switch, s.In.Port, frame), map[of.DPID]bool{}
	for _, d := range trace.Deliveries {
		if trace.Loop || got[d.Switch.DPID()] || d.Port != hostPort || !slices.Equal(d.Frame, frame) {
			m.t.Fatalf("a loop, or a doubled, stray or altered packet: %+v", trace)
		}
		got[d.Switch.DPID()] = true
	}
	return slices.Sorted(maps.Keys(got))
}

func packet(s flows.Stream) []byte {
	switch {
	case s.Source.IsValid():
		return hostframe.Data(s.Source, s.Group, nil)
	case s.Group.Is4():
		return hostframe.Data(ip("10.0.0.1"), s.Group, nil)
	}
	return hostframe.Data(ip("2001:db8::1"), s.Group, nil)
}

func (m *mesh) wantServed(s flows.Stream, want ...of.DPID) {
	m.t.Helper()
	if got := m.served(s); !slices.Equal(got, want) {
		m.t.Fatalf("served %v, want %v", got, want)
	}
}
