package intent

import (
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/access"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/topology"
)

// policy keeps the access rules in step with the configuration and the topology.
type policy struct {
	in      *Intent
	denials *access.Record
	// useless and unmatched are the warnings that stand, about the rules themselves and about their ports.
	useless, unmatched []string
	// lookedUp is set while unmatched is up to date.
	lookedUp bool
}

func newPolicy(in *Intent) policy {
	p := policy{in: in, denials: access.NewRecord(in.clock, in.journal)}
	p.lookUp()
	p.takeRules()
	return p
}

func (p *policy) lookUp() { p.in.rules, p.lookedUp = p.in.Resolver().under(p.in.index).access, false }

func (p *policy) takeRules() {
	rules := p.in.index.Snooping.Access
	useless := access.Useless(rules)
	if more := len(useless) - maxAccessWarnings; more > 0 {
		useless = append(useless[:maxAccessWarnings], fmt.Sprintf("%d more access rules have no effect", more))
	}
	p.warn(&p.useless, useless)
	// A tree for any tag would carry a denied VLAN's frames to those who have joined in another.
	if slices.ContainsFunc(rules, func(r config.AccessRule) bool { return len(r.VLANs) > 0 }) {
		p.in.separateVLANs()
	}
}

// configure follows a change from the old index to the present one.
func (p *policy) configure(old *Index) {
	if reflect.DeepEqual(old.Snooping.Access, p.in.index.Snooping.Access) {
		return
	}
	p.lookUp()
	p.takeRules()
	p.review(func(addr netip.Addr) { p.in.reconsider(addr, schedule.Change) })
}

// follow takes a new topology, in which a port that hosts are using may go by another name, or be part of another segment.
func (p *policy) follow(before Resolver, changes []topology.Change) {
	old := p.in.rules
	if old == nil {
		return
	}
	p.lookUp()
	after := p.in.Resolver()
	inUse := func(at topology.Endpoint) bool {
		return before.Check(at) == Usable && after.Check(at) == Usable || before.attachment(at).Segment != nil ||
			at.Port == 0 && before.Net.Switch(at.Switch) != nil && after.Net.Switch(at.Switch) != nil
	}
	if slices.ContainsFunc(p.in.rules.Renamed(old), inUse) || slices.ContainsFunc(changes, func(c topology.Change) bool {
		return c.Kind == topology.PortChanged && before.attachment(c.At) != after.attachment(c.At)
	}) {
		p.review(p.in.reconsiderInTurn)
	}
}

// review has every address that hosts may have a part in resolved again.
func (p *policy) review(reconsider func(netip.Addr)) {
	p.in.members.Recount()
	for _, addr := range p.in.members.Groups() {
		reconsider(addr)
	}
	for addr, a := range p.in.addresses {
		if slices.ContainsFunc(a.demands, func(d *Demand) bool { return d.Open || d.Idle > 0 }) {
			reconsider(addr)
		}
	}
}

func (p *policy) tick(settled bool) {
	if p.denials.Tick(); p.lookedUp || !settled || len(p.in.net.Switches) == 0 {
		return
	}
	p.warn(&p.unmatched, p.in.Resolver().UnmatchedAccessPorts())
	p.lookedUp = true
}

// warn replaces a list of warnings, and logs the new ones. The journal would keep them after this Intent's term.
func (p *policy) warn(standing *[]string, warnings []string) {
	for _, w := range warnings {
		if !slices.Contains(*standing, w) {
			p.in.journal.Note(slog.LevelWarn, "%s", w)
		}
	}
	if len(warnings) != len(*standing) {
		p.in.journal.Changed()
	}
	*standing = warnings
}

// AccessWarnings names the rules that do not do what they say.
func (in *Intent) AccessWarnings() []string {
	return slices.Concat(in.policy.useless, in.policy.unmatched)
}

// DenialCounts counts the denials in force, and all that there have been.
func (in *Intent) DenialCounts() (now, total access.Counts) {
	return in.policy.denials.Now, in.policy.denials.Total
}

// Denials lists what the rules keep from a port of a group, and then the group's denied senders.
// A port that could join the group in none of its VLANs is listed whether or not it has tried.
func (in *Intent) Denials(group netip.Addr, at topology.Endpoint) []access.Denial {
	r := in.Resolver()
	denials := slices.DeleteFunc(slices.Clone(in.policy.denials.At(group)), func(d access.Denial) bool {
		return d.Operation == config.Join && d.Port != r.OutletIn(at, d.VLAN)
	})
	if r.access == nil || r.Check(at) != Usable || len(denials) > 0 && denials[0].Operation == config.Join {
		return denials
	}
	var barred []access.Denial
	for _, vlan := range in.vlansAt(at) {
		if !in.index.joinableIn(group, vlan) {
			continue
		}
		rule := r.joinFilter(memberPort(at, vlan), group).DeniesAll()
		if rule == nil || r.declaredReceivers(group, vlan)[r.OutletIn(at, vlan)] {
			return denials
		}
		if barred == nil {
			barred = []access.Denial{{Operation: config.Join, Port: at, VLAN: vlan, Group: group, Rule: rule}}
		}
	}
	return append(barred, denials...)
}
