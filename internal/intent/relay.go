package intent

import (
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/mrouter"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// allowances keeps a port's kinds of message apart, so that a run of leaves cannot cost an election.
type allowances [relayKinds]schedule.Allowance

type relayKind uint8

const (
	generalQuery relayKind = iota
	groupQuery
	otherIGMP
	pimMessage
	relayKinds
)

func (r *routers) setFlooded(floods bool) {
	if floods != r.flooded {
		r.flooded = floods
		r.rebaseAll()
	}
}

// hearQuery takes another querier's query. Hosts get it only if we do not query them ourselves.
func (r *routers) hearQuery(key mrouter.Key, out membership.Output, frame []byte) {
	if r.network.cameBack(key.Port, frame) {
		return
	}
	q, kind := out.Query, groupQuery
	querier := mrouter.OfQuery(out.Querier, q, r.index.Snooping.QueryInterval)
	if !q.Group.IsValid() {
		kind = generalQuery
		r.sight(key, querier)
	}
	if _, known := r.table.At(key); !known {
		return
	}
	r.proxy.Queried(key, q.Group)
	toHosts := kind == generalQuery && !r.index.Snooping.Querier
	peers := r.table.Peers(key)
	// A querier with no address stands for no election, and Linux's bridge would yield to it.
	if !toHosts && (out.Querier.IsUnspecified() || len(peers) == 0) || !r.mayRelay(key, kind) {
		return
	}
	if toHosts {
		r.relayToAll(key, kind, frame)
	} else {
		r.relayTo(peers, key, kind, frame)
	}
	for _, peer := range peers {
		if r.proxy.Queried(peer, q.Group); kind == generalQuery {
			r.table.PassedOn(peer, querier)
		}
	}
	r.follow()
}

// hearOtherIGMP floods what is neither a report nor a query (RFC 4541 section 2.1.1).
func (r *routers) hearOtherIGMP(key mrouter.Key, frame []byte) {
	if r.network.cameBack(key.Port, frame) {
		return
	}
	p, _ := hostframe.Parse(frame)
	if s, ok := mrouter.Read(&p); ok {
		r.sight(key, s)
	}
	if r.mayRelay(key, otherIGMP) {
		r.relayToAll(key, otherIGMP, frame)
	}
}

// overhear takes a frame that is neither IGMP nor MLD, such as a PIM hello.
func (r *routers) overhear(at topology.Endpoint, frame []byte) {
	p, ok := hostframe.Parse(frame)
	if !ok || !r.index.Snoops() {
		return
	}
	s, sighted := mrouter.Read(&p)
	if !sighted && !mrouter.IsPIM(&p) || !r.Resolver().AdmitsTag(at, openflow.TagOf(frame)) {
		return
	}
	vlan, ok := r.network.classify(at, frame)
	if !ok {
		return
	}
	key := routerKey(r.Resolver().OutletIn(at, vlan), vlan, p.Src)
	if r.network.cameBack(key.Port, frame) {
		return
	}
	if sighted {
		r.sight(key, s)
	}
	// Without each other's hellos and asserts, two routers would both forward a stream for good.
	if peers := r.table.Peers(key); len(peers) > 0 && !r.flooded && mrouter.IsPIM(&p) && r.mayRelay(key, pimMessage) {
		r.relayTo(peers, key, pimMessage, frame)
	}
}

// mayRelay charges a port for one message, unless it has used up its allowance.
func (r *routers) mayRelay(from mrouter.Key, kind relayKind) bool {
	at := PortOf(from.Port)
	if r.allowances[at] == nil {
		r.allowances[at] = &allowances{}
	}
	allowance := &r.allowances[at][kind]
	if !allowance.Open(r.clock, schedule.PassOnBurst) {
		r.out.Refusals++
		r.journal.Warn("port %s sends more routers' messages than can be passed on; the excess is dropped", r.Resolver().PortName(at))
		return false
	}
	allowance.Spend(schedule.PassOnEvery)
	return true
}

func (r *routers) relayTo(peers []mrouter.Key, from mrouter.Key, kind relayKind, frame []byte) {
	for _, peer := range peers {
		r.relayCopy(PortOf(peer.Port), from, kind, frame)
	}
}

func (r *routers) relayToAll(from mrouter.Key, kind relayKind, frame []byte) {
	for at := range r.edges.known {
		r.relayCopy(at, from, kind, frame)
	}
}

// relayCopy sends one copy to each segment, and none to that from which the frame came.
func (r *routers) relayCopy(to topology.Endpoint, from mrouter.Key, kind relayKind, frame []byte) {
	if r.edges.known[to] && to != PortOf(from.Port) && r.send(to, topology.VLAN(from.Port.VLAN), frame) {
		r.allowances[PortOf(from.Port)][kind].Spend(schedule.PassOnPerCopy)
	}
}
