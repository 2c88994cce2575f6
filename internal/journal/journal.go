// Package journal logs what the controller does, and keeps the recent events and the warnings that still hold.
package journal

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// MaxEvents is how many events a first reading gets. MaxKept are kept for a reader that has fallen behind.
	MaxEvents   = 500
	MaxKept     = 10_000
	maxWarnings = 100
	// warningLife is how long a passing problem is shown after it was last seen.
	warningLife = time.Minute
)

// Event is something that an operator may want to know happened.
type Event struct {
	ID      uint64
	Time    time.Time
	Warning bool
	Message string
}

// Journal belongs to the controller's loop. Only Log and Revision are for other goroutines.
type Journal struct {
	Log      *slog.Logger
	revision atomic.Uint64
	events   []Event
	lastID   uint64
	// warnings has when each ends, or zero if it lasts until withdrawn.
	warnings map[string]time.Time
}

// New returns an empty journal.
func New(log *slog.Logger) *Journal { return &Journal{Log: log, warnings: map[string]time.Time{}} }

// Changed tells readers that there is something new to see.
func (j *Journal) Changed() { j.revision.Add(1) }

// Revision counts the calls of Changed.
func (j *Journal) Revision() uint64 { return j.revision.Load() }

// Note logs a message and, from slog.LevelInfo up, keeps it as an event.
func (j *Journal) Note(level slog.Level, format string, args ...any) {
	if level < slog.LevelInfo && !j.Log.Enabled(context.Background(), level) {
		return
	}
	message := fmt.Sprintf(format, args...)
	j.Log.Log(context.Background(), level, message)
	if level < slog.LevelInfo {
		return
	}
	j.lastID++
	j.events = append(j.events[max(0, len(j.events)-MaxKept+1):], Event{ID: j.lastID, Time: time.Now(), Warning: level >= slog.LevelWarn, Message: message})
	j.Changed()
}

// Warn reports a problem that may recur. It is logged once for as long as it keeps recurring.
func (j *Journal) Warn(format string, args ...any) {
	j.raise(fmt.Sprintf(format, args...), time.Now().Add(warningLife))
}

// WarnWhile raises a lasting warning if it holds, and withdraws it if not.
func (j *Journal) WarnWhile(holds bool, message string) {
	if holds {
		j.raise(message, time.Time{})
	} else if _, known := j.warnings[message]; known {
		delete(j.warnings, message)
		j.Changed()
	}
}

func (j *Journal) raise(message string, until time.Time) {
	if _, known := j.warnings[message]; !known {
		if len(j.warnings) >= maxWarnings && !until.IsZero() {
			return
		}
		j.Note(slog.LevelWarn, "%s", message)
	}
	j.warnings[message] = until
}

// Expire drops the passing warnings that have not recurred.
func (j *Journal) Expire(now time.Time) {
	for message, until := range j.warnings {
		if !until.IsZero() && now.After(until) {
			delete(j.warnings, message)
			j.Changed()
		}
	}
}

// Warnings returns those that hold, sorted.
func (j *Journal) Warnings() []string { return slices.Sorted(maps.Keys(j.warnings)) }

// Events returns the kept events whose ID is above after, oldest first.
func (j *Journal) Events(after uint64) []Event {
	return j.events[uint64(len(j.events))-min(j.lastID-min(after, j.lastID), uint64(len(j.events))):]
}
