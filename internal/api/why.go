package api

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
)

// The time between two readings of the counters. Open vSwitch brings its own up to date about twice a second.
const (
	DefaultInterval = time.Second
	MinInterval     = 10 * time.Millisecond
	MaxInterval     = 15 * time.Second
)

// Verdict names what was found, for scripts.
type Verdict string

// The verdicts. Only Delivered is good news.
const (
	Delivered    Verdict = "delivered"
	NoGroup      Verdict = "no_group"
	NotFound     Verdict = "receiver_not_found"
	NotReceiver  Verdict = "not_a_receiver"
	NotJoined    Verdict = "not_joined"
	OtherVLAN    Verdict = "other_vlan"
	Filtered     Verdict = "source_filtered"
	NoSource     Verdict = "no_source"
	Waiting      Verdict = "pending"
	Unserved     Verdict = "unserved"
	SourceSilent Verdict = "source_silent"
	Stopped      Verdict = "packets_stop"
	PortDrops    Verdict = "port_drops"
	JoinDenied   Verdict = "join_denied"
	SenderDenied Verdict = "sender_denied"
	Unknown      Verdict = "unknown"
)

// Finding is a verdict in words, with the way out.
type Finding struct {
	Verdict Verdict `json:"verdict"`
	Cause   string  `json:"cause"`
	Remedy  string  `json:"remedy,omitempty"`
}

// Answer says whether a receiver gets a group, and if not, why.
type Answer struct {
	Group    string `json:"group"`
	Receiver string `json:"receiver"`
	// Port is where the receiver is, as "switch:port", if it was found.
	Port string `json:"port,omitempty"`
	Finding
	Reservation
	// Full lists the links that have no room for the group, if that leaves the receiver unserved or over the stretch.
	Full []controller.FullLink `json:"full_links,omitempty"`
	// Denials lists what the access rules keep from the receiver, and then some of the group's denied senders.
	Denials []controller.Denial `json:"denials,omitempty"`
	// Seconds is how long packets were counted for.
	Seconds float64 `json:"seconds"`
	// Paths has one entry for each source whose tree reaches the receiver.
	Paths []Path `json:"paths"`
	// Sent is how far the counters of the receiver's port grew meanwhile, if they could be read.
	Sent  *controller.PortCount `json:"sent,omitempty"`
	Notes []string              `json:"notes"`
}

// explain finds out why a receiver does or does not get a group.
func explain(ctx context.Context, source Source, name, receiver string, interval time.Duration) (Answer, error) {
	// A tree that changes while it is measured starts its counters again, so the measurement does too.
	for range 3 {
		answer, steady, err := explainOnce(ctx, source, name, strings.TrimSpace(receiver), interval)
		if err != nil {
			return answer, err
		}
		if steady {
			addDenials(source, &answer)
			return answer, nil
		}
	}
	return Answer{Group: name, Receiver: receiver, Paths: []Path{}, Notes: []string{}, Finding: Finding{
		Unknown, "the tree keeps changing, so its counters cannot be compared", "look for a flapping link in 'mcastd status', and ask again",
	}}, nil
}

func explainOnce(ctx context.Context, source Source, name, receiver string, interval time.Duration) (answer Answer, steady bool, err error) {
	answer = Answer{Group: name, Receiver: receiver, Paths: []Path{}, Notes: []string{}}
	status := source.Status()
	if status.Role == controller.Standby {
		answer.Finding = Finding{Unknown, "this controller is on standby, and does not set the trees", "ask the active one with --api"}
		if status.Cluster != nil && status.Cluster.Leader != "" {
			answer.Remedy = fmt.Sprintf("ask the active one, %s, with --api", status.Cluster.Leader)
		}
		return answer, true, nil
	}
	group, ok := source.Group(name)
	if !ok {
		answer.Finding = Finding{NoGroup, noSuchGroup(source, name), noGroupRemedy(name)}
		return answer, true, nil
	}
	defer func() { answer.Remedy = whereDeclared(answer.Remedy, group.Written) }()
	answer.Group, answer.Reservation = group.Name, Reservation{group.Rate, group.Priority}

	if !status.Settled && status.Switches > 0 {
		answer.Notes = append(answer.Notes, "switches and links are still being discovered, so this may change in a moment")
	}

	sw, port, locateErr := source.Locate(receiver)
	if locateErr != nil {
		topology := source.Topology()
		answer.Finding = Finding{NotFound, locateErr.Error(), notFoundRemedy(locateErr.Error(), topology)}
		// If the group names it, the mistake is in the configuration or the network, not in the question.
		if i := slices.IndexFunc(group.Unserved, func(u controller.Unserved) bool { return u.Receiver == receiver || u.Reason == locateErr.Error() }); i >= 0 {
			answer.Finding = unservedFinding(group, group.Unserved[i:i+1], topology)
		}
		answer.Notes = append(answer.Notes, sourceNote(group)...)
		return answer, true, nil
	}
	answer.Port = PortName(sw, port)
	net := readNetwork(source.Topology())
	answer.Notes = append(answer.Notes, net.ports[answer.Port].hosts.Faults...)
	if outlet := net.outletFor(group, answer.Port); outlet.String() != answer.Port && outlet.sw != "" {
		answer.Notes = append(answer.Notes, fmt.Sprintf("%s and %s are joined outside mcastd's switches, and the stream leaves by %[2]s alone", answer.Port, outlet))
		sw, port = outlet.sw, outlet.Number
	}
	isReceiver := func(u controller.Unserved) bool {
		if u.Receiver == receiver || u.Receiver == PortName(sw, port) {
			return true
		}
		s, p, err := source.Locate(u.Receiver)
		return err == nil && (s == sw && p == port || net.ports[PortName(s, p)].Outlet == PortName(sw, port))
	}
	var faults []controller.Unserved
	for _, u := range group.Unserved {
		if isReceiver(u) {
			faults = append(faults, u)
		}
	}
	lacking := slices.Clone(faults)
	for _, u := range group.OverStretch {
		if isReceiver(u) {
			answer.Notes, lacking = append(answer.Notes, reasonFor(u, len(group.Trees))), append(lacking, u)
		}
	}
	answer.Full = fullLinksFor(group, lacking...)

	answer.Paths = pathsTo(group, sw, port)
	if len(answer.Paths)+len(faults) == 0 && group.VLAN != 0 {
		learned, _ := source.Group(group.Address.String() + "/learned")
		if i := slices.IndexFunc(learned.Members, func(m controller.Member) bool { return m.Port == PortName(sw, port) }); i >= 0 {
			if name == group.Address.String() && len(pathsTo(learned, sw, port)) > 0 {
				return explainOnce(ctx, source, learned.Name, receiver, interval)
			}
			if !slices.ContainsFunc(group.Members, func(m controller.Member) bool { return m.Port == PortName(sw, port) }) {
				answer.Finding = otherVLAN(learned.Members[i], "the group is", group.VLAN)
				return answer, true, nil
			}
		}
	}
	if len(answer.Paths) == 0 {
		answer.Notes = append(answer.Notes, groupsOnSameAddress(source, group)...)
		if len(faults) > 0 {
			answer.Finding = unservedFinding(group, faults, net.Topology)
			answer.Notes = slices.DeleteFunc(append(answer.Notes, sourceNote(group)...), func(note string) bool { return strings.HasPrefix(note, answer.Cause) })
		} else {
			answer.Finding = whyNoPath(group, net, sw, port)
		}
		return answer, true, nil
	}

	watch := inspection{source: source, net: net, group: group.Name, interval: interval}
	if err := watch.run(ctx, &answer); err != nil {
		return answer, true, err
	}
	if now, ok := source.Group(group.Name); !ok || !samePaths(answer.Paths, pathsTo(now, sw, port)) {
		return answer, false, nil
	}
	answer.Finding = worst(answer.Paths)
	answer.Notes = append(answer.Notes, loadNotes(&answer, source.Topology())...)
	if group.Open && slices.ContainsFunc(net.ports[PortName(sw, port)].hosts.Routers, func(r controller.Router) bool { return !r.QuerierOnly }) {
		answer.Notes = append(answer.Notes, PortName(sw, port)+" is a router port, which gets every open stream of its VLAN whether or not anybody has joined there")
	}
	if i := slices.IndexFunc(group.Unverified, isReceiver); i >= 0 && answer.Verdict == SourceSilent {
		answer.Finding = Finding{Unknown, "the source sends nothing, and " + group.Unverified[i].Reason, group.Unverified[i].Remedy}
	} else if i >= 0 && answer.Verdict == Delivered {
		answer.Notes = append(answer.Notes, "on the way, "+group.Unverified[i].Reason)
	}
	if len(faults) > 0 && answer.Verdict != Stopped {
		answer.Finding = unservedFinding(group, faults, net.Topology)
	}
	if group.Reason != "" && answer.Verdict != Delivered && answer.Verdict != NoSource {
		answer.Notes = append(answer.Notes, fmt.Sprintf("the group is %s: %s", group.State, group.Reason))
	}
	return answer, true, nil
}

func reasonFor(u controller.Unserved, trees int) string {
	if u.Source != "" && trees > 1 {
		return fmt.Sprintf("from %s: %s", u.Source, u.Reason)
	}
	return u.Reason
}

// unservedFinding adds the way out to the controller's reasons.
func unservedFinding(group controller.Group, faults []controller.Unserved, topology controller.Topology) Finding {
	reasons := make([]string, len(faults))
	for i, u := range faults {
		reasons[i] = reasonFor(u, len(group.Trees))
	}
	verdict, remedy := Unserved, faults[0].Remedy
	if remedy == "" && faults[0].NoRoom {
		remedy = noRoomRemedy(group, faults[0])
	}
	if takenByAFlow.MatchString(faults[0].Reason) {
		verdict = Stopped
	}
	return Finding{verdict, strings.Join(slices.Compact(reasons), "; "), cmp.Or(remedy, remedyFor(faults[0].Reason, receiversKey, topology))}
}

// sourceNote keeps the remedy for a receiver from passing for all that is needed.
func sourceNote(group controller.Group) []string {
	if source, fault, ok := sourceFault(group.Reason); ok {
		return []string{fmt.Sprintf("besides, the group's source %s cannot be used: %s", source, fault)}
	}
	return nil
}

// pendingFinding explains a group that is not installed yet.
func pendingFinding(group controller.Group, topology controller.Topology) Finding {
	source, fault, ok := sourceFault(group.Reason)
	if !ok {
		return Finding{Waiting, "the group is pending: " + group.Reason, remedyFor(group.Reason, sourceKey, topology)}
	}
	f := Finding{Waiting, fmt.Sprintf("the group's source %s cannot be used: %s", source, fault), remedyFor(fault, sourceKey, topology)}
	if causeOf(fault).mistake {
		f.Verdict = NoSource
	}
	return f
}

func notFoundRemedy(reason string, topology controller.Topology) string {
	if len(topology.Switches) == 0 {
		return noSwitchYet
	}
	return fmt.Sprintf("write a receiver as a switch and port, a port's name or a host's address%s. %s", defaultAddress(reason), whereHostsAre(topology))
}

func noGroupRemedy(name string) string {
	switch addr, err := netip.ParseAddr(name); {
	case err != nil:
		return "give a group's name or address; 'mcastd groups' lists them"
	case !addr.IsMulticast():
		return "give the group first and the receiver second, as in 'mcastd why 239.1.1.1 10.0.0.2'"
	case !hostframe.Routable(addr):
		return "use a group address such as 239.1.1.1 or ff15::1; link-local groups get no tree, and are flooded if unicast is on"
	}
	return "declare it in a [[group]] table; or, if [snooping] is enabled for that address, start a receiver on a host that has a multicast route. " + routeAdvice
}

// groupsOnSameAddress names the other groups on a group's address, one of which may be the one meant.
func groupsOnSameAddress(source Source, group controller.Group) (notes []string) {
	if !group.Declared && group.Name == group.Address.String() {
		return nil
	}
	for _, other := range source.Summaries() {
		if other.Address == group.Address && other.Name != group.Name {
			notes = append(notes, fmt.Sprintf("group %q has the same address; ask about it by its name", other.Name))
		}
	}
	return notes
}

// whyNoPath explains a port that no tree reaches and that the controller does not list as unserved.
func whyNoPath(group controller.Group, net network, sw string, port uint32) Finding {
	at, topology := PortName(sw, port), net.Topology
	for _, link := range topology.LostLinks {
		if !net.ports[at].leadsToHosts() && (link.From == sw && link.FromPort == port || link.To == sw && link.ToPort == port) {
			return Finding{NotReceiver, fmt.Sprintf("%s is part of the link between %s and %s, which is down", at, link.From, link.To),
				fmt.Sprintf("if a host is there now, run 'mcastd forget %s'", at)}
		}
	}
	for _, link := range topology.Links {
		if !net.ports[at].leadsToHosts() && (link.From == sw && link.FromPort == port || link.To == sw && link.ToPort == port) {
			return Finding{NotReceiver, fmt.Sprintf("%s is part of the link between %s and %s, not a host's port", at, link.From, link.To),
				"ask about the port that the host is plugged into. " + whereHostsAre(topology)}
		}
	}
	if len(group.Trees) > 0 && !slices.ContainsFunc(group.Trees, func(t controller.Tree) bool { return net.outlet(t.Source).String() != at }) {
		return Finding{NotReceiver, at + " is the group's source, and packets are not sent back to where they came from",
			"ask about another port; a host on the source's own segment gets the packets without mcastd"}
	}
	pending := pendingFinding(group, topology)
	// Until a declared group has its trees, nothing shows who its receivers are.
	if group.Declared && group.State == controller.Pending && (!group.Open || len(group.Trees) > 0) {
		return pending
	}
	if group.Declared && !group.Open {
		return Finding{NotReceiver, at + " is not a receiver of this closed group",
			fmt.Sprintf("add %q to the group's receivers, or set open = true to let hosts join", at)}
	}
	i := slices.IndexFunc(group.Members, func(m controller.Member) bool { return m.Port == at })
	switch {
	case i < 0 && group.Declared && group.State == controller.Pending:
		return pending
	case i < 0:
		return Finding{NotJoined, fmt.Sprintf("%s has not joined %s", at, group.Address),
			"start the receiving program; 'ip maddr' lists what its host has joined. The host needs a multicast route. " + routeAdvice}
	case len(group.Trees) == 0:
		return Finding{NoSource, fmt.Sprintf("%s has joined, but no source has sent yet", at),
			fmt.Sprintf("start the sender, and check that its host has a route for %s. %s", group.Address, routeAdvice)}
	}
	member, inVLAN := memberBesideSource(group, net, at)
	if !inVLAN {
		tree := group.Trees[0]
		return otherVLAN(member, "the source "+tree.Source+" sends", net.vlanOf(tree))
	}
	if !slices.ContainsFunc(group.Trees, func(t controller.Tree) bool { return t.Source != at && admits(member, t.SourceIP) }) {
		return Finding{Filtered, fmt.Sprintf("%s has joined with the filter %s %v, and no source on another port passes it", at, member.Mode, member.Sources),
			"join with the sender's address, or start the sender that the host asked for"}
	}
	if group.State == controller.Pending {
		return pending
	}
	return Finding{Waiting, at + " has joined, and the tree does not reach it yet", "ask again in a moment"}
}

// memberBesideSource returns a port's membership in a VLAN that has a source, or else its first.
func memberBesideSource(group controller.Group, net network, at string) (member controller.Member, found bool) {
	for _, m := range slices.Backward(group.Members) {
		if m.Port != at {
			continue
		}
		if member = m; slices.ContainsFunc(group.Trees, func(t controller.Tree) bool { return net.vlanOf(t) == m.VLAN }) {
			return m, true
		}
	}
	return member, false
}

func otherVLAN(m controller.Member, subject string, vlan uint16) Finding {
	return Finding{OtherVLAN, fmt.Sprintf("%s has joined %s, and %s %s; no stream crosses from one VLAN to another", m.Port, inWhichVLAN(m.VLAN), subject, inWhichVLAN(vlan)),
		"put both hosts in one VLAN, or attach a multicast router to both VLANs"}
}

func inWhichVLAN(vlan uint16) string {
	if vlan == 0 {
		return "without a VLAN"
	}
	return fmt.Sprintf("in VLAN %d", vlan)
}

func admits(member controller.Member, source netip.Addr) bool {
	return !source.IsValid() || slices.Contains(member.Sources, source) == (member.Mode == "include")
}

// noSuchGroup says so, and suggests a name that is close.
func noSuchGroup(source Source, name string) string {
	message := fmt.Sprintf("there is no group %q", name)
	if addr, err := netip.ParseAddr(name); err == nil && !addr.IsMulticast() {
		return message + ": that is not a multicast address"
	} else if err == nil && !hostframe.Routable(addr) {
		return message + ": that address is link-local"
	} else if err == nil {
		return message + ": it is not declared, no host has joined it, and no source has sent to it"
	}
	best, nearest := "", 3
	for _, group := range source.Summaries() {
		if max(len(name)-len(group.Name), len(group.Name)-len(name)) >= nearest {
			continue
		}
		if d := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(group.Name)); d < nearest {
			best, nearest = group.Name, d
		}
	}
	if best != "" {
		message += fmt.Sprintf("; did you mean %q?", best)
	}
	return message
}
