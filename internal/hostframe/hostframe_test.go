package hostframe

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

var (
	ip  = netip.MustParseAddr
	mac = [6]byte{2, 0, 0, 0, 0, 9}
)

func tagged(frame []byte) []byte { return slices.Insert(bytes.Clone(frame), 12, 0x81, 0, 0, 7) }

func control(src, dst string, protocol Protocol, hopLimit uint8, kind byte, rest ...byte) []byte {
	p := Packet{SrcMAC: mac, Src: ip(src), Dst: ip(dst), Protocol: protocol, HopLimit: hopLimit, Payload: append([]byte{kind, 7: 0}, rest...)}
	return p.Frame()
}

// fragmentOf puts an IPv6 fragment header before a frame's payload.
func fragmentOf(frame []byte, offset byte) []byte {
	frame = slices.Insert(frame, etherLen+ipv6Len, frame[20], 0, offset, 1, 0, 0, 0, 1)
	frame[19] += 8
	frame[20] = byte(fragment)
	return frame
}

func TestGopacketReadsWhatWeBuild(t *testing.T) {
	for _, c := range []struct {
		frame []byte
		layer gopacket.LayerType
		to    string
	}{
		{Data(ip("10.0.0.1"), ip("239.129.2.3"), []byte("odd")), layers.LayerTypeUDP, "01:00:5e:01:02:03"},
		{Data(ip("fd00::1"), ip("ff05::1:203:405"), []byte("odd")), layers.LayerTypeUDP, "33:33:02:03:04:05"},
		{control("0.0.0.0", "224.0.0.1", IGMP, 1, 0x11), layers.LayerTypeIGMP, "01:00:5e:00:00:01"},
		{control("fe80::1", "ff02::16", ICMPv6, 1, 143), layers.LayerTypeIPv6HopByHop, "33:33:00:00:00:16"},
		{Ask(mac, ip("10.0.0.1")), layers.LayerTypeARP, "ff:ff:ff:ff:ff:ff"},
		{Ask(mac, ip("fd00::102:304")), layers.LayerTypeICMPv6NeighborSolicitation, "33:33:ff:02:03:04"},
	} {
		p := gopacket.NewPacket(c.frame, layers.LayerTypeEthernet, gopacket.Default)
		if p.ErrorLayer() != nil || p.Layer(c.layer) == nil || net.HardwareAddr(c.frame[:6]).String() != c.to {
			t.Errorf("want %v to %s, got %v", c.layer, c.to, p)
		}
		for _, l := range p.Layers() {
			if l, ok := l.(interface {
				SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
			}); ok {
				if err := l.SetNetworkLayerForChecksum(p.NetworkLayer()); err != nil {
					t.Fatal(err)
				}
			}
		}
		if err, wrong := p.VerifyChecksums(); err != nil || len(wrong) > 0 {
			t.Errorf("%v: checksums: %v %v", c.layer, err, wrong)
		}
	}
}

func TestFlowAndIsMembership(t *testing.T) {
	data := func(src, group string) []byte { return Data(ip(src), ip(group), make([]byte, 100)) }
	for name, c := range map[string]struct {
		frame      []byte
		flow       string
		membership bool
	}{
		"IPv4":            {frame: data("10.0.0.1", "224.0.1.1"), flow: "10.0.0.1 224.0.1.1"},
		"IPv6":            {frame: data("fd00::1", "ff05::1"), flow: "fd00::1 ff05::1"},
		"cut short":       {frame: data("fd00::1", "ff05::1")[:54], flow: "fd00::1 ff05::1"},
		"first fragment":  {frame: fragmentOf(data("fd00::1", "ff05::1"), 0), flow: "fd00::1 ff05::1"},
		"later fragment":  {frame: fragmentOf(data("fd00::1", "ff05::1"), 1), flow: "fd00::1 ff05::1"},
		"ping":            {frame: control("fd00::1", "ff05::1", ICMPv6, 9, 128), flow: "fd00::1 ff05::1"},
		"link-local IPv4": {frame: data("10.0.0.1", "224.0.0.251")},
		"link-local IPv6": {frame: data("fd00::1", "ff12::fb")},
		"unicast":         {frame: data("10.0.0.1", "10.0.0.2")},
		"no source":       {frame: data("0.0.0.0", "239.1.1.1"), flow: "0.0.0.0 239.1.1.1"},
		"mapped source":   {frame: data("::ffff:10.0.0.1", "ff05::1")},
		"ARP":             {frame: Ask(mac, ip("10.0.0.1"))},
		"IGMP":            {frame: control("10.0.0.1", "239.1.1.1", IGMP, 1, 0x16), membership: true},
		"MLD":             {frame: control("fe80::1", "ff05::1", ICMPv6, 1, 131), membership: true},
	} {
		for _, frame := range [][]byte{c.frame, tagged(c.frame)} {
			got := ""
			if src, group, ok := Flow(frame); ok {
				got = src.String() + " " + group.String()
			}
			if got != c.flow || IsMembership(frame) != c.membership {
				t.Errorf("%s: flow %q, membership %v", name, got, IsMembership(frame))
			}
			if n := testing.AllocsPerRun(10, func() { Flow(frame); IsMembership(frame) }); n != 0 {
				t.Errorf("%s: %v allocations", name, n)
			}
		}
	}
}

func TestSender(t *testing.T) {
	arp := Ask(mac, ip("10.0.0.1"))
	copy(arp[28:], ip("10.0.0.9").AsSlice())
	target := ip("fd00::9").AsSlice()
	corrupt := control("fe80::9", "ff02::1", ICMPv6, 255, neighbourAdvertisement, target...)
	corrupt[len(corrupt)-1]++
	for name, c := range map[string]struct {
		frame []byte
		want  netip.Addr
	}{
		"ARP":                 {arp, ip("10.0.0.9")},
		"tagged ARP":          {tagged(arp), ip("10.0.0.9")},
		"solicitation":        {Ask(mac, ip("fd00::1")), ip("fe80::ff:fe00:9")},
		"advertisement":       {control("fe80::9", "ff02::1", ICMPv6, 255, neighbourAdvertisement, target...), ip("fd00::9")},
		"router solicitation": {control("fe80::9", "ff02::2", ICMPv6, 255, routerSolicitation), ip("fe80::9")},
		"ARP probe":           {frame: AskOwner(mac, mac, ip("10.0.0.1"))},
		"short ARP":           {frame: arp[:41]},
		"duplicate detection": {frame: control("::", "ff02::1:ff00:9", ICMPv6, 255, neighbourSolicitation, target...)},
		"routed":              {frame: control("fe80::9", "ff02::1", ICMPv6, 254, neighbourAdvertisement, target...)},
		"no target":           {frame: control("fe80::9", "ff02::1", ICMPv6, 255, neighbourAdvertisement)},
		"bad checksum":        {frame: corrupt},
		"ping":                {frame: control("fe80::9", "ff02::1", ICMPv6, 255, 128)},
		"empty":               {},
	} {
		if got, from, ok := Sender(c.frame); got != c.want || ok != c.want.IsValid() || ok && from != mac {
			t.Errorf("%s: got %v, %x, %v; want %v", name, got, from, ok, c.want)
		}
	}
}

func TestOnlyAnAnswererIsAskedByWhatCouldPassForAProbe(t *testing.T) {
	addr := ip("10.0.0.1")
	for name, frame := range map[string][]byte{"Ask": Ask(mac, addr), "AskUnroutable": AskUnroutable(mac, addr), "AskOwner": AskOwner(mac, [6]byte{2}, addr)} {
		m, ok := ReadARP(frame)
		if !ok || m.Reply || m.Target != addr || m.Sender == addr {
			t.Errorf("%s: %+v", name, m)
		}
		if toMany, ethernet := frame[0]&1 != 0, frame[15] == hardwareEthernet; m.Probes() && toMany && (ethernet || [6]byte(frame) == broadcast) {
			t.Errorf("%s is a probe to every host: %x", name, frame)
		}
	}
}

func TestAnnounces(t *testing.T) {
	addr, target := ip("10.0.0.1"), ip("fd00::9").AsSlice()
	gratuitous, reverse := arpRequest(broadcast, mac, hardwareEthernet, addr, addr), Ask(mac, addr)
	be.PutUint16(reverse[12:], etherRARP)
	for name, c := range map[string]struct {
		frame []byte
		want  bool
	}{
		"gratuitous ARP": {tagged(gratuitous), true},
		"RARP":           {reverse, true},
		"unsolicited":    {control("fe80::9", "ff02::1", ICMPv6, 255, neighbourAdvertisement, target...), true},
		"solicited":      {frame: control("fe80::9", "fe80::1", ICMPv6, 255, neighbourAdvertisement, target...)},
		"a request":      {frame: Ask(mac, addr)},
		"a solicitation": {frame: Ask(mac, ip("fd00::1"))},
		"empty":          {},
	} {
		if got := Announces(c.frame); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestAskForNobody(t *testing.T) {
	for _, addr := range []netip.Addr{{}, ip("::"), ip("239.1.1.1")} {
		if frame := Ask(mac, addr); frame != nil {
			t.Errorf("%v: got %x", addr, frame)
		}
	}
}

func FuzzFrame(f *testing.F) {
	f.Add(Ask(mac, ip("10.0.0.1")))
	f.Add(Ask(mac, ip("fd00::1")))
	f.Add(tagged(Data(ip("10.0.0.1"), ip("239.1.1.1"), nil)))
	f.Add(fragmentOf(control("fe80::1", "ff05::1", ICMPv6, 1, 131), 0))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if addr, _, ok := Sender(frame); ok != Unicast(addr) {
			t.Errorf("sender %v, %v", addr, ok)
		}
		if src, group, ok := Flow(frame); ok && (IsMembership(frame) || !group.IsMulticast() || src.Is4() != group.Is4()) {
			t.Errorf("flow from %v to %v", src, group)
		}
	})
}

func BenchmarkFlow(b *testing.B) {
	frame := Data(ip("10.0.0.1"), ip("239.1.1.1"), make([]byte, 1400))
	b.ReportAllocs()
	for b.Loop() {
		Flow(frame)
	}
}
