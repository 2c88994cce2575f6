package openflow_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcastd/mcastd/internal/testenv"
	of "github.com/mcastd/mcastd/openflow"
)

func TestMain(m *testing.M) {
	// The fuzzing engine listens for Ctrl-C.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("os/signal.NotifyContext.func1"))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(strings.Join(strings.Fields(s), ""))) }

var (
	ip     = netip.MustParseAddr
	mac    = of.MAC{0x6f, 1, 2, 3, 4, 5}
	frame  = unhex("0180c2000003 020000000001 88cc")
	port   = of.Port{No: 7, Name: "s1-eth7", MAC: of.MAC{2, 0, 0, 0, 0, 7}, Config: of.PortConfigDown, State: of.PortStateLinkDown, SpeedKbps: 10_000_000}
	toTwo  = []of.Action{of.Output{Port: 2}}
	bucket = []of.Bucket{{Actions: toTwo}, {Actions: []of.Action{of.SetEthDst{MAC: mac}, of.Output{Port: 3}}}}
)

// samples has every message, field and action, with what Open vSwitch must make of it.
var samples = []struct {
	msg     of.Message
	printed string
}{
	{of.Hello{Version: 4, Bitmap: 1<<4 | 1<<1}, "OFPT_HELLO: version bitmap: 0x01, 0x04"},
	{of.Error{Code: of.ErrIncompatible, Data: []byte("no")}, "OFPT_ERROR: OFPHFC_INCOMPATIBLE no"},
	{of.EchoRequest{Data: []byte("ab")}, "OFPT_ECHO_REQUEST: 2 bytes of payload 00000000 61 62 |ab |"},
	{of.EchoReply{}, "OFPT_ECHO_REPLY: 0 bytes of payload"},
	{of.FeaturesRequest{}, "OFPT_FEATURES_REQUEST:"},
	{of.FeaturesReply{DPID: 0xfedcba9876543210, Buffers: 3, Tables: 254, AuxiliaryID: 2, Capabilities: 5},
		"OFPT_FEATURES_REPLY: dpid:fedcba9876543210 n_tables:254, n_buffers:3, auxiliary_id:2 capabilities: FLOW_STATS PORT_STATS"},
	{of.SetConfig{Flags: 1, MissSendLen: 128}, "OFPT_SET_CONFIG: frags=drop miss_send_len=128"},
	{of.BarrierRequest{}, "OFPT_BARRIER_REQUEST:"},
	{of.BarrierReply{}, "OFPT_BARRIER_REPLY:"},
	{of.RoleRequest{Role: of.RoleMaster, Generation: 1 << 40}, "OFPT_ROLE_REQUEST: role=primary generation_id=1099511627776"},
	{of.RoleReply{Role: of.RoleSlave, Generation: 9}, "OFPT_ROLE_REPLY: role=secondary generation_id=9"},
	{of.SetAsync{PacketIn: [2]uint32{1 << of.PacketInAction, 1 << of.PacketInNoMatch}, PortStatus: [2]uint32{1 << of.PortAdded, 1 << of.PortModified}, FlowRemoved: [2]uint32{1 << of.RemovedIdleTimeout, 1 << of.RemovedDelete}},
		"OFPT_SET_ASYNC: primary: PACKET_IN: action PORT_STATUS: add FLOW_REMOVED: idle ROLE_STATUS: (off) TABLE_STATUS: (off) REQUESTFORWARD: (off) secondary: PACKET_IN: no_match PORT_STATUS: modify FLOW_REMOVED: delete ROLE_STATUS: (off) TABLE_STATUS: (off) REQUESTFORWARD: (off)"},
	{of.SetControllerID{ID: 0x6d63}, "NXT_SET_CONTROLLER_ID: id=28003"},
	{of.PacketIn{Reason: of.PacketInAction, Table: 3, Cookie: 0xabc, InPort: 7, TotalLen: 14, Data: frame},
		"OFPT_PACKET_IN: table_id=3 cookie=0xabc total_len=14 in_port=7 (via action) data_len=14 (unbuffered) vlan_tci=0x0000,dl_src=02:00:00:00:00:01,dl_dst=01:80:c2:00:00:03,dl_type=0x88cc"},
	{of.PacketOut{InPort: of.PortController, Actions: toTwo, Data: frame},
		"OFPT_PACKET_OUT: in_port=CONTROLLER actions=output:2 data_len=14 vlan_tci=0x0000,dl_src=02:00:00:00:00:01,dl_dst=01:80:c2:00:00:03,dl_type=0x88cc"},
	{of.PortStatus{Reason: of.PortModified, Port: port},
		"OFPT_PORT_STATUS: MOD: 7(s1-eth7): addr:02:00:00:00:00:07 config: PORT_DOWN state: LINK_DOWN speed: 10000 Mbps now, 0 Mbps max"},
	{of.FlowRemoved{Reason: of.RemovedGroupDelete, Table: 1, Priority: 2, Cookie: 3, IdleTimeout: 4, HardTimeout: 5, Duration: 6500 * time.Millisecond, Packets: 7, Bytes: 8, Match: of.Match{InPort: 9}},
		"OFPT_FLOW_REMOVED: priority=2,in_port=9 reason=group_delete table_id=1 cookie:0x3 duration6.500s idle4 hard5 pkts7 bytes8"},
	{of.FlowMod{Table: 1, Priority: 2, Cookie: 3, IdleTimeout: 4, HardTimeout: 5, Flags: of.FlowSendRemoved | of.FlowNoByteCounts, Actions: []of.Action{
		of.SetEthDst{MAC: mac}, of.ToGroup{ID: 6}, of.Output{Port: of.PortInPort}, of.Output{Port: of.PortController, MaxLen: of.WholePacket},
		of.ToController{ID: 7, MaxLen: 64}, of.SetReg7Bit{Bit: 31}, of.Resubmit{Table: 8}, of.RawAction(unhex("0015 0008 00000009")),
	}, OtherInstructions: string(unhex("0001 0008 0a000000"))},
		"OFPT_FLOW_MOD: ADD table:1 priority=2 cookie:0x3 idle:4 hard:5 send_flow_rem no_byte_counts actions=set_field:6f:01:02:03:04:05->eth_dst,group:6,IN_PORT,CONTROLLER:65535,controller(max_len=64,id=7),load:0x1->NXM_NX_REG7[31],resubmit(,8),set_queue:9,goto_table:10"},
	{of.FlowMod{Command: of.FlowModify, Match: of.Match{InPort: 1, EthDst: mac, EthSrc: port.MAC, EthType: 0x0800, IPProto: 17, IPSrc: ip("10.0.0.1"), IPDst: ip("239.1.1.1"), Other: string(unhex("80002002 0035"))}},
		"OFPT_FLOW_MOD: MOD priority=0,udp,in_port=1,dl_src=02:00:00:00:00:07,dl_dst=6f:01:02:03:04:05,nw_src=10.0.0.1,nw_dst=239.1.1.1,tp_dst=53 actions=drop"},
	{of.FlowMod{Command: of.FlowModifyStrict, Match: of.Match{EthDst: of.MAC{0x6f}, EthDstMask: of.MAC{0xff}, EthType: 0x0800, IPDst: ip("232.0.0.0"), IPDstMask: ip("248.0.0.0")}},
		"OFPT_FLOW_MOD: MOD_STRICT priority=0,ip,dl_dst=6f:00:00:00:00:00/ff:00:00:00:00:00,nw_dst=232.0.0.0/5 actions=drop"},
	{of.FlowMod{Command: of.FlowDelete, Table: of.TableAll, Cookie: 1, CookieMask: 0xff, OutPort: 2, OutGroup: 3, Match: of.Match{EthType: 0x86dd, IPProto: 58, ICMPv6Type: 143, IPSrc: ip("fe80::1"), IPDst: ip("ff04::"), IPDstMask: ip("ff0c::")}},
		"OFPT_FLOW_MOD: DEL table:255 priority=0,icmp6,ipv6_src=fe80::1,ipv6_dst=ff04::/ff0c::,icmp_type=143 cookie:0x1/0xff out_port:2 actions=drop"},
	{of.FlowMod{Command: of.FlowDeleteStrict, Match: of.Match{EthType: 0x0806, ARPSenderIP: ip("10.0.0.6"), Reg7Mask: 1 << 31}},
		"OFPT_FLOW_MOD: DEL_STRICT priority=0,arp,reg7=0/0x80000000,arp_spa=10.0.0.6 actions=drop"},
	{of.GroupMod{ID: 1, Buckets: bucket},
		"OFPT_GROUP_MOD: ADD group_id=1,type=all,bucket=actions=output:2,bucket=actions=set_field:6f:01:02:03:04:05->eth_dst,output:3"},
	{of.GroupMod{Command: of.GroupModify, Type: of.GroupTypeFastFailover, ID: 2, Buckets: []of.Bucket{{WatchPort: 3, WatchGroup: 4, Actions: toTwo}}},
		"OFPT_GROUP_MOD: MOD group_id=2,type=ff,bucket=watch_port:3,watch_group:4,actions=output:2"},
	{of.GroupMod{Type: of.GroupTypeSelect, ID: of.GroupMax, Buckets: []of.Bucket{{Weight: 5, Actions: toTwo}}},
		"OFPT_GROUP_MOD: ADD group_id=4294967040,type=select,bucket=weight:5,actions=output:2"},
	{of.GroupMod{Command: of.GroupDelete, ID: of.GroupAll}, "OFPT_GROUP_MOD: DEL group_id=4294967292,type=all"},
	{of.DescRequest{}, "OFPST_DESC request:"},
	{of.DescReply{Desc: of.Desc{Manufacturer: "a", Hardware: "b", Software: "c", Serial: "d", Datapath: "e"}},
		"OFPST_DESC reply: Manufacturer: a Hardware: b Software: c Serial Num: d DP Description: e"},
	{of.PortDescRequest{}, "OFPST_PORT_DESC request: port=ANY"},
	{of.PortDescReply{More: true, Ports: []of.Port{port}},
		"OFPST_PORT_DESC reply: flags=[more] 7(s1-eth7): addr:02:00:00:00:00:07 config: PORT_DOWN state: LINK_DOWN speed: 10000 Mbps now, 0 Mbps max"},
	{of.PortStatsRequest{Port: 3}, "OFPST_PORT request: port_no=3"},
	{of.PortStatsReply{Ports: []of.PortStats{{Port: 1, RxPackets: 2, TxPackets: 3, RxBytes: 4, TxBytes: 5, RxDropped: 6, TxDropped: 7, RxErrors: 8, TxErrors: 9, Duration: time.Second}}},
		"OFPST_PORT reply: 1 ports port 1: rx pkts=2, bytes=4, drop=6, errs=8, frame=0, over=0, crc=0 tx pkts=3, bytes=5, drop=7, errs=9, coll=0 duration=1s"},
	{of.FlowStatsRequest{Table: 2, Cookie: 3, CookieMask: 7, Match: of.Match{InPort: 4}}, "OFPST_FLOW request: table=2 in_port=4"},
	{of.FlowStatsReply{More: true, Flows: []of.FlowStats{{FlowMod: of.FlowMod{Table: 1, Priority: 2, Cookie: 3, IdleTimeout: 4, HardTimeout: 5, Flags: of.FlowSendRemoved, Match: of.Match{InPort: 6}, Actions: toTwo}, Duration: 7 * time.Second, Packets: 8, Bytes: 9}, {}}},
		"OFPST_FLOW reply: flags=[more] cookie=0x3, duration=7s, table=1, n_packets=8, n_bytes=9, idle_timeout=4, hard_timeout=5, send_flow_rem priority=2,in_port=6 actions=output:2 cookie=0x0, duration=0s, table=0, n_packets=0, n_bytes=0, priority=0 actions=drop"},
	{of.AggregateRequest{Table: 2, Cookie: 3, CookieMask: 7, Match: of.Match{InPort: 4}}, "OFPST_AGGREGATE request: table=2 in_port=4"},
	{of.AggregateReply{Packets: 1, Bytes: 2, Flows: 3}, "OFPST_AGGREGATE reply: packet_count=1 byte_count=2 flow_count=3"},
	{of.FlowMod{Priority: 1, Actions: toTwo, OtherInstructions: of.GotoTable(3)}, "OFPT_FLOW_MOD: ADD priority=1 actions=output:2,goto_table:3"},
	{of.GroupDescRequest{}, "OFPST_GROUP_DESC request: group_id=ALL"},
	{of.GroupDescReply{Groups: []of.GroupDesc{{ID: 1, Buckets: bucket}, {ID: 2}}},
		"OFPST_GROUP_DESC reply: group_id=1,type=all,bucket=actions=output:2,bucket=actions=set_field:6f:01:02:03:04:05->eth_dst,output:3 group_id=2,type=all"},
	{of.GroupStatsRequest{ID: 5}, "OFPST_GROUP request: group_id=5"},
	{of.GroupStatsReply{Groups: []of.GroupStats{{ID: 1, References: 2, Packets: 3, Bytes: 4, Duration: 5 * time.Second, Buckets: []of.BucketStats{{Packets: 6, Bytes: 7}}}}},
		"OFPST_GROUP reply: group_id=1,duration=5s,ref_count=2,packet_count=3,byte_count=4,bucket0:packet_count=6,byte_count=7"},
	{of.Unknown{Type: 7}, "OFPT_GET_CONFIG_REQUEST:"},
}

// ofpPrint returns Open vSwitch's reading of a message, on one line.
func ofpPrint(t *testing.T, m of.Message) string {
	t.Helper()
	output, err := exec.Command(testenv.NeedProgram(t, "ovs-ofctl"), "ofp-print", fmt.Sprintf("%x", must(of.Encode(m)))).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return strings.Replace(strings.Join(strings.Fields(string(output)), " "), " (OF1.3) (xid=0x0)", "", 1)
}

func TestOpenVSwitchReadsWhatWeMean(t *testing.T) {
	for _, s := range samples {
		if got := ofpPrint(t, s.msg); got != s.printed {
			t.Errorf("%T:\n got %s\nwant %s", s.msg, got, s.printed)
		}
	}
}

func TestErrorCodesAreOpenVSwitchs(t *testing.T) {
	for code, name := range map[of.ErrorCode]string{
		of.ErrBadVersion: "BRC_BAD_VERSION", of.ErrBadType: "BRC_BAD_TYPE", of.ErrBadMultipart: "BRC_BAD_STAT",
		of.ErrBadExperimenter: "BRC_BAD_VENDOR", of.ErrPermission: "BRC_EPERM", of.ErrBadLength: "BRC_BAD_LEN",
		of.ErrBadRequestTable: "BRC_BAD_TABLE_ID", of.ErrIsSlave: "BRC_IS_SECONDARY", of.ErrBadPort: "BRC_BAD_PORT",
		of.ErrBadPacket: "BRC_BAD_PACKET", of.ErrBadAction: "BAC_BAD_TYPE", of.ErrBadActionExperimenter: "BAC_BAD_VENDOR",
		of.ErrBadOutPort: "BAC_BAD_OUT_PORT", of.ErrTooManyActions: "BAC_TOO_MANY", of.ErrBadOutGroup: "BAC_BAD_OUT_GROUP",
		of.ErrBadMatchField: "BMC_BAD_FIELD", of.ErrBadMatchMask: "BMC_BAD_MASK", of.ErrBadPrerequisite: "BMC_BAD_PREREQ",
		of.ErrTableFull: "FMFC_TABLE_FULL", of.ErrBadTable: "FMFC_BAD_TABLE_ID", of.ErrOverlap: "FMFC_OVERLAP",
		of.ErrFlowPermission: "FMFC_EPERM", of.ErrBadFlowCommand: "FMFC_BAD_COMMAND", of.ErrGroupExists: "GMFC_GROUP_EXISTS",
		of.ErrInvalidGroup: "GMFC_INVALID_GROUP", of.ErrOutOfGroups: "GMFC_OUT_OF_GROUPS", of.ErrOutOfBuckets: "GMFC_OUT_OF_BUCKETS",
		of.ErrWatchUnsupported: "GMFC_WATCH_UNSUPPORTED", of.ErrUnknownGroup: "GMFC_UNKNOWN_GROUP", of.ErrBadGroupType: "GMFC_BAD_TYPE",
		of.ErrBadGroupCommand: "GMFC_BAD_COMMAND", of.ErrStaleRole: "RRFC_STALE", of.ErrRolesUnsupported: "RRFC_UNSUP", of.ErrBadRole: "RRFC_BAD_ROLE",
	} {
		if got := ofpPrint(t, of.Error{Code: code}); !strings.HasPrefix(got+" ", "OFPT_ERROR: OFP"+name+" ") {
			t.Errorf("%q is %s, want %s", code, got, name)
		}
	}
}

func TestErrorText(t *testing.T) {
	for code, want := range map[of.ErrorCode]string{
		of.ErrTableFull: "table full", 6<<16 | 99: "group change failed (code 99)", 0xffff0002: "error of type 0xffff (code 2)",
	} {
		if err := fmt.Errorf("%w", of.Error{Code: code}); err.Error() != want || !errors.Is(err, code) {
			t.Errorf("%q, want %q", err, want)
		}
	}
}

func TestMACText(t *testing.T) {
	if got, want := mac.String(), "6f:01:02:03:04:05"; got != want {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestRoundTrip(t *testing.T) {
	for _, s := range samples {
		wire := must(of.Append([]byte("odd"), 0xdeadbeef, s.msg))[3:]
		if again := must(of.Append(nil, 0xdeadbeef, must(of.Encode(s.msg)))); !bytes.Equal(again, wire) {
			t.Errorf("%T: sent as Encoded it is %x, not %x", s.msg, again, wire)
		}
		xid, got, err := of.Decode(wire)
		clear(wire) // the result must not share it
		if err != nil || xid != 0xdeadbeef || !reflect.DeepEqual(got, s.msg) {
			t.Errorf("%v, xid %x:\n got %+v\nwant %+v", err, xid, got, s.msg)
		}
	}
}

// These are written out from the specification's structures.
func TestLiteralVectors(t *testing.T) {
	for _, c := range []struct {
		wire string
		msg  of.Message
	}{
		{"04000010 00000000  0001 0008 00000010", of.Hello{Version: 4, Bitmap: 1 << 4}},
		{"01000008 00000000", of.Hello{Version: 1}},
		{"0401000c 00000000  0005 0001", of.Error{Code: of.ErrTableFull}},
		{"04060020 00000000  000000000000000a 00000100 fe 00 0000 0000004f 00000000", of.FeaturesReply{DPID: 10, Buffers: 256, Tables: 254, Capabilities: 0x4f}},
		{"040a002c 00000000  ffffffff 003c 01 02 0000000000000009  0001 000c 80000004 00000003 00000000  0000 abcd",
			of.PacketIn{Reason: of.PacketInAction, Table: 2, Cookie: 9, InPort: 3, TotalLen: 60, Data: []byte{0xab, 0xcd}}},
		{"040f0030 00000000  0001 00 00 00000005  0020 0000 ffffffff ffffffff 00000000  0000 0010 00000002 0000 000000000000",
			of.GroupMod{Command: of.GroupModify, ID: 5, Buckets: []of.Bucket{{Actions: toTwo}}}},
		{`040e0058 00000000  0000000000000009 0000000000000000 01 00 0000 0000 9c40 ffffffff ffffffff ffffffff 0000 0000
		  0001 0012 80000a02 0800 80001804 ef010101 000000000000  0004 0010 00000000 0016 0008 00000005`,
			of.FlowMod{Cookie: 9, Table: 1, Priority: 40000, Match: of.Match{EthType: 0x0800, IPDst: ip("239.1.1.1")}, Actions: []of.Action{of.ToGroup{ID: 5}}}},
	} {
		wire := of.Encoded(unhex(c.wire))
		if got, err := wire.Decode(); err != nil || !reflect.DeepEqual(got, c.msg) || must(of.Encode(c.msg)) != wire {
			t.Errorf("%T: decodes as %+v, %v; encodes as %x", c.msg, got, err, must(of.Encode(c.msg)))
		}
	}
}

func TestEncodingIsCanonical(t *testing.T) {
	full := of.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}
	for _, pair := range [][2]of.Match{
		{{EthDst: mac, EthDstMask: full}, {EthDst: mac}},
		{{EthDst: mac, EthDstMask: of.MAC{0xff}}, {EthDst: of.MAC{0x6f}, EthDstMask: of.MAC{0xff}}},
		{{IPDst: ip("239.1.1.1"), IPDstMask: ip("255.255.255.255")}, {IPDst: ip("239.1.1.1")}},
		{{IPDst: ip("ff02::1"), IPDstMask: ip("::")}, {}},
		{{Reg7: 5}, {}},
	} {
		if must(of.Encode(of.FlowMod{Match: pair[0]})) != must(of.Encode(of.FlowMod{Match: pair[1]})) {
			t.Errorf("these differ on the wire: %+v", pair)
		}
	}
}

func TestSizeLimit(t *testing.T) {
	if m := must(of.Encode(of.EchoRequest{Data: make([]byte, of.MaxMessageLen-of.HeaderLen)})); len(m) != of.MaxMessageLen {
		t.Errorf("%d bytes", len(m))
	}
	many := make([]of.Action, 4096) // their length is 0 in 16 bits
	for i := range many {
		many[i] = of.Output{Port: 1}
	}
	for want, msgs := range map[error][]of.Message{
		of.ErrTooLarge: {
			of.EchoRequest{Data: make([]byte, of.MaxMessageLen-of.HeaderLen+1)}, of.FlowMod{Actions: many},
			of.GroupMod{Buckets: make([]of.Bucket, 4096)}, of.PacketOut{Actions: many},
		},
		of.ErrMalformed: {nil, of.Encoded(""), of.Encoded(unhex("04140009 00000000"))},
	} {
		for _, m := range msgs {
			if b, err := of.Append([]byte("kept"), 1, m); !errors.Is(err, want) || string(b) != "kept" {
				t.Errorf("%T: %d bytes, %v", m, len(b), err)
			}
		}
	}
}

func TestMalformedMessages(t *testing.T) {
	const flowMod = "00000000 0000000000000000 0000000000000000 00000000 00000000 ffffffff ffffffff ffffffff 00000000"
	for name, wire := range map[string]string{
		"half a header":           "04140008",
		"a wrong length":          "04140009 00000000",
		"another version":         "01120008 00000000",
		"short features":          "0406000c 00000000 00000000",
		"a match of no length":    "040e0038" + flowMod + "0001 0000 00000000",
		"a match of OpenFlow 1.1": "040e0038" + flowMod + "0000 0004 00000000",
		"a field past its match":  "040e0038" + flowMod + "0001 0008 80000004",
		"an empty instruction":    "040e0040" + flowMod + "0001 0004 00000000  0004 0000 00000000",
		"an action of no length":  "040e0048" + flowMod + "0001 0004 00000000  0004 0010 00000000 0000 0000 00000000",
		"a bucket of no length":   "040f0020 00000000 00000000 00000001 0000 0000 ffffffff ffffffff 00000000",
		"half a port":             "04130014 00000000 000d 0000 00000000 00000001",
	} {
		if _, m, err := of.Decode(unhex(wire)); !errors.Is(err, of.ErrMalformed) || m != nil {
			t.Errorf("%s: %+v, %v", name, m, err)
		}
	}
}

// checkStable wants a decoded message to encode, and from then on to keep its bytes.
func checkStable(t *testing.T, m of.Message) {
	t.Helper()
	first, err := of.Encode(m)
	if err != nil {
		t.Fatalf("%+v: %v", m, err)
	}
	again, err := first.Decode()
	if err != nil {
		t.Fatalf("%x: %v", first, err)
	}
	if second := must(of.Encode(again)); second != first {
		t.Fatalf("%T encodes as\n%x and then as\n%x", m, first, second)
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples {
		f.Add([]byte(must(of.Encode(s.msg))))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		if wire = bytes.Clone(wire); len(wire) >= of.HeaderLen {
			wire[2], wire[3] = byte(len(wire)>>8), byte(len(wire)) // or few inputs would get past the header
		}
		if _, m, err := of.Decode(wire); err == nil {
			checkStable(t, m)
		} else if !errors.Is(err, of.ErrMalformed) {
			t.Fatal(err)
		}
	})
}
