package topology

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// Losses are the switches and links that worked once, and have neither come back nor been forgotten. They must not be changed.
type Losses struct {
	// Switches are in order of datapath id, and Links of their starts.
	Switches []LostSwitch
	Links    []LostLink
}

// LostSwitch is a switch without a controller connection. Unless it is Gone, it is still in the graph and may forward.
type LostSwitch struct {
	DPID  openflow.DPID
	Name  string
	Since time.Time
	Gone  bool
}

// LostLink is one direction of a link that has failed.
type LostLink struct {
	From, To NamedEndpoint
	Since    time.Time
	Cause    string
}

const (
	// Beyond these, a further loss is only logged.
	maxLostSwitches = 1 << 12
	maxLostLinks    = 1 << 15
	// replacedTicks is how long a link can outlive the interface at one of its ends.
	replacedTicks = int(30 * time.Second / TickInterval)
)

// losses remembers the switches and links that have gone, until they are back or the operator forgets them.
type losses struct {
	graph    lossGraph
	switches map[openflow.DPID]*LostSwitch
	// from and into have each lost link by its two ends.
	from, into map[Endpoint]*lostLink
	// bridges has the addresses of the switches' own ports. A bridge that is made anew gets another.
	bridges map[openflow.DPID]openflow.MAC
	// blackout is bridges as it was when the last of all switches went, until one of them is back.
	blackout map[openflow.DPID]openflow.MAC
	view     *Losses
}

// lossGraph is all that losses know of the Tracker.
type lossGraph interface {
	node(openflow.DPID) *node
	port(Endpoint) *port
	portChanged(*port)
	anyConnected() bool
	lastTick() (time.Time, int)
}

func newLosses(graph lossGraph) losses {
	return losses{
		graph: graph, switches: map[openflow.DPID]*LostSwitch{}, from: map[Endpoint]*lostLink{}, into: map[Endpoint]*lostLink{},
		bridges: map[openflow.DPID]openflow.MAC{},
	}
}

// Losses returns what is lost. It is cheap when that has not changed.
func (t *Tracker) Losses() Losses { return t.losses.list() }

// ForgetLosses ends the losses at some ports, and returns them. Port 0 stands for a switch and all its links.
func (t *Tracker) ForgetLosses(at ...Endpoint) Losses { return t.losses.forgetAt(at...) }

type lostLink struct {
	LostLink
	// interfaces are those that the link joined. One is zero once its port has been deleted.
	interfaces [2]InterfaceID
}

func (l *lostLink) ends() [2]Endpoint { return [2]Endpoint{l.From.Endpoint, l.To.Endpoint} }

// portLoss is a port's part in that.
type portLoss struct {
	endOfLostLink bool
	// id is the port's interface. replacedAt is the tick at which it took another's place under a link, or 0.
	id         InterfaceID
	replacedAt int
}

// note sees every change as it is reported.
func (s *losses) note(c Change) {
	dpid := c.At.Switch
	switch c.Kind {
	case SwitchDisconnected:
		s.loseSwitch(s.graph.node(dpid))
	case SwitchGone:
		if c.replaced {
			s.forgetAt(c.At)
		}
		if sw := s.switches[dpid]; sw != nil {
			sw.Gone, s.view = true, nil
		} else {
			delete(s.bridges, dpid)
		}
	case SwitchUp:
		if s.switches[dpid] != nil {
			delete(s.switches, dpid)
			s.view = nil
		} else if c.Absent.IsZero() {
			s.succeed(s.graph.node(dpid))
		}
	case LinkDown:
		if !c.replaced {
			s.loseLink(c)
		}
	case LinkUp:
		s.regainLink(c.Link)
	case PortChanged:
		s.followPort(c.At)
	}
}

func (s *losses) loseSwitch(n *node) {
	if len(s.switches) < maxLostSwitches {
		s.switches[n.dpid], s.view = &LostSwitch{DPID: n.dpid, Name: n.name, Since: n.lostAt}, nil
	}
	if !s.graph.anyConnected() {
		s.blackout = maps.Clone(s.bridges)
	}
}

// succeed forgets the switch that is gone, and whose name a newcomer has: a bridge that was made again with another id.
func (s *losses) succeed(n *node) {
	for _, sw := range s.switches {
		if sw.Gone && sw.Name == n.reportedName {
			s.forgetAt(Endpoint{Switch: sw.DPID})
			return
		}
	}
}

func (s *losses) loseLink(c Change) {
	from, to := s.graph.port(c.Link.From), s.graph.port(c.Link.To)
	if from == nil || to == nil || len(s.from) >= maxLostLinks {
		return
	}
	// What is left of a cable that has moved is no loss, nor is a loop, nor what only looked like a cable.
	if to.out != nil && to.out.to != from || from.in != nil && from.in.from != to || from.node == to.node || from.crowded() || to.crowded() {
		return
	}
	now, tick := s.graph.lastTick()
	l := &lostLink{LostLink: LostLink{
		From: NamedEndpoint{c.Link.From, from.node.name}, To: NamedEndpoint{c.Link.To, to.node.name}, Since: now, Cause: c.Cause,
	}}
	for i, p := range [...]*port{from, to} {
		if !p.node.connected && s.switches[p.node.dpid] == nil {
			return // Its switch has been forgotten.
		}
		if p.loss.replacedAt == 0 || tick-p.loss.replacedAt > replacedTicks {
			l.interfaces[i] = p.loss.id
		}
	}
	s.drop(s.from[c.Link.From], s.into[c.Link.To])
	s.from[c.Link.From], s.into[c.Link.To], s.view = l, l, nil
}

// crowded reports whether more than two of our ports share a port's medium.
func (p *port) crowded() bool {
	return p.segment.until != 0 || p.attachment.Segment != nil && len(p.attachment.Segment.Ports) > 2 && !p.attachment.Bridged
}

// regainLink ends the loss of this direction, and of the links whose ports it has taken over.
func (s *losses) regainLink(l Link) {
	s.drop(s.from[l.From], s.into[l.To])
	if back := s.from[l.To]; back != nil && back.To.Endpoint != l.From {
		s.drop(back)
	}
	if back := s.into[l.From]; back != nil && back.From.Endpoint != l.To {
		s.drop(back)
	}
	for _, at := range [...]Endpoint{l.From, l.To} {
		if p := s.graph.port(at); p != nil {
			p.loss.replacedAt, p.segment.wasJoined = 0, p.attachment.Bridged
		}
	}
}

// followPort keeps hosts from the end of a lost link, for as long as it is the same interface.
func (s *losses) followPort(at Endpoint) {
	p := s.graph.port(at)
	if p != nil {
		s.identify(p)
		p.loss.endOfLostLink = false
	}
	for end, l := range [...]*lostLink{s.from[at], s.into[at]} {
		switch {
		case l == nil:
		case p == nil:
			l.interfaces[end] = InterfaceID{}
		case s.rewired(l):
			s.drop(l)
		case l.interfaces[end] == p.loss.id:
			p.loss.endOfLostLink = true
		}
	}
}

func (s *losses) identify(p *port) {
	id := InterfaceID{p.info.Name, p.info.MAC}
	if id != p.loss.id && (p.out != nil || p.in != nil) {
		_, tick := s.graph.lastTick()
		p.loss.replacedAt = tick + 1
	}
	p.loss.id = id
}

// identifyBridge forgets a network that has vanished as a whole, once another one uses its datapath ids.
func (s *losses) identifyBridge(dpid openflow.DPID, id openflow.MAC) {
	if id == (openflow.MAC{}) {
		return
	}
	former := s.blackout
	if old, known := former[dpid]; known {
		if s.blackout = nil; old != id {
			s.forget(func(at Endpoint) bool { return former[at.Switch] != openflow.MAC{} })
		}
	}
	s.bridges[dpid] = id
}

// rewired reports whether one end is another interface now, which is up, and cannot be cabled to the other as before.
func (s *losses) rewired(l *lostLink) bool {
	var newAndUp, oldAndUp bool
	for i, at := range l.ends() {
		if p := s.graph.port(at); p != nil && p.info.Up() && !p.describe().Moved {
			switch old := l.interfaces[i]; {
			case old == InterfaceID{p.info.Name, p.info.MAC}:
				oldAndUp = true
			case old.Name != "" && old.Name != p.info.Name:
				return true
			default:
				newAndUp = true
			}
		}
	}
	return newAndUp && !oldAndUp
}

func (s *losses) drop(links ...*lostLink) {
	for _, l := range links {
		if l == nil || s.from[l.From.Endpoint] != l {
			continue
		}
		delete(s.from, l.From.Endpoint)
		delete(s.into, l.To.Endpoint)
		s.view = nil
		for _, at := range l.ends() {
			if p := s.graph.port(at); p != nil && p.loss.endOfLostLink {
				s.graph.portChanged(p)
			}
		}
	}
}

// forget drops the links with an end that matches, and the switches that match with port 0.
func (s *losses) forget(matches func(Endpoint) bool) (forgotten Losses) {
	all := s.list()
	for _, sw := range all.Switches {
		if matches(Endpoint{Switch: sw.DPID}) {
			forgotten.Switches, s.view = append(forgotten.Switches, sw), nil
			delete(s.switches, sw.DPID)
			delete(s.bridges, sw.DPID)
		}
	}
	for _, l := range all.Links {
		if matches(l.From.Endpoint) || matches(l.To.Endpoint) {
			forgotten.Links = append(forgotten.Links, l)
			s.drop(s.from[l.From.Endpoint])
		}
	}
	return forgotten
}

func (s *losses) forgetAt(at ...Endpoint) Losses {
	named := make(map[Endpoint]bool, len(at))
	for _, e := range at {
		named[e] = true
	}
	return s.forget(func(e Endpoint) bool { return named[e] || named[Endpoint{Switch: e.Switch}] })
}

func (s *losses) list() Losses {
	if s.view == nil {
		s.view = &Losses{}
		for _, sw := range s.switches {
			s.view.Switches = append(s.view.Switches, *sw)
		}
		for _, l := range s.from {
			s.view.Links = append(s.view.Links, l.LostLink)
		}
		slices.SortFunc(s.view.Switches, func(a, b LostSwitch) int { return cmp.Compare(a.DPID, b.DPID) })
		slices.SortFunc(s.view.Links, func(a, b LostLink) int { return a.From.Compare(b.From.Endpoint) })
	}
	return *s.view
}

// withheld reports whether a port is an end of a lost link that cannot return before an end is live again.
func (s *losses) withheld(p *port) bool {
	far := s.farEnd(p)
	return far != nil && (p.notLive || far.notLive)
}

// knownDead reports whether a probe has come a way that is withheld already.
func (s *losses) knownDead(from, to *port) bool {
	l := s.from[from.endpoint()]
	return (from.notLive || to.notLive) && l != nil && l.To.Endpoint == to.endpoint()
}

// farEnd returns where a port led before its link failed, or nil.
func (s *losses) farEnd(p *port) *port {
	if !p.loss.endOfLostLink {
		return nil
	}
	if l := s.from[p.endpoint()]; l != nil {
		return s.graph.port(l.To.Endpoint)
	}
	if l := s.into[p.endpoint()]; l != nil {
		return s.graph.port(l.From.Endpoint)
	}
	return nil
}

// correctCause replaces the cause of the links that were lost because a port was not live.
func (s *losses) correctCause(p *port, cause string) {
	for _, l := range [...]*lostLink{s.from[p.endpoint()], s.into[p.endpoint()]} {
		if l != nil && l.Cause == notLiveCause(p) {
			l.Cause, s.view = cause, nil
		}
	}
}
