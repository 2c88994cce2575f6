package flows

import (
	"maps"
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// Failover is the group entry by which protected hops send to a port. All trees share it.
type Failover struct {
	Port openflow.PortNo
	// Via is where the port's bypass starts, and Label is written into the packets that take it.
	// With no Via, packets leave by Port whether it is live or not.
	Via   openflow.PortNo
	Label Label
	// BypassFirst has them take the bypass although Port is live.
	BypassFirst bool
}

func (f Failover) entry(id openflow.GroupID) openflow.GroupMod {
	g := openflow.GroupMod{Command: openflow.GroupAdd, Type: openflow.GroupTypeIndirect, ID: id}
	g.Buckets = []openflow.Bucket{{Actions: []openflow.Action{openflow.Output{Port: f.Port}}}}
	if f.Via == 0 {
		return g
	}
	g.Type, g.Buckets[0].WatchPort = openflow.GroupTypeFastFailover, f.Port
	// A bypass often leaves by the port on which the packet came, which a switch allows only once it has forgotten that.
	g.Buckets = append(g.Buckets, openflow.Bucket{WatchPort: f.Via, Actions: []openflow.Action{
		openflow.SetEthDstPrefix{Byte: uint8(f.Label)}, openflow.SetInPort{}, openflow.Output{Port: f.Via},
	}})
	if f.BypassFirst {
		slices.Reverse(g.Buckets)
	}
	return g
}

// readFailover undoes entry.
func readFailover(g openflow.GroupMod) (f Failover, ok bool) {
	for i, b := range g.Buckets {
		var out openflow.PortNo
		var label Label
		for _, action := range b.Actions {
			switch a := action.(type) {
			case openflow.Output:
				out = a.Port
			case openflow.SetEthDstPrefix:
				label = Label(a.Byte)
			}
		}
		if label.valid() {
			f.Via, f.Label, f.BypassFirst = out, label, i == 0
		} else {
			f.Port = out
		}
	}
	return f, f.Port != 0 && f.Port <= openflow.PortMax && (g.Type == openflow.GroupTypeIndirect || g.Type == openflow.GroupTypeFastFailover)
}

// failovers has a switch's by port. Open vSwitch lets a bucket point to a group that
// is missing, and drops its packets, so each stays for as long as a hop uses it.
type failovers map[openflow.PortNo]*failover

type failover struct {
	id openflow.GroupID
	// hops counts those that point to it. It is kept from PutFailover to RemoveFailover.
	hops int
	kept bool
	// exists is set while it is wanted under its id.
	exists bool
	// left is set from when its last hop goes until the switch has taken that change.
	left bool
}

func (all failovers) portOf(id openflow.GroupID) openflow.PortNo {
	for port, f := range all {
		if f.exists && f.id == id {
			return port
		}
	}
	return openflow.PortAny
}

func (t *Table) failover(port openflow.PortNo) *failover {
	if t.failovers[port] == nil {
		t.failovers[port] = &failover{id: openflow.GroupAny}
	}
	return t.failovers[port]
}

func (t *Table) writeFailover(f Failover) error {
	at := t.failover(f.Port)
	// An id whose deletion is unsent is used again, or the switch would have two groups for one port for a moment.
	if sl := t.groups.all[at.id]; !at.exists && (sl.want != "" || sl.have == "") {
		id, err := t.freeGroup()
		if err != nil {
			return err
		}
		at.id = id
	}
	body, err := openflow.Encode(f.entry(at.id))
	if err == nil {
		at.exists = true
		t.groups.want(at.id, body)
	}
	return err
}

func (t *Table) dropIfUnused(f *failover) {
	if f.exists && f.hops == 0 && !f.kept && (!f.left || t.groups.all[f.id].have == "") {
		f.exists = false
		t.groups.want(f.id, "")
	}
}

// useFailovers counts a hop in, whether it fails or not.
func (t *Table) useFailovers(r *recipe) (err error) {
	for port := range r.protectedPorts {
		f := t.failover(port)
		if f.hops++; !f.exists && err == nil {
			err = t.writeFailover(Failover{Port: port})
		}
	}
	return err
}

func (t *Table) leaveFailovers(r *recipe) {
	for port := range r.protectedPorts {
		f := t.failovers[port]
		if f.hops--; f.hops == 0 {
			f.left = true
			t.dropIfUnused(f)
		}
	}
}

// dropLeftFailovers is for when no batch is waiting. A hop whose change was refused still points where it did.
func (t *Table) dropLeftFailovers() {
	for id := range t.groups.refused {
		if sl := t.groups.all[id]; sl.have != "" && t.failovers.portOf(id) == openflow.PortAny {
			return
		}
	}
	if t.Dirty() {
		return
	}
	for _, f := range t.failovers {
		if f.left {
			f.left = false
			t.dropIfUnused(f)
		}
	}
}

// PutFailover wants a port's Failover, in place of any other.
func (t *Table) PutFailover(f Failover) error {
	err := t.writeFailover(f)
	if err == nil {
		t.failovers[f.Port].kept = true
	}
	return err
}

// RemoveFailover undoes PutFailover. The entry stays, with no bypass, until no hop points to it: see Pack.
func (t *Table) RemoveFailover(port openflow.PortNo) {
	f := t.failover(port)
	f.kept = false
	if t.dropIfUnused(f); f.exists {
		_ = t.writeFailover(Failover{Port: port}) // it has its id
	}
}

// FailoverInUse reports whether any hop points to a port's Failover.
func (t *Table) FailoverInUse(port openflow.PortNo) bool {
	f := t.failovers[port]
	return f != nil && f.hops > 0
}

// FailoverRefusal returns why the switch would not take a port's Failover, if it would not.
func (t *Table) FailoverRefusal(port openflow.PortNo) error {
	if f := t.failovers[port]; f != nil && f.exists {
		if err, ok := t.groups.refused[f.id]; ok {
			return err
		}
	}
	return nil
}

// OtherRefusals yields the switch's reasons for refusing entries that are no part of a bypass, and whether each points to a Failover.
func (t *Table) OtherRefusals(yield func(err error, protected bool) bool) {
	for id, err := range t.groups.refused {
		m, _ := t.groups.all[id].want.Decode()
		if g, ok := m.(openflow.GroupMod); ok && g.Type == openflow.GroupTypeAll {
			var h Hop
			if readBuckets(g, &h, &Form{}, t.failovers); !yield(err, len(h.Protected) > 0) {
				return
			}
		}
	}
	for key, err := range t.flows.refused {
		m, _ := t.flows.all[key].want.Decode()
		f, _ := m.(openflow.FlowMod)
		if _, leg := t.layout.readLeg(f); !leg && !yield(err, false) {
			return
		}
	}
}

// AdoptBypasses puts the failovers and the legs that the switch holds, and returns them. It comes before Adopt.
func (t *Table) AdoptBypasses(c *Contents) (found []Failover, legs []Leg) {
	for _, id := range slices.Sorted(maps.Keys(c.groupMods)) {
		if g := c.groupMods[id]; g.Type != openflow.GroupTypeAll {
			if f, ok := readFailover(g); ok && !t.failover(f.Port).exists {
				*t.failovers[f.Port] = failover{id: id, exists: true}
				_ = t.PutFailover(f) // it has its id
				found = append(found, f)
			}
		}
	}
	for _, f := range c.flowMods {
		if leg, ok := t.layout.readLeg(f); ok {
			if _, known := t.legs.all[leg.key()]; !known && t.PutLeg(leg) == nil {
				legs = append(legs, leg)
			}
		}
	}
	return found, legs
}
