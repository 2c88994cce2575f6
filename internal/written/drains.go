package written

import (
	"maps"
	"slices"

	"github.com/mcastd/mcastd/config"
)

func (b *Batch) changeDrain(c Change) error {
	d, err := config.ParseDrain(c.From, c.To)
	if err != nil {
		return err
	}
	if b.drains == nil {
		b.drains = maps.Clone(b.state.drains)
	}
	same := func(other config.Drain) bool {
		return other == d || other == config.Drain{From: d.To, To: d.From} || b.net.SameDrain(other, d)
	}
	inFile, result := slices.IndexFunc(b.state.fileDrains, same), Result{Outcome: Unchanged}
	for _, key := range slices.Sorted(maps.Keys(b.drains)) {
		switch other := b.drains[key]; {
		case !same(other):
		case c.Op == Drain:
			b.report(result, other)
			return nil
		default:
			b.Edits[key], result.Outcome = "", Removed
			delete(b.drains, key)
		}
	}
	switch {
	case c.Op == Undrain && inFile >= 0:
		return Refuse(InFile, "%s is drained in the configuration's file; remove drain = true there", d)
	case c.Op == Undrain:
	case inFile >= 0:
		d = b.state.fileDrains[inFile]
	default:
		if err := b.net.CheckDrain(d); err != nil {
			return err
		}
		b.Edits[drainKey(d)], b.drains[drainKey(d)], result.Outcome = drainForm(d), d, Created
	}
	b.report(result, d)
	return nil
}

// report names a drain as it is listed, whichever way the request has spelled it.
func (b *Batch) report(result Result, d config.Drain) {
	result.From, result.To = Ends(d)
	b.Results = append(b.Results, result)
}

// Drains lists the drains that would be in force, and reports whether the batch may have changed them.
func (b *Batch) Drains() (_ []config.Drain, changed bool) {
	return withDrains(b.state.fileDrains, b.drains), b.drains != nil
}
