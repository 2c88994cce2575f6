package controller_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/cluster"
)

const clusterTable = "[cluster]\netcd = [\"http://127.0.0.1:2379\"]\n"

// pair is two daemons, each at an address to which every switch connects.
type pair struct {
	active, standby member
	generation      uint64
}

type member struct {
	*controller.Controller
	stop    func()
	dial    *dialer
	results chan cluster.State
}

const secondAddress = "second"

func (r *rig) dialerOf(addr string) *dialer {
	if addr == secondAddress {
		return &r.secondDial
	}
	return &r.dial
}

func (r *rig) addStandby() {
	r.cluster = &pair{active: member{dial: &r.dial}, standby: member{stop: func() {}}}
	r.net.Connect(secondAddress)
}

func (r *rig) daemons() int {
	if r.cluster != nil {
		return 2
	}
	return 1
}

func (r *rig) newMember(toml string, at *dialer) member {
	m := member{dial: at, results: make(chan cluster.State)}
	m.Controller, m.stop = r.run(toml, at, controller.WithElection(m.results))
	return m
}

// promote returns once m has heard that it is active.
func (r *rig) promote(m member) {
	r.cluster.generation++
	r.cluster.active, r.c, r.stop = m, m.Controller, m.stop
	for range 2 {
		m.results <- cluster.State{Active: true, Generation: r.cluster.generation, EtcdReachable: true}
	}
}

// takeOver makes the standby active. The other daemon dies and a new one stands by in its place, or it lives to hear of its defeat.
func (r *rig) takeOver(toml string, dies bool) {
	old := r.cluster.active
	if dies {
		old.stop()
		old = r.newMember(toml, old.dial)
	}
	r.promote(r.cluster.standby)
	old.results <- cluster.State{Generation: r.cluster.generation, EtcdReachable: true}
	r.cluster.standby = old
}

func (r *rig) startPair(toml string) {
	r.addStandby()
	r.start(toml)
	r.cluster.standby = r.newMember(toml, &r.secondDial)
}

func TestTakeoverIsSettledOnlyOnceItKnowsTheLinks(t *testing.T) {
	toml := clusterTable + declare("video", video, "s1:1", rim...)
	for _, waited := range []time.Duration{time.Second, 11 * time.Second, 2 * time.Minute} {
		simulate(t, 8, wheel(7), func(r *rig) {
			r.startPair(toml)
			r.keepsDelivering("s1:1", video, rim...)
			writes := r.writes()
			// The second is a daemon that has been active before.
			for range 2 {
				time.Sleep(waited)
				for _, l := range r.links {
					l.A.SetDelay(l.APort, 20*time.Millisecond)
				}
				r.takeOver(toml, false)
				for s := r.c.Status(); s.Role != controller.Active || s.Links < 2*len(r.links); s = r.c.Status() {
					if s.Role == controller.Active && s.Settled {
						r.t.Fatalf("after waiting %v, settled with %d of %d link directions", waited, s.Links, 2*len(r.links))
					}
					time.Sleep(time.Millisecond)
				}
				r.rest()
			}
			if r.writes() != writes {
				r.t.Errorf("after waiting %v, the takeovers cost %d messages", waited, r.writes()-writes)
			}
		})
	}
}

func TestTakeoverWaitsForNoStalledSwitch(t *testing.T) {
	toml := clusterTable + declare("video", video, "s1:1", "s2:1") + "open = true\n"
	simulate(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		r.startPair(toml)
		time.Sleep(time.Minute)
		r.sw(4).Stall(true)
		r.takeOver(toml, true)
		time.Sleep(100 * time.Millisecond)
		r.join("s3:1")
		r.within(1500*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1", "s3:1") })
	})
}

func TestRefusalFromAnEarlierTermDeposesNobody(t *testing.T) {
	toml := clusterTable + declare("video", video, "s1:1", "s2:1")
	simulate(t, 3, ring(3), func(r *rig) {
		r.startPair(toml)
		time.Sleep(time.Second)
		// s1 has the first daemon's probes yet to refuse when that daemon becomes active again.
		first := r.cluster.active
		r.sw(1).SetLag(time.Second)
		r.must(r.c.Apply(r.parse(toml + declare("more", "239.1.1.2", "s1:1", "s1:2"))))
		time.Sleep(100 * time.Millisecond)
		for range 2 {
			r.takeOver(toml, false)
			time.Sleep(100 * time.Millisecond)
		}
		time.Sleep(5 * time.Second)
		if role := first.Status().Role; role != controller.Active {
			r.t.Errorf("the daemon that won last is %s", role)
		}
	})
}

func TestDeposedDaemonStandsBy(t *testing.T) {
	toml := clusterTable + declare("video", video, "s1:1", "s2:1")
	simulateFailures(t, 3, ring(3), func(r *rig) {
		r.startPair(toml)
		time.Sleep(time.Second)
		old := r.cluster.active
		r.promote(r.cluster.standby)
		r.cluster.standby = old
		r.within(time.Second, func() error {
			if role := old.Status().Role; role != controller.Standby {
				return fmt.Errorf("the deposed daemon is %s", role)
			}
			return nil
		})
		r.rest()
		r.repairsPromptly()
	})
}
