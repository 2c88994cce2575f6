package rollout_test

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
)

const grace = time.Second

var (
	layout = flows.Layout{Priority: 40000, Cookie: 1, FirstGroup: 1, LastGroup: 100}
	video  = flows.Stream{In: topotest.At(1, 1), Group: netip.MustParseAddr("239.1.1.1")}
	noCaps = &route.Caps{}
)

// rig plays the stages on either side of a Rollout, for the one stream video. Its switches have no connections.
type rig struct {
	*rollout.Rollout
	t        *testing.T
	net      *topotest.Network
	clock    *schedule.Clock
	graph    *route.Graph
	switches map[openflow.DPID]*fakeSwitch
	// staleCache is set while the first switch's datapath goes by the entries that it had before.
	staleCache bool
	// received is the counter of the source's port, which grows while sending is set.
	received uint64
	sending  bool
}

type fakeSwitch struct {
	*simswitch.Switch
	table       *flows.Table
	unconfirmed int
}

func newRig(t *testing.T, switches int, links ...[2]int) *rig {
	r := &rig{t: t, net: topotest.New(switches, links...), switches: map[openflow.DPID]*fakeSwitch{}}
	sim := simswitch.New(simswitch.Options{})
	t.Cleanup(sim.Close)
	for range switches {
		s := sim.AddSwitch(simswitch.SwitchConfig{})
		r.switches[s.DPID()] = &fakeSwitch{Switch: s}
	}
	r.restart()
	return r
}

// restart begins with empty tables, and leaves the switches as they are.
func (r *rig) restart() {
	for _, s := range r.switches {
		s.table, s.unconfirmed = flows.NewTable(layout), 0
	}
	r.clock, r.graph = schedule.NewClock(r.net.Now), route.NewGraph(r.net.Snapshot(), noCaps)
	r.Rollout = rollout.New(r.clock, journal.New(slog.New(slog.DiscardHandler)), r, r.graph, grace)
}

func (r *rig) Table(dpid openflow.DPID) *flows.Table { return r.switches[dpid].table }

func (r *rig) Edit(dpid openflow.DPID, _ schedule.Urgency) *flows.Table {
	r.switches[dpid].unconfirmed++
	return r.Table(dpid)
}

func (r *rig) AskInForce(_ *flows.Tree, _ flows.Version, answer func(bool, uint64)) {
	if r.sending {
		r.received++
	}
	answer(!r.staleCache, r.received)
}

// answer has some switches apply and confirm their edits.
func (r *rig) answer(switches ...openflow.DPID) {
	for _, dpid := range switches {
		s := r.switches[dpid]
		batch, n := s.table.Flush(), s.unconfirmed
		var refusals []openflow.Refusal
		for i, m := range batch.Messages {
			if _, barrier := m.(openflow.BarrierRequest); barrier {
				continue
			}
			if code, refused := errors.AsType[openflow.ErrorCode](s.Edit(m)); refused {
				refusals = append(refusals, openflow.Refusal{Index: i, Error: openflow.Error{Code: code}})
			}
		}
		s.table.Refused(batch, refusals)
		s.unconfirmed = 0
		r.Confirmed(dpid, n)
	}
}

// answerAll goes on until every switch but those given has answered all.
func (r *rig) answerAll(but ...openflow.DPID) {
	for again := true; again; {
		again = false
		for dpid := openflow.DPID(1); r.switches[dpid] != nil; dpid++ {
			if r.switches[dpid].unconfirmed > 0 && !slices.Contains(but, dpid) {
				r.answer(dpid)
				again = true
			}
		}
	}
}

func (r *rig) wait(d time.Duration) {
	for ; d > 0; d -= schedule.Tick {
		r.clock.Advance(r.clock.Wall().Add(schedule.Tick))
		r.Tick()
	}
}

// follow tells the Rollout what has been done to the network.
func (r *rig) follow() {
	before := r.graph
	r.graph = route.NewGraph(r.net.Snapshot(), noCaps)
	r.Follow(route.Compare(before, r.graph, r.net.Changes()))
}

// want asks for video on port 2 of some switches, in rising order.
func (r *rig) want(receivers ...int) {
	d := &intent.Demand{Stream: video, Policy: config.Default().Defaults}
	for _, sw := range receivers {
		d.Ports = append(d.Ports, topotest.At(sw, 2))
	}
	r.Want(d)
}

func (r *rig) solve(j *rollout.Job) *route.Route {
	r.t.Helper()
	next, err := j.Solve(r.t.Context())
	if err != nil {
		r.t.Fatal(err)
	}
	return next
}

func (r *rig) install(u schedule.Urgency) {
	r.t.Helper()
	r.Drain()
	if j := r.NewJob(r.Stream(video), u); j != nil {
		r.Install(j, r.solve(j))
	}
}

// deliver is want, installed and confirmed.
func (r *rig) deliver(receivers ...int) {
	r.want(receivers...)
	r.install(schedule.Change)
	r.answerAll()
	r.Drain()
}

// needs checks the most urgent work that has been asked for since the last look.
func (r *rig) needs(want schedule.Urgency) {
	r.t.Helper()
	got := schedule.None
	for _, p := range r.Drain().Progress {
		got = min(got, p.Needs)
	}
	if got != want {
		r.t.Errorf("work is needed at urgency %d, want %d", got, want)
	}
}

// admitted returns the version into which the first switch sends packets.
func (r *rig) admitted() (mac openflow.MAC) {
	for _, f := range r.switches[1].Flows() {
		if len(f.Actions) > 0 && f.Match.InPort == video.In.Port {
			mac = f.Actions[0].(openflow.SetEthDst).MAC
		}
	}
	return mac
}

// holds checks how many groups each switch has.
func (r *rig) holds(want ...int) {
	r.t.Helper()
	got := make([]int, len(r.switches))
	for dpid, s := range r.switches {
		got[dpid-1] = len(s.Groups())
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("the switches hold %v groups, want %v", got, want)
	}
}

// ledger checks the links in use, each written as "1>2".
func (r *rig) ledger(want ...string) {
	r.t.Helper()
	var got []string
	for from := 1; from <= len(r.switches); from++ {
		for to := 1; to <= len(r.switches); to++ {
			if r.InUse(topotest.At(from, topotest.Toward(to))) {
				got = append(got, fmt.Sprint(from, ">", to))
			}
		}
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("the ledger has %v, want %v", got, want)
	}
}
