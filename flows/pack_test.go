package flows_test

import (
	"runtime"
	"testing"

	"github.com/mcastd/mcastd/flows"
	of "github.com/mcastd/mcastd/openflow"
)

func putHop(t testing.TB, table *flows.Table, v flows.Version) {
	check(t, table.Put(&flows.Tree{Stream: video, Version: v}, &flows.Hop{In: 2, Hosts: []of.PortNo{hostPort}}))
}

func TestPackedHopsOutliveTheirNeighbours(t *testing.T) {
	const hops, kept = 200, 10
	d := newMesh(t).device(1)
	for v := range flows.Version(hops) {
		putHop(t, d.Table, v+1)
	}
	d.sync()
	d.Pack()
	for v := flows.Version(hops); v > kept; v-- {
		d.Remove(v)
		d.sync()
		d.Pack()
	}
	for v := range flows.Version(hops) {
		if d.Holds(v+1) != (v < kept) {
			t.Errorf("holds version %d: %v", v+1, d.Holds(v+1))
		}
	}
	if surprises := d.audit(); surprises != 0 || len(d.entries()) != 2*kept {
		t.Errorf("%d surprises, and %d entries for %d hops", surprises, len(d.entries()), kept)
	}
}

// BenchmarkPackAfterChurn fails if tables whose hops were all replaced, with
// old and new side by side for a time, keep the room that this took.
func BenchmarkPackAfterChurn(b *testing.B) {
	const hops = 300
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc)
	}
	for b.Loop() {
		tables, empty := make([]*flows.Table, 200), heap()
		each := func(first flows.Version, change func(*flows.Table, flows.Version)) {
			for _, table := range tables {
				for v := range flows.Version(hops) {
					change(table, first+v)
				}
				table.Flush()
				table.Pack()
			}
		}
		for i := range tables {
			tables[i] = flows.NewTable(layout)
		}
		put := func(table *flows.Table, v flows.Version) { putHop(b, table, v) }
		each(1, put)
		before := heap() - empty
		each(1+hops, put)
		each(1, (*flows.Table).Remove)
		ratio := (heap() - empty) / before
		runtime.KeepAlive(tables)
		if b.ReportMetric(ratio, "heap-ratio"); ratio > 1.1 {
			b.Errorf("the tables take %.2f times their memory before; at most 1.1", ratio)
		}
	}
}
