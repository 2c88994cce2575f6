package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestSnoopingPolicy(t *testing.T) {
	t.Parallel()
	declared := groupTable("closed", "239.1.0.1", "s1:1", "s2:1") +
		groupTable("open", "238.1.0.2", "s1:1", "s2:1") + "open = true\n" +
		groupTable("narrow", "239.1.0.3", "s4:1", "s2:1") + "source_ip = '10.0.0.4'\n" +
		"[[group]]\nname = 'roaming'\naddress = 'ff18::4'\nopen = true\nsource_ip = 'fd00::1'\n"
	ranges := quickLeaves + "ranges = ['239.0.0.0/8', 'ff15::/16']\nmax_fanout = 2\nstretch = 3\n"
	l, d := network(t, lab.Mesh(4).WithHost("h5", "s4", 1), ranges+declared)
	for _, group := range []string{"239.1.0.1", "238.1.0.2", "ff18::4", "238.1.0.5", "ff18::5", "ff15::5", "239.1.0.5"} {
		joinGroup(t, l, group, "h3")
	}
	joinGroup(t, l, "239.1.0.5", "h2", "h4")

	t.Run("ranges", func(t *testing.T) {
		comesToDeliver(t, l, "h1", "ff15::5", "h3")
		comesToDeliver(t, l, "h1", "239.1.0.5", "h2", "h3", "h4", "h5")
		if g := d.group("239.1.0.5"); g.Stretch != 3 || g.Trees[0].MaxFanout > 2 {
			t.Errorf("the group does not follow [snooping]: %+v", g)
		}
		labtest.Delivers(t, l, "h1", "238.1.0.5")
		labtest.Delivers(t, l, "h1", "ff18::5")
	})
	t.Run("closed", func(t *testing.T) {
		labtest.Delivers(t, l, "h1", "239.1.0.1", "h2")
		labtest.Delivers(t, l, "h3", "239.1.0.1")
	})
	t.Run("open", func(t *testing.T) {
		comesToDeliver(t, l, "h1", "238.1.0.2", "h2", "h3")
		// Its first packets wait until they are known to be no echoes of the declared source's.
		report, err := l.Send(t.Context(), lab.Traffic{From: "h4", Group: netip.MustParseAddr("238.1.0.2"), Count: 1000})
		must(t, err)
		must(t, report.Check("h2", "h3", "h5"))
	})
	t.Run("source_ip", func(t *testing.T) {
		labtest.Delivers(t, l, "h4", "239.1.0.3", "h2", "h5")
		labtest.Delivers(t, l, "h5", "239.1.0.3", "h4")
		comesToDeliver(t, l, "h1", "ff18::4", "h3")
		labtest.Delivers(t, l, "h2", "ff18::4")
	})
	t.Run("a reload opens and closes", func(t *testing.T) {
		steady := labtest.Flowing(t, l, "h1", "ff15::5", "h3")
		opened := strings.Replace(declared, "receivers", "open = true\nreceivers", 1)
		d.reload(quickLeaves + opened)
		comesToDeliver(t, l, "h1", "238.1.0.5", "h3")
		comesToDeliver(t, l, "h3", "239.1.0.1", "h2")
		comesToDeliver(t, l, "h1", "239.1.0.1", "h2", "h3")
		// Declaring a learned group loses nothing.
		d.reload(ranges + declared + groupTable("adopted", "ff15::5", "s1:1", "s3:1"))
		comesToDeliver(t, l, "h1", "238.1.0.5")
		comesToDeliver(t, l, "h3", "239.1.0.1")
		comesToDeliver(t, l, "h1", "239.1.0.1", "h2")
		must(t, steady.Stop().Check("h3"))
	})
	t.Run("disabled", func(t *testing.T) {
		d.reload("[snooping]\nenabled = false\n" + declared)
		comesToDeliver(t, l, "h1", "239.1.0.5")
		comesToDeliver(t, l, "h1", "238.1.0.2", "h2", "h3")
		d.reload("[snooping]\nenabled = false\n")
		comesToDeliver(t, l, "h1", "238.1.0.2")
		d.reload(quickLeaves)
		comesToDeliver(t, l, "h1", "238.1.0.2", "h3")
	})
}

func addressSeries(first string, n int) (series []netip.Addr) {
	for addr := netip.MustParseAddr(first); len(series) < n; addr = addr.Next() {
		series = append(series, addr)
	}
	return series
}

func TestSnoopingLimits(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), quickLeaves+"max_groups_per_port = 200\nmax_sources_per_group = 5\nmax_packet_ins_per_port = 100\n")
	joinGroup(t, l, "239.1.1.1", "h3")
	steady := labtest.Flowing(t, l, "h1", "239.1.1.1", "h3")
	greedy := tapHost(t, l.Host("h2"))
	logged := func(t *testing.T, limit string) {
		t.Helper()
		testenv.Eventually(t, patience, func() error {
			if n := strings.Count(d.log(), limit); n != 1 {
				return fmt.Errorf("%d log lines name %s", n, limit)
			}
			return nil
		})
	}

	t.Run("groups", func(t *testing.T) {
		report := func(first string) []byte {
			var records []membership.Record
			for _, group := range addressSeries(first, 183) {
				records = append(records, membership.Record{Type: membership.IsExclude, Group: group})
			}
			return greedy.Report(records...)
		}
		greedy.send(report("239.2.0.1"))
		comesToDeliver(t, l, "h1", "239.2.0.183", "h2")
		wantSame(t, "refusals of an ordinary report", d.status().Counters.Refusals, 0)
		greedy.send(report("239.3.0.1"))
		d.await("the refusals", func(s controller.Status) bool { return s.Counters.Refusals == 2*183-200 })
		joinGroup(t, l, "239.3.0.183", "h3")
		comesToDeliver(t, l, "h1", "239.3.0.183", "h3")
		logged(t, "max_groups_per_port")
	})

	t.Run("sources", func(t *testing.T) {
		group := netip.MustParseAddr("239.4.0.1")
		joinGroup(t, l, group.String(), "h3")
		for _, source := range addressSeries("10.1.0.1", 20) {
			greedy.send(hostframe.Data(source, group, nil))
		}
		logged(t, "max_sources_per_group")
		// A refused sender does not keep its port's other groups from starting.
		refused, err := l.Stream(lab.Traffic{From: "h2", Group: group, Rate: 50})
		must(t, err)
		report, err := l.Send(t.Context(), lab.Traffic{From: "h2", Group: netip.MustParseAddr("239.3.0.183"), Count: 10})
		must(t, err)
		must(t, report.Check("h3"))
		must(t, refused.Stop().Check())
		comesToDeliver(t, l, "h4", group.String(), "h3")
		d.awaitGroup(group.String(), func(g controller.Group) bool { return installed(g) && len(g.Trees) == 5 })
	})

	t.Run("packet-ins", func(t *testing.T) {
		before := d.status().Counters.DroppedPacketIns
		for range 1000 {
			greedy.send(greedy.Join(membership.IGMPv3, netip.MustParseAddr("239.2.0.1")))
		}
		joinGroup(t, l, "239.5.0.1", "h4")
		comesToDeliver(t, l, "h1", "239.5.0.1", "h4")
		d.await("the drops", func(s controller.Status) bool { return s.Counters.DroppedPacketIns > before })
		logged(t, "max_packet_ins_per_port")
	})
	must(t, steady.Stop().Check("h3"))
	wantSame(t, "link failures", d.status().Counters.LinkFailures, 0)
}
