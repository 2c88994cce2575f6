package ovsdb

import (
	"iter"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Setup returns a port's setup, or nil. It goes by the name, which the database has before the switch has the port.
// The number, which is written afterwards, only tells apart the names that OpenFlow cuts to the same.
func (b *Bridge) Setup(p openflow.Port) *topology.PortSetup {
	if i := b.Interface(p); i != nil {
		return i.Setup
	}
	return nil
}

// Interface finds a port in the same way, or returns nil.
func (b *Bridge) Interface(p openflow.Port) *Interface {
	first, _ := slices.BinarySearchFunc(b.Interfaces, p.Name, func(i Interface, name string) int { return strings.Compare(i.Name, name) })
	var unnumbered *Interface
	count := 0
	for at := first; at < len(b.Interfaces) && b.Interfaces[at].Name == p.Name; at++ {
		switch i := &b.Interfaces[at]; i.Number {
		case p.No:
			return i
		case 0:
			unnumbered, count = i, count+1
		}
	}
	if count != 1 {
		return nil
	}
	return unnumbered
}

// Likeness is how sure it is that a bridge is a certain switch.
type Likeness int

// The degrees of likeness.
const (
	Unlike Likeness = iota
	// Plausible is a bridge with the switch's ports, for which ovs-vswitchd has written no addresses yet.
	Plausible
	// Same is a bridge whose ports have the switch's addresses. Names and datapath ids alone prove nothing: every lab has an s1.
	Same
)

// Find returns the bridge that is most like a switch, whose own port has the given name.
func (r Reading) Find(dpid openflow.DPID, name string, ports iter.Seq[openflow.Port]) (best *Bridge, likeness Likeness) {
	for _, b := range r[name] {
		if l := b.compare(dpid, ports); l > likeness {
			best, likeness = b, l
		}
	}
	return best, likeness
}

// Bridge returns the bridge that has exactly this name, or nil.
func (r Reading) Bridge(name string) *Bridge {
	for _, b := range r[asReported(name)] {
		if b.Name == name {
			return b
		}
	}
	return nil
}

func (b *Bridge) compare(dpid openflow.DPID, ports iter.Seq[openflow.Port]) Likeness {
	if b.DPID != 0 && b.DPID != dpid {
		return Unlike
	}
	var agree, differ, missing int
	for p := range ports {
		switch i := b.Interface(p); {
		case i == nil:
			missing++
		case i.MAC == openflow.MAC{} || p.MAC == openflow.MAC{}:
		case i.MAC == p.MAC:
			agree++
		default:
			differ++
		}
	}
	switch {
	case agree > differ:
		return Same
	case differ == 0 && missing == 0:
		return Plausible
	}
	return Unlike
}
