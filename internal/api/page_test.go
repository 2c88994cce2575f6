package api

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api/browsertest"
)

const cy = browsertest.Map

// largeFake has 200 switches and 2,000 groups, of which only the last is in trouble.
func largeFake() *fake {
	f := newFake()
	random := rand.New(rand.NewPCG(1, 2))
	tree := f.groups[0].Trees[0]
	for i := 3; i < 200; i++ {
		name := fmt.Sprintf("s%d", i+1)
		f.addSwitch(name)
		edge := f.connect(max(0, i-1-random.IntN(12)), i)
		f.connect(max(0, i-13-random.IntN(12)), i)
		if i%2 == 0 && slices.ContainsFunc(tree.Nodes, func(n controller.Node) bool { return n.Switch == edge.From }) || i < 12 {
			tree.Edges = append(tree.Edges, edge)
			tree.Nodes = append(tree.Nodes, controller.Node{Switch: name, InPort: edge.ToPort, Copies: 2, Cap: 3})
			tree.Receivers = append(tree.Receivers, controller.Receiver{Receiver: name + ":1", Switch: name, Port: 1, Cost: 3, Stretch: 1.2})
		}
	}
	group := f.groups[0]
	group.Trees, f.groups = []controller.Tree{tree}, nil
	for i := range 2000 {
		group.Name, group.Address = fmt.Sprintf("g%04d", i), netip.AddrFrom4([4]byte{239, 1, byte(i >> 8), byte(i)})
		f.groups = append(f.groups, group)
	}
	f.groups[1999].State, f.groups[1999].Unserved = controller.Degraded, []controller.Unserved{{Receiver: "s200:1", Reason: "no path leads to s200"}}
	return f
}

// TestPage shows the page states that are hard to bring a real network into.
func TestPage(t *testing.T) {
	b := browsertest.Start(t)
	open := func(source Source, options Options) (string, func()) {
		address, stop := serve(t, "127.0.0.1:0", source, options)
		b.Open(address)
		return address, stop
	}

	// The token is asked for, and a wrong one refused.
	open(newFake(), Options{Token: func() string { return "sesame" }})
	b.AwaitText("#login", "needs the token")
	b.Type("#token", "wrong\r")
	b.AwaitText("#login", "refused")
	b.Await(cy+".nodes().length", "0")
	b.Type("#token", "sesame\r")
	b.AwaitText("#groups", "video")

	// A restart is noticed, although the revision is the same.
	address, stop := open(newFake(), Options{})
	b.AwaitText("#groups", "video")
	stop()
	b.AwaitText("#offline", "does not answer")
	restarted := newFake()
	restarted.groups[0].Name = "radio"
	serve(t, address, restarted, Options{})
	b.AwaitText("#groups", "radio")
	b.Await(`document.getElementById("offline").hidden`, "true")

	// Names stay text everywhere.
	const hostile = `<img src=x onerror="window.hacked=1">&amp; #a[b="c"]/../?%`
	f := newFake()
	f.addSwitch(hostile)
	f.addSwitch("__proto__")
	f.connect(2, 3)
	f.connect(3, 4)
	f.status.Warnings, f.status.Config.Error = []string{hostile}, hostile
	f.events = []controller.Event{{ID: 1, Time: time.Now(), Message: hostile, Warning: true}}
	f.groups[0].Name, f.groups[0].State = hostile, controller.Degraded
	f.groups[0].Unserved = []controller.Unserved{{Receiver: hostile + ":1", Reason: hostile}}
	f.groups[0].Members = []controller.Member{{Port: hostile + ":1", Protocol: "IGMPv3", Mode: "exclude", Expires: time.Now()}}
	open(f, Options{})
	b.Click("#groups a")
	for _, part := range []string{"#groups", "#detail h2", "#detail li", "#detail td", "#events", "#warnings", "#problems"} {
		b.AwaitText(part, hostile)
	}
	b.Await(cy+`.$(".switch").length`, "5")
	b.Await(cy+`.$(".host.unserved").length`, "1")
	b.Screenshot("hostile")
	b.Type("#find", "<img")
	b.AwaitText("#detail", "dpid 0000000000000004")
	b.AwaitText("#found", hostile+":2")
	clickText(b, "#detail .lead", "__proto__:2")
	b.AwaitText("#detail h2", hostile+":3 ↔ __proto__:2")
	b.Click("#problems .lead")
	b.AwaitText("#why-answer", hostile)
	b.Reload()
	b.AwaitText("#detail h2", hostile)
	b.Await(`[window.hacked, document.images.length]`, ",1")

	// Faults show in the header and on the map.
	f = newFake()
	f.status.DisconnectedSwitches, f.status.GoneSwitches, f.status.LostLinks, f.status.UnverifiedReceivers = 1, 1, 2, 1
	f.status.Warnings, f.status.Unseen = []string{"switch s4 is gone"}, []string{"the bonds of s1"}
	f.topology.Switches[2].Connected = false
	f.topology.Switches[0].Ports = append(f.topology.Switches[0].Ports, controller.Port{Number: 0xfffffffe, Name: "s1", Up: true})
	f.topology.Switches[0].HostPorts = append(f.topology.Switches[0].HostPorts, controller.HostPort{
		Number: 0xfffffffe, Addresses: []netip.Addr{}, VLANMode: "native-tagged", Tag: 10, Trunks: []uint16{20}, Faults: []string{"port s1:LOCAL is not live"},
	})
	f.topology.Losses = controller.Losses{
		LostSwitches: []controller.LostSwitch{{Name: "s3"}, {Name: "s4", Gone: true}},
		LostLinks:    []controller.LostLink{{From: "s2", FromPort: 9, To: "s4", ToPort: 2}, {From: "s4", FromPort: 2, To: "s2", ToPort: 9}},
	}
	g := &f.groups[0]
	g.State, g.VLAN, g.Trees[0].VLAN = controller.Degraded, 10, 10
	g.Unserved = []controller.Unserved{{Receiver: "s2:1", Reason: "port s2:1 is set to NO_FWD", Remedy: "run mod-port"}}
	g.Unverified = []controller.Unserved{{Receiver: "s3-eth1", Source: "s1:1", Reason: "switch s3 has lost its controller connection"}}
	open(f, Options{})
	b.Click("#groups a")
	for _, want := range []string{"1 switch disconnected", "1 switch gone", "2 link directions down", "1 unverified receiver"} {
		b.AwaitText("#summary .bad", want)
	}
	b.AwaitText("#warnings", "Cannot see the bonds of s1")
	b.AwaitText("#detail", "NO_FWD; run mod-port")
	b.AwaitText("#detail", "Source s1:1 in VLAN 10")
	b.Await(`[".switch.lost", ".switch.gone", "edge.down", ".host.unserved", ".host.receiver"].map(s => `+cy+`.$(s).length)`, "2,1,2,1,0")
	b.AwaitText("#detail", "p/s")
	b.Screenshot("faults")
	b.Type("#find", "s4")
	b.AwaitText("#detail", "mcastd forget s4")
	b.Type("#find", "\b1")
	b.AwaitText("#detail", "LOCAL (s1)")
	b.AwaitText("#detail", "native-tagged in VLAN 10, carries 20")
	b.AwaitText("#detail", "port s1:LOCAL is not live")

	open(bypassedFake(), Options{})
	expectBypassOnPage(b)

	f = loadedFake()
	open(f, Options{})
	expectLoadOnPage(b, f)

	// At size, trouble comes first, any group can be found, and nothing moves when the network changes.
	f = largeFake()
	open(f, Options{})
	b.AwaitText("#summary", "2,000 groups")
	b.AwaitText("#groups a:first-child", "g1999")
	b.Click("#groups a")
	b.AwaitText("#detail", "no path leads to s200")
	b.Await(cy+`.$(".switch").length`, "200")
	b.AwaitText("#detail", "p/s")
	b.Screenshot("large")
	b.Type("#filter", "239.1.6.64")
	b.Await(`[...document.querySelectorAll("#groups b")].map(e => e.textContent)`, "g1600")

	view := `JSON.stringify([` + cy + `.pan(), ` + cy + `.zoom(), ` + cy + `.$(".switch[name != 'new']").map(n => n.position())])`
	before := b.Eval(view)
	start := time.Now()
	f.change(func() {
		f.topology.Links = f.topology.Links[2:]
		f.addSwitch("new")
		f.connect(100, 200)
	})
	b.Await(cy+`.$(".switch").length`, "201")
	t.Logf("a change at 200 switches showed after %v", time.Since(start))
	if b.Eval(view) != before {
		t.Error("the map moved when a link went and a switch came")
	}
}
