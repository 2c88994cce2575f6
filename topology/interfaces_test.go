package topology_test

import (
	"fmt"
	"maps"
	"reflect"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

type iface = topology.Interface

// machine is a rig of two switches on the tracker's own machine, with a cable between each pair of like ports.
type machine struct {
	*rig
	settings   topology.Settings
	interfaces map[topology.InterfaceID]iface
}

func newMachine(t *testing.T, metric topology.Metric, cables int) *machine {
	m := &machine{settings: defaults(), interfaces: map[topology.InterfaceID]iface{}}
	m.settings.Metric = metric
	m.rig = newRig(t, m.settings, 2, cables)
	for no := of.PortNo(1); int(no) <= cables; no++ {
		m.cable(at(1, no), at(2, no))
		m.port(at(1, no)).MAC, m.port(at(2, no)).MAC = of.MAC{2, 1, byte(no)}, of.MAC{2, 2, byte(no)}
	}
	return m
}

func (m *machine) set(e endpoint, i iface) {
	m.interfaces = maps.Clone(m.interfaces)
	m.interfaces[topology.InterfaceID{Name: m.port(e).Name, MAC: m.port(e).MAC}] = i
	m.SetInterfaces(m.interfaces)
	m.drain()
}

// setVeth makes a cable a veth pair, with netem in the direction from s1.
func (m *machine) setVeth(no of.PortNo, netem time.Duration) {
	m.set(at(1, no), iface{LocalPeer: m.port(at(2, no)).Name, Delay: netem})
	m.set(at(2, no), iface{LocalPeer: m.port(at(1, no)).Name})
}

func (m *machine) configure(change func(*topology.Settings)) {
	m.t.Helper()
	change(&m.settings)
	preview := m.Preview(m.settings, nil)
	if m.Configure(m.settings); !reflect.DeepEqual(preview.Switches, m.Snapshot().Switches) {
		m.t.Errorf("the preview had %+v, and the graph has %+v", preview.Switch(1).Links, m.Snapshot().Switch(1).Links)
	}
}

// want takes a weight and its origin, as "1000 tc htb 10 Mb/s".
func (m *machine) want(from endpoint, want string) {
	m.t.Helper()
	l := m.link(from)
	if got := fmt.Sprint(l.Weight, " ", l.Origin.Source, " ", l.Origin.Detail); got != want {
		m.t.Errorf("from %v: %q, want %q", from, got, want)
	}
	m.configure(func(*topology.Settings) {})
}

func shapedVeth(rate uint64) iface {
	return iface{Speed: 10e9, Nominal: true, Rate: rate, Shaper: "htb"}
}

func TestBandwidthOfInterfaces(t *testing.T) {
	for _, c := range []struct {
		reportedKbps uint32
		iface
		want string
	}{
		{10e6, shapedVeth(10e6), "1000 tc htb 10 Mb/s"},
		{10e6, shapedVeth(100e6), "100 tc htb 100 Mb/s"},
		{10e6, shapedVeth(500e3), "20000 tc htb 500 kb/s"},
		{10e6, shapedVeth(40e9), "0.25 tc htb 40 Gb/s"},
		{10e6, shapedVeth(0), "1 interface nominal 10 Gb/s"},
		{0, iface{Speed: 2.5e9}, "4 interface 2.5 Gb/s"},
		{10e6, iface{Speed: 25e9}, "0.4 interface 25 Gb/s"},
		{1e6, iface{Speed: 1e9, Rate: 5e9, Shaper: "tbf"}, "10 interface 1 Gb/s"},
		{1e6, iface{Rate: 5e9, Shaper: "tbf"}, "10 switch 1 Gb/s"},
		{0, iface{Rate: 5e9, Shaper: "tbf"}, "2 tc tbf 5 Gb/s"},
		{1e6, iface{Delay: ms}, "10 switch 1 Gb/s"},
		{0, iface{}, "1 unknown counted as 10 Gb/s"},
	} {
		m := newMachine(t, topology.Bandwidth, 1)
		m.port(at(1, 1)).SpeedKbps, m.port(at(2, 1)).SpeedKbps = c.reportedKbps, 100e6
		m.set(at(1, 1), c.iface)
		m.connect(1)
		m.connect(2)
		m.within(time.Second, "settled", m.Settled)
		m.want(at(1, 1), c.want)
		m.want(at(2, 1), "0.1 switch 100 Gb/s")
		// A link has its weight from the start.
		m.wantNo(topology.LinkReweighed)
	}
}

func TestInterfacesChange(t *testing.T) {
	m := newMachine(t, topology.Bandwidth, 1)
	from := at(1, 1)
	m.port(from).SpeedKbps, m.port(at(2, 1)).SpeedKbps = 10e6, 10e6
	m.start()
	only := func(kind topology.ChangeKind) {
		t.Helper()
		// The port's capacity changes with its link's weight.
		if m.drain(); len(m.changes) == 2 && m.changes[0].Kind == topology.PortChanged {
			m.changes = m.changes[1:]
		}
		if len(m.changes) != 1 || m.changes[0].Kind != kind || m.changes[0].At != from {
			t.Errorf("want one change of kind %d: %+v", kind, m.changes)
		}
		m.changes = nil
	}

	m.set(from, shapedVeth(0))
	only(topology.LinkOriginChanged)
	m.want(from, "1 interface nominal 10 Gb/s")

	m.set(from, shapedVeth(1e6))
	only(topology.LinkReweighed)
	m.want(from, "10000 tc htb 1 Mb/s")
	if p, _ := m.Snapshot().Port(from); p.Capacity != 1e6 || p.CapacitySource != topology.SourceTC {
		t.Errorf("the capacity is %v, from %s", p.Capacity, p.CapacitySource)
	}

	m.configure(func(s *topology.Settings) {
		s.Weight = func(f, _ topology.NamedEndpoint) (float64, bool) { return 7, f.Endpoint == from }
	})
	only(topology.LinkReweighed)
	withPeer := shapedVeth(2e6)
	withPeer.Peer = "h1-eth0"
	m.set(from, withPeer)
	only(topology.PortChanged)
	m.want(from, "7 config ")
	if p, _ := m.Snapshot().Port(from); p.Peer != "h1-eth0" {
		t.Errorf("the port is %+v", p)
	}
	m.configure(func(s *topology.Settings) { s.Weight = nil })
	m.want(from, "5000 tc htb 2 Mb/s")

	// The same name with another MAC is an interface of another machine.
	m.port(from).MAC[5]++
	m.connect(1)
	m.want(from, "1 switch 10 Gb/s")
	if p, _ := m.Snapshot().Port(from); p.Peer != "" {
		t.Errorf("the remote port is %+v", p)
	}
}

func TestUnknownSpeed(t *testing.T) {
	m := newMachine(t, topology.Bandwidth, 3)
	first, second, unknown := at(1, 1), at(1, 2), at(1, 3)
	m.start()
	for _, c := range []struct {
		first, second uint64
		want          string
	}{
		{0, 0, "1 unknown counted as 10 Gb/s"},
		{25e9, 100e9, "1 unknown counted as 10 Gb/s"},
		{10e9, 100e9, "2 unknown counted as 5 Gb/s"},
		{10e9, 1e9, "20 unknown counted as 500 Mb/s"},
		{0, 10e6, "1 unknown counted as 10 Gb/s"},
		{100e6, 10e6, "200 unknown counted as 50 Mb/s"},
	} {
		m.set(first, iface{Speed: c.first})
		m.set(second, iface{Speed: c.second})
		m.want(unknown, c.want)
	}

	m.configure(func(s *topology.Settings) {
		s.Weight = func(f, _ topology.NamedEndpoint) (float64, bool) { return 5, f.Endpoint == first }
	})
	m.want(unknown, "1 unknown counted as 10 Gb/s")
	m.configure(func(s *topology.Settings) { s.Weight = nil })

	m.drain()
	m.changes = nil
	m.carrier(first, false)
	m.run(time.Second)
	m.want(unknown, "200 unknown counted as 50 Mb/s")
	m.wantNo(topology.LinkReweighed)
	m.PortRemoved(m.now, first.Switch, first.Port)
	m.want(unknown, "1 unknown counted as 10 Gb/s")
}

func TestNetemDelay(t *testing.T) {
	m := newMachine(t, topology.Delay, 3)
	m.setVeth(1, 0)
	m.setVeth(2, 0)
	m.wires[at(1, 3)].delay = 40 * ms
	m.start()
	m.want(at(1, 1), "1 measured at most 1 ms")

	m.setVeth(1, 5*ms-64)
	m.want(at(1, 1), "5 tc netem 5 ms")
	m.want(at(2, 1), "0.01 interface veth without netem")
	m.want(at(2, 3), "1 measured at most 1 ms")

	// A queue in a veth changes nothing.
	m.setVeth(2, ms/4)
	m.wires[at(1, 2)].delay = 30 * ms
	m.useAll()
	m.run(10 * time.Second)
	m.want(at(1, 2), "0.25 tc netem 0.25 ms")

	// netem on a card is only part of a long line's delay.
	m.set(at(1, 3), iface{Delay: 2 * ms})
	m.want(at(1, 3), "40 measured 40 ms")
	m.set(at(1, 3), iface{Delay: 38 * ms})
	m.want(at(1, 3), "38 tc netem 38 ms")

	m.carrier(at(1, 1), false)
	m.run(time.Second)
	m.configure(func(s *topology.Settings) { s.Metric = topology.Bandwidth })
	m.want(at(1, 2), "1 unknown counted as 10 Gb/s")
	m.configure(func(s *topology.Settings) { s.Metric = topology.Hops })
	m.want(at(1, 2), "1 hops ")
}
