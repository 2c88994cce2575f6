package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mcastd/mcastd/dsmdst"
)

var ip = netip.MustParseAddr

func mustParse(t testing.TB, text string) *Config {
	t.Helper()
	c, err := Parse("/etc/m/c.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func mustRead(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func wantConfig(t *testing.T, got, want *Config) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func full() *Config {
	return &Config{
		Path: "/etc/m/c.toml",
		OpenFlow: OpenFlow{
			":6633", 3, 1000, 0xfedcba9876543210, 100, 5000, 500 * time.Millisecond,
			"/etc/m/cert.pem", "/keys/key.pem", "/etc/ca.pem",
		},
		API:       API{Listen: "0.0.0.0:8000", TokenFile: "/etc/m/token"},
		Discovery: Discovery{MetricDelay, 2 * time.Second, 20 * time.Millisecond, 5000},
		Defaults:  Policy{2.5, dsmdst.SIM, OverStretchDrop, 4, dsmdst.Continuous},
		Snooping: Snooping{
			Ranges: []netip.Prefix{netip.MustParsePrefix("239.0.0.0/8"), netip.MustParsePrefix("ff05::/16")},
			Policy: Policy{3, dsmdst.SIM, OverStretchDrop, 0, dsmdst.Continuous}, FastLeave: true, QuerierAddress: ip("10.0.0.254"), Robustness: 3,
			QueryInterval: time.Minute, QueryResponseInterval: 5 * time.Second, LastMemberInterval: 200 * time.Millisecond,
			SourceTimeout: 30 * time.Second, MaxGroupsPerPort: 11, MaxSourcesPerGroup: 12, MaxSourcesPerPort: 13, MaxPacketInsPerPort: 14,
			RouterPorts: []Endpoint{{Switch: "s1", Port: 9}, {Switch: "s2", Port: localPort}, {PortName: "uplink"}},
		},
		Unicast: Unicast{true, 500, 20, time.Minute},
		OVSDB:   OVSDB{[]string{"unix:/etc/m/db.sock", "tcp:10.0.9.1:6640", "ssl:[fd00::9]:6641"}, "/etc/m/db.pem", "/etc/m/db.key", "/etc/m/db-ca.pem"},
		Cluster: &Cluster{
			Etcd: []string{"https://127.0.0.1:2379", "https://[::1]:2379"}, Name: "left", Prefix: "/video",
			TTL: 5 * time.Second, Username: "mcastd", Password: "secret", TLSCA: "/etc/m/etcd-ca.pem",
		},
		Switches: []Switch{{Name: "core", DPID: 10, HasDPID: true, MaxFanout: 2}, {HasDPID: true}},
		Links:    []Link{{From: LinkEnd{"core", 2}, To: LinkEnd{"s2", 0}, Weight: 10, Both: true}},
		Groups: []Group{{
			Name: "video", Address: ip("239.1.1.1"), Sources: []Endpoint{{Switch: "s1", Port: 1}},
			Receivers: []Endpoint{{Switch: "s4", Port: 1}, {PortName: "s5-eth1"}, {Addr: ip("10.0.0.6")}, {Switch: "000000000000000b", Port: 7}},
			Policy:    Policy{2.5, dsmdst.SIM, OverStretchDrop, 0, dsmdst.Continuous},
		}, {
			Name: "audio", Address: ip("ff05::5"), Sources: []Endpoint{{Switch: "s1", Port: 1}, {Addr: ip("fd00::1")}},
			Open: true, VLAN: 10, SourceIP: ip("fd00::1"), Policy: Policy{1, dsmdst.SPT, OverStretchDeliver, 3, dsmdst.Greedy},
		}},
	}
}

func TestEmptyFileGivesTheDefaults(t *testing.T) {
	want := Default()
	want.Path = "/etc/m/c.toml"
	wantConfig(t, mustParse(t, ""), want)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	text := mustRead(t, "testdata/full.toml")
	encode := func(e encoding.Encoding) string {
		out, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return out
	}
	upper := func(pattern string) string {
		return regexp.MustCompile(pattern).ReplaceAllStringFunc(text, strings.ToUpper)
	}
	for name, variant := range map[string]string{
		"plain":          text,
		"BOM":            "\ufeff" + text,
		"UTF-16LE":       encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":       encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"bare UTF-16LE":  encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"bare UTF-16BE":  encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":         encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Latin-1":        encode(charmap.ISO8859_1),
		"CRLF":           strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":             strings.ReplaceAll(text, "\n", "\r"),
		"no last LF":     strings.TrimSpace(text),
		"no-break space": strings.ReplaceAll(text, " ", "\u00a0"),
		"keys":           upper(`(?m)^(\w+ =|\[.*)`),
		"keywords":       upper(`"(delay|sim|spt|drop|deliver|500ms|ff05::5)"|true|false|0x\w+|https|tcp:|unix:`),
		"padded":         regexp.MustCompile(`"([^"]*)"`).ReplaceAllString(text, `" $1	"`),
		"all quoted":     regexp.MustCompile(`(?m)= ([\w.]+)$`).ReplaceAllString(text, `= "$1"`),
		"repeats":        strings.Replace(text, `"0xB:7"`, `"0xB:7", "s4 : 1", "000000000000000b:7"`, 1),
	} {
		t.Run(name, func(t *testing.T) { wantConfig(t, mustParse(t, variant), full()) })
	}
}

func TestOtherTOMLSpellings(t *testing.T) {
	wantConfig(t,
		mustParse(t, "defaults.stretch = 2\napi = {listen = 'localhost:0'}\ngroup = [{address = '239.1.1.1', source = ['s1:1']}]"),
		mustParse(t, "[[group]]\nname = '239.1.1.1'\naddress = '239.1.1.1'\nsource = 's1:1'\n[api]\nlisten = 'localhost:0'\n[defaults]\nstretch = 2.0"))
}

func TestGroupNamesAreComposed(t *testing.T) {
	if got := mustParse(t, "[[group]]\nname = 'cafe\u0301'\naddress = '239.1.1.1'\nopen = true").Groups[0].Name; got != "caf\u00e9" {
		t.Errorf("got %+q", got)
	}
}

func TestDefaultTimersFollowShorterOnes(t *testing.T) {
	c := mustParse(t, "discovery.interval = '20ms'\nsnooping.query_interval = '4s'")
	if c.Discovery.FastInterval != 20*time.Millisecond || c.Snooping.QueryResponseInterval != 2*time.Second {
		t.Errorf("got %+v and %+v", c.Discovery, c.Snooping)
	}
}

func TestDPIDs(t *testing.T) {
	for want, spellings := range map[uint64][]string{
		5:  {`"5"`, `"005"`},
		10: {`10`, `0xa`, `0XA`, `"0xA"`, `"a"`, `"000000000000000a"`, `"00:00:00:00:00:00:00:0a"`},
		16: {`"0000000000000010"`, `"00:00:00:00:00:00:00:10"`},
		math.MaxUint64: {
			`18446744073709551615`, `"18446744073709551615"`, `0xffff_ffff_ffff_ffff`, `"FFFFFFFFFFFFFFFF"`, `"ff:ff:ff:ff:ff:ff:ff:ff"`,
		},
	} {
		for _, s := range spellings {
			if got := mustParse(t, "[[switch]]\ndpid = "+s).Switches[0]; got.DPID != want || !got.HasDPID {
				t.Errorf("%s: got %+v, want %d", s, got, want)
			}
		}
	}
	for _, name := range []string{"", "a1", "10", "0x", "0x-1", "0x1_0", "00:00:00:00:00:0a", ":::::::::::::::::::::::", "0x10000000000000000"} {
		if got, err := ParseDPID(name); err == nil {
			t.Errorf("%q passed for dpid %d", name, got)
		}
	}
}

func TestParseEndpoint(t *testing.T) {
	for text, want := range map[string]Endpoint{
		"s1:01":                     {Switch: "s1", Port: 1},
		"a1:4294967040":             {Switch: "a1", Port: maxPort},
		"00:00:00:00:00:00:00:0A:3": {Switch: "000000000000000a", Port: 3},
		"eth0.100":                  {PortName: "eth0.100"},
		"ge-1/0/1":                  {PortName: "ge-1/0/1"},
		"FE80::1":                   {Addr: ip("fe80::1")},
		"::ffff:10.0.0.1":           {Addr: ip("10.0.0.1")},
	} {
		got, err := ParseEndpoint(text)
		again, _ := ParseEndpoint(got.String())
		if err != nil || got != want || again != want {
			t.Errorf("%q: got %#v, then %#v, %v", text, got, again, err)
		}
	}
	for text, want := range map[string]string{
		"": "want a switch and port", "7": "want a switch and port", "10.0.0.256": "want a switch and port",
		"s1 1": "want a switch and port", "fd00:::1": "want a switch and port", "s1:0": "numbered from 1",
		"s1:4294967294": "up to", "s1:99999999999": "up to", "s1:": "number after the colon", "s1:-1": "number after the colon",
		":1": "name is missing", "s1:1,s2:1": "as a list", "10.0.0.1:5000": "without a port", "10.0.0.1/24": "without a prefix",
		"239.1.1.1": "unicast", "fe80::1%eth0": "zone", "00:00:00:00:00:01": "Ethernet", "00:00:00:00:00:00:00:0a": "add a port",
		"s\x1b[2J": "printable",
	} {
		if _, err := ParseEndpoint(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func manyGroups(groups, receivers int) string {
	var b strings.Builder
	for g := range groups {
		fmt.Fprintf(&b, "[[group]]\nname = \"g%d\"\naddress = \"239.%d.%d.%d\"\nsource = \"s%d:1\"\nreceivers = [", g, g>>16, g>>8&255, g&255, g%1000)
		for r := range receivers {
			fmt.Fprintf(&b, "\"s%d:2\", ", g%1000+r)
		}
		b.WriteString("]\n")
	}
	return b.String()
}

func TestLargeFile(t *testing.T) {
	text := manyGroups(10_000, 2)
	if got := len(mustParse(t, text).Groups); got != 10_000 {
		t.Errorf("%d groups", got)
	}
	_, err := Parse("c", []byte(text+"stretch = 0"))
	wantProblems(t, err, `c:50001: group "g9999": stretch 0`)

	long := strings.Replace(manyGroups(1, 100), `"s99:2", `, `"s99:2", "s99:2", "s0:2", "s32:2"`, 1)
	if got := len(mustParse(t, long).Groups[0].Receivers); got != 100 {
		t.Errorf("%d distinct receivers", got)
	}
}

func BenchmarkParse(b *testing.B) {
	for _, groups := range []int{1000, 10_000} {
		text := manyGroups(groups, 20)
		b.Run(fmt.Sprint(groups, "groups"), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				mustParse(b, text)
			}
		})
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(mustRead(f, "testdata/full.toml")))
	f.Add([]byte(mustRead(f, "testdata/mistakes.toml")))
	f.Add([]byte("group = [{address = '239.1.1.1', source = ['s1:1'], open = True}]\n[a.b]\nc.d = '''\nx'''"))
	f.Add([]byte("\xff\xfea\x00=\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := Parse("c", data)
		if err == nil {
			if err := c.Validate(); err != nil {
				t.Fatalf("Parse accepts what Validate refuses: %v", err)
			}
			return
		}
		problems, _ := errors.AsType[Problems](err)
		if c != nil || len(problems) == 0 {
			t.Fatalf("got %v with %#v", c, err)
		}
		for _, p := range problems[:min(len(problems), maxProblems)] {
			if p.Line < 1 || p.Line > len(data) || p.Message != printable(p.Message) {
				t.Fatalf("bad problem %#v", p)
			}
		}
	})
}
