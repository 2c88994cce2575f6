// Stopwatch reads problems as JSON, and prints the least time that Solve takes on each, in seconds.
// The benchmark builds it against a release's dsmdst and against today's.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"math"
	"os"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
)

func main() {
	var cases []struct {
		Nodes   int
		Arcs    []dsmdst.Arc
		Problem dsmdst.Problem
		Options dsmdst.Options
	}
	if err := json.NewDecoder(os.Stdin).Decode(&cases); err != nil {
		log.Fatal(err)
	}
	for _, c := range cases {
		var err error
		if c.Problem.Graph, err = dsmdst.NewGraph(c.Nodes, c.Arcs); err != nil {
			log.Fatal(err)
		}
		least := math.Inf(1)
		for range 5 {
			start := time.Now()
			if _, err := dsmdst.Solve(context.Background(), c.Problem, c.Options); err != nil {
				log.Fatal(err)
			}
			least = min(least, time.Since(start).Seconds())
		}
		fmt.Println(least)
	}
}
