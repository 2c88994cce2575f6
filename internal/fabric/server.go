// Package fabric talks to the switches. A Server keeps their connections, whichever
// daemon is active. While this one is, a Fabric keeps each switch equal to its table.
//
// Connections have goroutines of their own, which post functions to an Inbox.
// All else happens on the one goroutine that runs those, the loop.
package fabric

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync/atomic"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Inbox has the functions that wait for the loop.
type Inbox struct {
	// What comes by Express, a port's state or a repaired tree, overtakes the Events.
	Events, Express chan func()
	// Closed is closed when the loop ends.
	Closed chan struct{}
}

// NewInbox returns an empty inbox.
func NewInbox() Inbox {
	return Inbox{Events: make(chan func(), 4096), Express: make(chan func(), 1024), Closed: make(chan struct{})}
}

// Post has the loop run f, by one of the two lanes, unless it has ended.
func (in Inbox) Post(lane chan<- func(), f func()) {
	select {
	case lane <- f:
	case <-in.Closed:
	}
}

// Settings are what the connections need of the configuration.
type Settings struct {
	Layout flows.Layout
	TLS    *tls.Config
	// PacketInRate is a port's allowance for each kind of hosts' frames, per second.
	PacketInRate int
	// Clustered has connections take OpenFlow roles.
	Clustered bool
}

// Counters only ever grow.
type Counters struct {
	// EntriesSent counts flow, group and meter changes. EntriesRestored are those among them
	// that undid someone else's edit, and EntriesPolished those that only polishing asked for.
	EntriesSent, EntriesRestored, EntriesPolished uint64
	TableReads, OpenFlowErrors                    uint64
	PacketIns, DroppedPacketIns                   atomic.Uint64
}

// Server accepts switches.
type Server struct {
	Counters Counters
	// Deposed gets the generation of each daemon that has taken a switch from us.
	Deposed chan uint64

	inbox    Inbox
	journal  *journal.Journal
	settings atomic.Pointer[Settings]
	sessions map[openflow.DPID]*session
	// fabric is nil on a standby.
	fabric *Fabric
}

// session is one connection from a switch.
type session struct {
	conn *openflow.Conn
	// credits bounds this connection's events that wait for the loop, so that a flood holds up only itself.
	credits    chan struct{}
	allowances allowances

	// These belong to the loop.
	ports map[openflow.PortNo]openflow.Port
	// rival is a later connection with the same dpid. It takes over if this one turns out to be dead.
	rival  *session
	closed bool
}

const sessionCredits = 32

// NewServer returns a server that stands by.
func NewServer(inbox Inbox, j *journal.Journal, settings Settings) *Server {
	srv := &Server{Deposed: make(chan uint64, 16), inbox: inbox, journal: j, sessions: map[openflow.DPID]*session{}}
	srv.Configure(settings)
	return srv
}

// Configure applies new settings, whose Layout and Clustered are as before.
func (srv *Server) Configure(settings Settings) { srv.settings.Store(&settings) }

// Run accepts switches until ctx ends, and closes l. It does not run on the loop.
func (srv *Server) Run(ctx context.Context, l net.Listener) error {
	return accept(ctx, l, srv.journal.Log, srv.serve)
}

// Assign gives all switches, present and future, to a new Fabric. With nil the server stands by.
func (srv *Server) Assign(f *Fabric) {
	srv.fabric = f
	for _, s := range srv.sessions {
		srv.attach(s)
	}
}

// Switch is a connected switch, as it describes itself.
type Switch struct {
	DPID  openflow.DPID
	Name  string
	Ports []openflow.Port
}

// Switches returns the connected switches by datapath id.
func (srv *Server) Switches() (all []Switch) {
	for _, dpid := range slices.Sorted(maps.Keys(srv.sessions)) {
		all = append(all, srv.sessions[dpid].describe())
	}
	return all
}

func (s *session) describe() Switch {
	return Switch{DPID: s.conn.DPID(), Name: s.conn.Name(), Ports: slices.Collect(maps.Values(s.ports))}
}

func (s *session) name() string { return cmp.Or(s.conn.Name(), s.conn.DPID().String()) }

func (s *session) String() string {
	return fmt.Sprintf("%s at %s", s.name(), peer(s.conn.RemoteAddr()))
}

func (s *session) setPort(p openflow.Port) {
	if _, known := s.ports[p.No]; known || len(s.ports) < topology.MaxPorts {
		s.ports[p.No] = p
	}
}

func (srv *Server) serve(ctx context.Context, nc net.Conn) {
	post := func(f func()) { srv.inbox.Post(srv.inbox.Events, f) }
	conn, err := handshake(ctx, nc, srv.settings.Load().TLS)
	if err != nil {
		if worthAWarning(ctx, err) {
			post(func() {
				srv.journal.Warn("refused a connection from %s: %s", peer(nc.RemoteAddr()), withoutAddresses(err))
			})
		}
		return
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	s := &session{conn: conn, credits: make(chan struct{}, sessionCredits), allowances: allowances{}, ports: map[openflow.PortNo]openflow.Port{}}
	for _, p := range conn.Ports() {
		s.setPort(p)
	}
	post(func() { srv.connected(s) })
	err = conn.Serve(func(m openflow.Message) { srv.received(s, m) })
	if ctx.Err() == nil {
		post(func() { srv.disconnected(s, err) })
	}
}

// from has the loop run f, in order with the session's other events. The device is nil unless the session serves one.
func (srv *Server) from(s *session, f func(*device)) { srv.fromBy(srv.inbox.Events, s, f) }

func (srv *Server) fromBy(lane chan<- func(), s *session, f func(*device)) {
	select {
	case s.credits <- struct{}{}:
		srv.inbox.Post(lane, func() { <-s.credits; f(srv.deviceOf(s)) })
	case <-srv.inbox.Closed:
	}
}

func (srv *Server) deviceOf(s *session) *device {
	if srv.fabric != nil {
		if d := srv.fabric.devices[s.conn.DPID()]; d != nil && d.link != nil && d.link.session == s {
			return d
		}
	}
	return nil
}

// received runs on the connection's goroutine.
func (srv *Server) received(s *session, m openflow.Message) {
	switch m := m.(type) {
	case openflow.PacketIn:
		srv.admit(s, m)
	case openflow.PortStatus:
		srv.fromBy(srv.inbox.Express, s, func(d *device) {
			old, known := s.ports[m.Port.No]
			if m.Reason == openflow.PortDeleted {
				delete(s.ports, m.Port.No)
			} else {
				s.setPort(m.Port)
			}
			if d.ready() {
				srv.fabric.handler.PortStatus(d.dpid, m)
			} else {
				srv.journal.Changed()
			}
			if d != nil && (!known || m.Reason == openflow.PortDeleted || flows.MayBePatch(old) != flows.MayBePatch(m.Port)) {
				srv.fabric.Rebase(d.dpid)
			}
		})
	case openflow.FlowRemoved:
		srv.from(s, func(d *device) {
			if d != nil && m.Cookie == srv.fabric.layout.Cookie {
				srv.fabric.flowRemoved(d, m)
			}
		})
	case openflow.Error:
		srv.from(s, func(d *device) {
			// No packet is sent to a switch before it is ready, so an error until then is about an earlier term's.
			if srv.Counters.OpenFlowErrors++; d.ready() && !srv.fabric.fenced(d, m) {
				srv.journal.Warn("switch %s refused a packet: %v", s.name(), m.Code)
			}
		})
	}
}

func (srv *Server) connected(s *session) {
	dpid := s.conn.DPID()
	switch old := srv.sessions[dpid]; {
	case old == nil && len(srv.sessions) >= config.MaxSwitches:
		srv.journal.Warn("refused switch %s: %d switches are connected, which is the limit", s, config.MaxSwitches)
		s.conn.Close()
	case old == nil:
		srv.sessions[dpid] = s
		srv.attach(s)
	case old.rival != nil:
		s.conn.Close()
	default:
		// A switch that has restarted may be back before its old connection is known to be dead.
		old.rival = s
		old.conn.Do(nil, func(r openflow.Result) {
			if r.Err != nil {
				return
			}
			srv.from(old, func(*device) {
				srv.journal.Warn("refused switch %s: its datapath id %s is that of %s, which is connected; give one of them another: "+
					"ovs-vsctl set bridge %s other-config:datapath-id=ID", s, dpid, old, s.name())
				old.rival = nil
				s.conn.Close()
			})
		})
	}
}

func (srv *Server) attach(s *session) {
	if srv.journal.Changed(); srv.fabric != nil {
		srv.fabric.attach(s)
	} else {
		srv.standBy(s, standByTries)
	}
}

func (srv *Server) disconnected(s *session, err error) {
	s.closed = true
	if srv.sessions[s.conn.DPID()] != s {
		return
	}
	delete(srv.sessions, s.conn.DPID())
	srv.journal.Note(slog.LevelWarn, "switch %s disconnected: %s", s.name(), withoutAddresses(err))
	if d := srv.deviceOf(s); d != nil {
		srv.fabric.detach(d)
		srv.fabric.handler.SwitchDown(d.dpid)
	}
	if s.rival != nil && !s.rival.closed {
		srv.connected(s.rival)
	}
}
