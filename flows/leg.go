package flows

import (
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// Label marks a packet on a bypass. It takes the place of the first byte of the version's address, so the frame does not grow.
type Label uint8

// valid leaves out the bytes that begin vendors' addresses, those that multicast really has, and our own.
func (l Label) valid() bool {
	const locallyAdministered, ipv6Multicast, everybody = 0x02, 0x33, 0xff
	return l&locallyAdministered != 0 && l != ipv6Multicast && l != everybody && l != versionPrefix && l != twinPrefix
}

// Marked reports whether a frame has a label that no host would send to. Such a frame is a stray from a bypass that has lost a leg.
func Marked(frame []byte) bool { return len(frame) > 0 && frame[0]&1 != 0 && Label(frame[0]).valid() }

// Labels yields every Label, first those that leave the address a multicast one.
func Labels(yield func(Label) bool) {
	for _, first := range []Label{versionPrefix, twinPrefix} {
		for l := first + 4; l != first; l += 4 {
			if l.valid() && !yield(l) {
				return
			}
		}
	}
}

// Leg is a bypass's part on a switch after its first. It matches the label and no tree, so all trees share it.
type Leg struct {
	In    openflow.PortNo
	Label Label
	// Out is the port to the next switch. On the last it is 0, and the packet is looked up as if it had come by As.
	Out, As openflow.PortNo
	// Bridged is set if the link to As crosses an ordinary switch.
	Bridged bool
}

type legKey struct {
	in    openflow.PortNo
	label Label
}

func (g Leg) key() legKey { return legKey{g.In, g.Label} }

// legEntries returns a flow for each version of IP. Any other frame with such an address is somebody else's.
func (l Layout) legEntries(g Leg) (entries [2]openflow.FlowMod) {
	// A link that BFD has failed may still work one way. Caps count on no bypass crossing it.
	actions := []openflow.Action{openflow.OutputIfLive{Port: g.Out}}
	if g.Out == 0 {
		unmark := openflow.SetEthDstPrefix{Byte: versionPrefix}
		if g.Bridged {
			unmark.Byte = twinPrefix
		}
		actions = []openflow.Action{unmark, openflow.SetInPort{Port: g.As}, openflow.Resubmit{Table: l.Table}}
	}
	for i, family := range []masked{multicast4, multicast6} {
		m := family.match(g.In)
		m.EthDst, m.EthDstMask = openflow.MAC{uint8(g.Label)}, openflow.MAC{0xff}
		entries[i] = l.flow(rankTransit, m, actions...)
	}
	return entries
}

// readLeg undoes legEntries, given either.
func (l Layout) readLeg(f openflow.FlowMod) (g Leg, ok bool) {
	g = Leg{In: f.Match.InPort, Label: Label(f.Match.EthDst[0])}
	if f.Match.EthDstMask != (openflow.MAC{0xff}) || !g.Label.valid() {
		return g, false
	}
	for _, action := range f.Actions {
		switch a := action.(type) {
		case openflow.OutputIfLive:
			g.Out = a.Port
		case openflow.SetInPort:
			g.As = a.Port
		case openflow.SetEthDstPrefix:
			g.Bridged = a.Byte == twinPrefix
		}
	}
	entries := l.legEntries(g)
	return g, g.In != 0 && g.Out+g.As != 0 && slices.ContainsFunc(entries[:], func(e openflow.FlowMod) bool {
		return e.Table == f.Table && e.Priority == f.Priority && e.Match == f.Match && slices.Equal(e.Actions, f.Actions)
	})
}

// legs has a switch's wanted legs. Only the open ones have their flows in slots, under these keys: see Pack.
type legs struct {
	all  map[legKey]Leg
	open map[legKey][2]openflow.Encoded
}

func (t *Table) encodeLeg(g Leg) (keys, bodies [2]openflow.Encoded, err error) {
	for i, f := range t.layout.legEntries(g) {
		if keys[i], bodies[i], err = encodeFlow(f); err != nil {
			break
		}
	}
	return keys, bodies, err
}

func (t *Table) openLeg(at legKey, keys [2]openflow.Encoded) {
	if t.legs.open == nil {
		t.legs.open = map[legKey][2]openflow.Encoded{}
	}
	t.legs.open[at] = keys
}

func (t *Table) packLegs() {
	for at, keys := range t.legs.open {
		if t.flows.settled(keys[0]) && t.flows.settled(keys[1]) {
			t.flows.remove(keys[0])
			t.flows.remove(keys[1])
			delete(t.legs.open, at)
		}
	}
	if len(t.legs.open) == 0 {
		t.legs.open = nil
	}
}

func (t *Table) unpackLeg(at legKey) {
	g, wanted := t.legs.all[at]
	if _, open := t.legs.open[at]; !wanted || open {
		return
	}
	keys, bodies, _ := t.encodeLeg(g) // this cannot fail, since it did not the first time
	for i, key := range keys {
		t.flows.all[key] = slot{bodies[i], bodies[i]}
	}
	t.openLeg(at, keys)
}

// PutLeg wants a leg, in place of any other with its port and label.
func (t *Table) PutLeg(g Leg) error {
	keys, bodies, err := t.encodeLeg(g)
	if err != nil {
		return err
	}
	t.unpackLeg(g.key())
	for i, key := range keys {
		t.flows.want(key, bodies[i])
	}
	t.legs.all[g.key()] = g
	t.openLeg(g.key(), keys)
	return nil
}

// RemoveLeg undoes PutLeg.
func (t *Table) RemoveLeg(g Leg) {
	t.unpackLeg(g.key())
	if keys, ok := t.legs.open[g.key()]; ok {
		for _, key := range keys {
			t.flows.want(key, "")
		}
		delete(t.legs.all, g.key())
		delete(t.legs.open, g.key())
	}
}

// LegRefusal returns why the switch would not take a leg, if it would not.
func (t *Table) LegRefusal(g Leg) error {
	for _, key := range t.legs.open[g.key()] {
		if err, ok := t.flows.refused[key]; ok {
			return err
		}
	}
	return nil
}
