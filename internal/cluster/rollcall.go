package cluster

import "time"

// longestElection is the longest gap between two looks at etcd that is put down to an election,
// even one of several ballots. After an outage, the active member needs more time to find etcd again.
const longestElection = 5 * time.Second

// rollCall tells a standby that the active member has died with etcd's leader.
//
// The lease is too slow for that: a new leader of etcd starts every lease afresh, and adds an election time-out. So
// the active member writes each new Raft term into the leader key. It is given up when it has left that undone for a
// whole lease time since the old term was last seen, and etcd has been seen to work for half of one.
// A heartbeat would be simpler, but etcd keeps every revision by default, and would fill up.
type rollCall struct {
	lastLook time.Time
	raftTerm uint64        // at the last look
	answered time.Time     // the last look at which the key was up to date; zero if it is left to the lease
	waited   time.Duration // for how long etcd has been seen to work in this Raft term, with the key out of date
}

// missed takes a view in which another member is active, and tells whether that one should be replaced.
func (r *rollCall) missed(v view, now time.Time) bool {
	gap, sameTerm := now.Sub(r.lastLook), v.raftTerm == r.raftTerm
	r.lastLook, r.raftTerm = now, v.raftTerm
	switch {
	case v.leader.RaftTerm == 0, gap > longestElection && v.leader.RaftTerm < v.raftTerm:
		// The first is a daemon of an earlier release, which never answers.
		r.answered = time.Time{}
	case v.leader.RaftTerm >= v.raftTerm:
		r.answered, r.waited = now, 0
	case !sameTerm || gap > retryPause:
		r.waited = 0 // what held us up may have held up the active member too
	default:
		r.waited += gap
	}
	ttl := time.Duration(v.leader.TTL) * time.Second
	return !r.answered.IsZero() && r.waited > 0 && r.waited >= ttl/2 && now.Sub(r.answered) >= ttl
}
