package openflow

import (
	"fmt"
	"hash/maphash"
)

var digestSeed = maphash.MakeSeed()

// Digest reads the flows that the request selects and the groups from firstGroup
// to lastGroup, and gives done the sum of their hashes. It decodes and keeps no
// entry, so it is a cheap way to ask whether they are as expected.
//
// The hash does not depend on order, counters or durations. It is comparable only
// within one process. done is called as for [Conn.Do].
func (c *Conn) Digest(flows FlowStatsRequest, firstGroup, lastGroup GroupID, done func(sum uint64, err error)) {
	d := &digest{firstGroup: firstGroup, lastGroup: lastGroup}
	c.start([]Message{flows, GroupDescRequest{}}, &request{consume: d.add, done: func(r Result) {
		switch {
		case r.Err != nil:
			done(0, r.Err)
		case len(r.Refused) > 0:
			done(0, r.Refused[0].Error)
		case !d.flowsDone || !d.groupsDone:
			done(0, fmt.Errorf("%w: the list of flows or groups is incomplete", ErrMalformed))
		default:
			done(d.sum, nil)
		}
	}})
}

type digest struct {
	firstGroup, lastGroup GroupID
	flowsDone, groupsDone bool
	sum                   uint64
}

// add hashes the entries in the body of a multipart reply.
func (d *digest) add(body []byte) error {
	r := reader{b: body}
	switch kind, more := decodePart(&r); kind {
	case partFlowStats:
		d.flowsDone = !more
		for r.more() {
			if flow := r.record(0, flowStatsLen); flow != nil {
				d.sum += flowHead{
					table: flow[2], priority: be.Uint16(flow[12:]), timeouts: be.Uint32(flow[14:]),
					flags: FlowFlags(be.Uint16(flow[18:])), cookie: be.Uint64(flow[24:]),
				}.hash(flow[ruleOffset:])
			}
		}
	case partGroupDesc:
		d.groupsDone = !more
		for r.more() {
			if group := r.record(0, groupDescLen); group != nil {
				if id := GroupID(be.Uint32(group[4:])); d.firstGroup <= id && id <= d.lastGroup {
					d.sum += hashGroup(group)
				}
			}
		}
	}
	if r.bad {
		return fmt.Errorf("%w: an entry's length is wrong", ErrMalformed)
	}
	return nil
}

// Digest returns what the entry that a FlowMod or GroupMod adds contributes to
// [Conn.Digest], if the switch reports it in the form in which it was sent.
// For anything else it returns 0.
func (m Encoded) Digest() uint64 {
	var buffer [256]byte
	switch b := append(buffer[:0], m...); {
	case len(b) >= ruleOffset && b[1] == typeFlowMod:
		return flowHead{
			table: b[24], priority: be.Uint16(b[30:]), timeouts: be.Uint32(b[26:]),
			flags: FlowFlags(be.Uint16(b[44:])), cookie: be.Uint64(b[8:]),
		}.hash(b[ruleOffset:])
	case len(b) >= HeaderLen+groupDescLen && b[1] == typeGroupMod:
		return hashGroup(b[HeaderLen:])
	}
	return 0
}

// ruleOffset is where the match begins, both in a FlowMod and in a flow's statistics.
const ruleOffset = 48

// flowHead is what comes before a flow's match.
type flowHead struct {
	cookie   uint64
	timeouts uint32
	priority uint16
	flags    FlowFlags
	table    uint8
}

// hash takes the match's fields in any order, since a switch reports them in its own.
func (h flowHead) hash(rule []byte) uint64 {
	var sum uint64
	if len(rule) >= 4 {
		end := min(max(4, int(be.Uint16(rule[2:]))), len(rule))
		for fields := rule[4:end]; len(fields) >= 4; {
			n := min(4+int(fields[3]), len(fields))
			sum, fields = sum+maphash.Bytes(digestSeed, fields[:n]), fields[n:]
		}
		rule = rule[min((end+7)&^7, len(rule)):]
	}
	small := uint64(h.timeouts)<<32 | uint64(h.priority)<<16 | uint64(h.flags&FlowSendRemoved)<<8 | uint64(h.table)
	return maphash.Comparable(digestSeed, [4]uint64{h.cookie, small, sum, maphash.Bytes(digestSeed, rule)})
}

// hashGroup skips the first field: a length in a description, and a command in a GroupMod.
func hashGroup(group []byte) uint64 { return maphash.Bytes(digestSeed, group[2:]) }
