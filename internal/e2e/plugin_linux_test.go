package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

const (
	unicastPort   = "6633"
	unicastTarget = "tcp:127.0.0.1:" + unicastPort
	forkGroup     = "[[group]]\nname = \"video\"\naddress = \"239.1.1.1\"\nsource = \"10.0.0.1\"\nreceivers = [\"10.0.0.3\", \"fd00::4\"]\n"
)

// forkSpec has no loop, which a learning switch would flood for ever.
func forkSpec() lab.Spec { return lab.Network(4, [2]int{1, 2}, [2]int{2, 3}, [2]int{2, 4}) }

var forkLinks = []string{"s1>s2", "s2>s1", "s2>s3", "s2>s4", "s3>s2", "s4>s2"}

// runUnicast runs another controller until the test ends, and returns a reader of its output.
func runUnicast(t testing.TB, l *lab.Lab, cmd *exec.Cmd) (output func() string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	must(t, l.Start(cmd))
	output = func() string {
		text, _ := os.ReadFile(log.Name())
		return string(text)
	}
	t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait()
		if text := output(); t.Failed() {
			t.Logf("the end of the unicast controller's log:\n%s", text[max(0, len(text)-2000):])
		}
	})
	testenv.Eventually(t, 2*patience, func() error {
		conn, err := l.DialContext(t.Context(), "tcp", "127.0.0.1:"+unicastPort)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return output
}

func osKenCommand(t testing.TB, table int) *exec.Cmd {
	cmd := exec.Command(testenv.NeedProgram(t, "osken-manager"), "--observe-links",
		"--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", unicastPort, "testdata/plugin_learning_switch.py")
	cmd.Env = append(os.Environ(), fmt.Sprint("UNICAST_TABLE=", table), "PYTHONDONTWRITEBYTECODE=1")
	return cmd
}

func testControllerCommand(t testing.TB) *exec.Cmd {
	return exec.Command(testenv.NeedProgram(t, "ovs-testcontroller"), "-O", "OpenFlow13", "--max-idle=permanent", "--unixctl=none", "ptcp:"+unicastPort+":127.0.0.1")
}

// pingAfresh has a host find another's address anew, and ping it.
func pingAfresh(t testing.TB, l *lab.Lab, from string, to netip.Addr) error {
	_, err := l.Host(from).Output(t.Context(), testenv.NeedProgram(t, "ip"), "neigh", "flush", "all")
	if err == nil {
		_, err = l.Host(from).Output(t.Context(), testenv.NeedProgram(t, "ping"), "-c", "1", "-W", "5", to.String())
	}
	return err
}

func pingsAcrossFork(t testing.TB, l *lab.Lab) {
	t.Helper()
	for _, to := range []netip.Addr{l.Host("h3").IPv4, l.Host("h4").IPv6} {
		must(t, pingAfresh(t, l, "h1", to))
	}
}

// awaitUnicast waits until the other controller forwards, and has installed what the pings need.
func awaitUnicast(t testing.TB, l *lab.Lab) {
	t.Helper()
	testenv.Eventually(t, patience, func() error { return pingAfresh(t, l, "h4", l.Host("h1").IPv4) })
	testenv.Eventually(t, patience, func() error { return pingAfresh(t, l, "h1", l.Host("h3").IPv4) })
	pingsAcrossFork(t, l)
}

var entryFields = regexp.MustCompile(`(cookie|table|priority|group_id)=(\w+)`)

// splitEntries sorts the switches' entries into mcastd's and the others, and checks that the former keep to their settings.
func splitEntries(t testing.TB, l *lab.Lab, of config.OpenFlow) (ours, theirs []string) {
	t.Helper()
	for sw, entries := range entriesOfAll(t, l) {
		for _, e := range entries {
			field := map[string]uint64{}
			for _, m := range entryFields.FindAllStringSubmatch(e, -1) {
				field[m[1]], _ = strconv.ParseUint(m[2], 0, 64)
			}
			id, isGroup := field["group_id"]
			if field["cookie"] != of.Cookie && (!isGroup || id < uint64(of.FirstGroupID) || id > uint64(of.LastGroupID)) {
				theirs = append(theirs, sw+" "+e)
				continue
			}
			ours = append(ours, sw+" "+e)
			inRange := field["priority"]-uint64(of.Priority) < 10 || strings.Contains(e, "dl_type=0x88cc") || strings.Contains(e, "dl_type=0x88b5")
			if !isGroup && (field["table"] != uint64(of.Table) || !inRange) {
				t.Errorf("%s: outside the configured table or priorities: %s", sw, e)
			}
		}
	}
	slices.Sort(theirs)
	return ours, theirs
}

func TestBesideAUnicastController(t *testing.T) {
	t.Parallel()
	cases := []struct {
		name, settings string
		command        func(testing.TB) *exec.Cmd
		// pipeline is the flows that lead packets through both controllers' tables.
		pipeline  []string
		discovers bool
	}{
		{name: "os-ken", command: func(t testing.TB) *exec.Cmd { return osKenCommand(t, 0) }, discovers: true},
		{
			name: "os-ken in a later table", command: func(t testing.TB) *exec.Cmd { return osKenCommand(t, 9) }, discovers: true,
			settings: "table = 5\npriority = 100\n",
			pipeline: []string{"table=0,priority=0,actions=goto_table:5", "table=5,priority=0,actions=goto_table:9"},
		},
		{
			name: "ovs-testcontroller", command: testControllerCommand,
			settings: "priority = 50000\ncookie = 0xabc\nfirst_group_id = 100\nlast_group_id = 199\n",
		},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			toml := "[openflow]\n" + c.settings + forkGroup
			cfg, err := config.Parse("config.toml", []byte(toml))
			must(t, err)
			program(t)
			l := labtest.Up(t, forkSpec())
			output := runUnicast(t, l, c.command(t))
			must(t, l.SetControllers([]string{unicastTarget}))
			for _, sw := range l.Spec().Switches {
				for _, flow := range c.pipeline {
					_, err := l.Ofctl("add-flow", sw.Name, flow)
					must(t, err)
				}
			}
			for _, id := range []uint32{cfg.OpenFlow.FirstGroupID - 1, cfg.OpenFlow.LastGroupID + 1} {
				_, err := l.Ofctl("add-group", "s2", fmt.Sprintf("group_id=%d,type=all,bucket=output:1", id))
				must(t, err)
			}
			awaitUnicast(t, l)
			_, before := splitEntries(t, l, cfg.OpenFlow)

			// Until s2 has mcastd's entries, the other controller floods the probes that reach it, as an ordinary switch would.
			d := startDaemon(t, l, toml)
			must(t, l.SetControllers([]string{unicastTarget, defaultTarget}, "s1", "s3", "s4"))
			d.await("three switches", func(s controller.Status) bool { return s.Switches == 3 && s.Settled })
			must(t, l.SetControllers([]string{unicastTarget, defaultTarget}))
			d.awaitNetwork(l.Spec())
			wantSame(t, "the links", linkNames(d.topology()), forkLinks)
			d.await("no warning", func(s controller.Status) bool { return len(s.Warnings) == 0 })

			d.awaitGroup("video", withReceivers(2))
			pingsAcrossFork(t, l)
			labtest.Delivers(t, l, "h1", "239.1.1.1", "h3", "h4")
			labtest.Delivers(t, l, "h2", "239.1.1.1")
			must(t, l.Host("h2").Join(kiteLearned))
			learned := labtest.Flowing(t, l, "h4", kiteLearned.String(), "h2")
			must(t, learned.Stop().Check("h2"))
			missesStayWithUnicast(t, l, d)
			if c.pipeline != nil {
				floodedCopiesMakeNoLink(t, l, d)
			}
			if c.discovers {
				discoversBeside(t, l, output)
			}

			ours, _ := splitEntries(t, l, cfg.OpenFlow)
			if !slices.ContainsFunc(ours, func(e string) bool { return strings.Contains(e, "group_id=") }) {
				t.Error("no group is in the configured range")
			}
			d.stop(syscall.SIGTERM)
			cleanUp(t, l, d)
			ours, after := splitEntries(t, l, cfg.OpenFlow)
			if len(ours) > 0 {
				t.Errorf("cleanup left %q", ours)
			}
			for _, e := range before {
				if !slices.Contains(after, e) {
					t.Errorf("this entry is gone: %s", e)
				}
			}
			pingsAcrossFork(t, l)
		})
	}
}

// missesStayWithUnicast sends link-local multicast, which is for the other controller to flood.
func missesStayWithUnicast(t *testing.T, l *lab.Lab, d *daemon) {
	t.Helper()
	const packets = 100
	before := d.status().Counters
	report, err := l.Send(t.Context(), lab.Traffic{From: "h1", Group: netip.MustParseAddr("224.0.0.200"), Count: packets, Rate: 200})
	must(t, err)
	must(t, report.CheckAllowingLoss("h2", "h3", "h4"))
	if report.Hosts["h4"].Received == 0 {
		t.Error("link-local multicast was not flooded")
	}
	// Hosts report and answer now and then, so a few packet-ins are no probes.
	if extra := beyondProbes(before, d.status().Counters); extra >= packets {
		t.Errorf("%d packet-ins beyond the probes", extra)
	}
}

// floodedCopiesMakeNoLink has an earlier table give the other controller a copy of each probe, which it floods.
func floodedCopiesMakeNoLink(t *testing.T, l *lab.Lab, d *daemon) {
	t.Helper()
	before := d.status().Counters
	for _, sw := range l.Spec().Switches {
		_, err := l.Ofctl("add-flow", sw.Name, "table=0,priority=1,dl_dst=01:80:c2:00:00:03,actions=controller,goto_table:5")
		must(t, err)
	}
	d.await("copies of the probes", func(s controller.Status) bool { return beyondProbes(before, s.Counters) > 200 })
	if links := linkNames(d.topology()); !slices.Equal(links, forkLinks) || d.status().Counters.LinkFailures != before.LinkFailures {
		t.Errorf("links failed, or are not the true ones: %v", links)
	}
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h3", "h4")
}

// beyondProbes is how many more packet-ins came than probes were sent.
func beyondProbes(before, after controller.Counters) int {
	return int(after.PacketIns-before.PacketIns) - int(after.ProbesSent-before.ProbesSent)
}

// discoversBeside checks that os-ken finds a link anew while mcastd runs, and has found no false one.
func discoversBeside(t *testing.T, l *lab.Lab, output func() string) {
	t.Helper()
	changes := regexp.MustCompile(`(gained|lost) (s\d>s\d)`)
	await := func(want []string) {
		t.Helper()
		testenv.Eventually(t, patience, func() error {
			var links []string
			for _, m := range changes.FindAllStringSubmatch(output(), -1) {
				if links = slices.DeleteFunc(links, func(link string) bool { return link == m[2] }); m[1] == "gained" {
					links = append(links, m[2])
				}
			}
			if slices.Sort(links); !slices.Equal(links, want) {
				return fmt.Errorf("os-ken has the links %v, not %v", links, want)
			}
			return nil
		})
	}
	await(forkLinks)
	must(t, l.LinkDown("s1", "s2"))
	await(forkLinks[2:])
	must(t, l.LinkUp("s1", "s2"))
	await(forkLinks)
}
