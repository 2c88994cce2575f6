package controller

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"
)

const (
	maxEvents   = 500
	maxWarnings = 100
	// warningLife is how long a passing problem is shown after it was last seen.
	warningLife = time.Minute
)

// journal keeps recent events, and the warnings that still hold.
type journal struct {
	events []Event
	lastID uint64
	// warnings has when each ends, or zero if it stands until withdrawn.
	warnings map[string]time.Time
}

// note logs something that an operator may want to know, and keeps it for the page.
func (c *Controller) note(level slog.Level, format string, args ...any) {
	if level < slog.LevelInfo && !c.log.Enabled(context.Background(), level) {
		return
	}
	message := fmt.Sprintf(format, args...)
	c.log.Log(context.Background(), level, message)
	if level < slog.LevelInfo {
		return
	}
	j := &c.journal
	j.lastID++
	j.events = append(j.events[max(0, len(j.events)-maxEvents+1):], Event{ID: j.lastID, Time: c.now, Warning: level >= slog.LevelWarn, Message: message})
	c.changed()
}

// warn reports a problem that may recur. It is logged once for as long as it keeps recurring.
func (c *Controller) warn(format string, args ...any) {
	c.raise(fmt.Sprintf(format, args...), c.now.Add(warningLife))
}

// stand raises or withdraws a warning that lasts.
func (c *Controller) stand(holds bool, message string) {
	if holds {
		c.raise(message, time.Time{})
	} else {
		delete(c.journal.warnings, message)
	}
}

func (c *Controller) raise(message string, until time.Time) {
	j := &c.journal
	if j.warnings == nil {
		j.warnings = map[string]time.Time{}
	}
	if _, known := j.warnings[message]; !known {
		if len(j.warnings) >= maxWarnings && !until.IsZero() {
			return
		}
		c.note(slog.LevelWarn, "%s", message)
	}
	j.warnings[message] = until
}

// expire drops old warnings, and reports whether there were any.
func (j *journal) expire(now time.Time) bool {
	before := len(j.warnings)
	maps.DeleteFunc(j.warnings, func(_ string, until time.Time) bool { return !until.IsZero() && now.After(until) })
	return len(j.warnings) < before
}

// Events returns the recent events whose ID is above after, oldest first.
func (c *Controller) Events(after uint64) []Event {
	events := []Event{}
	c.call(func() {
		if i := slices.IndexFunc(c.journal.events, func(e Event) bool { return e.ID > after }); i >= 0 {
			events = append(events, c.journal.events[i:]...)
		}
	})
	return events
}
