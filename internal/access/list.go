// Package access decides who may join a group and who may send to it, by the [[access]] tables,
// and keeps the account of what is denied.
package access

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/topology"
)

// List is the rules, with the ports that they name in one topology. It never changes. A nil List allows everything.
type List struct{ rules []Rule }

// Rule is one [[access]] table.
type Rule struct {
	*config.AccessRule
	// Index is its place in the file, from 0.
	Index int
	ports map[topology.Endpoint]bool
}

func (r *Rule) String() string { return r.Title(r.Index) }

// NewList looks the rules' ports up with find, which gives the port number 0 for a whole switch.
func NewList(rules []config.AccessRule, find func(config.Endpoint) []topology.Endpoint) *List {
	if len(rules) == 0 {
		return nil
	}
	l := &List{make([]Rule, len(rules))}
	for i := range rules {
		l.rules[i] = Rule{&rules[i], i, map[topology.Endpoint]bool{}}
		for _, e := range rules[i].Ports {
			for _, at := range find(e) {
				l.rules[i].ports[at] = true
			}
		}
	}
	return l
}

// Request is a host's wish to join a group or to send to it.
type Request struct {
	Operation config.Operation
	// Ports all lead to the host. A rule that names one names them all.
	Ports []topology.Endpoint
	VLAN  topology.VLAN
	Group netip.Addr
}

// For returns the rules that decide a request, source by source.
func (l *List) For(q Request) Filter {
	f := Filter{ipv4: q.Group.Is4()}
	for i := 0; l != nil && i < len(l.rules); i++ {
		if r := &l.rules[i]; r.matches(q) {
			if f.rules = append(f.rules, r); len(r.Sources) == 0 {
				break
			}
		}
	}
	return f
}

func (r *Rule) matches(q Request) bool {
	return r.AppliesTo.Includes(q.Operation) &&
		(len(r.Ports) == 0 || slices.ContainsFunc(q.Ports, r.names)) &&
		(len(r.VLANs) == 0 || slices.ContainsFunc(r.VLANs, func(v config.VLANRange) bool { return v.Contains(uint16(q.VLAN)) })) &&
		holds(r.Groups, q.Group)
}

func (r *Rule) names(at topology.Endpoint) bool {
	return r.ports[at] || r.ports[topology.Endpoint{Switch: at.Switch}]
}

func holds(prefixes []netip.Prefix, addr netip.Addr) bool {
	return len(prefixes) == 0 || slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// Renamed lists the ports and switches that a rule names in only one of two lists of the same rules.
func (l *List) Renamed(old *List) (ports []topology.Endpoint) {
	for i := 0; l != nil && i < len(l.rules); i++ {
		for _, pair := range [...][2]*List{{l, old}, {old, l}} {
			for at := range pair[0].rules[i].ports {
				if !pair[1].rules[i].ports[at] {
					ports = append(ports, at)
				}
			}
		}
	}
	return ports
}
