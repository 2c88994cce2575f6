package api

import (
	"cmp"
	"strconv"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/openflow"
)

// PortNumber writes a port's number as the configuration does.
func PortNumber(port uint32) string {
	if openflow.PortNo(port) == openflow.PortLocal {
		return "LOCAL"
	}
	return strconv.FormatUint(uint64(port), 10)
}

// PortName writes a port as in "s1:2".
func PortName(sw string, port uint32) string { return sw + ":" + PortNumber(port) }

// network is a topology with its ports by PortName.
type network struct {
	controller.Topology
	ports map[string]switchPort
}

type switchPort struct {
	controller.Port
	sw string
	// hosts is zero for a port that can have none.
	hosts controller.HostPort
}

func (p switchPort) String() string { return PortName(p.sw, p.Number) }

func (p switchPort) leadsToHosts() bool { return p.hosts.Number != 0 }

func readNetwork(t controller.Topology) network {
	n := network{t, map[string]switchPort{}}
	for _, sw := range t.Switches {
		for _, p := range sw.Ports {
			n.ports[PortName(sw.Name, p.Number)] = switchPort{Port: p, sw: sw.Name}
		}
		for _, h := range sw.HostPorts {
			p := n.ports[PortName(sw.Name, h.Number)]
			p.hosts = h
			n.ports[PortName(sw.Name, h.Number)] = p
		}
	}
	return n
}

// outlet returns the port by which streams leave for the hosts beyond a port.
func (n network) outlet(at string) switchPort { return n.ports[cmp.Or(n.ports[at].Outlet, at)] }

// vlanOf returns the VLAN of a tree's packets. For one that takes any tag, that is its port's own.
func (n network) vlanOf(t controller.Tree) uint16 { return cmp.Or(t.VLAN, n.ports[t.Source].hosts.Tag) }

// outletFor is outlet for one group. Trunks that share only some VLANs have an outlet for each.
func (n network) outletFor(group controller.Group, at string) switchPort {
	found := n.outlet(at)
	for _, tree := range group.Trees {
		for _, r := range tree.Receivers {
			switch p := n.ports[PortName(r.Switch, r.Port)]; {
			case p.String() == at:
				return p
			case p.Outlet != "" && p.Outlet == n.ports[at].Outlet:
				found = p
			}
		}
	}
	return found
}
