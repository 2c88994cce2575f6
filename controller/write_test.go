package controller_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/written"
)

func (r *rig) writable() string {
	return fmt.Sprintf("[api]\nwrite = true\ntoken = 'secret'\nstate_file = %q\n", filepath.Join(r.t.TempDir(), "state.toml"))
}

func putGroup(name, keys string) controller.WriteChange {
	return controller.WriteChange{Op: written.PutGroup, Group: name, Keys: []byte(keys)}
}

var (
	putLecture    = putGroup("lecture", `{"address": "239.1.1.1", "source": "s1:1", "receivers": ["s1:2", "s3:1"]}`)
	deleteLecture = controller.WriteChange{Op: written.DeleteGroup, Group: "lecture"}
)

// write makes a change, waits for it, and checks why it is not ready. An empty reason stands for ready.
func (r *rig) write(change controller.WriteChange, reason string) {
	r.t.Helper()
	results, err := r.c.Write(r.t.Context(), []controller.WriteChange{change})
	r.must(err)
	wait := patience
	if reason != "" {
		wait = 2 * time.Second
	}
	ctx, cancel := context.WithTimeout(r.t.Context(), wait)
	defer cancel()
	if p := r.c.Await(ctx, results)[0]; p.Ready != (reason == "") || !strings.Contains(p.Reason, reason) {
		r.t.Fatalf("%s: %+v, want the reason %q", change.Op, p, reason)
	}
}

func TestRemovalIsReadyOnlyOnceNoPacketEnters(t *testing.T) {
	for name, upset := range map[string]func(r *rig, toml string){
		"at rest": func(*rig, string) {},
		"at once after a restart": func(r *rig, toml string) {
			r.launch(toml)
		},
		"during discovery": func(r *rig, toml string) {
			r.launch(toml)
			for r.c.Status().Switches < 4 {
				time.Sleep(10 * time.Millisecond)
			}
		},
		"repeated while the switch is stalled": func(r *rig, _ string) {
			r.sw(1).Stall(true)
			r.write(deleteLecture, "switch s1")
			r.write(deleteLecture, "switch s1")
			r.sw(1).Stall(false)
		},
		"repeated after a restart": func(r *rig, toml string) {
			r.sw(1).Disconnect()
			r.write(deleteLecture, "switch s1")
			r.launch(toml)
			r.sw(1).Reconnect()
			for r.c.Status().Switches < 4 {
				time.Sleep(10 * time.Millisecond)
			}
		},
		"after the source has left a disconnected switch": func(r *rig, _ string) {
			r.sw(1).Disconnect()
			time.Sleep(time.Second)
			r.write(putGroup("lecture", `{"address": "239.1.1.1", "source": "s2:1", "receivers": "s3:1"}`), "")
			r.write(deleteLecture, "switch s1 has lost its controller connection")
			r.write(deleteLecture, "switch s1 has lost its controller connection")
			r.sw(1).Reconnect()
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 4, ring(4), func(r *rig) {
				toml := r.writable()
				r.start(toml)
				r.write(putLecture, "")
				r.must(r.reaches("s1:1", "239.1.1.1", "s1:2", "s3:1"))
				r.rest()
				upset(r, toml)
				r.write(deleteLecture, "")
				r.must(r.reaches("s1:1", "239.1.1.1"))
			})
		})
	}
}

func TestWrittenGroupMovesIntoTheFileWithoutLoss(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		toml := r.writable()
		r.start(toml)
		r.write(putLecture, "")
		r.keepsDelivering("s1:1", "239.1.1.1", "s1:2", "s3:1")
		r.start(toml)
		r.reload(toml + declare("lecture", "239.1.1.1", "s1:1", "s1:2", "s3:1"))
		r.write(deleteLecture, "")
		if warnings := r.c.Status().Warnings; len(warnings) > 0 {
			t.Error(warnings)
		}
	})
}

func TestClusterDoesNotOverlookAStateFile(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		toml := r.writable()
		r.start(toml)
		r.write(putLecture, "")
		cfg := r.parse(toml)
		cfg.Cluster = config.DefaultCluster("http://127.0.0.1:1")
		if err := controller.CheckStateFile(cfg); err == nil || !strings.Contains(err.Error(), "which a cluster would not know") {
			t.Errorf("with [cluster]: %v", err)
		}
	})
}

func TestRemovingManyGroupsSparesTheHosts(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(r.writable())
		const groups = 50
		for i := range groups {
			r.write(putGroup(fmt.Sprint(i), fmt.Sprintf(`{"address": "239.1.2.%d", "source": "s1:1", "receivers": "s2:1"}`, i)), "")
		}
		// The first queries after a start are over by then.
		time.Sleep(100 * time.Second)
		var queries atomic.Int64
		r.sw(4).OnReceive(2, func(frame []byte) {
			const igmp = 2
			if binary.BigEndian.Uint16(frame[12:]) == 0x0800 && frame[23] == igmp {
				queries.Add(1)
			}
		})
		for i := range groups {
			r.write(controller.WriteChange{Op: written.DeleteGroup, Group: fmt.Sprint(i)}, "")
		}
		during := queries.Load()
		if time.Sleep(schedule.QueryEveryPortEvery); during == 0 || during > 5 || queries.Load() == during {
			t.Errorf("a bystander got %d queries during the removals, and %d after the last", during, queries.Load()-during)
		}
	})
}

func TestDrainIsNotSafeJustAfterAWriteThatHasToCrossIt(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		r.start(r.writable())
		r.write(controller.WriteChange{Op: written.Drain, From: "s1", To: "s2"}, "")
		r.sw(3).SetLag(100 * time.Millisecond)
		_, err := r.c.Write(r.t.Context(), []controller.WriteChange{putLecture})
		r.must(err)
		r.within(patience, func() error {
			switch d := r.c.Drains()[0]; d.State {
			case controller.DrainSafe:
				t.Fatal("it is said to be safe")
			case controller.DrainDraining:
				return errors.New(d.Reason)
			default:
			}
			return nil
		})
	})
}

func TestDryRunForeseesTheWrite(t *testing.T) {
	simulate(t, 7, wheel(6), func(r *rig) {
		r.start(r.writable())
		for _, change := range []controller.WriteChange{
			putGroup("lecture", `{"address": "239.1.1.1", "source": "s1:1", "receivers": ["s2:1", "s3:1", "s4:1", "s5:1"], "stretch": 2}`),
			{Op: written.Drain, From: "s2", To: "s3"},
			{Op: written.Drain, From: "s1", To: "s4"},
			deleteLecture,
		} {
			before, sent := r.c.Groups(), r.writes()
			_, plan, err := r.c.PlanWrite(t.Context(), []controller.WriteChange{change})
			r.must(err)
			if r.rest(); r.writes() != sent || len(r.c.Groups()) != len(before) {
				t.Fatalf("%s: the dry run has changed something", change.Op)
			}
			r.write(change, "")
			r.rest()
			var foreseen []controller.Group
			if len(plan.Changes) == 0 {
				foreseen = before
			} else if after := plan.Changes[0].After; after != nil {
				foreseen = append(foreseen, *after)
			}
			if want, got := linksOf(foreseen), linksOf(r.c.Groups()); !slices.Equal(want, got) {
				t.Errorf("%s: the plan has %v, and the switches %v", change.Op, want, got)
			}
		}
	})
}

func TestDryRunOfADrainWarnsOfUnicastHosts(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(r.writable() + "[unicast]\nenabled = true\n")
		_, plan, err := r.c.PlanWrite(t.Context(), []controller.WriteChange{{Op: written.Drain, From: "s2"}})
		if r.must(err); len(plan.Warnings) != 1 || !strings.Contains(plan.Warnings[0], "if unicast knows a host on it") {
			t.Errorf("the warnings are %q", plan.Warnings)
		}
	})
}

func linksOf(groups []controller.Group) (links []string) {
	for _, g := range groups {
		for _, e := range g.Trees[0].Edges {
			links = append(links, e.From+">"+e.To)
		}
	}
	slices.Sort(links)
	return links
}

func TestWrittenGroupIsSentInOneStep(t *testing.T) {
	simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
		r.start(r.writable())
		const lag = 40 * time.Millisecond
		r.sw(3).SetLag(lag)
		_, err := r.c.Write(t.Context(), []controller.WriteChange{putLecture})
		r.must(err)
		time.Sleep(lag / 2)
		r.must(r.reaches("s1:1", "239.1.1.1", "s1:2"))
		r.expectState("lecture", controller.Pending, "")
		r.write(putLecture, "")
		r.must(r.reaches("s1:1", "239.1.1.1", "s1:2", "s3:1"))
	})
}

func TestWrittenGroupThatASwitchRefuses(t *testing.T) {
	for refuser := 1; refuser <= 3; refuser++ {
		simulate(t, 3, [][2]int{{1, 2}, {2, 3}}, func(r *rig) {
			r.start(r.writable())
			r.sw(refuser).SetLimits(simswitch.NoLimit, len(r.sw(refuser).Groups())+1)
			r.write(putGroup("filler", `{"address": "239.9.9.9", "source": "s1:1", "receivers": "s3:1"}`), "")
			r.write(putLecture, fmt.Sprint("s", refuser))
			r.sw(refuser).SetLimits(simswitch.NoLimit, simswitch.NoLimit)
			r.write(putLecture, "")
			r.delivers("s1:1", "239.1.1.1", "s1:2", "s3:1")
			r.rest()
			r.must(r.tidy())
		})
	}
}

func TestWrittenGroupTakesOverALearnedOneWithoutLoss(t *testing.T) {
	simulateGuarded(t, "", []string{"s2:1", "s3:1"}, func(r *rig) {
		r.reload(r.writable())
		r.keepsDelivering("s1:1", guardedGroup, "s3:1")
		r.sw(2).SetLag(20 * time.Millisecond)
		r.write(putLecture, "")
		r.rest()
		r.delivers("s1:1", guardedGroup, "s1:2", "s3:1")
	})
}

func TestWrittenGroupIsReadyUnderASenderThatWasLearned(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(r.writable())
		r.comesToReach()
		r.write(putLecture, "")
		r.must(r.reaches("s1:1", guardedGroup, "s1:2", "s3:1"))
	})
}
