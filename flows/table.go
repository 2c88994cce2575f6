package flows

import (
	"fmt"
	"slices"
	"unique"

	"github.com/mcastd/mcastd/openflow"
)

// Table is our part of one switch: the entries that it should have, and those
// that it has. Start-up, change, repair and audit are all the one comparison.
// It is not safe for concurrent use.
type Table struct {
	layout Layout
	flows  slots[openflow.Encoded]
	groups slots[openflow.GroupID]
	hops   map[Version]placed
	base   []sharedEntry
	// failovers and legs are the switch's part in bypasses.
	failovers failovers
	legs      legs
	policing  policing
	nextID    openflow.GroupID
	// packed has the hops that are in none of the above, and packedIDs their groups: see Pack.
	packed    map[Version]recipe
	packedIDs idSet
	// lastPacked is the greatest version ever packed.
	lastPacked Version
	// unpacked counts the hops that have left packed since it was made.
	unpacked int
	// plain is set for a switch that is known not to be Open vSwitch, and so has no patch ports.
	plain bool
}

// placed is where a version's hop lives. A first hop has no flow of its own: see Admit.
type placed struct {
	recipe
	flow openflow.Encoded
	// altered is set for an adopted hop whose entries are not those of its recipe.
	altered bool
}

// NewTable returns a table that wants nothing and knows of nothing.
func NewTable(layout Layout) *Table {
	t := &Table{
		layout: layout,
		flows:  newSlots[openflow.Encoded](),
		groups: newSlots[openflow.GroupID](),
		hops:   map[Version]placed{},
		nextID: layout.FirstGroup,

		failovers: failovers{},
		legs:      legs{all: map[legKey]Leg{}},
		packed:    map[Version]recipe{},
		packedIDs: idSet{},
	}
	t.policing.flows = &t.flows
	return t
}

// sharedEntry is interned, since many switches have the same one.
type sharedEntry struct {
	key, body unique.Handle[openflow.Encoded]
}

func (t *Table) wantShared(f openflow.FlowMod) (sharedEntry, error) {
	key, body, err := encodeFlow(f)
	if err != nil {
		return sharedEntry{}, err
	}
	e := sharedEntry{unique.Make(key), unique.Make(body)}
	t.flows.want(e.key.Value(), e.body.Value())
	return e, nil
}

// SetBase replaces the entries that belong to no tree.
func (t *Table) SetBase(b Base) error {
	flows := t.layout.base(b)
	entries, keys := make([]sharedEntry, len(flows)), map[openflow.Encoded]bool{}
	for i, f := range flows {
		e, err := t.wantShared(f)
		if err != nil {
			return err
		}
		entries[i], keys[e.key.Value()] = e, true
	}
	for _, e := range t.base {
		if key := e.key.Value(); !keys[key] {
			t.flows.want(key, "")
		}
	}
	t.base, t.plain = entries, !b.OpenVSwitch
	return nil
}

// Put wants a hop, in place of any other of the tree's version. After an error nothing has changed.
func (t *Table) Put(tree *Tree, h *Hop) error {
	old, _ := t.unpack(tree.Version)
	form := tree.form(h)
	if form.Recirculate && t.plain {
		form = new(*form)
		form.Recirculate = false
	}
	next := placed{recipe: newRecipe(tree.Group, h, form, old.group)}
	err := t.useFailovers(&next.recipe)
	if err == nil && next.grouped && !old.grouped {
		next.group, err = t.freeGroup()
	}
	var e hopEntries
	if err == nil {
		e, err = t.encodeHop(tree.Version, next.recipe)
	}
	if err != nil {
		t.leaveFailovers(&next.recipe)
		return err
	}
	t.leaveFailovers(&old.recipe)
	next.flow = e.key

	if old.flow != "" && old.flow != next.flow {
		t.flows.want(old.flow, "")
	}
	if next.flow != "" {
		t.flows.want(next.flow, e.flow)
	}
	if old.grouped || next.grouped {
		t.groups.want(next.group, e.group)
	}
	t.hops[tree.Version] = next
	if next.first && tree.Rate != 0 {
		t.policing.prepare(t.ingressKey(tree.Stream), tree.Version, inKbps(tree.Rate))
	}
	return nil
}

// Holds reports whether a version's hop is wanted.
func (t *Table) Holds(v Version) bool {
	_, packed := t.packedRecipe(v)
	_, open := t.hops[v]
	return packed || open
}

// Remove no longer wants a version's hop.
func (t *Table) Remove(v Version) {
	p, _ := t.unpack(v)
	if p.flow != "" {
		t.flows.want(p.flow, "")
	}
	if p.grouped {
		t.groups.want(p.group, "")
	}
	t.leaveFailovers(&p.recipe)
	t.policing.abandon(v)
	delete(t.hops, v)
}

// Admit sends a stream's packets into the tree, whose first hop has been Put.
// The flow replaces that of any other version in one step.
//
// If the tree has a Rate, they pass the stream's meter, from when the switch has confirmed
// that: see Refused. Without one they still pass, and Unpoliced says why.
func (t *Table) Admit(tree *Tree) error {
	flow := t.layout.ingress(tree.Stream, tree.Idle, t.Entrance(tree.Version)...)
	key, body, err := encodeFlow(flow)
	switch {
	case err != nil:
	case tree.Rate != 0:
		t.policing.admit(key, flow, inKbps(tree.Rate))
	default:
		t.policing.remove(key)
		t.flows.want(key, body)
	}
	return err
}

// Entrance returns the actions that put a packet into a version's tree at its first switch.
func (t *Table) Entrance(v Version) []openflow.Action {
	p, _ := t.unpack(v)
	if !p.grouped {
		return nil
	}
	return []openflow.Action{openflow.SetEthDst{MAC: v.MAC()}, openflow.ToGroup{ID: p.group}}
}

// Group returns the id of the group entry of a version's hop, if it has one.
func (t *Table) Group(v Version) (openflow.GroupID, bool) {
	r, packed := t.packedRecipe(v)
	if !packed {
		r = t.hops[v].recipe
	}
	return r.group, r.grouped
}

// Close undoes Admit.
func (t *Table) Close(s Stream) {
	key := t.ingressKey(s)
	t.policing.remove(key)
	t.flows.want(key, "")
}

func (t *Table) ingressKey(s Stream) openflow.Encoded {
	// A key that cannot be encoded was never admitted, and the empty key names nothing.
	key, _ := flowKey(t.layout.ingress(s, 0))
	return key
}

// freeGroup goes round the range, so that an id rests before it is used again.
func (t *Table) freeGroup() (openflow.GroupID, error) {
	for range len(t.groups.all) + len(t.packed) + 1 {
		id := t.nextID
		if t.nextID++; id >= t.layout.LastGroup {
			t.nextID = t.layout.FirstGroup
		}
		if _, used := t.groups.all[id]; !used && !t.packedIDs.has(id) {
			return id, nil
		}
	}
	return 0, NoGroupIDError{int64(t.layout.LastGroup-t.layout.FirstGroup) + 1}
}

// NoGroupIDError says that all the group ids of the Layout are taken.
type NoGroupIDError struct{ IDs int64 }

func (e NoGroupIDError) Error() string {
	return fmt.Sprintf("all %d group ids are in use; widen first_group_id to last_group_id", e.IDs)
}

// Refusal returns why the switch would not take the entries of a tree, if it would not.
func (t *Table) Refusal(tree *Tree) error {
	if !t.HasRefusals() {
		return nil
	}
	p, ok := t.unpack(tree.Version)
	if !ok {
		return nil
	}
	if err, ok := t.groups.refused[p.group]; ok && p.grouped {
		return err
	}
	for port := range p.protectedPorts {
		// After a refused change the switch still has the group as it was.
		if id := t.failovers[port].id; t.groups.all[id].have == "" {
			if err, ok := t.groups.refused[id]; ok {
				return err
			}
		}
	}
	key := p.flow
	if key == "" {
		key = t.ingressKey(tree.Stream)
	}
	if err, ok := t.flows.refused[key]; ok {
		return err
	}
	return nil
}

// BaseRefusal returns why the switch would not take one of the entries of SetBase, if it would not.
func (t *Table) BaseRefusal() error {
	return t.firstRefusal(func(key openflow.Encoded) bool {
		return slices.ContainsFunc(t.base, func(e sharedEntry) bool { return e.key.Value() == key })
	})
}

// firstRefusal always picks the same among the flows, or the reason would seem to keep changing.
func (t *Table) firstRefusal(among func(key openflow.Encoded) bool) error {
	var first openflow.Encoded
	for key := range t.flows.refused {
		if (first == "" || key < first) && among(key) {
			first = key
		}
	}
	if first == "" {
		return nil
	}
	return t.flows.refused[first]
}

// HasRefusals reports whether the switch has refused any entry that is still wanted.
func (t *Table) HasRefusals() bool { return len(t.flows.refused)+len(t.groups.refused) > 0 }

// Digest is what [openflow.Conn.Digest] should give once the switch has applied all that was flushed.
func (t *Table) Digest() uint64 { return t.flows.digest + t.groups.digest }
