package main

import (
	"runtime/debug"
	"testing"
)

func TestGOGCOverridesTheHeapsGrowth(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(200))
	for env, want := range map[string]int{"": daemonGCPercent, "200": 200} {
		t.Setenv("GOGC", env)
		limitHeapGrowth()
		if got := debug.SetGCPercent(200); got != want {
			t.Errorf("with GOGC=%q the heap may grow by %d%%, want %d%%", env, got, want)
		}
	}
}
