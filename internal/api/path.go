package api

import (
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/controller"
)

// Path is the way from one source to a receiver.
type Path struct {
	Source   string     `json:"source"`
	SourceIP netip.Addr `json:"source_ip,omitzero"`
	VLAN     uint16     `json:"vlan,omitempty"`
	Cost     float64    `json:"cost"`
	Stretch  float64    `json:"stretch"`
	Hops     []Hop      `json:"hops"`
	Finding

	version string
	// offered and bytes are what the first and the last hop counted while we watched.
	offered, bytes uint64
	// stop is the first hop behind the packets, or len(Hops).
	stop int
}

// Hop is one switch on a Path.
type Hop struct {
	Switch  string `json:"switch"`
	InPort  uint32 `json:"in_port"`
	OutPort uint32 `json:"out_port"`
	// Packets is the switch's counter for this version of the tree, and Recent its growth while we watched.
	Packets uint64 `json:"packets"`
	Recent  uint64 `json:"recent"`
	// Error says why the counter could not be read.
	Error string `json:"error,omitempty"`
	// Protection is that of the link to the next switch.
	Protection controller.LinkProtection `json:"protection,omitzero"`
}

// pathsTo returns the path to a port in each tree that serves it.
func pathsTo(group controller.Group, sw string, port uint32) []Path {
	paths := []Path{}
	for _, tree := range group.Trees {
		i := slices.IndexFunc(tree.Receivers, func(r controller.Receiver) bool { return r.Switch == sw && r.Port == port })
		if i < 0 {
			continue
		}
		inPort, above := map[string]uint32{}, map[string]controller.Link{}
		for _, node := range tree.Nodes {
			inPort[node.Switch] = node.InPort
		}
		for _, edge := range tree.Edges {
			above[edge.To] = edge
		}
		hops := []Hop{{Switch: sw, InPort: inPort[sw], OutPort: port}}
		for edge, ok := above[sw]; ok && len(hops) <= len(tree.Edges); edge, ok = above[edge.From] {
			hops = append(hops, Hop{Switch: edge.From, InPort: inPort[edge.From], OutPort: edge.FromPort, Protection: edge.Protection})
		}
		slices.Reverse(hops)
		paths = append(paths, Path{
			Source: tree.Source, SourceIP: tree.SourceIP, VLAN: tree.VLAN, version: tree.Version, Hops: hops,
			Cost: tree.Receivers[i].Cost, Stretch: tree.Receivers[i].Stretch,
		})
	}
	return paths
}

func samePaths(a, b []Path) bool {
	return slices.EqualFunc(a, b, func(p, q Path) bool {
		return p.Source == q.Source && p.version == q.version &&
			slices.EqualFunc(p.Hops, q.Hops, func(h, g Hop) bool {
				return h.Switch == g.Switch && h.OutPort == g.OutPort && h.bypassed() == g.bypassed()
			})
	})
}

type counterKey struct {
	version, sw string
}

type reading map[counterKey]controller.Count

func readCounts(ctx context.Context, source Source, group string) (reading, error) {
	counts, err := source.Counts(ctx, group)
	if err != nil {
		return nil, fmt.Errorf("reading the switches' counters: %w", err)
	}
	r := make(reading, len(counts))
	for _, c := range counts {
		r[counterKey{c.Version, c.Switch}] = c
	}
	return r, nil
}

func (p *Path) count(first, last reading) {
	for i := range p.Hops {
		hop := &p.Hops[i]
		key := counterKey{p.version, hop.Switch}
		before, hadBefore := first[key]
		after, hasAfter := last[key]
		hop.Packets, hop.Recent, hop.Error, p.bytes = after.Packets, 0, "", 0
		switch {
		case after.Error != "":
			hop.Error = after.Error
		case before.Error != "":
			hop.Error = before.Error
		case !hadBefore || !hasAfter:
			hop.Error = "the switch gave no counter"
		case after.Packets < before.Packets: // The entry was put back, and counts from zero.
			hop.Recent, p.bytes = after.Packets, after.Bytes
		default:
			hop.Recent, p.bytes = after.Packets-before.Packets, after.Bytes-min(before.Bytes, after.Bytes)
		}
		if i == 0 {
			p.offered = p.bytes
		}
	}
}

func (p *Path) judge() Finding {
	last := p.Hops[len(p.Hops)-1]
	if p.stop = len(p.Hops); last.Recent > 0 {
		return Finding{Verdict: Delivered, Cause: fmt.Sprintf("packets from %s reach %s, which sends them out of port %s%s", p.Source, last.Switch, PortNumber(last.OutPort), p.detours())}
	}
	// Look behind the furthest switch that saw packets.
	next := 0
	for i, hop := range p.Hops {
		if hop.Recent > 0 {
			next = i + 1
		}
	}
	hop := p.Hops[next]
	p.stop = next
	switch {
	case hop.Error != "":
		return Finding{Unknown, fmt.Sprintf("the counter of %s cannot be read: %s", hop.Switch, hop.Error), "check that switch's connection to the controller"}
	case next == 0:
		return Finding{SourceSilent, fmt.Sprintf("the source sends nothing: the path is ready, but no packet came in at %s", p.Source),
			"start the sender, and check its destination address; for a slow stream, use a longer --interval. Its host needs a multicast route. " + routeAdvice}
	case p.Hops[next-1].bypassed():
		return p.stoppedOnBypass(next - 1)
	}
	before := p.Hops[next-1]
	return Finding{Stopped,
		fmt.Sprintf("packets stop at switch %s: it counted %d, and the next switch, %s, none", before.Switch, before.Recent, hop.Switch),
		fmt.Sprintf("check the link from %s to %s and its MTU, and look on %s for another controller's flow of higher priority",
			PortName(before.Switch, before.OutPort), PortName(hop.Switch, hop.InPort), hop.Switch)}
}

// worst picks the finding that matters most. A silent source beside one that is heard is no fault.
func worst(paths []Path) Finding {
	order := []Verdict{Stopped, PortDrops, Unknown, Delivered, NoSource, SourceSilent}
	return slices.MinFunc(paths, func(a, b Path) int {
		return slices.Index(order, a.Verdict) - slices.Index(order, b.Verdict)
	}).Finding
}
