package openflow_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	of "github.com/mcastd/mcastd/openflow"
)

// facts has the values of each key, in order, wherever they stand in a message.
type facts map[string][]string

// add takes keys and values in turn.
func (f facts) add(pairs ...any) {
	for pair := range slices.Chunk(pairs, 2) {
		value := fmt.Sprintf("%d", pair[1])
		switch v := pair[1].(type) {
		case string:
			value = v
		case []byte:
			value = base64.StdEncoding.EncodeToString(v)
		}
		f[pair[0].(string)] = append(f[pair[0].(string)], value)
	}
}

// readFacts flattens Ryu's JSON. A match field counts under its own name.
func readFacts(text []byte) facts {
	f, decoder := facts{}, json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var walk func(key string, v any)
	walk = func(key string, v any) {
		switch v := v.(type) {
		case []any:
			for _, item := range v {
				walk(key, item)
			}
		case map[string]any:
			if name, ok := v["field"].(string); ok && key == "OXMTlv" {
				f.add("match "+name, fmt.Sprint(v["value"]))
			}
			for key, item := range v {
				walk(key, item)
			}
		default:
			f.add(key, fmt.Sprint(v))
		}
	}
	var root any
	if err := decoder.Decode(&root); err != nil {
		panic(err)
	}
	walk("", root)
	return f
}

func (f facts) match(m of.Match) {
	if m.InPort != 0 {
		f.add("match in_port", m.InPort)
	}
	if m.EthType != 0 {
		f.add("match eth_type", m.EthType)
	}
	if m.EthDst != (of.MAC{}) && m.EthDstMask == (of.MAC{}) {
		f.add("match eth_dst", m.EthDst.String())
	}
	if m.IPDst.IsValid() && !m.IPDstMask.IsValid() {
		f.add(map[bool]string{true: "match ipv4_dst", false: "match ipv6_dst"}[m.IPDst.Is4()], m.IPDst.String())
	}
}

func (f facts) actions(actions []of.Action) {
	for _, a := range actions {
		if out, ok := a.(of.Output); ok {
			f.add("port", out.Port, "max_len", out.MaxLen)
		}
	}
}

func (f facts) flow(m of.FlowMod) {
	f.add("table_id", m.Table, "priority", m.Priority, "cookie", m.Cookie, "idle_timeout", m.IdleTimeout, "hard_timeout", m.HardTimeout)
	f.match(m.Match)
	f.actions(m.Actions)
}

func (f facts) counters(d time.Duration, packets, size uint64) {
	f.add("duration_sec", d/time.Second, "duration_nsec", d%time.Second, "packet_count", packets, "byte_count", size)
}

func (f facts) group(id of.GroupID, buckets []of.Bucket) {
	f.add("group_id", id)
	for _, b := range buckets {
		f.add("weight", b.Weight, "watch_port", b.WatchPort, "watch_group", b.WatchGroup)
		f.actions(b.Actions)
	}
}

func (f facts) meters(meters ...of.Meter) {
	for _, m := range meters {
		f.add("meter_id", m.ID, "flags", m.Flags)
		for _, b := range m.Bands {
			f.add("type", b.Type, "rate", b.Rate, "burst_size", b.Burst)
		}
	}
}

func (f facts) ports(ports ...of.Port) {
	for _, p := range ports {
		f.add("port_no", p.No, "name", p.Name, "hw_addr", p.MAC.String(), "config", p.Config, "state", p.State, "curr_speed", p.SpeedKbps)
	}
}

// factsOf gives our reading of a message under Ryu's names.
func factsOf(msg of.Message) facts {
	f := facts{}
	switch m := msg.(type) {
	case of.Hello:
		for v := range 32 {
			if m.Bitmap&(1<<v) != 0 {
				f.add("versions", v)
			}
		}
	case of.Error:
		if f.add("type", m.Code>>16); m.Code>>16 != 0xffff {
			f.add("code", uint16(m.Code), "data", m.Data)
		}
	case of.EchoRequest:
		f.add("data", m.Data)
	case of.EchoReply:
		f.add("data", m.Data)
	case of.FeaturesReply:
		f.add("datapath_id", m.DPID, "n_buffers", m.Buffers, "n_tables", m.Tables, "auxiliary_id", m.AuxiliaryID, "capabilities", m.Capabilities)
	case of.SetConfig:
		f.add("flags", m.Flags, "miss_send_len", m.MissSendLen)
	case of.RoleRequest:
		f.add("role", m.Role, "generation_id", m.Generation)
	case of.RoleReply:
		f.add("role", m.Role, "generation_id", m.Generation)
	case of.SetAsync:
		for i := range 2 {
			f.add("packet_in_mask", m.PacketIn[i], "port_status_mask", m.PortStatus[i], "flow_removed_mask", m.FlowRemoved[i])
		}
	case of.PacketIn:
		f.add("reason", m.Reason, "table_id", m.Table, "cookie", m.Cookie, "total_len", m.TotalLen, "data", m.Data)
		f.match(of.Match{InPort: m.InPort})
	case of.PacketOut:
		f.add("in_port", m.InPort, "data", m.Data)
		f.actions(m.Actions)
	case of.PortStatus:
		f.add("reason", m.Reason)
		f.ports(m.Port)
	case of.PortDescReply:
		f.ports(m.Ports...)
	case of.FlowMod:
		f.add("command", m.Command, "cookie_mask", m.CookieMask, "flags", m.Flags)
		f.flow(m)
	case of.FlowRemoved:
		f.add("reason", m.Reason)
		f.flow(of.FlowMod{Table: m.Table, Priority: m.Priority, Cookie: m.Cookie, IdleTimeout: m.IdleTimeout, HardTimeout: m.HardTimeout, Match: m.Match})
		f.counters(m.Duration, m.Packets, m.Bytes)
	case of.FlowStatsRequest:
		f.add("table_id", m.Table, "cookie", m.Cookie, "cookie_mask", m.CookieMask)
	case of.FlowStatsReply:
		for _, s := range m.Flows {
			f.flow(s.FlowMod)
			f.counters(s.Duration, s.Packets, s.Bytes)
		}
	case of.GroupMod:
		f.add("command", m.Command)
		f.group(m.ID, m.Buckets)
	case of.GroupDescReply:
		for _, g := range m.Groups {
			f.group(g.ID, g.Buckets)
		}
	case of.GroupStatsRequest:
		f.add("group_id", m.ID)
	case of.GroupStatsReply:
		for _, g := range m.Groups {
			f.add("group_id", g.ID, "ref_count", g.References)
			f.counters(g.Duration, g.Packets, g.Bytes)
		}
	case of.MeterMod:
		f.add("command", m.Command)
		f.meters(m.Meter)
	case of.MeterConfigRequest:
		f.add("meter_id", m.ID)
	case of.MeterConfigReply:
		f.meters(m.Meters...)
	case of.MeterFeaturesReply:
		f.add("max_meter", m.MaxMeters, "band_types", m.BandTypes, "capabilities", m.Capabilities, "max_bands", m.MaxBands, "max_color", m.MaxColors)
	case of.AggregateReply:
		f.add("packet_count", m.Packets, "byte_count", m.Bytes, "flow_count", m.Flows)
	case of.PortStatsRequest:
		f.add("port_no", m.Port)
	case of.PortStatsReply:
		for _, p := range m.Ports {
			f.add("port_no", p.Port, "rx_packets", p.RxPackets, "tx_packets", p.TxPackets, "rx_bytes", p.RxBytes, "tx_bytes", p.TxBytes)
		}
	case of.DescReply:
		f.add("mfr_desc", m.Manufacturer, "hw_desc", m.Hardware, "sw_desc", m.Software, "serial_num", m.Serial, "dp_desc", m.Datapath)
	}
	return f
}

func TestRyuMessages(t *testing.T) {
	unused := []string{"meter_stats", "queue", "table", "experimenter.", "experimenter_re", "get_config", "get_async", "port_mod", "group_features", "monitor"}
	known := 0
	for _, path := range must(filepath.Glob(filepath.Join(testenv.Data(t, "openflow13"), "*.packet"))) {
		name := filepath.Base(path)
		t.Run(name, func(t *testing.T) {
			_, msg, err := of.Decode(must(os.ReadFile(path)))
			if err != nil {
				t.Fatal(err)
			}
			checkStable(t, msg)
			if _, unknown := msg.(of.Unknown); unknown {
				if !slices.ContainsFunc(unused, func(word string) bool { return strings.Contains(name, word) }) {
					t.Error("not interpreted")
				}
				return
			}
			known++
			want := readFacts(must(os.ReadFile(path + ".json")))
			got := factsOf(msg)
			if strings.Contains(name, "packet_library") {
				delete(got, "data") // Ryu gives this frame header by header
			}
			for key, values := range got {
				// Ryu also lists what we keep in wire form.
				rest := want[key]
				for _, v := range values {
					i := slices.Index(rest, v)
					if i < 0 {
						t.Fatalf("%s: got %v, want %v", key, values, want[key])
					}
					rest = slices.Delete(slices.Clone(rest), i, i+1)
				}
			}
		})
	}
	if t.Logf("%d messages are of our types", known); known == 0 {
		t.Error("the data set is empty")
	}
}
