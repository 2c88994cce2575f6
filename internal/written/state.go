package written

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/mcastd/mcastd/config"
)

// State is what has been written, as it stands beside one configuration's file. Prepare, Commit and Entries
// are for one goroutine at a time. Any may call InFile, Copy, Declaration, Declarations and Warning meanwhile.
type State struct {
	mu      sync.RWMutex
	entries Entries
	reader  config.GroupReader
	// inFile has the file's groups, and groups the written ones that are in force. at has both by address, the file's first.
	inFile, groups map[string]*config.Group
	at             map[netip.Addr][]*config.Group
	// setAside says why a written group is not in force.
	setAside   map[string]string
	fileDrains []config.Drain
	drains     map[Key]config.Drain
	usage
}

// usage is what the limits are about. Only endpoints includes the file's.
type usage struct{ groupCount, drainCount, bytes, endpoints int }

func (u *usage) count(key Key, form string, by int) {
	if form == "" {
		return
	}
	if u.bytes += by * (len(key) + len(form)); strings.HasPrefix(string(key), groupPrefix) {
		u.groupCount += by
	} else {
		u.drainCount += by
	}
}

func endpointsOf(g *config.Group) int {
	if g == nil {
		return 0
	}
	return len(g.Sources) + len(g.Receivers)
}

// NewState takes over the entries. The file has the last word: a written group that cannot exist beside it stays
// stored, and is set aside. The error is for an entry that no file would make valid.
func NewState(file *config.Config, entries Entries) (*State, error) {
	s := &State{
		entries: entries, reader: file.GroupReader(), inFile: make(map[string]*config.Group, len(file.Groups)),
		groups: make(map[string]*config.Group, len(entries)), at: make(map[netip.Addr][]*config.Group, len(file.Groups)+len(entries)),
		setAside: map[string]string{}, fileDrains: file.Drains(), drains: map[Key]config.Drain{},
	}
	for i := range file.Groups {
		g := &file.Groups[i]
		s.inFile[g.Name], s.at[g.Address], s.endpoints = g, append(s.at[g.Address], g), s.endpoints+endpointsOf(g)
	}
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		if err := s.read(key, entries[key]); err != nil {
			return nil, fmt.Errorf("the entry %.300q cannot be read: %w", key, err)
		}
	}
	for addr, sharers := range s.at {
		if s.groups[sharers[len(sharers)-1].Name] != nil && s.check(sharers) != nil {
			s.at[addr] = s.setAsideRivals(sharers)
		}
	}
	return s, nil
}

func (s *State) read(key Key, form string) (err error) {
	s.count(key, form, 1)
	name, isGroup := strings.CutPrefix(string(key), groupPrefix)
	if !isGroup {
		if s.drains[key], err = readDrain(form); err == nil && drainKey(s.drains[key]) != key {
			err = fmt.Errorf("it is neither a group nor a drain; a later release than version %d's may have written it", Version)
		}
		return err
	}
	g, err := s.reader.Read(name, []byte(form))
	switch {
	case err != nil:
		if _, aloneErr := config.Default().GroupReader().Read(name, []byte(form)); aloneErr != nil {
			return aloneErr
		}
		s.setAside[name] = err.Error()
	case s.inFile[name] != nil:
		s.setAside[name] = "the file declares a group of that name"
	default:
		s.groups[name], s.at[g.Address], s.endpoints = &g, append(s.at[g.Address], &g), s.endpoints+endpointsOf(&g)
	}
	return nil
}

// check judges the groups at one address together.
func (s *State) check(sharers []*config.Group) error {
	if len(sharers) < 2 {
		return nil
	}
	groups := make([]config.Group, len(sharers))
	for i, g := range sharers {
		groups[i] = *g
	}
	return s.reader.Check(groups)
}

func (s *State) setAsideRivals(sharers []*config.Group) (kept []*config.Group) {
	for _, g := range sharers {
		kept = append(kept, g)
		if s.groups[g.Name] != g {
			continue
		}
		if err := s.check(kept); err != nil {
			kept, s.setAside[g.Name], s.endpoints = kept[:len(kept)-1], err.Error(), s.endpoints-endpointsOf(g)
			delete(s.groups, g.Name)
		}
	}
	return kept
}

// InFile reports whether the file declares a group.
func (s *State) InFile(name string) bool { return s.inFile[name] != nil }

// Entries returns what is stored. The caller must not change it.
func (s *State) Entries() Entries { return s.entries }

// Copy returns what is stored, for the caller to keep.
func (s *State) Copy() Entries {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.entries.With(nil)
}

// Groups lists the written groups that are in force, by name.
func (s *State) Groups() []config.Group {
	groups := make([]config.Group, 0, len(s.groups))
	for _, name := range slices.Sorted(maps.Keys(s.groups)) {
		groups = append(groups, *s.groups[name])
	}
	return groups
}

// Drains lists the file's drains, and then the written ones.
func (s *State) Drains() []config.Drain { return withDrains(s.fileDrains, s.drains) }

func withDrains(inFile []config.Drain, others map[Key]config.Drain) []config.Drain {
	drains := slices.Clone(inFile)
	for _, key := range slices.Sorted(maps.Keys(others)) {
		if !slices.Contains(inFile, others[key]) {
			drains = append(drains, others[key])
		}
	}
	return drains
}

// Declaration is a written group as it is stored.
type Declaration struct {
	Name string          `json:"name"`
	ETag string          `json:"etag"`
	Keys json.RawMessage `json:"keys"`
	// SetAside says why the group is not in force, if it is not.
	SetAside string `json:"set_aside,omitempty"`
}

// Declaration finds a written group by its name.
func (s *State) Declaration(name string) (Declaration, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.declaration(name)
}

func (s *State) declaration(name string) (Declaration, bool) {
	form := s.entries[groupKey(name)]
	return Declaration{Name: name, ETag: etagOf(form), Keys: json.RawMessage(form), SetAside: s.setAside[name]}, form != ""
}

// Declarations lists every written group, by name.
func (s *State) Declarations() []Declaration {
	s.mu.RLock()
	defer s.mu.RUnlock()
	all := make([]Declaration, 0, s.groupCount)
	for _, key := range slices.Sorted(maps.Keys(s.entries)) {
		if name, isGroup := strings.CutPrefix(string(key), groupPrefix); isGroup {
			d, _ := s.declaration(name)
			all = append(all, d)
		}
	}
	return all
}

// Warning tells of the groups that are set aside, and is empty if there are none.
func (s *State) Warning() string {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if len(s.setAside) == 0 {
		return ""
	}
	first, others := slices.Min(slices.Collect(maps.Keys(s.setAside))), ""
	if len(s.setAside) > 1 {
		others = fmt.Sprintf(" (nor are %d more, which 'mcastd group list' shows)", len(s.setAside)-1)
	}
	return fmt.Sprintf("the written group %q is not in force%s: %s; change the file, or remove the written one with 'mcastd group rm'", first, others, s.setAside[first])
}
