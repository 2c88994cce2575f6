package ovsdb

import (
	"slices"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func TestLikeness(t *testing.T) {
	mac := func(n byte) openflow.MAC { return openflow.MAC{5: n} }
	ports := []openflow.Port{{No: openflow.PortLocal, Name: "s1", MAC: mac(1)}, {No: 1, Name: "s1-eth1", MAC: mac(2)}}
	for name, c := range map[string]struct {
		dpid       openflow.DPID
		interfaces []Interface
		want       Likeness
	}{
		"itself":              {1, []Interface{{Name: "s1", MAC: mac(1)}, {Name: "s1-eth1", Number: 1, MAC: mac(2)}}, Same},
		"a port behind":       {1, []Interface{{Name: "s1", MAC: mac(1)}}, Same},
		"not yet written":     {0, []Interface{{Name: "s1"}, {Name: "s1-eth1"}}, Plausible},
		"another lab's":       {1, []Interface{{Name: "s1", MAC: mac(3)}, {Name: "s1-eth1", Number: 1, MAC: mac(4)}}, Unlike},
		"the same hwaddr":     {1, []Interface{{Name: "s1", MAC: mac(1)}, {Name: "s1-eth1", Number: 1, MAC: mac(4)}}, Unlike},
		"other ports":         {0, []Interface{{Name: "s1"}, {Name: "uplink"}}, Unlike},
		"another datapath id": {2, []Interface{{Name: "s1"}, {Name: "s1-eth1"}}, Unlike},
	} {
		if _, got := (Reading{"s1": {{DPID: c.dpid, Interfaces: c.interfaces}}}).Find(1, "s1", slices.Values(ports)); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestNamesThatAreCutToTheSameGoByNumber(t *testing.T) {
	const name = "patch-to-bridge"
	first, added := &topology.PortSetup{Tag: 1}, &topology.PortSetup{Tag: 2}
	b := Bridge{Interfaces: []Interface{{Name: name, Setup: added}, {Name: name, Number: 1, Setup: first}}}
	if b.Setup(openflow.Port{No: 1, Name: name}) != first || b.Setup(openflow.Port{No: 2, Name: name}) != added {
		t.Error("a port has its namesake's setup")
	}
	if b.Interfaces[1].Number = 0; b.Setup(openflow.Port{No: 1, Name: name}) != nil {
		t.Error("it guessed between two")
	}
}

func TestOnlyTheDefaultAddressFollowsTheRunDirectory(t *testing.T) {
	t.Setenv("OVS_RUNDIR", "/lab")
	if moved, kept := locate(config.Default().OVSDB.Addresses[0]), locate("unix:/db.sock"); moved != "unix:/lab/db.sock" || kept != "unix:/db.sock" {
		t.Errorf("got %s and %s", moved, kept)
	}
}
