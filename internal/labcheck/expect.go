package labcheck

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// hostFinder turns the endpoints that a configuration or a daemon names into the lab's hosts.
type hostFinder struct {
	spec lab.Spec
	// bridges maps the other names of a switch, its dpid included, to the lab's.
	bridges map[string]string
}

func newHostFinder(spec lab.Spec) hostFinder {
	f := hostFinder{spec, map[string]string{}}
	for _, sw := range spec.Switches {
		f.bridges[fmt.Sprintf("%016x", sw.DPID)] = sw.Name
	}
	return f
}

// hostsAt returns every host on the endpoint's port.
func (f hostFinder) hostsAt(e config.Endpoint) []lab.HostSpec {
	bridge, renamed := f.bridges[e.Switch]
	if !renamed {
		bridge = e.Switch
	}
	for _, h := range f.spec.Hosts {
		names := []string{h.Port.Name(), h.Name, h.Name + "-eth0"}
		if h.Port == (lab.Port{Switch: bridge, Number: e.Port}) || slices.Contains(names, e.PortName) || hasAddress(h, e.Addr) {
			return slices.DeleteFunc(slices.Clone(f.spec.Hosts), func(other lab.HostSpec) bool { return other.Port != h.Port })
		}
	}
	return nil
}

// inLabNames returns a tree's nodes and edges, with the switches called as in the lab.
func (f hostFinder) inLabNames(tree controller.Tree) *controller.Tree {
	nodes, edges := slices.Clone(tree.Nodes), slices.Clone(tree.Edges)
	for i, n := range nodes {
		nodes[i].Switch = f.bridges[n.Switch]
	}
	for i, e := range edges {
		edges[i].From, edges[i].To = f.bridges[e.From], f.bridges[e.To]
	}
	return &controller.Tree{Nodes: nodes, Edges: edges}
}

func hasAddress(h lab.HostSpec, addr netip.Addr) bool {
	return addr.IsValid() && (h.IPv4 == addr || h.IPv6 == addr)
}

// expect fills in who sends and who should receive.
func (f hostFinder) expect(d Delivery, source config.Endpoint, sourceIP netip.Addr, receivers []config.Endpoint) Delivery {
	d.Receivers, d.Problems = []string{}, []string{}
	if !sourceIP.IsValid() {
		sourceIP = source.Addr
	}
	// Hosts that share the sender's port hear it directly.
	listeners := f.hostsAt(source)
	if i := slices.IndexFunc(listeners, func(h lab.HostSpec) bool { return !sourceIP.IsValid() || hasAddress(h, sourceIP) }); i >= 0 {
		d.Source = listeners[i].Name
	} else if sourceIP.IsValid() {
		d.Problems = append(d.Problems, fmt.Sprintf("the source %v (%v) is no host of the lab", source, sourceIP))
	} else {
		d.Problems = append(d.Problems, fmt.Sprintf("the source %v is no host of the lab", source))
	}
	for _, r := range receivers {
		hosts := f.hostsAt(r)
		if len(hosts) == 0 {
			d.Problems = append(d.Problems, fmt.Sprintf("the receiver %v is no host of the lab", r))
		}
		listeners = append(listeners, hosts...)
	}
	for _, h := range listeners {
		if h.Name != d.Source && !slices.Contains(d.Receivers, h.Name) {
			d.Receivers = append(d.Receivers, h.Name)
		}
	}
	return d
}

// FromConfig returns what a configuration's groups should deliver on a network.
func FromConfig(spec lab.Spec, cfg *config.Config) (deliveries Deliveries) {
	f := newHostFinder(spec)
	for _, sw := range cfg.Switches {
		if sw.HasDPID && sw.Name != "" {
			f.bridges[sw.Name] = f.bridges[fmt.Sprintf("%016x", sw.DPID)]
		}
	}
	for _, g := range cfg.Groups {
		for _, source := range g.Sources {
			deliveries = append(deliveries, f.expect(Delivery{Group: g.Name, Address: g.Address}, source, g.SourceIP, g.Receivers))
		}
	}
	return deliveries
}

// fromGroups expects unserved receivers to get packets too: the check
// is of what was asked for, not of what the daemon managed.
func fromGroups(spec lab.Spec, topology controller.Topology, groups []controller.Group) (deliveries Deliveries) {
	f := newHostFinder(spec)
	for _, sw := range topology.Switches {
		f.bridges[sw.Name] = f.bridges[sw.DPID]
	}
	endpoint := func(text string) config.Endpoint {
		e, err := config.ParseEndpoint(text)
		if err != nil {
			return config.Endpoint{PortName: text} // reported as no host
		}
		return e
	}
	for _, g := range groups {
		d := Delivery{Group: g.Name, Address: g.Address}
		if len(g.Trees) == 0 && g.Declared && !g.Open {
			d.Receivers, d.Problems = []string{}, []string{fmt.Sprintf("the daemon has no tree for it: it is %s: %s", g.State, g.Reason)}
			deliveries = append(deliveries, d)
		}
		for _, tree := range g.Trees {
			var receivers []config.Endpoint
			for _, r := range tree.Receivers {
				receivers = append(receivers, config.Endpoint{Switch: r.Switch, Port: r.Port})
			}
			for _, u := range g.Unserved {
				if u.Source == "" || u.Source == tree.Source {
					receivers = append(receivers, endpoint(u.Receiver))
				}
			}
			d.tree = f.inLabNames(tree)
			deliveries = append(deliveries, f.expect(d, endpoint(tree.Source), tree.SourceIP, receivers))
		}
	}
	return deliveries
}
