package written

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
)

// Network is what a drain is judged against.
type Network interface {
	// CheckDrain says why a drain names nothing.
	CheckDrain(config.Drain) error
	// SameDrain reports whether two spellings name the same switch or links.
	SameDrain(a, b config.Drain) bool
}

// Batch is some changes that have been found valid together, and are yet to be stored.
type Batch struct {
	Results []Result
	Edits   Entries
	// Groups has each group in force that changes, and nil for one that goes.
	Groups map[string]*config.Group

	state  *State
	net    Network
	at     map[netip.Addr][]*config.Group
	drains map[Key]config.Drain // nil until one is changed
	usage
}

// Prepare judges changes in their order, and the state after the last. It changes nothing. The error is a *Refusal.
func (s *State) Prepare(changes []Change, net Network) (*Batch, error) {
	if len(changes) > MaxChanges {
		return nil, Refuse(TooLarge, "there are %d changes, and the limit is %d in one request", len(changes), MaxChanges)
	}
	b := &Batch{Edits: Entries{}, Groups: map[string]*config.Group{}, state: s, net: net, at: map[netip.Addr][]*config.Group{}, usage: s.usage}
	for i, c := range changes {
		if err := b.add(c); err != nil {
			refusal, ok := errors.AsType[*Refusal](err)
			if !ok {
				refusal = Refuse(Invalid, "%v", err)
			}
			if len(changes) > 1 {
				refusal.Message = fmt.Sprintf("change %d: %s", i+1, refusal.Message)
			}
			return nil, refusal
		}
	}
	b.markWithdrawn()
	maps.DeleteFunc(b.Edits, func(key Key, form string) bool { return form == s.entries[key] })
	maps.DeleteFunc(b.Groups, func(name string, g *config.Group) bool {
		_, edited := b.Edits[groupKey(name)]
		return g == nil && s.groups[name] == nil || !edited && s.groups[name] != nil
	})
	if err := b.checkAddresses(); err != nil {
		return nil, err
	}
	return b, b.checkLimits()
}

func (b *Batch) markWithdrawn() {
	drained := map[storedDrain]bool{}
	if drains, changed := b.Drains(); changed {
		for _, d := range drains {
			from, to := Ends(d)
			drained[storedDrain{from, to}] = true
		}
	}
	for i, r := range b.Results {
		b.Results[i].Withdrawn = b.form(groupKey(r.Group)) == "" && !drained[storedDrain{r.From, r.To}]
	}
}

func (b *Batch) add(c Change) error {
	if err := c.checkFields(); err != nil {
		return err
	}
	if c.Op == Drain || c.Op == Undrain {
		return b.changeDrain(c)
	}
	return b.changeGroup(c)
}

// form returns an entry as the changes so far have left it.
func (b *Batch) form(key Key) string {
	if form, edited := b.Edits[key]; edited {
		return form
	}
	return b.state.entries[key]
}

func (b *Batch) changeGroup(c Change) error {
	name, err := config.GroupName(c.Group)
	if err != nil {
		return err
	}
	before := b.form(groupKey(name))
	if b.state.inFile[name] != nil && (c.Op != DeleteGroup || before == "") {
		return Refuse(InFile, "group %q is declared in the configuration's file; change it there", name)
	}
	if err := c.checkConditions(name, etagOf(before)); err != nil {
		return err
	}
	var g *config.Group
	var after string
	if c.Op != DeleteGroup {
		if g, after, err = b.read(name, before, c); err != nil {
			return err
		}
	}
	b.Edits[groupKey(name)], b.Groups[name] = after, g
	b.Results = append(b.Results, Result{Group: name, Outcome: outcome(before, after), ETag: etagOf(after)})
	return nil
}

// read returns the group that a change leaves, and its stored form.
func (b *Batch) read(name, before string, c Change) (*config.Group, string, error) {
	object := []byte(c.Keys)
	if c.Op != PutGroup {
		receiver, err := config.ParseEndpoint(c.Receiver)
		if err != nil {
			return nil, "", fmt.Errorf("group %q: receiver %.80q: %w", name, c.Receiver, err)
		}
		if before == "" {
			return nil, "", Refuse(Absent, "no group %q has been written; create it first", name)
		}
		// The file may be why it is set aside, and the change may mend that.
		g, err := config.Default().GroupReader().Read(name, []byte(before))
		if err != nil {
			return nil, "", err
		}
		if c.Op == RemoveReceiver {
			g.Receivers = slices.DeleteFunc(g.Receivers, func(e config.Endpoint) bool { return e == receiver })
		} else {
			g.Receivers = append(g.Receivers, receiver)
		}
		object = []byte(groupForm([]byte(before), &g))
	}
	g, err := b.state.reader.Read(name, object)
	if err != nil {
		return nil, "", err
	}
	return &g, groupForm(object, &g), nil
}

// checkAddresses judges each new group beside the others at its address: first the file's, and then all.
func (b *Batch) checkAddresses() error {
	s, names := b.state, slices.Sorted(maps.Keys(b.Groups))
	sharers := func(addr netip.Addr) []*config.Group {
		if _, known := b.at[addr]; !known {
			b.at[addr] = slices.DeleteFunc(slices.Clone(s.at[addr]), func(g *config.Group) bool {
				_, changes := b.Groups[g.Name]
				return changes
			})
		}
		return b.at[addr]
	}
	newClaims := map[netip.Addr]bool{}
	for _, name := range names {
		old, g := s.groups[name], b.Groups[name]
		if b.endpoints += endpointsOf(g) - endpointsOf(old); old != nil {
			sharers(old.Address)
		}
		if g != nil {
			b.at[g.Address] = append(sharers(g.Address), g)
			if old == nil || !sameClaims(old, g) {
				newClaims[g.Address] = true
			}
		}
	}
	for _, addr := range slices.SortedFunc(maps.Keys(newClaims), netip.Addr.Compare) {
		err := s.check(b.at[addr])
		if err == nil {
			continue
		}
		inFile := slices.DeleteFunc(slices.Clone(b.at[addr]), func(g *config.Group) bool { return s.inFile[g.Name] != g })
		for _, g := range b.at[addr][len(inFile):] {
			if b.Groups[g.Name] != g {
				continue
			}
			if err := s.check(append(inFile, g)); err != nil {
				return Refuse(InFile, "%v. That group is declared in the configuration's file", err)
			}
		}
		return Refuse(Invalid, "%v", err)
	}
	return nil
}

// sameClaims reports whether two groups take the same packets.
func sameClaims(a, b *config.Group) bool {
	return a.Address == b.Address && a.Open == b.Open && a.SourceIP == b.SourceIP && a.VLAN == b.VLAN && slices.Equal(a.Sources, b.Sources)
}

// checkLimits lets a state that is over a limit shrink.
func (b *Batch) checkLimits() error {
	s, size := b.state, 0
	for key, form := range b.Edits {
		b.count(key, s.entries[key], -1)
		b.count(key, form, 1)
		size += len(key) + len(form)
	}
	if size > MaxBatchBytes {
		return Refuse(TooLarge, "the groups that this request changes take %d bytes, and the limit is %d MiB in one request", size, MaxBatchBytes>>20)
	}
	for _, limit := range []struct {
		what                string
		before, after, most int
	}{
		{"written groups", s.groupCount, b.groupCount, MaxGroups}, {"written drains", s.drainCount, b.drainCount, MaxDrains},
		{"bytes of written groups", s.bytes, b.bytes, MaxBytes}, {"sources and receivers in all groups", s.endpoints, b.endpoints, config.MaxEndpoints},
	} {
		if limit.after > max(limit.most, limit.before) {
			return Refuse(Full, "there would be %d %s, and the limit is %d", limit.after, limit.what, limit.most)
		}
	}
	return nil
}

// Commit makes the changes part of the state, once they are stored. No other batch may have been committed since Prepare.
func (b *Batch) Commit() {
	s := b.state
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries.Apply(b.Edits)
	for name := range s.setAside {
		if _, edited := b.Edits[groupKey(name)]; edited || b.Groups[name] != nil {
			delete(s.setAside, name)
		}
	}
	for name, g := range b.Groups {
		if s.groups[name] = g; g == nil {
			delete(s.groups, name)
		}
	}
	for addr, sharers := range b.at {
		if s.at[addr] = sharers; len(sharers) == 0 {
			delete(s.at, addr)
		}
	}
	if s.usage = b.usage; b.drains != nil {
		s.drains = b.drains
	}
}
