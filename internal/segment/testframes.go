package segment

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

const (
	// openingTests is how many tests a new or suspected port gets in quick succession.
	openingTests = 3
	// After hurryAfter tests in a row have gone unheard the next come sooner, and after partAfter the ports are no longer joined.
	hurryAfter = 2
	partAfter  = 12
	// oneWayAfter is how many tests of a port that still hears others must go unheard for that to be a fault.
	oneWayAfter = 6
	// maxCandidates is far above the ports of ours that one ordinary switch joins.
	maxCandidates = 256
)

// tests decides when each vlan is tested, and signs the frames.
type tests struct {
	clock *schedule.Clock
	mac   hash.Hash
	due   *schedule.Queue[*vlan]
	pace  schedule.Throttle
	// The vlans are counted by kind, so that many tags do not delay the untagged tests. untested have yet to send their first.
	untagged, tagged, untested int
	// last is the stamp of the latest frame, and quiet is when a first or confirming test has had time to arrive.
	last, quiet schedule.Instant
}

// testing is a vlan's part in that.
type testing struct {
	tested bool
	// repeats counts the opening tests that are left, and leaving is set while a barrier is awaited.
	repeats int
	leaving bool
	// heard is when one of its tests last arrived, if ever, and unheard counts those that have left since.
	heard   schedule.Instant
	unheard int
	// candidates have heard one test. They count when they hear one that was sent later,
	// which a host that replays what it overheard cannot arrange.
	candidates map[*vlan]schedule.Instant
}

func newTests(clock *schedule.Clock, key []byte) tests {
	return tests{clock: clock, mac: hmac.New(sha256.New, key), due: schedule.NewQueue[*vlan](clock)}
}

func (t *tests) count(v *vlan) *int {
	if v.tag == openflow.Untagged {
		return &t.untagged
	}
	return &t.tagged
}

func (t *tests) add(v *vlan) {
	*t.count(v)++
	t.untested++
	t.open(v, 0)
}

func (t *tests) remove(v *vlan) {
	t.begun(v)
	*t.count(v)--
	t.due.Remove(v)
}

func (t *tests) begun(v *vlan) {
	if !v.tested {
		v.tested, t.quiet = true, t.clock.In(schedule.RetestAfter)
		t.untested--
	}
}

func (t *tests) open(v *vlan, after time.Duration) {
	v.repeats, v.leaving = openingTests, false
	t.due.Remove(v)
	t.due.At(v, t.clock.In(after))
}

// Settled reports whether every port's first test has had time to arrive, and every link that it shows to be made.
func (f *Finder) Settled() bool {
	return f.tests.untested == 0 && f.growing.Len() == 0 && f.clock.Now() >= f.tests.quiet
}

// sendDue gathers the tests that are due.
func (f *Finder) sendDue() {
	t := &f.tests
	if !t.pace.Open(f.clock) {
		return
	}
	for v := range t.due.Due() {
		t.begun(v)
		sw := f.graph.Snapshot().Switch(v.port.Switch)
		if !v.port.up || !v.port.present || sw == nil || !sw.Connected {
			// It is opened again when it is back.
			continue
		}
		if !v.leaving {
			f.test(v)
		}
		v.repeats = max(0, v.repeats-1)
		t.due.At(v, f.clock.In(t.interval(v)))
		if t.pace.Spend(f.clock, schedule.TestGap); !t.pace.Open(f.clock) {
			return
		}
	}
}

func (t *tests) interval(v *vlan) time.Duration {
	switch {
	case v.repeats > 0:
		return schedule.RetestAfter
	case v.missing():
		return schedule.HurriedTest
	case v.leads && len(v.peers) > 0:
		return schedule.DesignatedTest
	}
	return max(schedule.RoutineTest, time.Duration(*t.count(v))*schedule.RoutineTestGap)
}

func (v *vlan) missing() bool {
	for peer, c := range v.peers {
		if c.missed >= hurryAfter && peer.port.up {
			return true
		}
	}
	return false
}

var broadcast = openflow.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

func (f *Finder) test(v *vlan) {
	for other, since := range v.candidates {
		if f.clock.Since(since) > schedule.MaxTestAge {
			delete(v.candidates, other)
		}
	}
	v.leaving = len(v.peers) > 0
	test := Test{From: v.port.Endpoint, Tag: v.tag, Confirm: v.leaving}
	if v.repeats > 0 && v.tag == openflow.Untagged || len(v.peers)+len(v.candidates) > 0 {
		// No ordinary switch passes this one. Over a cable it arrives first, so that the next makes no bridged link.
		test.Frames = append(test.Frames, f.tests.encode(v, topology.ProbeMAC))
	}
	test.Frames = append(test.Frames, f.tests.encode(v, broadcast))
	if v.missing() {
		// A switch that hands us nothing may still forward, and then bounces this one.
		test.Frames = append(test.Frames, f.tests.encode(v, topology.AskMAC))
	}
	f.out.Tests = append(f.out.Tests, test)
}

// Left hears that a test has left its switch. Only such tests count as missed, so a slow switch or daemon parts no ports.
func (f *Finder) Left(from topology.Endpoint, tag openflow.Tag) {
	p := f.ports[from]
	if p == nil || p.vlans[tag] == nil {
		return
	}
	v, now := p.vlans[tag], f.clock.Now()
	v.leaving = false
	counts := false
	for peer, c := range v.peers {
		if !p.up || !peer.port.up || now < p.blockedUntil || now < peer.port.blockedUntil {
			continue
		}
		counts = true
		if c.missed++; c.missed > partAfter {
			f.part(v, peer)
		} else if c.missed >= hurryAfter {
			f.tests.due.At(v, f.clock.In(schedule.HurriedTest))
			f.tests.due.At(peer, f.clock.In(schedule.HurriedTest))
		}
	}
	if !counts {
		v.unheard = 0
	} else if v.unheard++; v.oneWay() {
		f.changed = append(f.changed, p)
		f.journal.Changed()
	}
	f.judgeChanged()
}

// oneWay reports whether a vlan's tests have stopped arriving, though the others' still do.
func (v *vlan) oneWay() bool {
	return v.heard != 0 && v.unheard > oneWayAfter && len(v.peers) > 0 && !v.silent()
}

func (v *vlan) silent() bool {
	for _, c := range v.peers {
		if c.missed <= oneWayAfter {
			return false
		}
	}
	return true
}

// Receive takes a frame of ours, and reports whether it is a test rather than a link's probe.
func (f *Finder) Receive(at topology.Endpoint, frame []byte) bool {
	body, isTest := bytes.CutPrefix(bytes.TrimPrefix(openflow.Untagged.Apply(frame)[headerLen:], lldpPreamble), preamble)
	if !isTest {
		return false
	}
	sender, tag, stamp, signed := f.tests.decode(body)
	from, to := f.ports[sender], f.ports[at]
	if !signed || from == nil || from.vlans[tag] == nil || to == nil || !from.up || !to.up || f.clock.Since(stamp) > schedule.MaxTestAge {
		return true
	}
	switch v := from.vlans[tag]; openflow.MAC(frame) {
	case topology.ProbeMAC:
		f.passesLLDP(from, to)
	case topology.AnswerMAC:
		for peer := range v.peers {
			if from == to && peer.port.mac == openflow.MAC(frame[6:]) {
				f.confirm(v, peer)
			}
		}
	case broadcast:
		if heard := f.vlan(to, openflow.TagOf(frame)); heard != nil {
			f.hear(v, heard, stamp)
		}
	}
	f.judgeChanged()
	return true
}

// passesLLDP leaves the link between two ports to discovery. If that finds none, they are a segment like any other.
func (f *Finder) passesLLDP(ends ...*port) {
	for i := 0; i < len(ends) && ends[0].Switch != ends[1].Switch; i++ {
		if f.clock.Now() >= ends[i].cabledUntil {
			ends[i].joinsFrom = f.clock.In(schedule.CablePatience)
		}
		if ends[i].cabledUntil = f.clock.In(schedule.MaxTestAge); ends[i].across != nil {
			f.changed = append(f.changed, ends[i])
		}
	}
}

// Undecided reports whether a test has passed between a port and another, and is yet to be confirmed.
func (f *Finder) Undecided(at topology.Endpoint) bool {
	p := f.ports[at]
	return p != nil && f.clock.Now() < p.undecidedUntil
}

func (f *Finder) hear(from, at *vlan, stamp schedule.Instant) {
	since, isCandidate := from.candidates[at]
	switch t := &f.tests; {
	case from.peers[at] != nil:
		f.confirm(from, at)
	case isCandidate && f.clock.Now() < max(from.port.joinsFrom, at.port.joinsFrom):
		t.due.At(from, max(from.port.joinsFrom, at.port.joinsFrom))
	case isCandidate && stamp > since:
		delete(from.candidates, at)
		f.join(from, at)
		f.confirm(from, at)
		if from.tag == openflow.Untagged && from.port.Switch != at.port.Switch {
			f.growing.At(from.port, f.clock.In(schedule.PairAfter))
		}
		// The next test is planned as a joined port's.
		t.due.At(from, f.clock.In(schedule.DesignatedTest))
		t.due.At(at, f.clock.In(schedule.DesignatedTest))
	case !isCandidate && len(from.candidates) < maxCandidates:
		if from.candidates == nil {
			from.candidates = map[*vlan]schedule.Instant{}
		}
		t.last = max(t.last, f.clock.Now())
		from.candidates[at], t.quiet = t.last, f.clock.In(schedule.RetestAfter)
		from.port.undecidedUntil, at.port.undecidedUntil = f.clock.In(schedule.MaxTestAge), f.clock.In(schedule.MaxTestAge)
		t.open(from, 0)
	}
}

// confirm takes the proof that frames pass from a to b.
func (f *Finder) confirm(a, b *vlan) {
	a.heard, a.unheard = f.clock.Now(), 0
	a.peers[b].missed, a.port.blockedUntil, b.port.blockedUntil = 0, 0, 0
}

const (
	headerLen = 14
	// The fields are the switch, the port, the tag and the stamp.
	fieldsLen    = 8 + 4 + 2 + 8
	signatureLen = 16
)

// preamble tells whoever captures a test what it is, and makes the frame as long as Ethernet's shortest.
var preamble = []byte("mcastd\x00\x01")

// lldpPreamble wraps a test as discovery's probes are, so that it gets just as far.
var lldpPreamble = slices.Concat(
	[]byte("\x02\x07\x07mcastd"), // chassis id
	[]byte("\x04\x06\x07probe"),  // port id
	[]byte{0x06, 2, 0, 3},        // time to live
	[]byte{0xfe, byte(4 + len(preamble) + fieldsLen + signatureLen), 0x0e, 0x6d, 0x63, 2},
)

func (t *tests) sign(fields []byte) []byte {
	t.mac.Reset()
	t.mac.Write(fields)
	return t.mac.Sum(nil)[:signatureLen]
}

func (t *tests) encode(v *vlan, to openflow.MAC) []byte {
	be := binary.BigEndian
	t.last = max(t.last+1, t.clock.Now())
	fields := be.AppendUint32(be.AppendUint64(nil, uint64(v.port.Switch)), uint32(v.port.Port))
	fields = be.AppendUint64(be.AppendUint16(fields, uint16(v.tag)), uint64(t.last))
	body := slices.Concat(preamble, fields, t.sign(fields))
	if to == topology.ProbeMAC {
		return slices.Concat(to[:], topology.SourceMAC[:], be.AppendUint16(nil, topology.EtherType), lldpPreamble, body, []byte{0, 0})
	}
	return v.tag.Apply(slices.Concat(to[:], v.port.mac[:], be.AppendUint16(nil, topology.BridgedType), body))
}

func (t *tests) decode(body []byte) (from topology.Endpoint, tag openflow.Tag, stamp schedule.Instant, signed bool) {
	if len(body) < fieldsLen+signatureLen || !hmac.Equal(t.sign(body[:fieldsLen]), body[fieldsLen:][:signatureLen]) {
		return from, tag, stamp, false
	}
	be := binary.BigEndian
	from = topology.Endpoint{Switch: openflow.DPID(be.Uint64(body)), Port: openflow.PortNo(be.Uint32(body[8:]))}
	return from, openflow.Tag(be.Uint16(body[12:])), schedule.Instant(be.Uint64(body[14:])), true
}
