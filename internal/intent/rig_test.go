package intent_test

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

var group = netip.MustParseAddr("239.1.1.1")

// port takes two digits: 21 is s2:1.
func port(n int) topology.Endpoint { return topotest.At(n/10, n%10) }

func host(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(n)}) }

func sender(at, n int) flows.Stream {
	return flows.Stream{In: port(at), Group: group, Source: host(n), Tag: openflow.Untagged}
}

// declare writes a [[group]] table. Further keys may follow it.
func declare(source string, receivers ...string) string {
	list := strings.ReplaceAll(fmt.Sprintf("%q", receivers), " ", ", ")
	return fmt.Sprintf("[[group]]\nname = \"video\"\naddress = %q\nsource = %q\nreceivers = %s\n", group, source, list)
}

// rig is an Intent on the line s1, s2, s3.
type rig struct {
	*intent.Intent
	t       *testing.T
	net     *topotest.Network
	clock   *schedule.Clock
	journal *journal.Journal
	index   *intent.Index
	// installing is what Work is told of every stream, and out all that has been drained.
	installing bool
	out        intent.Output
}

// newRig returns a rig that knows its edges.
func newRig(t *testing.T, toml string) *rig {
	r := &rig{t: t, net: topotest.New(3, [2]int{1, 2}, [2]int{2, 3}), journal: journal.New(slog.New(slog.DiscardHandler))}
	r.clock, r.index = schedule.NewClock(r.net.Now), r.parse(toml)
	r.Intent = intent.New(r.clock, r.journal, r.index, topotest.New(0).Snapshot())
	r.Follow(r.net.Snapshot(), r.net.Changes(), schedule.Change)
	r.pass(schedule.NewPortWait)
	r.out.Rebase = nil
	return r
}

func (r *rig) parse(toml string) *intent.Index {
	r.t.Helper()
	cfg, err := config.Parse("config.toml", []byte(toml))
	if err != nil {
		r.t.Fatal(err)
	}
	return intent.NewIndex(cfg.Groups, cfg.Snooping)
}

func (r *rig) reload(toml string) {
	r.t.Helper()
	old := r.index
	r.index = r.parse(toml)
	r.Configure(r.index, r.index.Changed(old))
}

func (r *rig) setPort(at int, up bool) {
	r.net.SetPort(at/10, at%10, up)
	r.Follow(r.net.Snapshot(), r.net.Changes(), schedule.Join)
}

func (r *rig) work() {
	for r.Due() != schedule.None {
		r.Work(func(flows.Stream) bool { return r.installing })
	}
	out, all := r.Drain(), &r.out
	all.Updates, all.Frames, all.Packets = append(all.Updates, out.Updates...), append(all.Frames, out.Frames...), append(all.Packets, out.Packets...)
	all.Rebase, all.Reread = append(all.Rebase, out.Rebase...), append(all.Reread, out.Reread...)
	all.Refusals += out.Refusals
}

func (r *rig) pass(d time.Duration) {
	for r.work(); d > 0; d -= schedule.Tick {
		r.clock.Advance(r.clock.Wall().Add(schedule.Tick))
		r.Tick(true)
		r.work()
	}
}

// updates checks those since the last call, in any order.
func (r *rig) updates(want ...string) {
	r.t.Helper()
	r.work()
	var got []string
	for _, u := range r.out.Updates {
		got = append(got, describe(u))
	}
	r.out.Updates = nil
	equal(r.t, "updates", slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want)))
}

// describe writes "11/7 > 21 31 join" for host 7's stream from s1:1 to two receivers, at the urgency Join.
// A tag follows a dot: "11/7.10 > 21.0" enters with tag 10, and leaves with none.
func describe(u intent.Update) string {
	digits := func(at topology.Endpoint) string { return fmt.Sprintf("%d%d", uint64(at.Switch), uint32(at.Port)) }
	text := digits(u.Stream.In)
	if u.Stream.Source.IsValid() {
		text += fmt.Sprint("/", u.Stream.Source.As4()[3])
	}
	if tag := u.Stream.Tag; tag.VID() != 0 || tag == openflow.Untagged && !u.Stream.Source.IsValid() {
		text += fmt.Sprint(".", tag.VID())
	} else if tag == openflow.AnyTag && u.Stream.Source.IsValid() {
		text += ".any"
	}
	switch {
	case u.Demand == nil && u.Succeeded:
		return text + " succeeded"
	case u.Demand == nil:
		return text + " ends"
	case u.Demand.Blocked:
		text += " blocked"
	}
	text += " >"
	for _, at := range u.Demand.Ports {
		if text += " " + digits(at); u.Demand.Retag != nil && slices.Contains(u.Demand.Retag.Ports, at) {
			text += fmt.Sprint(".", u.Demand.Retag.To.VID())
		}
	}
	return text + map[schedule.Urgency]string{schedule.Join: " join", schedule.Change: " change"}[u.Urgency]
}

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (r *rig) warns(text string) {
	r.t.Helper()
	if w := r.journal.Warnings(); len(w) != 1 || !strings.Contains(w[0], text) {
		r.t.Errorf("got the warnings %q, want one with %q", w, text)
	}
}

func (r *rig) igmp(at int, to netip.Addr, payload ...byte) {
	p := hostframe.Packet{SrcMAC: [6]byte{2}, Src: host(at), Dst: to, HopLimit: 1, Protocol: hostframe.IGMP, Payload: payload}
	r.Report(port(at), p.Frame())
}

func (r *rig) join(at int) { r.igmp(at, group, 0x16, 0, 0, 0, 239, 1, 1, 1) }

func (r *rig) leave(at int) {
	r.igmp(at, netip.MustParseAddr("224.0.0.2"), 0x17, 0, 0, 0, 239, 1, 1, 1)
}

// joinOnly is an IGMPv3 report that includes one sender.
func (r *rig) joinOnly(at int, n byte) {
	r.igmp(at, netip.MustParseAddr("224.0.0.22"), 0x22, 0, 0, 0, 0, 0, 0, 1, 1, 0, 0, 1, 239, 1, 1, 1, 10, 0, 0, n)
}

func (r *rig) send(at, n int) { r.FirstPacket(port(at), hostframe.Data(host(n), group, nil)) }

// sentTo takes the frames so far, and returns the ports of those that pass a test.
func (r *rig) sentTo(test func([]byte) bool) (ports []int) {
	r.work()
	for _, f := range r.out.Frames {
		if test(f.Data) {
			ports = append(ports, 10*int(f.Port.Switch)+int(f.Port.Port))
		}
	}
	r.out.Frames = nil
	slices.Sort(ports)
	return ports
}

var everyEdge = []int{11, 12, 13, 14, 21, 22, 23, 24, 31, 32, 33, 34}
