package flows

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// Form says how a hop's entries differ from the usual. Nil says that they do not. It never changes.
type Form struct {
	// Retagged are those of the hop's hosts that get its packets with Tag. They are sorted.
	Retagged []openflow.PortNo
	Tag      openflow.Tag
	// Bridged are those of its children that lie beyond an ordinary switch, sorted.
	// BridgedIn is set if the hop itself does.
	Bridged   []openflow.PortNo
	BridgedIn bool
	// Hairpin, unless zero, lets packets leave by the port that they came by, and is their Ethernet source then.
	// With the sender's own, the ordinary switch there would learn that the sender is on our side.
	Hairpin openflow.MAC
	// Recirculate has Open vSwitch start a new translation here, since one can cross only so many patch ports.
	Recirculate bool
}

var usualForm Form

func (f *Form) orUsual() *Form {
	if f == nil {
		return &usualForm
	}
	return f
}

func (f *Form) equal(o *Form) bool {
	f, o = f.orUsual(), o.orUsual()
	return f == o || f.Tag == o.Tag && f.BridgedIn == o.BridgedIn && f.Hairpin == o.Hairpin && f.Recirculate == o.Recirculate &&
		slices.Equal(f.Retagged, o.Retagged) && slices.Equal(f.Bridged, o.Bridged)
}

func (t *Tree) form(h *Hop) *Form { return t.Forms[h.Switch].orUsual() }

// twinPrefix makes a version a unicast address, its twin. An ordinary switch floods a
// frame to that whatever it has snooped, and the hosts there ignore it.
const twinPrefix = versionPrefix &^ 1

// The twin's ranks are above every entrance, which would take a stray for its source's packet.
// They are shared with entries for frames that no tree carries.
const (
	rankStrayTwin = rankMembership
	rankTwin      = rankTap
)

func (v Version) twin() openflow.MAC {
	mac := v.MAC()
	mac[0] = twinPrefix
	return mac
}

// strayTwins returns the entries that drop a twin which is meant for another port.
// They match multicast alone, since a host's own address may begin as a twin does.
func (l Layout) strayTwins() (entries []openflow.FlowMod) {
	for _, all := range []string{"224.0.0.0/4", "ff00::/8"} {
		m := maskedOf(netip.MustParsePrefix(all)).match(0)
		m.EthDst, m.EthDstMask = openflow.MAC{twinPrefix}, openflow.MAC{0xff}
		entries = append(entries, l.flow(rankStrayTwin, m))
	}
	return entries
}

// recirculation makes Open vSwitch hand a packet back to its datapath, unchanged. It does that before any action, even a
// note, that follows the pop of an MPLS label. The ct action would do too, but reassembles fragments on the way.
func recirculation(group netip.Addr) []openflow.Action {
	const (
		pushMPLS = "\x00\x13\x00\x08\x88\x47\x00\x00"
		note     = "\xff\xff\x00\x10\x00\x00\x23\x20\x00\x08mcastd"
	)
	popMPLS := append(binary.BigEndian.AppendUint16([]byte{0, 0x14, 0, 8}, etherType(group)), 0, 0)
	return []openflow.Action{openflow.RawAction(pushMPLS), openflow.RawAction(popMPLS), openflow.RawAction(note)}
}

// preamble returns what the flow of a hop other than the first does before its group.
func (t *Tree) preamble(f *Form) (actions []openflow.Action) {
	if f.Recirculate {
		actions = recirculation(t.Group)
	}
	if f.BridgedIn {
		actions = append(actions, openflow.SetEthDst{MAC: t.Version.MAC()})
	}
	return actions
}

// pack appends the form of a hop, unless that is the usual one: nine bytes, and one for each copy.
func (f *Form) pack(b []byte, h *Hop) []byte {
	if f.equal(nil) {
		return b
	}
	b = append(b, bit(f.BridgedIn)|bit(f.Recirculate)<<1)
	b = append(binary.BigEndian.AppendUint16(b, uint16(f.Tag)), f.Hairpin[:]...)
	for _, port := range h.Children {
		b = append(b, bit(has(f.Bridged, port)))
	}
	for _, port := range h.Hosts {
		b = append(b, bit(has(f.Retagged, port)))
	}
	return b
}

func unpackForm(b []byte, h *Hop) *Form {
	f := &Form{BridgedIn: b[0]&1 != 0, Recirculate: b[0]&2 != 0, Tag: openflow.Tag(binary.BigEndian.Uint16(b[1:])), Hairpin: openflow.MAC(b[3:])}
	marked := func(ports []openflow.PortNo, marks []byte) (some []openflow.PortNo) {
		for i, port := range ports {
			if marks[i] != 0 {
				some = append(some, port)
			}
		}
		return some
	}
	f.Bridged, f.Retagged = marked(h.Children, b[9:]), marked(h.Hosts, b[9+len(h.Children):])
	return f
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}

func has(sorted []openflow.PortNo, port openflow.PortNo) bool {
	_, found := slices.BinarySearch(sorted, port)
	return found
}
