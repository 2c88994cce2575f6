package dsmdst_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcastd/mcastd/dsmdst"
)

// fan is node 0 with a link of cost 10 to each of the nodes 1 to 6, which lie
// in a row, 2 apart. The link to one of them can be left out.
func fan(without dsmdst.Node) *dsmdst.Graph {
	var arcs []dsmdst.Arc
	for v := dsmdst.Node(1); v <= 6; v++ {
		if v != without {
			arcs = append(arcs, dsmdst.Arc{From: 0, To: v, Cost: 10})
		}
		if v < 6 {
			arcs = append(arcs, dsmdst.Arc{From: v, To: v + 1, Cost: 2}, dsmdst.Arc{From: v + 1, To: v, Cost: 2})
		}
	}
	g, err := dsmdst.NewGraph(7, arcs)
	if err != nil {
		log.Fatal(err)
	}
	return g
}

func Example() {
	g, err := dsmdst.NewGraph(4, []dsmdst.Arc{
		{From: 0, To: 1, Cost: 10}, {From: 0, To: 2, Cost: 10}, {From: 0, To: 3, Cost: 10},
		{From: 1, To: 2, Cost: 1}, {From: 2, To: 3, Cost: 1},
	})
	if err != nil {
		log.Fatal(err)
	}
	p := dsmdst.Problem{Graph: g, Source: 0, Terminals: []dsmdst.Node{1, 2, 3}, Stretch: 1.5}
	tree, err := dsmdst.Solve(context.Background(), p, dsmdst.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(tree.Edges)
	fmt.Println("degree", tree.MaxOutDegree, "lower bound", tree.LowerBound, "stretch", tree.MaxStretch)
	// Output:
	// [{0 1 10} {1 2 1} {2 3 1}]
	// degree 1 lower bound 1 stretch 1.2
}

func ExampleSolve_algorithms() {
	p := dsmdst.Problem{Graph: fan(0), Terminals: []dsmdst.Node{1, 2, 3, 4, 5, 6}, Stretch: 1.25}
	for _, a := range []dsmdst.Algorithm{dsmdst.SPT, dsmdst.Approx, dsmdst.SIM, dsmdst.Strict} {
		tree, err := dsmdst.Solve(context.Background(), p, dsmdst.Options{Algorithm: a})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v: degree %d, stretch %.1f\n", a, tree.MaxOutDegree, tree.MaxStretch)
	}
	// Output:
	// spt: degree 6, stretch 1.0
	// approx: degree 3, stretch 1.2
	// sim: degree 1, stretch 2.0
	// strict: degree 2, stretch 1.2
}

// A cap outranks the stretch bound, and the tree lists the terminals that pay for it.
func ExampleSolve_caps() {
	p := dsmdst.Problem{Graph: fan(0), Terminals: []dsmdst.Node{1, 2, 3}, Stretch: 1.25, Cap: func(dsmdst.Node) int { return 1 }}
	tree, err := dsmdst.Solve(context.Background(), p, dsmdst.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, t := range tree.Served {
		if t.OverStretch {
			fmt.Println("a path of", t.Cost, "where the shortest is", t.Shortest)
		}
	}
	// Output: a path of 14 where the shortest is 10
}

// A link fails, and a terminal joins. What still works stays as it is.
func ExampleGraft() {
	p := dsmdst.Problem{
		Graph: fan(1), Terminals: []dsmdst.Node{1, 5, 6}, Stretch: 1.25,
		Previous: []dsmdst.Arc{{From: 0, To: 1}, {From: 0, To: 5}},
	}
	tree, err := dsmdst.Graft(p, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(tree.Edges)
	// Output: [{0 2 10} {0 5 10} {2 1 2} {5 6 2}]
}

func ExampleVerify() {
	p := dsmdst.Problem{Graph: fan(0), Terminals: []dsmdst.Node{1, 6}, Stretch: 1}
	tree, err := dsmdst.Solve(context.Background(), p, dsmdst.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(dsmdst.Verify(p, tree))
	p.Graph = fan(6)
	fmt.Println(dsmdst.Verify(p, tree))
	// Output:
	// <nil>
	// edge 0->6 is not an arc of the graph
}
