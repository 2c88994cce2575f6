package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/api/browsertest"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/testenv"
)

// Probes are slow here, so that a silenced link stays in use long enough for why to find it.
const operatorConfig = `
[discovery]
interval = "1m"
fast_interval = "1m"

[defaults]
stretch = 2
max_fanout = 3

[[link]]
from = "s1"
to = "s6"
weight = 4

[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s3:1", "s4-eth1", "s5:1", "s6:1", "s7:1"]

[[group]]
name = "quotes"
address = "ff3e::8000:1"
source = "s4:1"
receivers = ["s7:1"]
`

// operatorDesk is `mcastd run` and a network of simulated switches: s1 is the hub of a ring of six, and
// s8 hangs off s2. Each has a host on port 1.
type operatorDesk struct {
	t             *testing.T
	path, header  string
	api, openflow string
	client        *api.Client
	network       *simswitch.Network
	links         []simswitch.Link
	log           operatorLog
}

// operatorLog is a daemon's log, which may be read while it is written.
type operatorLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *operatorLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *operatorLog) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func startOperatorDesk(t *testing.T, text string) *operatorDesk {
	t.Helper()
	d := newOperatorDesk(t)
	d.save(d.path, text)
	d.start("--config", d.path)
	return d
}

func newOperatorDesk(t *testing.T) *operatorDesk {
	t.Helper()
	d := &operatorDesk{t: t, path: filepath.Join(t.TempDir(), "config.toml"), network: simswitch.New(simswitch.Options{})}
	t.Cleanup(d.network.Close)
	var held []net.Listener
	for _, address := range []*string{&d.api, &d.openflow} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		*address, held = listener.Addr().String(), append(held, listener)
	}
	for _, listener := range held {
		listener.Close()
	}
	d.header = fmt.Sprintf("[openflow]\nlisten = %q\n[api]\nlisten = %q\n", d.openflow, d.api)
	d.client, _ = api.NewClient(d.api, "")
	return d
}

func (d *operatorDesk) start(flags ...string) {
	t := d.t
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	var daemon sync.WaitGroup
	daemon.Go(func() {
		if code := execute(ctx, append([]string{"run"}, flags...), &d.log, &d.log); code != 0 {
			t.Errorf("mcastd run exited %d", code)
		}
	})
	t.Cleanup(func() {
		cancel()
		daemon.Wait()
		if log := d.log.String(); t.Failed() {
			t.Logf("the end of the daemon's log:\n%s", log[max(0, len(log)-8000):])
		}
	})
	d.awaitLog("listening for switches")
}

func (d *operatorDesk) awaitLog(want string) {
	d.t.Helper()
	testenv.Eventually(d.t, time.Minute, func() error {
		if !strings.Contains(d.log.String(), want) {
			return fmt.Errorf("the log does not say %q", want)
		}
		return nil
	})
}

// rest waits until the daemon is at rest in a state that done accepts.
func (d *operatorDesk) rest(done func(controller.Status) bool) {
	d.t.Helper()
	testenv.Eventually(d.t, 3*time.Minute, func() error {
		status, err := d.client.Status(d.t.Context())
		if err == nil && (!status.Settled || status.Busy > 0 || !done(status)) {
			err = fmt.Errorf("not at rest: %+v", status)
		}
		return err
	})
}

// reload saves a configuration, and waits until it has taken effect.
func (d *operatorDesk) reload(text string) {
	d.t.Helper()
	before, err := d.client.Status(d.t.Context())
	if err != nil {
		d.t.Fatal(err)
	}
	d.save(d.path, text)
	d.rest(func(s controller.Status) bool { return s.Counters.Reloads > before.Counters.Reloads })
}

func (d *operatorDesk) save(path, text string) {
	d.t.Helper()
	if err := os.WriteFile(path+".new", []byte(d.header+text), 0o600); err != nil {
		d.t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		d.t.Fatal(err)
	}
}

func (d *operatorDesk) plugIn() {
	d.t.Helper()
	for range 8 {
		d.network.AddSwitch(simswitch.SwitchConfig{}).AddHost()
	}
	s := d.network.Switches()
	for i := 1; i <= 6; i++ {
		d.links = append(d.links, d.network.AddLink(s[0], s[i], simswitch.LinkConfig{}))
	}
	d.links = append(d.links, d.network.AddLink(s[7], s[1], simswitch.LinkConfig{}))
	for i := 1; i <= 6; i++ {
		d.links = append(d.links, d.network.AddLink(s[i], s[i%6+1], simswitch.LinkConfig{}))
	}
	d.network.Connect(d.openflow)
	d.rest(func(s controller.Status) bool { return s.Links == 26 })
}

// send streams to a group from s1's host until the test ends, or for two minutes.
func (d *operatorDesk) send(group string) {
	frame := hostframe.Data(netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr(group), make([]byte, 1316))
	var sender sync.WaitGroup
	sender.Go(func() {
		tick := time.NewTicker(4 * time.Millisecond)
		defer tick.Stop()
		for range 30_000 {
			select {
			case <-tick.C:
				d.network.Switch("s1").Inject(1, frame)
			case <-d.t.Context().Done():
				return
			}
		}
	})
	d.t.Cleanup(sender.Wait)
}

func (d *operatorDesk) join(sw, group string) {
	host := membership.Host{MAC: [6]byte{2, 0, 0, 0, 0, 9}, Addr: netip.MustParseAddr("10.0.0.9")}
	d.network.Switch(sw).Inject(1, host.Join(membership.IGMPv3, netip.MustParseAddr(group)))
}

func (d *operatorDesk) expect(line string, code int, want ...string) string {
	d.t.Helper()
	return expectCommand(d.t, line+" --api "+d.api, code, want...)
}

// await repeats a command until it says want.
func (d *operatorDesk) await(line, want string) {
	d.t.Helper()
	testenv.Eventually(d.t, time.Minute, func() error {
		var out strings.Builder
		execute(d.t.Context(), strings.Fields(line+" --api "+d.api), &out, &out)
		if !strings.Contains(out.String(), want) {
			return fmt.Errorf("mcastd %s does not say %q:\n%s", line, want, &out)
		}
		return nil
	})
}

func TestOperatorCommands(t *testing.T) {
	d := startOperatorDesk(t, operatorConfig)
	d.expect("topology", 0, "No switch is connected")
	d.expect("status", 0, "protocols=OpenFlow13 fail_mode=secure", "set-controller BRIDGE tcp:"+d.openflow)
	d.expect("why video s3:1", 1, "s3:1 does not get video", "connect the switches")
	d.plugIn()

	d.expect("status", 0, "active", "8 switches, 26 links", "2 installed")
	d.expect("topology", 0, "0000000000000008", "s8:1       s8-eth1  up", "s1:6  s6:2  4       1")
	d.expect("topology --dot", 0, `"s1" -> "s6" [label="4"`, `"s6" -> "s1" [label="1"`)
	d.expect("groups", 0, "quotes  ff3e::8000:1  installed")
	d.expect("groups 239.1.1.1", 0, "video (239.1.1.1) is installed", "receiver s4-eth1", " of 3")
	d.expect("groups vidoe", 1, `did you mean "video"?`)
	var group controller.Group
	if err := json.Unmarshal([]byte(d.expect("groups video --json", 0)), &group); err != nil || len(group.Trees) != 1 || len(group.Trees[0].Receivers) != 6 {
		t.Fatalf("groups video --json gives %+v, %v", group, err)
	}
	for line, want := range map[string]string{"groups v": "video\n:4", "why video s8": "s8:1\n:4", "plan --without s8": "s8:2\n:4"} {
		command, rest, _ := strings.Cut(line, " ")
		expectCommand(t, fmt.Sprintf("__complete %s --api %s %s", command, d.api, rest), 0, want)
	}

	const why = "why --interval 100ms "
	d.expect(why+"video s4:1", 0, "the source sends nothing")
	d.expect(why+"video s8-eth1", 1, "s8:1 is not a receiver of this closed group")
	d.expect(why+"video 10.0.0.4", 1, "Whether 10.0.0.4 gets video is unknown: mcastd has heard nothing from")
	d.send("239.1.1.1")
	d.await(why+"video s4-eth1", "s4-eth1 (s4:1) gets video")

	d.join("s8", "239.2.2.2")
	d.await(why+"239.2.2.2 s8:1", "no source has sent yet")
	d.expect(why+"239.2.2.2 s3:1", 1, "has not joined")
	d.expect("groups", 0, "s8:1    10.0.0.9  IGMPv3     all      in 4m")
	d.expect("topology", 0, "s8:1       s8-eth1  up     -     10.0.0.9")
	d.send("239.2.2.2")
	d.await(why+"239.2.2.2 s8:1", "s8:1 gets 239.2.2.2")

	// Plans change nothing.
	before := d.network.Stats()
	next := filepath.Join(t.TempDir(), "new.toml")
	d.save(next, operatorConfig)
	d.expect("plan --config "+next, 0, "No group would change")
	d.save(next, strings.NewReplacer(`"s2:1"`, `"s8:1"`, "quotes", "prices").Replace(operatorConfig))
	d.expect("plan --config "+next, 0, "~ video", "- receiver s2:1", "+ receiver s8:1", "+ link s2:3 -> s8:2", "+ prices", "- quotes")
	first := group.Trees[0].Edges[0]
	d.expect("plan --without "+api.PortName(first.From, first.FromPort), 0, "~ video", "- link "+linkTitle(first))
	d.expect("plan --without s8-eth2", 0, "state: installed -> degraded", "! s8:1 is unserved")
	d.expect("plan --without s9:1", 1, "s9")
	if after := d.network.Stats(); after.FlowMods != before.FlowMods || after.GroupMods != before.GroupMods {
		t.Errorf("planning changed the switches: %+v, then %+v", before, after)
	}

	spur := d.links[6].Reverse()
	spur.Silence(true)
	d.await(why+"239.2.2.2 s8:1", "packets stop at switch s2")
	spur.SetCarrier(false)
	d.await(why+"239.2.2.2 s8:1 --json", `"verdict": "unserved"`)
	d.rest(func(s controller.Status) bool { return s.Links == 24 && s.Groups.Degraded == 1 })
	d.expect("groups", 0, "degraded", "239.2.2.2: s8:1 is unserved")

	d.save(d.path, "[defaults]\nstretch = 0.5\n")
	d.await("status", "The last reload was refused")
}

func TestOperatorPage(t *testing.T) {
	const cy = browsertest.Map
	b := browsertest.Start(t)
	d := startOperatorDesk(t, "")
	b.Open(d.api)
	b.AwaitText("#empty", "tcp:"+d.openflow)
	b.AwaitText("#groups", "No groups yet")
	b.Screenshot("empty")

	d.reload(operatorConfig)
	d.plugIn()
	d.send("239.1.1.1")
	d.join("s8", "239.2.2.2")
	d.send("239.2.2.2")
	b.Await(cy+`.$(".link").length`, "26")
	b.Await(cy+`.$(".link[label = '4']").map(e => [e.source().data("name"), e.target().data("name")])`, "s1,s6")
	b.Click(`#groups a[title="video"]`)
	b.Await(`[".host.source", ".host.receiver", ".link.tree"].map(s => `+cy+`.$(s).length)`, "1,6,6")
	b.AwaitText("#detail .gauge", "/ 3")
	b.AwaitText("#detail .gauge", "1.00 / 2")
	b.Await(`[...document.querySelectorAll(".rate")].filter(e => parseFloat(e.textContent) > 0).length`, "14")
	b.AwaitText("#summary", "26 link directions, 24 protected")
	b.AwaitText("#detail td", "protected via s")
	b.Screenshot("page")
	b.Type("#why-receiver", "s4:1\r")
	b.AwaitText("#why-answer", "reach s4")

	// Cut s7 off. The page follows, and nothing moves.
	view := `JSON.stringify([` + cy + `.pan(), ` + cy + `.zoom(), ` + cy + `.nodes().map(n => [n.id(), n.position()]).sort()])`
	before, start := b.Eval(view), time.Now()
	for _, link := range d.links {
		if link.A.Name() == "s7" || link.B.Name() == "s7" {
			link.SetCarrier(false)
		}
	}
	b.Await(cy+`.$(".link").length`, "20")
	t.Logf("the cut showed after %v", time.Since(start))
	b.AwaitText("#detail li", "s7:1")
	b.AwaitText("#events li:nth-child(-n+6)", "s7")
	b.AwaitText("#summary", "2 degraded")
	b.Await(`document.getElementById("why-answer").textContent`, "")
	b.Screenshot("degraded")
	if b.Eval(view) != before {
		t.Error("the map moved when links failed")
	}

	b.Type("#find", "s8")
	b.AwaitText("#detail", "10.0.0.9")
	b.AwaitText("#detail", "switch (10 Gb/s)")
	b.Screenshot("switch")

	const hostile = `<img src=x onerror=window.hacked=1>`
	d.network.AddSwitch(simswitch.SwitchConfig{Name: "<b>s9</b>"}).AddHost()
	d.save(d.path, strings.Replace(operatorConfig, "quotes", hostile, 1))
	b.AwaitText("#groups", hostile)
	b.AwaitText("#events", "<b>s9</b>")
	b.Await(`[window.hacked, document.images.length, document.querySelectorAll("#events b").length]`, ",1,0")
}

func TestOperatorPageAtSize(t *testing.T) {
	const cy = browsertest.Map
	const switches, groups, row = 200, 2000, 20
	b := browsertest.Start(t)
	random := rand.New(rand.NewPCG(1, 2))
	var text strings.Builder
	text.WriteString("[discovery]\ninterval = \"1m\"\nfast_interval = \"1m\"\n")
	for i := range groups {
		// Only the last group has a receiver on the last switch.
		p := random.Perm(switches - 1)
		if i == groups-1 {
			p[1] = switches - 1
		}
		fmt.Fprintf(&text, "[[group]]\nname = \"g%d\"\naddress = \"239.1.%d.%d\"\nsource = \"s%d:1\"\nreceivers = [\"s%d:1\", \"s%d:1\", \"s%d:1\"]\n",
			i, i/256, i%256, p[0]+1, p[1]+1, p[2]+1, p[3]+1)
	}
	d := startOperatorDesk(t, text.String())
	for range switches {
		d.network.AddSwitch(simswitch.SwitchConfig{}).AddHost()
	}
	s := d.network.Switches()
	for i := range s {
		if i%row > 0 {
			d.links = append(d.links, d.network.AddLink(s[i-1], s[i], simswitch.LinkConfig{}))
		}
		if i >= row && i < switches-1 {
			d.links = append(d.links, d.network.AddLink(s[i-row], s[i], simswitch.LinkConfig{}))
		}
	}
	d.network.Connect(d.openflow)
	d.rest(func(s controller.Status) bool { return s.Links == 2*len(d.links) && s.Groups.Installed == groups })
	timed := func(what string, do func()) {
		start := time.Now()
		do()
		t.Logf("%s took %v", what, time.Since(start).Round(time.Millisecond))
	}

	timed("loading", func() {
		b.Open(d.api)
		b.Await(cy+`.$(".switch").length`, "200")
	})
	b.AwaitText("#summary", "2,000 groups")
	timed("finding and choosing a group", func() {
		b.Type("#filter", "g1999")
		b.Click(`#groups a[title="g1999"]`)
		b.Await(cy+`.$(".host.receiver").length`, "3")
	})
	b.Type("#filter", "\b\b\b\b\b")
	b.AwaitText("#detail", "p/s")
	b.Screenshot("size")

	view := `JSON.stringify([` + cy + `.pan(), ` + cy + `.zoom(), ` + cy + `.$(".switch").map(n => n.position())])`
	before := b.Eval(view)
	timed("showing a cut", func() {
		d.links[len(d.links)-1].SetCarrier(false)
		b.Await(cy+`.$(".link").length`, fmt.Sprint(2*len(d.links)-2))
	})
	b.AwaitText("#groups a:first-child", "g1999")
	b.AwaitText("#detail li", "s200:1")
	if b.Eval(view) != before {
		t.Error("the map moved when a link failed")
	}
	timed("groups", func() { expectCommand(t, "groups --api "+d.api, 0, "g1999: s200:1 is unserved") })
	timed("plan", func() { expectCommand(t, "plan --without s110:2 --api "+d.api, 0, "Nothing was applied") })
}
