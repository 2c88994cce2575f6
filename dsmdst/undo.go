package dsmdst

import "slices"

// journal records the edges that a move adds and removes, so that the move can be taken back.
type journal struct {
	recording bool
	entries   []journalEntry
}

type journalEntry struct {
	Arc
	added bool
}

func (j *journal) start() { j.recording, j.entries = true, j.entries[:0] }

func (j *journal) record(from, to Node, cost float64, added bool) {
	if j.recording {
		j.entries = append(j.entries, journalEntry{Arc{from, to, cost}, added})
	}
}

// undo brings back the tree from when the journal was started. Limits must not have changed since.
func (f *forest) undo() {
	f.journal.recording = false
	entries := f.journal.entries
	for _, e := range slices.Backward(entries) {
		if e.added {
			f.unlink(e.To)
		} else {
			f.enter(e.From, attached)
			f.link(e.From, e.To, e.Cost)
		}
	}
	for _, e := range entries {
		for _, v := range []Node{e.From, e.To} {
			if n := &f.nodes[v]; n.parent == none && n.place != free && v != f.source {
				f.leave(v)
			}
		}
	}
	for _, e := range entries {
		if f.nodes[e.To].place != free {
			f.settle(e.To)
			f.tighten(e.To)
		}
		if e.added && f.nodes[e.From].place != free {
			f.tighten(e.From)
		}
	}
}
