package e2e

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/openflow"
)

// awaitProtected waits until so many links of all trees are protected, none is bypassed, and the daemon is at rest.
func (d *daemon) awaitProtected(links int) {
	d.t.Helper()
	d.await(fmt.Sprint(links, " protected links of trees"), func(s controller.Status) bool {
		return s.Protection.TreeLinks.Protected == links && s.Protection.TreeLinks.Bypassed == 0 && atRest(s)
	})
}

// kiteProtected counts the two links that each of the kite's two trees has on its ring.
const kiteProtected = 4

// failsOver cuts a link of the ring, and checks that all is exact once the receivers beyond it are served again.
func (k *kite) failsOver(from, to string) {
	k.t.Helper()
	must(k.t, k.lab.LinkDown(from, to))
	k.delivered(beyondS4, nil)
	k.keepSending(100 * time.Millisecond)
	k.undisturbed()
}

// failsBack restores a link, and checks that the video takes it again, and that nothing arrives twice.
func (k *kite) failsBack(from, to string) {
	k.t.Helper()
	must(k.t, k.lab.LinkUp(from, to))
	watch, err := k.lab.Stream(lab.Traffic{From: "h1", Group: kiteVideo, CountCopies: true})
	must(k.t, err)
	must(k.t, watch.AwaitOn(k.t.Context(), patience, k.lab.Spec().Between(from, to)[0].A))
	watch.Stop()
	k.delivered(beyondS4, nil)
}

// flap takes a link down and up again, for times on both sides of what the switch needs to notice.
func (k *kite) flap(from, to string) {
	random := rand.New(rand.NewPCG(1, 3))
	for range 12 {
		for _, change := range []func(a, b string) error{k.lab.LinkDown, k.lab.LinkUp} {
			must(k.t, change(from, to))
			k.keepSending(time.Millisecond << random.IntN(7))
		}
	}
}

// carriesFullSize sends packets of 1,500 bytes, also with a tag.
func (k *kite) carriesFullSize() {
	k.t.Helper()
	const count, vlan = 50, 10
	for group, receivers := range map[netip.Addr][]string{kiteVideo: kiteVideoHosts, kiteLearned: kiteLearnedHosts} {
		report, err := k.lab.Send(k.t.Context(), lab.Traffic{From: "h1", Group: group, Size: lab.FullSize(group), Count: count})
		must(k.t, errors.Join(err, report.Check(receivers...)))
	}
	source, receiver := tapHost(k.t, k.lab.Host("h1")), tapHost(k.t, k.lab.Host("h5"))
	var sent [][]byte
	for i := range uint32(count) {
		payload := binary.BigEndian.AppendUint32(make([]byte, lab.FullSize(kiteVideo)-4), i)
		sent = append(sent, openflow.Tagged(vlan).Apply(hostframe.Data(source.Addr, kiteVideo, payload)))
	}
	source.send(sent...)
	testenv.Eventually(k.t, patience, func() error {
		for i, frame := range sent {
			if n := receiver.count(func(got []byte) bool { return slices.Equal(got, frame) }); n != 1 {
				return fmt.Errorf("h5 got tagged frame %d, of %d bytes, %d times", i, len(frame), n)
			}
		}
		return nil
	})
}

func TestSwitchesFailOverWithTheDaemonDead(t *testing.T) {
	t.Parallel()
	k, _ := newKite(t)
	k.awaitProtected(kiteProtected)
	bypasses := map[string][]string{}
	for _, e := range k.group("video").Trees[0].Edges {
		bypasses[e.From+">"+e.To] = e.Protection.Bypass.Names()
	}
	// So one bypass starts, and the other ends, with a packet that leaves by the port on which it came.
	wantSame(t, "the bypasses", bypasses, map[string][]string{"s1>s2": {"s1", "s3", "s4", "s2"}, "s2>s4": {"s2", "s1", "s3", "s4"}, "s4>s5": nil, "s1>s6": nil})
	k.stop(syscall.SIGKILL)

	for _, link := range [][2]string{{"s1", "s2"}, {"s2", "s4"}} {
		k.step(fmt.Sprint(link, " fails and returns"), func(*testing.T) {
			k.failsOver(link[0], link[1])
			k.carriesFullSize()
			k.undisturbed()
			k.failsBack(link[0], link[1])
		})
		k.step(fmt.Sprint(link, " flaps"), func(*testing.T) {
			k.flap(link[0], link[1])
			k.failsBack(link[0], link[1])
			k.keepSending(100 * time.Millisecond)
			k.undisturbed()
		})
	}
}

func TestTwoFailuresAtOnceLoopAndDoubleNothing(t *testing.T) {
	t.Parallel()
	receivers := []string{"h3", "h4", "h5"}
	l, d := network(t, lab.Wheel(4), groupTable("video", kiteVideo.String(), "s2:1", "s3:1", "s4:1", "s5:1"))
	tree := d.awaitGroup("video", installed).Trees[0]
	d.awaitProtected(len(tree.Edges))
	tree = d.group("video").Trees[0]
	d.stop(syscall.SIGKILL)

	stream, err := l.Stream(lab.Traffic{From: "h2", Group: kiteVideo, Limit: 10 * time.Minute, CountCopies: true})
	must(t, err)
	defer stream.Stop()
	k := &kite{t: t, lab: l, video: stream}
	crosses := func(path []string, link lab.Link) bool {
		a, b := slices.Index(path, link.A.Switch), slices.Index(path, link.B.Switch)
		return a >= 0 && b >= 0 && (a == b+1 || b == a+1)
	}
	links, served, cutOff := l.Spec().Links, 0, 0
	for i, first := range links {
		for _, second := range links[:i] {
			down := func(path ...string) bool { return crosses(path, first) || crosses(path, second) }
			failed := slices.DeleteFunc(slices.Clone(tree.Edges), func(e controller.Link) bool { return !down(e.From, e.To) })
			if len(failed) == 0 {
				continue
			}
			both := func(change func(a, b string) error) {
				must(t, errors.Join(change(first.A.Switch, first.B.Switch), change(second.A.Switch, second.B.Switch)))
			}
			both(l.LinkDown)
			if slices.ContainsFunc(failed, func(e controller.Link) bool { return down(e.Protection.Bypass.Names()...) }) {
				cutOff++
			} else {
				served++
				must(t, stream.Await(t.Context(), patience, receivers...))
			}
			k.keepSending(100 * time.Millisecond)
			both(l.LinkUp)
			for _, e := range failed {
				must(t, stream.AwaitOn(t.Context(), patience, lab.Port{Switch: e.From, Number: e.FromPort}))
			}
			must(t, stream.Await(t.Context(), patience, receivers...))
			report := stream.Checkpoint()
			if err := report.CheckAllowingLoss(receivers...); err != nil {
				t.Errorf("without %v and %v: %v", first, second, err)
			}
			// A packet that loops among the switches need not reach any host.
			for sw, copies := range report.Copies {
				most := len(failed)
				if i := slices.IndexFunc(tree.Nodes, func(n controller.Node) bool { return n.Switch == sw }); i >= 0 {
					most += tree.Nodes[i].Copies
				}
				if copies > most {
					t.Errorf("without %v and %v, %s made %d copies, want at most %d", first, second, sw, copies, most)
				}
			}
		}
	}
	if served == 0 || cutOff == 0 {
		t.Errorf("%d pairs of failures left the bypasses whole, and %d broke one", served, cutOff)
	}
}

func TestBypassOfADeletedPatchPort(t *testing.T) {
	t.Parallel()
	spec := lab.Ring(4)
	spec.Patch = true
	l, d := network(t, spec, groupTable("video", "239.1.1.1", "s1:1", "s2:1", "s3:1"))
	d.awaitProtected(2)
	edges := d.group("video").Trees[0].Edges
	d.stop(syscall.SIGKILL)
	deletePatchPortsInTurn(t, l, edges, "h2", "h3")
}

// Failover groups and bypasses add to the depth of Open vSwitch's translation, which drops the packet beyond a limit.
func TestProtectionKeepsToTheDepthOfPatchPorts(t *testing.T) {
	t.Parallel()
	ladder := func(rungs int) lab.Spec {
		links := [][2]int{{1, rungs + 1}}
		for n := 2; n <= rungs; n++ {
			links = append(links, [2]int{n - 1, n}, [2]int{rungs + n - 1, rungs + n}, [2]int{n, rungs + n})
		}
		return lab.Network(2*rungs, links...)
	}
	for name, c := range map[string]struct {
		spec     lab.Spec
		receiver int
		all      bool
	}{
		"a ladder of 17 links": {ladder(18), 18, true},
		"a ladder of 27 links": {ladder(28), 28, false},
		"a ring":               {lab.Ring(44), 9, false},
	} {
		t.Run(name, func(t *testing.T) {
			host := fmt.Sprint("h", c.receiver)
			spec := c.spec.OnlyHosts("h1", host)
			spec.Patch = true
			l, d := network(t, spec, groupTable("video", "239.1.1.1", "s1:1", fmt.Sprintf("s%d:1", c.receiver)))
			d.awaitGroup("video", installed)
			d.await("rest", atRest)
			var protected []controller.Link
			edges := d.group("video").Trees[0].Edges
			for _, e := range edges {
				if e.Protection.State == controller.Protected {
					protected = append(protected, e)
				} else if !strings.Contains(e.Protection.Reason, "patch ports in a row") {
					t.Errorf("%s to %s is %+v", e.From, e.To, e.Protection)
				}
			}
			if len(protected) == 0 || (len(protected) == len(edges)) != c.all {
				t.Fatalf("%d of %d links are protected", len(protected), len(edges))
			}
			d.stop(syscall.SIGKILL)
			deletePatchPortsInTurn(t, l, []controller.Link{protected[0], protected[len(protected)-1]}, host)
		})
	}
}

// deletePatchPortsInTurn checks that h1's stream to 239.1.1.1 arrives with each link gone, and with it back.
func deletePatchPortsInTurn(t *testing.T, l *lab.Lab, links []controller.Link, receivers ...string) {
	t.Helper()
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", receivers...)
	defer stream.Stop()
	for _, e := range links {
		for _, change := range []func(a, b string) error{l.LinkDown, l.LinkUp} {
			must(t, change(e.From, e.To))
			// The datapath's cached flow could outlive the port, and hide a broken bypass.
			_, err := l.Appctl("revalidator/purge")
			must(t, err)
			must(t, stream.Await(t.Context(), patience, receivers...))
			labtest.Delivers(t, l, "h1", "239.1.1.1", receivers...)
		}
	}
	must(t, stream.Stop().CheckAllowingLoss(receivers...))
}
