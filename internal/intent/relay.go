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

// FloodsLinkLocal tells whether link-local multicast is known to reach every port. If not, routers are passed each other's PIM.
func (in *Intent) FloodsLinkLocal(floods bool) {
	if floods != in.routers.flooded {
		in.routers.flooded = floods
		in.rebaseAll()
	}
}

// hearQuery takes another querier's query. Hosts get it only if we do not query them ourselves.
func (in *Intent) hearQuery(key mrouter.Key, out membership.Output, frame []byte) {
	if in.cameBack(key.Port, frame) {
		return
	}
	r, q, kind := &in.routers, out.Query, groupQuery
	querier := mrouter.OfQuery(out.Querier, q, in.index.Snooping.QueryInterval)
	if !q.Group.IsValid() {
		kind = generalQuery
		in.sightRouter(key, querier)
	}
	if _, known := r.table.At(key); !known {
		return
	}
	r.proxy.Queried(key, q.Group)
	toHosts := kind == generalQuery && !in.index.Snooping.Querier
	peers := r.table.Peers(key)
	// A querier with no address stands for no election, and Linux's bridge would yield to it.
	if !toHosts && (out.Querier.IsUnspecified() || len(peers) == 0) || !in.mayRelay(key, kind) {
		return
	}
	if toHosts {
		in.relayToAll(key, kind, frame)
	} else {
		in.relayTo(peers, key, kind, frame)
	}
	for _, peer := range peers {
		if r.proxy.Queried(peer, q.Group); kind == generalQuery {
			r.table.PassedOn(peer, querier)
		}
	}
	in.followRouters()
}

// hearOtherIGMP floods what is neither a report nor a query (RFC 4541 section 2.1.1).
func (in *Intent) hearOtherIGMP(key mrouter.Key, frame []byte) {
	if in.cameBack(key.Port, frame) {
		return
	}
	p, _ := hostframe.Parse(frame)
	if s, ok := mrouter.Read(&p); ok {
		in.sightRouter(key, s)
	}
	if in.mayRelay(key, otherIGMP) {
		in.relayToAll(key, otherIGMP, frame)
	}
}

// overhearRouter takes a frame that is neither IGMP nor MLD, such as a PIM hello.
func (in *Intent) overhearRouter(at topology.Endpoint, frame []byte) {
	p, ok := hostframe.Parse(frame)
	if !ok || !in.index.Snoops() {
		return
	}
	s, sighted := mrouter.Read(&p)
	if !sighted && !mrouter.IsPIM(&p) || !in.Resolver().AdmitsTag(at, openflow.TagOf(frame)) {
		return
	}
	vlan, ok := in.classify(at, frame)
	if !ok {
		return
	}
	key := routerKey(in.Resolver().OutletIn(at, vlan), vlan, p.Src)
	if in.cameBack(key.Port, frame) {
		return
	}
	if sighted {
		in.sightRouter(key, s)
	}
	// Without each other's hellos and asserts, two routers would both forward a stream for good.
	if peers := in.routers.table.Peers(key); len(peers) > 0 && !in.routers.flooded && mrouter.IsPIM(&p) && in.mayRelay(key, pimMessage) {
		in.relayTo(peers, key, pimMessage, frame)
	}
}

// mayRelay charges a port for one message, unless it has used up its allowance.
func (in *Intent) mayRelay(from mrouter.Key, kind relayKind) bool {
	at := PortOf(from.Port)
	if in.routers.allowances[at] == nil {
		in.routers.allowances[at] = &allowances{}
	}
	allowance := &in.routers.allowances[at][kind]
	if !allowance.Open(in.clock, schedule.PassOnBurst) {
		in.out.Refusals++
		in.journal.Warn("port %s sends more routers' messages than can be passed on; the excess is dropped", in.Resolver().PortName(at))
		return false
	}
	allowance.Spend(schedule.PassOnEvery)
	return true
}

func (in *Intent) relayTo(peers []mrouter.Key, from mrouter.Key, kind relayKind, frame []byte) {
	for _, peer := range peers {
		in.relayCopy(PortOf(peer.Port), from, kind, frame)
	}
}

func (in *Intent) relayToAll(from mrouter.Key, kind relayKind, frame []byte) {
	for at := range in.edges.known {
		in.relayCopy(at, from, kind, frame)
	}
}

// relayCopy sends one copy to each segment, and none to that from which the frame came.
func (in *Intent) relayCopy(to topology.Endpoint, from mrouter.Key, kind relayKind, frame []byte) {
	if in.edges.known[to] && to != PortOf(from.Port) && in.send(to, topology.VLAN(from.Port.VLAN), frame) {
		in.routers.allowances[PortOf(from.Port)][kind].Spend(schedule.PassOnPerCopy)
	}
}
