package dsmdst

import (
	"maps"
	"testing"
)

func TestUndoTakesBackAnyMove(t *testing.T) {
	type standing struct {
		parent        Node
		children      int32
		place         place
		depth, latest float64
	}
	for seed := range *seeds * 20 {
		r := seeded(seed)
		g := []*Graph{mesh(r, 80, 10), fatTree(6)}[seed%2]
		s := withTree(t, pick(r, g, g.Len(), 30, 1.5), 1)
		state := func() map[Node]standing {
			all := map[Node]standing{}
			for _, v := range s.members {
				n := &s.nodes[v]
				all[v] = standing{n.parent, n.children, n.place, n.depth, n.latest}
			}
			return all
		}
		for move := 0; move < 50 && s.overload() > 0; move++ {
			v, before, overload := s.pickSubtree(), state(), s.overload()
			if v == none {
				continue
			}
			s.journal.start()
			s.move(v, false)
			if s.undo(); !maps.Equal(state(), before) || s.overload() != overload {
				t.Fatalf("seed %d, move %d: got %v, want %v", seed, move, state(), before)
			}
			s.move(v, false)
		}
		s.close()
	}
}
