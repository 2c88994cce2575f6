package api

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/controller"
)

// addDenials completes an answer with what the access rules have to do with it. That may be all, if they leave no group.
func addDenials(source Source, a *Answer) {
	group, exists := source.Group(a.Group)
	if !exists {
		group.Address, _ = netip.ParseAddr(a.Group)
	}
	if !group.Address.IsMulticast() || exists && !group.Open {
		return
	}
	sw, port, err := source.Locate(a.Receiver)
	denials := slices.DeleteFunc(source.Denials(group.Address, sw, port), func(d controller.Denial) bool { return group.VLAN != 0 && d.VLAN != group.VLAN })
	if len(denials) == 0 {
		return
	}
	if err == nil {
		a.Port = PortName(sw, port)
	}
	if i := slices.IndexFunc(denials, func(d controller.Denial) bool { return decides(d, a, group) }); i >= 0 {
		if a.Verdict == NoGroup && denials[i].Operation == controller.Sending && denials[i].Port != a.Port {
			a.Notes = append(a.Notes, fmt.Sprintf("besides, %s has not joined %s", a.Receiver, group.Address))
		}
		decisive := denials[i]
		a.Finding, denials = denialFinding(decisive), slices.Insert(slices.Delete(denials, i, i+1), 0, decisive)
	}
	a.Denials = denials[:min(len(denials), maxListed)]
	for _, d := range a.Denials {
		if d.Reason != a.Cause {
			a.Notes = append(a.Notes, d.Reason)
		}
	}
	if more := len(denials) - len(a.Denials); more > 0 {
		a.Notes = append(a.Notes, fmt.Sprintf("the access rules deny %d more of the group's senders", more))
	}
}

// decides reports whether a denial is a better answer than the one that was found without the rules.
func decides(d controller.Denial, a *Answer, group controller.Group) bool {
	lacksSource := a.Verdict == NoSource || a.Verdict == Filtered || a.Verdict == OtherVLAN || a.Verdict == Waiting && len(group.Trees) == 0
	switch {
	case d.Operation == controller.Joining:
		// The sources that it may have can be silent, while the one that it may not is sending.
		return lacksSource || slices.Contains([]Verdict{NoGroup, NotJoined, Waiting, SourceSilent}, a.Verdict)
	case a.Verdict == NoGroup:
		return true
	case d.Port == a.Port:
		return a.Verdict == NotJoined || lacksSource
	}
	joined := slices.DeleteFunc(slices.Clone(group.Members), func(m controller.Member) bool { return m.Port != a.Port })
	// A learned source that has fallen silent keeps its tree for a while, and a declared one for good.
	return (lacksSource || a.Verdict == SourceSilent && !group.Declared) &&
		(len(joined) == 0 || slices.ContainsFunc(joined, func(m controller.Member) bool { return m.VLAN == d.VLAN && admits(m, d.Source) }))
}

func denialFinding(d controller.Denial) Finding {
	remedy := fmt.Sprintf(`if that is not meant, change [[access]] table %d in the configuration, or put one with action = "allow" before it`, d.Rule)
	switch {
	case d.Operation == controller.Sending:
		return Finding{SenderDenied, d.Reason, remedy}
	case d.UnknownSource:
		remedy = "set source_ip in the group, so that the rule can tell; or list the port in the group's receivers"
	}
	return Finding{JoinDenied, d.Reason, remedy}
}
