package access

import (
	"fmt"
	"log/slog"
	"net/netip"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// Denial is a sender whose packets a rule drops, or a member or router from which a rule keeps some or all of a group.
type Denial struct {
	Operation config.Operation
	Port      topology.Endpoint
	VLAN      topology.VLAN
	Group     netip.Addr
	// Source is the sender's address. For a join it is the first source that is kept from the port, and is unset if all are.
	Source netip.Addr
	// UnknownSource is set if the stream is that of a declared source with no source_ip, which the rule may or may not mean.
	UnknownSource bool
	Rule          *Rule
}

// Describe puts a denial into words, given the name of its port.
func (d Denial) Describe(port string) string {
	if d.VLAN != 0 {
		port += fmt.Sprintf(" in VLAN %d", d.VLAN)
	}
	switch {
	case d.Operation == config.Send:
		return fmt.Sprintf("%s does not let %s on %s send to %s", d.Rule, d.Source, port, d.Group)
	case d.UnknownSource:
		return fmt.Sprintf("%s keeps some sources of %s from %s, and the group's declared source may be one, since it has no source_ip", d.Rule, d.Group, port)
	case d.Source.IsValid():
		return fmt.Sprintf("%s does not let %s receive %s from %s", d.Rule, port, d.Group, d.Source)
	}
	return fmt.Sprintf("%s does not let %s join %s", d.Rule, port, d.Group)
}

// subject is who is denied at one address. A member stays the same one whichever rule or source is concerned.
type subject struct {
	operation config.Operation
	port      topology.Endpoint
	vlan      topology.VLAN
	sender    netip.Addr
}

func (d Denial) subject() subject {
	if d.Operation == config.Send {
		return subject{d.Operation, d.Port, d.VLAN, d.Source}
	}
	return subject{operation: d.Operation, port: d.Port, vlan: d.VLAN}
}

// Counts counts denials.
type Counts struct{ Joins, Senders uint64 }

func (c *Counts) of(o config.Operation) *uint64 {
	if o == config.Send {
		return &c.Senders
	}
	return &c.Joins
}

// Record has the denials in force. It counts each new one, and logs it unless there have been too many.
type Record struct {
	// Now counts those in force, and Total all that there have been.
	Now, Total Counts

	clock   *schedule.Clock
	journal *journal.Journal
	byGroup map[netip.Addr][]Denial
	// ports has the allowances of those that were logged lately. Each is forgotten when it is due in rested.
	ports    map[topology.Endpoint]*schedule.Allowance
	rested   *schedule.Queue[topology.Endpoint]
	all      schedule.Allowance
	unlogged uint64
	sumUpAt  schedule.Instant
}

// NewRecord returns an empty record.
func NewRecord(clock *schedule.Clock, j *journal.Journal) *Record {
	return &Record{
		clock: clock, journal: j, byGroup: map[netip.Addr][]Denial{},
		ports: map[topology.Endpoint]*schedule.Allowance{}, rested: schedule.NewQueue[topology.Endpoint](clock),
	}
}

// At returns the denials in force at an address. The slice must not be changed.
func (r *Record) At(group netip.Addr) []Denial { return r.byGroup[group] }

// Set replaces the denials at an address. Of several for one member or sender it keeps the first.
func (r *Record) Set(group netip.Addr, denials []Denial, portName func(topology.Endpoint) string) {
	old := r.byGroup[group]
	if len(old)+len(denials) == 0 {
		return
	}
	was, is := make(map[subject]bool, len(old)), make(map[subject]bool, len(denials))
	for _, d := range old {
		was[d.subject()] = true
		*r.Now.of(d.Operation)--
	}
	delete(r.byGroup, group)
	for _, d := range denials {
		if is[d.subject()] {
			continue
		}
		is[d.subject()], r.byGroup[group] = true, append(r.byGroup[group], d)
		if *r.Now.of(d.Operation)++; !was[d.subject()] {
			r.log(d, portName)
		}
	}
}

// Overflow counts a report or a packet that was denied at a port which has no room for more denials.
func (r *Record) Overflow(o config.Operation) {
	*r.Total.of(o)++
	r.skip()
}

func (r *Record) log(d Denial, portName func(topology.Endpoint) string) {
	*r.Total.of(d.Operation)++
	port := r.ports[d.Port]
	if port == nil {
		port = &schedule.Allowance{}
	}
	if !port.Open(r.clock, schedule.DenialBurstPerPort) || !r.all.Open(r.clock, schedule.DenialBurstInAll) {
		r.skip()
		return
	}
	port.Spend(schedule.LogDenialPerPort)
	r.all.Spend(schedule.LogDenialInAll)
	r.ports[d.Port] = port
	r.rested.Remove(d.Port)
	r.rested.At(d.Port, r.clock.In(schedule.DenialBurstPerPort+schedule.LogDenialPerPort))
	r.journal.Note(slog.LevelWarn, "denied: %s", d.Describe(portName(d.Port)))
}

func (r *Record) skip() {
	if r.unlogged++; r.unlogged == 1 {
		r.sumUpAt = r.clock.In(schedule.SumUpDenialsEvery)
	}
}

// Tick does what is due.
func (r *Record) Tick() {
	for at := range r.rested.Due() {
		delete(r.ports, at)
	}
	if r.unlogged > 0 && r.clock.Now() >= r.sumUpAt {
		r.journal.Note(slog.LevelWarn, "denied: %d more joins and senders, too many to log; 'mcastd why' names the rule for each", r.unlogged)
		r.unlogged = 0
	}
}
