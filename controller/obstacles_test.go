package controller

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/intent"
	of "github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// twoHops runs from s1:1 to s1:2, and over the link from s1:3 to s2:3 to s2:1 and s2:2.
var twoHops = &flows.Tree{
	Stream: flows.Stream{In: topology.Endpoint{Switch: 1, Port: 1}, Group: netip.MustParseAddr("239.1.1.1")}, Version: 7,
	Hops: []flows.Hop{
		{Switch: 1, In: 1, Parent: -1, Hosts: []of.PortNo{2}, Children: []of.PortNo{3}},
		{Switch: 2, In: 3, Via: 3, Hosts: []of.PortNo{1, 2}},
	},
}

func TestObstaclesAlongATree(t *testing.T) {
	type switches = []*topology.Switch
	for name, c := range map[string]struct {
		edit func(switches)
		want map[string]string
	}{
		"none":    {func(switches) {}, nil},
		"NO_FWD":  {func(s switches) { s[1].Ports[0].Config = of.PortConfigNoForward }, map[string]string{"s2:1": "NO_FWD"}},
		"NO_RECV": {func(s switches) { s[0].Ports[0].Config = of.PortConfigNoReceive }, map[string]string{"s1:2": "s1:1", "s2:1": "s1:1", "s2:2": "s1:1"}},
		"the other direction": {func(s switches) {
			s[0].Ports[0].Config, s[1].Ports[0].Config = of.PortConfigNoForward, of.PortConfigNoReceive
		}, nil},
		"blocked":        {func(s switches) { s[0].Ports[1].State = of.PortStateBlocked }, map[string]string{"s1:2": "spanning tree"}},
		"not live":       {func(s switches) { s[1].Ports[0].State = of.PortStateLive }, map[string]string{"s2:2": "not live"}},
		"in a container": {func(s switches) { s[1].Ports[0].State, s[1].Ports[1].Moved = of.PortStateLive, true }, nil},
		"protected": {func(s switches) {
			s[0].Ports[0].Setup, s[0].Ports[2].Setup = &topology.PortSetup{Protected: true}, &topology.PortSetup{Protected: true}
		}, map[string]string{"s2:1": "both protected", "s2:2": "both protected"}},
		"what is certain comes first": {func(s switches) {
			s[1].Connected, s[1].Ports[1].Config = false, of.PortConfigNoForward
		}, map[string]string{"s2:1": "controller connection", "s2:2": "NO_FWD"}},
	} {
		tracker := topology.NewTracker(time.Time{}, nil, topology.Settings{})
		for _, dpid := range []of.DPID{1, 2} {
			tracker.SwitchUp(time.Time{}, dpid, fmt.Sprint("s", uint64(dpid)), []of.Port{{No: 1}, {No: 2}, {No: 3}})
		}
		r := intent.Resolver{Net: tracker.Snapshot()}
		c.edit(r.Net.Switches)
		met := findObstacles(r).along(r, twoHops)
		for at, o := range met {
			if want, ok := c.want[r.PortName(at)]; !ok || !strings.Contains(o.reason, want) || o.remedy == "" {
				t.Errorf("%s: %s meets %+v", name, r.PortName(at), o)
			}
		}
		if len(met) != len(c.want) {
			t.Errorf("%s: got %v, want %v", name, met, c.want)
		}
	}
}

func TestRivalSearch(t *testing.T) {
	layout := flows.Layout{Table: 2, Priority: 100, Cookie: 1}
	flow := func(table uint8, priority uint16, m of.Match, instructions string, actions ...of.Action) of.FlowStats {
		return of.FlowStats{FlowMod: of.FlowMod{Table: table, Priority: priority, Match: m, OtherInstructions: instructions, Actions: actions}}
	}
	own := flow(2, 104, twoHops.Match(&twoHops.Hops[0]), "")
	own.Cookie = layout.Cookie
	passOn := flow(0, 0, of.Match{}, of.GotoTable(2))
	within := func(addr, mask string) of.Match {
		return of.Match{EthType: 0x0800, IPDst: netip.MustParseAddr(addr), IPDstMask: netip.MustParseAddr(mask)}
	}
	for name, c := range map[string]struct {
		flows []of.FlowStats
		want  []Rival
	}{
		"alone": {[]of.FlowStats{passOn}, nil},
		"other traffic": {[]of.FlowStats{
			passOn, flow(2, 200, of.Match{InPort: 2}, ""), flow(2, 200, of.Match{EthType: 0x0806}, ""), flow(2, 200, of.Match{IPProto: 6}, ""),
			flow(2, 200, within("239.2.0.0", "255.255.0.0"), ""), flow(2, 200, of.Match{EthDst: of.MAC{2}}, ""), flow(2, 101, of.Match{}, ""),
		}, nil},
		"a prefix":                      {[]of.FlowStats{passOn, flow(2, 200, within("239.0.0.0", "255.0.0.0"), "")}, []Rival{{Table: 2, Priority: 200, Certain: true}}},
		"all multicast":                 {[]of.FlowStats{passOn, flow(0, 5, of.Match{EthDst: of.MAC{1}, EthDstMask: of.MAC{1}}, "")}, []Rival{{Priority: 5, Certain: true}}},
		"an unknown field":              {[]of.FlowStats{passOn, flow(2, 200, of.Match{Other: "x"}, "")}, []Rival{{Table: 2, Priority: 200}}},
		"a copy":                        {[]of.FlowStats{passOn, flow(2, 200, of.Match{}, "", of.Resubmit{Table: 2})}, nil},
		"an unknown action":             {[]of.FlowStats{flow(0, 5, of.Match{}, "", of.RawAction("\xff\xff"))}, []Rival{{Priority: 5}}},
		"a miss":                        {[]of.FlowStats{flow(0, 0, of.Match{}, of.GotoTable(1))}, []Rival{{Table: 1, Certain: true, Miss: true}}},
		"a null source":                 {[]of.FlowStats{passOn, flow(2, 200, of.Match{EthSrcMask: of.MAC{255, 255, 255, 255, 255, 255}}, "")}, []Rival{{Table: 2, Priority: 200}}},
		"two lookups":                   {[]of.FlowStats{flow(0, 0, of.Match{}, "", of.Resubmit{Table: 1}, of.Resubmit{Table: 2})}, nil},
		"a lookup, then a jump":         {[]of.FlowStats{flow(0, 0, of.Match{}, of.GotoTable(1), of.Resubmit{Table: 2})}, nil},
		"a lookup that may come back":   {[]of.FlowStats{flow(0, 0, of.Match{}, "", of.Resubmit{Table: 9})}, []Rival{{}}},
		"a lookup by an unknown action": {[]of.FlowStats{flow(0, 0, of.Match{}, of.GotoTable(3), of.RawAction("\xff\xff"))}, []Rival{{}}},
		"a jump from our table":         {[]of.FlowStats{passOn, flow(2, 200, of.Match{}, of.GotoTable(3))}, []Rival{{Table: 2, Priority: 200, Certain: true}}},
		"past our table":                {[]of.FlowStats{flow(0, 0, of.Match{}, of.GotoTable(3))}, []Rival{{Certain: true}}},
	} {
		got, err := rivalSearch{layout, twoHops, &twoHops.Hops[0]}.run(func(uint8) ([]of.FlowStats, error) {
			return slices.SortedFunc(slices.Values(append(c.flows, own)), byPriority), nil
		})
		if diff := cmp.Diff(c.want, got); diff != "" || err != nil {
			t.Errorf("%s: %v %s", name, err, diff)
		}
	}
}

func TestManyLossesMakeShortWarnings(t *testing.T) {
	lost := losses{net: topology.NewTracker(time.Time{}, nil, topology.Settings{}).Snapshot()}
	for i := range 200 {
		lost.Switches = append(lost.Switches, topology.LostSwitch{DPID: of.DPID(i), Name: fmt.Sprint("s", i), Gone: true})
	}
	var s Status
	if lost.addTo(&s); s.GoneSwitches != 200 || len(s.Warnings) != 1 || !strings.HasPrefix(s.Warnings[0], "switches s0, s1, s2, s3, s4 and 195 more are gone;") {
		t.Errorf("%d gone, with the warnings %q", s.GoneSwitches, s.Warnings)
	}
}
