package openflow_test

import (
	"reflect"
	"testing"
	"time"

	of "github.com/mcastd/mcastd/openflow"
)

// Other implementations send what our encoder never does. These are written out from the specification's structures.
func TestMessagesOfOtherImplementations(t *testing.T) {
	const (
		vlan, metadata, maskedSource = "80000c02 1005", "80000510 0000000000000100 000000000000ff00", "80001708 0a000000 ff000000"
		pushVLAN, setVLAN            = "0011 0008 8100 0000", "0019 0010 80000c02 1007 000000000000"
		writeActions, meter          = "0003 0018 00000000 0000 0010 00000004 0000 000000000000", "0006 0008 00000002"
	)
	wire := func(text string) string { return string(unhex(text)) }
	for name, c := range map[string]struct {
		kind, body string
		want       of.Message
	}{
		"a hello with an unknown element first": {"00", "0009 0005 aa 000000  0001 0008 00000012", of.Hello{Version: 4, Bitmap: 0x12}},
		"an experimenter's error":               {"01", "ffff 0003 00abcdef 0102", of.Error{Code: 0xffff0003, Data: unhex("00abcdef 0102")}},
		"a buffered packet-in with more fields than its port": {
			"0a", "00000017 05dc 00 01 0000000000000002  0001 0026" + metadata + "80000004 00000006" + vlan + "0000  0000 abcd",
			of.PacketIn{Reason: of.PacketInNoMatch, Table: 1, Cookie: 2, InPort: 6, TotalLen: 1500, Data: []byte{0xab, 0xcd}},
		},
		"a port with features, and a name that fills its field": {
			"0c", `00 00000000000000  00000007 00000000 020000000007 0000 6162636465666768696a6b6c6d6e6f00 00000000 00000004
				00002820 0000282f 0000282f 00000020 000f4240 00989680`,
			of.PortStatus{Reason: of.PortAdded, Port: of.Port{No: 7, Name: "abcdefghijklmno", MAC: port.MAC, State: of.PortStateLive, SpeedKbps: 1_000_000}},
		},
		"a flow with a field and instructions that we do not use": {
			"13", `0001 0000 00000000  00a0 03 00 00000002 1dcd6500 0064 0000 0000 0000 00000000
				0000000000000009 000000000000000a 000000000000000b  0001 001c` + vlan + "80000a02 0800" + maskedSource + "00000000" +
				meter + "0004 0030 00000000" + pushVLAN + setVLAN + "0000 0010 00000002 0000 000000000000" + writeActions,
			of.FlowStatsReply{Flows: []of.FlowStats{{Duration: 2500 * time.Millisecond, Packets: 10, Bytes: 11, FlowMod: of.FlowMod{
				Table: 3, Priority: 100, Cookie: 9, Match: of.Match{EthType: 0x0800, Tag: of.Tagged(5), Other: wire(maskedSource)},
				Actions:           []of.Action{of.PushVLAN{}, of.SetVLAN{VID: 7}, of.Output{Port: 2}},
				OtherInstructions: wire(meter + writeActions),
			}}}},
		},
		"a match on values of zero": {
			"0b", `0000000000000001 0002 01 03 00000004 00000000 0000 0004 0000000000000005 0000000000000006
				0001 0019 80000606 000000000000 80000a02 0800 80001401 00 00000000000000`,
			of.FlowRemoved{
				Reason: of.RemovedHardTimeout, Table: 3, Priority: 2, Cookie: 1, HardTimeout: 4, Duration: 4 * time.Second, Packets: 5, Bytes: 6,
				Match: of.Match{EthDstMask: of.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, EthType: 0x0800, Other: wire("80001401 00")},
			},
		},
		"another experimenter's message": {"04", "00abcdef 00000014 0102", of.Unknown{Type: 4, Body: unhex("00abcdef 00000014 0102")}},
		"a request for table statistics": {"12", "0003 0000 00000000", of.Unknown{Type: 18, Body: unhex("0003 0000 00000000")}},
		"a reply that lists no meter":    {"13", "000a 0000 00000000", of.MeterConfigReply{}},
		"the deletion of a meter":        {"1d", "0002 0000 00000001", of.MeterMod{Command: of.MeterDelete, Meter: of.Meter{ID: 1}}},
		"a meter with an experimenter's band": {
			"1d", "0001 0005 00000007  ffff 0018 00000001 00000002 00abcdef 0102030405060708  0001 0010 00001770 000005dd 00000000",
			of.MeterMod{Command: of.MeterModify, Meter: of.Meter{ID: 7, Flags: of.MeterKbps | of.MeterBurst, Bands: []of.Band{
				{Type: 0xffff, Rate: 1, Burst: 2, Argument: [4]byte{0, 0xab, 0xcd, 0xef}}, {Type: of.BandDrop, Rate: 6000, Burst: 1501},
			}}},
		},
	} {
		t.Run(name, func(t *testing.T) {
			frame := unhex("04" + c.kind + "0000 00000000" + c.body)
			frame[3] = byte(len(frame))
			_, got, err := of.Decode(frame)
			if err != nil || !reflect.DeepEqual(got, c.want) {
				t.Fatalf("%v:\n got %+v\nwant %+v", err, got, c.want)
			}
			checkStable(t, got)
		})
	}
}
