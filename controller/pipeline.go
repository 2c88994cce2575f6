package controller

import (
	"crypto/rand"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/bypass"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/segment"
	"github.com/mcastd/mcastd/internal/unicast"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// pipeline wires the stages together for one term, as the active daemon or as a standby:
//
//	intent --> schedule --> route --> rollout --> fabric
type pipeline struct {
	*shared
	set   *settings
	clock *schedule.Clock
	ended bool

	tracker  *topology.Tracker
	segments *segment.Finder
	graph    *route.Graph
	sweep    sweep
	intent   *intent.Intent
	schedule *schedule.Scheduler[*rollout.Stream]
	// jobs has what route is working on.
	jobs     map[*rollout.Stream]*rollout.Job
	balancer balancer
	rollout  *rollout.Rollout
	adopter  *rollout.Adopter
	bypasses *bypass.Keeper
	fabric   *fabric.Fabric
	bfd      *bfd.Manager
	// unicast is nil while that is off, and survey is then at work.
	unicast *unicast.Forwarder
	survey  unicast.Survey
	// changedAt has, for a stream whose switches have yet to confirm a change, when the oldest such came.
	changedAt map[*rollout.Stream]time.Time
	untallied changedAddresses
	unmatched unmatchedTables
	drains    drainWatch
	rivals    rivalSurvey
	ports     portPoller
}

func newPipeline(sh *shared, set *settings, generation uint64, deposed func()) *pipeline {
	p := &pipeline{
		shared: sh, set: set, clock: schedule.NewClock(time.Now()),
		jobs: map[*rollout.Stream]*rollout.Job{}, changedAt: map[*rollout.Stream]time.Time{},
	}
	p.configureDrains()
	p.tracker = topology.NewTracker(p.clock.Wall(), newKey(), set.discoveryWith(p.drains.list))
	p.graph = route.NewGraph(p.tracker.Snapshot(), set.caps)
	p.intent = intent.New(p.clock, p.journal, set.index, p.graph.Net)
	p.segments = segment.New(p.clock, p.journal, p.tracker, newKey(), p.intent.StreamsAt)
	p.schedule = schedule.NewScheduler[*rollout.Stream](p.clock)
	p.schedule.Rank = (*rollout.Stream).Rank
	p.fabric = fabric.New(p.server, p.clock, p.withDatabase(switchEvents{p, deposed}), generation)
	p.rollout = rollout.New(p.clock, p.journal, p.fabric, p.graph, set.OpenFlow.Grace)
	p.rollout.Links = p.tracker
	p.adopter = rollout.NewAdopter(p.rollout, p.tracker, p.intent.Locating)
	p.bypasses = bypass.New(p.clock, p.journal, p.fabric, p.graph.Net)
	p.bypasses.Surroundings = bypass.Surroundings{Room: p.rollout.Room, MayBeLinked: p.adopter.MayBeLinked, Transit: p.tracker.Transit}
	p.adopter.Bypassing = p.bypasses.Inheriting
	p.adopter.RateOf = func(group netip.Addr) bitrate.Rate { return p.set.index.RateOf(group) }
	p.configureProtection()
	p.configureUnicast()
	p.startBFD()
	return p
}

// newKey returns a key for signing the frames that we send to ourselves.
func newKey() []byte {
	key := make([]byte, 32)
	rand.Read(key)
	return key
}

func (p *pipeline) tick() {
	p.tracker.Tick(p.clock.Wall())
	p.followTopology()
	p.settle()
	p.tickBFD()
	p.intent.Tick(p.schedule.Settled())
	p.pass()
	if p.schedule.Settled() {
		p.adopter.Tick()
	}
	p.rollout.Tick()
	p.tickUnicast()
	p.fabric.Tick()
	p.sweepIfDue()
	p.balanceIfDue()
	p.reportUnmatched()
	p.tickDrains()
	p.rivals.tick(p)
	p.ports.tick(p.clock, p.graph.Net, p.fabric.Ask)
}

// choresPerStep keeps a large reload from holding the loop for long.
const choresPerStep = 8

// step acts on all that the last events have changed.
func (p *pipeline) step() {
	p.advance()
	chores := 0
	if p.unicastDue() {
		p.unicast.Work()
		chores++
	}
	if p.bypassesDue() {
		p.bypasses.Work()
		chores++
	}
	for ; chores < choresPerStep && p.intentDue(); chores++ {
		p.schedule.DidChore(p.intent.Work(func(key flows.Stream) bool { return !p.changedAt[p.rollout.Stream(key)].IsZero() }))
		p.pass()
	}
	if chores > 0 {
		p.advance()
	}
}

// hasChore reports whether step has work that no event will bring.
func (p *pipeline) hasChore() bool { return p.intentDue() || p.unicastDue() || p.bypassesDue() }

// intentDue reports whether intent has a group address to work on now.
func (p *pipeline) intentDue() bool {
	u := p.intent.Due()
	return u.Quick() || u != schedule.None && len(p.inbox.Express) == 0 && p.schedule.MayDoChore()
}

// advance starts the jobs and sends the messages that are due.
func (p *pipeline) advance() {
	p.pass()
	p.schedule.OneByOne = !p.rollout.Crowded()
	p.schedule.Gathering = (p.schedule.OneByOne || p.rollout.Reserves()) && p.intent.Due() != schedule.None
	for p.schedule.Ready() {
		p.startJob(p.schedule.Next())
	}
	p.fabric.Flush(p.schedule.Pace(p.intent.Backlog() + p.unicastBacklog() + p.bypasses.Backlog()))
}

func (p *pipeline) pace() schedule.Pace { return p.schedule.Pace(p.intent.Backlog()) }

// pass hands each stage's output to the next.
func (p *pipeline) pass() {
	p.followTopology()
	p.followBypasses()
	p.followUnicast()
	p.followIntent()
	// Progress can release a sender's first packets, and adoption can bring demands.
	for p.followRollout() {
		p.followIntent()
	}
	p.followSegments()
}

func (p *pipeline) followIntent() {
	out := p.intent.Drain()
	p.counters.Refusals += out.Refusals
	p.counters.DroppedPacketIns += out.Malformed
	for _, addr := range out.Changed {
		p.untallied.add(addr)
	}
	for _, u := range out.Updates {
		if u.Demand != nil {
			p.segments.Carries(u.Stream.In, u.Stream.Tag)
			p.ask(p.rollout.Want(u.Demand), u.Urgency)
		} else if s := p.rollout.Stream(u.Stream); s != nil {
			p.rollout.Remove(s, u.Succeeded)
			p.schedule.Remove(s)
			delete(p.jobs, s)
			delete(p.changedAt, s)
		}
	}
	for _, f := range out.Frames {
		p.segments.Carries(f.Port, openflow.TagOf(f.Data))
		p.fabric.Send(f.Port.Switch, packetOut(f.Port.Port, f.Data))
	}
	for _, packet := range out.Packets {
		if actions := p.rollout.Entrance(packet.Stream, packet.Start); actions != nil {
			p.fabric.Send(packet.Stream.In.Switch, openflow.PacketOut{InPort: packet.Stream.In.Port, Actions: actions, Data: packet.Frame})
		}
	}
	for _, dpid := range out.Rebase {
		p.fabric.Rebase(dpid)
	}
	for _, dpid := range out.Reread {
		p.fabric.Reread(dpid)
	}
}

// followRollout reports whether there was anything to follow.
func (p *pipeline) followRollout() bool {
	out := p.rollout.Drain()
	p.counters.TreeChanges += out.TreeChanges
	p.counters.BalanceMoves += out.BalanceMoves
	p.balancer.stale = p.balancer.stale || out.Shifted
	p.noteDisplaced(out.Displaced)
	for _, from := range out.Links {
		p.setInUse(from)
	}
	for _, tree := range out.Found {
		p.intent.Restore(tree)
		p.followIntent()
	}
	for dpid, err := range out.OutOfIDs {
		p.bypasses.MakeRoom(dpid, err)
		p.followBypasses()
	}
	for _, s := range out.Rejected {
		p.intent.Refused(s.Key)
	}
	for _, progress := range out.Progress {
		if progress.Later {
			p.schedule.AddAt(progress.Stream, progress.Needs, p.clock.In(schedule.DetourFor))
		} else {
			p.ask(progress.Stream, progress.Needs)
		}
	}
	for _, progress := range out.Progress {
		p.progressed(progress.Stream)
	}
	return len(out.Progress) > 0
}

func packetOut(port openflow.PortNo, frame []byte) openflow.Message {
	return openflow.PacketOut{Actions: []openflow.Action{openflow.Output{Port: port}}, Data: frame}
}
