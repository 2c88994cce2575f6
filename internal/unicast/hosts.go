package unicast

import (
	"log/slog"
	"maps"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// host is an Ethernet address in a VLAN. It lasts for as long as it has a port, or some switch may have a route to it.
type host struct {
	station
	// port is where it is, or nil, and wire the tag with which it sends there.
	port *port
	wire openflow.Tag
	// members are the others of that port's bond at which it has a source entry.
	members []*port
	// learned is when it came to that port, heard when we last saw a frame of its own, and stays when it may next move.
	learned, heard, stays schedule.Instant
	route
}

// strips reports whether a switch that sends the host's frames out of a port must take their tag off.
func (h *host) strips(d *device, no openflow.PortNo) bool {
	return h.port != nil && h.port.device == d && h.port.Port == no && h.port.vlans.strips(h.vlan)
}

// isHost reports whether a host can have an address.
func isHost(mac openflow.MAC) bool {
	return mac[0]&1 == 0 && mac != openflow.MAC{} && mac != topology.SourceMAC && mac != topology.BounceMAC
}

// hosts learns where hosts are, within the limits.
type hosts struct {
	*network
	routes *routes
	count  int
	// populated has the ports that have hosts.
	populated map[*port]bool
	// moving has the moves that wait, and that a frame from the host's old port calls off.
	moving map[*host]move
	// full has when each full port shows its unknown senders again. One of them may be a known host that has moved there.
	full *schedule.Queue[*port]
}

type move struct {
	to   *port
	wire openflow.Tag
	due  schedule.Instant
}

func newHosts(n *network, r *routes) *hosts {
	return &hosts{network: n, routes: r, populated: map[*port]bool{}, moving: map[*host]move{}, full: schedule.NewQueue[*port](n.clock)}
}

// find returns a host's port, or nil.
func (t *hosts) find(s station) *port {
	if h := t.routes.hosts[s]; h != nil {
		return h.port
	}
	return nil
}

// learn notes that a host has sent from a port with a tag, and reports whether it has moved there.
func (t *hosts) learn(s station, p *port, wire openflow.Tag) (moved bool) {
	h := t.routes.hosts[s]
	switch {
	case h == nil || h.port == nil:
	case p.leadsWhere(h.port):
		h.heard = t.clock.Now()
		if delete(t.moving, h); h.wire != wire {
			t.removeSource(h)
			h.wire = wire
			t.putSource(h, schedule.Join)
		}
		t.addMember(h, p)
		return false
	case t.clock.Now() < h.stays:
		t.moving[h] = move{p, wire, h.stays}
		t.journal.Warn("an Ethernet address keeps moving between ports %s; two hosts may have the same address", t.pair(h.port, p))
		return false
	default:
		t.journal.Note(slog.LevelInfo, "host %s has moved from %s to %s", s.mac, t.name(h.port), t.name(p))
		t.forget(h)
		h.stays, moved = t.clock.In(schedule.MovePause), true
	}
	if !t.makeRoom(p) {
		return moved
	}
	h = t.routes.host(s)
	h.port, h.wire, h.learned, h.heard, h.inherited = p, wire, t.clock.Now(), t.clock.Now(), false
	if p.hosts == nil {
		p.hosts = map[station]*host{}
	}
	p.hosts[s], t.populated[p] = h, true
	t.count++
	t.putSource(h, schedule.Join)
	t.routes.revisit(h, schedule.Join)
	t.journal.Changed()
	return moved
}

func (t *hosts) putSource(h *host, u schedule.Urgency) {
	for _, p := range append([]*port{h.port}, h.members...) {
		t.put(p.device, u, t.entries.source(h.station, p, h.wire, t.settings.HostTimeout))
	}
}

func (t *hosts) removeSource(h *host) {
	for len(h.members) > 0 {
		t.removeMember(h, h.members[0])
	}
	t.remove(h.port.device, schedule.Join, t.entries.source(h.station, h.port, h.wire, 0))
}

// setVLANs gives a port other VLANs. It keeps the hosts that stay in theirs.
func (t *hosts) setVLANs(p *port, v vlans) {
	if v.equal(p.vlans) && p.screened == v.restricted() {
		return
	}
	for _, h := range p.hosts {
		if vlan, ok := v.ingress(h.wire); !ok || vlan != h.vlan {
			t.forget(h)
		} else {
			t.removeSource(h)
		}
	}
	p.vlans, p.screened = v, v.restricted()
	for _, h := range p.hosts {
		t.putSource(h, schedule.Join)
		t.routes.revisit(h, schedule.Join)
	}
	maps.DeleteFunc(t.moving, func(_ *host, m move) bool { return m.to == p })
	t.setPassage(p)
}

// moveLater has a host move to a port, unless that turns out to be part of a loop by then.
func (t *hosts) moveLater(s station, to *port, wire openflow.Tag, due schedule.Instant) {
	if h := t.routes.hosts[s]; h != nil && h.port != nil && t.moving[h].to != to {
		t.moving[h] = move{to, wire, due}
	}
}

func (t *hosts) pair(a, b *port) string {
	if a.Compare(b.Endpoint) > 0 {
		a, b = b, a
	}
	return t.name(a) + " and " + t.name(b)
}

// makeRoom reports whether a port may have one more host. When the network is full, the most crowded
// port gives one up, so that a few ports that invent addresses cannot keep everybody else out.
func (t *hosts) makeRoom(p *port) bool {
	limit := "max_hosts_per_port"
	if len(p.hosts) < t.settings.MaxHostsPerPort {
		if t.count < t.settings.MaxHosts {
			return true
		}
		if crowded := t.mostCrowded(); len(crowded.hosts) > len(p.hosts)+1 {
			t.forget(newest(crowded))
			return true
		}
		limit = "max_hosts"
	}
	t.journal.Warn("port %s has more hosts than %s in [unicast] allows; frames to the others are flooded, which is slow", t.name(p), limit)
	p.full = true
	t.full.At(p, t.clock.In(schedule.ShieldFor))
	t.setPassage(p)
	return false
}

func (t *hosts) mostCrowded() (most *port) {
	for p := range t.populated {
		if most == nil || len(p.hosts) > len(most.hosts) {
			most = p
		}
	}
	return most
}

// newest returns the host that a port has had for the shortest time. Where addresses are being invented, that is one of them.
func newest(p *port) (last *host) {
	for _, h := range p.hosts {
		if last == nil || h.learned > last.learned {
			last = h
		}
	}
	return last
}

func (t *hosts) forget(h *host) {
	p := h.port
	t.removeSource(h)
	if delete(p.hosts, h.station); len(p.hosts) == 0 {
		delete(t.populated, p)
	}
	delete(t.moving, h)
	h.port = nil
	t.count--
	t.routes.revisit(h, schedule.Join)
	t.journal.Changed()
}

func (t *hosts) forgetAll(p *port) {
	for _, h := range p.hosts {
		t.forget(h)
	}
	maps.DeleteFunc(t.moving, func(_ *host, m move) bool { return m.to == p })
	t.reopen(p)
}

func (t *hosts) reopen(p *port) {
	t.full.Remove(p)
	p.full = false
	t.setPassage(p)
}

// idle takes the end of a host's source entry. Frames that were shown to us have missed that entry, and still count.
func (t *hosts) idle(mac openflow.MAC, wire openflow.Tag, p *port) {
	vlan, _ := p.vlans.ingress(wire)
	switch h := t.routes.hosts[station{mac, vlan}]; {
	case h == nil || h.wire != wire:
	case h.port != p:
		t.removeMember(h, p)
	case t.clock.Since(h.heard) >= t.settings.HostTimeout:
		t.forget(h)
	default:
		if table := t.edit(h.port.device, schedule.Change); table != nil {
			table.RenewLoose(t.entries.source(h.station, p, wire, 0))
		}
	}
}

func (t *hosts) tick(undecided func(topology.Endpoint) bool) {
	for p := range t.full.Due() {
		t.reopen(p)
	}
	for h, m := range t.moving {
		if t.clock.Now() >= m.due && !undecided(m.to.Endpoint) {
			delete(t.moving, h)
			t.learn(h.station, m.to, m.wire)
		}
	}
}

// reconfigure applies the settings to the hosts that are known.
func (t *hosts) reconfigure() {
	for p := range t.populated {
		for len(p.hosts) > t.settings.MaxHostsPerPort {
			t.forget(newest(p))
		}
	}
	for t.count > t.settings.MaxHosts {
		t.forget(newest(t.mostCrowded()))
	}
	for p := range t.populated {
		for _, h := range p.hosts {
			t.putSource(h, schedule.Change)
		}
	}
}
