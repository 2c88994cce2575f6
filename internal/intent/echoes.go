package intent

import (
	"slices"

	"github.com/mcastd/mcastd/flows"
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
}

type doubtful struct {
	frames [][]byte
	// attachment is the port's when the first came.
	attachment topology.Attachment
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
	return echoes{waiting: map[flows.Stream]*doubtful{}, due: schedule.NewQueue[flows.Stream](in.clock)}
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
	carries := func(s flows.Stream) bool {
		return (s.Source == key.Source || !s.Source.IsValid()) && in.Resolver().AdmitsTag(s.In, s.Tag)
	}
	for _, d := range a.demands {
		if carries(d.Stream) {
			if outlets, found = d.Ports, true; d.Wants(key.In) {
				break
			}
		}
	}
	for other := range a.senders {
		found = found || carries(other)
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
			return false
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
		e.cleared = key
		for _, frame := range d.frames {
			if e.held -= len(frame); in.Resolver().attachment(key.In) == d.attachment {
				in.FirstPacket(key.In, frame)
			}
		}
	}
	e.cleared = flows.Stream{}
}
