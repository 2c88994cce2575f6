package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Limits on the [[access]] tables of one configuration.
const (
	MaxAccessRules   = 1_000
	MaxAccessEntries = 20_000 // ports, VLAN ranges, groups and sources of all rules together
)

// AccessRule says who may join, or send to, the groups that follow the hosts. The first rule that
// matches decides, and what none matches is allowed. An empty list matches everything.
type AccessRule struct {
	Name      string
	Action    Action
	AppliesTo Operation
	// Ports are never hosts' addresses. A PortName that is a switch's name or dpid stands for all its ports.
	Ports  []Endpoint
	VLANs  []VLANRange
	Groups []netip.Prefix
	// Sources holds the source addresses of streams, for a join too.
	Sources []netip.Prefix
}

// Action is what an [AccessRule] does with all that it matches.
type Action uint8

// The actions. A rule must have one.
const (
	Allow Action = iota + 1
	Deny
)

var actionNames = []string{"", "allow", "deny"}

// String returns the action as a file spells it.
func (a Action) String() string { return keywordName(actionNames, a) }

// Operation is what a host does with a group.
type Operation uint8

// The operations.
const (
	JoinAndSend Operation = iota
	Join
	Send
)

var operationNames = []string{"both", "join", "send"}

// String returns the operation as a file spells it.
func (o Operation) String() string { return keywordName(operationNames, o) }

// Includes reports whether a rule for o is also one for other.
func (o Operation) Includes(other Operation) bool { return o == JoinAndSend || o == other }

// VLANRange is the VLANs from First to Last. The zero range is the frames that are in no VLAN.
type VLANRange struct{ First, Last uint16 }

// Contains reports whether a VLAN, or with 0 the lack of one, is in the range.
func (r VLANRange) Contains(vlan uint16) bool { return r.First <= vlan && vlan <= r.Last }

// String returns "10", "10-19" or "none".
func (r VLANRange) String() string {
	switch {
	case r == VLANRange{}:
		return noVLAN
	case r.First == r.Last:
		return strconv.Itoa(int(r.First))
	}
	return fmt.Sprintf("%d-%d", r.First, r.Last)
}

const noVLAN = "none"

var (
	errAction      = oneOf(actionNames[Allow:])
	errVLANRange   = errors.New(`want a VLAN from 1 to 4094, a range like "10-19", or "none" for frames that are in no VLAN`)
	errSourceRange = errors.New(`want a sender's address or a range of them, like "10.0.0.1", "10.0.0.0/24" or "fd00::/64"`)
)

func (r *AccessRule) fields() []field {
	return []field{
		text("name", &r.Name, checkName),
		parsed("action", &r.Action, parseAction, checkAction).required(`"allow" or "deny"`),
		keyword("applies_to", &r.AppliesTo, operationNames),
		list("ports", "port", &r.Ports, parseAccessPort, checkAccessPort),
		quotesOptional(list("vlans", "vlan", &r.VLANs, parseVLANRange, VLANRange.check)),
		list("groups", "group", &r.Groups, parseRange, checkRange),
		list("sources", "source", &r.Sources, parseSourceRange, checkSourceRange),
	}
}

// parseAction takes the word of routers' access lists too.
func parseAction(s string) (Action, error) {
	switch strings.ToLower(s) {
	case "allow", "permit":
		return Allow, nil
	case "deny":
		return Deny, nil
	}
	return 0, errAction
}

func checkAction(a Action) error {
	if a != Allow && a != Deny {
		return errAction
	}
	return nil
}

func parseAccessPort(s string) (Endpoint, error) {
	if isDPID(s) {
		return Endpoint{PortName: canonicalSwitch(s)}, nil
	}
	if _, err := parseSourceRange(s); err == nil {
		return Endpoint{}, errAddressAsPort
	}
	return ParseEndpoint(s)
}

var errAddressAsPort = errors.New(`any host can claim an address, so name its port, like "s1:1" or "s1-eth1"; for a stream's source address, use sources`)

func checkAccessPort(e Endpoint) error {
	switch {
	case e.Addr.IsValid():
		return errAddressAsPort
	case isDPID(e.PortName) && e == Endpoint{PortName: e.PortName}:
		return nil
	}
	return e.check()
}

// quotesOptional has a field that parses text take a bare whole number too.
func quotesOptional(f field) field {
	read := f.read
	f.read = func(n *node) error {
		if v, ok := n.uint(); ok && n.kind != kindString {
			n = &node{kind: kindString, line: n.line, text: strconv.FormatUint(v, 10)}
		}
		return read(n)
	}
	return f
}

func parseVLANRange(s string) (VLANRange, error) {
	if strings.EqualFold(s, noVLAN) {
		return VLANRange{}, nil
	}
	from, to, isRange := strings.Cut(s, "-")
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(strings.TrimSpace(from), 10, 16)
	last, lastErr := strconv.ParseUint(strings.TrimSpace(to), 10, 16)
	if firstErr != nil || lastErr != nil || first == 0 {
		return VLANRange{}, errVLANRange
	}
	return VLANRange{uint16(first), uint16(last)}, nil
}

func (r VLANRange) check() error {
	if r.First > r.Last || r.Last > 4094 {
		return errVLANRange
	}
	return nil
}

func parseSourceRange(s string) (netip.Prefix, error) {
	p, err := parseRange(s)
	if err != nil {
		return p, errSourceRange
	}
	return p, nil
}

func checkSourceRange(p netip.Prefix) error {
	switch a := p.Masked().Addr(); {
	case !p.IsValid(), a.Is4In6():
		return errSourceRange
	case a.IsMulticast():
		return fmt.Errorf("a multicast address belongs in groups; %w", errSourceRange)
	case p != p.Masked():
		return fmt.Errorf("it has bits set beyond its length; did you mean %q?", p.Masked())
	}
	return nil
}

func (v *validator) access() {
	rules, entries := v.config.Snooping.Access, 0
	for _, r := range rules {
		entries += len(r.Ports) + len(r.VLANs) + len(r.Groups) + len(r.Sources)
	}
	switch {
	case len(rules) > MaxAccessRules:
		v.tooMany(0, "access", len(rules), MaxAccessRules)
		return
	case entries > MaxAccessEntries:
		v.addf(0, "the [[access]] tables have %d ports, VLANs, groups and sources in all, and the limit is %d", entries, MaxAccessEntries)
		return
	}
	names, checkFields := map[string]place{}, fieldChecker(v, (*AccessRule).fields)
	for i := range rules {
		p, r := place{table: "access", index: i}, &rules[i]
		checkFields(p, r)
		v.accessRule(p, r)
		if first, taken := names[r.Name]; taken {
			v.problem(p.at("name"), "the name is already used by %s", v.other(first))
		} else if r.Name != "" {
			names[r.Name] = p
		}
	}
}

func (v *validator) accessRule(p place, r *AccessRule) {
	for _, key := range []string{"ports", "vlans", "groups", "sources"} {
		// A script that found nothing to list would otherwise allow, or deny, everybody.
		if n := v.node(p.at(key)); n != nil && n.isList() && len(n.items) == 0 {
			v.problem(p.at(key), "%s is empty; leave the key out to match all, or remove the rule", key)
		}
	}
	if len(r.Groups) == 0 || !v.unreported(p, "groups", "sources") {
		return
	}
	for _, source := range r.Sources {
		if !slices.ContainsFunc(r.Groups, func(g netip.Prefix) bool { return g.Addr().Is4() == source.Addr().Is4() }) {
			v.problem(p.at("sources"), "source %q can match nothing: none of the rule's groups has its IP version", source)
			return
		}
	}
}

// Title names the rule at an index of [Snooping.Access], as in `access rule 2 ("guests")`.
func (r *AccessRule) Title(index int) string {
	if r.Name == "" {
		return fmt.Sprintf("access rule %d", index+1)
	}
	return fmt.Sprintf("access rule %d (%q)", index+1, r.Name)
}

// Clone returns a copy that shares no list with r.
func (r *AccessRule) Clone() AccessRule {
	c := *r
	c.Ports, c.VLANs, c.Groups, c.Sources = slices.Clone(c.Ports), slices.Clone(c.VLANs), slices.Clone(c.Groups), slices.Clone(c.Sources)
	return c
}
