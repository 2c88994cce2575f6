package lab_test

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

const group4, group6 = "239.129.1.1", "ff3e::8000:1"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// forward replaces a switch's flows, and waits until its datapath has forgotten the old ones.
func forward(t testing.TB, l *lab.Lab, sw string, flows ...string) {
	t.Helper()
	_, err := l.Ofctl("del-flows", sw)
	must(t, err)
	for _, flow := range flows {
		_, err := l.Ofctl("add-flow", sw, flow)
		must(t, err)
	}
	_, err = l.Appctl("revalidator/purge")
	must(t, err)
}

// pair returns s1 and s2 passing all between h1 and h2, after edit has changed the Spec.
func pair(t testing.TB, edit func(*lab.Spec)) *lab.Lab {
	t.Helper()
	spec := lab.Network(2, [2]int{1, 2})
	if edit != nil {
		edit(&spec)
	}
	l := labtest.Up(t, spec)
	pass(t, l, "s1", "s2")
	return l
}

func pass(t testing.TB, l *lab.Lab, switches ...string) {
	t.Helper()
	for _, sw := range switches {
		forward(t, l, sw, "actions=all")
	}
}

func send(t testing.TB, l *lab.Lab, from, group string) lab.Report {
	t.Helper()
	report, err := l.Send(t.Context(), lab.Traffic{From: from, Group: netip.MustParseAddr(group), Count: 20})
	must(t, err)
	return report
}

func TestReportSeesEveryKindOfWrongDelivery(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, lab.Network(1).WithHost("h2", "s1", 0).WithHost("h3", "s1", 0))
	for actions, want := range map[string]string{
		"2":                                      "",
		"drop":                                   "h2 lost 20",
		"2,2":                                    "h2 got 20 doubled",
		"2,3":                                    "h3 got 20 stray",
		"2,in_port":                              "h1 got 20 stray",
		"set_field:03:00:00:00:00:01->eth_dst,2": "h2 got 20 with the wrong Ethernet address",
	} {
		forward(t, l, "s1", "in_port=1,actions="+actions)
		for _, group := range []string{group4, group6} {
			err := send(t, l, "h1", group).Check("h2")
			if (err == nil) != (want == "") || !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("actions=%s to %s: got %v, want %q", actions, group, err, want)
			}
		}
	}
}

func TestLinuxAcceptsWhatItJoined(t *testing.T) {
	t.Parallel()
	l := pair(t, nil)
	h1, h2 := l.Host("h1"), l.Host("h2")
	for group, sources := range map[string][2]netip.Addr{
		group4: {h1.IPv4, netip.MustParseAddr("10.0.0.9")},
		group6: {h1.IPv6, netip.MustParseAddr("fd00::9")},
	} {
		addr := netip.MustParseAddr(group)
		for i, c := range []struct {
			join    func(netip.Addr, ...netip.Addr) error
			sources []netip.Addr
			want    int
		}{{h2.Join, nil, 20}, {h2.Join, sources[:1], 20}, {h2.Join, sources[1:], 0}, {h2.JoinExcept, sources[:1], 0}, {h2.JoinExcept, sources[1:], 20}} {
			must(t, c.join(addr, c.sources...))
			if got := send(t, l, "h1", group).Hosts["h2"]; got.Accepted != c.want || got.Received != 20 {
				t.Errorf("%s, case %d: %+v, want %d accepted", group, i, got, c.want)
			}
			must(t, h2.Leave(addr))
		}
	}
}

func TestForcedVersionsReachTheSwitch(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, lab.Network(1))
	// Only the old versions send their reports to the group itself.
	forward(t, l, "s1", "ip,nw_proto=2,nw_dst="+group4+",actions=drop", "icmp6,ipv6_dst="+group6+",actions=drop")
	h := l.Host("h1")
	must(t, h.ForceIGMP(2))
	must(t, h.ForceMLD(1))
	must(t, h.Join(netip.MustParseAddr(group4)))
	must(t, h.Join(netip.MustParseAddr(group6)))
	testenv.Eventually(t, 20*time.Second, func() error {
		flows, err := l.Ofctl("dump-flows", "s1")
		if err == nil && strings.Contains(flows, "n_packets=0,") {
			return fmt.Errorf("a report is missing:\n%s", flows)
		}
		return err
	})
}

// resumes waits for delivery to start, and then wants it perfect.
func resumes(t testing.TB, l *lab.Lab, from string, receivers ...string) {
	t.Helper()
	labtest.Flowing(t, l, from, group4, receivers...).Stop()
	labtest.Delivers(t, l, from, group4, receivers...)
}

func TestLinkFaults(t *testing.T) {
	for name, edit := range map[string]func(*lab.Spec){
		"veth":    nil,
		"patch":   func(s *lab.Spec) { s.Patch = true },
		"delayed": func(s *lab.Spec) { s.Links[0].DelayAB = time.Millisecond },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := pair(t, edit)
			s := labtest.Flowing(t, l, "h1", group4, "h2")
			must(t, l.LinkDown("s2", "s1:2"))
			labtest.Delivers(t, l, "h2", group4)
			must(t, l.LinkUp("s1", "s2"))
			must(t, s.Await(t.Context(), 20*time.Second, "h2"))
			if got := s.Stop().Hosts["h2"]; got.Lost == 0 || got.Outage < 400*time.Millisecond || got.LongestGap < 400*time.Millisecond {
				t.Errorf("an outage of over half a second shows as %+v", got)
			}
			if name == "patch" {
				return
			}
			must(t, l.Silence("s2", "s1"))
			labtest.Delivers(t, l, "h1", group4, "h2")
			labtest.Delivers(t, l, "h2", group4)
			must(t, l.LinkUp("s1", "s2"))
			labtest.Delivers(t, l, "h2", group4, "h1")
		})
	}
}

func TestOneWayLinkStaysOneWay(t *testing.T) {
	t.Parallel()
	l := pair(t, func(s *lab.Spec) { s.Links[0].OneWay = true })
	must(t, l.LinkDown("s1", "s2"))
	must(t, l.LinkUp("s2", "s1"))
	must(t, l.RestartSwitches())
	wantEntries(t, l, "s1", 0)
	pass(t, l, "s1", "s2")
	resumes(t, l, "h1", "h2")
	labtest.Delivers(t, l, "h2", group4)
}

func TestDelayIsPerDirection(t *testing.T) {
	t.Parallel()
	const delay = 300 * time.Millisecond
	l := pair(t, func(s *lab.Spec) { s.Links[0].DelayAB = delay })
	took := func(from, to string) time.Duration {
		start := time.Now()
		return labtest.Delivers(t, l, from, group4, to).Hosts[to].First.Sub(start)
	}
	if there, back := took("h1", "h2"), took("h2", "h1"); there < delay || back >= there {
		t.Errorf("%v there and %v back, with a delay of %v there alone", there, back, delay)
	}
	must(t, l.SetDelay("s2", "s1", delay))
	if back := took("h2", "h1"); back < delay {
		t.Errorf("%v back, with a delay of %v", back, delay)
	}
}

func wantEntries(t testing.TB, l *lab.Lab, sw string, want int) {
	t.Helper()
	entries, err := l.Entries(sw)
	if err != nil || len(entries) != want {
		t.Fatalf("%s has %q, %v; want %d entries", sw, entries, err, want)
	}
}

func TestSwitchGoesAndReturnsEmpty(t *testing.T) {
	t.Parallel()
	l := pair(t, nil)
	for _, carrier := range []lab.Carrier{lab.CarrierLost, lab.CarrierKept} {
		must(t, l.RemoveSwitch("s2", carrier))
		want := map[lab.Carrier]string{lab.CarrierLost: "down", lab.CarrierKept: "up"}[carrier]
		_, err := l.Vsctl("wait-until", "interface", "s1-eth2", "link_state="+want)
		must(t, err)
		must(t, l.RestoreSwitch("s2"))
		wantEntries(t, l, "s2", 0)
		pass(t, l, "s2")
		resumes(t, l, "h1", "h2")
	}
}

func accept(t testing.TB, listener net.Listener) net.Conn {
	t.Helper()
	must(t, listener.(*net.TCPListener).SetDeadline(time.Now().Add(20*time.Second)))
	conn, err := listener.Accept()
	must(t, err)
	t.Cleanup(func() { conn.Close() })
	must(t, conn.SetDeadline(time.Now().Add(20*time.Second)))
	return conn
}

func wantHello(t testing.TB, conn net.Conn) {
	t.Helper()
	var start [2]byte
	if _, err := io.ReadFull(conn, start[:]); err != nil || start != [2]byte{4, 0} {
		t.Fatalf("got %v, %v; want an OpenFlow 1.3 hello", start, err)
	}
}

func TestCutControlKeepsTables(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, lab.Network(1))
	listener, err := l.Listen("tcp", "127.0.0.1:6653")
	must(t, err)
	defer listener.Close()
	must(t, l.SetControllers([]string{"tcp:127.0.0.1:6653"}))
	conn := accept(t, listener)
	wantHello(t, conn)
	pass(t, l, "s1")
	must(t, l.CutControl("s1"))
	_, err = io.Copy(io.Discard, conn)
	must(t, err)
	wantEntries(t, l, "s1", 1)
	must(t, l.RestoreControl("s1"))
	wantHello(t, accept(t, listener))
	wantEntries(t, l, "s1", 1)
}

func TestSharedPortAndMovingHosts(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, lab.Network(1).WithHost("h2", "s1", 2).WithHost("h3", "s1", 2))
	forward(t, l, "s1", "in_port=1,udp,actions=2")
	labtest.Delivers(t, l, "h1", group4, "h2", "h3")
	counters, err := l.PortCounters("s1")
	if err != nil || counters[2].Sent != 100 || counters[1].Received < 100 {
		t.Errorf("counters %v, %v; want 100 packets from port 1 to port 2", counters, err)
	}
	must(t, l.MoveHost("h3", lab.Port{Switch: "s1", Number: 7}))
	labtest.Delivers(t, l, "h1", group4, "h2")
	forward(t, l, "s1", "in_port=1,udp,actions=7")
	labtest.Delivers(t, l, "h1", group4, "h3")
	if err := l.MoveHost("h3", lab.Port{Switch: "s1", Number: 1}); !strings.Contains(fmt.Sprint(err), "s1:1 is in use") {
		t.Errorf("moving onto h1's port: %v", err)
	}
	must(t, l.MoveHost("h3", lab.Port{Switch: "s1", Number: 2}))
	forward(t, l, "s1", "in_port=1,udp,actions=2")
	resumes(t, l, "h1", "h2", "h3")
}

func TestDownEndsStartedProcesses(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, lab.Network(1))
	cmd := exec.Command("sleep", "600")
	must(t, l.Host("h1").Start(cmd))
	must(t, l.Down())
	if err := cmd.Wait(); !strings.Contains(fmt.Sprint(err), "terminated") {
		t.Errorf("the process ended with %v", err)
	}
}

func BenchmarkUp(b *testing.B) {
	labtest.Need(b)
	patched := lab.Ring(200).OnlyHosts("h1", "h100")
	patched.Patch = true
	for name, spec := range map[string]lab.Spec{"demo": lab.Demo(), "200 patched": patched} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				l, err := lab.Up(b.Context(), spec)
				must(b, err)
				b.StopTimer()
				must(b, l.Down())
				b.StartTimer()
			}
		})
	}
}

func TestCopiesAreCountedAtEachSwitch(t *testing.T) {
	t.Parallel()
	l := labtest.Up(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}))
	forward(t, l, "s1", "in_port=1,actions=2")
	forward(t, l, "s2", "in_port=2,actions=1,3,3,in_port")
	for _, group := range []netip.Addr{netip.MustParseAddr(group4), netip.MustParseAddr(group6)} {
		s, err := l.Stream(lab.Traffic{From: "h1", Group: group, Size: lab.FullSize(group), CountCopies: true})
		must(t, err)
		must(t, s.AwaitOn(t.Context(), 10*time.Second, lab.Port{Switch: "s2", Number: 3}))
		if s.AwaitOn(t.Context(), 50*time.Millisecond, lab.Port{Switch: "s3", Number: 1}) == nil {
			t.Error("a packet was seen to leave s3, which drops all")
		}
		report := s.Stop()
		must(t, report.Check("h2"))
		if want := map[string]int{"s1": 1, "s2": 4}; !maps.Equal(report.Copies, want) {
			t.Errorf("%v: got %v, want %v", group, report.Copies, want)
		}
	}
}
