package e2e

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/lab/labtest"
)

// machineDeath is a way for the active daemon to die together with one of etcd's three members.
type machineDeath struct {
	silent bool // both are frozen, so no connection is closed or refused
	leader bool // the member is etcd's leader
	inUse  bool // the member is the first in the standby's list, which it talks to, instead of the last
}

func (d machineDeath) String() string {
	return fmt.Sprintf("silent=%t,leader=%t,inUse=%t", d.silent, d.leader, d.inUse)
}

// BenchmarkMachineDeath is BenchmarkTakeover where the dead daemon takes an etcd member with it.
func BenchmarkMachineDeath(b *testing.B) {
	for _, leader := range []bool{true, false} {
		for _, silent := range []bool{true, false} {
			for _, inUse := range []bool{true, false} {
				death := machineDeath{silent: silent, leader: leader, inUse: inUse}
				b.Run(death.String(), death.measure)
			}
		}
	}
}

func (d machineDeath) measure(b *testing.B) {
	const trials, target = 5, 5 * time.Second
	program(b)
	l, etcd := labtest.Up(b, kiteSpec()), etcdtest.NewCluster(b, 3, etcdtest.Options{})
	p := startClusterPairOn(b, l, etcd, kiteConfig("s2")+withoutBypasses)
	victim, leader := etcd[2], etcd[1]
	if d.inUse {
		victim = etcd[0]
	}
	if d.leader {
		leader = victim
	}
	die := func() error {
		if d.silent {
			p.active.signal(syscall.SIGSTOP)
			victim.Freeze()
		} else {
			p.active.signal(syscall.SIGKILL)
			victim.Stop()
		}
		return l.LinkDown("s1", "s2")
	}
	var ours outages
	for b.Loop() {
		for range trials {
			// A standby that has just started talks to the first member.
			p.standby.stop(syscall.SIGKILL)
			etcd.Lead(leader)
			p.standby.start()
			p.awaitRoles(l)
			p.active.awaitGroup("video", reachesS4From("s2"))
			ours = append(ours, outageOf(b, l, die))
			must(b, l.LinkUp("s1", "s2"))
			p.swap(l)
			victim.Stop()
			victim.Start()
		}
	}
	if ours.report(b, "mcastd"); slices.Max(ours) > target {
		b.Errorf("the longest outage was %v; the target is %v", slices.Max(ours), target)
	}
}
