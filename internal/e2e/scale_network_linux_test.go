package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/lab"
)

// layout is a large network: switches by number from 1, the cables between them, and how many hosts each has.
type layout struct {
	hosts  []int
	cables [][2]int
	// cores is how many of the last switches are a fat tree's core.
	cores int
}

func fatTreeLayout(k int) layout {
	l := layoutOf(lab.FatTree(k), 0)
	l.cores = k * k / 4
	for i := range k * k / 2 {
		l.hosts[i] = k / 2
	}
	return l
}

// layoutOf gives each of a lab's switches so many hosts.
func layoutOf(spec lab.Spec, hosts int) layout {
	l := layout{hosts: slices.Repeat([]int{hosts}, len(spec.Switches))}
	number := map[string]int{}
	for i, s := range spec.Switches {
		number[s.Name] = i + 1
	}
	for _, link := range spec.Links {
		l.cables = append(l.cables, [2]int{number[link.A.Switch], number[link.B.Switch]})
	}
	return l
}

// meshLayout grows a network as providers do: each new site is cabled to two
// that are near and well connected. It has two cables a switch.
func meshLayout(n, hosts int, random *rand.Rand) layout {
	l := layout{hosts: slices.Repeat([]int{hosts}, n)}
	x, y, degree := make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		x[i], y[i] = random.Float64(), random.Float64()
	}
	for i := range n {
		// The first five form a full mesh, whose ten cables keep the count exact.
		wanted, chosen := 2, map[int]bool{}
		if i < 5 {
			wanted = i
		}
		for range wanted {
			best, least := 0, math.Inf(1)
			for j := range i {
				if cost := math.Hypot(x[i]-x[j], y[i]-y[j]) / math.Sqrt(1+degree[j]); !chosen[j] && cost < least {
					best, least = j, cost
				}
			}
			chosen[best] = true
			degree[best]++
			degree[i]++
			l.cables = append(l.cables, [2]int{best + 1, i + 1})
		}
	}
	return l
}

// plannedGroup is a group with a source and 20 receivers.
type plannedGroup struct {
	address   netip.Addr
	source    lab.Port
	receivers []lab.Port
}

func (l layout) hostPorts() (ports []lab.Port) {
	for i, n := range l.hosts {
		for port := range uint32(n) {
			ports = append(ports, lab.Port{Switch: fmt.Sprint("s", i+1), Number: port + 1})
		}
	}
	return ports
}

// groups makes so many groups in 239.block.0.0/16.
func (l layout) groups(count int, block byte, random *rand.Rand) []plannedGroup {
	ports, groups := l.hostPorts(), make([]plannedGroup, count)
	for i := range groups {
		var members []lab.Port
		for len(members) < 21 {
			if p := ports[random.IntN(len(ports))]; !slices.Contains(members, p) {
				members = append(members, p)
			}
		}
		groups[i] = plannedGroup{netip.AddrFrom4([4]byte{239, block, byte(i >> 8), byte(i)}), members[0], members[1:]}
	}
	return groups
}

// groupTables declares the groups open, so that hosts can join them too.
func groupTables(groups []plannedGroup) string {
	var b strings.Builder
	for _, g := range groups {
		fmt.Fprintf(&b, "[[group]]\nname = %q\naddress = %[1]q\nopen = true\nsource = %q\nreceivers = [", g.address, g.source)
		for _, r := range g.receivers {
			fmt.Fprintf(&b, "%q, ", r)
		}
		b.WriteString("]\n")
	}
	return b.String()
}
