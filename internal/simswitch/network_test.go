package simswitch_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/testenv"
	of "github.com/mcastd/mcastd/openflow"
)

// pair is two switches with a host on port 1 and the link on port 2. Frames go from a's host to b's.
type pair struct {
	*simswitch.Network
	a, b *simswitch.Switch
	link simswitch.Link
	got  chan []byte
}

func newPair(t *testing.T, opts simswitch.Options, link simswitch.LinkConfig) pair {
	p := pair{Network: newNetwork(t, opts), got: make(chan []byte, 16)}
	p.a, p.b = p.AddSwitch(simswitch.SwitchConfig{}), p.AddSwitch(simswitch.SwitchConfig{})
	p.a.AddHost()
	p.b.OnReceive(p.b.AddHost(), func(frame []byte) { p.got <- frame })
	p.link = p.AddLink(p.a, p.b, link)
	for _, s := range p.Switches() {
		edit(t, s, of.FlowMod{Actions: actions(out(of.PortFlood))})
	}
	return p
}

func (p pair) delivers(t *testing.T, want bool) {
	t.Helper()
	traced := len(p.Trace(p.a, 1, udp("239.1.1.1")).Deliveries) == 1
	if len(p.got) != 0 {
		t.Fatal("tracing delivered a frame")
	}
	p.a.Inject(1, udp("239.1.1.1"))
	if got := len(p.got) == 1; got != want || traced != want {
		t.Fatalf("delivered %v and traced %v, want %v", got, traced, want)
	} else if got {
		<-p.got
	}
}

func TestIdentity(t *testing.T) {
	p := newPair(t, simswitch.Options{}, simswitch.LinkConfig{SpeedKbps: 1000})
	_, c := attach(t, p.b)
	ports := c.Ports()
	if c.DPID() != 2 || c.Name() != "s2" || !c.IsOpenVSwitch() || len(ports) != 3 ||
		ports[1].Name != "s2-eth2" || ports[1].SpeedKbps != 1000 || !ports[1].Up() {
		t.Errorf("%v %q %+v %+v", c.DPID(), c.Name(), c.Desc(), ports)
	}
}

func TestPlainSwitchRefusesExtensions(t *testing.T) {
	_, c := attach(t, newNetwork(t, simswitch.Options{}).AddSwitch(simswitch.SwitchConfig{Plain: true}))
	r := c.try(of.SetControllerID{ID: 1}, of.FlowMod{Match: of.Match{Reg7Mask: 1}},
		of.FlowMod{Actions: actions(of.ToController{})}, of.FlowMod{Actions: actions(of.Resubmit{})},
		of.FlowMod{Actions: actions(of.SetReg7Bit{})}, of.FlowMod{Actions: actions(out(of.PortController))})
	if c.IsOpenVSwitch() || len(r.Refused) != 5 || r.Refused[4].Index != 4 {
		t.Errorf("%+v refused %v", c.Desc(), r.Refused)
	}
}

func TestLinkFaults(t *testing.T) {
	p := newPair(t, simswitch.Options{}, simswitch.LinkConfig{})
	_, c := attach(t, p.b)
	p.delivers(t, true)
	for _, up := range []bool{false, true} {
		p.link.SetCarrier(up)
		if m := expect[of.PortStatus](c); m.Reason != of.PortModified || m.Port.No != 2 || m.Port.Up() != up {
			t.Errorf("carrier %v: %+v", up, m)
		}
		p.delivers(t, up)
	}
	p.link.Reverse().Silence(true)
	p.delivers(t, true)
	p.link.Silence(true)
	p.delivers(t, false)
	if c.do(); len(c.events) != 0 || p.link.Carries() {
		t.Error("a silent link must carry nothing, and report nothing")
	}
	p.b.RemovePort(2)
	if m := expect[of.PortStatus](c); m.Reason != of.PortDeleted || p.a.Ports()[1].Up() {
		t.Errorf("after removal: %+v, and the peer is %+v", m, p.a.Ports()[1])
	}
	if no := p.b.AddHost(); expect[of.PortStatus](c).Port.No != no {
		t.Error("a new port is not reported")
	}
}

func TestOneWayLinkWithDelay(t *testing.T) {
	const delay = 20 * time.Millisecond
	p := newPair(t, simswitch.Options{}, simswitch.LinkConfig{OneWay: true, Delay: delay})
	start := time.Now()
	p.a.Inject(1, udp("239.1.1.1"))
	if receive(t, p.got); time.Since(start) < delay {
		t.Error("the frame came early")
	}
	if back := p.Trace(p.b, 1, udp("239.1.1.1")); len(back.Deliveries) != 0 {
		t.Errorf("the wrong way: %+v", back)
	}
}

func TestSwitchFaults(t *testing.T) {
	p := newPair(t, simswitch.Options{}, simswitch.LinkConfig{})
	ctl, c := attach(t, p.a)
	_, neighbour := attach(t, p.b)

	p.a.Disconnect()
	receive(t, c.ended)
	p.delivers(t, true)
	p.a.Reconnect()
	c = ctl.next()

	p.a.Stall(true)
	answered := make(chan of.Result, 1)
	c.Do([]of.Message{allGroup(1)}, func(r of.Result) { answered <- r })
	if neighbour.do(); len(answered) != 0 || len(p.a.Groups()) != 0 {
		t.Error("a stalled switch read a message")
	}
	p.a.Stall(false)
	if r := receive(t, answered); r.Err != nil || len(p.a.Groups()) != 1 {
		t.Errorf("after the stall: %+v", r)
	}

	p.a.Kill(false)
	receive(t, c.ended)
	p.delivers(t, false)
	if neighbour.do(); len(neighbour.events) != 0 {
		t.Error("the neighbour noticed, with its carrier up")
	}
	p.a.Kill(true)
	if expect[of.PortStatus](neighbour).Port.Up() {
		t.Error("the neighbour kept its carrier")
	}
	p.a.Restart()
	ctl.next()
	if s := p.a.Stats(); !expect[of.PortStatus](neighbour).Port.Up() || s.Flows+s.Groups != 0 || s.Connections != 1 {
		t.Errorf("after the restart: %+v", s)
	}
}

func TestTraceCountsCopiesAndFindsLoops(t *testing.T) {
	p := newPair(t, simswitch.Options{}, simswitch.LinkConfig{})
	parallel, frame, version := p.AddLink(p.a, p.b, simswitch.LinkConfig{}), udp("239.1.1.1"), of.MAC{3, 0, 0, 0, 0, 7}
	if !p.Trace(p.a, 1, frame).Loop {
		t.Error("flooding over parallel links is a loop")
	}
	edit(t, p.a, allGroup(1, 1, 2, 3), of.FlowMod{Actions: actions(of.SetEthDst{MAC: version}, of.ToGroup{ID: 1})})
	edit(t, p.b, of.FlowMod{}, of.FlowMod{
		Priority: 1, Match: of.Match{EthDst: version}, Actions: actions(of.SetEthDst{MAC: groupMAC}, out(1)),
	})
	got := p.Trace(p.a, 1, frame)
	if got.Loop || !maps.Equal(got.Copies, map[string]int{"s1": 2, "s2": 2}) || len(got.Deliveries) != 2 ||
		!bytes.Equal(got.Deliveries[1].Frame, frame) || !slices.Equal(got.Hops, []simswitch.Link{p.link, parallel}) {
		t.Errorf("a doubled packet: %+v", got)
	}
	if p.a.Flows()[0].Packets != 0 {
		t.Error("tracing counted a packet")
	}
	edit(t, p.a, of.FlowMod{Actions: actions(of.Resubmit{})})
	if !p.Trace(p.a, 1, frame).Loop {
		t.Error("resubmitting for ever is a loop")
	}
}

func TestLimits(t *testing.T) {
	s := newNetwork(t, simswitch.Options{}).AddSwitch(simswitch.SwitchConfig{})
	s.SetLimits(1, 1)
	edit(t, s, allGroup(1), of.FlowMod{}, of.FlowMod{Cookie: 2})
	if err := s.Edit(allGroup(2)); !errors.Is(err, of.ErrOutOfGroups) {
		t.Error(err)
	}
	if err := s.Edit(of.FlowMod{Priority: 1}); !errors.Is(err, of.ErrTableFull) {
		t.Error(err)
	}
	s.SetLimits(simswitch.NoLimit, simswitch.NoLimit)
	edit(t, s, allGroup(2), of.FlowMod{Priority: 1})
}

func TestTimeouts(t *testing.T) {
	p := newPair(t, simswitch.Options{Second: time.Millisecond}, simswitch.LinkConfig{})
	_, c := attach(t, p.a)
	for want, m := range map[of.RemovedReason]of.FlowMod{
		of.RemovedIdleTimeout: {IdleTimeout: 5, HardTimeout: 60000},
		of.RemovedHardTimeout: {IdleTimeout: 60000, HardTimeout: 5},
	} {
		m.Flags = of.FlowSendRemoved
		c.do(m)
		if got := expect[of.FlowRemoved](c); got.Reason != want || got.Duration < 5*time.Millisecond {
			t.Errorf("%+v, want reason %d", got, want)
		}
	}
	c.do(of.FlowMod{IdleTimeout: 500, Flags: of.FlowSendRemoved})
	time.Sleep(10 * time.Millisecond)
	p.a.Inject(1, udp("239.1.1.1"))
	if got := expect[of.FlowRemoved](c); got.Packets == 1 && got.Duration < 510*time.Millisecond {
		t.Errorf("a packet did not prolong the flow: %+v", got)
	}
}

// Two switches get two changes each, the first switch's first. Every interleaving must turn up.
func TestShuffleReachesEveryOrder(t *testing.T) {
	order := make(chan string, 4)
	var p pair
	p = newPair(t, simswitch.Options{Shuffle: true, AfterChange: func(s *simswitch.Switch, m of.Message) {
		p.Trace(p.a, 1, udp("239.1.1.1"))
		if m.(of.FlowMod).Cookie != s.Flows()[0].Cookie {
			t.Error("the hook does not see its own change")
		}
		order <- fmt.Sprint(s, ".", m.(of.FlowMod).Cookie)
	}}, simswitch.LinkConfig{})
	_, a := attach(t, p.a)
	_, b := attach(t, p.b)
	seen := map[string]bool{}
	for deadline := time.Now().Add(patience); len(seen) < 6 && time.Now().Before(deadline); {
		for _, c := range []*client{a, b} {
			c.Do([]of.Message{of.FlowMod{Cookie: 1}, of.FlowMod{Cookie: 2}}, func(of.Result) {})
		}
		got := strings.Join([]string{receive(t, order), receive(t, order), receive(t, order), receive(t, order)}, " ")
		if strings.Index(got, "s1.2") < strings.Index(got, "s1.1") {
			t.Fatalf("one switch's messages were reordered: %s", got)
		}
		seen[got] = true
	}
	if len(seen) != 6 {
		t.Errorf("only %v", seen)
	}
}

func TestHeldMessagesOutliveTheirController(t *testing.T) {
	received := make(chan of.Message, 64)
	p := newPair(t, simswitch.Options{OnMessage: func(_ *simswitch.Switch, m of.Message) {
		if _, ok := m.(of.GroupMod); ok {
			received <- m
		}
	}}, simswitch.LinkConfig{})
	ctl, c := attach(t, p.a)
	p.Hold()
	if err := c.Send(allGroup(1), allGroup(2), allGroup(3)); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, patience, func() error {
		if p.Pending() < 3 || len(received) != 3 {
			return errors.New("the messages have not arrived")
		}
		return nil
	})
	c.Close()
	if !p.Step() || len(p.a.Groups()) != 1 {
		t.Errorf("after one step: %v", p.a.Groups())
	}
	p.Release()
	if ctl.next(); len(p.a.Groups()) != 3 || p.Step() || p.Stats().GroupMods != 3 {
		t.Errorf("after the release: %v", p.a.Groups())
	}
}
