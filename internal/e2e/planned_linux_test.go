package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func withReceivers(n int) func(controller.Group) bool {
	return func(g controller.Group) bool {
		return installed(g) && len(g.Trees) == 1 && len(g.Trees[0].Receivers) == n
	}
}

func TestPlannedChangesLoseAndDoubleNothing(t *testing.T) {
	t.Parallel()
	k, s3 := newKite(t)

	k.step("reroutes", func(*testing.T) {
		for range 5 {
			for _, via := range []string{"s3", "s2"} {
				k.write(kiteConfig(via))
				k.awaitTrees(reachesS4From(via))
			}
		}
		k.noLeftovers()
		k.undisturbed()
	})

	k.step("joins and leaves", func(t *testing.T) {
		before := k.trees()
		k.write(kiteConfig("s2", "s2:1"))
		must(t, k.lab.Host("h4").Join(kiteLearned))
		must(t, k.video.Await(t.Context(), patience, "h2"))
		must(t, k.learned.Await(t.Context(), patience, "h4"))
		k.write(kiteConfig("s2"))
		must(t, k.lab.Host("h4").Leave(kiteLearned))
		k.awaitGroup("video", withReceivers(3))
		k.awaitGroup(kiteLearned.String(), withReceivers(2))
		k.noLeftovers()
		k.undisturbed("h2", "h4")
		wantSame(t, "the trees", k.trees(), before)
		// Those that left get no more.
		k.undisturbed()
	})

	k.step("a change in mid-update", func(*testing.T) {
		k.stallReroute(s3)
		reloads := k.status().Counters.Reloads
		k.write(kiteConfig("s2", "s2:1"))
		k.await("the second reload", func(s controller.Status) bool { return s.Counters.Reloads > reloads })
		s3.open()
		k.awaitGroup("video", withReceivers(4))
		k.awaitVia("s2")
		k.noLeftovers()
		k.undisturbed("h2")
	})

	k.step("changes faster than they can be made", func(*testing.T) {
		random := rand.New(rand.NewPCG(4, 4))
		extras := [][]string{nil, {"s2:1"}, {"s3:1"}, {"s2:1", "s3:1"}}
		for range 60 {
			k.write(kiteConfig([]string{"s2", "s3"}[random.IntN(2)], extras[random.IntN(len(extras))]...))
			k.signal(syscall.SIGHUP)
			time.Sleep(time.Duration(random.IntN(120)) * time.Millisecond)
		}
		k.reload(kiteConfig("s2"))
		k.awaitVia("s2")
		k.noLeftovers()
		k.undisturbed("h2", "h3")
	})

	k.step("a reload leaves unchanged groups alone", func(t *testing.T) {
		before, sent := k.entries(), k.status().Counters.EntriesSent
		// The new weight makes the tree a little worse, but not enough to break the stretch.
		// It also brings the other way within that, where load would lead a stream.
		k.reload(kiteConfig("s2") + "[balance]\nenabled = false\n[[link]]\nfrom = \"s2\"\nto = \"s4\"\nweight = 12\n" +
			"[[group]]\naddress = \"239.2.2.2\"\nsource = \"s5:1\"\nreceivers = \"s4:1\"\n")
		labtest.Delivers(t, k.lab, "h5", "239.2.2.2", "h4")
		k.reload(kiteConfig("s2"))
		if n := k.status().Counters.EntriesSent - sent; n != 8 {
			t.Errorf("%d entries were sent to add and remove two flows and two groups", n)
		}
		k.write("[[group]]\naddress = 7\n")
		k.await("the refusal", func(s controller.Status) bool { return s.Config.Error != "" })
		k.reload(kiteConfig("s2"))
		wantSame(t, "the entries", k.entries(), before)
		k.undisturbed()
	})

	k.step("a learned group is declared, and undeclared", func(*testing.T) {
		k.reload(kiteConfig("s2") + fmt.Sprintf("[[group]]\naddress = \"%s\"\nsource = \"s1:1\"\nreceivers = [\"s5:1\", \"s6:1\"]\nopen = true\n", kiteLearned))
		k.awaitGroup(kiteLearned.String(), func(g controller.Group) bool { return g.Declared && withReceivers(2)(g) })
		k.noLeftovers()
		k.undisturbed()
		k.reload(kiteConfig("s2"))
		k.awaitGroup(kiteLearned.String(), func(g controller.Group) bool { return !g.Declared && withReceivers(2)(g) })
		k.noLeftovers()
		k.undisturbed()
	})

	k.step("a link returns, and is damped when it flaps", func(t *testing.T) {
		must(t, k.lab.LinkDown("s1", "s2"))
		k.awaitVia("s3")
		k.mark()
		must(t, k.lab.LinkUp("s1", "s2"))
		k.awaitVia("s2")
		k.noLeftovers()
		k.undisturbed()

		must(t, k.lab.LinkDown("s1", "s2"))
		k.awaitVia("s3")
		k.mark()
		changes := k.status().Counters.TreeChanges
		links := func(n int) { k.await("the link", func(s controller.Status) bool { return s.Links == n }) }
		for range 2 {
			must(t, k.lab.LinkUp("s1", "s2"))
			links(kiteLinks)
			must(t, k.lab.LinkDown("s1", "s2"))
			links(kiteLinks - 2)
		}
		must(t, k.lab.LinkUp("s1", "s2"))
		k.awaitLinks(kiteLinks)
		if !slices.ContainsFunc(k.topology().Links, func(l controller.Link) bool { return l.From == "s1" && l.To == "s2" && l.Damped }) {
			t.Error("the link is not shown as damped")
		}
		if n := k.status().Counters.TreeChanges - changes; n > 0 {
			t.Errorf("the flapping changed %d trees", n)
		}
		k.awaitVia("s2")
		k.undisturbed()
	})
}

// A group's buckets share one message, and other controllers have failed from 512.
func TestHundredsOfReceiversOnOneSwitch(t *testing.T) {
	t.Parallel()
	const receivers, packets = 600, 20
	l, d := network(t, lab.Network(1), "[snooping]\nenabled = false\n")
	// The receivers are ports of a bridge that only counts.
	args := []string{"add-br", "sink", "--", "set", "bridge", "sink", "fail_mode=secure", "protocols=OpenFlow13", "datapath_type=" + datapathOf(l)}
	var names []string
	for i := range receivers {
		near, far := fmt.Sprint("near", i), fmt.Sprint("far", i)
		for _, p := range [][3]string{{"s1", near, far}, {"sink", far, near}} {
			args = append(args, "--", "add-port", p[0], p[1], "--", "set", "interface", p[1], "type=patch", "options:peer="+p[2])
		}
		names = append(names, `"`+near+`"`)
	}
	_, err := l.Vsctl(args...)
	must(t, err)
	_, err = l.Ofctl("add-flow", "sink", "udp,dl_dst=01:00:5e:01:01:01,actions=drop")
	must(t, err)

	d.reload(fmt.Sprintf("[snooping]\nenabled = false\n[[group]]\nname = \"wide\"\naddress = \"239.1.1.1\"\nsource = \"s1:1\"\nreceivers = [%s]\n", strings.Join(names, ", ")))
	d.awaitGroup("wide", withReceivers(receivers))
	_, err = l.Send(t.Context(), lab.Traffic{From: "h1", Group: kiteVideo, Count: packets})
	must(t, err)
	testenv.Eventually(t, patience, func() error {
		flows, err := l.Ofctl("dump-flows", "sink")
		if err == nil && !strings.Contains(flows, fmt.Sprintf("n_packets=%d,", receivers*packets)) {
			err = fmt.Errorf("want %d packets at the receivers: %s", receivers*packets, flows)
		}
		return err
	})
}

func datapathOf(l *lab.Lab) string {
	if l.Spec().Userspace {
		return "netdev"
	}
	return "system"
}
