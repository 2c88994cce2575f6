package dsmdst

import (
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

// checkTighterIsNoWorse compares the trees for two stretches, where a cap of 2 rules out the tighter one.
func checkTighterIsNoWorse(t *testing.T, seed int, p Problem, looser float64) {
	t.Helper()
	p.Cap = func(Node) int { return 2 }
	tight, stretch := solved(t, p, Options{Seed: uint64(seed)}), p.Stretch
	if tight.MaxStretch <= stretch {
		t.Fatalf("seed %d: the cap is no obstacle to stretch %v", seed, stretch)
	}
	p.Stretch = looser
	loose := solved(t, p, Options{Seed: uint64(seed)})
	if len(tight.Served) < len(loose.Served) || roughly(tight.MaxStretch, loose.MaxStretch) > 0 {
		t.Errorf("seed %d: stretch %v serves %d within %.2f, and stretch %v serves %d within %.2f",
			seed, stretch, len(tight.Served), tight.MaxStretch, looser, len(loose.Served), loose.MaxStretch)
	}
}

func TestATighterStretchIsNoWorseInALargeFatTree(t *testing.T) {
	testenv.Long(t, "searches a fat tree of 720 switches to the end of its steps")
	for seed := range *seeds {
		checkTighterIsNoWorse(t, seed, pick(seeded(seed), fatTree(24), 288, 288, 1.5), 3)
	}
}

func TestATighterStretchIsNoWorseInASmallFatTree(t *testing.T) {
	for seed := range *seeds {
		checkTighterIsNoWorse(t, seed, pick(seeded(seed), fatTree(16), 128, 128, 1.5), 2)
	}
}
