package cluster

import (
	"context"
	"log/slog"
	"time"
)

// member is one daemon's side of the election. Only Run's goroutine touches it.
type member struct {
	id      string // tells apart members that share a name, and one member's runs
	store   *store
	log     *slog.Logger
	deposed <-chan uint64
	report  func(State)

	state, reported State
	profile         Profile
	warnedOf        [2]string // the digests last found to differ
	failureLoggedAt time.Time // zero while etcd answers
	stored          uint64    // etcd's generation at the last look
	holdUntil       time.Time
	rollCall        rollCall
}

// await runs work, which must leave the member alone, and heeds the switches meanwhile.
func (m *member) await(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	for {
		select {
		case <-done:
			return
		case generation, open := <-m.deposed:
			if !open {
				m.deposed = nil
			} else if !newer(m.state.Generation, generation) || generation == 0 {
				m.stepDown("a switch knows a newer generation")
				m.state.Generation = newest(m.state.Generation, generation)
				m.publish()
			}
		}
	}
}

func (m *member) publish() {
	if m.state != m.reported {
		m.reported = m.state
		m.report(m.state)
	}
}

func (m *member) stepDown(why string) {
	if m.state.Active {
		m.log.Warn("no longer the active member", "reason", why, "generation", m.state.Generation)
		m.state.Active, m.state.Leader = false, ""
	}
}

// round takes one step through any endpoint that works, and tells whether one did.
func (m *member) round(ctx context.Context) bool {
	defer m.publish()
	var err error
	// There is a second try, since a connection may be merely stale.
	for range 2 {
		if err = m.step(ctx); err == nil {
			if !m.failureLoggedAt.IsZero() {
				m.log.Info("etcd answers again")
			}
			m.state.EtcdReachable, m.failureLoggedAt = true, time.Time{}
			return true
		}
		if ctx.Err() != nil {
			return false
		}
		m.store.etcd.faltered = true
	}
	if unreachable(err) {
		m.rollCall = rollCall{} // etcd is down, not electing
	}
	m.state.EtcdReachable = false
	if time.Since(m.failureLoggedAt) >= time.Minute {
		m.failureLoggedAt = time.Now()
		m.log.Warn("cannot use etcd; this member keeps its role until it can", "active", m.state.Active, "error", err)
	}
	return false
}

func (m *member) step(ctx context.Context) (err error) {
	var v view
	if m.await(func() { v, err = m.store.read(ctx) }); err != nil {
		return err
	}
	if m.store.etcd.faltered || newer(m.stored, v.generation) {
		m.store.etcd.faltered, m.holdUntil = false, time.Now().Add(headStart)
	}
	m.stored = v.generation

	// An etcd that was restored from a snapshot names the active member of that time.
	if m.state.Active && v.leader != nil && v.leader.ID != m.id && newer(m.state.Generation, v.leader.Generation) {
		v.leader = nil
	}
	switch {
	case v.leader != nil && v.leader.ID != m.id:
		if m.follow(*v.leader); !m.rollCall.missed(v, time.Now()) {
			return nil
		}
		m.log.Warn("the active member has not been heard from since etcd elected a leader", "active_member", v.leader.Name)
	case m.state.Active && !newer(v.generation, m.state.Generation):
		return m.renewLeadership(ctx, v)
	}
	m.stepDown("another member has been active since")
	m.state.Leader, m.state.LeaderAPI, m.state.ConfigDiffers = "", "", false
	m.publish()
	if v.leader == nil && time.Now().Before(m.holdUntil) {
		return nil
	}
	return m.campaign(ctx, v)
}

func (m *member) leaderRecord(v view, generation uint64) leaderRecord {
	return leaderRecord{ID: m.id, Name: m.state.Name, Generation: generation, Digest: m.profile.Digest, API: m.profile.API, RaftTerm: v.raftTerm}
}

func (m *member) follow(leader leaderRecord) {
	m.stepDown("another member took over")
	if leader.Name != m.state.Leader {
		m.log.Info("standing by", "active_member", leader.Name, "generation", leader.Generation)
	}
	m.state.Leader, m.state.Generation = leader.Name, newest(m.state.Generation, leader.Generation)
	m.state.LeaderAPI, m.state.ConfigDiffers = leader.API, leader.Digest != m.profile.Digest
	pair := [2]string{m.profile.Digest, leader.Digest}
	if m.state.ConfigDiffers && pair != m.warnedOf {
		m.log.Warn("this member's config differs from the active member's, so a takeover would change the network",
			"active_member", leader.Name, "digest", m.profile.Digest, "active_digest", leader.Digest)
	}
	m.warnedOf = pair
}

// renewLeadership renews the lease. If that was lost and nobody has had a term since,
// or the digest or etcd's Raft term is new, it writes the leader key again and the same term goes on.
func (m *member) renewLeadership(ctx context.Context, v view) (err error) {
	mine := m.leaderRecord(v, m.state.Generation)
	m.await(func() {
		if v.leader != nil {
			// Renewing comes first, since it works even when etcd is too slow or too full to write.
			mine.TTL, err = v.leader.TTL, m.store.renew(ctx, v.lease)
		}
		if err == nil && (v.leader == nil || *v.leader != mine || v.generation != mine.Generation) {
			_, err = m.store.claim(ctx, v, mine)
		}
	})
	return err
}

func (m *member) campaign(ctx context.Context, v view) (err error) {
	last := newest(v.generation, m.state.Generation)
	if v.generation == 0 {
		// An empty etcd may be a wiped one. Terms are rarer than milliseconds,
		// so the clock is ahead of any that the switches remember.
		last = newest(last, uint64(time.Now().UnixMilli()))
	}
	mine := m.leaderRecord(v, max(last+1, 1))
	var won bool
	m.await(func() { won, err = m.store.claim(ctx, v, mine) })
	// A switch may have told of a yet newer generation meanwhile.
	if won && newer(mine.Generation, m.state.Generation) {
		m.state.Active, m.state.Leader, m.state.Generation = true, m.state.Name, mine.Generation
		m.log.Info("now the active member", "name", m.state.Name, "generation", mine.Generation)
	}
	return err
}

// leave frees the leader key, so that a standby need not wait for the lease to run out.
func (m *member) leave(ctx context.Context) {
	defer m.store.close()
	wasActive := m.state.Active
	if wasActive {
		m.state.Active, m.state.Leader = false, ""
		m.publish()
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if err := m.store.release(ctx); err != nil && wasActive {
		m.log.Warn("could not resign; a standby takes over when the lease runs out", "error", err)
	}
}
