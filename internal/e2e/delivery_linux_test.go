package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// comesToDeliver waits for delivery to be as wanted, and then gives it one chance to be perfect.
func comesToDeliver(t testing.TB, l *lab.Lab, from, group string, receivers ...string) lab.Report {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		report, err := l.Send(t.Context(), lab.Traffic{From: from, Group: netip.MustParseAddr(group), Count: 5})
		must(t, err)
		return report.Check(receivers...)
	})
	return labtest.Delivers(t, l, from, group, receivers...)
}

// groupTable declares a group. Its last lines may be followed by more keys.
func groupTable(name, address, source string, receivers ...string) string {
	list := make([]string, len(receivers))
	for i, r := range receivers {
		list[i] = fmt.Sprintf("%q", r)
	}
	return fmt.Sprintf("[[group]]\nname = %q\naddress = %q\nsource = %q\nreceivers = [%s]\n", name, address, source, strings.Join(list, ", "))
}

// busyPorts returns the ports whose own counters show a stream. Probes are few beside it.
func busyPorts(t *testing.T, l *lab.Lab, sw, from, group string, receivers ...string) (ports []uint32) {
	t.Helper()
	const count = 1000
	before, err := l.PortCounters(sw)
	must(t, err)
	report, err := l.Send(t.Context(), lab.Traffic{From: from, Group: netip.MustParseAddr(group), Count: count, Rate: 2000})
	must(t, err)
	must(t, report.Check(receivers...))
	after, err := l.PortCounters(sw)
	must(t, err)
	for port, n := range after {
		if n.Sent-before[port].Sent >= count/2 {
			ports = append(ports, port)
		}
	}
	slices.Sort(ports)
	return ports
}

func tablesOf(t *testing.T, l *lab.Lab) map[string][]string {
	t.Helper()
	tables := map[string][]string{}
	for _, sw := range l.Spec().Switches {
		entries, err := l.Entries(sw.Name)
		must(t, err)
		slices.Sort(entries)
		tables[sw.Name] = entries
	}
	return tables
}

func awaitTables(t *testing.T, l *lab.Lab, want map[string][]string) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		if diff := cmp.Diff(want, tablesOf(t, l)); diff != "" {
			return fmt.Errorf("the entries differ (-want +got):\n%s", diff)
		}
		return nil
	})
}

func wantSame[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b netip.Addr) bool { return a == b })); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestLoopedNetworkDeliversOnce(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Mesh(5), groupTable("video", "239.1.1.1", "s1:1", "s2:1", "s4-eth1", "10.0.0.5")+
		groupTable("six", "ff15::1", "fd00::3", "s1:1", "fd00::4")+
		groupTable("waiting", "239.1.1.2", "s77:1", "s2:1")+
		groupTable("partial", "239.1.1.3", "s1:1", "s77:1", "s3:1"))
	d.awaitGroup("video", installed)
	d.awaitGroup("six", installed)
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h2", "h4", "h5")
	labtest.Delivers(t, l, "h3", "ff15::1", "h1", "h4")
	labtest.Delivers(t, l, "h1", "239.1.1.3", "h3")
	wantSame(t, "the state without a source", d.group("waiting").State, controller.Pending)
	wantSame(t, "the state without a receiver", d.group("partial").State, controller.Degraded)
	// The group is closed to other senders.
	labtest.Delivers(t, l, "h3", "239.1.1.1")
}

func TestHubKeepsToItsCap(t *testing.T) {
	t.Parallel()
	var ports, hosts []string
	for n := 2; n <= 8; n++ {
		ports, hosts = append(ports, fmt.Sprintf("s%d:1", n)), append(hosts, fmt.Sprint("h", n))
	}
	video := groupTable("video", "239.1.1.1", "s1:1", ports...)
	l, d := network(t, lab.Wheel(7), video+`algorithm = "spt"`)
	comesToDeliver(t, l, "h1", "239.1.1.1", hosts...)
	wantSame(t, "the hub's copies with no cap", len(busyPorts(t, l, "s1", "h1", "239.1.1.1", hosts...)), 7)
	for _, algorithm := range []string{"spt", "strict", "sim", "approx"} {
		d.reload(video + fmt.Sprintf("algorithm = %q\nmax_fanout = 3\n", algorithm))
		comesToDeliver(t, l, "h1", "239.1.1.1", hosts...)
		if busy := busyPorts(t, l, "s1", "h1", "239.1.1.1", hosts...); len(busy) > 3 || len(busy) == 0 {
			t.Errorf("with %s the hub sends on ports %v", algorithm, busy)
		}
	}
}

func TestWeightMovesOneDirection(t *testing.T) {
	t.Parallel()
	both := groupTable("there", "239.2.0.1", "s1:1", "s2:1") + groupTable("back", "239.2.0.2", "s2:1", "s1:1")
	l, d := network(t, lab.Mesh(3), both)
	there, back := labtest.Flowing(t, l, "h1", "239.2.0.1", "h2"), labtest.Flowing(t, l, "h2", "239.2.0.2", "h1")
	before := d.group("back").Trees

	d.reload(both + "[[link]]\nfrom = 's1'\nto = 's2'\nweight = 10\n")
	d.awaitGroup("there", func(g controller.Group) bool { return installed(g) && len(g.Trees[0].Edges) == 2 })
	must(t, there.Await(t.Context(), patience, "h2"))
	must(t, there.Stop().Check("h2"))
	must(t, back.Stop().Check("h1"))
	wantSame(t, "the tree that runs the other way", d.group("back").Trees, before)
	wantSame(t, "the ports of s1", busyPorts(t, l, "s1", "h1", "239.2.0.1", "h2"), []uint32{3})
	wantSame(t, "the ports of s2", busyPorts(t, l, "s2", "h2", "239.2.0.2", "h1"), []uint32{2})
}

func TestDeliveryResumesByItself(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), groupTable("video", "239.1.1.1", "s1:1", "s2:1", "s3:1", "s4:1"))
	delivers := func(receivers ...string) {
		t.Helper()
		comesToDeliver(t, l, "h1", "239.1.1.1", receivers...)
	}
	delivers("h2", "h3", "h4")
	must(t, l.LinkDown("s1", "s2"))
	delivers("h2", "h3", "h4")
	must(t, l.LinkUp("s1", "s2"))
	d.awaitNetwork(l.Spec())

	for _, carrier := range []lab.Carrier{lab.CarrierLost, lab.CarrierKept} {
		edges := d.awaitGroup("video", installed).Trees[0].Edges
		relay := edges[slices.IndexFunc(edges, func(e controller.Link) bool { return e.To == "s3" })].From
		must(t, l.RemoveSwitch(relay, carrier))
		delivers(slices.DeleteFunc([]string{"h2", "h3", "h4"}, func(h string) bool { return h[1:] == relay[1:] })...)
		must(t, l.RestoreSwitch(relay))
		delivers("h2", "h3", "h4")
		d.awaitNetwork(l.Spec())
	}
	must(t, l.RemoveSwitch("s1", lab.CarrierLost))
	d.awaitGroup("video", func(g controller.Group) bool { return g.State == controller.Pending })
	must(t, l.RestoreSwitch("s1"))
	delivers("h2", "h3", "h4")
}

func TestOneWayAndParallelLinks(t *testing.T) {
	t.Parallel()
	// Two links join s1 and s2. One leads from s2 to s3, and one from there to s1.
	spec := lab.Network(3, [2]int{1, 2}, [2]int{1, 2}, [2]int{2, 3}, [2]int{3, 1})
	spec.Links[2].OneWay, spec.Links[3].OneWay = true, true
	groups := groupTable("out", "239.1.1.1", "s1:1", "s3:1") + groupTable("back", "239.1.1.2", "s3:1", "s2:1")
	l, d := network(t, spec, groups)
	comesToDeliver(t, l, "h1", "239.1.1.1", "h3")
	comesToDeliver(t, l, "h3", "239.1.1.2", "h2")

	for dear, cheap := range map[uint32]uint32{2: 3, 3: 2} {
		d.reload(groups + fmt.Sprintf("[[link]]\nfrom = 's1:%d'\nto = 's2'\nweight = 10\n", dear))
		d.awaitGroup("out", func(g controller.Group) bool { return installed(g) && g.Trees[0].Edges[0].FromPort == cheap })
		wantSame(t, "the ports of s1", busyPorts(t, l, "s1", "h1", "239.1.1.1", "h3"), []uint32{cheap})
	}
	must(t, l.LinkDown(fmt.Sprint("s1:", d.group("out").Trees[0].Edges[0].FromPort), "s2"))
	comesToDeliver(t, l, "h1", "239.1.1.1", "h3")
	comesToDeliver(t, l, "h3", "239.1.1.2", "h2")
}

func TestEditsTakeEffectAndLeaveNothing(t *testing.T) {
	t.Parallel()
	base := groupTable("a", "239.3.0.1", "s1:1", "s2:1")
	l, d := network(t, lab.Ring(5), base)
	steady := labtest.Flowing(t, l, "h1", "239.3.0.1", "h2")
	before := tablesOf(t, l)

	d.reload(base + groupTable("b", "ff15::3", "s5:1", "s2:1", "s3:1"))
	comesToDeliver(t, l, "h5", "ff15::3", "h2", "h3")
	d.reload(base)
	awaitTables(t, l, before)

	d.write(base + "max_fanot = 3\n")
	d.await("the refusal", func(s controller.Status) bool { return strings.Contains(s.Config.Error, "config.toml:6") })
	d.reload(base)
	wantSame(t, "the error after a good file", d.status().Config.Error, "")
	// The file has not changed, so only the signal can cause this reload.
	reloads := d.status().Counters.Reloads
	d.await("the reload", func(s controller.Status) bool {
		// The first may count as part of the save just before.
		if s.Counters.Reloads == reloads {
			d.signal(syscall.SIGHUP)
		}
		return s.Counters.Reloads > reloads
	})
	must(t, steady.Stop().Check("h2"))

	// Some editors write in place.
	must(t, os.WriteFile(filepath.Join(d.dir, "config.toml"), []byte(groupTable("a", "239.3.0.1", "s1:1", "s2:1", "s3:1")), 0o600))
	comesToDeliver(t, l, "h1", "239.3.0.1", "h2", "h3")
	d.reload(base)
	comesToDeliver(t, l, "h1", "239.3.0.1", "h2")
	awaitTables(t, l, before)
}
