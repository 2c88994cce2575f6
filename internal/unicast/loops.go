package unicast

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"log/slog"
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// loopTestMAC sends the frames that test for loops. They are broadcasts, since an ordinary switch passes no LLDP.
var loopTestMAC = openflow.MAC{0x0e, 0x6d, 0x63, 0x61, 0x73, 0x76}

// loopTestType is IEEE 802's first Ethernet type for local use.
var loopTestType = []byte{0x88, 0xb5}

// After the type come the switch, the port and the time of sending, and then their signature.
const loopTestFields = 8 + 4 + 8

// vlanTags are those of a frame, as on the wire. A loop may exist in one VLAN only, so tests carry the tags of the frame that raised the suspicion.
type vlanTags string

func tagsOf(frame []byte) vlanTags {
	const addresses, mostTags = 12, 2
	end := addresses
	for end < addresses+4*mostTags && end+6 <= len(frame) && slices.Contains([]uint16{0x8100, 0x88a8}, binary.BigEndian.Uint16(frame[end:])) {
		end += 4
	}
	return vlanTags(frame[addresses:end])
}

// loops finds host ports that are joined outside our switches: by an ordinary switch, or by a link that discovery has not found.
type loops struct {
	*network
	key []byte
	// suspected has the tags with which all host ports are to be tested at the next round, which is not before nextRound.
	suspected []vlanTags
	nextRound schedule.Instant
}

// junction is the proof that a port is joined to another, and so is not to be used.
type junction struct {
	// with is the port that stays in use, or the port itself if what it sends comes back to it.
	with         *port
	tags         vlanTags
	since, until schedule.Instant
	// reported is set once it has lasted too long to be a link that discovery is about to find.
	reported bool
}

// suspect has all host ports tested because of a frame, and returns when that will be.
func (l *loops) suspect(frame []byte) schedule.Instant {
	const mostPerRound = 4
	if tags := tagsOf(frame); len(l.suspected) < mostPerRound && !slices.Contains(l.suspected, tags) {
		l.suspected = append(l.suspected, tags)
	}
	return max(l.nextRound, l.clock.Now())
}

func (l *loops) sign(fields []byte) []byte {
	mac := hmac.New(sha256.New, l.key)
	mac.Write(fields)
	return mac.Sum(nil)
}

func (l *loops) test(p *port, tags vlanTags) {
	be := binary.BigEndian
	fields := be.AppendUint64(be.AppendUint32(be.AppendUint64(nil, uint64(p.Switch)), uint32(p.Port)), uint64(l.clock.Now()))
	l.send(p, slices.Concat(bytes.Repeat([]byte{0xff}, 6), loopTestMAC[:], []byte(tags), loopTestType, fields, l.sign(fields)))
}

// heard takes a test frame, and returns the port that it rules out, if any.
func (l *loops) heard(at *port, frame []byte) *port {
	tags, be := tagsOf(frame), binary.BigEndian
	body := frame[ethernetHeaderLen+len(tags):]
	if len(body) < loopTestFields+sha256.Size || !hmac.Equal(l.sign(body[:loopTestFields]), body[loopTestFields:][:sha256.Size]) {
		return nil
	}
	from := l.portAt(topology.Endpoint{Switch: openflow.DPID(be.Uint64(body)), Port: openflow.PortNo(be.Uint32(body[8:]))})
	if from == nil || !from.role.facesHosts() || !at.role.facesHosts() || l.clock.Since(schedule.Instant(be.Uint64(body[12:]))) > schedule.LoopMemory {
		return nil
	}
	kept, out := from, at
	if kept.Compare(out.Endpoint) > 0 {
		kept, out = out, kept
	}
	j := l.joined[out]
	if j == nil {
		j = &junction{with: kept, since: l.clock.Now()}
		l.joined[out] = j
	}
	// Of several ports on one segment, name the one that is in use.
	if kept.Compare(j.with.Endpoint) <= 0 {
		j.with, j.tags, j.until = kept, tags, l.clock.In(schedule.LoopMemory)
	}
	return out
}

func (l *loops) closesLoop(p *port) bool { return l.joined[p] != nil }

// keeps reports whether a port is the one in use of two that are joined.
func (l *loops) keeps(p *port) bool {
	for _, j := range l.joined {
		if j.with == p {
			return true
		}
	}
	return false
}

// explain says why a port is blocked.
func (l *loops) explain(p *port, paths *paths) string {
	switch with := l.joined[p].with; {
	case with == p:
		return fmt.Sprintf("broadcasts that leave port %s come back in there, so it carries no unicast or broadcast until the loop beyond it is removed", l.name(p))
	case paths.leads(p.Switch, with.Switch) && paths.leads(with.Switch, p.Switch):
		return fmt.Sprintf("ports %s and %s are joined outside mcastd's switches, so unicast and broadcast use only %[1]s; "+
			"remove one of the two cables if that is a mistake", l.name(with), l.name(p))
	default:
		return fmt.Sprintf("ports %s and %s are joined by something that passes no LLDP, such as an ordinary switch, and no link joins the two sides; "+
			"unicast between them goes through the daemon, which is slow, and no stream crosses; cable the two switches directly", l.name(with), l.name(p))
	}
}

// part forgets the junctions for which ended holds, and returns the ports that they ruled out.
func (l *loops) part(ended func(*port, *junction) bool) (freed []*port) {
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
	return l.part(func(p *port, j *junction) bool { return p == gone || j.with == gone })
}

// tick tests ports again, and returns those that are no longer joined.
func (l *loops) tick(paths func() *paths) []*port {
	if len(l.suspected)+len(l.joined) > 0 && l.clock.Now() >= l.nextRound {
		l.nextRound = l.clock.In(schedule.LoopCheck)
		for p, j := range l.joined {
			if l.test(p, j.tags); j.with != p {
				l.test(j.with, j.tags)
			}
			if !j.reported && p.role == blocked && l.clock.Since(j.since) > schedule.LoopCheck {
				j.reported = true
				l.journal.Note(slog.LevelWarn, "%s", l.explain(p, paths()))
			}
		}
		for _, tags := range l.suspected {
			l.testAll(tags)
		}
		l.suspected = nil
	}
	return l.part(func(_ *port, j *junction) bool { return l.clock.Now() >= j.until })
}

func (l *loops) testAll(tags vlanTags) {
	for _, d := range l.devices {
		for _, no := range d.flooded {
			l.test(d.ports[no], tags)
		}
	}
}
