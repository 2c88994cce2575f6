package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/written"
	"github.com/mcastd/mcastd/lab"
)

// BenchmarkWrite compares writes with an IGMP join plus one fsync, turn by turn, among 10 and 10,000 written groups.
// Each is timed under a running stream until the host has its first packet: a write from the start of its request on an open connection, and a join
// from the report on the wire. It reports medians.
func BenchmarkWrite(b *testing.B) {
	for _, groups := range []int{10, 10_000} {
		b.Run(fmt.Sprint(groups), func(b *testing.B) { benchmarkWrite(b, groups) })
	}
}

// benchmarkWrite has h1 send to h4, on the same switch, and then also to h3, two links away.
func benchmarkWrite(b *testing.B, groups int) {
	const target = 1.5
	spec := lab.Network(3, [2]int{1, 2}, [2]int{2, 3}).WithHost("h4", "s1", 4)
	l, d := network(b, spec, "[api]\n"+writesOn+"[snooping]\nfast_leave = true\nranges = [\"239.1.1.1\"]\n")
	d.client = &http.Client{Transport: &http.Transport{DialContext: l.DialContext}}
	write := func(method, route, body string) {
		if status, answer := d.send(method, route, body); status != http.StatusOK && status != http.StatusCreated {
			b.Fatalf("%s %s: %d %.300s", method, route, status, answer)
		}
	}
	var changes []string
	for i := range groups - 2 {
		changes = append(changes, fmt.Sprintf(`{"op": "put_group", "group": "g%d", "keys": {"address": "239.2.%d.%d", "source": "s1:1", "receivers": ["s2:1", "s3:1"]}}`, i, i/250, i%250))
	}
	for batch := range slices.Chunk(changes, written.MaxChanges) {
		write(http.MethodPost, "batch?wait=100s", `{"changes": [`+strings.Join(batch, ",")+`]}`)
	}
	joined, grown, created := netip.MustParseAddr("239.1.1.1"), netip.MustParseAddr("239.1.1.2"), netip.MustParseAddr("239.1.1.3")
	write(http.MethodPut, "groups/grown?wait=true", `{"address": "239.1.1.2", "source": "s1:1", "receivers": "s1:4"}`)
	h := l.Host("h3")
	wire := tapHost(b, h)
	joinGroup(b, l, joined.String(), "h4")
	for range 20 {
		d.await("rest", atRest)
		if s := d.status(); s.Unpolished == 0 {
			break
		}
		time.Sleep(5 * time.Second)
	}
	scratch, err := os.Create(filepath.Join(d.dir, "scratch"))
	must(b, err)
	defer scratch.Close()

	random := rand.New(rand.NewPCG(1, 2))
	// Open vSwitch paces its revalidation, so a change that follows another closely is slower.
	pause := func() { time.Sleep(100*time.Millisecond + time.Duration(random.Int64N(int64(50*time.Millisecond)))) }
	firstPacket := func(group netip.Addr, do, undo func()) (began, arrived time.Time) {
		stream, err := l.Stream(lab.Traffic{From: "h1", Group: group, Rate: 5000})
		must(b, err)
		if group != created {
			must(b, stream.Await(b.Context(), patience, "h4"))
		}
		pause()
		began = time.Now()
		do()
		must(b, stream.Await(b.Context(), patience, "h3"))
		if arrived = stream.Stop().Hosts["h3"].First; arrived.Before(began) {
			b.Fatalf("h3 got %v before it asked", group)
		}
		undo()
		d.await("rest", atRest)
		return began, arrived
	}
	times := map[string][]time.Duration{}
	for b.Loop() {
		pause()
		began := time.Now()
		_, err := scratch.WriteString(strings.Repeat("x", 128))
		must(b, errors.Join(err, scratch.Sync()))
		times["fsync"] = append(times["fsync"], time.Since(began))

		began, arrived := firstPacket(joined, func() { must(b, h.Join(joined)) }, func() { must(b, h.Leave(joined)) })
		times["join"] = append(times["join"], arrived.Sub(wire.reportSince(began)))
		awaitMembers(b, d, joined.String(), "s1:4 IGMPv3")

		const receiver = "groups/grown/receivers/s3:1"
		began, arrived = firstPacket(grown, func() { write(http.MethodPut, receiver, "") }, func() { write(http.MethodDelete, receiver+"?wait=true", "") })
		times["receiver"] = append(times["receiver"], arrived.Sub(began))

		began, arrived = firstPacket(created,
			func() {
				write(http.MethodPut, "groups/created", `{"address": "239.1.1.3", "source": "s1:1", "receivers": "s3:1"}`)
			},
			func() { write(http.MethodDelete, "groups/created?wait=true", "") })
		times["group"] = append(times["group"], arrived.Sub(began))
	}

	ms := map[string]float64{}
	for what, samples := range times {
		slices.Sort(samples)
		ms[what] = samples[len(samples)/2].Seconds() * 1000
		b.ReportMetric(ms[what], what+"-ms")
	}
	b.ReportMetric(0, "ns/op")
	for _, what := range []string{"receiver", "group"} {
		ratio := ms[what] / (ms["join"] + ms["fsync"])
		if b.ReportMetric(ratio, "x-"+what); ratio > target && len(times[what]) >= 20 {
			b.Errorf("writing a %s takes %.2f times as long as a join and an fsync (%v); the target is %v", what, ratio, ms, target)
		}
	}
}
