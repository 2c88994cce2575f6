package unicast

import (
	"testing"

	"github.com/mcastd/mcastd/openflow"
)

// fan joins node 0 to the last node through each of the others, at the given costs.
func fan(costs ...cost) *paths {
	p := &paths{nodes: make([]node, len(costs)+2), slopes: map[int]*slope{}}
	for i := range p.nodes {
		p.nodes[i].device = &device{dpid: openflow.DPID(i + 1)}
	}
	for i, c := range costs {
		for _, a := range []arc{{from: 0, to: i + 1, port: openflow.PortNo(i + 1), cost: c}, {from: i + 1, to: len(costs) + 1, port: 1, cost: cost{weight: 0.2}}} {
			p.nodes[a.from].out, p.nodes[a.to].in = append(p.nodes[a.from].out, a), append(p.nodes[a.to].in, a)
		}
	}
	return p
}

func TestHostsSpreadOverEqualPathsAndStayOnThem(t *testing.T) {
	p := fan(cost{weight: 0.1}, cost{weight: 0.1}, cost{weight: 0.11}, cost{lastResorts: lastResorts{damped: 1}, weight: 0.01})
	s, hosts := p.toward(len(p.nodes)-1), map[openflow.PortNo]int{}
	for i := range 200 {
		host := openflow.MAC{5: byte(i)}
		hosts[s.choose(&p.nodes[0], host, 3).port]++
		if kept := s.choose(&p.nodes[0], host, 2).port; kept != 2 {
			t.Fatalf("host %s moves from port 2 to port %d, which is no better", host, kept)
		}
	}
	if len(hosts) != 2 || hosts[1] < 70 || hosts[2] < 70 {
		t.Errorf("hosts by port: %v", hosts)
	}
}
