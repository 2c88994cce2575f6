package mrouter

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/membership"
)

// Filter says which sources of a group are wanted. The zero Filter wants none.
type Filter struct {
	Mode membership.Mode
	// Sources are sorted, and never changed.
	Sources []netip.Addr
}

func (f Filter) empty() bool { return f.Mode == membership.Include && len(f.Sources) == 0 }

func (f Filter) equal(o Filter) bool { return f.Mode == o.Mode && slices.Equal(f.Sources, o.Sources) }

// Union wants what either does (RFC 3376 section 3.2).
func (f Filter) Union(o Filter) Filter {
	switch {
	case f.Mode == membership.Exclude && o.Mode == membership.Exclude:
		return Filter{f.Mode, without(f.Sources, without(f.Sources, o.Sources))}
	case f.Mode == membership.Exclude:
		return Filter{f.Mode, without(f.Sources, o.Sources)}
	case o.Mode == membership.Exclude:
		return o.Union(f)
	}
	added := without(o.Sources, f.Sources)
	if len(added) == 0 {
		return f
	}
	all := slices.Concat(f.Sources, added)
	slices.SortFunc(all, netip.Addr.Compare)
	return Filter{f.Mode, all}
}

func without(all, sorted []netip.Addr) (rest []netip.Addr) {
	for _, addr := range all {
		if _, found := slices.BinarySearchFunc(sorted, addr, netip.Addr.Compare); !found {
			rest = append(rest, addr)
		}
	}
	return rest
}

// state returns the record that answers a query.
func (f Filter) state(group netip.Addr) membership.Record {
	if f.Mode == membership.Exclude {
		return membership.Record{Type: membership.IsExclude, Group: group, Sources: f.Sources}
	}
	return membership.Record{Type: membership.IsInclude, Group: group, Sources: f.Sources}
}

// since returns the records that report a change from old (RFC 3376 section 5.1).
func (f Filter) since(old Filter, group netip.Addr) (records []membership.Record) {
	switch {
	case f.Mode != old.Mode && f.Mode == membership.Exclude:
		return []membership.Record{{Type: membership.ToExclude, Group: group, Sources: f.Sources}}
	case f.Mode != old.Mode:
		return []membership.Record{{Type: membership.ToInclude, Group: group, Sources: f.Sources}}
	}
	allowed, blocked := without(f.Sources, old.Sources), without(old.Sources, f.Sources)
	if f.Mode == membership.Exclude {
		allowed, blocked = blocked, allowed
	}
	if len(allowed) > 0 {
		records = append(records, membership.Record{Type: membership.AllowSources, Group: group, Sources: allowed})
	}
	if len(blocked) > 0 {
		records = append(records, membership.Record{Type: membership.BlockSources, Group: group, Sources: blocked})
	}
	return records
}
