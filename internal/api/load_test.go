package api

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api/browsertest"
	"github.com/mcastd/mcastd/internal/bitrate"
)

// loadedFake has links and ports of 10 Mb/s. Video takes 6 of them, which leaves no room for news.
func loadedFake() *fake {
	f := newFake()
	idle := controller.Load{Capacity: 10 * bitrate.Mbps, CapacitySource: "tc", Measured: new(config.Rate(800))}
	busy := idle
	busy.Streams, busy.Reserved, busy.Measured = 1, 6*bitrate.Mbps, new(config.Rate(5_812_344))
	for i := range f.topology.Links {
		f.topology.Links[i].Load = []controller.Load{busy, idle}[i%2]
	}
	for i, ways := range [][2]controller.Load{{busy, idle}, {idle, idle}, {idle, busy}} {
		f.topology.Switches[i].HostPorts = []controller.HostPort{{Number: 1, Addresses: []netip.Addr{}, In: ways[0], Out: ways[1]}}
	}
	f.groups[0].Rate, f.groups[0].Priority = 6*bitrate.Mbps, 5
	full := func(from, to string, receivers ...string) controller.FullLink {
		return controller.FullLink{From: from, To: to, Capacity: idle.Capacity, Reserved: busy.Reserved, Receivers: receivers,
			Streams: []controller.Reservation{{Group: "video", Source: "s1:1", Rate: busy.Reserved, Priority: 5}}}
	}
	f.groups = append(f.groups, controller.Group{
		Name: "news", Address: netip.MustParseAddr("239.1.1.2"), State: controller.Degraded, Declared: true, Stretch: 1.5, Rate: 5 * bitrate.Mbps, Priority: 1,
		Trees:    []controller.Tree{{Source: "s1:1"}},
		Unserved: []controller.Unserved{{Receiver: "s2:1", Reason: "no room", NoRoom: true}, {Receiver: "s3:1", Reason: "no room", NoRoom: true}},
		Full:     []controller.FullLink{full("s1:2", "s2:2", "s2:1", "s3:1"), full("s3:1", "", "s3:1")},
	})
	f.status.RefusedStreams, f.status.Counters.Displacements, f.status.Counters.BalanceMoves = 1, 2, 3
	return f
}

func TestWhyListsOnlyTheFullLinksInAReceiversWay(t *testing.T) {
	f := loadedFake()
	for receiver, links := range map[string]int{"s2:1": 1, "s3:1": 2} {
		got, err := explain(t.Context(), f, "news", receiver, MinInterval)
		if err != nil || got.Verdict != Unserved || len(got.Full) != links || !strings.Contains(got.Remedy, "raise the group's priority") {
			t.Errorf("%s: got %+v, %v", receiver, got, err)
		}
	}
	f.groups[1].Rate, f.groups[1].Declared = 11*bitrate.Mbps, false
	if got, _ := explain(t.Context(), f, "news", "s2:1", MinInterval); !strings.Contains(got.Remedy, "lower rate in [snooping]") || !strings.Contains(got.Remedy, "no priority makes room for 11 Mb/s") {
		t.Errorf("for a learned stream that no link could carry: %s", got.Remedy)
	}
}

func TestWhyHintsAtCongestionAndPolicing(t *testing.T) {
	// sends has each switch count so many bytes between two readings, and the source's port measure a rate.
	sends := func(f *fake, bytes uint64, measured config.Rate) {
		f.topology.Switches[0].HostPorts[0].In.Measured = &measured
		f.count = func(n uint64, _ controller.Tree, _ string) controller.Count {
			return controller.Count{Packets: n * bytes / 1000, Bytes: n * bytes}
		}
		f.portCount = func(n uint64, _ string) controller.PortCount {
			return controller.PortCount{Packets: n * bytes / 1000, Bytes: n * bytes}
		}
	}
	for name, c := range map[string]struct {
		edit func(*fake)
		want string
	}{
		"within its rate":          {func(f *fake) { sends(f, 20_000, 5*bitrate.Mbps) }, `^$`},
		"beside another stream":    {func(f *fake) { sends(f, 20_000, 9*bitrate.Mbps) }, `^$`},
		"a counter that caught up": {func(f *fake) { sends(f, 1e9, 5*bitrate.Mbps) }, `^$`},
		"over its rate":            {func(f *fake) { sends(f, 1e9, 9*bitrate.Mbps) }, `^the source at s1:1 sends more than the group's rate of 6 Mb/s: its port receives 9 Mb/s[^\n]*$`},
		"without a rate":           {func(f *fake) { sends(f, 1e9, 9*bitrate.Mbps); f.groups[0].Rate = 0 }, `^$`},
		"a full link":              {func(f *fake) { f.topology.Links[2].Load.Measured = new(config.Rate(9_876_543)) }, `^s2:3 -> s3:2 carries 9.88 Mb/s of its 10 Mb/s[^\n]*$`},
		"a full port":              {func(f *fake) { f.topology.Switches[2].HostPorts[0].Out.Measured = new(10 * bitrate.Mbps) }, `^s3:1 -> host carries[^\n]*$`},
		"the way back is full":     {func(f *fake) { f.topology.Links[3].Load.Measured = new(10 * bitrate.Mbps) }, `^$`},
	} {
		f := loadedFake()
		c.edit(f)
		got, err := explain(t.Context(), f, "video", "s3:1", MinInterval)
		if err != nil || got.Verdict != Delivered || !regexp.MustCompile(c.want).MatchString(strings.Join(got.Notes, "\n")) {
			t.Errorf("%s: got %+v with the notes %q, %v", name, got.Finding, got.Notes, err)
		}
	}
}

func TestSlightExcessNeedsBothCountersToAgree(t *testing.T) {
	for _, c := range []struct {
		counted, measured config.Rate
		streams           int
		want              bool
	}{{6_400_000, 6_500_000, 1, true}, {6_400_000, 6_500_000, 2, false}, {8_000_000, 6_500_000, 1, false}, {6_100_000, 6_100_000, 1, false}} {
		p := Path{offered: uint64(c.counted / 8)}
		if got := p.exceeds(6*bitrate.Mbps, 1, controller.Load{Streams: c.streams, Measured: &c.measured}); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

// With one switch on the path, the last counter comes before the meter.
func TestMeterIsNotTakenForAFaultyPort(t *testing.T) {
	for sent, want := range map[uint64]Verdict{750: "", 100: PortDrops} {
		a := Answer{
			Reservation: Reservation{Rate: 6 * bitrate.Mbps}, Seconds: 1, Sent: &controller.PortCount{Packets: sent, Bytes: 1000 * sent},
			Paths: []Path{{Hops: []Hop{{Recent: 5000}}, offered: 5_000_000, bytes: 5_000_000}},
		}
		if got := judgeExit(&a, switchPort{}); got.Verdict != want {
			t.Errorf("with %d packets sent: %+v", sent, got)
		}
	}
}

func scrapeLoad(t *testing.T, f *fake) string {
	t.Helper()
	return expect(t, newServer(f, Options{Metrics: NewMetrics()}, true).handler(), "GET /metrics", "", nil, 200, "")
}

func TestLoadMetrics(t *testing.T) {
	f := loadedFake()
	f.topology.Links[1].Load = controller.Load{CapacitySource: "unknown"}
	for _, name := range []string{"\xfe", "\xff"} {
		f.topology.Links = append(f.topology.Links, controller.Link{From: name, FromPort: 1, To: "s1", ToPort: 9})
	}
	text := scrapeLoad(t, f)
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("against Prometheus's conventions: %v %v", problems, err)
	}
	for _, want := range []string{
		`link_capacity_bytes_per_second{from="s1:2",to="s2:2"} 1.25e+06`, `link_reserved_bytes_per_second{from="s1:2",to="s2:2"} 750000`,
		`link_measured_bytes_per_second{from="s1:2",to="s2:2"} 726543`, `link_streams{from="s1:2",to="s2:2"} 1`, `link_streams{from="s2:2",to="s1:2"} 0`,
		`link_reserved_bytes_per_second{from="host",to="s1:1"} 750000`, `link_streams{from="s3:1",to="host"} 1`, `link_streams{from="?:1",to="s1:9"} 0`,
		"max_link_reserved_ratio 0.6", "max_link_measured_ratio 0.5812344", "refused_streams 1", "displacements_total 2", "balance_moves_total 3",
	} {
		if !strings.Contains(text, "\nmcastd_"+want+"\n") {
			t.Errorf("no line %q", want)
		}
	}
	if extra := regexp.MustCompile(`(capacity|measured)\w+\{from="s2:2".*|.*"s2:1".*`).FindString(text); extra != "" {
		t.Errorf("an unknown figure, or an idle host port, has a series: %s", extra)
	}
	manual, err := os.ReadFile("../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range regexp.MustCompile(`(?m)^mcastd_link\w+`).FindAllString(text, -1) {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/monitoring.md lacks %s", name)
		}
	}
}

func TestLoadMetricsAreBounded(t *testing.T) {
	f := newFake()
	for range maxLinkSeries / 2 {
		f.connect(0, 2)
	}
	last := &f.topology.Links[len(f.topology.Links)-1]
	last.Load.Streams = 7
	text := scrapeLoad(t, f)
	if n := strings.Count(text, "\nmcastd_link_streams{"); n != maxLinkSeries || !strings.Contains(text, "\nmcastd_links_without_metrics 4\n") {
		t.Errorf("%d directions have series, and the rest are not counted", n)
	}
	if !strings.Contains(text, fmt.Sprintf("to=%q} 7\n", PortName(last.To, last.ToPort))) {
		t.Error("the one link that has streams was left out")
	}
}

func TestApproximate(t *testing.T) {
	for rate, want := range map[config.Rate]string{0: "0 b/s", 999: "999 b/s", 1234: "1.23 kb/s", 999_600: "1 Mb/s", 16_049_000: "16 Mb/s"} {
		if got := Approximate(rate); got != want {
			t.Errorf("%d gives %s, want %s", rate, got, want)
		}
	}
}

// expectLoadOnPage is a part of TestPage, which has the browser.
func expectLoadOnPage(b *browsertest.Browser, f *fake) {
	const rows = `[...document.querySelectorAll("#load td:first-child")].map(e => e.firstChild.textContent)`
	const inUse = "s1:2 → s2:2,s2:3 → s3:2,host → s1:1,s3:1 → host"
	b.AwaitText("#summary .bad", "1 stream refused")
	b.Await(rows, inUse)
	b.Await(`document.querySelector("#load tr:nth-child(2)").innerText.replace(/\s+/g, " ").trim()`, "s1:2 → s2:2 10 Mb/s, 1 stream 6 Mb/s 5.81 Mb/s")
	b.Await(cy+`.$(".link").map(e => e.data("label")).slice(0, 2)`, "1 (6M / 5.8M),1")

	// The measured load changes without a new revision.
	f.mu.Lock()
	f.topology.Links = slices.Clone(f.topology.Links)
	f.topology.Links[2].Load.Measured = new(config.Rate(9_900_000))
	f.mu.Unlock()
	b.AwaitText("#load tr:nth-child(2) .bad", "9.9 Mb/s")
	b.Await(cy+`.$(".overloaded").map(e => e.source().data("name"))`, "s2")
	b.Screenshot("load")

	b.Click(`#groups a[title="news"]`)
	b.AwaitText("#detail", "Rate 5 Mb/s, priority 1")
	b.AwaitText("#detail li", "s3:1 → host: 6 Mb/s of 10 Mb/s reserved\nvideo from s1:1: 6 Mb/s, priority 5")
	b.Await(rows, "")
	b.Type("#why-receiver", "s2:1\r")
	b.AwaitText("#why-answer li", "s1:2 → s2:2")
	b.Screenshot("refused")
	b.Click(`#groups a[title="video"]`)
	b.Await(rows+".sort()", "host → s1:1,s1:2 → s2:2,s2:3 → s3:2,s3:1 → host")
	b.Type("#find", "s3")
	b.Await(rows, "s2:3 → s3:2,s3:1 → host,s3:2 → s2:3,host → s3:1")
}
