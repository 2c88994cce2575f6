package labcheck

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd"
	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

func describe(deliveries Deliveries) (lines []string) {
	for _, d := range deliveries {
		lines = append(lines, fmt.Sprint(d.Group, " ", d.Source, " ", d.Receivers, d.Problems))
	}
	return lines
}

func TestShippedConfigSuitsTheDemoNetwork(t *testing.T) {
	cfg, err := config.Parse("config.toml", []byte(mcastd.ExampleConfig))
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"video h1 [h2 h3 h4 h5 h6 h7 h8] []", "alerts h9 [h1 h7] []"}
	if diff := cmp.Diff(want, describe(FromConfig(lab.Demo(), cfg))); diff != "" {
		t.Error(diff)
	}
}

func TestHostsGoByTheirNames(t *testing.T) {
	cfg, err := config.Parse("config.toml", []byte("[[group]]\nname = 'a'\naddress = '239.1.1.1'\nsource = 'h1'\nreceivers = ['h2', 'h3-eth0']"))
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff([]string{"a h1 [h2 h3] []"}, describe(FromConfig(lab.Ring(3), cfg))); diff != "" {
		t.Error(diff)
	}
}

func TestExpectsWhatTheDaemonWasAskedFor(t *testing.T) {
	spec := lab.Ring(3).WithHost("h4", "s2", 1)
	spec.Switches[0].DPID = 1
	topology := controller.Topology{Switches: []controller.Switch{{Name: "core", DPID: "0000000000000001"}}}
	tree := controller.Tree{Source: "core:1", Receivers: []controller.Receiver{{Switch: "s2", Port: 1}}}
	unserved := []controller.Unserved{{Receiver: "s3-eth1"}, {Receiver: "s3:9"}, {Receiver: "s3:8", Source: "s2:1"}}
	foreign := controller.Tree{Source: "core:1", SourceIP: netip.MustParseAddr("10.9.9.9")}
	got := describe(fromGroups(spec, topology, []controller.Group{
		{Name: "a", Declared: true, Trees: []controller.Tree{tree}, Unserved: unserved},
		{Name: "b", Declared: true, State: controller.Pending, Reason: "s7 is not connected"},
		{Name: "c", Trees: []controller.Tree{foreign}},
		{Name: "only joined"},
	}))
	want := []string{
		"a h1 [h2 h4 h3] [the receiver s3:9 is no host of the lab]",
		"b  [] [the daemon has no tree for it: it is pending: s7 is not connected]",
		"c  [h1] [the source core:1 (10.9.9.9) is no host of the lab]",
	}
	if !slices.Equal(want, got) {
		t.Error(cmp.Diff(want, got))
	}
}
