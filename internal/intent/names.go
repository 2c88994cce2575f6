package intent

import (
	"iter"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/agnivade/levenshtein"

	"github.com/mcastd/mcastd/topology"
)

// maxPortName is how many bytes of a port's name OpenFlow carries.
const maxPortName = 15

// asReported cuts a port's name as its switch does.
func asReported(name string) string { return name[:min(len(name), maxPortName)] }

// hostOf returns "h1" for "h1-eth0", as Mininet names interfaces. Other names, such as a container's "eth0", name no host.
func hostOf(iface string) string {
	i := strings.LastIndex(iface, "-eth")
	if number := iface[min(len(iface), i+len("-eth")):]; i < 0 || number == "" || strings.Trim(number, "0123456789") != "" {
		return ""
	}
	return iface[:i]
}

// LeadsToHosts reports whether a port is neither part of a link nor cabled to another switch's port.
func LeadsToHosts(net *topology.Snapshot, p topology.Port) bool {
	return !p.Linked && !cabledToSwitch(net, p)
}

func cabledToSwitch(net *topology.Snapshot, p topology.Port) bool {
	return hostOf(p.Peer) != "" && len(net.PortsNamed(p.Peer)) > 0
}

// HostName returns the name of the Mininet host on a port, if it is known.
func HostName(net *topology.Snapshot, p topology.Port) string {
	if cabledToSwitch(net, p) {
		return ""
	}
	return hostOf(p.Peer)
}

// directory has what only some look-ups need of one topology. Each part is built when first needed, on any goroutine.
type directory struct {
	// hosts has the ports of each host, by its name and by the names of its interfaces.
	hosts func() map[string][]topology.Endpoint
	// bonds has, by a bond's name, one member on each switch that has such a bond.
	bonds           func() map[string][]topology.Endpoint
	switches, ports func() spellings
}

func newDirectory(net *topology.Snapshot) *directory {
	d := &directory{}
	d.hosts = sync.OnceValue(func() map[string][]topology.Endpoint {
		hosts := map[string][]topology.Endpoint{}
		for at, p := range allPorts(net) {
			if host := HostName(net, p); host != "" {
				hosts[host], hosts[p.Peer] = append(hosts[host], at), append(hosts[p.Peer], at)
			}
		}
		return hosts
	})
	d.bonds = sync.OnceValue(func() map[string][]topology.Endpoint {
		bonds := map[string][]topology.Endpoint{}
		for at, p := range allPorts(net) {
			if p.Setup == nil || p.Setup.Bond == "" {
				continue
			}
			if members := bonds[p.Setup.Bond]; len(members) == 0 || members[len(members)-1].Switch != at.Switch {
				bonds[p.Setup.Bond] = append(members, at)
			}
		}
		return bonds
	})
	d.switches = sync.OnceValue(func() spellings {
		s := spellings{}
		for _, sw := range net.Switches {
			s.add(sw.Name)
		}
		return s
	})
	d.ports = sync.OnceValue(func() spellings {
		s := spellings{}
		for _, p := range allPorts(net) {
			if s.add(p.Name); HostName(net, p) != "" {
				s.add(hostOf(p.Peer))
				s.add(p.Peer)
			}
		}
		return s
	})
	return d
}

func allPorts(net *topology.Snapshot) iter.Seq2[topology.Endpoint, topology.Port] {
	return func(yield func(topology.Endpoint, topology.Port) bool) {
		for _, sw := range net.Switches {
			for _, p := range sw.Ports {
				if !yield(topology.Endpoint{Switch: sw.DPID, Port: p.No}, p) {
					return
				}
			}
		}
	}
}

// spellings files names by the numbers in them: "S4" may be a slip for "s4", but "s5" is another switch.
type spellings map[string][]string

// maxAlike bounds the work for each name that is not found, of which there may be thousands.
const maxAlike = 64

func numbersIn(name string) string {
	return strings.Join(strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsDigit(r) }), " ")
}

func (s spellings) add(name string) {
	if key := numbersIn(name); len(s[key]) < maxAlike {
		s[key] = append(s[key], name)
	}
}

// suggest returns the end of a message, if there is a name that this one may be a slip for.
func (s spellings) suggest(name string) string {
	best, edits := Nearest(name, slices.Values(s[numbersIn(name)]))
	if best == "" || edits > max(2, len(name)/3) || edits >= len(name) {
		return ""
	}
	return "; did you mean " + best + "?"
}

// Nearest returns the first of the known names that is the fewest edits from name. Case does not count.
func Nearest(name string, known iter.Seq[string]) (best string, edits int) {
	name = strings.ToLower(name)
	for k := range known {
		if d := levenshtein.ComputeDistance(name, strings.ToLower(k)); best == "" || d < edits {
			best, edits = k, d
		}
	}
	return best, edits
}
