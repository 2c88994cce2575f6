package intent

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/config"
)

// contents shows all that an index can be asked, whatever its slots are.
func contents(x *Index) map[string]string {
	names := func(groups []*config.Group) (all []string) {
		for _, g := range groups {
			all = append(all, fmt.Sprint(*g))
		}
		return all
	}
	c := map[string]string{
		"declared": fmt.Sprint(names(x.declared())), "base": fmt.Sprint(x.base()), "vlans": fmt.Sprint(x.vlans), "long": fmt.Sprint(x.longNames),
		"hosts": fmt.Sprint(slices.SortedFunc(slices.Values(x.hosts), netip.Addr.Compare)), "switches": fmt.Sprint(x.Switches(), x.users.size),
	}
	for addr := range x.addresses() {
		c["at "+addr.String()] = fmt.Sprint(names(x.Groups(addr)))
	}
	for e := range x.users.keys() {
		c["naming "+e.String()] = fmt.Sprint(names(x.naming(e)))
	}
	return c
}

func randomGroup(random *rand.Rand, name string) *config.Group {
	endpoints := []config.Endpoint{
		{Switch: "s1", Port: 1}, {Switch: "0x1", Port: 1}, {Switch: "0000000000000001", Port: 1}, {PortName: "s2-eth1"},
		{PortName: "a-very-long-port-1"}, {PortName: "a-very-long-port-2"}, {Addr: netip.MustParseAddr("10.0.0.1")}, {Addr: netip.MustParseAddr("fd00::1")},
	}
	g := &config.Group{Name: name, Address: netip.AddrFrom4([4]byte{239, 0, 0, byte(random.IntN(5))}), Open: random.IntN(4) == 0, VLAN: uint16(random.IntN(3))}
	for range random.IntN(4) {
		g.Sources, g.Receivers = append(g.Sources, endpoints[random.IntN(len(endpoints))]), append(g.Receivers, endpoints[random.IntN(len(endpoints))])
	}
	return g
}

func TestEditedIndexIsAsOneBuiltAfresh(t *testing.T) {
	random := rand.New(rand.NewPCG(15, 1))
	var groups []config.Group
	x := NewIndex(nil, config.Snooping{})
	for step := range 1000 {
		var edits []Edit
		groups = slices.Clone(groups)
		for _, n := range random.Perm(6)[:1+random.IntN(2)] {
			edit := Edit{Name: fmt.Sprint("g", n)}
			i := slices.IndexFunc(groups, func(g config.Group) bool { return g.Name == edit.Name })
			switch {
			case random.IntN(3) == 0:
				groups = slices.DeleteFunc(groups, func(g config.Group) bool { return g.Name == edit.Name })
			case i < 0:
				edit.Group = randomGroup(random, edit.Name)
				groups = append(groups, *edit.Group)
			default:
				edit.Group = randomGroup(random, edit.Name)
				groups[i] = *edit.Group
			}
			edits = append(edits, edit)
		}
		before, fresh := contents(x), NewIndex(groups, config.Snooping{})
		next, amendment := x.Edited(edits)
		if diff := cmp.Diff(contents(fresh), contents(next)); diff != "" {
			t.Fatalf("step %d (-afresh +edited):\n%s", step, diff)
		}
		if !maps.Equal(before, contents(x)) {
			t.Fatalf("step %d has changed the index that readers may still have", step)
		}
		for _, addr := range fresh.Changed(x) {
			if !slices.Contains(slices.Concat(amendment.Changed, amendment.Joined), addr) {
				t.Fatalf("step %d: %v has changed, and is not in %v", step, addr, amendment)
			}
		}
		x = next
	}
}

func TestOnlyReceiversAreLikeAJoin(t *testing.T) {
	a, b := config.Endpoint{PortName: "a"}, config.Endpoint{PortName: "b"}
	old := config.Group{Name: "video", Receivers: []config.Endpoint{a}}
	for what, c := range map[string]struct {
		change func(*config.Group)
		joins  bool
	}{
		"one more":       {func(g *config.Group) { g.Receivers = []config.Endpoint{b, a} }, true},
		"one fewer":      {func(g *config.Group) { g.Receivers = nil }, true},
		"another name":   {func(g *config.Group) { g.Receivers = []config.Endpoint{b} }, false},
		"another policy": {func(g *config.Group) { g.Stretch = 2 }, false},
		"another source": {func(g *config.Group) { g.Sources = []config.Endpoint{b} }, false},
	} {
		g := old
		c.change(&g)
		if _, got := NewIndex([]config.Group{old}, config.Snooping{}).Edited([]Edit{{"video", &g}}); len(got.Joined)+len(got.Changed) != 1 || len(got.Joined) == 1 != c.joins {
			t.Errorf("%s: %+v", what, got)
		}
	}
}
