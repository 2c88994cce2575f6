// Package topotest gives tests the snapshots of a made-up network, by running a real topology.Tracker on it.
//
// Switch N is named sN and has datapath id N. Its ports 1 to HostPorts lead to hosts, and its port Toward(M) to switch M.
package topotest

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// HostPorts is how many host ports each switch has.
const HostPorts = 4

// At returns a port of switch sw.
func At(sw, port int) topology.Endpoint {
	return topology.Endpoint{Switch: openflow.DPID(sw), Port: openflow.PortNo(port)}
}

// Toward returns the number of any switch's port that leads to switch sw.
func Toward(sw int) int { return 100 + sw }

// Network is switches and cables. Each change is discovered at once, and takes no time.
type Network struct {
	// Now is the time of day that the tracker is told. A test may move it on.
	Now time.Time

	tracker *topology.Tracker
	cables  map[topology.Endpoint]topology.Endpoint
	weights map[[2]openflow.DPID]float64
	changes []topology.Change
}

// New returns so many connected switches, with a cable of weight 1 for each pair of their numbers.
func New(switches int, links ...[2]int) *Network {
	n := &Network{
		Now:    time.Unix(1_700_000_000, 0),
		cables: map[topology.Endpoint]topology.Endpoint{}, weights: map[[2]openflow.DPID]float64{},
	}
	n.tracker = topology.NewTracker(n.Now, []byte("a key for tests"), n.settings())
	for sw := 1; sw <= switches; sw++ {
		n.Connect(sw)
		for port := 1; port <= HostPorts; port++ {
			n.SetPort(sw, port, true)
		}
	}
	for _, l := range links {
		n.Plug(l[0], l[1])
	}
	return n
}

func (n *Network) settings() topology.Settings {
	return topology.Settings{
		Interval: time.Second, FastInterval: time.Second, Budget: 1000, Metric: topology.Hops,
		Weight: func(from, to topology.NamedEndpoint) (float64, bool) {
			w, ok := n.weights[[2]openflow.DPID{from.Switch, to.Switch}]
			return w, ok
		},
	}
}

// Snapshot returns the network as it is now.
func (n *Network) Snapshot() *topology.Snapshot { return n.tracker.Snapshot() }

// Changes returns those since it was last called, or since New began.
func (n *Network) Changes() []topology.Change {
	changes := n.changes
	n.changes = nil
	return changes
}

// SetSetups gives the ports' setups, as a switch's database would.
func (n *Network) SetSetups(all map[topology.Endpoint]*topology.PortSetup) {
	for _, sw := range n.tracker.Snapshot().Switches {
		for _, p := range sw.Ports {
			at := topology.Endpoint{Switch: sw.DPID, Port: p.No}
			n.tracker.SetSetup(at, all[at])
		}
	}
	n.discover()
}

// Plug cables two connected switches. A cable that has been cut twice within a minute of Now comes back damped.
func (n *Network) Plug(a, b int) {
	n.cables[At(a, Toward(b))], n.cables[At(b, Toward(a))] = At(b, Toward(a)), At(a, Toward(b))
	n.setPort(a, Toward(b), true)
	n.SetPort(b, Toward(a), true)
}

// Cut takes the carrier from the cable between two switches.
func (n *Network) Cut(a, b int) {
	n.setPort(a, Toward(b), false)
	n.SetPort(b, Toward(a), false)
}

// SetPort takes a port up or down, and adds it if it is new.
func (n *Network) SetPort(sw, port int, up bool) {
	n.setPort(sw, port, up)
	n.discover()
}

func (n *Network) setPort(sw, port int, up bool) {
	info := openflow.Port{No: openflow.PortNo(port), Name: fmt.Sprintf("s%d-eth%d", sw, port), State: openflow.PortStateLive}
	if !up {
		info.State = openflow.PortStateLinkDown
	}
	n.tracker.PortChanged(n.Now, openflow.DPID(sw), info)
}

// Weigh sets the weight of both directions between two switches.
func (n *Network) Weigh(a, b int, weight float64) {
	from, to := openflow.DPID(a), openflow.DPID(b)
	n.weights[[2]openflow.DPID{from, to}], n.weights[[2]openflow.DPID{to, from}] = weight, weight
	n.tracker.Configure(n.settings())
	n.discover()
}

// Disconnect ends a switch's controller connection. It stays in the graph, with its links.
func (n *Network) Disconnect(sw int) {
	n.tracker.SwitchDown(n.Now, openflow.DPID(sw))
	n.discover()
}

// Connect brings a switch back, or adds one with no ports.
func (n *Network) Connect(sw int) {
	var ports []openflow.Port
	if known := n.Snapshot().Switch(openflow.DPID(sw)); known != nil {
		for _, p := range known.Ports {
			ports = append(ports, p.Port)
		}
	}
	n.tracker.SwitchUp(n.Now, openflow.DPID(sw), fmt.Sprint("s", sw), ports)
	n.discover()
}

// discover carries probes over the cables until the tracker sends no more.
func (n *Network) discover() {
	for more := true; more; {
		out := n.tracker.Drain()
		n.changes, more = append(n.changes, out.Changes...), len(out.Probes) > 0
		for _, probe := range out.Probes {
			if to, ok := n.cables[probe.From]; ok {
				n.tracker.Receive(n.Now, to, probe.Frame)
			}
		}
	}
}
