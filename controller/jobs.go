package controller

import (
	"context"
	"time"

	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
)

// ask has a stream's route computed again. A repair waits for no other job, and nothing waits for polishing.
func (p *pipeline) ask(s *rollout.Stream, u schedule.Urgency) {
	if u == schedule.None || s.Demand == nil {
		return
	}
	if u <= schedule.Change && p.changedAt[s].IsZero() {
		p.changedAt[s] = p.clock.Wall()
	}
	p.schedule.Add(s, u)
	if j := p.jobs[s]; j != nil && (u == schedule.Repair || u < schedule.Balance && j.Urgency == schedule.Polish) {
		delete(p.jobs, s)
		p.schedule.Add(s, j.Urgency)
		p.schedule.Done(s)
	}
}

// progressed ends a stream's turn when nothing more is to be expected of it soon, or when other work need not wait for that.
func (p *pipeline) progressed(s *rollout.Stream) {
	p.journal.Changed()
	p.untallied.add(s.Key.Group)
	asked, j := p.schedule.Asked(s).First(), p.jobs[s]
	if j == nil && (!s.Underway() || asked == schedule.Repair || asked <= schedule.Change && !s.Flipping()) {
		p.schedule.Done(s)
	}
	if s.Live != nil && !s.Flipping() {
		p.intent.Delivering(s.Live.Tree)
	}
	if since, changed := p.changedAt[s]; changed && asked > schedule.Change && (j == nil || j.Urgency > schedule.Change) && !s.Unconfirmed() {
		delete(p.changedAt, s)
		if p.timings.Converged != nil && s.Live != nil && p.rollout.Refusal(s, nil) == "" {
			p.timings.Converged(p.clock.Wall().Sub(since))
		}
	}
}

// startJob hands a stream to a worker. A full search does all that was asked for, and a quick job leaves the searches for later.
func (p *pipeline) startJob(s *rollout.Stream, asked schedule.Urgencies) {
	u, workers, lane := asked.First(), p.workers.planned, p.inbox.Events
	if u.Quick() {
		workers, lane = p.workers.quick, p.inbox.Express
	}
	for later := schedule.Change; later < schedule.None; later++ {
		if asked.Has(later) && (u.Quick() || u == schedule.Balance && later > u) {
			p.schedule.Add(s, later)
		}
	}
	j := p.rollout.NewJob(s, u)
	if u == schedule.Balance && p.set.Balance.Disabled {
		j = nil
	}
	if j != nil && s.Live == nil && !p.schedule.Settled() {
		j = nil
		p.schedule.Add(s, schedule.Change)
	}
	if j == nil {
		p.schedule.Done(s)
		p.progressed(s)
		return
	}
	j.Hasty = !u.Quick() && (u < schedule.Polish && p.pace() != schedule.Calm || u == schedule.Review && j.Crowded)
	p.jobs[s] = j
	p.schedule.Solving(u)
	workers <- func(ctx context.Context) {
		start := time.Now()
		next, err := j.Solve(ctx)
		took := time.Since(start)
		if p.timings.Solved != nil && u != schedule.Balance {
			p.timings.Solved(took)
		}
		p.inbox.Post(lane, func() { p.solved(j, next, err, took) })
	}
}

func (p *pipeline) solved(j *rollout.Job, next *route.Route, err error, took time.Duration) {
	if p.ended {
		return
	}
	defer func(start time.Time) { p.schedule.Solved(j.Urgency, took+time.Since(start)) }(time.Now())
	switch j.Urgency {
	case schedule.Balance:
		p.balancer.looked(took, next != j.Previous)
	case schedule.Polish:
		p.counters.Polishes++
	default:
		p.counters.Solves++
	}
	// Events handled just before this one may have changed the topology, and interrupted the job.
	if p.pass(); p.jobs[j.Stream] != j {
		return
	}
	switch delete(p.jobs, j.Stream); {
	case err != nil:
		p.rollout.Fail(j, err)
	case j.Urgency == schedule.Balance && next == j.Previous:
		p.schedule.Done(j.Stream)
	default:
		p.rollout.Install(j, next)
	}
}
