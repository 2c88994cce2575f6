package simswitch

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

type flow struct {
	mod            *openflow.FlowMod
	next           *flow // with the same pattern, and no higher priority
	added, used    time.Time
	packets, bytes uint64
	timer          *time.Timer
}

// table is a tuple space: one hash table for each mask in use.
type table struct{ subtables []*subtable }

type subtable struct {
	mask  key
	flows map[key]*flow
}

func (t *table) subtable(mask *key) *subtable {
	if t != nil {
		for _, sub := range t.subtables {
			if sub.mask == *mask {
				return sub
			}
		}
	}
	return nil
}

// lookup returns the flow that a packet takes, or nil.
func (t *table) lookup(packet *key) (best *flow) {
	if t == nil {
		return nil
	}
	for _, sub := range t.subtables {
		f := sub.flows[packet.and(&sub.mask)]
		for f != nil && f.mod.Match.Other != "" {
			f = f.next
		}
		if f != nil && (best == nil || f.mod.Priority > best.mod.Priority) {
			best = f
		}
	}
	return best
}

// find returns the flow with exactly m's match and priority, or nil.
func (t *table) find(m *openflow.FlowMod) *flow {
	p := compile(&m.Match)
	if sub := t.subtable(&p.mask); sub != nil {
		for f := sub.flows[p.value]; f != nil; f = f.next {
			if f.mod.Priority == m.Priority && f.mod.Match.Other == m.Match.Other {
				return f
			}
		}
	}
	return nil
}

func (t *table) insert(f *flow) {
	p := compile(&f.mod.Match)
	sub := t.subtable(&p.mask)
	if sub == nil {
		sub = &subtable{mask: p.mask, flows: map[key]*flow{}}
		t.subtables = append(t.subtables, sub)
	}
	head := sub.flows[p.value]
	link := &head
	for *link != nil && (*link).mod.Priority > f.mod.Priority {
		link = &(*link).next
	}
	f.next, *link = *link, f
	sub.flows[p.value] = head
}

func (t *table) remove(f *flow) {
	p := compile(&f.mod.Match)
	sub := t.subtable(&p.mask)
	head := sub.flows[p.value]
	link := &head
	for *link != f {
		link = &(*link).next
	}
	if *link = f.next; head != nil {
		sub.flows[p.value] = head
	} else if delete(sub.flows, p.value); len(sub.flows) == 0 {
		t.subtables = slices.DeleteFunc(t.subtables, func(s *subtable) bool { return s == sub })
	}
}

// within yields the flows of a table, or of TableAll, that are at least as specific as m.
func (s *Switch) within(tableID uint8, m *openflow.Match) iter.Seq[*flow] {
	p := compile(m)
	return func(yield func(*flow) bool) {
		for id, t := range s.tables {
			for _, sub := range t.subtables {
				if tableID != openflow.TableAll && tableID != id || sub.mask.and(&p.mask) != p.mask {
					continue
				}
				for value, f := range sub.flows {
					if value.and(&p.mask) != p.value {
						continue
					}
					for ; f != nil; f = f.next {
						if (m.Other == "" || m.Other == f.mod.Match.Other) && !yield(f) {
							return
						}
					}
				}
			}
		}
	}
}

func (s *Switch) allFlows() iter.Seq[*flow] { return s.within(openflow.TableAll, &openflow.Match{}) }

func (f *flow) describe(now time.Time) openflow.FlowStats {
	return openflow.FlowStats{FlowMod: *f.mod, Duration: now.Sub(f.added), Packets: f.packets, Bytes: f.bytes}
}

// Flows lists the flows by table, falling priority and match. The caller must not change their actions.
func (s *Switch) Flows() []openflow.FlowStats {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	order := map[*flow]openflow.Encoded{}
	for f := range s.allFlows() {
		order[f], _ = openflow.Encode(openflow.FlowMod{Match: f.mod.Match}) // it came in a message, so it fits one
	}
	sorted := slices.SortedFunc(maps.Keys(order), func(f, g *flow) int {
		return cmp.Or(cmp.Compare(f.mod.Table, g.mod.Table), cmp.Compare(g.mod.Priority, f.mod.Priority),
			cmp.Compare(order[f], order[g]))
	})
	var flows []openflow.FlowStats
	for _, f := range sorted {
		flows = append(flows, f.describe(time.Now()))
	}
	return flows
}
