package controller

import (
	"net/netip"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Access sums up the access rules, and what they deny.
type Access struct {
	Rules int `json:"rules"`
	// Joins counts the members and routers from which some or all of a group is kept.
	Joins   DenialCounts `json:"denied_joins"`
	Senders DenialCounts `json:"denied_senders"`
}

// DenialCounts counts the denials in force, and all since this daemon became the active one.
type DenialCounts struct {
	Now   uint64 `json:"now"`
	Total uint64 `json:"total"`
}

// Operation is what an access rule denies.
type Operation string

// The operations.
const (
	Joining Operation = "join"
	Sending Operation = "send"
)

// Denial is a sender whose packets an access rule drops, or a port from which one keeps some or all of a group.
type Denial struct {
	Operation Operation `json:"operation"`
	// Port is "switch:port".
	Port string `json:"port"`
	VLAN uint16 `json:"vlan,omitempty"`
	// Source is the sender's address. For a join it is the lowest source that is kept from the port, and is unset if all are.
	Source netip.Addr `json:"source_ip,omitzero"`
	// UnknownSource is set if a declared source is kept from the port because its group has no source_ip.
	UnknownSource bool `json:"unknown_source,omitempty"`
	// Rule is the place of the [[access]] table in the file, from 1.
	Rule     int    `json:"rule"`
	RuleName string `json:"rule_name,omitempty"`
	Reason   string `json:"reason"`
}

// Denials lists what the access rules keep from a port of a group, and then the group's denied senders.
// A port that may not join the group is listed whether or not it has tried.
func (c *Controller) Denials(group netip.Addr, switchName string, port uint32) (denials []Denial) {
	c.call(func() {
		in, at := c.pipeline.intent, topology.Endpoint{}
		r := in.Resolver()
		if sw := r.Switch(switchName); sw != nil {
			at = topology.Endpoint{Switch: sw.DPID, Port: openflow.PortNo(port)}
		}
		for _, d := range in.Denials(group, at) {
			name, operation := r.PortName(d.Port), Joining
			if d.Operation == config.Send {
				operation = Sending
			}
			denials = append(denials, Denial{
				Operation: operation, Port: name, VLAN: uint16(d.VLAN), Source: d.Source, UnknownSource: d.UnknownSource,
				Rule: d.Rule.Index + 1, RuleName: d.Rule.Name, Reason: d.Describe(name),
			})
		}
	})
	return denials
}

func (p *pipeline) access() Access {
	now, total := p.intent.DenialCounts()
	return Access{len(p.set.Snooping.Access), DenialCounts{now.Joins, total.Joins}, DenialCounts{now.Senders, total.Senders}}
}
