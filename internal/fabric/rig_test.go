package fabric_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/memnet"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

var (
	layout = flows.Layout{Priority: 100, Cookie: 7, FirstGroup: 1, LastGroup: 1000}
	group  = netip.MustParseAddr("239.1.1.1")
)

const (
	// atOnce leaves no time to notice a stall, and reconnected is more than a switch's longest pause between two attempts.
	atOnce      = 2 * schedule.Tick
	reconnected = time.Second
	allowance   = 5
)

// rig is simulated switches, each with two hosts, and the daemons that they connect to. The test's goroutine is every daemon's loop.
type rig struct {
	*daemon
	t       *testing.T
	net     *simswitch.Network
	daemons []*daemon
	// listeners has the latest for each address.
	listeners sync.Map
}

// daemon is a Server, with a Handler that takes notes.
type daemon struct {
	*fabric.Fabric
	server  *fabric.Server
	inbox   fabric.Inbox
	journal *journal.Journal
	clock   *schedule.Clock
	pace    schedule.Pace
	stop    func()

	base    flows.Base
	heard   []string
	packets []fabric.PacketIn
}

func (d *daemon) note(dpid openflow.DPID, what ...any) {
	d.heard = append(d.heard, fmt.Sprintf("s%d %s", uint64(dpid), strings.TrimSpace(fmt.Sprintln(what...))))
}

// handler keeps the Handler's methods apart from the Fabric's.
type handler struct{ d *daemon }

func (h handler) Connecting(fabric.Switch)            {}
func (h handler) Arriving()                           {}
func (h handler) Base(openflow.DPID) flows.Base       { return h.d.base }
func (h handler) SwitchUp(sw fabric.Switch)           { h.d.note(sw.DPID, "up") }
func (h handler) SwitchDown(dpid openflow.DPID)       { h.d.note(dpid, "down") }
func (h handler) Stalled(dpid openflow.DPID, is bool) { h.d.note(dpid, "stalled", is) }
func (h handler) PacketIn(p fabric.PacketIn)          { h.d.packets = append(h.d.packets, p) }
func (h handler) Deposed()                            { h.d.heard = append(h.d.heard, "deposed"); h.d.standBy() }

func (h handler) Confirmed(dpid openflow.DPID, n fabric.Edits) { h.d.note(dpid, "confirmed", n.Trees) }

func (h handler) Idle(dpid openflow.DPID, m openflow.FlowRemoved) {
	h.d.note(dpid, "idle", m.Match.IPDst)
}

func (h handler) Found(sw fabric.Device, contents *flows.Contents) {
	_, groups := contents.Len()
	h.d.note(sw.DPID, "found", groups)
}

func (handler) Refused(openflow.DPID) {}
func (h handler) PortStatus(dpid openflow.DPID, m openflow.PortStatus) {
	h.d.note(dpid, "port", uint32(m.Port.No), m.Port.Up())
}

func (d *daemon) activate(generation uint64) {
	d.Fabric = fabric.New(d.server, d.clock, handler{d}, generation)
	d.server.Assign(d.Fabric)
}

func (d *daemon) standBy() {
	d.Fabric = nil
	d.server.Assign(nil)
}

// step reports whether there were events.
func (d *daemon) step() (busy bool) {
	d.clock.Advance(time.Now())
	for _, lane := range []chan func(){d.inbox.Express, d.inbox.Events} {
		for ; len(lane) > 0; busy = true {
			(<-lane)()
		}
	}
	if d.Fabric != nil {
		d.Flush(d.pace)
	}
	return busy
}

// simulate runs a test on a simulated clock, with no daemon yet.
func simulate(t *testing.T, switches int, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t}
		r.net = simswitch.New(simswitch.Options{Dial: func(ctx context.Context, addr string) (net.Conn, error) {
			l, _ := r.listeners.Load(addr)
			return l.(*memnet.Listener).Dial(ctx)
		}})
		defer r.net.Close()
		for range switches {
			r.addSwitch(simswitch.SwitchConfig{})
		}
		test(r)
	})
}

// connected is simulate with an active daemon, whose switches are up.
func connected(t *testing.T, switches int, test func(*rig)) {
	t.Helper()
	simulate(t, switches, func(r *rig) {
		r.daemon = r.start("a", false)
		r.activate(0)
		r.run(atOnce)
		r.heard = nil
		test(r)
	})
}

func (r *rig) addSwitch(config simswitch.SwitchConfig) *simswitch.Switch {
	s := r.net.AddSwitch(config)
	s.AddHost()
	s.AddHost()
	return s
}

func (r *rig) sw(n int) *simswitch.Switch { return r.net.Switches()[n-1] }

func (r *rig) listen(addr string) *memnet.Listener {
	l := memnet.Listen()
	if _, known := r.listeners.Swap(addr, l); !known {
		r.net.Connect(addr)
	}
	return l
}

func newDaemon(clustered bool) *daemon {
	d := &daemon{inbox: fabric.NewInbox(), journal: journal.New(slog.New(slog.DiscardHandler)), clock: schedule.NewClock(time.Now())}
	d.server = fabric.NewServer(d.inbox, d.journal, fabric.Settings{Layout: layout, PacketInRate: allowance, Clustered: clustered})
	return d
}

// start runs a daemon that stands by.
func (r *rig) start(addr string, clustered bool) *daemon {
	d, l, done := newDaemon(clustered), r.listen(addr), make(chan error)
	ctx, cancel := context.WithCancel(context.Background())
	go func() { done <- d.server.Run(ctx, l) }()
	d.stop = sync.OnceFunc(func() {
		cancel()
		close(d.inbox.Closed)
		if err := <-done; err != nil {
			r.t.Errorf("Run: %v", err)
		}
		r.daemons = slices.DeleteFunc(r.daemons, func(other *daemon) bool { return other == d })
	})
	r.t.Cleanup(d.stop)
	r.daemons = append(r.daemons, d)
	return d
}

// run is the loop, for so long.
func (r *rig) run(d time.Duration) {
	for ; d > 0; d -= schedule.Tick {
		time.Sleep(schedule.Tick)
		for rounds := 2; rounds > 0; rounds-- {
			synctest.Wait()
			for _, d := range r.daemons {
				if d.step() {
					rounds = 3
				}
			}
		}
		for _, d := range r.daemons {
			if d.Fabric != nil {
				d.Tick()
			}
		}
	}
}

// hears runs the loop, and checks all that the handler has heard since the last check. Only each switch's own order counts.
func (r *rig) hears(d time.Duration, want ...string) {
	r.t.Helper()
	r.run(d)
	slices.SortStableFunc(r.heard, func(a, b string) int { return strings.Compare(a[:2], b[:2]) })
	r.equal("heard", strings.Join(r.heard, ", "), strings.Join(want, ", "))
	r.heard = nil
}

func (r *rig) equal(what string, got, want any) {
	r.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		r.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (r *rig) warns(text string) {
	r.t.Helper()
	if w := r.journal.Warnings(); len(w) != 1 || !strings.Contains(w[0], text) {
		r.t.Errorf("got the warnings %q, want one with %q", w, text)
	}
}

// put edits a switch's table, to want a first hop of that version. It takes one group.
func (r *rig) put(dpid openflow.DPID, v flows.Version, u schedule.Urgency) *flows.Tree {
	r.t.Helper()
	tree := &flows.Tree{
		Stream: flows.Stream{In: topology.Endpoint{Switch: dpid, Port: 1}, Group: group}, Version: v,
		Hops: []flows.Hop{{Switch: dpid, In: 1, Parent: -1, Hosts: []openflow.PortNo{2}}},
	}
	r.equal("Put", r.Edit(dpid, u).Put(tree, &tree.Hops[0]), nil)
	return tree
}

func (r *rig) holds(sw, groups int) {
	r.t.Helper()
	r.equal(fmt.Sprint("groups in s", sw), r.sw(sw).Stats().Groups, groups)
}
