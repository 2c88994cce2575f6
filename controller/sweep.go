package controller

import (
	"context"
	"slices"

	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
)

// sweep gathers changes of the graph, until the routes are searched for those that they concern.
// The routes on a link that has changed do not wait for it: see rollout.Follow.
type sweep struct {
	// recent is yet to be held against the lacking routes, and wide against all others, which a worker does.
	recent, wide *route.Change
	next         schedule.Instant
	running      bool
}

func (w *sweep) note(change *route.Change) {
	if change.MayHelp() {
		w.recent = w.recent.Then(change)
	}
}

func (w *sweep) busy() bool { return w.recent != nil || w.wide != nil || w.running }

func (p *pipeline) sweepIfDue() {
	w := &p.sweep
	if p.clock.Now() < w.next {
		return
	}
	// Links come up together. Lacking routes are tried at once, and the others once the changes have gathered.
	gathered := w.wide != nil
	if w.recent != nil {
		w.next = p.clock.In(schedule.SweepEvery)
		for s := range p.rollout.Lacking() {
			// One that is about to get its first route will see the change anyway.
			if s.Live != nil || p.changedAt[s].IsZero() {
				p.rollout.Need(s, w.recent.Helps(s.Live))
			}
		}
		if w.recent.Opens() {
			p.rollout.GoRoundAgain()
		}
		if w.recent.Wide() {
			w.wide = w.wide.Then(w.recent)
		}
		w.recent = nil
	}
	if !gathered || w.running || !p.schedule.Settled() {
		return
	}
	type suspect struct {
		stream *rollout.Stream
		route  *route.Route
		needs  schedule.Urgency
	}
	var suspects []suspect
	for s := range p.rollout.Streams() {
		if p.jobs[s] != nil || s.Unconfirmed() {
			// What it is about to get was computed before the change.
			p.rollout.Need(s, schedule.Review)
		}
		if !s.Live.Lacking() {
			suspects = append(suspects, suspect{stream: s, route: s.Live})
		}
	}
	change := w.wide
	change.After, w.wide, w.running = p.graph, nil, true
	p.workers.planned <- func(ctx context.Context) {
		for i := 0; i < len(suspects) && ctx.Err() == nil; i++ {
			suspects[i].needs = change.Concerns(suspects[i].route)
		}
		suspects = slices.DeleteFunc(suspects, func(s suspect) bool { return s.needs == schedule.None })
		p.inbox.Post(p.inbox.Events, func() {
			w.running = false
			for _, s := range suspects {
				p.rollout.Need(s.stream, s.needs)
			}
		})
	}
}
