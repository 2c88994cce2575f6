package flows

import (
	"maps"

	"github.com/mcastd/mcastd/openflow"
)

// unknown stands for an entry that exists, or may, with content that we cannot vouch for.
const unknown openflow.Encoded = "?"

// slot is one entry as wanted and as last sent or read: the message that adds
// it, or nothing if it is absent.
type slot struct{ want, have openflow.Encoded }

// slots is a switch's flows, or its groups.
type slots[K comparable] struct {
	all map[K]slot
	// dirty lists the keys that may differ, in order of change.
	dirty []K
	// refused keeps the switch's reason until the entry changes or is taken.
	refused map[K]openflow.Error
	// sent, while a read is under way, has the keys for which its answer will be out of date.
	sent map[K]bool
	// digest sums the hashes of what the switch has, packed entries included.
	digest uint64
	// peak is the most entries that all has held.
	peak int
}

func newSlots[K comparable]() slots[K] {
	return slots[K]{all: map[K]slot{}, refused: map[K]openflow.Error{}}
}

func (s *slots[K]) store(key K, old, sl slot) {
	if old.have != sl.have {
		s.digest += sl.have.Digest() - old.have.Digest()
	}
	if sl == (slot{}) {
		s.remove(key)
	} else {
		s.all[key] = sl
	}
}

// settled reports whether the switch has an entry as it is wanted.
func (s *slots[K]) settled(key K) bool {
	sl := s.all[key]
	return sl.want != "" && sl.want == sl.have
}

// inStep reports whether the switch has an entry, or lacks it, as is wanted.
func (s *slots[K]) inStep(key K) bool {
	sl := s.all[key]
	return sl.want == sl.have
}

// remove is the only way out of all, so that shrink knows of every peak.
func (s *slots[K]) remove(key K) {
	s.peak = max(s.peak, len(s.all))
	delete(s.all, key)
}

// shrink gives back the room of entries that have left, which a map never does by itself.
func (s *slots[K]) shrink() {
	if s.peak > 2*len(s.all)+16 {
		s.all, s.peak = compact(s.all), len(s.all)
	}
}

// compact copies a map into one of the right size. maps.Clone would keep the spare room.
func compact[K comparable, V any](m map[K]V) map[K]V {
	fresh := make(map[K]V, len(m))
	maps.Copy(fresh, m)
	return fresh
}

func (s *slots[K]) want(key K, body openflow.Encoded) {
	sl := s.all[key]
	if sl.want == body {
		return
	}
	s.store(key, sl, slot{body, sl.have})
	delete(s.refused, key)
	s.dirty = append(s.dirty, key)
}

func (s *slots[K]) have(key K, body openflow.Encoded) {
	sl := s.all[key]
	s.store(key, sl, slot{sl.want, body})
}

// flush visits each entry that differs, and from then on takes it as sent.
func (s *slots[K]) flush(visit func(key K, sl slot)) {
	for _, key := range s.dirty {
		sl := s.all[key]
		if sl.want == sl.have {
			continue
		}
		visit(key, sl)
		s.store(key, sl, slot{sl.want, sl.want})
		if s.sent != nil {
			s.sent[key] = true
		}
	}
	s.dirty = nil
}

// load takes what the switch says that it has, and returns how many entries were not as we left them.
func (s *slots[K]) load(read map[K]openflow.Encoded) (surprises int) {
	for key := range read {
		if _, known := s.all[key]; !known && !s.sent[key] {
			s.all[key] = slot{}
		}
	}
	for key, sl := range s.all {
		if s.sent[key] {
			continue
		}
		body := read[key]
		if body != sl.have && sl.have != unknown {
			surprises++
		}
		if body == sl.want {
			// Sharing the string halves the memory.
			body = sl.want
			delete(s.refused, key)
		} else {
			s.dirty = append(s.dirty, key)
		}
		s.store(key, sl, slot{sl.want, body})
	}
	s.sent = nil
	return surprises
}
