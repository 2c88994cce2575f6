package e2e

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// hostsBeyond returns the hosts that a tree reaches over a link, in either direction.
func hostsBeyond(tree controller.Tree, k lab.Link) (hosts []string) {
	ends, beyond := []string{k.A.Switch, k.B.Switch}, map[string]bool{}
	for _, e := range tree.Edges {
		if beyond[e.To] = beyond[e.From] || slices.Contains(ends, e.From) && slices.Contains(ends, e.To); beyond[e.To] {
			hosts = append(hosts, "h"+e.To[1:])
		}
	}
	return hosts
}

// Under a tight cap a repair has to move intact branches too.
func TestEachLinkFailsUnderRandomPolicies(t *testing.T) {
	t.Parallel()
	random, spec := rand.New(rand.NewPCG(7, 4)), lab.Wheel(6)
	l, d := network(t, spec, randomPolicy(random, spec)+wheelGroups)
	streams := startWheelStreams(t, l)
	for i, k := range spec.Links {
		a, b := k.A.Switch, k.B.Switch
		d.reload(randomPolicy(random, spec) + wheelGroups)
		var cutOff [][]string
		for _, s := range streams {
			cutOff = append(cutOff, hostsBeyond(d.group(s.group).Trees[0], k))
		}
		if i%2 == 0 {
			must(t, l.LinkDown(a, b))
		} else {
			must(t, l.Silence(a, b))
			must(t, l.Silence(b, a))
		}
		d.await("the failure", func(s controller.Status) bool { return s.Links == 2*len(spec.Links)-2 })
		for _, s := range streams {
			must(t, s.Await(t.Context(), patience, s.receivers...))
		}
		must(t, l.LinkUp(a, b))
		d.await("the link", func(s controller.Status) bool { return s.Links == 2*len(spec.Links) })
		for j, s := range streams {
			report := s.Checkpoint()
			if err := report.CheckAllowingLoss(s.receivers...); err != nil {
				t.Errorf("%s-%s: %v", a, b, err)
			}
			for _, h := range s.receivers {
				if lost := report.Hosts[h].Lost; lost > 0 && !slices.Contains(cutOff[j], h) {
					t.Errorf("%s-%s: %s lost %d packets to %s, though its path was intact", a, b, h, lost, s.group)
				}
			}
		}
	}
	d.holdsOnlyItsTrees(l)
}
