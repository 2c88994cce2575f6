package flows_test

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// fate is what a switch does with a frame: how often it shows it to us, and leaves it to another controller's entry.
type fate struct{ shown, left int }

var (
	dropped = fate{}
	taken   = fate{shown: 1}
	left    = fate{left: 1}
	tapped  = fate{shown: 1, left: 1}
)

// beside returns a switch with our base, and a neighbour's entry that sends all else to a host.
func beside(t *testing.T, b flows.Base, plain bool) (*device, func(of.PortNo, []byte) fate) {
	net := simswitch.New(simswitch.Options{})
	t.Cleanup(net.Close)
	d := &device{net.AddSwitch(simswitch.SwitchConfig{Plain: plain}), flows.NewTable(layout), t, nil}
	d.AddHost()
	d.AddHost()
	check(t, d.Edit(of.FlowMod{Priority: 1, Actions: []of.Action{of.Output{Port: d.AddHost()}}}))
	check(t, d.SetBase(b))
	d.sync()
	return d, func(in of.PortNo, frame []byte) fate {
		trace := net.Trace(d.Switch, in, frame)
		return fate{trace.PacketIns["s1"], len(trace.Deliveries)}
	}
}

func TestMulticastOfNoTree(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var groups []netip.Addr
	for _, s := range []string{"224.0.0.1", "224.0.0.251", "224.0.0.255", "224.0.1.0", "239.1.1.1", "239.255.255.255", "ff02::1:ff00:1"} {
		groups = append(groups, ip(s))
	}
	for i := range 256 {
		n := 224<<24 | random.Uint32()>>(4+i%28)
		groups = append(groups, netip.AddrFrom4([4]byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)}),
			netip.AddrFrom16([16]byte{0xff, byte(i), 15: 1}))
	}
	for _, ranges := range [][]string{nil, {"224.0.0.0/4", "ff00::/8"}, {"224.0.0.0/16", "239.1.1.1/32", "232.0.0.0/5", "ff30::/12", "ff05::/16"}} {
		base := flows.Base{Shielded: []of.PortNo{2}}
		for _, s := range ranges {
			base.Learn = append(base.Learn, netip.MustParsePrefix(s))
		}
		_, fateOf := beside(t, base, true)
		for _, group := range groups {
			want, shielded := dropped, dropped
			if group.Is4() && group.IsLinkLocalMulticast() || group.Is6() && group.As16()[1]&15 <= 2 {
				want, shielded = left, left
			} else if slices.ContainsFunc(base.Learn, func(p netip.Prefix) bool { return p.Contains(group) }) {
				want = taken
			}
			if frame := packet(flows.Stream{Group: group}); fateOf(1, frame) != want || fateOf(2, frame) != shielded {
				t.Errorf("%v, learning %v: %+v and %+v, want %+v and %+v", group, ranges, fateOf(1, frame), fateOf(2, frame), want, shielded)
			}
		}
	}
}

func TestOtherTraffic(t *testing.T) {
	host, version := of.MAC{2, 0, 0, 0, 0, 1}, flows.Version(9).MAC()
	ethernet := func(dst, src of.MAC, kind uint16) []byte {
		return slices.Concat(dst[:], src[:], []byte{byte(kind >> 8), byte(kind)}, make([]byte, 46))
	}
	report := func(src, dst string, protocol hostframe.Protocol, kind byte) []byte {
		p := hostframe.Packet{SrcMAC: host, Src: ip(src), Dst: ip(dst), HopLimit: 1, Protocol: protocol, Payload: append([]byte{kind}, make([]byte, 23)...)}
		return p.Frame()
	}
	unicast := packet(video)
	unicast[0], unicast[30] = 2, 10
	all := flows.Base{Membership: true, Locate4: true, Locate6: true}
	_, bare := beside(t, flows.Base{}, true)
	_, plain := beside(t, all, true)
	all.OpenVSwitch = true
	_, extended := beside(t, all, false)
	for name, c := range map[string]struct {
		frame []byte
		want  [3]fate // bare, plain, extended
	}{
		"unicast":           {unicast, [3]fate{left, left, left}},
		"another's LLDP":    {ethernet(of.MAC{1, 0x80, 0xc2, 0, 0, 0xe}, host, topology.EtherType), [3]fate{left, left, left}},
		"our probe":         {ethernet(topology.ProbeMAC, topology.SourceMAC, topology.EtherType), [3]fate{taken, taken, taken}},
		"our question":      {hostframe.Ask(topology.SourceMAC, ip("10.0.0.6")), [3]fate{dropped, dropped, dropped}},
		"its answer":        {ethernet(topology.SourceMAC, host, 0x0806), [3]fate{left, taken, taken}},
		"a retired version": {append(version[:], packet(video)[6:]...), [3]fate{dropped, dropped, dropped}},
		"ARP":               {hostframe.Ask(host, ip("10.0.0.6")), [3]fate{left, left, tapped}},
		"a solicitation":    {hostframe.Ask(host, ip("2001:db8::6")), [3]fate{left, left, tapped}},
		"an IGMPv3 report":  {report("10.0.0.6", "224.0.0.22", 2, 0x22), [3]fate{left, taken, taken}},
		"an IGMPv2 report":  {report("10.0.0.6", "239.1.1.1", 2, 0x16), [3]fate{dropped, taken, taken}},
		"an MLDv2 report":   {report("fe80::6", "ff02::16", 58, 143), [3]fate{left, taken, taken}},
		"a PIM hello":       {report("10.0.0.6", "224.0.0.13", 103, 0x20), [3]fate{left, left, tapped}},
		"one over IPv6":     {report("fe80::6", "ff02::d", 103, 0x20), [3]fate{left, left, tapped}},
		"router discovery":  {report("fe80::6", "ff02::6a", 58, 151), [3]fate{left, left, tapped}},
		"RARP":              {ethernet(of.MAC{255, 255, 255, 255, 255, 255}, host, 0x8035), [3]fate{left, left, tapped}},
		"unicast IGMP":      {report("10.0.0.6", "10.0.0.7", 2, 0x1f), [3]fate{left, left, left}},
		"unicast MLD":       {report("fe80::6", "fe80::7", 58, 130), [3]fate{left, left, left}},
		"a router's advert": {report("fe80::6", "ff02::1", 58, 134), [3]fate{left, left, left}},
	} {
		if got := [3]fate{bare(1, c.frame), plain(1, c.frame), extended(1, c.frame)}; got != c.want {
			t.Errorf("%s: %+v, want %+v", name, got, c.want)
		}
	}
}

func TestNothingIsCopiedFromPatchPortsInAChain(t *testing.T) {
	arp := hostframe.Ask(of.MAC{2}, ip("10.0.0.6"))
	cable := of.Port{No: 1, SpeedKbps: 1000}
	for name, c := range map[string]struct {
		ports []of.Port
		edges []of.PortNo
		want  [2]fate
	}{
		"a chain's end":    {[]of.Port{cable, {No: 2}, {No: of.PortLocal}}, nil, [2]fate{tapped, tapped}},
		"its middle":       {[]of.Port{cable, {No: 2}, {No: 3}}, nil, [2]fate{tapped, left}},
		"an internal port": {[]of.Port{cable, {No: 2}, {No: 3}}, []of.PortNo{2}, [2]fate{tapped, tapped}},
	} {
		_, fateOf := beside(t, flows.Base{OpenVSwitch: true, Membership: true, Ports: c.ports, Edges: c.edges}, false)
		if got := [2]fate{fateOf(1, arp), fateOf(2, arp)}; got != c.want {
			t.Errorf("%s: %+v, want %+v", name, got, c.want)
		}
	}
}

func TestOwnSnoopingGetsLinkLocalMLD(t *testing.T) {
	_, fateOf := beside(t, flows.Base{OpenVSwitch: true, Membership: true, OwnSnooping: true}, false)
	for to, want := range map[string]fate{"ff02::1:ff00:6": tapped, "ff15::1": taken} {
		p := hostframe.Packet{Src: ip("fe80::6"), Dst: ip(to), HopLimit: 1, Protocol: hostframe.ICMPv6, Payload: []byte{131, 23: 0}}
		if got := fateOf(1, p.Frame()); got != want {
			t.Errorf("%s: %+v, want %+v", to, got, want)
		}
	}
}

func TestProbesBounce(t *testing.T) {
	m := newMesh(t)
	check(t, m.device(1).SetBase(flows.Base{}))
	m.sync()
	rest := append(topology.SourceMAC[:], 0x88, 0xcc, 1, 2, 3)
	got := m.net.Trace(m.device(1).Switch, hostPort, slices.Concat(topology.BounceMAC[:], rest)).Deliveries
	if len(got) != 1 || got[0].Port != hostPort || !slices.Equal(got[0].Frame, slices.Concat(topology.ProbeMAC[:], rest)) {
		t.Errorf("%+v", got)
	}
}

func TestBaseChangesByDifference(t *testing.T) {
	d, _ := beside(t, flows.Base{}, true)
	before := d.entries()
	check(t, d.SetBase(flows.Base{Locate4: true}))
	if b := d.Flush(); outline(b) != "+flow" || d.send(b) != nil {
		t.Errorf("sends %q", outline(b))
	}
	check(t, d.SetBase(storedBase))
	d.sync()
	for range 50 { // there are two reasons, and it must keep to one
		if err := d.BaseRefusal(); !errors.Is(err, of.ErrBadActionExperimenter) {
			t.Fatalf("extensions on a plain switch: %v", err)
		}
	}
	check(t, d.SetBase(flows.Base{}))
	d.sync()
	d.wantEntries(before)
	check(t, d.BaseRefusal())
}
