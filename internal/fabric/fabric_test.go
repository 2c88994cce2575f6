package fabric_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

func TestSwitchIsUpOnceItHasItsBase(t *testing.T) {
	connected(t, 0, func(r *rig) {
		ovs, plain := r.addSwitch(simswitch.SwitchConfig{}), r.addSwitch(simswitch.SwitchConfig{Plain: true})
		plain.SetLag(100 * time.Millisecond)
		r.hears(atOnce, "s1 found 0", "s1 up", "s2 found 0")
		r.equal("arriving", r.Arriving(), true)
		r.hears(100*time.Millisecond, "s2 up")
		r.equal("arriving, busy, refusals", []any{r.Arriving(), r.Busy(), r.net.Stats().Refused}, "[false false 0]")

		before := ovs.Stats().Flows
		r.base.Membership = true
		r.RebaseAll()
		r.hears(atOnce)
		r.equal("the base has grown", before > 0 && ovs.Stats().Flows > before, true)
		ovs.SetCarrier(2, false)
		r.hears(atOnce, "s1 port 2 false")
	})
}

func TestEditsAreConfirmedOnceAcrossConnections(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.put(1, 1, schedule.Join)
		r.Edit(1, schedule.Change)
		r.equal("busy", r.Busy(), true)
		r.hears(atOnce, "s1 confirmed 2")
		r.holds(1, 1)

		// One edit is lost with the connection, and one is made while there is none.
		r.net.Hold()
		r.put(1, 2, schedule.Join)
		r.hears(atOnce)
		r.sw(1).Disconnect()
		r.net.Release()
		r.hears(atOnce, "s1 down")
		r.put(1, 3, schedule.Join)
		r.equal("busy", r.Busy(), false)
		r.sw(1).Reconnect()
		r.hears(reconnected, "s1 confirmed 2", "s1 up")
		r.holds(1, 3)
	})
}

func TestReturningSwitch(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile     func(*rig)
		heard         []string
		groups, reads int
	}{
		"unchanged": {func(*rig) {}, []string{"s1 up"}, 1, 1},
		"restarted": {func(r *rig) { r.sw(1).Restart() }, []string{"s1 up"}, 1, 2},
		"forgotten": {func(r *rig) { r.Forget(1) }, []string{"s1 found 1", "s1 up"}, 0, 2},
	} {
		t.Run(name, func(t *testing.T) {
			connected(t, 1, func(r *rig) {
				// That does nothing to a connected switch.
				r.Forget(1)
				r.put(1, 1, schedule.Join)
				r.hears(atOnce, "s1 confirmed 1")
				r.sw(1).Disconnect()
				r.hears(atOnce, "s1 down")
				c.meanwhile(r)
				r.sw(1).Reconnect()
				r.hears(reconnected, c.heard...)
				r.holds(1, c.groups)
				r.equal("readings", r.server.Counters.TableReads, c.reads)
			})
		})
	}
}

func TestRefusedEntryIsReportedAndTriedAgain(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.sw(1).SetLimits(simswitch.NoLimit, 0)
		tree := r.put(1, 1, schedule.Join)
		r.hears(atOnce, "s1 confirmed 1")
		r.equal("refused, and refusing", []any{r.Table(1).Refusal(tree) != nil, len(r.Refusing())}, "[true 1]")
		r.sw(1).SetLimits(simswitch.NoLimit, simswitch.NoLimit)
		r.hears(schedule.AuditEvery)
		r.holds(1, 1)
		r.equal("refusing", r.Refusing(), "[]")
	})
}

func TestEditThatMeetsAStrayEntryIsConfirmedOnlyOnceItHolds(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.equal("Edit", r.sw(1).Edit(openflow.GroupMod{Command: openflow.GroupAdd, ID: layout.FirstGroup}), nil)
		r.put(1, 1, schedule.Join)
		r.net.Hold()
		r.hears(atOnce)
		r.equal("a message waited", r.net.Step(), true)
		r.hears(atOnce)
		r.net.Release()
		r.hears(atOnce, "s1 confirmed 1")
		r.equal("buckets", len(r.sw(1).Groups()[0].Buckets), 1)
	})
}

func TestStalledSwitchGetsOnlyWhatIsWantedWhenItWakes(t *testing.T) {
	connected(t, 2, func(r *rig) {
		r.sw(1).Stall(true)
		r.put(1, 1, schedule.Join)
		r.put(2, 1, schedule.Join)
		r.hears(schedule.StalledAfter-atOnce, "s2 confirmed 1")
		r.hears(2*atOnce, "s1 stalled true")
		r.put(1, 2, schedule.Change)
		r.hears(atOnce)
		r.Edit(1, schedule.Change).Remove(2)
		r.hears(atOnce)
		r.sw(1).Stall(false)
		r.hears(atOnce, "s1 stalled false", "s1 confirmed 1", "s1 confirmed 2")
		r.equal("group messages", r.sw(1).Stats().GroupMods, 1)
	})
}

func TestRepairHasAHeadStartOnRemovals(t *testing.T) {
	connected(t, 2, func(r *rig) {
		r.put(1, 1, schedule.Repair)
		r.put(2, 1, schedule.Change)
		r.Flush(schedule.Calm)
		r.equal("unsent at s1 and s2", []bool{r.Table(1).Dirty(), r.Table(2).Dirty()}, []bool{false, true})
		r.hears(atOnce, "s1 confirmed 1", "s2 confirmed 1")
	})
}

func TestSwitchThatHangsAsItArrivesIsNotWaitedFor(t *testing.T) {
	connected(t, 0, func(r *rig) {
		r.addSwitch(simswitch.SwitchConfig{}).SetLag(5 * time.Second)
		r.hears(schedule.HungAfter, "s1 found 0")
		r.equal("arriving", r.Arriving(), true)
		r.hears(2 * schedule.StalledAfter)
		r.equal("arriving", r.Arriving(), false)
		r.hears(5*time.Second, "s1 up")
	})
}

func TestRushGathersOnlyPlannedEdits(t *testing.T) {
	for pace, gather := range map[schedule.Pace]time.Duration{schedule.Rushed: schedule.MinGather, schedule.Yielding: schedule.MinGather + schedule.YieldFor} {
		connected(t, 2, func(r *rig) {
			r.pace = pace
			for v := range flows.Version(2) {
				r.put(1, v+1, schedule.Change)
				r.put(2, v+1, schedule.Change)
				r.hears(atOnce)
			}
			r.put(2, 3, schedule.Join)
			r.hears(gather-3*atOnce, "s2 confirmed 3")
			r.hears(atOnce, "s1 confirmed 2")
		})
	}
}

func deleteGroups(r *rig, sw int) {
	r.equal("Edit", r.sw(sw).Edit(openflow.GroupMod{Command: openflow.GroupDelete, ID: layout.FirstGroup}), nil)
}

func TestAuditReadsOnlyASwitchThatDiffers(t *testing.T) {
	connected(t, 1, func(r *rig) {
		r.put(1, 1, schedule.Join)
		r.hears(2*schedule.AuditEvery, "s1 confirmed 1")
		r.equal("readings", r.server.Counters.TableReads, 1)
		deleteGroups(r, 1)
		r.hears(schedule.AuditEvery)
		r.holds(1, 1)
		r.equal("readings, and entries restored", []uint64{r.server.Counters.TableReads, r.server.Counters.EntriesRestored}, "[2 1]")
	})
}

func TestReturningSwitchesWithRefusedEntriesAreReadInTurn(t *testing.T) {
	const switches = 2 * schedule.MaxReadings
	connected(t, switches, func(r *rig) {
		for sw := 1; sw <= switches; sw++ {
			r.sw(sw).SetLimits(simswitch.NoLimit, 0)
			r.put(openflow.DPID(sw), 1, schedule.Join)
		}
		r.run(atOnce)
		for _, s := range r.net.Switches() {
			s.Disconnect()
		}
		r.run(time.Second)
		for _, s := range r.net.Switches() {
			s.Reconnect()
		}
		for range reconnected / schedule.Tick {
			// Each step hears the answers to what the one before has asked.
			time.Sleep(schedule.Tick)
			synctest.Wait()
			before := r.server.Counters.TableReads
			if r.step(); r.server.Counters.TableReads-before > schedule.MaxReadings {
				r.t.Fatalf("%d switches were read at once", r.server.Counters.TableReads-before)
			}
		}
		r.equal("all are read again", r.server.Counters.TableReads >= 2*switches, true)
	})
}

func TestStalledSwitchesHoldUpNoReading(t *testing.T) {
	const healthy = schedule.MaxReadings + 1
	connected(t, healthy, func(r *rig) {
		r.put(healthy, 1, schedule.Join)
		r.run(atOnce)
		deleteGroups(r, healthy)
		for sw := 1; sw <= healthy; sw++ {
			r.sw(sw).Stall(sw != healthy)
			r.Reread(openflow.DPID(sw))
		}
		r.run(atOnce)
		r.holds(healthy, 0)
		r.run(2 * schedule.StalledAfter)
		r.holds(healthy, 1)
	})
}
