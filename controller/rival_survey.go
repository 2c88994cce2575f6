package controller

import (
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// rivalSurvey reads others' flows from one switch at a time, which costs the same in a network of any size. Its zero value is ready.
type rivalSurvey struct {
	next int
	due  schedule.Instant
	// found is replaced, never changed, so readers may keep it.
	found map[openflow.DPID]*foreignFlows
}

// foreignFlows are those of a switch that come before ours and may match multicast, highest priority first. They never change.
type foreignFlows []openflow.FlowStats

const (
	// Of a switch with more such flows, only "why" can tell.
	maxForeignFlows = 256
	// ownPriorities is how many our flows take, from Layout.Priority up.
	ownPriorities = 10
)

func (s *rivalSurvey) tick(p *pipeline) {
	switches, layout := p.graph.Net.Switches, p.set.fabric.Layout
	if p.clock.Now() < s.due || len(switches) == 0 || !p.schedule.Settled() || p.pace() != schedule.Calm {
		return
	}
	s.next, s.due = (s.next+1)%len(switches), p.clock.In(max(schedule.RivalStep, schedule.RivalRound/time.Duration(len(switches))))
	for dpid := range s.found {
		if p.graph.Net.Switch(dpid) == nil {
			s.keep(p, dpid, nil)
		}
	}
	// Counting first spares a switch that has only our flows the listing of them.
	dpid, ours := switches[s.next].DPID, openflow.AggregateRequest(layout.Flows())
	ours.Table = layout.Table
	count := []openflow.Message{openflow.AggregateRequest{Table: layout.Table}, ours}
	p.fabric.Ask(dpid, count, func(replies []openflow.Message, _ time.Time) {
		var counts []uint32
		for _, m := range replies {
			if reply, ok := m.(openflow.AggregateReply); ok {
				counts = append(counts, reply.Flows)
			}
		}
		if len(counts) != len(count) {
			return
		}
		s.due = max(s.due, p.clock.In(time.Duration(counts[0])*schedule.RivalPerFlow))
		var requests []openflow.Message
		for table := range layout.Table {
			requests = append(requests, openflow.FlowStatsRequest{Table: table})
		}
		if counts[0] > counts[1] {
			requests = append(requests, openflow.FlowStatsRequest{Table: layout.Table})
		}
		if len(requests) == 0 {
			s.keep(p, dpid, nil)
			return
		}
		p.fabric.Ask(dpid, requests, func(replies []openflow.Message, _ time.Time) {
			found, listed := siftForeignFlows(layout, replies)
			s.due = max(s.due, p.clock.In(time.Duration(listed)*schedule.RivalPerFlow))
			s.keep(p, dpid, found)
		})
	})
}

// siftForeignFlows returns nil if the replies show nothing that could keep packets from our flows, or too much to judge.
func siftForeignFlows(layout flows.Layout, replies []openflow.Message) (_ *foreignFlows, listed int) {
	var found foreignFlows
	for _, m := range replies {
		reply, _ := m.(openflow.FlowStatsReply)
		listed += len(reply.Flows)
		for i := range reply.Flows {
			f := &reply.Flows[i]
			before := f.Table < layout.Table || f.Cookie != layout.Cookie && int(f.Priority) >= int(layout.Priority)+ownPriorities
			if before && len(found) <= maxForeignFlows && mayMatchMulticast(&f.Match) {
				found = append(found, openflow.FlowStats{FlowMod: f.FlowMod})
			}
		}
	}
	if len(replies) == 0 || len(found) == 0 && layout.Table == 0 || len(found) > maxForeignFlows {
		return nil, listed
	}
	slices.SortStableFunc(found, byPriority)
	return &found, listed
}

func mayMatchMulticast(m *openflow.Match) bool {
	const ipv4, ipv6 = 0x0800, 0x86dd
	toOneHost := m.EthDst != openflow.MAC{} && m.EthDstMask == openflow.MAC{} && m.EthDst[0]&1 == 0 ||
		m.IPDst.IsValid() && !m.IPDstMask.IsValid() && !m.IPDst.IsMulticast()
	return !toOneHost && (m.EthType == 0 || m.EthType == ipv4 || m.EthType == ipv6) && (m.IPProto == 0 || m.IPProto == protocolUDP)
}

func (s *rivalSurvey) keep(p *pipeline, dpid openflow.DPID, found *foreignFlows) {
	if reflect.DeepEqual(s.found[dpid], found) {
		return
	}
	next := map[openflow.DPID]*foreignFlows{}
	maps.Copy(next, s.found)
	if next[dpid] = found; found == nil {
		delete(next, dpid)
	}
	s.found = next
	p.journal.Changed()
}
