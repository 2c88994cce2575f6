// Package flows turns multicast trees into OpenFlow entries, and the difference
// between wanted and installed entries into ordered messages. It does no I/O.
//
// A packet is marked with its tree's version where it enters, and a Table holds
// at most one flow per version, matching one port. So whatever mixture of old
// and new entries the switches hold, no packet loops or arrives twice.
package flows

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Stream names the packets that one tree carries.
type Stream struct {
	// In is the port where they enter.
	In    topology.Endpoint
	Group netip.Addr
	// Source is unset if any sender counts.
	Source netip.Addr
	// Tag is the VLAN tag with which they enter.
	Tag openflow.Tag
}

// Retag names the receivers that get a stream with another VLAN tag than it entered with. It never changes.
type Retag struct {
	To openflow.Tag
	// Ports are sorted.
	Ports []topology.Endpoint
}

// Equal reports whether two, of which either may be nil, say the same.
func (r *Retag) Equal(o *Retag) bool {
	return r == o || r != nil && o != nil && r.To == o.To && slices.Equal(r.Ports, o.Ports)
}

// At returns the tag that a receiver is to get instead of the stream's, or AnyTag. r may be nil.
func (r *Retag) At(port topology.Endpoint) openflow.Tag {
	if r != nil {
		if _, listed := slices.BinarySearchFunc(r.Ports, port, topology.Endpoint.Compare); listed {
			return r.To
		}
	}
	return openflow.AnyTag
}

// Version tells a tree's packets from those of every other tree, and of its own
// earlier shapes. It has 40 bits, and is never zero.
type Version uint64

// MaxVersion is the greatest Version.
const MaxVersion Version = 1<<40 - 1

// versionPrefix makes a version a locally administered multicast address.
const versionPrefix = 0x6f

// MAC returns the Ethernet destination that carries the version between switches.
func (v Version) MAC() openflow.MAC {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(v))
	b[2] = versionPrefix
	return openflow.MAC(b[2:])
}

// String returns MAC in the usual notation.
func (v Version) String() string {
	m := v.MAC()
	return fmt.Sprintf("%02x:%02x:%02x:%02x:%02x:%02x", m[0], m[1], m[2], m[3], m[4], m[5])
}

func versionOf(mac openflow.MAC) (Version, bool) {
	var b [8]byte
	copy(b[3:], mac[1:])
	v := Version(binary.BigEndian.Uint64(b[:]))
	return v, mac[0] == versionPrefix && v != 0
}

// Tree is a stream's way through the network.
type Tree struct {
	Stream
	Version Version
	// Idle, unless zero, is the seconds without a packet after which the first switch gives the stream up.
	Idle uint16
	// Rate, unless zero, is the most that the first switch lets in.
	Rate bitrate.Rate
	// Hops has the first switch first, and every parent before its children.
	Hops []Hop
	// Forms has those of the hops, by switch, whose entries are not the usual ones.
	Forms map[openflow.DPID]*Form
}

// Hop is a tree's part on one switch.
type Hop struct {
	Switch openflow.DPID
	In     openflow.PortNo
	// Parent is the index of the hop before, or -1, and Via the port by which that sends here.
	Parent int32
	Via    openflow.PortNo
	// Children are the ports to further switches, and Hosts those to receivers. Both are sorted.
	Children, Hosts []openflow.PortNo
	// Protected are those of Children whose packets go by the port's Failover. They are sorted.
	Protected []openflow.PortNo
}

// MaxCopies is the most copies that one hop can make, since its group must fit in one message.
const MaxCopies = 1360

// MaxRetaggedCopies is MaxCopies for a stream with a Retag, whose buckets are larger.
const MaxRetaggedCopies = 816

// Copies is the hop's fan-out.
func (h *Hop) Copies() int { return len(h.Children) + len(h.Hosts) }

// Protects reports whether a port is one of Protected.
func (h *Hop) Protects(port openflow.PortNo) bool { return has(h.Protected, port) }

// Link returns the ends of the link that leads to a hop other than the first.
func (t *Tree) Link(h *Hop) (from, to topology.Endpoint) {
	return topology.Endpoint{Switch: t.Hops[h.Parent].Switch, Port: h.Via}, topology.Endpoint{Switch: h.Switch, Port: h.In}
}

// Intact tells for each hop whether all the links between it and the first still exist.
func (t *Tree) Intact(net *topology.Snapshot) []bool {
	return t.Reached(func(h *Hop) bool {
		from, to := t.Link(h)
		l, ok := net.Link(from)
		return ok && l.To == to
	})
}

// Reached tells for each hop whether packets get there, given whether they would from its parent.
func (t *Tree) Reached(fed func(*Hop) bool) []bool {
	reached := make([]bool, len(t.Hops))
	for i := range t.Hops {
		h := &t.Hops[i]
		reached[i] = h.Parent < 0 || reached[h.Parent] && fed(h)
	}
	return reached
}

func (h *Hop) sameEntries(o *Hop) bool {
	return h.In == o.In && slices.Equal(h.Children, o.Children) && slices.Equal(h.Hosts, o.Hosts) && slices.Equal(h.Protected, o.Protected)
}
