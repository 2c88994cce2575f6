package browsertest

import (
	"encoding/json"
	"fmt"

	"github.com/chromedp/chromedp"
)

// Point is a place in the window, in pixels.
type Point struct{ X, Y float64 }

// Decode returns the value of a JavaScript expression.
func Decode[T any](b *Browser, expression string) (value T) {
	b.t.Helper()
	if err := json.Unmarshal([]byte(b.Eval("JSON.stringify("+expression+")")), &value); err != nil {
		b.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// OnMap returns the middle of the first switch or link that a Cytoscape selector finds.
func (b *Browser) OnMap(selector string) Point {
	b.t.Helper()
	return Decode[Point](b, fmt.Sprintf(`(e => {
		const p = e.isNode() ? e.renderedPosition() : e.renderedMidpoint(), map = e.cy().container().getBoundingClientRect();
		return { x: map.x + p.x, y: map.y + p.y };
	})(%s.$(%q)[0])`, Map, selector))
}

// ClickAt clicks with the mouse.
func (b *Browser) ClickAt(p Point) {
	b.t.Helper()
	b.do(chromedp.MouseEvent("mouseMoved", p.X, p.Y), chromedp.MouseClickXY(p.X, p.Y))
}

// Drag moves the mouse with its button held.
func (b *Browser) Drag(from, to Point) {
	b.t.Helper()
	b.do(chromedp.MouseEvent("mouseMoved", from.X, from.Y),
		chromedp.MouseEvent("mousePressed", from.X, from.Y, chromedp.ButtonLeft, chromedp.ClickCount(1)),
		chromedp.MouseEvent("mouseMoved", (from.X+to.X)/2, (from.Y+to.Y)/2, chromedp.ButtonLeft),
		chromedp.MouseEvent("mouseMoved", to.X, to.Y, chromedp.ButtonLeft),
		chromedp.MouseEvent("mouseReleased", to.X, to.Y, chromedp.ButtonLeft, chromedp.ClickCount(1)))
}

// Reload loads the page again.
func (b *Browser) Reload() {
	b.t.Helper()
	b.do(chromedp.Reload())
}

// Search empties the search box, and types into it.
func (b *Browser) Search(keys string) {
	b.t.Helper()
	b.Eval(`document.getElementById("find").value = ""`)
	b.Type("#find", keys)
}
