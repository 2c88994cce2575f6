package e2e

import (
	"bytes"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// bypassEntry matches the failover groups, and the flows that look at a label.
var bypassEntry = regexp.MustCompile(`type=(ff|indirect)|dl_dst=\w\w:00:00:00:00:00/ff:00:00:00:00:00.*actions=(bundle|load|set_field)`)

func entriesWith(all map[string][]string, keep func(entry string) bool) (kept []string) {
	for sw, entries := range all {
		for _, e := range entries {
			if keep(e) {
				kept = append(kept, sw+" "+e)
			}
		}
	}
	slices.Sort(kept)
	return kept
}

// frozen runs a function while the daemon can do nothing.
func (d *daemon) frozen(meanwhile func()) {
	d.signal(syscall.SIGSTOP)
	defer d.signal(syscall.SIGCONT)
	meanwhile()
}

// restore brings back the kite's link from s1 to s2, and the trees to it, without loss.
func (k *kite) restore() {
	k.t.Helper()
	must(k.t, k.lab.LinkUp("s1", "s2"))
	k.awaitVia("s2")
	k.awaitProtected(kiteProtected)
	k.undisturbed()
}

func TestTreesLeaveABypassWithoutLoss(t *testing.T) {
	t.Parallel()
	k, _ := newKite(t)
	k.awaitProtected(kiteProtected)

	k.step("the daemon learns of the failure", func(t *testing.T) {
		k.frozen(func() { k.failsOver("s1", "s2") })
		k.awaitVia("s3")
		k.undisturbed()
		if k.status().Counters.Bypasses == 0 {
			t.Error("no bypass was counted")
		}
		k.restore()
	})

	k.step("a restart at rest", func(t *testing.T) {
		before := k.entries()
		k.stop(syscall.SIGKILL)
		k.resume("s2")
		k.awaitProtected(kiteProtected)
		wantSame(t, "the entries", k.entries(), before)
		wantSame(t, "the entries that were written", k.status().Counters.EntriesSent, 0)
		k.undisturbed()
	})

	k.step("a restart while the bypass carries the streams", func(*testing.T) {
		k.stop(syscall.SIGKILL)
		k.failsOver("s1", "s2")
		k.start()
		k.awaitVia("s3")
		k.undisturbed()
		k.restore()
	})

	k.step("the link flaps", func(*testing.T) {
		k.flap("s1", "s2")
		k.awaitLinks(kiteLinks)
		k.awaitProtected(kiteProtected)
		k.delivered(beyondS4, nil)
		k.keepSending(100 * time.Millisecond)
		k.undisturbed()
	})
}

func TestSilentLinkIsMendedByOneGroupChange(t *testing.T) {
	t.Parallel()
	k, s3 := newKite(t)
	k.awaitProtected(kiteProtected)
	before := k.entries()
	// No tree can move to s3 until that has confirmed its part.
	s3.onward.shut()
	must(t, k.lab.Silence("s1", "s2"))
	k.keepSending(50 * time.Millisecond) // for the packets that are under way
	k.delivered(beyondS4, nil)

	now := entriesWith(k.entries(), func(string) bool { return true })
	changed := slices.DeleteFunc(entriesWith(before, func(string) bool { return true }), func(e string) bool { return slices.Contains(now, e) })
	// The bypasses that crossed the link are withdrawn too, but no stream is on them.
	link := fmt.Sprintf("type=ff,bucket=watch_port:%d,", k.lab.Spec().Between("s1", "s2")[0].A.Number)
	mending := slices.DeleteFunc(slices.Clone(changed), func(e string) bool {
		return bypassEntry.MatchString(e) && (!strings.HasPrefix(e, "s1 ") || !strings.Contains(e, link))
	})
	if len(mending) != 1 || !strings.Contains(mending[0], link) {
		t.Errorf("want only the link's failover group changed, and got:\n%s", strings.Join(mending, "\n"))
	}
	k.awaitTrees(func(g controller.Group) bool { return g.Protection.Bypassed == 1 })
	for _, r := range k.group("video").Trees[0].Receivers {
		wantSame(t, "whether "+r.Switch+" is bypassed", r.Bypassed, r.Switch != "s6")
	}

	s3.open()
	k.awaitVia("s3")
	k.undisturbed()
	k.restore()
}

func TestProtectionIsTurnedOffAndOnWithoutLoss(t *testing.T) {
	t.Parallel()
	l, d := network(t, kiteSpec(), withoutBypasses+kiteConfig("s2"))
	k := flyKite(t, l, d)
	isOff := func(t *testing.T) {
		wantSame(t, "the status", k.status().Protection, controller.Protection{})
		wantSame(t, "the bypasses' entries", entriesWith(k.entries(), bypassEntry.MatchString), nil)
		k.undisturbed()
	}
	k.step("off from the start", isOff)
	k.step("on", func(*testing.T) {
		k.reload(kiteConfig("s2"))
		k.awaitProtected(kiteProtected)
		k.undisturbed()
	})
	k.step("off again", func(t *testing.T) {
		k.reload(withoutBypasses + kiteConfig("s2"))
		isOff(t)
	})
	k.step("off for one group", func(t *testing.T) {
		k.reload(kiteConfig("s2"))
		k.awaitProtected(kiteProtected)
		k.reload(kiteConfig("s2") + "protect = false\n")
		k.awaitProtected(kiteProtected / 2)
		k.undisturbed()
		k.frozen(func() {
			must(t, l.LinkDown("s1", "s2"))
			must(t, k.learned.Await(t.Context(), patience, kiteLearnedHosts...))
			labtest.Delivers(t, l, "h1", kiteLearned.String(), kiteLearnedHosts...)
			labtest.Delivers(t, l, "h1", kiteVideo.String(), "h6")
		})
		k.awaitVia("s3")
		k.delivered(beyondS4, nil)
	})
}

func TestBypassesAreAuditedAndCleanedUp(t *testing.T) {
	t.Parallel()
	k, _ := newKite(t)
	k.awaitProtected(kiteProtected)
	before := k.entries()
	bypasses := entriesWith(before, bypassEntry.MatchString)
	// Each of the ring's eight directions has a group, and on three switches a flow for each version of IP.
	wantSame(t, "the number of the bypasses' entries", len(bypasses), 8*(1+3*2))
	for _, entry := range bypasses {
		sw, entry, _ := strings.Cut(entry, " ")
		if id := regexp.MustCompile(`^group_id=\d+`).FindString(entry); id != "" {
			k.ofctl("del-groups", sw, id)
		} else {
			k.ofctl("--strict", "del-flows", sw, regexp.MustCompile(`priority=\S+`).FindString(entry))
		}
	}
	awaitTables(t, k.lab, before)
	if k.status().Counters.EntriesRestored == 0 {
		t.Error("no restored entry was counted")
	}
	k.awaitProtected(kiteProtected)
	k.delivered(beyondS4, nil)

	k.stop(syscall.SIGKILL)
	k.failsOver("s2", "s4")
	cleanUp(t, k.lab, k.daemon)
	wantSame(t, "what is left", entriesWith(k.entries(), func(string) bool { return true }), nil)
}

func TestEntriesOfAReleaseGainProtection(t *testing.T) {
	t.Parallel()
	release.Each(t, func(t *testing.T, released release.Version) {
		today, l := program(t), labtest.Up(t, kiteSpec())
		d := startDaemon(t, withProgram{l, released.Program}, kiteConfig("s2"))
		d.wantProgram(released.Program)
		must(t, l.SetControllers([]string{defaultTarget}))
		d.awaitNetwork(l.Spec())
		k := flyKite(t, l, d)
		k.stop(syscall.SIGKILL)
		d.place = l
		k.resume("s2")
		d.wantProgram(today)
		k.awaitProtected(kiteProtected)
		k.undisturbed()
		k.stop(syscall.SIGKILL)
		k.failsOver("s1", "s2")
	})
}

// A label is the first byte of an Ethernet destination, which somebody else's frames may begin with too.
func TestBystandersFramesAreNotTakenForLabelled(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(3), groupTable("video", "239.1.1.1", "s1:1", "s2:1", "s3:1"))
	d.awaitProtected(2)
	ran := func(_ string, err error) { must(t, err) }
	wires := map[string]*hostWire{}
	for _, h := range l.Spec().Hosts {
		wires[h.Port.Switch] = tapHost(t, l.Host(h.Name))
		ran(l.Ofctl("add-flow", h.Port.Switch, "priority=0,actions=NORMAL"))
	}
	// Each link is blocked in turn, as spanning tree would, so that frames cross the other two, both ways.
	for round, blocked := range l.Spec().Links {
		ends := []lab.Port{blocked.A, blocked.B}
		for _, p := range ends {
			ran(l.Ofctl("add-flow", p.Switch, fmt.Sprintf("priority=1,in_port=%d,actions=drop", p.Number)))
		}
		ran(l.Appctl("revalidator/purge"))
		for i, p := range ends {
			from, to := wires[p.Switch], wires[ends[1-i].Switch]
			frames := bystanderFrames(from.MAC, byte(2*round+i))
			from.send(frames...)
			testenv.Eventually(t, patience, func() error {
				var wrong []string
				for _, frame := range frames {
					if n := to.count(func(got []byte) bool { return bytes.Equal(got, frame) }); n != 1 {
						wrong = append(wrong, fmt.Sprintf("%02x of type %x: %d", frame[0], frame[12:14], n))
					}
				}
				if len(wrong) > 0 {
					return fmt.Errorf("frames from %s, by their first byte, arrived so many times: %q", p.Switch, wrong)
				}
				return nil
			})
		}
		for _, p := range ends {
			ran(l.Ofctl("--strict", "del-flows", p.Switch, fmt.Sprintf("priority=1,in_port=%d", p.Number)))
		}
	}
}

// bystanderFrames returns IPv4 and IPv6 unicast, and a frame that is not IP, for each locally administered first byte.
func bystanderFrames(source [6]byte, last byte) (frames [][]byte) {
	const locallyAdministered = 0x02
	ip := func(from, to string) []byte {
		return hostframe.Data(netip.MustParseAddr(from), netip.MustParseAddr(to), make([]byte, 32))[12:]
	}
	experimental := append([]byte{0x88, 0xb5}, make([]byte, 46)...)
	for first := range 256 {
		if first&locallyAdministered != 0 {
			for _, rest := range [][]byte{ip("10.7.0.1", "10.7.0.2"), ip("fd07::1", "fd07::2"), experimental} {
				frames = append(frames, slices.Concat([]byte{byte(first), 1, 2, 3, 4, last}, source[:], rest))
			}
		}
	}
	return frames
}
