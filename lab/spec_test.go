package lab

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func resolved(t *testing.T, s Spec) Spec {
	t.Helper()
	s, err := s.resolve()
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestShapes(t *testing.T) {
	for name, c := range map[string]struct {
		spec                   Spec
		switches, links, hosts int
	}{
		"ring": {Ring(6), 6, 6, 6}, "ring of 2": {Ring(2), 2, 1, 2}, "mesh": {Mesh(5), 5, 10, 5}, "wheel": {Wheel(7), 8, 14, 8},
		"demo": {Demo(), 9, 16, 9}, "fat tree": {FatTree(4), 20, 32, 8}, "leaf-spine": {LeafSpine(4, 2), 6, 8, 4},
	} {
		s := resolved(t, c.spec)
		if len(s.Switches) != c.switches || len(s.Links) != c.links || len(s.Hosts) != c.hosts {
			t.Errorf("%s has %d switches, %d links and %d hosts", name, len(s.Switches), len(s.Links), len(s.Hosts))
		}
		for _, k := range s.Links {
			if n := len(s.Between(k.A.Switch, k.B.Switch)); n != 1 || k.A.Switch == k.B.Switch {
				t.Errorf("%s has %d links from %v to %v", name, n, k.A, k.B)
			}
		}
	}
}

func TestDefaultsGoAroundWhatIsGiven(t *testing.T) {
	s := Network(2, [2]int{1, 2}, [2]int{1, 2}).WithHost("h300", "s1", 0).WithHost("camera", "s2", 1)
	s.Links[1].A.Number = 2
	s = resolved(t, s)
	var got []string
	for _, h := range s.Hosts {
		got = append(got, fmt.Sprint(h.Name, " ", h.Port, " ", h.IPv4, " ", h.IPv6))
	}
	for _, k := range append(s.Between("s2", "s1"), s.Between("s1-eth2", "s2")...) {
		got = append(got, fmt.Sprint(k.A, k.B))
	}
	want := []string{
		"h1 s1:1 10.0.0.1 fd00::1", "h2 s2:1 10.0.0.2 fd00::2", "h300 s1:3 10.0.1.44 fd00::300", "camera s2:1 10.0.0.4 fd00::4",
		"s2:2 s1:4", "s2:3 s1:2", "s1:2 s2:3",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestMistakesInASpec(t *testing.T) {
	for want, edit := range map[string]func(*Spec){
		"a lab has 1 to":           func(s *Spec) { *s = Spec{} },
		`"s1" is used twice`:       func(s *Spec) { s.Hosts[0].Name = "s1" },
		`name "../x"`:              func(s *Spec) { s.Hosts[0].Name = "../x" },
		`no switch "s7"`:           func(s *Spec) { s.Links[0].B.Switch = "s7" },
		"port s1:1 is used twice":  func(s *Spec) { s.Links[0].A.Number = 1 },
		"numbered from 1 to 65279": func(s *Spec) { s.Links[0].A.Number = 70000 },
		"both have the address":    func(s *Spec) { s.Hosts[1].IPv4 = netip.MustParseAddr("10.0.0.1") },
		"cannot be kept":           func(s *Spec) { s.Keep, s.Links[0].DelayBA = true, time.Second },
	} {
		s := Ring(3)
		edit(&s)
		if _, err := s.resolve(); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFromFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "net.edges")
	if err := os.WriteFile(path, []byte("oslo bergen 1\nbergen oslo 2\ntromso oslo 3\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, undirected := range []bool{false, true} {
		s, _, err := FromFile(path, undirected)
		if err != nil {
			t.Fatal(err)
		}
		if len(s.Links) != 2 || s.Switches[2].Label != "tromso" || s.Between("s1", "s2")[0].OneWay {
			t.Fatalf("got %+v", s)
		}
		if k := s.Links[1]; k.OneWay == undirected || k.OneWay && k.A.Switch != "s3" {
			t.Errorf("undirected %v: got %+v", undirected, k)
		}
	}
}

func TestSummarise(t *testing.T) {
	at := func(ms int64) time.Time { return time.Unix(0, ms*int64(time.Millisecond)) }
	got := func(ms int64, copies int32) packetRecord { return packetRecord{at: at(ms).UnixNano(), copies: copies} }
	sent := []time.Time{at(1), at(2), at(3), at(4), at(5), at(6), at(7)}
	fates := []packetRecord{got(11, 1), {}, {misaddressed: 1}, {}, got(20, 3), got(18, 1)}
	want := Reception{Received: 3, Lost: 4, Doubled: 2, Misaddressed: 1, First: at(11), Last: at(20), LongestGap: 7 * time.Millisecond, Outage: 3 * time.Millisecond}
	if diff := cmp.Diff(want, summarise(sent, fates, time.Millisecond)); diff != "" {
		t.Error(diff)
	}
}
