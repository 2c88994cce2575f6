package e2e

import (
	"fmt"
	"net/netip"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// drainByFile reloads a file with one drain, and returns as soon as that is no longer draining.
func (d *daemon) drainByFile(toml string, want controller.DrainState) controller.DrainStatus {
	d.t.Helper()
	d.write(toml)
	d.signal(syscall.SIGHUP)
	for deadline := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
		drains := get[api.DrainList](d, "drains").Drains
		if len(drains) == 1 && drains[0].State == want {
			return drains[0]
		}
		if len(drains) == 1 && drains[0].State != controller.DrainDraining || time.Now().After(deadline) {
			d.t.Fatalf("the drains are %+v, want one that is %s", drains, want)
		}
	}
}

var pingReply = regexp.MustCompile(`icmp_seq=(\d+) ttl`)

// keepPinging pings 100 times a second. The function that it returns ends that, and wants each but the last few answered once.
func keepPinging(t *testing.T, from, to *lab.Host) (stop func()) {
	t.Helper()
	awaitPing(t, from, to.IPv4.String())
	var out strings.Builder
	ping := exec.Command(testenv.NeedProgram(t, "ping"), "-n", "-i", "0.01", "-w", "120", to.IPv4.String())
	ping.Stdout = &out
	must(t, from.Start(ping))
	t.Cleanup(func() { _ = ping.Process.Kill() }) // it may have ended already
	return func() {
		t.Helper()
		// A gap shows only if replies follow it.
		awaitPing(t, from, to.IPv4.String())
		time.Sleep(200 * time.Millisecond)
		must(t, ping.Process.Signal(syscall.SIGINT))
		must(t, ping.Wait())
		var answered []int
		for _, m := range pingReply.FindAllStringSubmatch(out.String(), -1) {
			n, _ := strconv.Atoi(m[1])
			answered = append(answered, n)
		}
		slices.Sort(answered)
		for i, n := range answered {
			if n != i+1 {
				t.Fatalf("of %d pings from %s to %s, number %d is lost, or the one before doubled", len(answered), from.Name, to.Name, i+1)
			}
		}
	}
}

func TestDrainedLinkAndSwitchAreUnpluggedWithoutLoss(t *testing.T) {
	t.Parallel()
	const (
		learned    = "239.2.2.2"
		safe       = controller.DrainSafe
		drainLink  = "[[link]]\nfrom = \"s1\"\nto = \"s2\"\ndrain = true\n"
		drainS2    = "[[switch]]\nname = \"s2\"\ndrain = true\n"
		directions = 12
	)
	// Without bypasses, a tree that had stayed would lose packets for longer.
	for name, tables := range map[string]string{"protected": "", "unprotected": "[protection]\nenabled = false\n"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			base := tables + "[unicast]\nenabled = true\n" + groupTable("video", "239.1.1.1", "s1:1", "s3:1") + "over_stretch = \"drop\"\n"
			l, d := network(t, lab.Ring(6).OnlyHosts("h1", "h3"), base)
			must(t, l.Host("h1").Join(netip.MustParseAddr(learned)))
			streams := map[string]*lab.Stream{"h3": labtest.Flowing(t, l, "h1", "239.1.1.1", "h3"), "h1": labtest.Flowing(t, l, "h3", learned, "h1")}
			stopPinging := keepPinging(t, l.Host("h1"), l.Host("h3"))
			undisturbed := func(step string, hops int) {
				t.Helper()
				for receiver, stream := range streams {
					must(t, stream.Await(t.Context(), patience, receiver))
					if err := stream.Checkpoint().Check(receiver); err != nil {
						t.Errorf("%s: %v", step, err)
					}
				}
				d.awaitGroup("video", func(g controller.Group) bool { return installed(g) && len(g.Trees[0].Edges) == hops })
			}
			undisturbed("at the start", 2)

			d.drainByFile(base+drainLink, safe)
			must(t, l.LinkDown("s1", "s2"))
			d.awaitLinks(directions - 2)
			undisturbed("the link is unplugged", 4)
			if s, lost := d.status(), d.topology().LostLinks; s.LostLinks > 0 || len(lost) != 2 || !lost[0].Drained {
				t.Errorf("the unplugged link shows as %+v, and counts as %d faults", lost, s.LostLinks)
			}
			must(t, l.LinkUp("s1", "s2"))
			d.awaitLinks(directions)
			undisturbed("the link is plugged in again", 4)
			d.reload(base)
			undisturbed("the link is undrained", 2)

			d.drainByFile(base+drainS2, safe)
			must(t, l.RemoveSwitch("s2", lab.CarrierLost))
			d.awaitLinks(directions - 4)
			undisturbed("the switch is removed", 4)
			stopPinging()
		})
	}
}

func TestStrandedReceiverStaysServed(t *testing.T) {
	t.Parallel()
	base := groupTable("video", "239.1.1.1", "s1:1", "s2:1", "s3:1")
	l, d := network(t, lab.Ring(5), base)
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h2", "h3")
	toS3 := l.Spec().Between("s2", "s3")[0].A.Number
	sentToS3 := func() uint64 {
		counters, err := l.PortCounters("s2")
		must(t, err)
		return counters[toS3].Sent
	}

	drain := d.drainByFile(base+"[[switch]]\nname = \"s2\"\ndrain = true\n", controller.DrainStranded)
	wantSame(t, "the stranded receivers", drain.Stranded, []controller.Stranded{{Group: "video", Receiver: "s2:1", Reason: "it is attached there"}})
	// The drain is in force when the next daemon adopts the tree.
	d.stop(syscall.SIGKILL)
	d.start()
	d.awaitNetwork(l.Spec())
	before, sent := sentToS3(), stream.Sent()
	testenv.Eventually(t, patience, func() error {
		if n := stream.Sent() - sent; n < 1000 {
			return fmt.Errorf("only %d packets have been sent", n)
		}
		return nil
	})
	if n := sentToS3() - before; n > 200 {
		t.Errorf("s2 has passed %d packets on to s3, which has another way", n)
	}
	must(t, stream.Stop().Check("h2", "h3"))
	if s := d.status(); s.Groups.Installed != 1 || !slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.HasPrefix(w, "switch s2 is drained, but") }) {
		t.Errorf("the status is %+v", s)
	}
}
