package controller_test

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/simswitch"
)

func (r *rig) warns(text string) {
	r.t.Helper()
	r.within(patience, func() error {
		if warnings := strings.Join(r.c.Status().Warnings, "\n"); !strings.Contains(warnings, text) {
			return fmt.Errorf("no warning says %q: %s", text, warnings)
		}
		return nil
	})
}

// repairsPromptly checks that whatever is going on holds up no repair of video from s1 to s2.
func (r *rig) repairsPromptly() {
	r.t.Helper()
	r.link(1, 2).SetCarrier(false)
	r.within(100*time.Millisecond, func() error { return r.reaches("s1:1", video, "s2:1") })
}

func TestSecondSwitchWithAKnownDPID(t *testing.T) {
	simulateFailures(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		twin := r.net.AddSwitch(simswitch.SwitchConfig{Name: "twin", DPID: 2})
		r.warns("refused switch twin at memory: its datapath id 0000000000000002 is that of s2")
		time.Sleep(time.Minute)
		if s := twin.Stats(); s.Flows > 0 || r.sw(2).Stats().Connects != 1 || strings.Count(r.log.String(), "refused switch twin") != 1 {
			r.t.Errorf("the twin has %+v, and s2 %+v", s, r.sw(2).Stats())
		}
		r.repairsPromptly()
	})
}

func TestStalledSwitchDelaysNoOther(t *testing.T) {
	simulateFailures(t, 4, append(ring(3), [2]int{1, 4}), func(r *rig) {
		toml := declare("video", video, "s1:1", "s2:1")
		r.start(toml)
		r.sw(4).Stall(true)
		for i := range 2000 {
			toml += declare(fmt.Sprint("g", i), fmt.Sprintf("239.2.%d.%d", i/250, i%250), "s1:2", "s4:1")
		}
		r.must(r.c.Apply(r.parse(toml)))
		time.Sleep(time.Second)
		r.repairsPromptly()
		time.Sleep(30 * time.Second)
		r.sw(4).Stall(false)
		r.within(patience, func() error {
			if s := r.c.Status(); s.Groups.Installed != 2001 {
				return fmt.Errorf("groups: %+v", s.Groups)
			}
			return nil
		})
	})
}

func TestConnectionsThatAreNoSwitch(t *testing.T) {
	for name, tc := range map[string]struct{ sends, warning string }{
		"silence":      {"", "refused a connection"},
		"HTTP":         {"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", "refused a connection"},
		"short length": {"\x04\x00\x00\x01\x00\x00\x00\x00", "refused a connection"},
		"OpenFlow 1.0": {"\x01\x00\x00\x08\x00\x00\x00\x01", "protocols=OpenFlow13"},
	} {
		t.Run(name, func(t *testing.T) {
			simulateFailures(t, 3, ring(3), func(r *rig) {
				r.start(declare("video", video, "s1:1", "s2:1"))
				conn, err := (*r.dial.Load())(context.Background())
				r.must(err)
				defer conn.Close()
				_, err = io.WriteString(conn, tc.sends)
				r.must(err)
				r.repairsPromptly()
				r.must(conn.SetReadDeadline(time.Now().Add(patience)))
				if _, err := io.Copy(io.Discard, conn); err != nil {
					r.t.Errorf("the connection was not closed: %v", err)
				}
				r.warns(tc.warning)
			})
		})
	}
}

func TestFloodOfPacketIns(t *testing.T) {
	simulateFailures(t, 3, ring(3), func(r *rig) {
		r.start(declare("video", video, "s1:1", "s2:1"))
		for i := range 5000 {
			r.igmp("s3:2", igmpReport, netip.AddrFrom4([4]byte{239, 9, 0, byte(i)}))
			if i%100 == 0 {
				time.Sleep(time.Millisecond)
			}
		}
		r.repairsPromptly()
		r.rest()
		r.warns("port s3:2 sends the controller more than 1000 packets a second")
		if n := r.c.Status().Counters; n.DroppedPacketIns < 3000 || n.LinkFailures != 2 {
			r.t.Errorf("counters: %+v", n)
		}
	})
}

func TestSwitchThatIsNotOpenVSwitch(t *testing.T) {
	simulate(t, 2, nil, func(r *rig) {
		plain := r.net.AddSwitch(simswitch.SwitchConfig{Plain: true})
		r.links = []simswitch.Link{r.net.AddLink(r.sw(1), plain, simswitch.LinkConfig{}), r.net.AddLink(plain, r.sw(2), simswitch.LinkConfig{})}
		r.start(declare("video", video, "s1:1", "s2:1"))
		r.delivers("s1:1", video, "s2:1")
		if n := plain.Stats().Refused; n != 0 {
			r.t.Errorf("the switch refused %d messages", n)
		}
	})
}

// Mininet connects and hangs up to see whether a controller is there, and so do health checks.
func TestCheckOfThePortIsNoWarning(t *testing.T) {
	simulate(t, 3, ring(3), func(r *rig) {
		r.start("")
		conn, err := (*r.dial.Load())(context.Background())
		r.must(err)
		r.must(conn.Close())
		time.Sleep(time.Second)
		if warnings := r.c.Status().Warnings; len(warnings) > 0 {
			r.t.Errorf("warnings: %q", warnings)
		}
	})
}
