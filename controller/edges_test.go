package controller_test

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
)

func TestTreeThatLeavesADisconnectedSwitchMovesAgain(t *testing.T) {
	simulate(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.keepsDelivering("s1:1", video, "s2:1")
		r.sw(4).Disconnect()
		time.Sleep(time.Second)
		r.reload(weigh(1, 2, 10) + declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.expectState("video", controller.Degraded, "cannot move")
		r.reload(weigh(1, 2, 10) + declare("video", video, "s1:1", "s2:1"))
		r.expectState("video", controller.Installed, "")
		r.must(sameSet("edges", r.edges("video"), []string{"s1>s3", "s3>s2"}))
	})
}

func TestUnreachableReceiverLeavesDampingOn(t *testing.T) {
	simulateFailures(t, 4, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		before := r.c.Status().Counters.TreeChanges
		for range 30 {
			r.link(1, 2).SetCarrier(false)
			time.Sleep(300 * time.Millisecond)
			r.link(1, 2).SetCarrier(true)
			time.Sleep(700 * time.Millisecond)
		}
		if changes := r.c.Status().Counters.TreeChanges - before; changes > 4 {
			r.t.Errorf("30 flaps moved the tree %d times", changes)
		}
	})
}

func TestRepairDoesNotWaitForAJoinOnAStalledSwitch(t *testing.T) {
	simulateFailures(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.sw(4).Stall(true)
		r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s2:1", "s4:1", "s4:2"))))
		time.Sleep(time.Second)
		r.link(1, 2).SetCarrier(false)
		r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1", "s4:1") })
		r.sw(4).Stall(false)
		r.rest()
		r.delivers("s1:1", video, "s2:1", "s4:1", "s4:2")
		r.must(r.tidy())
	})
}

// The source's switch has no room for a second version, but its group can still be changed.
func TestRefusedRerouteHoldsUpNoRepairOrJoin(t *testing.T) {
	simulateFailures(t, 5, [][2]int{{1, 2}, {1, 3}, {3, 2}, {1, 4}, {1, 5}, {5, 4}}, func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.sw(1).SetLimits(simswitch.NoLimit, 1)
		r.reload(weigh(1, 2, 10) + declare("video", video, "s1:1", "s2:1", "s4:1"))
		r.expectState("video", controller.Degraded, "switch s1 refused an entry")
		r.link(1, 4).SetCarrier(false)
		r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1", "s4:1") })
		time.Sleep(time.Second)
		r.reload(weigh(1, 2, 10) + declare("video", video, "s1:1", "s1:2", "s2:1", "s4:1"))
		r.within(10*time.Second, func() error { return r.reaches("s1:1", video, "s1:2", "s2:1", "s4:1") })
	})
}

// mutedConn is a switch that hangs once the controller has begun to set it up.
type mutedConn struct {
	net.Conn
	muted atomic.Bool
}

func (c *mutedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	const setAsyncHeader = "\x04\x1c\x00\x20"
	if bytes.Contains(p[:n], []byte(setAsyncHeader)) {
		c.muted.Store(true)
	}
	return n, err
}

func (c *mutedConn) Write(p []byte) (int, error) {
	if c.muted.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func TestSwitchThatHangsAfterItsHandshakeHoldsUpNoReload(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start("")
		dial := *r.dial.Load()
		muting := func(ctx context.Context) (net.Conn, error) {
			conn, err := dial(ctx)
			return &mutedConn{Conn: conn}, err
		}
		r.dial.Store(&muting)
		r.net.AddSwitch(simswitch.SwitchConfig{})
		time.Sleep(100 * time.Millisecond)
		r.must(r.c.Apply(r.parse(declare("video", video, "s1:1", "s2:1"))))
		r.within(1500*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1") })
	})
}

func TestReceiverRenamedToItsAddressLosesNothing(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.sw(2).OnReceive(1, func(frame []byte) {
			const arp = "\x08\x06"
			if string(frame[12:14]) == arp {
				mac, reply := []byte{2, 0, 0, 0, 2, 1}, []byte{0, 1, 8, 0, 6, 4, 0, 2}
				answer := slices.Concat(frame[6:12], mac, []byte(arp), reply, mac, frame[38:42], frame[22:32])
				time.AfterFunc(time.Millisecond, func() { r.sw(2).Inject(1, answer) })
			}
		})
		r.start(declare("video", video, "s1:1", "s2:1"))
		r.keepsDelivering("s1:1", video, "s2:1")
		r.reload(declare("video", video, "s1:1", "10.0.2.1"))
		time.Sleep(time.Second)
		r.expectState("video", controller.Installed, "")
	})
}

func TestHostsAreHeardAsSoonAsSnoopingIsTurnedOn(t *testing.T) {
	toml := "[snooping]\nenabled = false\n" + declare("video", video, "s1:1", "s2:1")
	simulate(t, 3, ring(3), func(r *rig) {
		// Its answer to the first query comes before the switch would show it to the controller.
		var queries atomic.Int32
		r.sw(3).OnReceive(1, func(frame []byte) {
			if p, _ := hostframe.Parse(frame); p.IsMembership() && p.Src.IsUnspecified() && p.Payload[0] == 0x11 && queries.Add(1) > 1 {
				r.join("s3:1")
			}
		})
		r.start(toml)
		r.must(r.c.Apply(r.parse(toml + "open = true\n")))
		r.reachesWithin(time.Second, "s2:1", "s3:1")
	})
}

func TestChangeThatADisconnectedSwitchHasNotHeardIsShown(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1", "s2:2"))
		r.sw(2).Disconnect()
		time.Sleep(time.Second)
		r.expectState("video", controller.Degraded, "s2:1 is unverified")
		r.reload(declare("video", video, "s1:1", "s2:1"))
		r.delivers("s1:1", video, "s2:1", "s2:2")
		r.expectState("video", controller.Degraded, "switch s2 has lost its controller connection, and forwards as it did before")
		if counts := r.c.Status().Groups; counts.Degraded != 1 {
			r.t.Errorf("status counts %+v", counts)
		}
		r.sw(2).Reconnect()
		time.Sleep(2 * time.Second)
		r.delivers("s1:1", video, "s2:1")
		r.expectState("video", controller.Installed, "")
		r.sw(2).Disconnect()
		time.Sleep(time.Second)
		r.expectState("video", controller.Degraded, "s2:1 is unverified")
	})
}

func TestPacketsOnTheirWayOutliveTheDeclarationOfAJoinedGroup(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s3:1") + "open = true\n")
		r.igmp("s2:1", igmpReport, netip.MustParseAddr(video))
		time.Sleep(time.Second)
		r.delivers("s1:1", video, "s2:1", "s3:1")
		r.must(r.c.Apply(r.parse("")))
		for _, want := range []int{1, 0} {
			time.Sleep(700 * time.Millisecond)
			if held := len(treeGroups(r.sw(2))); held != want {
				r.t.Errorf("s2 holds %d groups, want %d", held, want)
			}
		}
	})
}
