package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/lab/labtest"
)

// withProgram is a lab in which daemons run a given build of mcastd.
type withProgram struct {
	place
	path string
}

func (w withProgram) Start(cmd *exec.Cmd) error {
	cmd.Path = w.path
	return w.place.Start(cmd)
}

// wantProgram guards against comparing a build with itself.
func (d *daemon) wantProgram(path string) {
	d.t.Helper()
	running, err := os.Stat(fmt.Sprintf("/proc/%d/exe", d.cmd.Process.Pid))
	must(d.t, err)
	wanted, err := os.Stat(path)
	must(d.t, err)
	if !os.SameFile(running, wanted) {
		d.t.Fatalf("the daemon is not %s", path)
	}
}

// The kite has a declared group and one learned by MLD. This adds one learned by IGMP.
func TestTakesOverFromARelease(t *testing.T) {
	t.Parallel()
	release.Each(t, func(t *testing.T, released release.Version) {
		igmp, igmpHosts := netip.MustParseAddr("239.7.7.7"), []string{"h3", "h6"}
		today := program(t)
		l := labtest.Up(t, kiteSpec())
		d := startDaemon(t, withProgram{l, released.Program}, kiteConfig("s2"))
		d.wantProgram(released.Program)
		must(t, l.SetControllers([]string{defaultTarget}))
		d.awaitNetwork(l.Spec())
		joinGroup(t, l, igmp.String(), igmpHosts...)
		stream := labtest.Flowing(t, l, "h1", igmp.String(), igmpHosts...)
		t.Cleanup(func() { stream.Stop() })
		awaitSwitched(t, l, stream)
		k := flyKite(t, l, d)
		undisturbed := func(t *testing.T) {
			t.Helper()
			k.undisturbed()
			must(t, stream.Await(t.Context(), patience, igmpHosts...))
			if err := stream.Checkpoint().Check(igmpHosts...); err != nil {
				t.Error(err)
			}
		}

		k.step("adopts the entries as they are", func(t *testing.T) {
			all := k.entries()
			entries, versions := treeEntries(all), k.treeVersions()
			k.stop(syscall.SIGKILL)
			d.place = l
			k.resume("s2")
			d.wantProgram(today)
			k.awaitGroup(igmp.String(), installed)
			wantSame(t, "the trees' entries", treeEntries(k.entries()), entries)
			wantSame(t, "the trees' versions", k.treeVersions(), versions)
			// The entries that a switch has for no tree may differ between releases.
			if n, want := k.status().Counters.EntriesSent, differences(all, k.entries()); n > uint64(want) {
				t.Errorf("%d entries were written, but only %d have changed", n, want)
			}
			undisturbed(t)
		})

		k.step("hears from the members again", func(t *testing.T) {
			for _, group := range []netip.Addr{igmp, kiteLearned} {
				k.awaitGroup(group.String(), func(g controller.Group) bool {
					return len(g.Members) == 2 && !slices.ContainsFunc(g.Members, func(m controller.Member) bool { return m.Protocol == "restored" })
				})
			}
			undisturbed(t)
		})

		k.step("moves and prunes the trees as its own", func(t *testing.T) {
			k.write(kiteConfig("s3"))
			k.awaitVia("s3")
			undisturbed(t)
			leaveGroup(t, l, igmp.String(), "h3")
			awaitMembers(t, d, igmp.String(), "s6:1 IGMPv3")
			k.awaitGroup(igmp.String(), func(g controller.Group) bool { return installed(g) && len(g.Trees) == 1 && len(g.Trees[0].Edges) == 1 })
			k.noLeftovers()
			k.undisturbed()
		})
	})
}

var failoverGroup = regexp.MustCompile(`^group_id=(\d+),type=ff,bucket=watch_port:\d+,actions=(output:\d+),`)

// treeEntries keeps the trees' groups, and the flows that lead to one. A bucket's failover group is written as its link.
func treeEntries(all map[string][]string) map[string][]string {
	trees := map[string][]string{}
	for sw, entries := range all {
		var links []string
		for _, e := range entries {
			if m := failoverGroup.FindStringSubmatch(e); m != nil {
				links = append(links, "group:"+m[1], m[2])
			}
		}
		for _, e := range entries {
			if strings.Contains(e, "group") && !failoverGroup.MatchString(e) {
				trees[sw] = append(trees[sw], strings.NewReplacer(links...).Replace(e))
			}
		}
	}
	return trees
}

// differences counts the entries that are in only one of two listings.
func differences(before, after map[string][]string) (n int) {
	for sw := range before {
		for _, e := range slices.Concat(before[sw], after[sw]) {
			if slices.Contains(before[sw], e) != slices.Contains(after[sw], e) {
				n++
			}
		}
	}
	return n
}

func (d *daemon) treeVersions() (versions []string) {
	d.t.Helper()
	for _, tree := range d.trees() {
		versions = append(versions, tree.Version)
	}
	slices.Sort(versions)
	return versions
}
