package controller

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/drain"
	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/unicast"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// drainWatch tells how far each drain has come. It moves nothing: the stages do, by the marks in the topology.
type drainWatch struct {
	list *drain.List
	of   map[config.Drain]*watchedDrain
	pace schedule.Throttle
}

type watchedDrain struct {
	// finding is the latest, and was made from what basis identifies.
	finding *drainFinding
	basis   drainBasis
	rest    schedule.Throttle
	// clearSince is set while it waits for nothing but other streams' reservations.
	clearSince *schedule.Instant
	// told is the last state that the journal has had, and warning what Status says of it.
	told    DrainState
	warning string
	// hosts are unicast's dependents, as of hostsBasis.
	hosts      []unicast.Resident
	hostsBasis drainBasis
}

// drainBasis changes whenever a drain that has come to rest may have to be looked at again.
type drainBasis struct {
	net      *topology.Snapshot
	revision uint64
	unicast  *unicast.Forwarder
	edition  int
}

// configureDrains takes the drains of the settings, and reports whether they have changed.
func (p *pipeline) configureDrains() (changed bool) {
	w := &p.drains
	before, list := w.of, w.list
	w.of, w.list = make(map[config.Drain]*watchedDrain, len(p.set.drains)), list.Then(p.set.drains)
	for _, d := range p.set.drains {
		if w.of[d] != nil {
			continue
		}
		if w.of[d] = before[d]; w.of[d] == nil {
			w.of[d] = new(watchedDrain)
		}
	}
	w.doubt()
	for d, old := range before {
		if w.of[d] == nil {
			p.journal.WarnWhile(false, old.warning)
			p.journal.Note(slog.LevelInfo, "%s is no longer drained", d)
		}
	}
	return w.list != list
}

// doubt has every drain examined afresh, since new groups or receivers may have to cross it.
func (w *drainWatch) doubt() {
	for _, d := range w.of {
		d.finding = nil
	}
}

// neededSwitches lists the drained switches that are not known to be empty.
func (w *drainWatch) neededSwitches() (needed []openflow.DPID) {
	for _, d := range w.of {
		if f := d.finding; f != nil && f.scope.IsSwitch && d.told != DrainSafe {
			needed = append(needed, f.scope.Switch)
		}
	}
	return needed
}

func (p *pipeline) tickDrains() {
	if w := &p.drains; len(w.of) > 0 && w.pace.Open(p.clock) {
		w.pace.Spend(p.clock, schedule.DrainLookEvery)
		p.lookAtDrains()
	}
}

// lookAtDrains brings each drain's finding up to date.
func (p *pipeline) lookAtDrains() {
	for _, d := range p.set.drains {
		w, basis := p.drains.of[d], drainBasis{net: p.graph.Net, revision: p.journal.Revision(), unicast: p.unicast}
		if p.unicast != nil {
			basis.edition = p.unicast.Edition()
		}
		if w.finding == nil || w.rest.Open(p.clock) && (w.finding.state == DrainDraining || w.basis != basis || !p.schedule.Settled()) {
			w.finding, w.basis, w.rest = p.examine(d, w), basis, schedule.Throttle{}
			w.rest.Spend(p.clock, time.Duration(w.finding.streams)*schedule.DrainRestPerStream)
			p.tell(d, w)
		}
		// It is renewed rather than lasting, so that it ends with this pipeline.
		if w.warning != "" {
			p.journal.Warn("%s", w.warning)
		}
	}
}

// tell puts a drain's state in the journal, if that is news.
func (p *pipeline) tell(d config.Drain, w *watchedDrain) {
	f, warning := w.finding, ""
	if w.told == "" {
		w.told = DrainDraining
		p.journal.Note(slog.LevelInfo, "draining %s", d)
	}
	switch f.state {
	case DrainDraining:
		if w.told == DrainSafe && f.streams > 0 {
			p.journal.Note(slog.LevelWarn, "%s is drained, but is no longer safe to unplug: a stream has no other way", d)
		} else if w.told != DrainUnmatched || f.scope.Empty() {
			return
		}
	case DrainSafe:
		if w.told != DrainSafe {
			p.journal.Note(slog.LevelInfo, "%s is drained, and safe to unplug", d)
		}
	case DrainStranded:
		warning = fmt.Sprintf("%s is drained, but is not safe to unplug: some traffic has no other way, and 'mcastd drain' lists whose", d)
	case DrainUnmatched:
		warning = fmt.Sprintf("the drain of %s matches nothing: %s", d, f.reason)
	}
	if w.warning != warning {
		p.journal.WarnWhile(false, w.warning)
	}
	w.told, w.warning = f.state, warning
}

// examine is the one place that decides a drain's state.
func (p *pipeline) examine(d config.Drain, w *watchedDrain) *drainFinding {
	f := &drainFinding{state: DrainDraining, scope: p.scopeOf(d), graph: p.graph}
	streams := p.streamsAcross(f.scope)
	f.streams = len(streams)
	clearSince := w.clearSince
	w.clearSince = nil
	switch {
	case !p.schedule.Settled():
		f.reason = "the topology is still being discovered"
		return f
	case p.adopter.Busy() > 0:
		f.reason = "the trees from before the restart are being adopted, which waits for each of their switches to connect"
		return f
	case f.scope.Empty():
		if f.reason = explainUnmatchedDrain(p.intent.Resolver(), d); len(p.graph.Net.Switches) > 0 {
			f.state = DrainUnmatched
		}
		return f
	}
	// Work that has no known bearing on it delays a verdict, but takes none back.
	fresh := w.finding == nil || w.finding.state == DrainDraining || w.finding.state == DrainUnmatched
	for _, waits := range []func() string{
		func() string { return p.awaitedStreams(streams, f.scope) },
		func() string { return p.awaitedEntries(f.scope) },
		func() string { return p.awaitedUnicast(f.scope, w, fresh) },
	} {
		if f.reason = waits(); f.reason != "" {
			return f
		}
	}
	if fresh && (p.computing() || p.awaitsRoom(w, clearSince)) {
		f.reason = "trees that may need it are still being computed"
		return f
	}
	if f.state, f.hosts = DrainSafe, w.hosts; len(streams)+len(f.hosts) > 0 {
		f.state = DrainStranded
	}
	for s := range streams {
		f.routes = append(f.routes, s.Live)
	}
	return f
}

// computing reports whether some stream is about to get its first route, other receivers, or a way to those that it lacks.
func (p *pipeline) computing() bool {
	for _, j := range p.jobs {
		if j.Urgency <= schedule.Change {
			return true
		}
	}
	for s := range p.rollout.Lacking() {
		if j := p.jobs[s]; j != nil && j.Urgency == schedule.Review || p.schedule.Asked(s).Has(schedule.Review) {
			return true
		}
	}
	return p.intent.Backlog()+p.schedule.Waiting(schedule.Repair, schedule.Change) > 0 || p.sweep.recent != nil
}

// awaitsRoom reports whether a stream that lacks room may be about to get some, since trees are changing.
// Among many that may never end, so the wait is bounded.
func (p *pipeline) awaitsRoom(w *watchedDrain, since *schedule.Instant) bool {
	w.clearSince = cmp.Or(since, new(p.clock.Now()))
	if p.clock.Since(*w.clearSince) >= schedule.MaxSettling || p.rollout.Busy() == 0 && !p.fabric.Busy() {
		return false
	}
	for s := range p.rollout.Lacking() {
		if s.Live.Refused() || s.Live.Claims() {
			return true
		}
	}
	return false
}

// streamsAcross returns the streams that may cross a scope, each with whether that is by its live route alone.
func (p *pipeline) streamsAcross(scope drain.Scope) map[*rollout.Stream]bool {
	streams := map[*rollout.Stream]bool{}
	for from := range scope.Ends {
		for s, live := range p.rollout.Occupants(from) {
			earlier, seen := streams[s]
			streams[s] = live && (earlier || !seen)
		}
	}
	if !scope.IsSwitch && !scope.Bridged {
		return streams
	}
	// These need none of its links.
	for s := range p.rollout.Streams() {
		if !scope.Holds(s.Key.In) && scope.IsSwitch {
			continue
		}
		if _, seen := streams[s]; !seen && (s.Live != nil && scope.Carries(s.Live.Tree) || s.Staged() != nil && scope.Carries(s.Staged().Tree)) {
			streams[s] = true
		}
	}
	return streams
}

// awaitedStreams says why some of the streams across a scope may yet leave it, if they may.
func (p *pipeline) awaitedStreams(streams map[*rollout.Stream]bool, scope drain.Scope) (why string) {
	var stuck *rollout.Stream
	for s, live := range streams {
		j := p.jobs[s]
		switch _, away := s.Awaits(rollout.Disconnected); {
		case away || s.Live != nil && s.Live.Pinned || p.rollout.Refusal(s, nil) != "" || s.Unconfirmed() && !s.Underway():
			// The same one is named each time.
			if stuck == nil || s.Key.Group.Less(stuck.Key.Group) {
				stuck = s
			}
		case why != "":
		case !live || s.Live == nil || s.Demand == nil || s.Unconfirmed() || s.Live.Bypassed || s.Live.Claims() || !scope.Carries(s.Live.Tree) ||
			p.schedule.Asked(s).First() <= schedule.Review || j != nil && j.Urgency <= schedule.Review || s.Live.Drained && p.sweep.recent != nil:
			why = "trees are moving away"
		}
	}
	if stuck != nil {
		return p.explainStuck(stuck)
	}
	return why
}

func (p *pipeline) explainStuck(s *rollout.Stream) string {
	names, group := p.intent.Resolver(), s.Key.Group.String()
	if s.Demand != nil {
		group = s.Demand.GroupName()
	}
	why := p.rollout.Refusal(s, nil)
	if dpid, stalled := s.Awaits(rollout.Stalled); stalled {
		why = fmt.Sprintf("switch %s does not answer the controller", names.SwitchName(dpid))
	}
	dpid, away := s.Awaits(rollout.Disconnected)
	for i := 0; !away && s.Live != nil && i < len(s.Live.Tree.Hops); i++ {
		dpid = s.Live.Tree.Hops[i].Switch
		sw := names.Net.Switch(dpid)
		away = sw != nil && !sw.Connected
	}
	if away {
		why = fmt.Sprintf("switch %s has lost its controller connection", names.SwitchName(dpid))
	}
	if why == "" {
		why = "one of its switches takes no entries"
	}
	return fmt.Sprintf("the tree of group %q cannot move: %s", group, why)
}

// awaitedEntries says which old tree or bypass a switch may still send across a scope, if any.
func (p *pipeline) awaitedEntries(scope drain.Scope) string {
	names := p.intent.Resolver()
	unanswered := func(at topology.Endpoint) string {
		switch p.rollout.ConditionOf(at) {
		case rollout.Stalled:
			return fmt.Sprintf(", and switch %s does not answer the controller", names.SwitchName(at.Switch))
		case rollout.Disconnected:
			return fmt.Sprintf(", and switch %s has lost its controller connection", names.SwitchName(at.Switch))
		}
		return ""
	}
	for _, from := range slices.SortedFunc(maps.Keys(scope.Ends), topology.Endpoint.Compare) {
		if p.rollout.Vacating(from) {
			return "an old tree is being removed" + unanswered(from)
		}
		if scope.IsSwitch && from.Switch != scope.Switch {
			continue
		}
		if link, passes := p.bypasses.Passing(from, scope.IsSwitch); passes && link.Port != 0 {
			return fmt.Sprintf("the bypass of the link at %s has yet to move away%s", names.PortName(link), unanswered(link))
		} else if passes {
			return "a bypass from before the restart is being removed"
		}
	}
	return ""
}

// awaitedUnicast says why unicast may yet leave a scope, if it may, and otherwise notes the hosts that depend on it.
func (p *pipeline) awaitedUnicast(scope drain.Scope, w *watchedDrain, fresh bool) string {
	const moving = "unicast is moving away"
	u := p.unicast
	if u == nil {
		w.hosts, w.hostsBasis = nil, drainBasis{}
		return ""
	}
	busy := u.Moving()
	if busy && (fresh || len(w.hosts) > 0) {
		return moving
	}
	if basis := (drainBasis{net: p.graph.Net, unicast: u, edition: u.Edition()}); basis != w.hostsBasis {
		w.hosts, w.hostsBasis = u.Dependents(scope.Ends, scope.Holds), basis
	}
	dpid, frozen := u.Frozen()
	switch {
	case len(w.hosts) == 0:
	case frozen:
		return fmt.Sprintf("unicast may not be able to move while switch %s does not answer the controller", p.intent.Resolver().SwitchName(dpid))
	case busy:
		return moving
	}
	return ""
}
