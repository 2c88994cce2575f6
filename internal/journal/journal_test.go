package journal

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestEventsAreTheLatestFromInfoUp(t *testing.T) {
	var log strings.Builder
	j := New(slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})))
	if j.Note(slog.LevelDebug, "detail %d", 1); !strings.Contains(log.String(), "detail 1") || len(j.Events(0)) > 0 || j.Revision() > 0 {
		t.Fatalf("a detail gave the log %q and the events %v", log.String(), j.Events(0))
	}
	const last = MaxKept + 20
	for id := 1; id < last; id++ {
		j.Note(slog.LevelInfo, "event %d", id)
	}
	if j.Note(slog.LevelWarn, "event %d", last); j.Revision() != last {
		t.Errorf("the revision is %d after %d events", j.Revision(), last)
	}
	for after, want := range map[uint64]int{0: MaxKept, 20: MaxKept, 21: MaxKept - 1, last - 1: 1, last: 0, 1 << 63: 0} {
		events := j.Events(after)
		if len(events) != want {
			t.Errorf("%d events after %d, want %d", len(events), after, want)
		}
		for i, e := range events {
			if id := uint64(last - want + 1 + i); e.ID != id || e.Message != fmt.Sprint("event ", id) || e.Warning != (id == last) {
				t.Fatalf("after %d: got %+v, want event %d", after, e, id)
			}
		}
	}
}

func TestWarningsLastAsLongAsTheyHold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := New(slog.New(slog.DiscardHandler))
		after := func(d time.Duration, events int, warnings ...string) {
			t.Helper()
			time.Sleep(d)
			if j.Expire(time.Now()); !slices.Equal(j.Warnings(), warnings) || len(j.Events(0)) != events {
				t.Fatalf("got %q and %d events, want %q and %d", j.Warnings(), len(j.Events(0)), warnings, events)
			}
		}
		j.Warn("passing")
		j.WarnWhile(true, "lasting")
		after(warningLife, 2, "lasting", "passing")
		j.Warn("passing")
		j.WarnWhile(true, "lasting")
		after(warningLife, 2, "lasting", "passing")
		revision := j.Revision()
		if after(time.Second, 2, "lasting"); j.Revision() == revision {
			t.Error("readers are not told that a warning has ended")
		}
		j.Warn("passing")
		j.WarnWhile(false, "lasting")
		after(0, 3, "passing")
	})
}

func TestOnlyPassingWarningsAreLimited(t *testing.T) {
	j := New(slog.New(slog.DiscardHandler))
	for i := range 2 * maxWarnings {
		j.Warn("passing %d", i)
	}
	j.WarnWhile(true, "lasting")
	if w := j.Warnings(); len(w) != maxWarnings+1 || w[0] != "lasting" || len(j.Events(0)) != len(w) {
		t.Errorf("%d warnings from %q on, and %d events", len(w), w[0], len(j.Events(0)))
	}
}
