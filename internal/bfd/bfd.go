// Package bfd turns Open vSwitch's BFD on and off on the links between our switches, without cutting one.
//
// A port is not live from when it gets BFD until its session is up, and from when the far end loses BFD until it does too. So
// a change has four steps: mark both ends as Changing, which has the topology ignore their liveness; hold their fast-failover
// groups on the link; change BFD; and once both ends are live, replace the marks and release the groups.
//
// The marks are in the databases, and each step follows from what is read there. So another daemon can finish what this one began.
package bfd

import (
	"errors"
	"time"

	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// Mark says that an interface's BFD is ours. It is empty on any other.
type Mark string

// The marks.
const (
	Changing Mark = "changing"
	Running  Mark = "running"
)

// Setting is what we write to an interface.
type Setting struct {
	Mark Mark
	// Peer is the link's other end.
	Peer topology.Endpoint
	// Interval is 0 unless our BFD is on.
	Interval time.Duration
}

// State is what a database says of an interface's BFD.
type State struct {
	Setting
	// Foreign is set if somebody else has written or edited its settings. Those are never changed.
	Foreign bool
	// Enabled and Up hold for anybody's session.
	Enabled, Up bool
	// RSTP is set if the port takes part in that protocol, which stops forwarding on a port that is not live.
	RSTP bool
}

// Interface is a port in its database.
type Interface struct {
	State
	Database string
	// Away is set while the database cannot be reached. State is then its last reading.
	Away bool
}

// Databases finds ports.
type Databases interface {
	Interface(topology.Endpoint) (Interface, bool)
}

// Graph is the part of a topology.Tracker that a Manager uses.
type Graph interface {
	Snapshot() *topology.Snapshot
	Losses() topology.Losses
	RecallLink(a, b topology.Endpoint)
}

// Failover is the ports' fast-failover groups.
type Failover interface {
	// Hold has a port's group send on its link whether or not the port is live, and Held reports that the switch has confirmed that.
	Hold(at topology.Endpoint, hold bool)
	Held(topology.Endpoint) bool
	// Crosses reports whether a bypass that carries traffic needs the port to be live.
	Crosses(topology.Endpoint) bool
}

// Transaction is changes to one database. It must be refused with ErrConflict if an interface is no longer as it was last read.
type Transaction struct {
	Database string
	Changes  []Change
}

// Change gives a port a new setting.
type Change struct {
	At topology.Endpoint
	To Setting
}

// ErrConflict is the outcome of a transaction that somebody else's has overtaken.
var ErrConflict = errors.New("an interface was changed meanwhile")

// Config is what the operator asks for.
type Config struct {
	// Interval is 0 if BFD is to be left as it is found, unless Withdrawn is set: ours is then turned off.
	Interval  time.Duration
	Withdrawn bool
}

// Manager keeps BFD as configured, for one term. It is not safe for concurrent use.
type Manager struct {
	clock     *schedule.Clock
	journal   *journal.Journal
	graph     Graph
	databases Databases
	failover  Failover
	config    Config

	// ports has those that are marked, or are to be.
	ports map[topology.Endpoint]*port
	// seen is the graph at the last look. It is nil if there is another reason to look.
	seen     *topology.Snapshot
	nextLook schedule.Instant
	found    findings
}

// findings are the outcome of one look.
type findings struct {
	transactions []Transaction
	// busy counts the changes that are under way, and waiting is set if time alone may bring another.
	busy    int
	waiting bool
	// troubled names the links that are not as configured.
	troubled map[trouble][]string
	// started and stopped name the links on which a change has ended.
	started, stopped []string
}

// New returns a manager that leaves BFD as it is found.
func New(clock *schedule.Clock, j *journal.Journal, graph Graph, databases Databases, failover Failover) *Manager {
	return &Manager{clock: clock, journal: j, graph: graph, databases: databases, failover: failover, ports: map[topology.Endpoint]*port{}}
}

// Configure takes a new configuration, and has what has failed tried again.
func (m *Manager) Configure(c Config) {
	m.config, m.seen = c, nil
	for _, p := range m.ports {
		p.failure = failure{}
	}
}

// Reread reports that the databases have changed.
func (m *Manager) Reread() { m.seen = nil }

// Busy returns how many links and ports are being changed.
func (m *Manager) Busy() int {
	if m.config != (Config{}) && m.seen != m.graph.Snapshot() {
		return max(m.found.busy, 1)
	}
	return m.found.busy
}

// Tick returns what to write now. Nothing is written until discovery has settled. A failure is reported by Failed.
func (m *Manager) Tick(settled bool) []Transaction {
	if m.clock.Now() < m.nextLook || m.seen == m.graph.Snapshot() && !m.found.waiting {
		return nil
	}
	m.nextLook = m.clock.In(schedule.BFDLookEvery)
	m.look(settled)
	return m.found.transactions
}

// Failed reports that a transaction has not been applied.
func (m *Manager) Failed(t Transaction, err error) {
	m.seen = nil
	for _, c := range t.Changes {
		if p := m.ports[c.At]; p != nil {
			if p.writingUntil = m.clock.In(schedule.BFDSteady); !errors.Is(err, ErrConflict) {
				p.failure = failure{unwritable(t.Database, err), m.clock.In(schedule.BFDRetryWrite)}
			}
		}
	}
}
