package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
)

// A datapath whose revalidation is paused stands in for one with so many flows that it takes seconds.
func TestOldVersionOutlivesCachedFlows(t *testing.T) {
	t.Parallel()
	const hasty = "[openflow]\ngrace = \"100ms\"\n"
	l, d := slowTriangle(t, hasty+slowConfig(9, `"s2:1"`))
	stream := trickle(t, l, "h1", "239.1.1.1", "h2")
	appctl(t, l, "revalidator/pause")
	d.write(hasty + slowConfig(1, `"s2:1"`))
	d.awaitGroup("video", func(g controller.Group) bool { return installed(g) && len(g.Trees[0].Edges) == 1 })
	outlast(t, stream, 1500*time.Millisecond, "h2")
	// Switches on other machines would have followed their tables by now.
	entries, err := l.Entries("s3")
	if must(t, err); !strings.Contains(strings.Join(entries, "\n"), "239.1.1.1") {
		t.Error("the old version is gone, while the first switch's datapath still writes it")
	}
	appctl(t, l, "revalidator/resume")
	d.await("the old version's removal", atRest)
	wantWhole(t, stream, "h2")
}
