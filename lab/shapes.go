package lab

import (
	"fmt"
	"slices"
)

func switchName(n int) string { return fmt.Sprintf("s%d", n) }

// Network returns switches s1 to sn, with host hN on port 1 of sN, and a link
// for each pair of switch numbers. Links take ports in the order given.
func Network(n int, links ...[2]int) Spec {
	return network(n, n, links)
}

// network gives hosts to the first switches only.
func network(switches, hosts int, links [][2]int) Spec {
	var s Spec
	for n := 1; n <= switches; n++ {
		s.Switches = append(s.Switches, Switch{Name: switchName(n)})
		if n <= hosts {
			s.Hosts = append(s.Hosts, HostSpec{Name: fmt.Sprintf("h%d", n), Port: Port{switchName(n), 1}})
		}
	}
	for _, k := range links {
		s.Links = append(s.Links, Link{A: Port{Switch: switchName(k[0])}, B: Port{Switch: switchName(k[1])}})
	}
	return s
}

// WithHost returns the network with one more host. Port 0 is the lowest free
// one; a port that has a host already is shared with it.
func (s Spec) WithHost(name, sw string, port uint32) Spec {
	s = s.clone()
	s.Hosts = append(s.Hosts, HostSpec{Name: name, Port: Port{sw, port}})
	return s
}

// OnlyHosts returns the network without the hosts that are not named.
func (s Spec) OnlyHosts(names ...string) Spec {
	s = s.clone()
	s.Hosts = slices.DeleteFunc(s.Hosts, func(h HostSpec) bool { return !slices.Contains(names, h.Name) })
	return s
}

func cycle(first, last int) [][2]int {
	var links [][2]int
	for n := first; n < last; n++ {
		links = append(links, [2]int{n, n + 1})
	}
	if last-first >= 2 {
		links = append(links, [2]int{last, first})
	}
	return links
}

func wheel(rim int) [][2]int {
	var links [][2]int
	for n := 2; n <= rim+1; n++ {
		links = append(links, [2]int{1, n})
	}
	return append(links, cycle(2, rim+1)...)
}

// Ring returns n switches in a circle, each with a host.
func Ring(n int) Spec { return Network(n, cycle(1, n)...) }

// Wheel returns the hub s1, whose port N leads to sN, inside a ring of rim
// switches. Each has a host.
func Wheel(rim int) Spec { return Network(rim+1, wheel(rim)...) }

// Demo returns the network of the shipped config.toml: Wheel(7), and s9 joined
// to s4 and s5.
func Demo() Spec { return Network(9, append(wheel(7), [2]int{4, 9}, [2]int{5, 9})...) }

// Mesh returns n switches, each with a host and a link to every other.
func Mesh(n int) Spec {
	var links [][2]int
	for a := 1; a <= n; a++ {
		for b := a + 1; b <= n; b++ {
			links = append(links, [2]int{a, b})
		}
	}
	return Network(n, links...)
}

// LeafSpine returns leaves with a host each, numbered first, and then spines
// that are linked to every leaf.
func LeafSpine(leaves, spines int) Spec {
	var links [][2]int
	for leaf := 1; leaf <= leaves; leaf++ {
		for spine := 1; spine <= spines; spine++ {
			links = append(links, [2]int{leaf, leaves + spine})
		}
	}
	return network(leaves+spines, leaves, links)
}

// FatTree returns the fat tree of k pods, k being even: k*k/2 edge switches with
// a host each, numbered first, as many aggregation switches, then k*k/4 cores.
func FatTree(k int) Spec {
	half := k / 2
	edges := k * half
	var links [][2]int
	for pod := range k {
		for i := range half {
			aggregation := edges + pod*half + i + 1
			for j := range half {
				links = append(links, [2]int{pod*half + j + 1, aggregation}, [2]int{aggregation, 2*edges + i*half + j + 1})
			}
		}
	}
	return network(2*edges+half*half, edges, links)
}
