package bfd

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// port is what has been seen of one, and when.
type port struct {
	at   topology.Endpoint
	name string
	observation
	// since is when the observation last changed, and writtenAt when the setting did.
	since, writtenAt schedule.Instant
	// writingUntil is how long a write of ours has to show in the database.
	writingUntil schedule.Instant
	failure      failure
	// held is what the port's group was last told, if told is set.
	held, told bool
	// recalled is set once the tracker has known of the port's link. If it forgets the link after that, the operator wants it so.
	recalled bool
}

type observation struct {
	Interface
	// listed is set if a database has the port.
	listed                   bool
	connected, up, live      bool
	patch, bonded, inSegment bool
	// far is the other end of the port's link. That is lost, or works in both directions, or neither.
	far          topology.Endpoint
	lost, twoWay bool
	// sends is set if a link starts here.
	sends bool
}

// failure keeps a port from being tried again until some time.
type failure struct {
	trouble trouble
	until   schedule.Instant
}

func (p *port) marked() bool   { return p.Mark != "" }
func (p *port) changing() bool { return p.Mark == Changing }
func (p *port) working() bool  { return p.Up && p.live }

func (m *Manager) look(settled bool) {
	before := m.found.troubled
	m.seen, m.found = m.graph.Snapshot(), findings{waiting: !settled, troubled: map[trouble][]string{}}
	all := m.observeAll()
	for _, p := range all {
		// A link that has failed needs its bypass.
		m.hold(p, p.changing() && (p.sends || !p.lost))
	}
	if !settled {
		m.found.troubled = before
		return
	}
	for _, p := range all {
		switch far := m.ports[p.far]; {
		case !p.twoWay || far == nil:
			m.tendLone(p)
		case p.at.Compare(p.far) < 0:
			m.tendLink(link{p, far})
		}
	}
	m.note("BFD is running on", m.found.started)
	m.note("BFD is turned off on", m.found.stopped)
	if !maps.EqualFunc(before, m.found.troubled, slices.Equal) {
		m.journal.Changed()
	}
}

func (m *Manager) note(what string, names []string) {
	if len(names) > 0 {
		m.journal.Note(slog.LevelInfo, "%s %s", what, journal.List(names, maxNamed))
	}
}

// observeAll brings ports up to date, and returns them in order.
func (m *Manager) observeAll() (all []*port) {
	old := m.ports
	m.ports = make(map[topology.Endpoint]*port, len(old))
	var lostTo map[topology.Endpoint]topology.Endpoint
	for _, sw := range m.seen.Switches {
		for i := range sw.Ports {
			info := &sw.Ports[i]
			if info.Setup == nil && m.config.Interval == 0 && len(old) == 0 {
				continue
			}
			at := topology.Endpoint{Switch: sw.DPID, Port: info.No}
			o := m.observe(sw, info)
			// The far end of a marked port is needed too.
			if o.Mark == "" && (!o.twoWay || m.config.Interval == 0 && !m.isMarked(o.far)) {
				continue
			}
			if !o.twoWay {
				if lostTo == nil {
					lostTo = farEnds(m.graph.Losses())
				}
				o.far, o.lost = lostTo[at]
			}
			p := old[at]
			if p == nil {
				p = &port{at: at, since: m.clock.Now(), writtenAt: m.clock.Now()}
			}
			p.name = fmt.Sprintf("%s:%d", sw.Name, info.No)
			m.update(p, o)
			m.ports[at], all = p, append(all, p)
		}
	}
	for at, p := range old {
		if m.ports[at] == nil && p.held {
			m.failover.Hold(at, false)
		}
	}
	return all
}

func (m *Manager) observe(sw *topology.Switch, info *topology.Port) observation {
	at := topology.Endpoint{Switch: sw.DPID, Port: info.No}
	o := observation{connected: sw.Connected, up: info.Up(), live: info.State&openflow.PortStateLive != 0, inSegment: info.Attachment.Segment != nil}
	o.Interface, o.listed = m.databases.Interface(at)
	if s := info.Setup; s != nil {
		o.patch, o.bonded = s.Type == "patch", s.Bond != ""
	}
	if l, ok := sw.Link(info.No); ok {
		back, _ := m.seen.Link(l.To)
		o.sends, o.far, o.twoWay = true, l.To, back.To == at && l.To.Switch != at.Switch
	}
	return o
}

func (m *Manager) isMarked(at topology.Endpoint) bool {
	i, _ := m.databases.Interface(at)
	return i.Mark != ""
}

func farEnds(lost topology.Losses) map[topology.Endpoint]topology.Endpoint {
	far := make(map[topology.Endpoint]topology.Endpoint, len(lost.Links))
	for _, l := range lost.Links {
		far[l.From.Endpoint], far[l.To.Endpoint] = l.To.Endpoint, l.From.Endpoint
	}
	return far
}

func (m *Manager) update(p *port, o observation) {
	if o.Setting != p.Setting || o.Database != p.Database {
		p.writtenAt, p.writingUntil = m.clock.Now(), 0
	}
	if o != p.observation {
		p.observation, p.since = o, m.clock.Now()
	}
	if p.failure.until <= m.clock.Now() {
		p.failure = failure{}
	}
	p.recalled = p.recalled || o.twoWay || o.lost
}

// hold also releases a marked port's group once, since an earlier daemon may have left it held.
func (m *Manager) hold(p *port, hold bool) {
	if hold != p.held || !p.told && p.marked() {
		p.held, p.told = hold, true
		m.failover.Hold(p.at, hold)
	}
}

// steady reports whether nothing has changed at a port for so long. The switch and its database tell of one change at different times.
func (m *Manager) steady(p *port, d time.Duration) bool {
	m.found.waiting = true
	return m.clock.Since(p.since) >= d
}

func (m *Manager) writing(p *port) bool { return p.writingUntil > m.clock.Now() }

// write adds to the transaction for the port's database, so that two ends in one database change together.
func (m *Manager) write(p *port, to Setting) {
	if to == p.Setting || p.Away || !p.listed {
		return
	}
	all := &m.found.transactions
	i := slices.IndexFunc(*all, func(t Transaction) bool { return t.Database == p.Database })
	if i < 0 {
		i, *all = len(*all), append(*all, Transaction{Database: p.Database})
	}
	(*all)[i].Changes = append((*all)[i].Changes, Change{p.at, to})
	p.writingUntil = m.clock.In(schedule.BFDWriteWait)
	m.working()
}

func (m *Manager) working() {
	m.found.busy++
	m.found.waiting = true
}

// tendLone looks after a marked port that has no working link. One that has merely failed keeps its BFD.
func (m *Manager) tendLone(p *port) {
	if !p.marked() || p.Away {
		return
	}
	if m.writing(p) {
		m.working()
		return
	}
	peer, peerListed := m.databases.Interface(p.Peer)
	if !p.recalled && peerListed && peer.Peer == p.at {
		p.recalled = true
		m.graph.RecallLink(p.at, p.Peer)
		m.working()
		return
	}
	// A switch may be yet to connect, and a slow link yet to be found.
	wait := schedule.BFDPatience
	if p.lost || peerListed && !p.changing() {
		wait = schedule.BFDSteady
	}
	switch far, farListed := m.databases.Interface(p.far); {
	case p.Up && (peer.Up && peer.Peer == p.at || !peerListed):
	case p.changing() && p.Interval > 0:
		if m.working(); m.steady(p, wait) {
			m.write(p, Setting{Mark: Changing, Peer: p.Peer})
		}
	case p.changing():
		m.unmark(p)
	case !m.config.Withdrawn && (m.config.Interval == 0 || !p.up || p.lost && (far.Enabled || !farListed)):
	case p.failure.trouble != "":
		m.report(p.failure.trouble, p.name)
		m.found.waiting = true
	default:
		if m.working(); m.steady(p, wait) {
			m.write(p, Setting{})
			m.found.stopped = append(m.found.stopped, p.name)
		}
	}
}

// unmark ends the change of a port that has none of our BFD, once it is live. Something else may keep it from that for good.
func (m *Manager) unmark(p *port) (done bool) {
	wait := schedule.BFDSteady
	if p.up && !p.live {
		wait = schedule.BFDPatience
	}
	if m.working(); !m.steady(p, wait) {
		return false
	}
	m.write(p, Setting{})
	return true
}
