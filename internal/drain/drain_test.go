package drain_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/drain"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func parse(t *testing.T, texts ...string) (drains []config.Drain) {
	for _, text := range texts {
		from, to, _ := strings.Cut(text, " ")
		d, err := config.ParseDrain(from, to)
		if err != nil {
			t.Fatal(err)
		}
		drains = append(drains, d)
	}
	return drains
}

func TestListNamesBothDirectionsOfALink(t *testing.T) {
	a, b := topology.NamedEndpoint{Endpoint: topotest.At(1, 2), Name: "s1"}, topology.NamedEndpoint{Endpoint: topotest.At(2, 3), Name: "s2"}
	for text, want := range map[string]bool{
		"s1:2": true, "s2:3": true, "s1 s2": true, "s2 s1:2": true, "0x1 0000000000000002": true,
		"s1": false, "s1:3": false, "s1 s3": false, "s1:2 s2:2": false,
	} {
		list := new(drain.List).Then(parse(t, text))
		if there, back := list.Link(a, b) != 0, list.Link(b, a) != 0; there != want || back != want {
			t.Errorf("%s names the link: %v, and its reverse: %v", text, there, back)
		}
	}
}

func TestOlderDrainOutweighsAllLaterOnes(t *testing.T) {
	list := new(drain.List).Then(parse(t, "s3")).Then(parse(t, "s1", "s2", "s3", "s1"))
	if s1, s2, s3 := list.Switch(1, "s1"), list.Switch(2, "s2"), list.Switch(3, "s3"); s3 <= s1+s2 || s1 <= s2 || s2 == 0 {
		t.Errorf("the costs are %b, %b and %b", s1, s2, s3)
	}
	if list.Then(parse(t, "s2", "s1", "s3")) != list || list.Then(nil) != nil {
		t.Error("the same drains make another list, or none make one")
	}
	var many []config.Drain
	for n := range openflow.DPID(100) {
		many = append(many, parse(t, n.String())...)
	}
	if list.Then(many).Switch(99, "") == 0 {
		t.Error("the hundredth drain counts for nothing")
	}
}

func TestDependentsAreTheReceiversBehindADrain(t *testing.T) {
	net, hosts := topotest.New(3, [2]int{1, 2}, [2]int{2, 3}).Snapshot(), []openflow.PortNo{2}
	tree := &flows.Tree{Hops: []flows.Hop{
		{Switch: 1, In: 1, Parent: -1, Hosts: hosts},
		{Switch: 2, In: 101, Parent: 0, Via: 102, Hosts: hosts},
		{Switch: 3, In: 102, Parent: 1, Via: 103, Hosts: hosts},
	}}
	for text, want := range map[string][]openflow.DPID{"s1": {1, 2, 3}, "s2": {2, 3}, "s2 s1": {2, 3}, "s2:103": {3}, "s1:2": nil, "s9": nil} {
		var got []openflow.DPID
		for at := range drain.Find(parse(t, text)[0], net, topology.Losses{}).Dependents(tree) {
			got = append(got, at.Switch)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
}
