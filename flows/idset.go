package flows

import "github.com/mcastd/mcastd/openflow"

// idSet is a set of group ids. They are given out in order, so a bit each keeps it small enough to stay in the cache.
type idSet map[openflow.GroupID]uint64

func (s idSet) has(id openflow.GroupID) bool { return s[id/64]&(1<<(id%64)) != 0 }

func (s idSet) add(id openflow.GroupID) { s[id/64] |= 1 << (id % 64) }

func (s idSet) remove(id openflow.GroupID) {
	if s[id/64] &^= 1 << (id % 64); s[id/64] == 0 {
		delete(s, id/64)
	}
}
