package openflow

import (
	"fmt"
	"hash/maphash"
)

var digestSeed = maphash.MakeSeed()

// Digest reads the flows that the request selects and the groups from firstGroup
// to lastGroup, and gives done a hash of them. It decodes and keeps no entry, so
// it is a cheap way to ask whether anything has changed since the last time.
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

// add hashes the entries in the body of a multipart reply, which it overwrites.
func (d *digest) add(body []byte) error {
	r := reader{b: body}
	switch kind, more := decodePart(&r); kind {
	case partFlowStats:
		d.flowsDone = !more
		for r.more() {
			if flow := r.record(0, flowStatsLen); flow != nil {
				clear(flow[3:12])  // padding, duration
				clear(flow[20:24]) // padding
				clear(flow[32:48]) // counters
				d.sum += maphash.Bytes(digestSeed, flow)
			}
		}
	case partGroupDesc:
		d.groupsDone = !more
		for r.more() {
			if group := r.record(0, groupDescLen); group != nil {
				if id := GroupID(be.Uint32(group[4:])); d.firstGroup <= id && id <= d.lastGroup {
					d.sum += maphash.Bytes(digestSeed, group)
				}
			}
		}
	}
	if r.bad {
		return fmt.Errorf("%w: an entry's length is wrong", ErrMalformed)
	}
	return nil
}
