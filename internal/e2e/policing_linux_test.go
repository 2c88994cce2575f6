package e2e

import (
	"fmt"
	"net/netip"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
)

// TestPolicing is not parallel, because a switch that is starved of the processor drops packets by itself.
func TestPolicing(t *testing.T) {
	const frameBits = 1514 * 8
	group := netip.MustParseAddr("239.7.0.1")
	limited := func(rate string) string {
		return fmt.Sprintf("[[group]]\naddress = %q\nsource = \"s1:1\"\nreceivers = \"s2:1\"\n%s\n", group, rate)
	}
	l, d := network(t, lab.Network(2, [2]int{1, 2}), limited(""))
	send := func(bitsPerSecond int) *lab.Stream {
		stream, err := l.Stream(lab.Traffic{From: "h1", Group: group, Rate: bitsPerSecond / frameBits, Size: lab.FullSize(group)})
		must(t, err)
		t.Cleanup(func() { stream.Stop() })
		must(t, stream.Await(t.Context(), patience, "h2"))
		return stream
	}
	ofctl := func(args ...string) string {
		out, err := l.Ofctl(args...)
		must(t, err)
		return out
	}
	awaitMeter := func(text string) {
		t.Helper()
		testenv.Eventually(t, patience, func() error {
			if meters := ofctl("dump-meters", "s1"); !strings.Contains(meters, text) || !strings.Contains(ofctl("dump-flows", "s1"), "meter:") {
				return fmt.Errorf("no flow uses a meter with %s: %s", text, meters)
			}
			return nil
		})
	}
	awaitSent := func(stream *lab.Stream, packets int) {
		t.Helper()
		packets += stream.Sent()
		testenv.Eventually(t, patience, func() error {
			if stream.Sent() < packets {
				return fmt.Errorf("only %d of %d packets were sent", stream.Sent(), packets)
			}
			return nil
		})
	}
	ofctl("add-meter", "s1", "meter=1,kbps,band=type=drop,rate=100")
	theirs := ofctl("dump-meters", "s1")

	within := send(5_900_000)
	within.Mark()
	for _, rate := range []string{`rate = "8M"`, "", `rate = "7M"`, `rate = "6Mb/s"`} {
		d.reload(limited(rate))
		awaitSent(within, 250)
	}
	awaitMeter("rate=6000 ")
	d.stop(syscall.SIGKILL)
	d.start()
	d.awaitNetwork(l.Spec())
	if n := d.status().Counters.EntriesSent; n > 0 {
		t.Errorf("%d entries were written again after a restart", n)
	}
	must(t, within.Stop().Check("h2"))

	above := send(16_000_000)
	awaitSent(above, 700) // which use up the burst
	above.Mark()
	awaitSent(above, 4000)
	report := above.Stop()
	must(t, report.CheckAllowingLoss("h2"))
	got := report.Hosts["h2"]
	mbps := float64(got.Received*frameBits) / got.Last.Sub(got.First).Seconds() / 1e6
	if t.Logf("%d of %d packets arrived, at %.2f Mb/s", got.Received, report.Sent, mbps); mbps < 5.4 || mbps > 6.6 {
		t.Errorf("a sender of 16 Mb/s was held to %.2f, want about 6", mbps)
	}

	d.reload("[snooping]\nenabled = false\n")
	testenv.Eventually(t, patience, func() error {
		if got := ofctl("dump-meters", "s1"); got != theirs {
			return fmt.Errorf("the meters are\n%s\nwant only the operator's\n%s", got, theirs)
		}
		return nil
	})
}
