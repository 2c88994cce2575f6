package e2e

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/topology"
)

// quickLeaves may be followed by more keys of its table.
const quickLeaves = "[snooping]\nlast_member_interval = '300ms'\n"

// quickQueries makes a membership last for 5 s.
const quickQueries = quickLeaves + "query_interval = '2s'\nquery_response_interval = '1s'\n"

func joinGroup(t testing.TB, l *lab.Lab, group string, hosts ...string) {
	t.Helper()
	for _, h := range hosts {
		must(t, l.Host(h).Join(netip.MustParseAddr(group)))
	}
}

func leaveGroup(t testing.TB, l *lab.Lab, group string, hosts ...string) {
	t.Helper()
	for _, h := range hosts {
		must(t, l.Host(h).Leave(netip.MustParseAddr(group)))
	}
}

// speak makes a host use one version of IGMP and of MLD until the test ends.
func speak(t *testing.T, h *lab.Host, igmp, mld int) {
	t.Helper()
	must(t, errors.Join(h.ForceIGMP(igmp), h.ForceMLD(mld)))
	t.Cleanup(func() { must(t, errors.Join(h.ForceIGMP(0), h.ForceMLD(0))) })
}

func addressFor(h *lab.Host, group netip.Addr) netip.Addr {
	if group.Is4() {
		return h.IPv4
	}
	return h.IPv6
}

// awaitMembers waits until a group's members are these, each as "port protocol".
func awaitMembers(t testing.TB, d *daemon, group string, want ...string) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		g, err := fetch[controller.Group](d, "groups/"+group)
		if err != nil && !strings.Contains(err.Error(), "404") {
			return err
		}
		var got []string
		for _, m := range g.Members {
			got = append(got, m.Port+" "+m.Protocol)
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("the members of %s are %q, want %q", group, got, want)
		}
		return nil
	})
}

func TestIperfNeedsNoConfiguration(t *testing.T) {
	t.Parallel()
	iperf := testenv.NeedProgram(t, "iperf")
	l, d := network(t, lab.Ring(4), "")
	for group, flags := range map[string][]string{"239.1.1.1": {"-u"}, "ff15::1": {"-u", "-V"}} {
		log, err := os.Create(filepath.Join(t.TempDir(), "log"))
		must(t, err)
		defer log.Close()
		server := exec.CommandContext(t.Context(), iperf, append(flags, "-s", "-B", group)...)
		server.Stdout, server.Stderr = log, log
		must(t, l.Host("h3").Start(server))
		t.Cleanup(func() { _ = server.Wait() }) // the context has killed it
		d.awaitGroup(group, func(g controller.Group) bool { return len(g.Members) == 1 })
		_, err = l.Host("h1").Output(t.Context(), iperf, append(flags, "-c", group, "-t", "1")...)
		must(t, err)
		testenv.Eventually(t, patience, func() error {
			if text, _ := os.ReadFile(log.Name()); !regexp.MustCompile(` 0/ *\d\d+ +\(0%\)`).Match(text) {
				return fmt.Errorf("the server has not heard every packet:\n%s", text)
			}
			return nil
		})
	}
}

func TestJoinsDeliverAndLeavesPrune(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4).WithHost("h5", "s4", 1), quickLeaves)
	wires := map[string]*hostWire{"h1": tapHost(t, l.Host("h1")), "h2": tapHost(t, l.Host("h2")), "h3": tapHost(t, l.Host("h3"))}

	for _, c := range []struct {
		protocol, group string
		igmp, mld       int
	}{{"IGMPv2", "239.1.0.2", 2, 0}, {"IGMPv3", "239.1.0.3", 3, 0}, {"MLDv1", "ff15::1", 0, 1}, {"MLDv2", "ff3e:40:fd00::2", 0, 2}} {
		t.Run(c.protocol, func(t *testing.T) {
			for _, h := range l.Hosts() {
				speak(t, h, c.igmp, c.mld)
			}
			joinGroup(t, l, c.group, "h2", "h3")
			awaitMembers(t, d, c.group, "s2:1 "+c.protocol, "s3:1 "+c.protocol)
			wantSame(t, "what the socket took", comesToDeliver(t, l, "h1", c.group, "h2", "h3").Hosts["h3"].Accepted, 100)
			leaveGroup(t, l, c.group, "h2")
			comesToDeliver(t, l, "h1", c.group, "h3")

			// Two hosts behind one port. An older host sends no leave unless it was the last to report.
			joinGroup(t, l, c.group, "h4")
			stream := labtest.Flowing(t, l, "h1", c.group, "h3", "h4", "h5")
			wire := tapHost(t, l.Host("h4"))
			testenv.Eventually(t, patience, func() error {
				joinGroup(t, l, c.group, "h5")
				time.Sleep(100 * time.Millisecond)
				leaveGroup(t, l, c.group, "h5")
				time.Sleep(100 * time.Millisecond)
				if wire.count(isQueryTo(c.group)) == 0 {
					return errors.New("no query has followed a leave")
				}
				return nil
			})
			// The same wait that prunes h2 again would have pruned them.
			joinGroup(t, l, c.group, "h2")
			must(t, stream.Await(t.Context(), patience, "h2"))
			leaveGroup(t, l, c.group, "h2")
			awaitMembers(t, d, c.group, "s3:1 "+c.protocol, "s4:1 "+c.protocol)
			must(t, stream.Await(t.Context(), patience, "h4"))
			wantSame(t, "packets lost by the host that stayed", stream.Stop().Hosts["h4"].Lost, 0)
			leaveGroup(t, l, c.group, "h3", "h4")
			awaitMembers(t, d, c.group)
		})
	}

	for _, name := range []string{"232.1.1.1", "ff3e::8000:1", "239.1.0.4"} {
		t.Run("only one source of "+name, func(t *testing.T) {
			group := netip.MustParseAddr(name)
			must(t, l.Host("h3").Join(group, addressFor(l.Host("h1"), group)))
			must(t, l.Host("h1").Join(group, addressFor(l.Host("h2"), group)))
			comesToDeliver(t, l, "h1", name, "h3")
			comesToDeliver(t, l, "h2", name, "h1")
			leaveGroup(t, l, name, "h3")
			comesToDeliver(t, l, "h1", name)
		})
	}

	for _, name := range []string{"239.1.0.5", "ff15::5"} {
		t.Run("all but one source of "+name, func(t *testing.T) {
			group := netip.MustParseAddr(name)
			must(t, l.Host("h3").JoinExcept(group, addressFor(l.Host("h1"), group)))
			joinGroup(t, l, name, "h2")
			comesToDeliver(t, l, "h4", name, "h2", "h3", "h5")
			comesToDeliver(t, l, "h1", name, "h2")
		})
	}

	t.Run("any-source joins in the source-specific range", func(t *testing.T) {
		group := netip.MustParseAddr("232.1.1.2")
		must(t, l.Host("h4").Join(group, l.Host("h1").IPv4))
		stream := labtest.Flowing(t, l, "h1", group.String(), "h4", "h5")
		joinGroup(t, l, group.String(), "h2", "h5")
		joinGroup(t, l, "239.1.0.6", "h2", "h5")
		awaitMembers(t, d, "239.1.0.6", "s2:1 IGMPv3", "s4:1 IGMPv3")
		labtest.Delivers(t, l, "h3", group.String())
		must(t, stream.Stop().Check("h4", "h5"))
	})

	t.Run("one Ethernet address", func(t *testing.T) {
		for _, pair := range [][2]string{{"239.1.0.7", "238.129.0.7"}, {"ff15::7", "ff18::1:0:7"}} {
			joinGroup(t, l, pair[0], "h2")
			joinGroup(t, l, pair[1], "h3")
			comesToDeliver(t, l, "h1", pair[0], "h2")
			comesToDeliver(t, l, "h1", pair[1], "h3")
		}
	})

	t.Run("groups shows the members", func(t *testing.T) {
		must(t, l.Host("h2").Join(netip.MustParseAddr("232.1.1.3"), l.Host("h1").IPv4))
		awaitMembers(t, d, "232.1.1.3", "s2:1 IGMPv3")
		out, err := l.Output(t.Context(), program(t), "groups")
		must(t, err)
		if !regexp.MustCompile(`232\.1\.1\.3 +s2:1 +10\.0\.0\.2 +IGMPv3 +only 10\.0\.0\.1 +in 4m\d+s`).MatchString(out) {
			t.Errorf("the member is missing from:\n%s", out)
		}
	})

	for name, wire := range wires {
		wantSame(t, "reports that reached "+name, wire.count(isReport), 0)
	}
}

func isReport(frame []byte) bool {
	return hostframe.IsMembership(frame) && [6]byte(frame[6:]) != topology.SourceMAC
}

func isQueryTo(group string) func(frame []byte) bool {
	return func(frame []byte) bool {
		p, ok := hostframe.Parse(frame)
		return ok && p.IsMembership() && p.SrcMAC == topology.SourceMAC && p.Dst == netip.MustParseAddr(group)
	}
}

var isGeneralQuery = isQueryTo("224.0.0.1")

func awaitFrames(t testing.TB, w *hostWire, what string, n int, match func([]byte) bool) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		if got := w.count(match); got < n {
			return fmt.Errorf("%s: %d of %d frames have come", what, got, n)
		}
		return nil
	})
}

func TestQueriesKeepMembersAndExpireTheRest(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(5), quickQueries)
	const group = "239.1.1.1"
	speak(t, l.Host("h2"), 1, 0)
	speak(t, l.Host("h3"), 2, 0)
	joinGroup(t, l, group, "h2", "h3", "h4")
	awaitMembers(t, d, group, "s2:1 IGMPv1", "s3:1 IGMPv2", "s4:1 IGMPv3")
	stream := labtest.Flowing(t, l, "h1", group, "h2", "h3", "h4")
	must(t, l.Host("h3").ForceIGMP(3))

	// A router beside h4 queries once and falls silent, while one beside h5 goes on.
	lost, alive, plain := tapHost(t, l.Host("h4")), tapHost(t, l.Host("h5")), tapHost(t, l.Host("h1"))
	query := membership.Query{Version: membership.IGMPv3, MaxResponse: time.Second, Robustness: 2, Interval: 2 * time.Second}
	lost.send(lost.Query(query))
	testenv.Eventually(t, patience, func() error {
		alive.send(alive.Query(query))
		if n := plain.count(isGeneralQuery); n < 5 {
			return fmt.Errorf("%d queries on a port with no router", n)
		}
		return nil
	})
	awaitFrames(t, lost, "queries after the router fell silent", 2, isGeneralQuery)
	if n := alive.count(isGeneralQuery); n > 1 { // one may have been on its way
		t.Errorf("%d queries beside a better querier", n)
	}
	awaitMembers(t, d, group, "s2:1 IGMPv1", "s3:1 IGMPv3", "s4:1 IGMPv3")
	report := stream.Stop()
	delete(report.Hosts, "h5") // its router has had the stream since its first query
	must(t, report.Check("h2", "h3", "h4"))

	// Version 1 has no leave, and this host does not answer queries.
	plain.send(plain.Join(membership.IGMPv1, netip.MustParseAddr("239.1.1.2")))
	comesToDeliver(t, l, "h2", "239.1.1.2", "h1")
	comesToDeliver(t, l, "h2", "239.1.1.2")
}

func TestSourcesComeMoveAndGo(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4).WithHost("h5", "s2", 1), quickLeaves+"source_timeout = '2s'\n")
	empty := tablesOf(t, l)
	joinGroup(t, l, "239.1.1.1", "h3")
	joinGroup(t, l, "ff15::1", "h3")
	awaitMembers(t, d, "239.1.1.1", "s3:1 IGMPv3")
	awaitMembers(t, d, "ff15::1", "s3:1 MLDv2")

	t.Run("from the first packet, until idle", func(t *testing.T) {
		labtest.Delivers(t, l, "h1", "239.1.1.1", "h3")
		labtest.Delivers(t, l, "h4", "239.1.1.1", "h3")
		labtest.Delivers(t, l, "h4", "ff15::1", "h3")
		awaitTables(t, l, empty)
		wantSame(t, "trees", d.status().Trees, 0)
		labtest.Delivers(t, l, "h1", "239.1.1.1", "h3")
		awaitTables(t, l, empty)
	})

	t.Run("no listeners", func(t *testing.T) {
		stream, err := l.Stream(lab.Traffic{From: "h1", Group: netip.MustParseAddr("239.9.9.9")})
		must(t, err)
		d.awaitGroup("239.9.9.9", installed)
		before := d.status().Counters.PacketIns
		wantSame(t, "ports that carry it", busyPorts(t, l, "s1", "h1", "239.9.9.9"), nil)
		if n := d.status().Counters.PacketIns - before; n > 500 {
			t.Errorf("%d packet-ins, which is more than probes explain", n)
		}
		must(t, stream.Stop().Check())
		tables := tablesOf(t, l)
		tables["s1"] = empty["s1"]
		wantSame(t, "the other switches' entries", tables, empty)
	})

	t.Run("in a burst", func(t *testing.T) {
		report, err := l.Send(t.Context(), lab.Traffic{From: "h4", Group: netip.MustParseAddr("239.1.1.1"), Count: 500, Rate: 100_000, Size: 1400})
		must(t, err)
		must(t, report.Check("h3"))
	})

	t.Run("with no address", func(t *testing.T) {
		awaitTables(t, l, empty)
		from, to := tapHost(t, l.Host("h1")), tapHost(t, l.Host("h3"))
		for group, source := range map[string]string{"239.1.1.1": "0.0.0.0", "ff15::1": "::"} {
			frame := hostframe.Data(netip.MustParseAddr(source), netip.MustParseAddr(group), nil)
			from.send(frame)
			d.awaitGroup(group, installed)
			before := d.status().Counters.PacketIns
			from.send(slices.Repeat([][]byte{frame}, 900)...)
			labtest.Delivers(t, l, "h4", group, "h3")
			if n := d.status().Counters.PacketIns - before; n >= 900 {
				t.Errorf("%s caused %d packet-ins", source, n)
			}
			wantSame(t, "packets from "+source, to.count(func(f []byte) bool { return slices.Equal(f, frame) }), 0)
		}
		awaitTables(t, l, empty)
	})

	t.Run("three with one address", func(t *testing.T) {
		group, to := netip.MustParseAddr("239.1.1.1"), tapHost(t, l.Host("h3"))
		wires := []*hostWire{tapHost(t, l.Host("h1")), tapHost(t, l.Host("h2")), tapHost(t, l.Host("h4"))}
		frame := hostframe.Data(netip.MustParseAddr("10.9.9.9"), group, nil)
		testenv.Eventually(t, patience, func() error {
			for _, w := range wires {
				w.send(slices.Concat(frame[:6], w.MAC[:], frame[12:]))
			}
			if s := d.status(); s.Trees != len(wires) || to.count(func(f []byte) bool { return slices.Equal(f[12:], frame[12:]) }) == 0 {
				return fmt.Errorf("they do not each have a tree: %+v", s)
			}
			return nil
		})
		awaitTables(t, l, empty)
	})

	t.Run("moves", func(t *testing.T) {
		// The port that a host leaves disappears, unless it is the shared one.
		for _, to := range []lab.Port{{Switch: "s4", Number: 9}, {Switch: "s2", Number: 1}, {Switch: "s1", Number: 1}} {
			must(t, l.MoveHost("h1", to))
			receivers := []string{"h3"}
			if to.Switch == "s2" {
				receivers = append(receivers, "h2", "h5")
			}
			comesToDeliver(t, l, "h1", "239.1.1.1", receivers...)
			if trees := d.group("239.1.1.1").Trees; len(trees) != 1 || trees[0].Source != to.String() {
				t.Errorf("after a move to %v the trees are %+v", to, trees)
			}
		}
		must(t, l.MoveHost("h3", lab.Port{Switch: "s4", Number: 7}))
		comesToDeliver(t, l, "h1", "239.1.1.1", "h3")
		comesToDeliver(t, l, "h1", "ff15::1", "h3")
	})
}

func TestLearnedTreeHasTheLeastDegree(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Wheel(5), quickLeaves+"stretch = 5\nfast_leave = true\n")
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1")
	hosts := []string{"h2", "h4", "h6", "h3", "h5"}
	for _, h := range hosts {
		joinGroup(t, l, "239.1.1.1", h)
		must(t, stream.Await(t.Context(), patience, h))
	}
	stream.Mark()
	d.awaitGroup("239.1.1.1", func(g controller.Group) bool { return installed(g) && g.Trees[0].MaxOutDegree == 1 })
	must(t, stream.Await(t.Context(), patience, hosts...))
	must(t, stream.Stop().Check(hosts...))

	wire := tapHost(t, l.Host("h4"))
	leaveGroup(t, l, "239.1.1.1", "h4")
	comesToDeliver(t, l, "h1", "239.1.1.1", "h2", "h6", "h3", "h5")
	wantSame(t, "queries after a fast leave", wire.count(isQueryTo("239.1.1.1")), 0)
}

func TestLearnedGroupsOutliveARestart(t *testing.T) {
	t.Parallel()
	open := groupTable("open", "239.2.0.1", "10.0.0.1", "10.0.0.2") + "open = true\n"
	l, d := network(t, lab.Ring(4), quickQueries+open)
	speak(t, l.Host("h2"), 2, 1)
	joinGroup(t, l, "239.1.1.1", "h2", "h3")
	joinGroup(t, l, "ff15::1", "h2", "h4")
	joinGroup(t, l, "239.2.0.1", "h3")
	joinGroup(t, l, "239.1.1.2", "h2", "h3")
	must(t, l.Host("h3").Join(netip.MustParseAddr("232.1.1.1"), l.Host("h4").IPv4))
	comesToDeliver(t, l, "h1", "239.1.1.2", "h2", "h3")
	streams := map[*lab.Stream][]string{
		labtest.Flowing(t, l, "h1", "239.1.1.1", "h2", "h3"): {"h2", "h3"},
		labtest.Flowing(t, l, "h1", "ff15::1", "h2", "h4"):   {"h2", "h4"},
		labtest.Flowing(t, l, "h1", "239.2.0.1", "h2", "h3"): {"h2", "h3"},
		labtest.Flowing(t, l, "h4", "232.1.1.1", "h3"):       {"h3"},
	}
	awaitSwitched(t, l, slices.Collect(maps.Keys(streams))...)

	d.stop(syscall.SIGKILL)
	leaveGroup(t, l, "239.1.1.2", "h2")
	joinGroup(t, l, "239.1.1.2", "h4")
	d.start()
	d.awaitNetwork(l.Spec())
	// When the member that left has gone, so would any that had not been relearned.
	awaitMembers(t, d, "239.1.1.2", "s3:1 IGMPv3", "s4:1 IGMPv3")
	comesToDeliver(t, l, "h1", "239.1.1.2", "h3", "h4")
	awaitMembers(t, d, "239.1.1.1", "s2:1 IGMPv2", "s3:1 IGMPv3")
	for stream, receivers := range streams {
		must(t, stream.Stop().Check(receivers...))
	}
}

func TestLearnedGroupsOutliveTheirSwitchesConnections(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), quickQueries)
	joinGroup(t, l, "239.1.1.1", "h2", "h3", "h4")
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h2", "h3", "h4")
	awaitSwitched(t, l, stream)

	// Nobody hears the reports of h3 for longer than a membership lasts.
	must(t, l.CutControl("s3"))
	awaitMembers(t, d, "239.1.1.1", "s2:1 IGMPv3", "s4:1 IGMPv3")
	must(t, l.RestoreControl("s3"))
	awaitMembers(t, d, "239.1.1.1", "s2:1 IGMPv3", "s3:1 IGMPv3", "s4:1 IGMPv3")
	must(t, stream.Checkpoint().Check("h2", "h3", "h4"))

	must(t, l.CutControl())
	awaitMembers(t, d, "239.1.1.1")
	must(t, l.RestoreControl())
	awaitMembers(t, d, "239.1.1.1", "s2:1 IGMPv3", "s3:1 IGMPv3", "s4:1 IGMPv3")
	must(t, stream.Stop().Check("h2", "h3", "h4"))

	must(t, l.RestartSwitches())
	comesToDeliver(t, l, "h1", "239.1.1.1", "h2", "h3", "h4")
}
