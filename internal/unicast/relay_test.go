package unicast

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func packetTo(addr string) []byte {
	to := netip.MustParseAddr(addr)
	if to.Is4() {
		return hostframe.Data(netip.MustParseAddr("10.0.0.1"), to, nil)
	}
	return hostframe.Data(netip.MustParseAddr("fd00::1"), to, nil)
}

func addressed(to openflow.MAC, frame []byte) []byte { return slices.Concat(to[:], frame[6:]) }

func TestWhatMayBeRelayed(t *testing.T) {
	everybody, somebody := openflow.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, openflow.MAC{2, 5: 1}
	notIP, video := slices.Concat(make([]byte, 12), []byte{0x88, 0xb6}), packetTo("239.0.0.251")
	for name, c := range map[string]struct {
		frame []byte
		want  bool
	}{
		"DHCP":                            {addressed(everybody, packetTo("255.255.255.255")), true},
		"mDNS":                            {packetTo("224.0.0.251"), true},
		"neighbour solicitation":          {packetTo("ff02::1:ff00:2"), true},
		"unicast":                         {addressed(somebody, packetTo("10.0.0.2")), true},
		"IS-IS":                           {addressed(openflow.MAC{1, 0x80, 0xc2, 5: 0x14}, notIP), true},
		"a group with the MAC of mDNS":    {video, false},
		"a group sent to everybody":       {addressed(everybody, video), false},
		"a group sent to somebody":        {addressed(somebody, video), false},
		"a group under two tags":          {slices.Concat(video[:12], []byte{0x88, 0xa8, 0, 1, 0x81, 0, 0, 2}, video[12:]), false},
		"a group's packet, cut short":     {video[:20], false},
		"an IPv6 group":                   {packetTo("ff05::fb"), false},
		"LACP":                            {addressed(openflow.MAC{1, 0x80, 0xc2, 5: 2}, notIP), false},
		"an answer to one of our queries": {addressed(topology.SourceMAC, notIP), false},
	} {
		if got := mayRelay(c.frame); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func FuzzMayRelay(f *testing.F) {
	f.Add(packetTo("239.1.1.1"))
	f.Add(packetTo("ff02::1"))
	f.Fuzz(func(t *testing.T, frame []byte) {
		if _, _, isGroups := hostframe.Flow(frame); len(frame) >= ethernetHeaderLen && mayRelay(frame) && isGroups {
			t.Error("a group's packet may be relayed")
		}
	})
}
