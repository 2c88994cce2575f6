package api

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mcastd/mcastd/controller"
)

const (
	// counterLag is how late a flow's counter may be. A port's is up to date.
	counterLag = 600 * time.Millisecond
	// testFrames is far more than the probes and BPDUs that a port sends within testWait.
	testFrames = 16
	testWait   = time.Second
	// maxInspected is how many sources' troubles are looked into.
	maxInspected = 4
)

// inspection asks the switches what becomes of a group's packets on their way to one port.
type inspection struct {
	source   Source
	net      network
	group    string
	interval time.Duration
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// run fills in the answer's counts and its paths' findings.
func (in inspection) run(ctx context.Context, a *Answer) error {
	last := a.Paths[0].Hops[len(a.Paths[0].Hops)-1]
	exit := in.net.ports[PortName(last.Switch, last.OutPort)]
	exit.sw, exit.Number = last.Switch, last.OutPort
	var atExit Finding
	// A stream that has just ended shows in a flow's counter and not in the port's, so that news has to prove itself too.
	for range 2 {
		if err := in.measure(ctx, a, exit); err != nil {
			return err
		}
		if atExit = judgeExit(a, exit); atExit.Verdict == "" {
			break
		}
	}
	ready := func(p Path) bool { return p.Verdict == Delivered || p.Verdict == SourceSilent }
	// A few packets are lost among the port's others.
	if packets, _ := arrived(a); atExit.Verdict == "" && packets < testFrames && slices.ContainsFunc(a.Paths, ready) {
		if fault := in.testPort(ctx, exit); fault != "" {
			atExit = Finding{PortDrops, fault, portRemedy(exit)}
		}
	}
	switch {
	case atExit.Verdict != "":
	case a.Sent == nil && worst(a.Paths).Verdict == Delivered:
		a.Notes = append(a.Notes, fmt.Sprintf("the counters of port %s cannot be read, so only its switch's entry shows that the packets leave", exit))
	case a.Sent != nil && a.Sent.Dropped > 0:
		a.Notes = append(a.Notes, fmt.Sprintf("port %s dropped %d packets meanwhile, which may include some of this group's", exit, a.Sent.Dropped))
	}
	inspected := 0
	for i := range a.Paths {
		switch p := &a.Paths[i]; {
		case ready(*p) && atExit.Verdict != "":
			p.Finding = atExit
		case p.Verdict == SourceSilent && !in.net.ports[p.Source].Up:
			p.Finding = Finding{NoSource, fmt.Sprintf("the source's port %s is down", p.Source), "bring the port up, or check its cable; the path is ready"}
		case inspected < maxInspected && (p.Verdict == Stopped || p.Verdict == SourceSilent):
			inspected++
			in.findCulprit(ctx, p, a)
		}
	}
	return ctx.Err()
}

func (in inspection) measure(ctx context.Context, a *Answer, exit switchPort) error {
	before, beforeErr := in.source.CountPort(ctx, exit.sw, exit.Number, 0)
	first, err := readCounts(ctx, in.source, in.group)
	if err != nil {
		return err
	}
	start := time.Now()
	// Switches update their counters at different moments, so bad news gets a second interval to prove itself.
	for range 2 {
		if err := pause(ctx, in.interval); err != nil {
			return err
		}
		last, err := readCounts(ctx, in.source, in.group)
		if err != nil {
			return err
		}
		for i := range a.Paths {
			a.Paths[i].count(first, last)
			a.Paths[i].Finding = a.Paths[i].judge()
		}
		if verdict := worst(a.Paths).Verdict; verdict != Stopped && verdict != SourceSilent {
			break
		}
	}
	a.Seconds, a.Sent = time.Since(start).Round(time.Millisecond).Seconds(), nil
	if after, err := in.source.CountPort(ctx, exit.sw, exit.Number, 0); err == nil && beforeErr == nil && after.Packets >= before.Packets {
		a.Sent = &controller.PortCount{
			Packets: after.Packets - before.Packets, Bytes: after.Bytes - min(before.Bytes, after.Bytes), Dropped: after.Dropped - min(before.Dropped, after.Dropped),
		}
	}
	return nil
}

// arrived sums what the last switch counted, less what its meter may have dropped.
func arrived(a *Answer) (packets, bytes uint64) {
	for _, p := range a.Paths {
		share := p.admitted(a.Rate, a.Seconds)
		packets, bytes = packets+uint64(share*float64(p.Hops[len(p.Hops)-1].Recent)), bytes+uint64(share*float64(p.bytes))
	}
	return packets, bytes
}

// judgeExit holds what the port sent against what its switch gave it. The finding is empty if they agree.
func judgeExit(a *Answer, exit switchPort) Finding {
	packets, bytes := arrived(a)
	if a.Sent == nil || packets == 0 {
		return Finding{}
	}
	share := 0.75 * a.Seconds / (a.Seconds + counterLag.Seconds())
	tooFew := func(sent, given uint64) bool { return float64(sent) < share*float64(given) }
	switch sent := a.Sent; {
	case tooFew(sent.Packets, packets) || sent.Bytes > 0 && tooFew(sent.Bytes, bytes):
		return Finding{PortDrops, fmt.Sprintf("%s counted %d packets of %d bytes on average, but port %s sent only %d, of %d bytes in all",
			exit.sw, packets, bytes/packets, exit, sent.Packets, sent.Bytes), portRemedy(exit)}
	case !tooFew(sent.Dropped, packets):
		return Finding{Unknown, fmt.Sprintf("%s counted %d packets, and port %s dropped %d of all that it was to send", exit.sw, packets, exit, sent.Dropped), portRemedy(exit)}
	}
	return Finding{}
}

func portRemedy(p switchPort) string {
	return fmt.Sprintf("check the MTU at both ends of its cable, its queue ('tc -s qdisc show dev %s'), and whether spanning tree holds it ('ovs-vsctl list port %[1]s')", p.Name)
}

// testPort says what is wrong if a port does not send what it is given. A port that cannot be tested passes.
func (in inspection) testPort(ctx context.Context, p switchPort) string {
	before, err := in.source.CountPort(ctx, p.sw, p.Number, testFrames)
	for deadline := time.Now().Add(max(testWait, in.interval)); err == nil; err = pause(ctx, 50*time.Millisecond) {
		now, err := in.source.CountPort(ctx, p.sw, p.Number, 0)
		// A slow or lossy queue may keep some back. A port that spanning tree holds sends a BPDU a second at most.
		enough := testFrames/4 + uint64(max(testWait, in.interval).Seconds())/2
		switch sent := now.Packets - before.Packets; {
		case err != nil || sent >= enough:
			return ""
		case time.Now().After(deadline):
			return fmt.Sprintf("port %s sent %d packets after it was given %d test frames", p, sent, testFrames)
		}
	}
	return ""
}

// findCulprit looks into the first switch that counts no packets.
func (in inspection) findCulprit(ctx context.Context, p *Path, a *Answer) {
	at := controller.Count{Version: p.version, Switch: p.Hops[p.stop].Switch}
	rival, found := in.activeRival(ctx, at)
	switch reason, remedy := rival.Explain(at.Switch); {
	case rival.Certain:
		p.Finding = Finding{Stopped, reason, remedy}
	case found && p.Verdict == Stopped:
		p.Cause, p.Remedy = p.Cause+"; "+reason, remedy
	case found:
		p.Finding = Finding{Unknown, fmt.Sprintf("no packet from %s is counted, but %s", p.Source, reason), remedy}
	case p.Verdict == Stopped && !p.Hops[p.stop-1].bypassed() && in.net.ports[PortName(at.Switch, p.Hops[p.stop].InPort)].SpeedKbps == 0:
		p.Remedy += ". If that link is a tunnel, the network under it needs a larger MTU than the hosts': 50 bytes more for VXLAN over IPv4"
	case p.Verdict == SourceSilent:
		source := in.net.ports[p.Source]
		if fault := in.testPort(ctx, source); fault != "" {
			p.Finding = Finding{Unknown, fmt.Sprintf("no packet came in from the source, and its %s, so spanning tree may hold it", fault), portRemedy(source)}
		} else if len(a.Paths) == 1 {
			a.Notes = append(a.Notes, source.hosts.Faults...)
		}
	}
}

// activeRival returns a flow that is certain to take a tree's packets, or else one that may and whose counter grows.
func (in inspection) activeRival(ctx context.Context, at controller.Count) (controller.Rival, bool) {
	first, _ := in.source.Rivals(ctx, in.group, at)
	if i := slices.IndexFunc(first, func(r controller.Rival) bool { return r.Certain }); i >= 0 {
		return first[i], true
	}
	if !slices.ContainsFunc(first, func(r controller.Rival) bool { return r.Packets > 0 }) || pause(ctx, counterLag+min(in.interval, time.Second)) != nil {
		return controller.Rival{}, false
	}
	second, _ := in.source.Rivals(ctx, in.group, at)
	for _, r := range second {
		if !slices.Contains(first, r) && r.Packets > 0 {
			return r, true
		}
	}
	return controller.Rival{}, false
}
