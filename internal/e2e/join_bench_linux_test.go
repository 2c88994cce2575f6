package e2e

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/openflow"
)

// BenchmarkJoin compares a join through Linux's stack with one bucket added by
// hand, turn by turn, each until the host has its first packet. It reports medians.
//
// The join is timed from the report on the wire, and also from the socket call:
// Linux holds a report back for two or three timer ticks, which no controller can shorten.
func BenchmarkJoin(b *testing.B) {
	for _, c := range []struct{ name, host string }{{"bucket", "h5"}, {"branch", "h3"}} {
		b.Run(c.name, func(b *testing.B) { benchmarkJoin(b, c.host) })
	}
}

// benchmarkJoin has h1 send to h4, on the same switch as h5 and two links from h3.
func benchmarkJoin(b *testing.B, joiner string) {
	const target, byHandID = 3, 1
	spec := lab.Network(3, [2]int{1, 2}, [2]int{2, 3}).WithHost("h4", "s1", 4).WithHost("h5", "s1", 5)
	l, d := network(b, spec, "[snooping]\nfast_leave = true\n")
	joined, byHand := netip.MustParseAddr("239.1.1.1"), netip.MustParseAddr("239.1.1.2")
	conn, h := connectBystander(b, l, "s1", defaultTarget).conn, l.Host(joiner)
	wire := tapHost(b, h)
	buckets := func(command openflow.GroupCommand, ports ...openflow.PortNo) {
		mod := openflow.GroupMod{Command: command, Type: openflow.GroupTypeAll, ID: byHandID}
		for _, port := range ports {
			mod.Buckets = append(mod.Buckets, openflow.Bucket{Actions: []openflow.Action{openflow.Output{Port: port}}})
		}
		must(b, conn.Send(mod))
	}
	buckets(openflow.GroupAdd, 4)
	must(b, conn.Request(b.Context()).Err)
	_, err := l.Ofctl("add-flow", "s1", "priority=50000,in_port=1,ip,nw_dst=239.1.1.2,actions=group:1")
	must(b, err)
	joinGroup(b, l, joined.String(), "h4")

	// firstPacket does something under a running stream, and returns when that began and when the host had a packet.
	random := rand.New(rand.NewPCG(1, 2))
	firstPacket := func(group netip.Addr, host string, do, undo func()) (began, arrived time.Time) {
		stream, err := l.Stream(lab.Traffic{From: "h1", Group: group, Rate: 5000})
		must(b, err)
		must(b, stream.Await(b.Context(), patience, "h4"))
		// Open vSwitch paces its revalidation, so a change that follows another closely is slower.
		time.Sleep(50*time.Millisecond + time.Duration(random.Int64N(int64(50*time.Millisecond))))
		began = time.Now()
		do()
		must(b, stream.Await(b.Context(), patience, host))
		if arrived = stream.Stop().Hosts[host].First; arrived.Before(began) {
			b.Fatalf("%s got %v before it asked", host, group)
		}
		undo()
		return began, arrived
	}
	var floor, fromReport, fromCall []time.Duration
	for b.Loop() {
		began, arrived := firstPacket(byHand, "h5", func() { buckets(openflow.GroupModify, 4, 5) }, func() { buckets(openflow.GroupModify, 4) })
		floor = append(floor, arrived.Sub(began))
		began, arrived = firstPacket(joined, joiner, func() { must(b, h.Join(joined)) }, func() { must(b, h.Leave(joined)) })
		fromCall, fromReport = append(fromCall, arrived.Sub(began)), append(fromReport, arrived.Sub(wire.reportSince(began)))
		awaitMembers(b, d, joined.String(), "s1:4 IGMPv3")
	}

	median := func(times []time.Duration, unit string) float64 {
		slices.Sort(times)
		ms := times[len(times)/2].Seconds() * 1000
		b.ReportMetric(ms, unit)
		return ms
	}
	byHandMS := median(floor, "by-hand-ms")
	ratio := median(fromReport, "from-report-ms") / byHandMS
	b.ReportMetric(ratio, "x-from-report")
	b.ReportMetric(median(fromCall, "from-call-ms")/byHandMS, "x-from-call")
	b.ReportMetric(0, "ns/op")
	if ratio > target && len(floor) >= 20 {
		b.Errorf("a join takes %.1f times as long as a bucket by hand; the target is %d", ratio, target)
	}
}
