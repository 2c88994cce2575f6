package topology_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// foreignLLDP is how another controller announces port 3 of switch 1.
var foreignLLDP = []byte("\x01\x80\xc2\x00\x00\x0e\x02\x00\x00\x00\x00\x01\x88\xcc" +
	"\x02\x16\x07dpid:0000000000000001\x04\x05\x02\x00\x00\x00\x03\x06\x02\x00\x78\x00\x00")

func TestProbeIsValidLLDP(t *testing.T) {
	frame := ring(t, defaults(), 3).nextProbe(at(1, 3))
	p := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
	lldp, ok := p.Layer(layers.LayerTypeLinkLayerDiscovery).(*layers.LinkLayerDiscovery)
	if !ok || p.ErrorLayer() != nil || string(lldp.ChassisID.ID) != "mcastd" || len(frame) < 60 {
		t.Errorf("%v", p)
	}
	if !topology.IsProbe(frame) || topology.IsProbe(foreignLLDP) || topology.IsProbe(frame[:13]) {
		t.Error("IsProbe cannot tell them apart")
	}
}

func TestOnlyFreshProbesOfOursCountAndOnlyOnce(t *testing.T) {
	r := ring(t, defaults(), 3)
	refuse := func(what string, e endpoint, frame []byte) {
		t.Helper()
		if r.Receive(r.now, e, frame) {
			t.Errorf("counted: %s", what)
		}
	}
	stranger := func(key []byte, age time.Duration) []byte {
		other := topology.NewTracker(r.now.Add(-age), key, defaults())
		other.SwitchUp(r.now, 1, "s1", r.box(1).ports[2:])
		return other.Drain().Probes[0].Frame
	}
	frame := r.nextProbe(at(1, 3))
	refuse("foreign LLDP", at(2, 3), foreignLLDP)
	refuse("another key", at(2, 3), stranger([]byte("another"), r.now.Sub(epoch)))
	refuse("an older process with the same key", at(2, 3), stranger(key, time.Hour))
	refuse("reflected by a host", at(1, 3), frame)
	refuse("at an unknown port", at(2, 9), frame)
	for i := 6; i < len(frame)-2; i++ { // all but the destination and the end marker
		refuse("cut short", at(2, 3), frame[:i])
		for bit := range 8 {
			forged := bytes.Clone(frame)
			forged[i] ^= 1 << bit
			refuse("altered", at(2, 3), forged)
		}
	}
	if !r.Receive(r.now, at(2, 3), frame) {
		t.Fatal("the real probe did not count")
	}
	refuse("replayed", at(2, 3), frame)
	refuse("replayed elsewhere", at(3, 3), frame)
	r.PortRemoved(r.now, 1, 3)
	r.PortChanged(r.now, 1, *r.port(at(1, 3)))
	refuse("replayed after its port was made anew", at(2, 3), frame)

	frame = r.nextProbe(at(1, 3))
	r.run(3100 * ms)
	refuse("stale", at(2, 3), frame)
	r.wantNo(topology.LinkUp, topology.LinkDown)
}

func TestOverheardProbesMakeNoLink(t *testing.T) {
	r := ring(t, defaults(), 3)
	for range 5 {
		for _, frame := range [][]byte{r.nextProbe(at(1, 3)), r.nextProbe(at(1, 3)), r.nextProbe(at(1, 3))} {
			r.Receive(r.now, at(2, 3), frame)
		}
	}
	// Nor do they when each is passed on a second late.
	for range 5 {
		frame := r.nextProbe(at(1, 3))
		r.run(time.Second)
		r.Receive(r.now, at(2, 3), frame)
	}
	r.drain()
	r.wantNo(topology.LinkUp)
}

func TestFloodedCopiesLeaveLinksAlone(t *testing.T) {
	r := ring(t, defaults(), 3)
	for i := range 40 {
		frame := r.nextProbe(at(1, 1))
		if i%2 == 0 { // otherwise the copy is even ahead of the original
			r.run(5 * ms)
		}
		r.Receive(r.now, at(3, 2), frame)
		r.Receive(r.now, at(3, 3), frame)
	}
	r.run(time.Second)
	r.wantNo(topology.LinkUp, topology.LinkDown)
}

func TestReplaysKeepNoDeadLinkAlive(t *testing.T) {
	r := ring(t, defaults(), 3)
	frame := r.nextProbe(at(1, 1))
	r.run(5 * ms)
	r.wires[at(1, 1)].silent = true
	r.within(400*ms, "down", func() bool { return !r.Receive(r.now, at(2, 2), frame) && !r.has(at(1, 1)) })
}

// Until it has our entries, a switch that floods looks like a cable between its neighbours.
func TestLinkThroughAFloodingSwitchGivesWay(t *testing.T) {
	for wait := 400 * ms; wait < 1500*ms; wait += 100 * ms {
		r := newRig(t, defaults(), 3, 2)
		r.cable(at(1, 1), at(2, 2))
		r.cable(at(2, 1), at(3, 2))
		r.box(2).floods = true
		r.connect(1)
		r.connect(3)
		r.run(wait)
		r.connect(2)
		r.within(time.Second, "settled", r.Settled)
		r.wantTruth()
	}
}

func FuzzReceive(f *testing.F) {
	start := func() (*topology.Tracker, []topology.Probe) {
		tracker := topology.NewTracker(epoch, key, defaults())
		for dpid := range of.DPID(2) {
			tracker.SwitchUp(epoch, dpid, "", []of.Port{{No: 1}, {No: 2}})
		}
		tracker.Sound(epoch, at(0, 1))
		return tracker, tracker.Drain().Probes
	}
	_, sent := start()
	for _, p := range sent {
		f.Add(p.Frame, uint8(1), uint8(2))
	}
	f.Add(foreignLLDP, uint8(0), uint8(1))
	f.Fuzz(func(t *testing.T, frame []byte, dpid, port uint8) {
		tracker, _ := start()
		e := at(of.DPID(dpid), of.PortNo(port))
		genuine := slices.ContainsFunc(sent, func(p topology.Probe) bool {
			return len(frame) > 6 && bytes.HasPrefix(frame[6:], p.Frame[6:len(p.Frame)-2])
		})
		if tracker.Receive(epoch, e, frame) && !genuine {
			t.Error("a frame that was never sent counted")
		}
		if tracker.Receive(epoch, e, frame) || len(tracker.Drain().Changes) > 0 {
			t.Error("one frame counted twice, or changed the graph")
		}
	})
}
