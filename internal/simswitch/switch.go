package simswitch

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// SwitchConfig describes a new switch.
type SwitchConfig struct {
	Name  string        // default "s" and its place in the network, from 1
	DPID  openflow.DPID // default its place in the network; two switches may share one
	Plain bool          // not Open vSwitch: it says so, and refuses the Nicira extensions
}

// Switch is one simulated switch.
type Switch struct {
	net    *Network
	config SwitchConfig
	place  int
	// moved is signalled, with net.mu, when anything that a connection waits for changes.
	moved sync.Cond

	ports     []*port // by number less one; nil once removed
	local     *port
	tables    map[uint8]*table
	flowCount int
	groups    map[openflow.GroupID]*group
	meters    meterTable
	maxFlows  int
	maxGroups int
	refuse    func(openflow.Message) error
	// listings has replies to repeat until an entry changes: see Options.StaleCounters.
	listings map[openflow.Message][]byte

	sessions    []*session
	generation  uint64
	elected     bool // generation is set
	offline     bool
	stalled     bool
	lag         time.Duration
	dead        bool
	carrierLost bool // dead, and its neighbours have lost their carrier
	stats       Stats
}

// NoLimit lifts a limit of SetLimits.
const NoLimit = -1

// AddSwitch adds a switch without ports. It panics if the name is taken.
func (n *Network) AddSwitch(config SwitchConfig) *Switch {
	n.lock()
	defer n.unlock()
	place := len(n.switches) + 1
	config.Name = cmp.Or(config.Name, fmt.Sprintf("s%d", place))
	config.DPID = cmp.Or(config.DPID, openflow.DPID(place))
	if n.byName[config.Name] != nil {
		panic("simswitch: two switches are named " + config.Name)
	}
	s := &Switch{net: n, config: config, place: place, maxFlows: NoLimit, maxGroups: NoLimit}
	s.local = &port{sw: s, no: openflow.PortLocal, cut: true}
	s.meters.features = DefaultMeters()
	s.moved.L = &n.mu
	s.wipe()
	n.switches = append(n.switches, s)
	n.byName[config.Name] = s
	for _, addr := range n.controllers {
		s.connect(addr)
	}
	return s
}

// Name returns the switch's name, which is also that of its local port.
func (s *Switch) Name() string { return s.config.Name }

func (s *Switch) String() string { return s.config.Name }

// DPID returns the switch's datapath id.
func (s *Switch) DPID() openflow.DPID { return s.config.DPID }

// SetLimits sets how many flows and groups the switch holds, or NoLimit. Entries past a new limit stay.
func (s *Switch) SetLimits(flows, groups int) {
	s.net.change(func() { s.maxFlows, s.maxGroups = flows, groups })
}

// Refuse has the switch answer each flow, group or meter message with the openflow.ErrorCode that a function returns, if any. nil ends that.
func (s *Switch) Refuse(verdict func(openflow.Message) error) {
	s.net.change(func() { s.refuse = verdict })
}

// Connect gives the switch one more controller, which it dials until the network is closed.
func (s *Switch) Connect(addr string) { s.net.change(func() { s.connect(addr) }) }

// Disconnect cuts the switch off from its controllers until Reconnect.
// It keeps forwarding, and loses the messages that it has not yet applied.
func (s *Switch) Disconnect() {
	s.net.change(func() {
		s.offline = true
		s.hangUp()
	})
}

// Reconnect undoes Disconnect.
func (s *Switch) Reconnect() {
	s.net.change(func() {
		s.offline = false
		s.moved.Broadcast()
	})
}

// Stall stops, or resumes, the switch's reading from its controllers. It keeps forwarding and sending events.
func (s *Switch) Stall(stalled bool) {
	s.net.change(func() {
		s.stalled = stalled
		s.moved.Broadcast()
	})
}

// Kill stops the switch until Restart: it loses its entries and connections, and
// forwards nothing. Its neighbours notice only if dropCarrier is set.
func (s *Switch) Kill(dropCarrier bool) {
	s.net.change(func() { s.reset(true, dropCarrier) })
}

// Restart brings the switch, alive or killed, back with empty tables and new
// connections. It also ends a Disconnect or a Stall.
func (s *Switch) Restart() {
	s.net.change(func() { s.reset(false, false) })
}

func (s *Switch) reset(dead, dark bool) {
	s.dead, s.carrierLost, s.offline, s.stalled, s.elected = dead, dark, false, false, false
	s.hangUp()
	s.wipe()
	for _, p := range s.ports {
		if p != nil {
			p.refresh()
		}
	}
}

func (s *Switch) wipe() {
	for f := range s.allFlows() {
		f.stopTimer()
	}
	s.tables, s.flowCount, s.listings = map[uint8]*table{}, 0, nil
	s.groups, s.meters.all = map[openflow.GroupID]*group{}, nil
}

// Edit applies a FlowMod, GroupMod, MeterMod or Encoded one as an operator would, behind
// the controllers' backs. A refusal is an openflow.ErrorCode.
func (s *Switch) Edit(m openflow.Message) error {
	// The wire form normalises the message, and leaves the caller its slices.
	encoded, err := openflow.Encode(m)
	if err != nil {
		return err
	}
	if m, err = encoded.Decode(); err != nil {
		return err
	}
	s.net.lock()
	defer s.net.unlock()
	return s.modify(m)
}

func (s *Switch) modify(m openflow.Message) error {
	if s.refuse != nil {
		if err := s.refuse(m); err != nil {
			return err
		}
	}
	switch m := m.(type) {
	case openflow.FlowMod:
		return s.modifyFlows(&m)
	case openflow.GroupMod:
		return s.modifyGroups(m)
	case openflow.MeterMod:
		return s.meters.modify(m, s.removeFlowsOfMeter)
	}
	return openflow.ErrBadType
}

func (s *Switch) desc() openflow.Desc {
	if s.config.Plain {
		return openflow.Desc{Manufacturer: "mcastd", Hardware: "simulated switch", Software: "1", Datapath: s.config.Name}
	}
	return openflow.Desc{
		Manufacturer: "Nicira, Inc.", Hardware: "Open vSwitch", Software: "simulated", Serial: "None", Datapath: "None",
	}
}
