package intent

import (
	"bytes"
	"hash/maphash"
	"slices"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// echoes tells a new sender from a packet that has left our switches and come back. The two look alike,
// so a sender whose packets another stream may carry has to wait while its port is tested for a loop.
type echoes struct {
	waiting map[flows.Stream]*doubtful
	due     *schedule.Queue[flows.Stream]
	// held counts the bytes kept for all of them, and cleared is the one that is being let in.
	held     int
	cleared  flows.Stream
	suspects []Suspect
	// firsts has new senders' first packets and routers' messages, by their hashes. It is emptied once the latest is old.
	firsts map[uint64]original
	latest schedule.Instant
	// proven has the senders that have sent a copy of another's first packet, until they fall silent.
	proven map[flows.Stream]openflow.MAC
	silent *schedule.Queue[flows.Stream]
}

// original is where and when a frame came in.
type original struct {
	at   topology.Endpoint
	when schedule.Instant
}

type doubtful struct {
	frames [][]byte
	// attachment is the port's when the first came.
	attachment topology.Attachment
	// copied is set if one of them has come in elsewhere already. It need not be the first, since later packets overtake those that we held.
	copied bool
}

// Suspect is a port to test for a loop, with a tag.
type Suspect struct {
	At  topology.Endpoint
	Tag openflow.Tag
}

const (
	maxDoubtful = 4096
	// maxSuspectedOutlets is how many of a stream's receivers are tested too, since a loop may pass frames one way only.
	maxSuspectedOutlets = 8
)

func newEchoes(in *Intent) echoes {
	return echoes{
		waiting: map[flows.Stream]*doubtful{}, due: schedule.NewQueue[flows.Stream](in.clock),
		proven: map[flows.Stream]openflow.MAC{}, silent: schedule.NewQueue[flows.Stream](in.clock),
	}
}

var fingerprintSeed = maphash.MakeSeed()

// fingerprint leaves out the padding that a switch may add to a frame.
func fingerprint(frame []byte) uint64 {
	return maphash.Bytes(fingerprintSeed, bytes.TrimRight(frame, "\x00"))
}

func ethernetSource(frame []byte) openflow.MAC { return openflow.MAC(frame[6:]) }

func (in *Intent) noteFirst(at topology.Endpoint, frame []byte) {
	e := &in.echoes
	if e.firsts == nil || len(e.firsts) >= maxDoubtful {
		e.firsts = map[uint64]original{}
	}
	e.firsts[fingerprint(frame)], e.latest = original{at, in.clock.Now()}, in.clock.Now()
}

// isCopy reports whether a frame has just come in at another port.
func (in *Intent) isCopy(at topology.Endpoint, frame []byte) bool {
	first, seen := in.echoes.firsts[fingerprint(frame)]
	return seen && first.at != at && in.clock.Since(first.when) < schedule.CopyWithin
}

// cameBack reports whether a router's message is one that we, or another controller, have passed on from
// another port. It would make a router port of a hairpin, or of the far end of a link across an ordinary switch.
func (in *Intent) cameBack(port membership.Port, frame []byte) bool {
	at, frame := PortOf(port), openflow.Tagged(port.VLAN).Apply(frame)
	if in.isCopy(at, frame) {
		return true
	}
	// A copy at such an end may reach us before the original does.
	if !in.Resolver().attachment(at).Bridged {
		in.noteFirst(at, frame)
	}
	return false
}

// refuseEcho has the switch drop a proven echo for a while. It shows the loops that pass streams but no tests.
func (in *Intent) refuseEcho(key flows.Stream, from openflow.MAC) {
	e := &in.echoes
	if _, known := e.proven[key]; known || len(e.proven) < maxDoubtful {
		e.proven[key] = from
		e.silent.Remove(key)
		e.silent.At(key, in.clock.In(in.index.Snooping.SourceTimeout))
	}
	in.shield(flows.Stream{In: key.In, Group: key.Group})
	in.journal.Warn("port %s brings in copies of packets that have come in at another port, and they are dropped; remove whatever repeats them",
		in.Resolver().PortName(key.In))
}

// Suspects returns those that have gathered since it was last called.
func (in *Intent) Suspects() []Suspect {
	all := in.echoes.suspects
	in.echoes.suspects = nil
	return all
}

// origin finds a stream that may have carried a sender's packets, and the ports to which that delivers.
func (in *Intent) origin(key flows.Stream) (outlets []topology.Endpoint, found bool) {
	a := in.addresses[key.Group]
	if a == nil {
		return nil, false
	}
	r := in.Resolver()
	carries := func(s flows.Stream) bool {
		return (s.Source == key.Source || !s.Source.IsValid()) && r.AdmitsTag(s.In, s.Tag)
	}
	for _, d := range a.demands {
		// What comes from another VLAN has been delivered there first.
		if !d.denied && carries(d.Stream) && (len(d.Ports) > 0 && d.Stream.In != key.In || r.sameVLAN(d.Stream, key)) {
			if outlets, found = d.Ports, true; d.Wants(key.In) {
				break
			}
		}
	}
	for other, s := range a.senders {
		found = found || !s.denied && carries(other) && r.sameVLAN(other, key)
	}
	return outlets, found
}

// mayBeEcho reports whether a packet that no tree has claimed must not start a stream yet.
func (in *Intent) mayBeEcho(key flows.Stream, frame []byte) bool {
	e := &in.echoes
	if key == e.cleared {
		return false
	}
	d := e.waiting[key]
	if d == nil {
		outlets, found := in.origin(key)
		if !found {
			in.noteFirst(key.In, frame)
			return false
		}
		if from, proven := e.proven[key]; proven && from == ethernetSource(frame) {
			in.refuseEcho(key, from)
			return true
		}
		attachment, tag := in.Resolver().attachment(key.In), openflow.TagOf(frame)
		if attachment.For(tag).Reflects && slices.Contains(outlets, key.In) {
			in.shield(flows.Stream{In: key.In, Group: key.Group})
			return true
		}
		if len(e.waiting) >= maxDoubtful {
			return true
		}
		e.suspects = append(e.suspects, Suspect{key.In, tag})
		for _, at := range outlets[:min(len(outlets), maxSuspectedOutlets)] {
			e.suspects = append(e.suspects, Suspect{at, openflow.Untagged})
		}
		if !in.mayDeliver(key) {
			return false
		}
		d = &doubtful{attachment: attachment}
		e.waiting[key] = d
		e.due.At(key, in.clock.In(schedule.EchoWait))
	}
	d.copied = d.copied || in.isCopy(key.In, frame)
	if len(d.frames) < maxHeldPerSender && e.held+len(frame) <= maxHeld {
		d.frames, e.held = append(d.frames, frame), e.held+len(frame)
	}
	return true
}

// tickEchoes lets in the senders at whose ports no loop has shown. Where one has, the packets have been delivered already.
func (in *Intent) tickEchoes() {
	e := &in.echoes
	for key := range e.due.Due() {
		d := e.waiting[key]
		delete(e.waiting, key)
		_, carried := in.origin(key)
		unexplained := in.Resolver().attachment(key.In) == d.attachment
		if unexplained && carried && d.copied && len(d.frames) > 0 {
			in.refuseEcho(key, ethernetSource(d.frames[0]))
		}
		e.cleared = key
		for _, frame := range d.frames {
			if e.held -= len(frame); unexplained && (!carried || !d.copied) {
				in.FirstPacket(key.In, frame)
			}
		}
	}
	e.cleared = flows.Stream{}
	for key := range e.silent.Due() {
		delete(e.proven, key)
	}
	if in.clock.Since(e.latest) >= schedule.CopyWithin {
		e.firsts = nil
	}
}
