package api

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/bitrate"
)

// cabling is a network to draw. Switches go by their index.
type cabling struct {
	names  []string
	hosted []bool
	// tiers has each switch's row, from the top. A mesh has none.
	tiers  []int
	cables [][2]int
}

func (c *cabling) addTier(prefix string, count, tier int, hosted bool) (first int) {
	first = len(c.names)
	for i := range count {
		c.names, c.hosted, c.tiers = append(c.names, fmt.Sprint(prefix, i+1)), append(c.hosted, hosted), append(c.tiers, tier)
	}
	return first
}

func leafSpine(spines, leaves int) (c cabling) {
	c.addTier("spine", spines, 0, false)
	c.addTier("leaf", leaves, 1, true)
	for i := range spines * leaves {
		c.cables = append(c.cables, [2]int{i % spines, spines + i/spines})
	}
	return c
}

func fatTree(k int) (c cabling) {
	half := k / 2
	c.addTier("core", half*half, 0, false)
	agg, edge := c.addTier("agg", k*half, 1, false), c.addTier("edge", k*half, 2, true)
	for a := range k * half {
		for i := range half {
			c.cables = append(c.cables, [2]int{a%half*half + i, agg + a}, [2]int{agg + a, edge + a/half*half + i})
		}
	}
	return c
}

// mininetTree is Mininet's tree,depth,fanout.
func mininetTree(depth, fanout int) (c cabling) {
	for tier, count := 0, 1; tier < depth; tier, count = tier+1, count*fanout {
		c.addTier("", count, tier, tier == depth-1)
	}
	for i := range c.names {
		if c.names[i] = fmt.Sprint("s", i+1); i > 0 {
			c.cables = append(c.cables, [2]int{(i - 1) / fanout, i})
		}
	}
	return c
}

func uncabled(switches int) (c cabling) {
	c.addTier("s", switches, 0, true)
	c.tiers = nil
	return c
}

func grid(columns, rows int, torus bool) cabling {
	c := uncabled(columns * rows)
	for i := range c.names {
		if x := i % columns; torus || x+1 < columns {
			c.cables = append(c.cables, [2]int{i, i - x + (x+1)%columns})
		}
		if torus || i/columns+1 < rows {
			c.cables = append(c.cables, [2]int{i, (i + columns) % len(c.names)})
		}
	}
	return c
}

// wideArea cables each new site to the two nearest of those before it.
func wideArea(switches int) cabling {
	c, random := uncabled(switches), rand.New(rand.NewPCG(3, 4))
	var sites [][2]float64
	var before []int
	for i := range switches {
		x, y := 2*random.Float64(), random.Float64()
		distance := func(j int) float64 { return math.Hypot(sites[j][0]-x, sites[j][1]-y) }
		slices.SortFunc(before, func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
		for _, j := range before[:min(i, 2)] {
			c.cables = append(c.cables, [2]int{j, i})
		}
		sites, before = append(sites, [2]float64{x, y}), append(before, i)
	}
	return c
}

// anonymous gives names that say nothing of the tiers, by their text or by their order.
func (c cabling) anonymous() cabling {
	for i, n := range rand.New(rand.NewPCG(5, 6)).Perm(len(c.names)) {
		c.names[i] = fmt.Sprintf("n%03d", n)
	}
	return c
}

// without leaves out some cables, as for a daemon that started after they had failed.
func (c cabling) without(count int, seed uint64) cabling {
	random := rand.New(rand.NewPCG(seed, 7))
	for range count {
		i := random.IntN(len(c.cables))
		c.cables = slices.Delete(c.cables, i, i+1)
	}
	return c
}

func (c cabling) with(cables ...[2]int) cabling {
	c.cables = append(c.cables, cables...)
	return c
}

func (c cabling) hostsOn(hosted func(i int) bool) cabling {
	for i := range c.hosted {
		c.hosted[i] = hosted(i)
	}
	return c
}

// fake has hosts on ports 1, light traffic on most links, and heavy traffic on a few.
func (c cabling) fake() *fake {
	f, random := &fake{status: newFake().status, count: newFake().count}, rand.New(rand.NewPCG(8, 9))
	for i, name := range c.names {
		if f.addSwitch(name); c.hosted[i] {
			f.topology.Switches[i].HostPorts = []controller.HostPort{{Number: 1, Host: fmt.Sprint("h", i+1), Addresses: []netip.Addr{netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 1)})}}}
		}
	}
	for _, cable := range c.cables {
		f.connect(cable[0], cable[1])
	}
	for i := range f.topology.Links {
		percent := int(92 * math.Pow(random.Float64(), 3+float64(len(c.cables))/8))
		f.topology.Links[i].Load = controller.Load{Capacity: 100 * bitrate.Mbps, Measured: new(config.Rate(percent) * bitrate.Mbps)}
	}
	slices.SortFunc(f.topology.Switches, func(a, b controller.Switch) int {
		return cmp.Or(cmp.Compare(len(a.Name), len(b.Name)), strings.Compare(a.Name, b.Name))
	})
	return f
}

// failLink moves both directions between two switches from a fake's links to its lost links.
func failLink(f *fake, a, b string, cause string) {
	f.topology.Links = slices.DeleteFunc(f.topology.Links, func(l controller.Link) bool {
		failed := l.From == a && l.To == b || l.From == b && l.To == a
		if failed {
			f.topology.LostLinks = append(f.topology.LostLinks, controller.LostLink{From: l.From, FromPort: l.FromPort, To: l.To, ToPort: l.ToPort, Cause: cause})
		}
		return failed
	})
}
