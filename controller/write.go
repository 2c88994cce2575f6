package controller

import (
	"context"
	"log/slog"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/written"
)

type (
	// WriteChange is one step of a write, and WriteResult what it has done. docs/scripting.md describes their fields.
	WriteChange = written.Change
	WriteResult = written.Result
	// Declaration is a written group as it is stored.
	Declaration = written.Declaration
)

// Write makes all the changes or none. It returns once they are stored, and needs write = true in [api].
func (c *Controller) Write(ctx context.Context, changes []WriteChange) ([]WriteResult, error) {
	// A standby answers at once, whatever etcd is doing.
	if err := c.refuseWrites(); err != nil {
		return nil, err
	}
	c.storage.inUse.Lock()
	defer c.storage.inUse.Unlock()
	c.applying.Lock()
	defer c.applying.Unlock()
	if err := c.refuseWrites(); err != nil {
		return nil, err
	}
	if ctx.Err() != nil {
		return nil, written.Refuse(written.Unavailable, "nothing has changed, because earlier writes took too long")
	}
	old, store := c.current.Load(), c.storage.store()
	if store == nil {
		return nil, written.Refuse(written.Off, "there is nowhere to keep a write: set state_file in [api]")
	}
	batch, err := old.written.Prepare(changes, c)
	if err != nil {
		return nil, err
	}
	// A caller that leaves must not leave the store in doubt.
	if err := store.Save(context.WithoutCancel(ctx), old.written.Entries(), batch.Edits); err != nil {
		c.call(func() { c.journal.Warn("a write was refused: %v", err) })
		return nil, err
	}
	batch.Commit()
	if _, drains := batch.Drains(); len(batch.Edits)+len(batch.Groups) == 0 && !drains {
		return batch.Results, nil
	}
	set, amendment := old.after(batch)
	c.current.Store(set)
	setAside := set.written.Warning()
	c.call(func() {
		c.removals.note(batch.Groups, c.pipeline)
		c.pipeline.amend(set, amendment)
		c.noteWrite(batch.Results)
		c.storage.setAside.set(c.journal, setAside)
	})
	return batch.Results, nil
}

// PlanWrite tells what Write would do, as Plan does for a file. It changes nothing.
func (c *Controller) PlanWrite(ctx context.Context, changes []WriteChange) ([]WriteResult, Plan, error) {
	if err := c.refuseWrites(); err != nil {
		return nil, Plan{}, err
	}
	c.applying.Lock()
	old := c.current.Load()
	batch, err := old.written.Prepare(changes, c)
	c.applying.Unlock()
	if err != nil {
		return nil, Plan{}, err
	}
	set, _ := old.after(batch)
	plan, err := c.plan(ctx, set, nil)
	if err != nil {
		return nil, Plan{}, written.Refuse(written.Unavailable, "there is no plan: %v", err)
	}
	return batch.Results, plan, nil
}

// Declarations lists the written groups, by name. Only the active daemon knows them.
func (c *Controller) Declarations() ([]Declaration, error) {
	if err := c.CheckActive(); err != nil {
		return nil, err
	}
	return c.current.Load().written.Declarations(), nil
}

// Declaration finds a written group.
func (c *Controller) Declaration(name string) (Declaration, error) {
	if err := c.CheckActive(); err != nil {
		return Declaration{}, err
	}
	name, err := config.GroupName(name)
	if err != nil {
		return Declaration{}, written.Refuse(written.Invalid, "%v", err)
	}
	d, ok := c.current.Load().written.Declaration(name)
	if !ok {
		return d, written.Refuse(written.Absent, "no group %q has been written", name)
	}
	return d, nil
}

func (c *Controller) refuseWrites() error {
	if !c.current.Load().API.Write {
		return written.Refuse(written.Off, "writes are off: set write = true and a token in [api]")
	}
	return c.CheckActive()
}

// CheckActive returns an error on a standby, which names the active daemon.
func (c *Controller) CheckActive() error {
	if c.current.Load().Cluster == nil {
		return nil
	}
	var e election
	c.call(func() { e = c.election })
	switch {
	case e.active:
		return nil
	case e.Leader == "" || e.Leader == e.Name && e.LeaderAPI == "":
		return written.Refuse(written.Unavailable, "this daemon is a standby, and none is active at the moment; try again, and see 'mcastd status'")
	case e.LeaderAPI == "" || e.LeaderAPI == e.api:
		return written.Refuse(written.Unavailable, "this daemon is a standby; ask the active one, %s, on its own machine", e.Leader)
	}
	refusal := written.Refuse(written.Unavailable, "this daemon is a standby; ask the active one, %s, at %s", e.Leader, e.LeaderAPI)
	refusal.Active = e.LeaderAPI
	return refusal
}

// after returns the settings that have a batch's changes.
func (s *settings) after(batch *written.Batch) (*settings, intent.Amendment) {
	var edits []intent.Edit
	for _, name := range slices.Sorted(maps.Keys(batch.Groups)) {
		edits = append(edits, intent.Edit{Name: name, Group: batch.Groups[name]})
	}
	next := *s
	var amendment intent.Amendment
	next.index, amendment = s.index.Edited(edits)
	if drains, changed := batch.Drains(); changed {
		next.drains = drains
	}
	return &next, amendment
}

// amend is configure for a write, which must cost no more among many groups than among few. A large batch is paced as a reload.
func (p *pipeline) amend(set *settings, a intent.Amendment) {
	if slices.Equal(set.drains, p.set.drains) && len(a.Changed) < schedule.Crowd {
		p.declare(set, a.Changed)
		p.drains.doubt()
		p.rollout.Expedite(slices.DeleteFunc(slices.Clone(a.Changed), p.intent.Serves))
	} else {
		p.configure(set, a.Changed)
	}
	p.intent.Rejoin(a.Joined)
}

func (c *Controller) noteWrite(results []WriteResult) {
	for _, r := range results {
		if r.Group != "" && r.Outcome != written.Unchanged {
			c.journal.Note(slog.LevelInfo, "group %q was %s through the API", r.Group, r.Outcome)
		}
	}
	c.journal.Changed()
}
