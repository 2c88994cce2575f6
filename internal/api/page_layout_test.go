package api

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api/browsertest"
)

// drawnBox is a switch or a host with its label, in the map's pixels.
type drawnBox struct {
	Name           string
	X1, Y1, X2, Y2 float64
	Font           float64
}

func drawnBoxes(b *browsertest.Browser) []drawnBox {
	return browsertest.Decode[[]drawnBox](b, cy+`.nodes().map(n => {
		const p = n.renderedPosition(), pad = 2 * n.cy().zoom(), w = n.renderedWidth() / 2, h = n.renderedHeight() / 2;
		// Cytoscape pads a label's box.
		const l = n.style("label") && n.renderedBoundingBox({ includeNodes: false, includeOverlays: false, includeUnderlays: false });
		const text = l ? { x1: l.x1 + 2 * pad, y1: l.y1 + 2 * pad, x2: l.x2 - 2 * pad, y2: l.y2 - 2 * pad } : { x1: p.x, y1: p.y, x2: p.x, y2: p.y };
		return { name: n.data("name"), font: n.hasClass("switch") ? n.numericStyle("font-size") * n.cy().zoom() : 99,
			x1: Math.min(p.x - w, text.x1), y1: Math.min(p.y - h, text.y1), x2: Math.max(p.x + w, text.x2), y2: Math.max(p.y + h, text.y2) };
	})`)
}

// expectReadable checks that all is in view, with no name too small to read and nothing on top of anything else.
func expectReadable(t *testing.T, b *browsertest.Browser, what string) []drawnBox {
	t.Helper()
	boxes, size := drawnBoxes(b), browsertest.Decode[browsertest.Point](b, `{x: `+cy+`.width(), y: `+cy+`.height()}`)
	for i, a := range boxes {
		if a.Font < 8.5 || a.X1 < 0 || a.Y1 < 0 || a.X2 > size.X || a.Y2 > size.Y {
			t.Errorf("%s: %+v is too small, or outside the map of %v", what, a, size)
			break
		}
		if j := slices.IndexFunc(boxes[:i], func(o drawnBox) bool { return a.X1 < o.X2 && o.X1 < a.X2 && a.Y1 < o.Y2 && o.Y1 < a.Y2 }); j >= 0 {
			t.Errorf("%s: %+v overlaps %+v", what, a, boxes[j])
			break
		}
	}
	return boxes
}

// expectTiers checks that each tier lies wholly above the next, and in one row unless it is very long.
func expectTiers(t *testing.T, what string, c cabling, boxes []drawnBox) {
	t.Helper()
	rows := make([][]float64, slices.Max(c.tiers)+1)
	for _, box := range boxes {
		if i := slices.Index(c.names, box.Name); i >= 0 {
			rows[c.tiers[i]] = append(rows[c.tiers[i]], (box.Y1+box.Y2)/2)
		}
	}
	for tier, row := range rows {
		if len(row) <= 80 && slices.Max(row)-slices.Min(row) > 2 || tier > 0 && slices.Min(row) < slices.Max(rows[tier-1])+30 {
			t.Errorf("%s: tier %d is not a row under the one before: it is at %.0f", what, tier, row)
		}
	}
}

// expectLinksClear checks that no link passes behind a switch, where it would seem to end.
func expectLinksClear(t *testing.T, b *browsertest.Browser, what string) {
	t.Helper()
	hidden := b.Eval(`(cy => cy.$(".link:visible").toArray().flatMap(e => {
		const a = e.sourceEndpoint(), b = e.targetEndpoint(), points = Array.from({ length: 100 }, (_, i) => [a.x + (b.x - a.x) * i / 100, a.y + (b.y - a.y) * i / 100]);
		return cy.$(".switch").not(e.connectedNodes()).filter(n => points.some(([x, y]) => Math.abs(x - n.position("x")) < n.width() / 2 && Math.abs(y - n.position("y")) < n.height() / 2))
			.map(n => e.id() + " behind " + n.data("name"));
	}))(` + cy + `)`)
	if hidden != "" {
		t.Errorf("%s: %s", what, hidden)
	}
}

func openMap(t *testing.T, b *browsertest.Browser, f *fake) (address string, stop func()) {
	t.Helper()
	address, stop = serve(t, "127.0.0.1:0", f, Options{})
	b.Open(address)
	awaitSwitches(b, len(f.Topology().Switches))
	return address, stop
}

func awaitSwitches(b *browsertest.Browser, count int) {
	b.Await(`document.getElementById("graph")._cyreg?.cy.$(".switch").length`, fmt.Sprint(count))
}

func TestPageLayouts(t *testing.T) {
	b := browsertest.Start(t)
	for name, c := range map[string]cabling{
		"leaf-spine-9": leafSpine(3, 6), "leaf-spine-40": leafSpine(4, 36), "leaf-spine-200": leafSpine(8, 192),
		"fat-tree-20": fatTree(4).anonymous().without(2, 1), "fat-tree-45": fatTree(6), "fat-tree-180": fatTree(12).anonymous().without(9, 1),
		"tree-40": mininetTree(4, 3), "linear-200": grid(200, 1, false), "torus-9": grid(3, 3, true), "torus-196": grid(14, 14, true),
		"ring-200": grid(200, 1, false).with([2]int{0, 199}), "peers-12": leafSpine(2, 10).with([2]int{0, 1}, [2]int{2, 3}, [2]int{4, 5}, [2]int{0, 6}),
		"mesh-9": wideArea(9), "mesh-40": wideArea(40), "mesh-200": wideArea(200),
	} {
		_, stop := openMap(t, b, c.fake())
		if boxes := expectReadable(t, b, name); c.tiers != nil {
			expectTiers(t, name, c, boxes)
		}
		if len(c.names) <= 40 || len(c.cables) <= len(c.names) {
			expectLinksClear(t, b, name)
		}
		b.Screenshot(name)
		stop()
	}
	expectTiersRecognised(t, b)
}

// expectTiersRecognised asks the page's own code about more networks than there is time to draw.
func expectTiersRecognised(t *testing.T, b *browsertest.Browser) {
	t.Helper()
	all, none := func(int) bool { return true }, func(int) bool { return false }
	cases := map[string]cabling{
		"two spines, two leaves": leafSpine(2, 2), "more spines than leaves": leafSpine(4, 3), "one spine": leafSpine(1, 5),
		"hosts on two leaves": leafSpine(4, 12).hostsOn(func(i int) bool { return i == 5 || i == 9 }), "hosts on spines too": leafSpine(2, 6).hostsOn(all),
		"peer links": leafSpine(2, 4).with([2]int{0, 1}, [2]int{2, 3}, [2]int{4, 5}), "leaf-spine without hosts": leafSpine(4, 8).hostsOn(none),
		"fat tree without hosts": fatTree(4).hostsOn(none), "fat tree with hosts everywhere": fatTree(4).hostsOn(all),
		"fat tree with hosts in one pod": fatTree(6).hostsOn(func(i int) bool { return i >= 42 }), "fat tree with one host": fatTree(4).hostsOn(func(i int) bool { return i == 19 }),
		"tree,2,2": mininetTree(2, 2), "tree,3,2": mininetTree(3, 2), "tree,7,2": mininetTree(7, 2),
		"linear,3": grid(3, 1, false), "linear,9": grid(9, 1, false), "ring of 4": grid(2, 2, false), "ring of 8": grid(8, 1, false).with([2]int{0, 7}),
		"triangle with a spur": grid(4, 1, false).with([2]int{0, 2}), "ladder": grid(3, 2, false), "grid of 9": grid(3, 3, false), "grid of 200": grid(20, 10, false), "torus,3,3": grid(3, 3, true),
		"torus,4,4": grid(4, 4, true), "torus,6,6": grid(6, 6, true), "torus without hosts": grid(4, 4, true).hostsOn(none),
		"grid with hosts in its corners": grid(5, 5, false).hostsOn(func(i int) bool { return i == 0 || i == 4 || i == 20 || i == 24 }),
	}
	for seed := range uint64(12) {
		cases[fmt.Sprint("damaged small fat tree ", seed)] = fatTree(4).anonymous().without(2, seed)
		cases[fmt.Sprint("damaged fat tree ", seed)] = fatTree(6).anonymous().without(6, seed).hostsOn(func(i int) bool { return i >= 27 && i%3 == 0 })
		cases[fmt.Sprint("damaged leaf-spine ", seed)] = leafSpine(4, 8).anonymous().without(4, seed)
		cases[fmt.Sprint("damaged torus ", seed)] = grid(4, 4, true).without(3, seed)
		cases[fmt.Sprint("mesh ", seed)] = wideArea(8 + 5*int(seed))
	}
	b.Eval(`Promise.all([import("./graph.js"), import("./tiers.js")]).then(modules => window.code = Object.assign({}, ...modules))`)
	b.Await(`Boolean(window.code)`, "true")
	for name, c := range cases {
		var links, hosted string
		for _, cable := range c.cables {
			links += fmt.Sprintf("{from: %q, to: %q},", c.names[cable[0]], c.names[cable[1]])
		}
		names := ""
		for i, sw := range c.names {
			if names += fmt.Sprintf("%q,", sw); c.hosted[i] {
				hosted += fmt.Sprintf("%q,", sw)
			}
		}
		got := browsertest.Decode[[]int](b, fmt.Sprintf(`(names => {
			const tiers = code.tiersOf(code.graphOf(names.map(name => ({ name })), [%s]), names.toSorted(), new Set([%s]));
			return tiers ? names.map(name => tiers.get(name)) : [];
		})([%s])`, links, hosted, names))
		if !slices.Equal(got, c.tiers) {
			t.Errorf("%s: the tiers are %v, want %v", name, got, c.tiers)
		}
	}
}

func placesOnMap(b *browsertest.Browser) map[string]browsertest.Point {
	return browsertest.Decode[map[string]browsertest.Point](b, `Object.fromEntries(`+cy+`.$(".switch").map(n => [n.data("name"), n.position()]))`)
}

func TestPageKeepsItsPlace(t *testing.T) {
	const view = `JSON.stringify([` + cy + `.pan(), ` + cy + `.zoom()])`
	b, f := browsertest.Start(t), wideArea(40).fake()
	openMap(t, b, f)
	first := placesOnMap(b)
	b.Eval("localStorage.clear()")
	b.Reload()
	awaitSwitches(b, 40)
	if !maps.Equal(placesOnMap(b), first) {
		t.Error("the same mesh got another picture")
	}

	// The reader moves a switch, zooms and pans.
	from, fitted := b.OnMap(`[name = "s7"]`), b.Eval(view)
	b.Drag(from, browsertest.Point{X: from.X + 20, Y: from.Y + 20})
	b.Click("#zoom-in")
	zoomed := b.Eval(view)
	b.Drag(browsertest.Point{X: 3, Y: 90}, browsertest.Point{X: 60, Y: 120})
	places, steered := placesOnMap(b), b.Eval(view)
	if math.Abs(places["s7"].X-first["s7"].X) < 5 || zoomed == fitted || steered == zoomed {
		t.Fatalf("s7 went from %v to %v, and the view from %s by %s to %s", first["s7"], places["s7"], fitted, zoomed, steered)
	}
	expectKept := func(when string) {
		t.Helper()
		now := placesOnMap(b)
		for name, at := range now {
			if was, ok := places[name]; ok && was != at {
				t.Fatalf("%s, %s moved from %v to %v", when, name, was, at)
			}
		}
		if places = now; b.Eval(view) != steered {
			t.Errorf("%s, the view changed", when)
		}
	}

	f.change(func() { failLink(f, "s1", "s2", "no carrier") })
	b.AwaitText("#problems", "no carrier")
	expectKept("when a link failed")
	f.change(func() {
		f.topology.Losses, f.status.Settled = controller.Losses{}, false
		f.addSwitch("new")
		f.connect(5, 40)
		f.connect(9, 40)
		f.connect(3, 30)
	})
	awaitSwitches(b, 41)
	expectKept("when a switch and a link came")
	f.change(func() {
		f.topology.Switches, f.status.Settled = slices.Delete(f.topology.Switches, 2, 3), true
		f.topology.Links = slices.DeleteFunc(f.topology.Links, func(l controller.Link) bool { return l.From == "s3" || l.To == "s3" })
	})
	awaitSwitches(b, 40)
	expectKept("when a switch went")
	whole := f.Topology()
	for _, count := range []int{0, 3, 40} {
		f.change(func() { f.topology = controller.Topology{Switches: whole.Switches[:count], Links: whole.Links} })
		awaitSwitches(b, count)
	}
	expectKept("when the switches connected anew")
	b.Reload()
	awaitSwitches(b, 40)
	steered = b.Eval(view)
	expectKept("when the page was loaded again")
	b.Click("#arrange")
	if maps.Equal(placesOnMap(b), places) {
		t.Error("Rearrange moved nothing")
	}

	// Another network at the same address gets a picture of its own, even if it arrives piece by piece.
	c := leafSpine(2, 6)
	for _, cables := range []int{3, 7, 12} {
		part := c
		part.cables = c.cables[:cables]
		f.change(func() { f.topology = part.fake().topology })
		b.Await(cy+`.$(".link").length`, fmt.Sprint(2*cables))
	}
	expectTiers(t, "another network", c, drawnBoxes(b))
	f.change(func() { f.topology = leafSpine(2, 7).fake().topology })
	awaitSwitches(b, 9)
	expectTiers(t, "with one more leaf", leafSpine(2, 7), drawnBoxes(b))
}
