package membership

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
)

func readCapture(t *testing.T, name string) (frames [][]byte) {
	file, err := os.Open(testenv.Data(t, "captures", name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	for err == nil {
		var frame []byte
		if frame, _, err = reader.ReadPacketData(); err == nil {
			frames = append(frames, frame)
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return frames
}

// tcpdump words a message as the end of tcpdump's line does.
func tcpdump(m message) string {
	if q := m.query; q != nil {
		if q.Version == MLDv2 && !q.Group.IsValid() {
			return fmt.Sprintf("query v2 [max resp delay=%d] [gaddr :: robustness=%d qqi=%.0f]", q.MaxResponse.Milliseconds(), q.Robustness, q.Interval.Seconds())
		}
		text := fmt.Sprintf("igmp query v%d", q.Version)
		switch {
		case q.MaxResponse == 10*time.Second:
		case q.Version == IGMPv2:
			text += fmt.Sprintf(" [max resp time %d]", q.MaxResponse/responseUnit)
		case q.MaxResponse < time.Minute:
			text += fmt.Sprintf(" [max resp time %.1fs]", q.MaxResponse.Seconds())
		default:
			text += fmt.Sprintf(" [max resp time %v]", q.MaxResponse)
		}
		if q.Group.IsValid() {
			text += fmt.Sprintf(" [gaddr %v]", q.Group)
		}
		return text
	}
	switch r := m.records[0]; {
	case m.version.Filters():
	case r.Type == ToInclude:
		return fmt.Sprintf("igmp leave %v", r.Group)
	default:
		return fmt.Sprintf("igmp v%d report %v", m.version, r.Group)
	}
	text := fmt.Sprintf("report v2, %d group record(s)", len(m.records))
	for _, r := range m.records {
		kind := [...]string{1: "is_in", "is_ex", "to_in", "to_ex", "allow", "block"}[r.Type]
		text += fmt.Sprintf(" [gaddr %v %s {%s }]", r.Group, kind, strings.Trim(fmt.Sprint(r.Sources), "[]"))
	}
	return text
}

func TestCapturesDecodeAsInTcpdump(t *testing.T) {
	for capture, decoding := range map[string]string{
		"IGMP_V1.pcap": "igmpv1.out", "IGMP_V2.pcap": "igmpv2.out", "igmpv3-queries.pcap": "igmpv3-queries.out", "icmpv6.pcap": "icmpv6.out",
	} {
		text, err := os.ReadFile(testenv.Data(t, "captures", decoding))
		if err != nil {
			t.Fatal(err)
		}
		lines, frames := regexp.MustCompile(`(?m)^ +\d+  .*$`).FindAllString(string(text), -1), readCapture(t, capture)
		equal(t, capture+": frames", len(frames), len(lines))
		for i, line := range lines {
			m, ok := decode(frames[i])
			equal(t, line, ok, !strings.Contains(line, "router advertisement"))
			if ok && (!strings.HasSuffix(line, tcpdump(m)) || !strings.Contains(line, fmt.Sprintf(" %v > ", m.from.Addr))) {
				t.Errorf("%s: got %q from %v for\n%s", capture, tcpdump(m), m.from.Addr, line)
			}
		}
	}
}

func TestCapturesWithoutADecoding(t *testing.T) {
	frames := readCapture(t, "igmpv3.pcap")
	query, _ := decode(frames[0])
	report, _ := decode(frames[1])
	equal(t, "query", fmt.Sprint(query.query), "&{IGMPv3 224.0.0.9 [192.168.20.222] 100ms true 7 0s}")
	equal(t, "report", fmt.Sprint(report.records), "[{1 224.0.0.9 [192.168.20.222]}]")
	for _, frame := range readCapture(t, "LLDP_and_CDP.pcap") {
		equal(t, "taken for membership", hostframe.IsMembership(frame), false)
	}
}

// The encoder and the decoder could share a mistake, which only frames made by other means show.
func TestLiteralFrames(t *testing.T) {
	text, err := os.ReadFile("testdata/frames.txt")
	if err != nil {
		t.Fatal(err)
	}
	cases := strings.Split(strings.TrimSpace(string(text)), "\n\n")[1:]
	equal(t, "frames", len(cases), 17)
	for _, c := range cases {
		lines := strings.Split(c, "\n")
		name, want := lines[0], lines[2]
		frame, err := hex.DecodeString(strings.ReplaceAll(lines[1], " ", ""))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		m, ok := decode(frame)
		got := fmt.Sprint(m.from.Addr, m.version, m.records)
		switch {
		case !hostframe.IsMembership(frame) && !ok:
			got = "not membership"
		case !ok:
			got = "malformed"
		case m.query != nil:
			got = fmt.Sprint(m.from.Addr, *m.query)
		}
		equal(t, name, got, want)
	}
}

// rewrite changes a frame's packet, and mends its lengths and checksums.
func rewrite(frame []byte, change func(*hostframe.Packet)) []byte {
	p, _ := hostframe.Parse(bytes.Clone(frame))
	change(&p)
	if len(p.Payload) >= 4 {
		p.Payload[2], p.Payload[3] = 0, 0
	}
	return p.Frame()
}

func samples() (frames [][]byte) {
	for _, v := range leavers {
		x := examples[v.family()]
		frames = append(frames, alice.Join(v, x.group, x.a, x.b), alice.Leave(v, x.group),
			router.Query(Query{Version: v}), router.Query(Query{Version: v, Group: x.group, Sources: series(x.a, 2)}))
	}
	return append(frames, alice.Join(IGMPv1, v4.group))
}

func TestHabitsOfRealHostsAreTolerated(t *testing.T) {
	noAlert, err := hex.DecodeString("01005e010101" + "020000000101" + "0800" + "4500001c000000000102bf790a000065ef010101" + "1600f9fcef010101")
	if err != nil {
		t.Fatal(err)
	}
	group6 := examples[ipv6].group
	withAux := rewrite(alice.Report(Record{Type: ToExclude, Group: v4.group}), func(p *hostframe.Packet) {
		p.Payload[9], p.Payload = 1, append(p.Payload, 1, 2, 3, 4, 5)
	})
	for name, c := range map[string]struct {
		frame  []byte
		sender netip.Addr
	}{
		"no Router Alert":     {noAlert, alice.Addr},
		"padding":             {append(alice.Join(IGMPv2, v4.group), bytes.Repeat([]byte{0xaa}, 14)...), alice.Addr},
		"VLAN tag":            {slices.Insert(alice.Join(IGMPv3, v4.group), 12, 0x81, 0, 0, 7), alice.Addr},
		"auxiliary, odd size": {withAux, alice.Addr},
		"from 0.0.0.0":        {Host{MAC: alice.MAC}.Join(IGMPv2, v4.group), anyone},
		"from ::":             {Host{alice.MAC, ip("::")}.Join(MLDv2, group6), anyone},
	} {
		r := newRig(t, Settings{})
		equal(t, name+": sender", r.hear(c.frame).Sender, c.sender)
		equal(t, name+": members", r.Len(), 1)
	}
}

func TestMalformedFramesAreFlaggedAndIgnored(t *testing.T) {
	group6 := examples[ipv6].group
	badHeader := alice.Join(IGMPv2, v4.group)
	badHeader[15]++
	bad := [][]byte{
		badHeader,
		hostframe.Data(v4.a, v4.group, make([]byte, 8)),
		alice.Join(IGMPv2, v4.a),
		Host{alice.MAC, ip("fd00::9")}.Join(MLDv2, group6),
		Host{router.MAC, ip("::")}.Query(Query{Version: MLDv2}),
		router.Query(Query{Version: IGMPv3, Sources: series(v4.a, 1)}),
		rewrite(alice.Join(MLDv1, group6), func(p *hostframe.Packet) { p.HopLimit = 2 }),
	}
	for _, frame := range samples() {
		for n := range frame {
			bad = append(bad, frame[:n])
		}
		flipped := bytes.Clone(frame)
		flipped[len(flipped)-1] ^= 1
		bad = append(bad, flipped, rewrite(frame, func(p *hostframe.Packet) { p.Payload = p.Payload[:len(p.Payload)-1] }))
	}
	r := newRig(t, Settings{})
	for _, frame := range bad {
		if out := r.hear(frame); !reflect.DeepEqual(out, Output{Malformed: true}) || r.Len() != 0 {
			t.Fatalf("%x gave %+v", frame, out)
		}
	}
}

func TestCodesRoundTheSafeWay(t *testing.T) {
	for _, mantissa := range []uint{4, 12} {
		last := uint(16)<<mantissa - 1
		for code := range last {
			equal(t, "code", compress(expand(code, mantissa), mantissa), code)
			equal(t, "code just below the next", compress(expand(code+1, mantissa)-1, mantissa), code)
		}
		equal(t, "too great", compress(1<<30, mantissa), last)
	}
	m, _ := decode(router.Query(Query{Version: IGMPv3, MaxResponse: 13 * time.Second, Interval: 130 * time.Second, Robustness: 9}))
	equal(t, "query", fmt.Sprint(m.query), "&{IGMPv3 invalid IP [] 12.8s false 0 2m16s}")
}

func FuzzReceive(f *testing.F) {
	for _, frame := range samples() {
		f.Add(frame)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		r := newRig(t, Settings{Querier: true, MaxGroupsPerPort: 3, MaxSourcesPerGroup: 3})
		for _, x := range examples {
			r.Restore(r.at, p1, x.group, x.a)
		}
		r.hear(frame)
		if hostframe.IsMembership(frame) { // let it past the checksums
			r.hear(rewrite(frame, func(*hostframe.Packet) {}))
		}
		r.wait(3 * time.Second)
		equal(t, "within the limit", r.Len() <= 3, true)
		for _, group := range r.Groups() {
			m := r.Members(group)[0]
			equal(t, "sound", hostframe.Routable(group) && len(m.Sources) <= 3 && m.Expires.After(r.at), true)
		}
		r.PortDown(r.at, p1)
		r.PortDown(r.at, p2)
		equal(t, "left over", r.Len()+len(r.alarms), 0)
	})
}
