package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// resume starts the stopped daemon, and waits until its trees run through a switch.
func (k *kite) resume(via string) {
	k.t.Helper()
	k.start()
	k.awaitNetwork(k.lab.Spec())
	k.awaitVia(via)
}

func TestRestartsLoseAndDoubleNothing(t *testing.T) {
	t.Parallel()
	k, s3 := newKite(t)

	for _, sig := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		k.step(sig.String()+" at rest", func(t *testing.T) {
			before := k.entries()
			k.stop(sig)
			if sig == syscall.SIGTERM && !k.cmd.ProcessState.Success() {
				t.Errorf("the daemon ended with %v", k.cmd.ProcessState)
			}
			k.resume("s2")
			wantSame(t, "the entries", k.entries(), before)
			if n := k.status().Counters.EntriesSent; n > 0 {
				t.Errorf("%d entries were written again", n)
			}
			k.undisturbed()
		})

		k.step(sig.String()+" before a flip, then after one", func(*testing.T) {
			k.stallReroute(s3)
			k.stop(sig)
			s3.open()
			k.resume("s3")
			k.noLeftovers()
			k.undisturbed()

			k.write(kiteConfig("s2"))
			k.awaitTrees(reachesS4From("s2"))
			k.stop(sig)
			k.resume("s2")
			k.noLeftovers()
			k.undisturbed()
		})
	}
	k.restoredMembersLast()
}

func TestRestartsIntoAChangedNetwork(t *testing.T) {
	t.Parallel()
	k, _ := newKite(t)

	k.step("with another configuration", func(t *testing.T) {
		k.reload(kiteConfig("s2", "s2:1") + "[[group]]\naddress = \"239.2.2.2\"\nsource = \"s5:1\"\nreceivers = \"s3:1\"\n")
		k.stop(syscall.SIGKILL)
		k.write(kiteConfig("s3", "s3:1"))
		k.resume("s3")
		must(t, k.video.Await(t.Context(), patience, "h3"))
		k.noLeftovers()
		k.undisturbed("h2", "h3")
		labtest.Delivers(t, k.lab, "h5", "239.2.2.2")
		k.reload(kiteConfig("s2"))
		k.awaitVia("s2")
		k.undisturbed("h3")
	})

	for _, late := range [][]string{{"s1"}, {"s2", "s5"}} {
		k.step(fmt.Sprint(late, " connect late"), func(t *testing.T) {
			k.stop(syscall.SIGKILL)
			must(t, k.lab.CutControl(late...))
			k.start()
			k.await("the other switches", func(s controller.Status) bool { return s.Settled && s.Switches == 6-len(late) })
			k.keepSending(3 * time.Second)
			must(t, k.lab.RestoreControl(late...))
			k.awaitNetwork(k.lab.Spec())
			k.awaitVia("s2")
			k.noLeftovers()
			k.undisturbed()
		})
	}

	k.step("a link failed meanwhile", func(t *testing.T) {
		k.stop(syscall.SIGKILL)
		must(t, k.lab.Silence("s2", "s4"))
		k.start()
		k.awaitVia("s3")
		k.noLeftovers()
		k.delivered(beyondS4, nil)
	})
	k.restoredMembersLast()
}

// restoredMembersLast waits until the members that the daemon found in the switches have reported again.
func (k *kite) restoredMembersLast() {
	k.step("restored members last", func(*testing.T) {
		k.awaitGroup(kiteLearned.String(), func(g controller.Group) bool {
			return len(g.Members) == 2 && !slices.ContainsFunc(g.Members, func(m controller.Member) bool { return m.Protocol == "restored" })
		})
		k.undisturbed()
	})
}

// entryNumbers are the versions, labels and group ids, which may differ between equal trees.
var entryNumbers = regexp.MustCompile(`\b([0-9a-f]{2}:){5}[0-9a-f]{2}|group(_id=|:)\d+|0x\w+->NXM_OF_ETH_DST`)

func withoutNumbers(all map[string][]string) map[string][]string {
	for _, entries := range all {
		for i, e := range entries {
			entries[i] = entryNumbers.ReplaceAllString(e, "N")
		}
		slices.Sort(entries)
	}
	return all
}

func (k *kite) ofctl(args ...string) {
	k.t.Helper()
	_, err := k.lab.Ofctl(args...)
	must(k.t, err)
}

// limitFlows makes a switch keep its flows and refuse any new one, until the returned function is called.
// A limit of as many as it has would not do: its bypasses leave, which makes room for a tree.
func (k *kite) limitFlows(sw string) (lift func()) {
	k.t.Helper()
	_, err := k.lab.Vsctl("--", "--id=@t", "create", "flow_table", "flow_limit=1",
		"overflow_policy=refuse", "--", "set", "bridge", sw, "flow_tables:0=@t")
	must(k.t, err)
	return func() {
		_, err := k.lab.Vsctl("clear", "bridge", sw, "flow_tables")
		must(k.t, err)
	}
}

func TestSwitchesArePutRight(t *testing.T) {
	t.Parallel()
	k, _ := newKite(t)
	everyone := kiteVideoHosts

	k.step("entries changed by hand", func(t *testing.T) {
		before := k.entries()
		group := regexp.MustCompile(`group_id=\d+,type=all`).FindString(strings.Join(before["s4"], "\n"))
		k.ofctl("mod-flows", "s1", "ip,in_port=1,nw_dst=239.1.1.1,actions=drop")
		k.ofctl("del-flows", "s2")
		k.ofctl("add-flow", "s3", "cookie=0x6d63617374640001,priority=7,arp,actions=drop")
		k.ofctl("mod-group", "s4", group)
		k.ofctl("del-groups", "s5")
		testenv.Eventually(t, patience, func() error {
			if diff := cmp.Diff(withoutNumbers(before), withoutNumbers(k.entries())); diff != "" {
				return fmt.Errorf("entries differ:\n%s", diff)
			}
			return nil
		})
		k.awaitVia("s2")
		k.delivered(everyone, nil)
		if k.status().Counters.EntriesRestored == 0 {
			t.Error("no restored entry was counted")
		}
	})

	k.step("Open vSwitch restarts", func(t *testing.T) {
		k.awaitProtected(kiteProtected)
		before := k.entries()
		must(t, k.lab.RestartSwitches())
		k.flowing()
		k.awaitNetwork(k.lab.Spec())
		k.awaitVia("s2")
		k.noLeftovers()
		wantSame(t, "the entries", withoutNumbers(k.entries()), withoutNumbers(before))
		k.delivered(everyone, nil)
	})

	k.step("a full table leaves the old tree working", func(*testing.T) {
		lift := k.limitFlows("s3")
		k.write(kiteConfig("s3"))
		k.awaitTrees(func(g controller.Group) bool {
			return g.State == controller.Degraded && strings.Contains(g.Reason, "s3 refused") && strings.Contains(g.Reason, "full")
		})
		k.undisturbed()
		lift()
		k.awaitVia("s3")
		k.noLeftovers()
		k.undisturbed()
	})

	k.step("a full table at a branch", func(*testing.T) {
		lift := k.limitFlows("s4")
		k.write(kiteConfig("s2"))
		k.awaitTrees(func(g controller.Group) bool {
			return g.State == controller.Degraded && strings.Contains(g.Reason, "s4 refused")
		})
		k.undisturbed()
		lift()
		k.awaitVia("s2")
		k.noLeftovers()
		k.undisturbed()
	})

	k.step("cleanup", func(t *testing.T) {
		k.ofctl("add-group", "s4", "group_id=7,type=all,bucket=output:1")
		k.ofctl("add-flow", "s4", "cookie=7,priority=40004,tcp,actions=group:7")
		k.stop(syscall.SIGTERM)
		k.write("[[switch]]\nname = \"hub\"\ndpid = 3\n" + kiteConfig("s2", "hub:1", "0x2:1", "s9:1"))
		if log := cleanUp(t, k.lab, k.daemon); !strings.Contains(log, "keep their entries: s9\n") {
			t.Errorf("the one switch that did not connect is not named:\n%s", log)
		}
		for sw, entries := range k.entries() {
			if want := map[string]int{"s4": 2}[sw]; len(entries) != want {
				t.Errorf("%s should keep %d foreign entries, and has %q", sw, want, entries)
			}
		}
	})
}

// cleanUp runs mcastd cleanup in place of a stopped daemon, checks that it reports on every switch, and returns its log.
func cleanUp(t testing.TB, l *lab.Lab, d *daemon) string {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := exec.Command(program(t), "cleanup", "--json", "--wait", "4s")
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, &stdout, &stderr
	must(t, l.Start(cmd))
	if err := cmd.Wait(); err != nil {
		t.Fatalf("mcastd cleanup: %v\n%s", err, &stderr)
	}
	var result struct{ Switches []controller.Cleaned }
	must(t, json.Unmarshal([]byte(stdout.String()), &result))
	if len(result.Switches) != len(l.Spec().Switches) || slices.ContainsFunc(result.Switches, func(c controller.Cleaned) bool { return c.Flows == 0 }) {
		t.Errorf("mcastd cleanup printed %s", &stdout)
	}
	return stderr.String()
}

func TestRunningOutOfGroupIDs(t *testing.T) {
	t.Parallel()
	const two = "[openflow]\nfirst_group_id = 10\nlast_group_id = 11\n"
	l, d := network(t, kiteSpec(), two+kiteConfig("s2"))
	k := flyKite(t, l, d)
	// The two trees have both ids, so there is none for a new version.
	k.write(two + kiteConfig("s3"))
	k.awaitTrees(func(g controller.Group) bool {
		return g.State == controller.Degraded && strings.Contains(g.Reason, "group ids are in use")
	})
	k.undisturbed()
	k.write(two + kiteConfig("s2"))
	k.awaitVia("s2")
	k.noLeftovers()
	k.undisturbed()
}
