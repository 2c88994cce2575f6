package topology

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// TickInterval is how often Tick must be called. Waiting for a switch is
// counted in ticks, so that a frozen caller accuses nobody.
const TickInterval = 10 * time.Millisecond

// MaxPorts is the most ports that are tracked on one switch.
const MaxPorts = 8192

// Settings tune discovery.
type Settings struct {
	// Interval is how often every port is probed, and FastInterval how often
	// a link in use is. Both stretch to keep within Budget probes a second.
	Interval, FastInterval time.Duration
	Budget                 int
	Metric                 Metric
	// Names replace the names that switches give themselves.
	Names map[openflow.DPID]string
	// Weight, if set, may replace the metric's weight for a link.
	Weight func(from, to NamedEndpoint) (float64, bool)
	// Drains, if set, marks switches and links as drained.
	Drains Drains
}

// NamedEndpoint is an endpoint with its switch's name.
type NamedEndpoint struct {
	Endpoint
	Name string
}

// ChangeKind tells changes apart.
type ChangeKind int

// The kinds of change.
const (
	// LinkUp is a new link, or one that is no longer damped.
	LinkUp ChangeKind = iota
	LinkDown
	LinkReweighed
	// SwitchUp is a switch that connected, for the first time or again.
	SwitchUp
	// SwitchDisconnected is a switch that may still forward.
	SwitchDisconnected
	// SwitchGone is a disconnected switch that no longer shows any sign of life.
	SwitchGone
	SwitchRenamed
	// PortChanged is a port that came, went, or changed its state, name, peer, capacity or part in the graph.
	PortChanged
	// LinkOriginChanged is a link that weighs the same as before, for another reason.
	LinkOriginChanged
	// LinkDrainChanged is a link whose Drains have changed, and SwitchDrainChanged a switch that is drained now, or no longer.
	LinkDrainChanged
	SwitchDrainChanged
)

// Change is one difference from the previous snapshot.
type Change struct {
	Kind ChangeKind
	// At is the port or switch concerned; for a link, its start.
	At   Endpoint
	Link Link
	// OldWeight is set for LinkReweighed.
	OldWeight float64
	// Absent is since when a returning link or switch was out of use. It is zero for a new one.
	Absent time.Time
	// Cause says why a link went down.
	Cause string
	// replaced is set on a LinkDown or SwitchGone that is no fault: the switch has another datapath id now, or the cable another end.
	replaced bool
}

// Probe is a frame to send out of a port.
type Probe struct {
	From  Endpoint
	Frame []byte
}

// Output is what the caller must do and know.
type Output struct {
	// Probes are sent first, in order.
	Probes []Probe
	// Counts are ports whose counters to read next. Each is reported by Counted.
	Counts []Endpoint
	// Syncs are switches to send a barrier to. Each reply is reported by
	// Synced, after any packet that came before it on the connection.
	Syncs   []openflow.DPID
	Changes []Change
}

// Tracker learns the graph. It is not safe for concurrent use.
type Tracker struct {
	settings Settings
	signer   *signer
	nodes    map[openflow.DPID]*node
	order    []*node
	byName   map[string]*node
	inUse    map[Endpoint]bool
	out      Output
	ticks    int

	interfaces map[InterfaceID]Interface
	reference  reference
	setups     setups
	losses     losses

	schedule schedule
	checks   []*port
	newPorts []*port
	searched []*port
	damped   []*link
	shared   []*port
	history  map[[2]Endpoint]failures
	// discovered is the tick at which a switch or link was last seen for the first time.
	discovered int
	// reap is set when disconnected switches need another look.
	reap bool

	snapshot *Snapshot
	dir      *directory
}

type node struct {
	dpid               openflow.DPID
	reportedName, name string
	ports              []*port
	view               *Switch
	drained            bool

	connected bool
	lostAt    time.Time
	// lastForwardingTick is when a disconnected switch was last known to forward, and cut is set if it has lost a link since.
	lastForwardingTick int
	cut                bool
	// replaced is set once a disconnected switch is known to go on under another datapath id.
	replaced bool
	// tellsLive is set once it has called a port live on this connection.
	tellsLive bool
	syncs
	lastFastProbe, lastIdleProbe time.Time
}

type port struct {
	node        *node
	info        openflow.Port
	out, in     *link
	replayFloor replayFloor
	// unanswered is when the oldest probe that has not come back was sent.
	unanswered    time.Time
	candidateLink candidateLink
	// echoed is set when a switch has bounced a probe back to this port.
	echoed  bool
	check   check
	retry   retry
	transit transit
	search  *search
	segment segment
	// iface is read through local, and share is the port's part in the reference.
	iface      *Interface
	share      float64
	loss       portLoss
	setup      *PortSetup
	attachment Attachment
	moved      bool // see Port.Moved
	notLive    bool // see Port.NotLive
}

func (p *port) endpoint() Endpoint { return Endpoint{p.node.dpid, p.info.No} }

// NewTracker returns an empty tracker whose probes are signed with key.
func NewTracker(now time.Time, key []byte, settings Settings) *Tracker {
	t := &Tracker{
		settings:  settings,
		signer:    newSigner(now, key),
		nodes:     map[openflow.DPID]*node{},
		byName:    map[string]*node{},
		inUse:     map[Endpoint]bool{},
		history:   map[[2]Endpoint]failures{},
		schedule:  schedule{last: now},
		reference: reference{shares: map[float64]int{}},
	}
	t.losses = newLosses(t)
	return t
}

// Drain returns what has gathered since it was last called.
func (t *Tracker) Drain() Output {
	out := t.out
	t.out = Output{}
	return out
}

func (t *Tracker) report(c Change) {
	t.out.Changes = append(t.out.Changes, c)
	t.losses.note(c)
}

// Configure applies new settings.
func (t *Tracker) Configure(settings Settings) {
	if settings.Metric != t.settings.Metric {
		for _, n := range t.order {
			for _, p := range n.ports {
				t.reference.setShare(p, 0)
			}
		}
	}
	t.settings = settings
	t.rename()
	t.reweighAll()
}

// SwitchUp reports a switch that is connected and will hand over probes.
func (t *Tracker) SwitchUp(now time.Time, dpid openflow.DPID, name string, ports []openflow.Port) {
	n := t.nodes[dpid]
	if n == nil {
		n = &node{dpid: dpid}
		t.nodes[dpid] = n
		i, _ := slices.BinarySearchFunc(t.order, dpid, func(n *node, d openflow.DPID) int { return cmp.Compare(n.dpid, d) })
		t.order = slices.Insert(t.order, i, n)
		t.dir = nil
	}
	if looksLikeDPID(name) {
		name = ""
	}
	renamed := n.name == "" || n.reportedName != name
	n.reportedName = name
	t.report(Change{Kind: SwitchUp, At: Endpoint{Switch: dpid}, Absent: n.lostAt})
	n.connected, n.cut, n.replaced, n.lastFastProbe, n.lastIdleProbe = true, false, false, now, now
	t.resetSyncs(n)
	t.discovered, t.reap, t.schedule.joined = t.ticks, true, now
	t.touch(n)
	if renamed {
		t.nameNew(n)
		n.drained = t.settings.drainsSwitch(dpid, n.name)
	}

	n.tellsLive = slices.ContainsFunc(ports, saysLive)
	present := make(map[openflow.PortNo]bool, len(ports))
	for _, info := range ports {
		present[info.No] = true
		t.PortChanged(now, dpid, info)
	}
	for _, p := range slices.Clone(n.ports) {
		p.check.restart()
		switch {
		case !present[p.info.No]:
			t.PortRemoved(now, dpid, p.info.No)
		case p.info.Up() && !p.retry.active:
			t.probeNewPort(now, p)
		}
	}
	n.ask(t, now)
	t.forgetOldID(now, n)
}

// SwitchDown reports a lost connection. The switch stays in the graph for as
// long as it bounces its neighbours' probes.
func (t *Tracker) SwitchDown(now time.Time, dpid openflow.DPID) {
	n := t.nodes[dpid]
	if n == nil || !n.connected {
		return
	}
	n.connected, n.lostAt, n.lastForwardingTick = false, now, t.ticks
	t.resetSyncs(n)
	t.reap = true
	t.touch(n)
	t.report(Change{Kind: SwitchDisconnected, At: Endpoint{Switch: dpid}})
	t.checkNeighbours(now, n)
	t.forgetOldID(now, n)
}

// SetInUse says whether the link that leaves by a port carries a tree, and so is worth probing fast.
func (t *Tracker) SetInUse(from Endpoint, used bool) {
	if used {
		t.inUse[from] = true
	} else {
		delete(t.inUse, from)
	}
}

// Tick moves time on.
func (t *Tracker) Tick(now time.Time) {
	t.ticks++
	t.detectUnresponsive(now)
	t.retryNewPorts(now)
	t.advanceChecks(now)
	t.advanceSearches(now)
	t.probeDue(now)
	t.releaseDamped(now)
	t.releaseShared()
	if t.reap || t.ticks%100 == 0 {
		t.forgetDead(now)
	}
}

// Settled reports whether the links of every new switch have had time to show.
func (t *Tracker) Settled() bool { return t.SettledBut(func(openflow.DPID) bool { return false }) }

// SettledBut is Settled without waiting for the switches that have hung.
func (t *Tracker) SettledBut(hung func(openflow.DPID) bool) bool {
	if t.ticks-t.discovered < quietTicks {
		return false
	}
	return !slices.ContainsFunc(t.newPorts, func(p *port) bool { return p.retry.initial && !hung(p.node.dpid) }) &&
		!slices.ContainsFunc(t.checks, func(p *port) bool { return p.check.conflicting != nil && p.check.waitFor != nil })
}

func (t *Tracker) portChanged(p *port) {
	t.touch(p.node)
	t.report(Change{Kind: PortChanged, At: p.endpoint()})
}

func (t *Tracker) lastTick() (time.Time, int) { return t.schedule.last, t.ticks }

func (t *Tracker) anyConnected() bool {
	return slices.ContainsFunc(t.order, func(n *node) bool { return n.connected })
}

func (t *Tracker) node(dpid openflow.DPID) *node { return t.nodes[dpid] }

func (t *Tracker) port(at Endpoint) *port {
	if n := t.nodes[at.Switch]; n != nil {
		return n.port(at.Port)
	}
	return nil
}

func (n *node) find(no openflow.PortNo) (int, bool) {
	return slices.BinarySearchFunc(n.ports, no, func(p *port, no openflow.PortNo) int { return cmp.Compare(p.info.No, no) })
}

func (n *node) port(no openflow.PortNo) *port {
	if i, ok := n.find(no); ok {
		return n.ports[i]
	}
	return nil
}
