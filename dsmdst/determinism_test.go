package dsmdst

import (
	"fmt"
	"hash/fnv"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"sync"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

type call struct {
	p Problem
	o Options
}

// assorted returns calls that between them use every algorithm, caps and repair.
func assorted(t *testing.T) []call {
	var calls []call
	for seed := range 30 {
		r := seeded(seed)
		g := []*Graph{geometric(r, 80, 125), fatTree(6), mesh(r, 70, 3), oneWay(r, 90, 4), awkward(r, 30)}[seed%5]
		p := pick(r, g, g.Len(), 14, 1.3)
		switch seed % 3 {
		case 1:
			p = withCaps(r, p)
		case 2:
			p = changed(r, p, solved(t, p, Options{}), failure)
		}
		calls = append(calls, call{p, Options{Seed: uint64(seed)}}, call{p, Options{Algorithm: Algorithm(1 + seed/10), Cover: Cover(seed % 2)}})
	}
	return calls
}

// The digest changes with any change to a search, and is then to be replaced. It must not differ by machine.
func TestTreesAreTheSameOnEveryMachine(t *testing.T) {
	digest := fnv.New64a()
	for _, c := range assorted(t) {
		fmt.Fprint(digest, *solved(t, c.p, c.o), *grafted(t, c.p, c.o.Seed))
	}
	if got, want := digest.Sum64(), uint64(0x62eb5a0e88763040); got != want {
		t.Errorf("digest %#x, want %#x", got, want)
	}
}

// Solvers reuse memory, so what ran before, or runs beside them, must leave no trace.
func TestOrderOfInputAndOfCallsHasNoEffect(t *testing.T) {
	calls := assorted(t)
	var want []*Tree
	for _, c := range calls {
		want = append(want, solved(t, c.p, c.o))
	}
	var running sync.WaitGroup
	for i, c := range slices.Backward(calls) {
		r, arcs := random(i), arcsOf(c.p.Graph)
		c.p.Terminals, c.p.Previous = slices.Repeat(c.p.Terminals, 2), slices.Clone(c.p.Previous)
		shuffle(&r, arcs)
		shuffle(&r, c.p.Terminals)
		shuffle(&r, c.p.Previous)
		c.p.Graph = mustGraph(t, c.p.Graph.Len(), arcs)
		running.Go(func() {
			if got, err := Solve(t.Context(), c.p, c.o); err != nil || !reflect.DeepEqual(got, want[i]) {
				t.Errorf("call %d: got %+v, %v; want %+v", i, got, err, want[i])
			}
		})
	}
	running.Wait()
}

// On arm64 the compiler fuses x*y+z unless the product is converted, and the result rounds differently.
func TestNoArithmeticIsFused(t *testing.T) {
	testenv.Long(t, "compiles the package for arm64")
	compile := exec.CommandContext(t.Context(), testenv.NeedProgram(t, "go"), "build", "-race=false", "-gcflags=-S", ".")
	compile.Env = append(os.Environ(), "GOARCH=arm64", "GOOS=linux", "CGO_ENABLED=0")
	listing, err := compile.CombinedOutput()
	if err != nil || !regexp.MustCompile(`\tFMULD\t`).Match(listing) {
		t.Fatalf("no assembly listing: %v\n%.500s", err, listing)
	}
	for _, line := range regexp.MustCompile(`.*\tFN?M(ADD|SUB)[DS]\t.*`).FindAll(listing, -1) {
		t.Errorf("wrap the product in float64(): %s", line)
	}
}
