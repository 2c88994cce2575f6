package intent

import (
	"net/netip"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// heldJoins delays a join from a host that last reported at another port, while the new port is tested.
// The host may have moved, or a new loop may bring its reports to both ports, and it would then get every packet twice.
type heldJoins struct {
	clock *schedule.Clock
	// lastAt is not what arrivals knows: that follows ARP too, which a loop also brings to both ports.
	lastAt map[reporter]topology.Endpoint
	// waiting has each such join, and the host's later reports at that port, in order.
	waiting map[reportsAt][][]byte
	due     *schedule.Queue[reportsAt]
	bytes   int
}

// reporter is the sender of a report. A host that has no address yet, and many a snooping switch, gives the unspecified one.
type reporter struct {
	station
	addr netip.Addr
}

type reportsAt struct {
	reporter
	at topology.Endpoint
}

// maxHeldJoinBytes bounds all the waiting reports together. One that does not fit ends its host's wait, so none is lost.
const maxHeldJoinBytes = 1 << 18

func newHeldJoins(clock *schedule.Clock) heldJoins {
	return heldJoins{
		clock: clock, lastAt: map[reporter]topology.Endpoint{},
		waiting: map[reportsAt][][]byte{}, due: schedule.NewQueue[reportsAt](clock),
	}
}

func (h *heldJoins) note(key reportsAt) {
	if _, known := h.lastAt[key.reporter]; !known && len(h.lastAt) >= maxStations {
		clear(h.lastAt)
	}
	h.lastAt[key.reporter] = key.at
}

// hold reports whether there was room for the frame.
func (h *heldJoins) hold(key reportsAt, frame []byte) bool {
	if h.bytes+len(frame) > maxHeldJoinBytes {
		return false
	}
	if h.waiting[key] == nil {
		h.due.At(key, h.clock.In(schedule.EchoWait))
	}
	h.waiting[key], h.bytes = append(h.waiting[key], frame), h.bytes+len(frame)
	return true
}

// release ends a host's wait at a port, if it has one, and takes that for its place.
func (h *heldJoins) release(key reportsAt) [][]byte {
	h.note(key)
	frames := h.waiting[key]
	if frames == nil {
		return nil
	}
	for _, frame := range frames {
		h.bytes -= len(frame)
	}
	delete(h.waiting, key)
	h.due.Remove(key)
	return frames
}

// holdReport reports whether a frame has to wait for its port's test.
func (in *Intent) holdReport(at topology.Endpoint, vlan topology.VLAN, frame []byte) bool {
	p, ok := hostframe.Parse(frame)
	if !ok {
		return false
	}
	h, r := &in.heldJoins, in.Resolver()
	key := reportsAt{reporter{station{p.SrcMAC, vlan}, p.Src}, at}
	waits := h.waiting[key] != nil
	if last, known := h.lastAt[key.reporter]; !waits && known && last != at {
		if here, there := r.OutletIn(at, vlan), r.OutletIn(last, vlan); here != there && r.Check(there) == Usable {
			in.echoes.suspects = append(in.echoes.suspects, Suspect{at, openflow.TagOf(frame)})
			waits = in.members.Joins(memberPort(here, vlan), frame)
		}
	}
	if waits && h.hold(key, frame) {
		return true
	}
	in.releaseReports(key)
	return false
}

// releaseReports takes a host's reports afresh, so they are dropped if their port has turned out to be a standby.
func (in *Intent) releaseReports(key reportsAt) {
	for _, frame := range in.heldJoins.release(key) {
		in.Report(key.at, frame)
	}
}

func (in *Intent) tickHeldJoins() {
	for key := range in.heldJoins.due.Due() {
		in.releaseReports(key)
	}
}
