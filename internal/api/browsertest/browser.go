// Package browsertest drives the page in headless Chromium for tests.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/mcastd/mcastd/internal/testenv"
)

// Map is a JavaScript expression for the page's Cytoscape instance.
const Map = `document.getElementById("graph")._cyreg.cy`

// Browser is one tab. Its methods fail the test rather than return errors.
type Browser struct {
	t   *testing.T
	ctx context.Context
}

// Start runs a browser that can reach nothing but loopback. A script error or
// a breach of the page's content policy fails the test.
func Start(t *testing.T) *Browser {
	t.Helper()
	testenv.Long(t, "needs a browser")
	path, err := exec.LookPath("google-chrome")
	if err != nil {
		path = testenv.NeedProgram(t, "chromium")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // Chromium does not start as root otherwise.
	}
	ctx, expire := context.WithTimeout(context.Background(), 10*time.Minute)
	ctx, release := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var console sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		release()
		expire()
		console.Wait()
	})
	b := &Browser{t, ctx}
	b.do(chromedp.EmulateViewport(1400, 860))
	messages := chromedp.Console(ctx)
	console.Go(func() {
		for m, err := range messages {
			if err != nil {
				return
			}
			if m.IsException() || m.Source != "network" && (m.Type == "error" || m.Type == "warning") {
				t.Errorf("the browser's console: %v", m)
			}
		}
	})
	return b
}

func (b *Browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	if err := chromedp.Do(b.ctx, steps...); err != nil {
		b.t.Fatal(err)
	}
}

// Open loads the page at an API's address.
func (b *Browser) Open(address string) {
	b.t.Helper()
	b.do(chromedp.Navigate("http://" + address + "/"))
}

// Click waits until an element shows and nothing covers it, and clicks it. The page looks and clicks in
// one step, since a refresh in between could put another element under the pointer.
func (b *Browser) Click(selector string) {
	b.t.Helper()
	b.Await(fmt.Sprintf(`(e => {
		if (!e) return "missing";
		e.scrollIntoView({ block: "nearest" });
		const box = e.getBoundingClientRect();
		if (!e.contains(document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2))) return "hidden";
		e.click();
		return "clicked";
	})(document.querySelector(%q))`, selector), "clicked")
}

// Type sends keys to an element; "\r" is Enter.
func (b *Browser) Type(selector, keys string) {
	b.t.Helper()
	b.do(chromedp.SendKeys(chromedp.CSS(selector), keys))
}

// Eval returns a JavaScript expression's value as a string.
func (b *Browser) Eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		b.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// Await waits until an expression has a value.
func (b *Browser) Await(expression, want string) {
	b.t.Helper()
	b.await(expression, want, func(got, want string) bool { return got == want })
}

// AwaitText waits until a visible element's text holds want.
func (b *Browser) AwaitText(selector, want string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.innerText)`, selector), want, strings.Contains)
}

func (b *Browser) await(expression, want string, matches func(got, want string) bool) {
	b.t.Helper()
	testenv.Eventually(b.t, time.Minute, func() error {
		if got := b.Eval(expression); !matches(got, want) {
			return fmt.Errorf("%s is %q, want %q", expression, got, want)
		}
		return nil
	})
}

// Screenshot saves name.png in the directory $MCASTD_SCREENSHOTS, if that is set.
func (b *Browser) Screenshot(name string) {
	b.t.Helper()
	dir := os.Getenv("MCASTD_SCREENSHOTS")
	if dir == "" {
		return
	}
	// The map is drawn in a later frame than the text, and restyled once a zoom has ended.
	b.Eval(`(window.drawn = false, setTimeout(() => requestAnimationFrame(() => requestAnimationFrame(() => window.drawn = true)), 300))`)
	b.Await("window.drawn", "true")
	image, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, name+".png"), image, 0o644)
	}
	if err != nil {
		b.t.Fatal(err)
	}
}
