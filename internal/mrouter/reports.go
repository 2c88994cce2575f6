package mrouter

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/membership"
)

// recordSpace is what IPv6's least MTU leaves for records.
const recordSpace = 1280 - 48 - 8

// reports packs what one router is to hear into frames of its version.
type reports struct {
	from    membership.Host
	version membership.Version
	frames  [][]byte
	// records are yet to be put in a frame, of which they take size bytes.
	records []membership.Record
	size    int
}

func (r *reports) state(group netip.Addr, f Filter) {
	switch {
	case f.empty():
	case r.version.Filters():
		r.add(f.state(group))
	default:
		r.frames = append(r.frames, r.from.Join(r.version, group))
	}
}

func (r *reports) change(group netip.Addr, was, is Filter) {
	switch {
	case r.version.Filters():
		for _, record := range is.since(was, group) {
			r.add(record)
		}
	case was.empty():
		r.state(group, is)
	case is.empty() && r.version != membership.IGMPv1:
		r.frames = append(r.frames, r.from.Leave(r.version, group))
	}
}

// add splits a record that no frame could hold, or cuts it short if it excludes (RFC 3376 section 4.2.16).
func (r *reports) add(record membership.Record) {
	addrLen := record.Group.BitLen() / 8
	most := (recordSpace-4)/addrLen - 1
	if len(record.Sources) <= most {
		size := 4 + addrLen*(1+len(record.Sources))
		if r.size+size > recordSpace {
			r.flush()
		}
		r.records, r.size = append(r.records, record), r.size+size
		return
	}
	for sources := range slices.Chunk(record.Sources, most) {
		record.Sources = sources
		switch r.add(record); record.Type {
		case membership.IsExclude, membership.ToExclude:
			return
		case membership.ToInclude:
			record.Type = membership.AllowSources
		default:
		}
	}
}

func (r *reports) flush() {
	if len(r.records) > 0 {
		r.frames = append(r.frames, r.from.Report(r.records...))
		r.records, r.size = r.records[:0], 0
	}
}
