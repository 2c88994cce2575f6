package simswitch_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
)

// The scenario's network is s1 and s2, joined port to port by parallel links.
const (
	scenarioLinks     = 3
	scenarioFlowLimit = 1500 // of s1
)

type scenario struct {
	s1, other *client // two controllers of s1
	s2        *client // gets all that s1 sends over the links
}

func TestSimulation(t *testing.T) {
	n := newNetwork(t, simswitch.Options{})
	s1, s2 := n.AddSwitch(simswitch.SwitchConfig{}), n.AddSwitch(simswitch.SwitchConfig{})
	s1.SetLimits(scenarioFlowLimit, simswitch.NoLimit)
	for range scenarioLinks {
		n.AddLink(s1, s2, simswitch.LinkConfig{})
	}
	var controllers [3]*controller
	for i, s := range []*simswitch.Switch{s1, s1, s2} {
		controllers[i] = listen(t, "tcp", "127.0.0.1:0")
		s.Connect(controllers[i].addr)
	}
	runScenario(t, controllers)
}

func runScenario(t *testing.T, controllers [3]*controller) {
	s := scenario{controllers[0].next(), controllers[1].next(), controllers[2].next()}
	if s.s2.DPID() != 2 || s.s2.Name() != "s2" || !s.s2.IsOpenVSwitch() || len(s.s2.Ports()) != scenarioLinks+1 {
		t.Fatalf("%v %q %+v %+v", s.s2.DPID(), s.s2.Name(), s.s2.Desc(), s.s2.Ports())
	}
	noPorts := of.SetAsync{PacketIn: [2]uint32{3, 0}, FlowRemoved: [2]uint32{15, 0}}
	s.s2.do(noPorts, of.FlowMod{Actions: actions(of.Output{Port: of.PortController, MaxLen: of.WholePacket})})
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"read back", s.readBack}, {"refusals", s.refusals}, {"selection", s.selection}, {"full table", s.fullTable},
		{"forwarding", s.forwarding}, {"tags", s.tags}, {"meters", s.meters}, {"controller ids", s.controllerIDs}, {"roles", s.roles},
	} {
		t.Run(step.name, func(t *testing.T) {
			s.s1.t, s.other.t, s.s2.t = t, t, t
			s.s1.do(of.FlowMod{Command: of.FlowDelete, Table: of.TableAll}, of.GroupMod{Command: of.GroupDelete, ID: of.GroupAll})
			for _, c := range []*client{s.s1, s.other, s.s2} {
				for c.do(noPorts); len(c.events) > 0; {
					<-c.events
				}
			}
			step.run(t)
		})
	}
}

var everyFlow = of.FlowStatsRequest{Table: of.TableAll}

func (c *client) flows(m of.FlowStatsRequest) []of.FlowStats {
	return c.do(m)[0].(of.FlowStatsReply).Flows
}

func (c *client) cookies(m of.FlowStatsRequest) (cookies []uint64) {
	for _, f := range c.flows(m) {
		cookies = append(cookies, f.Cookie)
	}
	slices.Sort(cookies)
	return cookies
}

func (c *client) digest() uint64 {
	sum, failure := make(chan uint64, 1), make(chan error, 1)
	c.Digest(everyFlow, 1, 9, func(s uint64, err error) { sum <- s; failure <- err })
	if err := receive(c.t, failure); err != nil {
		c.t.Fatal(err)
	}
	return <-sum
}

// readBack installs every field and action, and wants the same bytes back.
func (s scenario) readBack(t *testing.T) {
	ip, mac := netip.MustParseAddr, of.MAC{3, 1, 2, 3, 4, 5}
	everything := actions(of.SetEthDst{MAC: mac}, of.SetEthSrc{MAC: mac}, of.SetReg7Bit{Bit: 31}, of.SetReg7Bit{}, of.Output{Port: 2, MaxLen: 9},
		of.ToGroup{ID: 1}, of.Resubmit{Table: 3}, of.ToController{ID: 7, MaxLen: of.WholePacket}, of.ToController{MaxLen: 64},
		of.Output{Port: of.PortController, MaxLen: 128}, out(of.PortInPort), out(of.PortNormal), out(of.PortLocal),
		of.SetEthDstPrefix{Byte: 0x73}, of.SetInPort{}, of.SetInPort{Port: 2}, of.OutputIfLive{Port: 3},
		of.RawAction("\x00\x15\x00\x08\x00\x00\x00\x01"))
	sent := []of.Message{
		of.GroupMod{ID: 1, Buckets: []of.Bucket{{Actions: actions(of.SetEthDst{MAC: mac}, out(1))}, {Actions: actions(out(of.PortInPort))}}},
		of.GroupMod{ID: of.GroupMax},
		of.GroupMod{ID: 4, Buckets: []of.Bucket{{Actions: actions(of.PopVLAN{}, of.PushVLAN{}, of.SetVLAN{VID: 10}, out(of.PortLocal))}}},
		of.GroupMod{ID: 2, Type: of.GroupTypeFastFailover, Buckets: []of.Bucket{{WatchPort: 1, Actions: actions(out(1))}}},
		of.GroupMod{ID: 3, Type: of.GroupTypeSelect, Buckets: []of.Bucket{{Weight: 2, Actions: actions(out(1))}}},
		of.FlowMod{Table: 1, Cookie: 1 << 63, IdleTimeout: 300, HardTimeout: 600, Flags: of.FlowSendRemoved, Actions: everything},
		of.FlowMod{Table: 2, Actions: actions(out(1)), OtherInstructions: "\x00\x01\x00\x08\x05\x00\x00\x00"},
	}
	for i, m := range []of.Match{
		{InPort: 3, EthDst: mac, EthSrc: of.MAC{2, 0, 0, 0, 0, 1}},
		{InPort: of.PortLocal, EthDst: mac, EthDstMask: of.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}},
		{EthDst: mac, EthDstMask: of.MAC{0xff, 0xf0}},
		{EthDstMask: of.MAC{1}},
		{EthType: 0x88cc},
		{Tag: of.Untagged},
		{Tag: of.SomeTag},
		{EthSrc: mac, EthSrcMask: of.MAC{0xff, 0xf0}},
		{InPort: 1, Tag: of.Tagged(4094), EthType: 0x0800, IPDst: ip("239.1.1.1")},
		{EthType: 0x0800, IPProto: 2, IPSrc: ip("0.0.0.0"), IPDst: ip("239.1.1.1"), IPDstMask: ip("255.255.255.255")},
		{EthType: 0x0800, IPDst: ip("239.1.1.1"), IPDstMask: ip("240.0.255.0")},
		{EthType: 0x0800, IPDst: ip("239.1.1.1"), IPDstMask: ip("0.0.0.0")},
		{EthType: 0x86dd, IPSrc: ip("::ffff:1.2.3.4"), IPDst: ip("ff3e::1")},
		{EthType: 0x86dd, IPProto: 58, ICMPv6Type: 143, IPDst: ip("ff02::"), IPDstMask: ip("ff0f::")},
		{EthType: 0x0806, ARPSenderIP: ip("10.0.0.6")},
		{Reg7: 0, Reg7Mask: 1 << 31},
		{Reg7: 5, Reg7Mask: 1<<32 - 1},
		{EthType: 0x0800, IPProto: 17, Other: "\x80\x00\x20\x02\x00\x35"},
	} {
		sent = append(sent, of.FlowMod{Priority: uint16(i), Match: m})
	}
	s.s1.do(sent...)
	var read []of.Encoded
	var undo []of.Message
	for _, f := range s.s1.flows(everyFlow) {
		read = append(read, must(of.Encode(f.FlowMod)))
		undo = append(undo, of.FlowMod{Command: of.FlowDeleteStrict, Table: f.Table, Priority: f.Priority, Match: f.Match})
	}
	for _, g := range s.s1.do(of.GroupDescRequest{})[0].(of.GroupDescReply).Groups {
		read = append(read, must(of.Encode(of.GroupMod{Type: g.Type, ID: g.ID, Buckets: g.Buckets})))
	}
	for _, m := range sent {
		if !slices.Contains(read, must(of.Encode(m))) {
			t.Errorf("not read back as sent: %+v", m)
		}
	}
	if s.s1.do(undo...); len(read) != len(sent) || len(s.s1.flows(everyFlow)) != 0 {
		t.Errorf("read %d of %d entries; after deleting each: %+v", len(read), len(sent), s.s1.flows(everyFlow))
	}
}

func (s scenario) refusals(t *testing.T) {
	ip, bucket := netip.MustParseAddr, func(b of.Bucket) []of.Bucket { return []of.Bucket{b} }
	cases := []struct {
		msg  of.Message
		want error
	}{
		{allGroup(1, 1), nil},
		{allGroup(1, 2), of.ErrGroupExists},
		{allGroup(2, 99), nil},
		{allGroup(3, of.PortAny), of.ErrBadOutPort},
		{allGroup(of.GroupMax + 1), of.ErrInvalidGroup},
		{of.GroupMod{Command: of.GroupModify, ID: 9}, of.ErrUnknownGroup},
		{of.GroupMod{Command: of.GroupDelete, ID: 9}, nil},
		{of.GroupMod{Command: of.GroupDelete, ID: 2, Buckets: bucket(of.Bucket{})}, of.ErrInvalidGroup},
		{of.GroupMod{Command: 9, ID: 9}, of.ErrBadGroupCommand},
		{of.GroupMod{Type: 9, ID: 9}, of.ErrBadGroupType},
		{of.GroupMod{Type: of.GroupTypeIndirect, ID: 9}, of.ErrInvalidGroup},
		{of.GroupMod{Type: of.GroupTypeFastFailover, ID: 9, Buckets: bucket(of.Bucket{})}, of.ErrInvalidGroup},
		{of.GroupMod{ID: 9, Buckets: bucket(of.Bucket{Weight: 1})}, of.ErrInvalidGroup},
		{of.GroupMod{ID: 9, Buckets: bucket(of.Bucket{WatchPort: 1})}, of.ErrWatchUnsupported},
		{of.GroupMod{ID: 8, Buckets: bucket(of.Bucket{Actions: actions(of.ToGroup{ID: 9})})}, nil},
		{of.FlowMod{Actions: actions(of.ToGroup{ID: 9})}, of.ErrBadOutGroup},
		{of.FlowMod{Actions: actions(out(0x10000))}, of.ErrBadOutPort},
		{of.FlowMod{Actions: actions(out(of.PortAny))}, of.ErrBadOutPort},
		{of.FlowMod{Match: of.Match{IPDst: ip("239.1.1.1")}}, of.ErrBadPrerequisite},
		{of.FlowMod{Match: of.Match{EthType: 0x0800, IPSrc: ip("::1")}}, of.ErrBadPrerequisite},
		{of.FlowMod{Match: of.Match{IPProto: 2}}, of.ErrBadPrerequisite},
		{of.FlowMod{Match: of.Match{EthType: 0x86dd, ICMPv6Type: 131}}, of.ErrBadPrerequisite},
		{of.FlowMod{Match: of.Match{ARPSenderIP: ip("10.0.0.1")}}, of.ErrBadPrerequisite},
		{of.FlowMod{Command: of.FlowDeleteStrict, Match: of.Match{IPProto: 2}}, of.ErrBadPrerequisite},
		{of.FlowMod{Command: of.FlowDeleteStrict, Priority: 7}, nil},
		{of.FlowMod{Match: of.Match{Tag: of.Untagged}, Actions: actions(of.PopVLAN{})}, errInconsistent},
		{of.FlowMod{Actions: actions(of.SetVLAN{VID: 1})}, errInconsistent},
		{of.FlowMod{Match: of.Match{Tag: of.Tagged(1)}, Actions: actions(of.PopVLAN{}, of.PushVLAN{}, of.SetVLAN{VID: 2})}, nil},
		{of.PacketOut{Data: udp("239.1.1.1"), Actions: actions(of.PopVLAN{})}, errInconsistent},
		{of.PacketOut{Data: udp("239.1.1.1"), Actions: actions(of.PushVLAN{}, of.SetVLAN{VID: 2})}, nil},
		{of.FlowMod{Command: 9}, of.ErrBadFlowCommand},
		{of.FlowMod{Table: 253}, nil},
		{of.FlowMod{Table: 254}, of.ErrPermission},
		{of.FlowMod{Table: of.TableAll}, of.ErrBadTable},
		{of.PacketOut{Data: udp("239.1.1.1"), Actions: actions(of.ToGroup{ID: 9})}, of.ErrBadOutGroup},
		{of.PacketOut{Data: udp("239.1.1.1"), Actions: actions(out(99))}, nil},
		{of.PacketOut{Data: udp("239.1.1.1"), InPort: of.PortFlood}, of.ErrBadPort},
		{of.PacketOut{Data: []byte{1}}, nil},
		{of.RoleRequest{Role: 9}, of.ErrBadRole},
		{of.Unknown{Type: 99}, of.ErrBadType},
	}
	var batch []of.Message
	for _, c := range cases {
		batch = append(batch, c.msg)
	}
	got := make([]error, len(cases))
	for _, r := range s.s1.try(batch...).Refused {
		got[r.Index] = r.Error.Code
	}
	for i, c := range cases {
		if fmt.Sprint(got[i]) != fmt.Sprint(c.want) {
			t.Errorf("case %d, %T: got %v, want %v", i, c.msg, got[i], c.want)
		}
	}
}

// selection checks which flows each kind of request touches.
func (s scenario) selection(t *testing.T) {
	a, b, toGroup := toAddress("239.1.1.1"), toAddress("232.1.1.1"), actions(of.ToGroup{ID: 1})
	s.s1.do(allGroup(1), of.FlowMod{Cookie: 1, Match: a}, of.FlowMod{Cookie: 2, Match: a, Priority: 1},
		of.FlowMod{Cookie: 3, Match: b, Flags: of.FlowSendRemoved}, of.FlowMod{Cookie: 4}, of.FlowMod{Cookie: 5, Table: 1, Match: a},
		of.FlowMod{Cookie: 6, Table: 2, Actions: actions(out(2))})
	prefix := toAddress("239.0.0.0")
	prefix.IPDstMask = netip.MustParseAddr("255.0.0.0")
	if got := s.s1.cookies(of.FlowStatsRequest{Match: prefix, Cookie: 1, CookieMask: 1}); !slices.Equal(got, []uint64{1}) {
		t.Errorf("read by table, match and cookie: %v", got)
	}
	for i, step := range []struct {
		msg  of.Message
		left []uint64
	}{
		{of.FlowMod{Cookie: 7, Match: a}, []uint64{2, 3, 4, 5, 6, 7}},
		{of.FlowMod{Command: of.FlowDeleteStrict, Match: a, Cookie: 1, CookieMask: 255}, []uint64{2, 3, 4, 5, 6, 7}},
		{of.FlowMod{Command: of.FlowDeleteStrict, Match: a}, []uint64{2, 3, 4, 5, 6}},
		{of.FlowMod{Command: of.FlowModifyStrict, Match: a, Cookie: 8}, []uint64{2, 3, 4, 5, 6}},
		{of.FlowMod{Command: of.FlowModifyStrict, Match: b, Cookie: 9, Actions: toGroup}, []uint64{2, 3, 4, 5, 6}},
		{of.FlowMod{Command: of.FlowDelete, Table: of.TableAll, Match: prefix}, []uint64{3, 4, 6}},
		{of.FlowMod{Command: of.FlowDelete, Table: of.TableAll, OutPort: 2}, []uint64{3, 4}},
		{of.GroupMod{Command: of.GroupDelete, ID: 1}, []uint64{4}},
	} {
		s.s1.do(step.msg)
		if got := s.s1.cookies(everyFlow); !slices.Equal(got, step.left) {
			t.Fatalf("after step %d: %v, want %v", i, got, step.left)
		}
	}
	if m := expect[of.FlowRemoved](s.s1); m.Cookie != 3 || m.Reason != of.RemovedGroupDelete || m.Match != b {
		t.Errorf("%+v", m)
	}
}

// fullTable also needs replies in several parts.
func (s scenario) fullTable(t *testing.T) {
	var batch []of.Message
	for i := range scenarioFlowLimit + 1 {
		batch = append(batch, allGroup(of.GroupID(i), 1, 2, 3), of.FlowMod{Match: toAddress(fmt.Sprintf("239.1.%d.%d", i/256, i%256))})
	}
	if r := s.s1.try(batch...).Refused; len(r) != 1 || r[0].Index != len(batch)-1 || r[0].Error.Code != of.ErrTableFull {
		t.Fatalf("refused: %v", r)
	}
	replies := s.s1.do(everyFlow, of.GroupDescRequest{}, of.GroupStatsRequest{ID: of.GroupAll}, of.PortStatsRequest{Port: 2})
	if len(replies[0].(of.FlowStatsReply).Flows) != scenarioFlowLimit || len(replies[1].(of.GroupDescReply).Groups) != scenarioFlowLimit+1 ||
		len(replies[2].(of.GroupStatsReply).Groups[scenarioFlowLimit].Buckets) != 3 || replies[3].(of.PortStatsReply).Ports[0].Port != 2 {
		t.Error("the parts of a reply were not joined")
	}

	sum, first := s.s1.digest(), toAddress("239.1.0.0")
	for i, step := range []struct {
		msg  of.Message
		same bool
	}{
		{of.PacketOut{Data: udp("239.1.0.0"), Actions: actions(out(of.PortTable))}, true},
		{of.GroupMod{Command: of.GroupDelete, ID: 10}, true},
		{of.FlowMod{Match: first, Actions: actions(out(1))}, false},
		{of.FlowMod{Command: of.FlowDeleteStrict, Match: first}, false},
		{of.FlowMod{Match: first}, true},
		{of.GroupMod{Command: of.GroupModify, ID: 9}, false},
	} {
		if s.s1.do(step.msg); (s.s1.digest() == sum) != step.same {
			t.Errorf("step %d: the digest should be the same: %v", i, step.same)
		}
	}
}

func (s scenario) forwarding(t *testing.T) {
	version, frame, marked := of.MAC{3, 0, 0, 0, 0, 1}, udp("239.1.1.1"), toAddress("239.1.1.1")
	last := udp("239.9.9.9") // ends what each link carries
	marked.Reg7, marked.Reg7Mask = 4, 4
	s.s1.do(
		of.GroupMod{ID: 1, Buckets: []of.Bucket{
			{Actions: actions(out(1))},                                // the ingress port: dropped
			{Actions: actions(out(2), of.SetEthDst{MAC: version})},    // a set: the rewrite comes first
			{Actions: actions(out(2), out(3))},                        // a set: only the last output
			{Actions: actions(of.SetReg7Bit{}, out(of.PortInPort))}}}, // back where it came from
		of.FlowMod{Priority: 1, Match: of.Match{InPort: 1}, Actions: actions(of.SetReg7Bit{Bit: 2}, of.Resubmit{})},
		of.FlowMod{Priority: 2, Match: marked, Actions: actions(of.ToGroup{ID: 1})},
		of.PacketOut{InPort: 1, Data: frame, Actions: actions(out(of.PortTable))},
		of.PacketOut{Data: last, Actions: actions(out(1), out(2), out(3))})
	got := map[of.PortNo][][]byte{}
	for ended := 0; ended < scenarioLinks; {
		m := expect[of.PacketIn](s.s2)
		if m.Reason != of.PacketInNoMatch {
			t.Errorf("a table miss: %+v", m)
		}
		if bytes.Equal(m.Data, last) {
			ended++
		} else {
			got[m.InPort] = append(got[m.InPort], m.Data)
		}
	}
	if want := (map[of.PortNo][][]byte{1: {frame}, 2: {append(version[:], frame[6:]...)}, 3: {frame}}); !reflect.DeepEqual(got, want) {
		t.Errorf("by port: %x, want %x", got, want)
	}
}

// errInconsistent is OFPBAC_MATCH_INCONSISTENT.
const errInconsistent of.ErrorCode = 2<<16 | 10

// tags sends on link 1 what matches Untagged, with a tag, and on link 2 what matches VLAN 10, without.
func (s scenario) tags(t *testing.T) {
	plain := udp("239.1.1.1")
	priority := slices.Concat(plain[:12], []byte{0x81, 0, 0xa0, 0}, plain[12:])
	s.s1.do(
		of.GroupMod{ID: 1, Buckets: []of.Bucket{{Actions: actions(of.SetVLAN{VID: 20}, of.PushVLAN{}, of.PopVLAN{}, out(1))}}},
		of.GroupMod{ID: 2, Buckets: []of.Bucket{{Actions: actions(of.PopVLAN{}, out(2))}}},
		of.FlowMod{Priority: 1, Match: of.Match{Tag: of.Untagged}, Actions: actions(of.ToGroup{ID: 1})},
		of.FlowMod{Priority: 1, Match: of.Match{Tag: of.Tagged(10)}, Actions: actions(of.ToGroup{ID: 2})},
		of.FlowMod{Match: of.Match{Tag: of.SomeTag}, Actions: actions(out(3))})
	for _, c := range []struct {
		sent, want []byte
		link       of.PortNo
	}{
		{plain, of.Tagged(20).Apply(plain), 1},
		{priority, of.Tagged(20).Apply(plain), 1},
		{of.Tagged(10).Apply(plain), plain, 2},
		{of.Tagged(11).Apply(plain), of.Tagged(11).Apply(plain), 3},
	} {
		s.s1.do(of.PacketOut{Data: c.sent, Actions: actions(out(of.PortTable))})
		if m := expect[of.PacketIn](s.s2); m.InPort != c.link || !bytes.Equal(m.Data, c.want) {
			t.Errorf("%x came on link %d as %x", c.sent[12:18], m.InPort, m.Data[12:22])
		}
	}
}

func (s scenario) controllerIDs(t *testing.T) {
	s.s1.do(of.SetControllerID{ID: 7})
	defer s.s1.do(of.SetControllerID{})
	s.s1.do(of.FlowMod{Cookie: 1, Priority: 1, Match: of.Match{InPort: 1}, Actions: actions(of.Output{Port: of.PortController, MaxLen: of.WholePacket})},
		of.FlowMod{Cookie: 2, Priority: 1, Match: of.Match{InPort: 2}, Actions: actions(of.ToController{ID: 7, MaxLen: 20})})
	frame := udp("239.1.1.1")
	for range 2 {
		s.s2.do(of.PacketOut{Data: frame, Actions: actions(out(1), out(2))})
		for cookie, c := range map[uint64]*client{1: s.other, 2: s.s1} {
			if m := expect[of.PacketIn](c); m.Cookie != cookie || m.Reason != of.PacketInAction || !bytes.Equal(m.Data, frame) {
				t.Errorf("want cookie %d: %+v", cookie, m)
			}
		}
	}
}

func (s scenario) roles(t *testing.T) {
	has := func(c *client, ask of.RoleRequest, want of.RoleReply) {
		t.Helper()
		if got := c.do(ask)[0]; got != want {
			t.Errorf("%+v: got %+v, want %+v", ask, got, want)
		}
	}
	has(s.s1, of.RoleRequest{}, of.RoleReply{Role: of.RoleEqual, Generation: 1<<64 - 1})
	has(s.s1, of.RoleRequest{Role: of.RoleMaster, Generation: 5}, of.RoleReply{Role: of.RoleMaster, Generation: 5})
	s.other.do(allGroup(1)) // an equal is unaffected
	has(s.other, of.RoleRequest{Role: of.RoleMaster, Generation: 6}, of.RoleReply{Role: of.RoleMaster, Generation: 6})
	has(s.s1, of.RoleRequest{}, of.RoleReply{Role: of.RoleSlave, Generation: 6})
	var got []of.ErrorCode
	for _, r := range s.s1.try(of.FlowMod{}, allGroup(2), of.PacketOut{Data: udp("239.1.1.1")}, everyFlow,
		of.RoleRequest{Role: of.RoleMaster, Generation: 5}, of.RoleRequest{Role: of.RoleSlave, Generation: 5}).Refused {
		got = append(got, r.Error.Code)
	}
	if !slices.Equal(got, []of.ErrorCode{of.ErrIsSlave, of.ErrIsSlave, of.ErrIsSlave, of.ErrStaleRole, of.ErrStaleRole}) {
		t.Errorf("a deposed master: %v", got)
	}
	has(s.s1, of.RoleRequest{Role: of.RoleEqual}, of.RoleReply{Role: of.RoleEqual, Generation: 6})
}
