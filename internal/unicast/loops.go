package unicast

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// loopTestMAC sends the frames that test for loops. They are broadcasts, since an ordinary switch passes no LLDP.
var loopTestMAC = openflow.MAC{0x0e, 0x6d, 0x63, 0x61, 0x73, 0x76}

// loopTestHeader ends in IEEE 802's first Ethernet type for local use.
var loopTestHeader = slices.Concat(bytes.Repeat([]byte{0xff}, 6), loopTestMAC[:], []byte{0x88, 0xb5})

// After the header come the switch, the port and the time of sending, and then their signature.
const loopTestFields = 8 + 4 + 8

// loops finds host ports that are joined outside our switches: by an ordinary switch, or by a link that discovery has not found.
type loops struct {
	*network
	key []byte
	// joined has, for each port that is not to be used, the proof of that.
	joined map[*port]junction
	// suspected is set if all edges are to be tested at the next round.
	suspected bool
	round     schedule.Throttle
}

type junction struct {
	// with is the port that stays in use, or the port itself if what it sends comes back to it.
	with  *port
	until schedule.Instant
}

func newLoops(n *network, key []byte) *loops {
	return &loops{network: n, key: key, joined: map[*port]junction{}}
}

func (l *loops) sign(frame []byte) []byte {
	mac := hmac.New(sha256.New, l.key)
	mac.Write(frame)
	return mac.Sum(slices.Clone(frame))
}

func (l *loops) test(p *port) {
	frame := binary.BigEndian.AppendUint64(slices.Clone(loopTestHeader), uint64(p.Switch))
	frame = binary.BigEndian.AppendUint32(frame, uint32(p.Port))
	l.send(p, l.sign(binary.BigEndian.AppendUint64(frame, uint64(l.clock.Now()))))
}

// heard takes a test frame, and returns the port that it rules out, if any.
func (l *loops) heard(at *port, frame []byte) *port {
	signed := len(loopTestHeader) + loopTestFields
	if len(frame) < signed+sha256.Size || !hmac.Equal(l.sign(frame[:signed]), frame[:signed+sha256.Size]) {
		return nil
	}
	fields, be := frame[len(loopTestHeader):], binary.BigEndian
	from := l.portAt(topology.Endpoint{Switch: openflow.DPID(be.Uint64(fields)), Port: openflow.PortNo(be.Uint32(fields[8:]))})
	if from == nil || !from.role.facesHosts() || !at.role.facesHosts() || l.clock.Since(schedule.Instant(be.Uint64(fields[12:]))) > schedule.LoopMemory {
		return nil
	}
	kept, out := from, at
	if kept.Compare(out.Endpoint) > 0 {
		kept, out = out, kept
	}
	j := l.joined[out]
	// Of several ports on one segment, name the one that is in use.
	if j.with == nil || kept.Compare(j.with.Endpoint) <= 0 {
		j.with, j.until = kept, l.clock.In(schedule.LoopMemory)
	}
	l.joined[out] = j
	return out
}

func (l *loops) closesLoop(p *port) bool { return l.joined[p].with != nil }

// explain says why a port is blocked.
func (l *loops) explain(p *port) string {
	if with := l.joined[p].with; with != p {
		return fmt.Sprintf("ports %s and %s are joined outside mcastd's switches, so unicast and broadcast use only %[1]s; "+
			"remove one of the two cables if that is a mistake", l.name(with), l.name(p))
	}
	return fmt.Sprintf("broadcasts that leave port %s come back in there, so it carries no unicast or broadcast until the loop beyond it is removed", l.name(p))
}

// part forgets the junctions for which ended holds, and returns the ports that they ruled out.
func (l *loops) part(ended func(*port, junction) bool) (freed []*port) {
	for p, j := range l.joined {
		if ended(p, j) {
			delete(l.joined, p)
			l.journal.Changed()
			freed = append(freed, p)
		}
	}
	return freed
}

// forget takes a port that no longer faces hosts, and returns those that may be used in its place.
func (l *loops) forget(gone *port) []*port {
	return l.part(func(p *port, j junction) bool { return p == gone || j.with == gone })
}

// tick tests ports again, and returns those that are no longer joined.
func (l *loops) tick() []*port {
	if (l.suspected || len(l.joined) > 0) && l.round.Open(l.clock) {
		l.round.Spend(l.clock, schedule.LoopCheck)
		for p, j := range l.joined {
			if l.test(p); j.with != p && !l.suspected {
				l.test(j.with)
			}
		}
		for _, d := range l.devices {
			for i := 0; l.suspected && i < len(d.flooded); i++ {
				l.test(d.ports[d.flooded[i]])
			}
		}
		l.suspected = false
	}
	return l.part(func(_ *port, j junction) bool { return l.clock.Now() >= j.until })
}

// floods remembers the frames that were flooded lately.
type floods struct {
	// Frames pass from recent to older, and are forgotten, an EchoWindow at a time.
	recent, older map[uint64]flood
	turned        schedule.Instant
}

type flood struct {
	from *port
	// last is when it was last flooded, and copies how often since first.
	first, last schedule.Instant
	copies      int
}

var floodSeed = maphash.MakeSeed()

func (f *floods) find(clock *schedule.Clock, sum uint64) (flood, bool) {
	seen, ok := f.recent[sum]
	if !ok {
		seen, ok = f.older[sum]
	}
	return seen, ok && clock.Since(seen.last) < schedule.EchoWindow
}

// isEcho reports whether a frame is one that we flooded for another port. If that port has gone down, its sender may have moved.
func (f *floods) isEcho(clock *schedule.Clock, at *port, frame []byte) bool {
	seen, ok := f.find(clock, maphash.Bytes(floodSeed, frame))
	return ok && seen.from != at && seen.from.role != down
}

// add notes a flood, and reports whether the same frame keeps coming. A host may repeat itself, but so does a loop.
func (f *floods) add(clock *schedule.Clock, from *port, frame []byte) (repeated bool) {
	if f.recent == nil || clock.Since(f.turned) >= schedule.EchoWindow {
		f.recent, f.older, f.turned = map[uint64]flood{}, f.recent, clock.Now()
	}
	sum := maphash.Bytes(floodSeed, frame)
	seen, ok := f.find(clock, sum)
	if !ok || clock.Since(seen.first) >= schedule.EchoWindow {
		seen = flood{first: clock.Now()}
	}
	f.recent[sum] = flood{from: from, first: seen.first, last: clock.Now(), copies: seen.copies + 1}
	return seen.copies >= 2
}
