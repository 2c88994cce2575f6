package main

import (
	"os"
	"runtime/debug"
)

// daemonGCPercent is how far the heap may grow between collections. Most of it is trees and
// entries that stay, so Go's 100 would keep as much again for a reload's short-lived garbage.
const daemonGCPercent = 60

// limitHeapGrowth leaves an operator's own GOGC in force.
func limitHeapGrowth() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(daemonGCPercent)
	}
}
