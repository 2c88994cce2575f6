package controller

import (
	"context"
	"log/slog"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster"
	"github.com/mcastd/mcastd/openflow"
)

// election is our place in the cluster.
type election struct {
	cluster.State
	// active is whether we write to switches. It differs from State.Active once a
	// switch has refused our generation, which is then kept in fenced.
	active bool
	fenced uint64
}

func (c *Controller) campaign(ctx context.Context, cfg config.Cluster) error {
	digest := func() string { return c.current.Load().digest() }
	return cluster.Run(ctx, cfg, c.log, digest, c.deposed, func(state cluster.State) {
		c.post(func() { c.elected(state) })
	})
}

func (c *Controller) elected(state cluster.State) {
	e := &c.election
	active := state.Active && state.Generation > e.fenced
	newTerm := active != e.active || active && state.Generation != e.Generation
	e.State, e.active = state, active
	c.changed()
	if !newTerm {
		return
	}
	if active {
		c.note(slog.LevelInfo, "now the active daemon, in generation %d", state.Generation)
	} else {
		c.note(slog.LevelWarn, "now a standby")
	}
	c.beginTerm()
}

// fenced handles an error that says another daemon has taken a switch over, and reports whether it was one.
func (c *Controller) fenced(d *device, err openflow.Error) bool {
	if c.set.Cluster == nil || err.Code != openflow.ErrIsSlave && err.Code != openflow.ErrStaleRole {
		return false
	}
	link, ours := d.link, c.election.Generation
	c.note(slog.LevelWarn, "switch %s follows another daemon; now a standby", link.name())
	link.conn.Do([]openflow.Message{openflow.RoleRequest{Role: openflow.RoleNoChange}}, func(r openflow.Result) {
		theirs, _ := generation(r)
		// The switch's generation is the same as ours if another controller took the role with it.
		if int64(theirs-ours) < 0 {
			theirs = ours
		}
		select {
		case c.deposed <- theirs:
		default:
		}
	})
	c.election.active, c.election.fenced = false, ours
	c.beginTerm()
	return true
}

func generation(r openflow.Result) (uint64, bool) {
	for _, m := range r.Replies {
		if reply, ok := m.(openflow.RoleReply); ok {
			return reply.Generation, true
		}
	}
	return 0, false
}

// standByTries allows for the generation moving on between reading it and using it.
const standByTries = 3

// standBy takes the slave role, in which a switch refuses our changes. It uses
// the switch's own generation, since a newer one would fence the active daemon.
func (c *Controller) standBy(s *session, tries int) {
	term := c.term
	ask := func(m openflow.RoleRequest, done func(openflow.Result)) {
		s.conn.Do([]openflow.Message{m}, func(r openflow.Result) {
			c.from(s, func() {
				if c.term == term && r.Err == nil {
					done(r)
				}
			})
		})
	}
	ask(openflow.RoleRequest{Role: openflow.RoleNoChange}, func(r openflow.Result) {
		known, ok := generation(r)
		if !ok {
			return
		}
		ask(openflow.RoleRequest{Role: openflow.RoleSlave, Generation: known}, func(r openflow.Result) {
			if len(r.Refused) > 0 && tries > 1 {
				c.standBy(s, tries-1)
			}
		})
	})
}
