package unicast

import (
	"slices"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// route is the entries that send frames to one host.
type route struct {
	// hops is by the devices' slots.
	hops []hop
	// inherited is set for a route from before a restart whose host has yet to be found.
	inherited bool
}

// hop is a switch's entry for one host. A switch that has none hands the frame to the controller, which is always safe.
type hop struct {
	// port is the one last written, or 0 for no entry. before is the one that
	// it replaced, or openflow.PortAny if that was not confirmed either.
	port, before openflow.PortNo
	// strips is set if it takes the VLAN tag off.
	strips bool
	// edit is the number of the device's edit that wrote it, until that is confirmed. since is when it was.
	edit  int
	since schedule.Instant
}

func (r *route) hop(d *device) *hop {
	if missing := d.slot + 1 - len(r.hops); missing > 0 {
		r.hops = append(r.hops, make([]hop, missing)...)
	}
	return &r.hops[d.slot]
}

// stage is how much of the network is known.
type stage int

const (
	discovering stage = iota
	// awaiting has settled, but a switch from before a restart has yet to connect.
	awaiting
	// connected has all switches that answer, so routes that work may be moved.
	connected
	// complete has no presumed link either, so routes whose host has not been found may be removed.
	complete
)

// routes keeps every switch's entry for every host on a shortest path.
type routes struct {
	*network
	hosts map[station]*host
	// users counts the routes that leave by each port.
	users map[topology.Endpoint]int
	// drawn is nil if the graph has changed since it was needed last, and outdated if the hosts have not been revisited for that.
	drawn    *paths
	outdated bool
	stage    stage

	queue *schedule.Queue[*host]
	// waiting has the hosts that wait for a confirmation, and progress is set if one has come.
	waiting  map[*host]bool
	progress bool
	stalls   *stalls
	update   update

	// edition counts the changes to routes and hosts, and lastMove is when a switch last confirmed another way to a host.
	edition  int
	lastMove schedule.Instant
}

func newRoutes(n *network) *routes {
	return &routes{
		network: n, hosts: map[station]*host{}, users: map[topology.Endpoint]int{},
		queue: schedule.NewQueue[*host](n.clock), waiting: map[*host]bool{}, stalls: newStalls(n.clock),
	}
}

func (r *routes) host(s station) *host {
	if r.hosts[s] == nil {
		r.hosts[s] = &host{station: s}
	}
	return r.hosts[s]
}

func (r *routes) paths() *paths {
	if r.drawn == nil {
		r.drawn = newPaths(r.network, r.stalls.avoided)
	}
	return r.drawn
}

func (r *routes) revisit(h *host, u schedule.Urgency) {
	r.edition++
	r.queue.Add(h, u)
}

func (r *routes) revisitAll(u schedule.Urgency) {
	r.outdated = false
	for _, h := range r.hosts {
		r.revisit(h, u)
	}
}

// redraw takes a change of the graph. Unless it calls for a repair, the changes of one tick are followed together.
func (r *routes) redraw(u schedule.Urgency) {
	// Of the changes that come together, the first puts every host in the queue.
	first := r.drawn != nil || r.outdated
	if r.drawn = nil; u != schedule.Repair {
		r.outdated = true
	} else if first {
		r.revisitAll(u)
	}
}

func (r *routes) tick(s stage) {
	if u := r.stalls.tick(); u != schedule.None {
		r.redraw(u)
	}
	r.outdated = r.outdated || s > r.stage
	if r.stage = s; s != discovering && r.outdated {
		r.revisitAll(schedule.Change)
	}
}

// inherit keeps an entry that a switch was found to have.
func (r *routes) inherit(d *device, a attachment) {
	h, strips := r.host(a.host), a.tag != a.host.tag()
	h.inherited = h.port == nil
	r.use(d, a.port, +1)
	r.put(d, schedule.Change, r.entries.destination(a.host, a.port, strips))
	r.use(d, h.hop(d).port, -1)
	*h.hop(d) = hop{port: a.port, strips: strips, since: r.clock.Now()}
	r.outdated = true
}

// clear removes all routes from a switch.
func (r *routes) clear(d *device) {
	for _, h := range r.hosts {
		if h.hop(d).port != 0 {
			r.write(h, d, 0, schedule.Change)
		}
		*h.hop(d) = hop{}
	}
	r.stalls.forget(d)
	r.redraw(schedule.Repair)
}

// write has a switch send a host's frames out of a port, or, for 0, hand them to the controller.
func (r *routes) write(h *host, d *device, no openflow.PortNo, u schedule.Urgency) {
	at, strips := h.hop(d), h.strips(d, no)
	r.use(d, at.port, -1)
	r.use(d, no, +1)
	if no == 0 {
		r.remove(d, u, r.entries.destination(h.station, 0, false))
	} else {
		r.put(d, u, r.entries.destination(h.station, no, strips))
	}
	before := at.port
	if at.edit != 0 && at.before != 0 {
		before = openflow.PortAny
	}
	*at = hop{port: no, before: before, strips: strips, edit: d.written}
	if u == schedule.Repair {
		d.lastRepair = d.written
	}
}

func (r *routes) use(d *device, no openflow.PortNo, change int) {
	if no == 0 {
		return
	}
	from := topology.Endpoint{Switch: d.dpid, Port: no}
	if r.users[from] += change; r.users[from] == 0 {
		delete(r.users, from)
	}
	if r.users[from] == max(change, 0) {
		r.out.Links = append(r.out.Links, from)
	}
}

func (r *routes) due() bool {
	_, u := r.queue.Peek()
	return u != schedule.None || r.progress && len(r.waiting) > 0
}

func (r *routes) busy() bool {
	return r.outdated && len(r.hosts) > 0 || r.queue.Len()+len(r.waiting) > 0
}

// hopsPerStep bounds the time for which work holds the loop.
const hopsPerStep = 500

func (r *routes) work() {
	if _, u := r.queue.Peek(); !u.Quick() && r.progress {
		r.progress = false
		for h := range r.waiting {
			r.revisit(h, schedule.Join)
		}
	}
	budget := hopsPerStep
	for h := range r.queue.Due() {
		delete(r.waiting, h)
		r.advance(h)
		if budget -= len(r.slots); budget <= 0 {
			return
		}
	}
}

// advance takes the steps towards a host's shortest paths that are safe now, and arranges for the next.
func (r *routes) advance(h *host) {
	r.edition++
	r.confirm(h)
	if h.port != nil {
		if next, later := r.update.run(r, h); later {
			r.queue.At(h, next)
		}
	} else if !h.inherited || r.stage == complete {
		h.inherited = false
		for _, d := range r.slots {
			if d != nil && h.hop(d).port != 0 {
				r.write(h, d, 0, schedule.Change)
			}
		}
	}
	if r.awaited(h) {
		r.waiting[h] = true
	} else if h.port == nil && !h.inherited {
		delete(r.hosts, h.station)
		r.queue.Remove(h)
	}
}

// confirm notes the hops that their switches have taken.
func (r *routes) confirm(h *host) {
	for slot := range h.hops {
		if at := &h.hops[slot]; at.edit != 0 && at.edit <= r.slots[slot].confirmed {
			if at.edit, at.since = 0, r.clock.Now(); at.before != 0 && at.port != 0 {
				r.lastMove = at.since
			}
		}
	}
}

// awaited reports whether a switch that answers has yet to confirm one of a host's hops.
func (r *routes) awaited(h *host) bool {
	return slices.ContainsFunc(r.paths().nodes, func(n node) bool { return !n.frozen && h.hop(n.device).edit != 0 })
}
