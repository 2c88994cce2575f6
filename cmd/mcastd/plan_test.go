package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
)

// plannedConfig has a seed for the shared settings, and one for each group.
func plannedConfig(seeds []uint64) string {
	var text strings.Builder
	r := rand.New(rand.NewPCG(seeds[0], 0))
	fmt.Fprintf(&text, "[discovery]\ninterval = \"1m\"\nfast_interval = \"1m\"\n[[switch]]\nname = \"s1\"\nmax_fanout = %d\n", 2+r.IntN(4))
	fmt.Fprintf(&text, "[[link]]\nfrom = \"s1\"\nto = \"s%d\"\nweight = %g\n", 2+r.IntN(6), []float64{0.5, 1, 3}[r.IntN(3)])
	for i, seed := range seeds[1:] {
		r := rand.New(rand.NewPCG(seed, 1))
		if r.IntN(6) == 0 {
			continue
		}
		p := r.Perm(9) // s9 does not exist
		fmt.Fprintf(&text, "[[group]]\nname = \"g%d\"\naddress = \"239.1.1.%d\"\nsource = \"s%d:1\"\nstretch = %g\nmax_fanout = %d\nalgorithm = %q\nreceivers = [",
			i, i, p[0]+1, []float64{1, 1.5, 3}[r.IntN(3)], 2+r.IntN(4), []string{"strict", "strict", "spt"}[r.IntN(3)])
		for _, n := range p[1 : 2+r.IntN(6)] {
			fmt.Fprintf(&text, "\"s%d:1\", ", n+1)
		}
		text.WriteString("]\n")
	}
	return text.String()
}

// deliveryOf is all that a plan promises of a group.
func deliveryOf(g controller.Group) []string {
	lines := []string{string(g.State)}
	for _, tree := range g.Trees {
		for _, e := range tree.Edges {
			lines = append(lines, "link "+linkTitle(e)+" "+string(e.Protection.State))
		}
		for _, r := range tree.Receivers {
			lines = append(lines, "receiver "+r.Receiver)
		}
	}
	for _, u := range g.Unserved {
		lines = append(lines, "unserved "+u.Receiver)
	}
	slices.Sort(lines)
	return lines
}

func TestPlanComesTrue(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 2))
			seeds := make([]uint64, 9)
			for i := range seeds {
				seeds[i] = r.Uint64()
			}
			d := startOperatorDesk(t, plannedConfig(seeds))
			d.plugIn()
			deliveries := func() map[string][]string {
				list, err := d.client.Groups(t.Context())
				if err != nil {
					t.Fatal(err)
				}
				all := map[string][]string{}
				for _, g := range list.Groups {
					all[g.Name] = deliveryOf(g)
				}
				return all
			}
			foretell := func(what string, request api.PlanRequest, do func()) {
				want := deliveries()
				plan, err := d.client.Plan(t.Context(), request)
				if err != nil {
					t.Fatal(err)
				}
				if what == "nothing" && len(plan.Changes) > 0 {
					t.Errorf("with nothing new, %s would change", plan.Changes[0].Name)
				}
				for _, change := range plan.Changes {
					if delete(want, change.Name); change.After != nil {
						want[change.Name] = deliveryOf(*change.After)
					}
				}
				do()
				if diff := cmp.Diff(want, deliveries()); diff != "" {
					t.Errorf("after %s (-planned +happened):\n%s", what, diff)
				}
			}

			for step, i := range r.Perm(len(d.links))[:3] {
				for _, j := range r.Perm(len(seeds))[:3] {
					seeds[j] = r.Uint64()
				}
				text := plannedConfig(seeds)
				foretell(fmt.Sprint("reload ", step), api.PlanRequest{Config: []byte(d.header + text)}, func() { d.reload(text) })
				link := d.links[i]
				foretell(fmt.Sprint("the loss of ", link), api.PlanRequest{Without: []string{api.PortName(link.A.Name(), uint32(link.APort))}}, func() {
					link.SetCarrier(false)
					d.rest(func(s controller.Status) bool { return s.Links == 24-2*step })
				})
				foretell("nothing", api.PlanRequest{Config: []byte(d.header + text)}, func() {})
			}
		})
	}
}
