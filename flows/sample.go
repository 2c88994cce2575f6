package flows

import "github.com/mcastd/mcastd/openflow"

// samples returns the entries for Base.Sampled. They outrank only the trees' entrances for any tag.
func (l Layout) samples(b Base) (entries []openflow.FlowMod) {
	if !b.OpenVSwitch {
		return nil
	}
	for _, s := range b.Sampled {
		m := s.match()
		m.Reg7Mask = 1 << tapBit
		entries = append(entries, l.flow(rankOneSource+1, m, b.ToController(), openflow.SetReg7Bit{Bit: tapBit}, openflow.Resubmit{Table: l.Table}))
	}
	return entries
}
