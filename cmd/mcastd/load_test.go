package main

import (
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/bitrate"
)

func TestShowLoad(t *testing.T) {
	load := func(streams int, reserved, measured config.Rate) controller.Load {
		return controller.Load{Capacity: 10 * bitrate.Mbps, CapacitySource: "tc", Streams: streams, Reserved: reserved, Measured: &measured}
	}
	topology := controller.Topology{
		Switches: []controller.Switch{{Name: "s1", Connected: true, HostPorts: []controller.HostPort{
			{Number: 1, In: controller.Load{Streams: 1, Reserved: 6 * bitrate.Mbps}, Out: load(0, 0, 70_000)},
		}}},
		Links: []controller.Link{
			{From: "s1", FromPort: 2, To: "s2", ToPort: 2, Weight: 1, Load: load(1, 6*bitrate.Mbps, 5_812_344)},
			{From: "s1", FromPort: 3, To: "s3", ToPort: 2, Weight: 1, Load: load(2, 0, 9_900_000)},
			{From: "s2", FromPort: 2, To: "s1", ToPort: 2, Weight: 1, Load: load(0, 0, 800)},
		},
	}
	expectScreen(t, func(s *screen) { showLoad(s, topology, false) }, `

LOAD ON       CAPACITY      STREAMS  RESERVED      MEASURED
s1:2 -> s2:2  10 Mb/s (tc)  1        6 Mb/s (60%)  5.81 Mb/s (58%)
s1:3 -> s3:2  10 Mb/s (tc)  2        -             9.9 Mb/s (99%)
host -> s1:1  unknown       1        6 Mb/s        ?
s1:1 -> host  10 Mb/s (tc)  -        -             70 kb/s
1 idle direction is left out; --idle lists all.
`)
	expectScreen(t, func(s *screen) { showTopologyDOT(s, controller.Topology{Links: topology.Links[:1]}) }, `
digraph mcastd {
  node [shape=box, style=rounded];
  "s1" -> "s2" [label="1\n6 Mb/s reserved (60%)", tooltip="port 2 to port 2, capacity 10 Mb/s, 6 Mb/s reserved, 5.81 Mb/s measured"];
}
`)
	idle := controller.Topology{Links: topology.Links[2:]}
	expectScreen(t, func(s *screen) { showLoad(s, idle, false) }, "\n")
	expectScreen(t, func(s *screen) { showLoad(s, idle, true) }, `

LOAD ON       CAPACITY      STREAMS  RESERVED  MEASURED
s2:2 -> s1:2  10 Mb/s (tc)  -        -         800 b/s
`)
}

func TestShowFullLinks(t *testing.T) {
	full := []controller.FullLink{
		{From: "s1:2", To: "s2:2", Capacity: 10 * bitrate.Mbps, Reserved: 11 * bitrate.Mbps, More: 3, Streams: []controller.Reservation{
			{Group: "video", Source: "s1:1", Rate: 6 * bitrate.Mbps, Priority: 5}, {Group: "radio", Source: "s4:1", Rate: 2 * bitrate.Mbps, Priority: -1},
		}},
		{From: "s3:1", Capacity: bitrate.Mbps},
	}
	expectScreen(t, func(s *screen) { showFullLinks(s, full, api.Reservation{Rate: 2 * bitrate.Mbps, Priority: -1}) }, `

No room for 2 Mb/s at priority -1:
  FULL LINK     CAPACITY  FREE    STREAM      SOURCE  RATE    PRIORITY
  s1:2 -> s2:2  10 Mb/s   0 b/s   video       s1:1    6 Mb/s  5
                                  radio       s4:1    2 Mb/s  -1
                                  and 3 more
  s3:1 -> host  1 Mb/s    1 Mb/s  -
`)
}

func TestDisplacementTellsMovedFromRefused(t *testing.T) {
	group := func(served bool, refused ...string) *controller.Group {
		g := &controller.Group{}
		if served {
			g.Trees = []controller.Tree{{Receivers: []controller.Receiver{{Receiver: "s2:1", Switch: "s2", Port: 1}}}}
		}
		for _, receiver := range refused {
			g.Unserved = append(g.Unserved, controller.Unserved{Receiver: receiver, NoRoom: true})
		}
		return g
	}
	for want, change := range map[string]controller.Change{
		"displaced by a, and moved":                  {Before: group(true, "s3:1"), After: group(true, "s3:1"), DisplacedBy: controller.NewGroupNames("a")},
		"displaced by a, and refused for 1 receiver": {Before: group(true), After: group(true, "s3:1"), DisplacedBy: controller.NewGroupNames("a")},
		"displaced by a and b, and refused":          {Before: group(true), After: group(false, "s2:1"), DisplacedBy: controller.NewGroupNames("a", "b")},
		"displaced by a lack of capacity, and moved": {Before: group(true), After: group(true)},
	} {
		if got, _ := displacement(change); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
