package e2e

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// kite is the network on which trees are changed and broken, with the daemon that is in charge of it:
//
//	          s2
//	s6 - s1 <    > s4 - s5
//	          s3
//
// h1 sends a declared IPv4 group to h4, h5 and h6, and a learned IPv6 group to h5 and h6.
type kite struct {
	t   testing.TB
	lab *lab.Lab
	*daemon
	video, learned *lab.Stream
}

const kiteLinks = 12

var (
	kiteVideo, kiteVideoHosts     = netip.MustParseAddr("239.1.1.1"), []string{"h4", "h5", "h6"}
	kiteLearned, kiteLearnedHosts = netip.MustParseAddr("ff05::7"), []string{"h5", "h6"}
)

func kiteSpec() lab.Spec {
	return lab.Network(6, [2]int{1, 2}, [2]int{1, 3}, [2]int{2, 4}, [2]int{3, 4}, [2]int{4, 5}, [2]int{1, 6})
}

// kiteConfig makes the way through s2, or through s3, the only one within the stretch.
func kiteConfig(via string, moreReceivers ...string) string {
	receivers := `"s4:1", "10.0.0.5", "s6-eth1"`
	for _, r := range moreReceivers {
		receivers += ", " + strconv.Quote(r)
	}
	return fmt.Sprintf(`
[[link]]
from = "s1"
to = %q
weight = 10

[[group]]
name = "video"
address = "%s"
source = "s1:1"
receivers = [%s]
`, kiteOther(via), kiteVideo, receivers)
}

func kiteOther(via string) string { return map[string]string{"s2": "s3", "s3": "s2"}[via] }

func flyKite(t testing.TB, l *lab.Lab, d *daemon) *kite {
	t.Helper()
	k := &kite{t: t, lab: l, daemon: d}
	for _, h := range kiteLearnedHosts {
		must(t, l.Host(h).Join(kiteLearned))
	}
	send := func(group netip.Addr) *lab.Stream {
		s, err := l.Stream(lab.Traffic{From: "h1", Group: group, Limit: 10 * time.Minute})
		must(t, err)
		t.Cleanup(func() { s.Stop() })
		return s
	}
	k.video, k.learned = send(kiteVideo), send(kiteLearned)
	k.awaitVia("s2")
	k.flowing()
	awaitSwitched(t, l, k.video, k.learned)
	return k
}

// step runs a subtest. Its reports begin with it.
func (k *kite) step(name string, f func(t *testing.T)) {
	parent, d := k.t.(*testing.T), k.daemon
	defer func() { k.t, k.daemon.t, d.t = parent, parent, parent }()
	parent.Run(name, func(t *testing.T) {
		k.t, d.t = t, t
		k.mark()
		f(t)
	})
}

func (k *kite) flowing() {
	k.t.Helper()
	must(k.t, k.video.Await(k.t.Context(), patience, kiteVideoHosts...))
	must(k.t, k.learned.Await(k.t.Context(), patience, kiteLearnedHosts...))
}

func (k *kite) mark() {
	k.t.Helper()
	k.flowing()
	k.video.Mark()
	k.learned.Mark()
}

// undisturbed checks that no lasting receiver has lost or doubled a packet, and
// that no other host got any, except those that came or went meanwhile.
func (k *kite) undisturbed(cameOrWent ...string) {
	k.t.Helper()
	k.delivered(nil, cameOrWent)
}

// delivered is undisturbed across a failure that cut some receivers off for a while.
func (k *kite) delivered(cutOff, cameOrWent []string) {
	k.t.Helper()
	k.flowing()
	for stream, receivers := range map[*lab.Stream][]string{k.video: kiteVideoHosts, k.learned: kiteLearnedHosts} {
		report := stream.Checkpoint()
		err := report.CheckAllowingLoss(slices.Concat(receivers, cameOrWent)...)
		for _, h := range receivers {
			if got := report.Hosts[h]; got.Lost > 0 && !slices.Contains(cutOff, h) {
				err = errors.Join(err, fmt.Errorf("%s lost %d of %d packets to %v, for up to %v", h, got.Lost, report.Sent, report.Group, got.Outage))
			}
		}
		if err != nil {
			k.t.Error(err)
		}
	}
}

// keepSending lets the streams run for about so long.
func (k *kite) keepSending(d time.Duration) {
	k.t.Helper()
	until := k.video.Sent() + int(d/time.Millisecond)
	testenv.Eventually(k.t, d+patience, func() error {
		if k.video.Sent() < until {
			return errors.New("the stream has stopped")
		}
		return nil
	})
}

// reachesS4From reports whether a group's one tree is confirmed, and enters s4 from a switch.
func reachesS4From(via string) func(controller.Group) bool {
	return func(g controller.Group) bool {
		return installed(g) && len(g.Trees) == 1 && slices.ContainsFunc(g.Trees[0].Edges, func(l controller.Link) bool { return l.From == via && l.To == "s4" })
	}
}

func (k *kite) awaitTrees(done func(controller.Group) bool) {
	k.t.Helper()
	k.awaitGroup("video", done)
	k.awaitGroup(kiteLearned.String(), done)
}

// awaitVia waits until both trees run through a switch, and their old versions are gone.
func (k *kite) awaitVia(via string) {
	k.t.Helper()
	k.awaitTrees(reachesS4From(via))
	k.await("rest", atRest)
}

func (d *daemon) trees() (trees []controller.Tree) {
	d.t.Helper()
	for _, g := range get[api.GroupList](d, "groups").Groups {
		trees = append(trees, g.Trees...)
	}
	return trees
}

// entries returns what each switch holds, sorted.
func (k *kite) entries() map[string][]string { return entriesOfAll(k.t, k.lab) }

func entriesOfAll(t testing.TB, l *lab.Lab) map[string][]string {
	t.Helper()
	all := map[string][]string{}
	for _, sw := range l.Spec().Switches {
		entries, err := l.Entries(sw.Name)
		must(t, err)
		slices.Sort(entries)
		all[sw.Name] = entries
	}
	return all
}

// versionInFlow finds the version that a flow matches or writes.
var versionInFlow = regexp.MustCompile(`(?:dl_dst=|set_field:)((?:\w\w:){5}\w\w)(?:,|->).*group:`)

func (k *kite) noLeftovers() {
	k.t.Helper()
	k.holdsOnlyItsTrees(k.lab)
}

// holdsOnlyItsTrees checks that the switches hold one flow and one group for each node of a tree,
// and beside those at most a failover group for each link.
func (d *daemon) holdsOnlyItsTrees(l *lab.Lab) {
	d.t.Helper()
	d.await("rest", atRest)
	want := map[string][]string{}
	for _, tree := range d.trees() {
		for _, node := range tree.Nodes {
			want[node.Switch] = append(want[node.Switch], tree.Version)
		}
	}
	links := map[string]int{}
	for _, link := range d.topology().Links {
		links[link.From]++
	}
	for sw, entries := range entriesOfAll(d.t, l) {
		var versions []string
		groups, failovers := 0, 0
		for _, e := range entries {
			if m := versionInFlow.FindStringSubmatch(e); m != nil {
				versions = append(versions, m[1])
			} else if strings.Contains(e, ",type=all") {
				groups++
			} else if strings.HasPrefix(e, "group_id=") {
				failovers++
			}
		}
		if failovers > links[sw] {
			d.t.Errorf("%s has %d failover groups for %d links", sw, failovers, links[sw])
		}
		slices.Sort(versions)
		slices.Sort(want[sw])
		if !slices.Equal(versions, want[sw]) || groups != len(versions) {
			d.t.Errorf("%s should hold the trees %v, but has flows for %v and %d groups", sw, want[sw], versions, groups)
		}
	}
}

// awaitWarningWith waits for a warning in the status that has all the words.
func (d *daemon) awaitWarningWith(words ...string) {
	d.t.Helper()
	d.await(fmt.Sprintf("a warning with %q", words), func(s controller.Status) bool {
		return slices.ContainsFunc(s.Warnings, func(w string) bool {
			return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(w, word) })
		})
	})
}

// linkNames lists a topology's links as "s1>s2".
func linkNames(t controller.Topology) (names []string) {
	for _, l := range t.Links {
		names = append(names, l.From+">"+l.To)
	}
	slices.Sort(names)
	return names
}

// newKite returns with both streams flowing through s2. The valve is in the controller connection of s3.
func newKite(t testing.TB) (*kite, *valve) {
	t.Helper()
	program(t)
	l := labtest.Up(t, kiteSpec())
	d := startDaemon(t, l, kiteConfig("s2"))
	v := newValve(t, l, l.DialContext, strings.TrimPrefix(defaultTarget, "tcp:"))
	must(t, l.SetControllers([]string{defaultTarget}, "s1", "s2", "s4", "s5", "s6"))
	must(t, l.SetControllers([]string{"tcp:" + v.address}, "s3"))
	d.awaitNetwork(l.Spec())
	return flyKite(t, l, d), v
}

// stallReroute starts to move both trees to s3, and returns when that switch has
// their entries but its confirmation is held back.
func (k *kite) stallReroute(s3 *valve) {
	k.t.Helper()
	s3.onward.shut()
	k.t.Cleanup(s3.open)
	k.write(kiteConfig("s3"))
	testenv.Eventually(k.t, patience, func() error {
		groups, err := k.lab.Ofctl("dump-groups", "s3")
		if err == nil && strings.Count(groups, "type=all") < 2 {
			err = errors.New("s3 does not have the new trees")
		}
		return err
	})
}
