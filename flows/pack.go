package flows

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/openflow"
)

// recipe is all that it takes to write a hop's entries again, in a fifth of their memory.
type recipe struct {
	// ports has the children and then the hosts, four bytes each. If any child is protected, a byte
	// for each says which. The form comes last, if it is not the usual one.
	ports           string
	address         [16]byte
	in              openflow.PortNo
	group           openflow.GroupID
	children, hosts uint16
	is4             bool
	first, grouped  bool
	protected       bool
}

func newRecipe(address netip.Addr, h *Hop, f *Form, group openflow.GroupID) recipe {
	ports := make([]byte, 0, 64)
	for _, list := range [][]openflow.PortNo{h.Children, h.Hosts} {
		for _, port := range list {
			ports = binary.BigEndian.AppendUint32(ports, uint32(port))
		}
	}
	for i := 0; len(h.Protected) > 0 && i < len(h.Children); i++ {
		ports = append(ports, bit(h.Protects(h.Children[i])))
	}
	return recipe{
		ports: string(f.pack(ports, h)), address: address.As16(), is4: address.Is4(), in: h.In, group: group,
		children: uint16(len(h.Children)), hosts: uint16(len(h.Hosts)), first: h.Parent < 0, grouped: h.Copies() > 0,
		protected: len(h.Protected) > 0,
	}
}

func (r *recipe) port(i int) openflow.PortNo {
	return openflow.PortNo(binary.BigEndian.Uint32([]byte(r.ports[4*i : 4*i+4])))
}

func (r *recipe) protectedPorts(yield func(openflow.PortNo) bool) {
	marks := 4 * (int(r.children) + int(r.hosts))
	for i := 0; r.protected && i < int(r.children); i++ {
		if r.ports[marks+i] != 0 && !yield(r.port(i)) {
			return
		}
	}
}

// hopEntries is a hop's entries. Those that it lacks are empty.
type hopEntries struct{ key, flow, group openflow.Encoded }

func (t *Table) encodeHop(v Version, r recipe) (e hopEntries, err error) {
	tree := Tree{Stream: Stream{Group: netip.AddrFrom16(r.address)}, Version: v}
	if r.is4 {
		tree.Group = tree.Group.Unmap()
	}
	ports := make([]openflow.PortNo, int(r.children)+int(r.hosts))
	for i := range ports {
		ports[i] = r.port(i)
	}
	h := Hop{In: r.in, Children: ports[:r.children], Hosts: ports[r.children:]}
	f, packed := &usualForm, r.ports[4*len(ports):]
	if r.protected {
		if h.Protected = h.Children; strings.IndexByte(packed[:r.children], 0) >= 0 {
			h.Protected = slices.Collect(r.protectedPorts)
		}
		packed = packed[r.children:]
	}
	if packed != "" {
		f = unpackForm([]byte(packed), &h)
	}

	var actions []openflow.Action
	if r.grouped {
		if e.group, err = openflow.Encode(tree.groupEntry(r.group, &h, f, t.failovers)); err != nil {
			return e, err
		}
		actions = append(tree.preamble(f), openflow.ToGroup{ID: r.group})
	}
	if !r.first {
		rank, match := tree.transit(&h, f)
		e.key, e.flow, err = encodeFlow(t.layout.flow(rank, match, actions...))
	}
	return e, err
}

// Pack saves memory by keeping only the recipes of the hops and legs that the switch has
// as they are wanted. No batch may be waiting for the switch's answer. It
// also gives up the failovers that their last hops have left, and the meters that their flows have, so the table may be Dirty after it.
func (t *Table) Pack() {
	t.dropLeftFailovers()
	t.policing.meters.dropRetired(t.flows.inStep)
	open := len(t.hops)
	for v, p := range t.hops {
		if p.altered || p.flow != "" && !t.flows.settled(p.flow) || p.grouped && !t.groups.settled(p.group) {
			continue
		}
		t.flows.remove(p.flow)
		if p.grouped {
			t.groups.remove(p.group)
			t.packedIDs.add(p.group)
		}
		delete(t.hops, v)
		t.packed[v], t.lastPacked = p.recipe, max(t.lastPacked, v)
	}
	if open > 8 && len(t.hops) == 0 {
		t.hops = map[Version]placed{}
	}
	t.packLegs()
	t.flows.shrink()
	t.groups.shrink()
	// Old and new versions overlap for a time, and a few keys too many can double a map for good.
	if t.unpacked > len(t.packed)/4+16 {
		t.packed, t.unpacked = compact(t.packed), 0
	}
}

// packedRecipe spares a new version the lookup, which in a large table misses the cache.
func (t *Table) packedRecipe(v Version) (r recipe, packed bool) {
	if v <= t.lastPacked {
		r, packed = t.packed[v]
	}
	return r, packed
}

// unpack returns where a version's hop lives, with its entries in their slots.
func (t *Table) unpack(v Version) (placed, bool) {
	r, packed := t.packedRecipe(v)
	if !packed {
		p, ok := t.hops[v]
		return p, ok
	}
	// This cannot fail, since it did not the first time.
	e, _ := t.encodeHop(v, r)
	if !r.first {
		t.flows.all[e.key] = slot{e.flow, e.flow}
	}
	if r.grouped {
		t.groups.all[r.group] = slot{e.group, e.group}
		t.packedIDs.remove(r.group)
	}
	delete(t.packed, v)
	t.unpacked++
	t.hops[v] = placed{recipe: r, flow: e.key}
	return t.hops[v], true
}
