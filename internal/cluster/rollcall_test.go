package cluster

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/internal/testenv"
)

func TestRollCall(t *testing.T) {
	// A spell is a look every tick, from and to so many milliseconds, at etcd in one Raft term and the key in another.
	type spell struct {
		from, to  int
		etcd, key uint64
	}
	const never = -1
	before := spell{0, 1000, 2, 2}
	for name, c := range map[string]struct {
		ttl    int64
		spells []spell
		want   int
	}{
		"no election":                       {2, []spell{{0, 9000, 2, 2}}, never},
		"half a lease after an election":    {2, []spell{before, {2600, 9000, 3, 2}}, 3600},
		"a whole lease after a handover":    {2, []spell{before, {1200, 9000, 3, 2}}, 3000},
		"the active member's own lease":     {10, []spell{before, {2600, 20000, 3, 2}}, 11000},
		"answered in time":                  {2, []spell{before, {2600, 3400, 3, 2}, {3600, 9000, 3, 3}}, never},
		"an answer counts for one election": {2, []spell{before, {2600, 3400, 3, 2}, {3600, 4000, 3, 3}, {5600, 9000, 4, 3}}, 6600},
		"a second election starts it anew":  {2, []spell{before, {2600, 3400, 3, 2}, {3600, 9000, 4, 2}}, 4600},
		"so does a stall of the standby":    {2, []spell{before, {2600, 3400, 3, 2}, {5000, 9000, 3, 2}}, 6000},
		"an outage is left to the lease":    {2, []spell{before, {7000, 20000, 3, 2}}, never},
		"an outage during the roll call":    {2, []spell{before, {2600, 2800, 3, 2}, {9000, 20000, 3, 2}}, never},
		"a standby that has just started":   {2, []spell{{0, 9000, 3, 2}}, never},
		"an earlier release is active":      {0, []spell{{0, 1000, 2, 0}, {2600, 9000, 3, 0}}, never},
		"etcd was restored from a backup":   {2, []spell{before, {2600, 9000, 1, 2}}, never},
	} {
		var r rollCall
		got, start := never, time.Now()
		for _, s := range c.spells {
			v := view{raftTerm: s.etcd, leader: &leaderRecord{RaftTerm: s.key, TTL: c.ttl}}
			for ms := s.from; ms <= s.to && got == never; ms += int(tick.Milliseconds()) {
				if r.missed(v, start.Add(time.Duration(ms)*time.Millisecond)) {
					got = ms
				}
			}
		}
		if got != c.want {
			t.Errorf("%s: given up at %d ms, want %d", name, got, c.want)
		}
	}
}

// deaths are the ways for a machine to die: with its connections closed, or in silence.
var deaths = map[string]struct {
	daemon syscall.Signal
	etcd   func(*etcdtest.Server)
}{
	"killed": {syscall.SIGKILL, (*etcdtest.Server).Stop},
	"silent": {syscall.SIGSTOP, (*etcdtest.Server).Freeze},
}

// The test moves the key to a lease of an hour, so only the roll call can end its term.
func TestStandbyReplacesAMemberThatDiedWithEtcdsLeader(t *testing.T) {
	t.Parallel()
	for name, death := range deaths {
		t.Run(name, func(t *testing.T) {
			etcd := etcdtest.NewCluster(t, 3, etcdtest.Options{})
			etcd.Lead(etcd[0])
			cfg := etcd.Config()
			child, signal := spawn(t, cfg.Etcd...)
			generation := child.until(active).Generation
			standbys := []*witness{join(t, steady(cfg), "first")}
			cfg.Etcd = slices.Clone(cfg.Etcd)
			slices.Reverse(cfg.Etcd)
			standbys = append(standbys, join(t, steady(cfg), "last"))
			for _, w := range standbys {
				w.until(follows("child"))
			}

			client := etcd[1].Client()
			defer client.Close()
			reply, err := client.Get(t.Context(), "/mcastd/leader")
			if err != nil || len(reply.Kvs) != 1 {
				t.Fatal(reply, err)
			}
			lease, err := client.Grant(t.Context(), 3600)
			if err != nil {
				t.Fatal(err)
			}
			signal(death.daemon)
			if _, err := client.Put(t.Context(), "/mcastd/leader", string(reply.Kvs[0].Value), clientv3.WithLease(lease.ID)); err != nil {
				t.Fatal(err)
			}
			death.etcd(etcd[0])

			winner := standbys[0].until(func(s State) bool { return s.Generation > generation && s.Leader != "" }).Leader
			for _, w := range standbys {
				if w.until(func(s State) bool { return s.Leader == winner }).Name == winner {
					w.wantTerms(generation + 1)
					w.untilLogged("has not been heard from")
				} else {
					w.wantTerms()
				}
			}
			if death.daemon == syscall.SIGSTOP {
				signal(syscall.SIGCONT)
				child.until(follows(winner))
				child.wantTerms(generation)
			}
		})
	}
}

func TestLossOfOneEtcdMemberChangesNothing(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.NewCluster(t, 3, etcdtest.Options{})
	cfg := etcd.Config()
	cfg.TTL = 4 * time.Second
	for name, death := range deaths {
		for role, leader := range map[string]*etcdtest.Server{"leader": etcd[0], "follower": etcd[1]} {
			t.Run(name+" "+role, func(t *testing.T) {
				etcd.Lead(leader)
				// Only the active member talks to the one that dies.
				other := cfg
				other.Etcd = cfg.Etcd[1:]
				a, b, generation := pair(t, cfg, other)
				death.etcd(etcd[0])
				time.Sleep(cfg.TTL + 2*tick) // in which b must not take over
				a.setDigest("written through another endpoint")
				b.until(func(s State) bool { return s.ConfigDiffers })
				a.until(active)
				a.wantTerms(generation)
				b.wantTerms()
				b.stop()
			})
			etcd[0].Stop()
			etcd[0].Start()
		}
	}
}

// etcd keeps every revision by default, so the active member must write only when there is news.
func TestActiveMemberAnswersEachElectionOnce(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.NewCluster(t, 3, etcdtest.Options{})
	etcd.Lead(etcd[0])
	a, b, generation := pair(t, steady(etcd.Config()), steady(etcd.Config()))
	client := etcd[0].Client()
	defer client.Close()
	for _, leader := range etcd[1:] {
		etcd.Lead(leader)
		var answer *clientv3.GetResponse
		testenv.Eventually(t, patience, func() (err error) {
			if answer, err = client.Get(t.Context(), "/mcastd/leader"); err != nil {
				return err
			}
			if want := fmt.Sprintf(`"raft_term":%d,"ttl":60`, answer.Header.RaftTerm); !strings.Contains(string(answer.Kvs[0].Value), want) {
				return fmt.Errorf("the leader key is %s, without %s", answer.Kvs[0].Value, want)
			}
			return nil
		})
		time.Sleep(3 * tick)
		later, err := client.Get(t.Context(), "/mcastd/leader")
		if err != nil {
			t.Fatal(err)
		}
		if later.Header.RaftTerm == answer.Header.RaftTerm && later.Header.Revision != answer.Header.Revision {
			t.Errorf("etcd went from revision %d to %d in one Raft term", answer.Header.Revision, later.Header.Revision)
		}
	}
	a.wantTerms(generation)
	b.wantTerms()
}
