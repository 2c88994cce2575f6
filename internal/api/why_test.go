package api

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/controller"
)

func TestWhy(t *testing.T) {
	// counting makes the named switches' counters grow, and the others' stand still.
	counting := func(switches ...string) func(*fake, *controller.Group) {
		return func(f *fake, _ *controller.Group) {
			f.count = func(n uint64, _ controller.Tree, sw string) controller.Count {
				if slices.Contains(switches, sw) {
					return controller.Count{Packets: 10 * n}
				}
				return controller.Count{Packets: 5}
			}
		}
	}
	// sending has every port count so much between two readings.
	sending := func(packets, bytes, dropped uint64) func(*fake, *controller.Group) {
		return func(f *fake, _ *controller.Group) {
			f.portCount = func(n uint64, _ string) controller.PortCount {
				return controller.PortCount{Packets: n / 2 * packets, Bytes: n / 2 * bytes, Dropped: n / 2 * dropped}
			}
		}
	}
	rival := func(at string, r controller.Rival) func(*fake, *controller.Group) {
		return func(f *fake, g *controller.Group) {
			counting()(f, g)
			f.rivals = func(sw string) []controller.Rival { return map[string][]controller.Rival{at: {r}}[sw] }
		}
	}
	sender := netip.MustParseAddr("10.0.0.1")
	joined := func(g *controller.Group, mode string, sources ...netip.Addr) {
		g.Declared, g.Open, g.Trees[0].SourceIP = false, true, sender
		g.Members = []controller.Member{{Port: "s2:1", Mode: mode, Sources: sources}}
	}
	for name, c := range map[string]struct {
		group, receiver string
		edit            func(*fake, *controller.Group)
		verdict         Verdict
		says            string
	}{
		"delivered":     {"239.1.1.1", " s3-eth1 ", nil, Delivered, "reach s3"},
		"misspelt":      {"vido", "s3:1", nil, NoGroup, `did you mean "video"`},
		"unused":        {"239.9.9.9", "s3:1", nil, NoGroup, "no host has joined"},
		"no such port":  {"video", "s9:1", nil, NotFound, "s9:1"},
		"closed":        {"video", "s2-eth1", nil, NotReceiver, "s2:1 is not a receiver of this closed group"},
		"the source":    {"video", "s1:1", nil, NotReceiver, "the group's source"},
		"a link's port": {"video", "s2:2", nil, NotReceiver, "link between s1 and s2"},
		"silent":        {"video", "s3:1", counting(), SourceSilent, "the source sends nothing"},
		"stops early":   {"video", "s3:1", counting("s1"), Stopped, "packets stop at switch s1"},
		"stops late":    {"video", "s3:1", counting("s1", "s2"), Stopped, "from s2:3 to s3:2"},
		"standby":       {"video", "s3:1", func(f *fake, _ *controller.Group) { f.status.Role = controller.Standby }, Unknown, "standby"},
		"not joined":    {"video", "s2:1", func(_ *fake, g *controller.Group) { g.Open = true }, NotJoined, "has not joined"},
		"excluded":      {"video", "s2:1", func(_ *fake, g *controller.Group) { joined(g, "exclude", sender) }, Filtered, "exclude [10.0.0.1]"},
		"not included":  {"video", "s2:1", func(_ *fake, g *controller.Group) { joined(g, "include", sender.Next()) }, Filtered, "include [10.0.0.2]"},
		"just joined":   {"video", "s2:1", func(_ *fake, g *controller.Group) { joined(g, "include", sender) }, Waiting, "in a moment"},
		"no source": {"video", "s2:1", func(_ *fake, g *controller.Group) {
			joined(g, "exclude")
			g.Trees, g.State = nil, controller.Pending
		}, NoSource, "no source has sent yet"},
		"pending": {"video", "s3:1", func(_ *fake, g *controller.Group) {
			g.Trees, g.State, g.Reason = nil, controller.Pending, "s1 is not connected"
		}, Waiting, "s1 is not connected"},
		"unserved, under another spelling": {"video", "s2:1", func(_ *fake, g *controller.Group) {
			g.Unserved = []controller.Unserved{{Receiver: "s1-eth1", Reason: "other"}, {Receiver: "s2-eth1", Reason: "its max_fanout is 1"}}
		}, Unserved, "raise that max_fanout"},
		"counter lags": {"video", "s3:1", func(f *fake, _ *controller.Group) {
			f.count = func(n uint64, _ controller.Tree, sw string) controller.Count {
				if sw == "s3" {
					return controller.Count{Packets: n / 3}
				}
				return controller.Count{Packets: n}
			}
		}, Delivered, "reach s3"},
		"counter unreadable": {"video", "s3:1", func(f *fake, _ *controller.Group) {
			f.count = func(n uint64, _ controller.Tree, sw string) controller.Count {
				if sw == "s3" {
					return controller.Count{Error: "not connected"}
				}
				return controller.Count{Packets: n}
			}
		}, Unknown, "s3 cannot be read: not connected"},
		"one of two sources is silent": {"video", "s3:1", func(f *fake, g *controller.Group) {
			g.Trees = append(g.Trees, g.Trees[0])
			g.Trees[1].SourceIP, g.Trees[1].Version = sender, "03:00:00:00:00:02"
			f.count = func(n uint64, tree controller.Tree, _ string) controller.Count {
				if tree.SourceIP.IsValid() {
					return controller.Count{Packets: n}
				}
				return controller.Count{}
			}
		}, Delivered, "reach s3"},
		"port sends nothing":            {"video", "s3:1", sending(0, 0, 0), PortDrops, "tc -s qdisc show dev s3-eth1"},
		"port sends only small packets": {"video", "s3:1", sending(100, 60, 0), PortDrops, "port s3:1 sent only 100"},
		"busy port drops":               {"video", "s3:1", sending(1000, 1_000_000, 100), Unknown, "dropped 100"},
		"port sends all":                {"video", "s3:1", sending(100, 100_000, 0), Delivered, "reach s3"},
		"silent, and the port is held": {"video", "s3:1", func(f *fake, g *controller.Group) {
			counting()(f, g)
			sending(0, 0, 0)(f, g)
		}, PortDrops, "16 test frames"},
		"taken at the source":      {"video", "s3:1", rival("s1", controller.Rival{Priority: 9, Certain: true}), Stopped, "priority 9"},
		"not passed on":            {"video", "s3:1", rival("s1", controller.Rival{Certain: true, Miss: true}), Stopped, "no flow in table 0 of s1"},
		"an idle flow is no rival": {"video", "s3:1", rival("s1", controller.Rival{Packets: 5}), SourceSilent, "sends nothing"},
		"perhaps taken": {"video", "s3:1", func(f *fake, g *controller.Group) {
			counting()(f, g)
			var packets uint64
			f.rivals = func(string) []controller.Rival { packets++; return []controller.Rival{{Packets: packets}} }
		}, Unknown, "may be taking"},
		"silent behind a disconnected switch": {"video", "s3:1", func(f *fake, g *controller.Group) {
			counting()(f, g)
			g.Unverified = []controller.Unserved{{Receiver: "s3-eth1", Reason: "s2 is away", Remedy: "reconnect"}}
		}, Unknown, "s2 is away"},
		"another VLAN": {"video", "s2:1", func(_ *fake, g *controller.Group) {
			joined(g, "exclude")
			g.Members[0].VLAN, g.Trees[0].VLAN = 200, 100
		}, OtherVLAN, "joined in VLAN 200, and the source s1:1 sends in VLAN 100"},
		"by another port of its segment": {"video", "s2:1", func(f *fake, _ *controller.Group) { f.topology.Switches[1].Ports[0].Outlet = "s3:1" }, Delivered, "reach s3"},
		"tree keeps changing": {"video", "s3:1", func(f *fake, _ *controller.Group) {
			f.count = func(uint64, controller.Tree, string) controller.Count {
				f.change(func() {
					f.groups[0].Trees = slices.Clone(f.groups[0].Trees)
					f.groups[0].Trees[0].Version += "1"
				})
				return controller.Count{}
			}
		}, Unknown, "keeps changing"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFake()
			if c.edit != nil {
				c.edit(f, &f.groups[0])
			}
			got, err := explain(t.Context(), f, c.group, c.receiver, MinInterval)
			if err != nil || got.Verdict != c.verdict || !strings.Contains(got.Cause+got.Remedy, c.says) {
				t.Errorf("got %+v, %v; want %s with %q", got.Finding, err, c.verdict, c.says)
			}
			if (got.Remedy == "") != (got.Verdict == Delivered) {
				t.Errorf("%s with the remedy %q", got.Verdict, got.Remedy)
			}
		})
	}
}

func TestWhyListsHops(t *testing.T) {
	got, err := explain(t.Context(), newFake(), "video", "s3:1", MinInterval)
	if err != nil || len(got.Paths) != 1 {
		t.Fatal(got, err)
	}
	want := []Hop{{"s1", 1, 2, 200, 100, "", controller.LinkProtection{}}, {"s2", 2, 3, 200, 100, "", controller.LinkProtection{}}, {"s3", 2, 1, 200, 100, "", controller.LinkProtection{}}}
	if diff := cmp.Diff(want, got.Paths[0].Hops); diff != "" {
		t.Error(diff)
	}
}
