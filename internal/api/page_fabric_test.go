package api

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api/browsertest"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/testenv"
)

var (
	fabricPods   = flag.Int("pods", 6, "the pods of TestPageOnAFatTree's network: 12 gives 180 switches")
	fabricGroups = flag.Int("groups", 16, "the groups of TestPageOnAFatTree")
)

// fabricKbps has the rates of the first groups, which reserve bandwidth and send.
var fabricKbps = []int{1500, 800, 7500, 800, 4500, 400, 1500, 2500}

// fabricConfig has groups between random edge switches. Only tv1 has a receiver on edge2.
func fabricConfig(edges, groups int) string {
	var text strings.Builder
	random := rand.New(rand.NewPCG(1, 2))
	text.WriteString("[ovsdb]\naddress = []\n[discovery]\ninterval = \"1m\"\nfast_interval = \"1m\"\n[[link]]\nfrom = \"core1\"\nto = \"agg13\"\ndrain = true\n")
	for i := range groups {
		var ports []string
		for _, edge := range random.Perm(edges - 2)[:5] {
			ports = append(ports, fmt.Sprintf(`"edge%d:1"`, edge+3))
		}
		if i == 0 {
			ports = append(ports, `"edge2:1"`)
			ports[0] = `"edge1:1"`
		}
		fmt.Fprintf(&text, "[[group]]\nname = \"tv%d\"\naddress = \"239.1.%d.%d\"\nsource = %s\nreceivers = [%s]\n", i+1, i/250, i%250+1, ports[0], strings.Join(ports[1:], ", "))
		if i < len(fabricKbps) {
			fmt.Fprintf(&text, "rate = \"%dkb/s\"\n", fabricKbps[i])
		}
	}
	return text.String()
}

// runFabric runs a controller on simulated switches with links of 10 Mb/s.
func runFabric(t *testing.T, c cabling, text string) (*controller.Controller, *simswitch.Network, []simswitch.Link) {
	t.Helper()
	cfg, err := config.Parse("config.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	daemon, err := controller.New(cfg, controller.WithListener(listener), controller.WithLogger(slog.New(slog.DiscardHandler)))
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() {
		if err := daemon.Run(t.Context()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(running.Wait)
	network := simswitch.New(simswitch.Options{})
	t.Cleanup(network.Close)
	for i, name := range c.names {
		if sw := network.AddSwitch(simswitch.SwitchConfig{Name: name}); c.hosted[i] {
			sw.AddHost()
		}
	}
	var links []simswitch.Link
	for _, cable := range c.cables {
		links = append(links, network.AddLink(network.Switch(c.names[cable[0]]), network.Switch(c.names[cable[1]]), simswitch.LinkConfig{SpeedKbps: 10_000}))
	}
	network.Connect(listener.Addr().String())
	return daemon, network, links
}

// sendStream sends at 90% of a group's rate, in jumbo frames to spare the processor.
func sendStream(ctx context.Context, network *simswitch.Network, g controller.Group) {
	frame := hostframe.Data(netip.MustParseAddr("10.0.0.1"), g.Address, make([]byte, 8900))
	from := network.Switch(g.Trees[0].Nodes[0].Switch)
	for tick := time.Tick(time.Second * time.Duration(9*len(frame)) / time.Duration(g.Rate)); ctx.Err() == nil; <-tick {
		from.Inject(1, frame)
	}
}

// TestPageOnAFatTree follows a real controller from discovery to a fault's cause. It also makes docs/page.png.
func TestPageOnAFatTree(t *testing.T) {
	b, c := browsertest.Start(t), fatTree(*fabricPods)
	daemon, network, links := runFabric(t, c, fabricConfig(*fabricPods**fabricPods/2, *fabricGroups))
	address, _ := serve(t, "127.0.0.1:0", daemon, Options{})
	rest := func(lostLinks, degraded int) {
		t.Helper()
		testenv.Eventually(t, 3*time.Minute, func() error {
			if s := daemon.Status(); !s.Settled || s.Busy > 0 || s.Links != 2*(len(links)-lostLinks) || s.Groups != (controller.GroupCounts{Installed: *fabricGroups - degraded, Degraded: degraded}) {
				return fmt.Errorf("not at rest: %+v", s)
			}
			return nil
		})
		b.Await(cy+`.$(".link").length`, fmt.Sprint(2*(len(links)-lostLinks)))
	}
	b.Open(address)
	rest(0, 0)
	expectTiers(t, "as discovered", c, expectReadable(t, b, "as discovered"))
	var sender sync.WaitGroup
	for i := range fabricKbps {
		g, _ := daemon.Group(fmt.Sprint("tv", i+1))
		sender.Go(func() { sendStream(t.Context(), network, g) })
	}
	t.Cleanup(sender.Wait)

	cut := 0
	for _, link := range links {
		if link.B.Name() == "edge2" {
			link.SetCarrier(false)
			cut++
		}
	}
	rest(cut, 1)
	b.AwaitText("#problems", "Group tv1 is degraded")
	b.Await(cy+`.$("edge.down:visible").length`, fmt.Sprint(cut))
	b.Await(`new Set(`+cy+`.$(".load0, .load1, .load2, .load3").filter(":visible").map(e => e.style("line-color"))).size >= 4`, "true")
	b.Await(`[...document.querySelectorAll("#load td:last-child")].slice(0, 12).every(e => parseFloat(e.innerText) > 2 && e.innerText.includes("Mb/s"))`, "true")
	b.AwaitText("#problems", "is drained")
	b.Await(cy+`.$("edge.drained:visible").connectedNodes().map(n => n.data("name")).sort()`, "agg13,core1")
	b.Screenshot("fabric")

	clickText(b, "#problems .lead", "Group tv1")
	b.AwaitText("#why-answer", "edge2")
	b.Await(`[".host.source", ".host.receiver", ".host.unserved"].map(s => `+cy+`.$(s).length)`, "1,4,1")
	b.Await(`[...document.querySelectorAll(".rate")].some(e => parseFloat(e.textContent) > 0)`, "true")
	b.Click("#fit")
	expectTiers(t, "with a tree", c, expectReadable(t, b, "with a tree"))
	b.Screenshot("fabric-tree")
	clickText(b, "#problems .lead", "↔ edge2:2")
	b.AwaitText("#detail", "down since")
	b.Screenshot("fabric-link")

	// To unplug what is drained is no fault.
	problems := b.Eval(`document.getElementById("problem-count").innerText`)
	links[slices.IndexFunc(links, func(l simswitch.Link) bool { return l.A.Name() == "core1" && l.B.Name() == "agg13" })].SetCarrier(false)
	b.AwaitText("#problems", "is drained and unplugged")
	b.Await(`["edge.down:visible", "edge.unplugged:visible"].map(s => `+cy+`.$(s).length)`, fmt.Sprint(cut, ",1"))
	b.Await(`document.getElementById("problem-count").innerText`, problems)
	b.AwaitText("#summary", fmt.Sprint(2*cut, " link directions down"))
}
