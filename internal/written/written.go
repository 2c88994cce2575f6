// Package written keeps the groups and drains that were written through the API. It judges each change
// beside the configuration's file, and has the file in which a daemon that runs alone stores them.
package written

import (
	"context"
	"fmt"
	"maps"
)

// Version is that of the stored form, in a file and in etcd.
const Version = 1

// Limits on what is written.
const (
	MaxGroups = 20_000
	MaxDrains = 1_000
	// MaxChanges can be applied as one, and what they store must be within MaxBatchBytes. Both fit one of etcd's transactions.
	MaxChanges    = 1_000
	MaxBatchBytes = 1 << 20
	// MaxBytes bounds all that is stored.
	MaxBytes = 64 << 20
)

// Key names an entry: "group/NAME", or "drain/FROM,TO".
type Key string

// Entries has the stored JSON of groups and drains. In a set of edits, an empty value removes its entry.
type Entries map[Key]string

// Apply makes some edits.
func (e Entries) Apply(edits Entries) {
	for key, value := range edits {
		if e[key] = value; value == "" {
			delete(e, key)
		}
	}
}

// With returns a copy that has some edits.
func (e Entries) With(edits Entries) Entries {
	next := make(Entries, len(e)+len(edits))
	maps.Copy(next, e)
	next.Apply(edits)
	return next
}

// Store keeps entries through a crash. One goroutine uses it at a time.
type Store interface {
	// Save makes all the edits or none, durably. held is what the store should have before them. There may be no edits.
	Save(ctx context.Context, held, edits Entries) error
}

// Cause is why a write was refused.
type Cause int

// The causes.
const (
	// Invalid is a mistake in the request.
	Invalid Cause = iota + 1
	// InFile concerns what the configuration's file declares.
	InFile
	// Absent concerns a group that does not exist.
	Absent
	// Outdated is a condition on a group's ETag that does not hold.
	Outdated
	// TooLarge is over a limit on one request, and Full over one on all that is stored, or a full disk.
	TooLarge
	Full
	// Off means that write is not true in [api].
	Off
	// Unavailable is a store that has failed, or a daemon that is not the active one.
	Unavailable
)

// Refusal is the error for a write that has changed nothing.
type Refusal struct {
	Cause   Cause
	Message string
	// Active is the URL of the active daemon's API, if a standby knows it.
	Active string
}

func (r *Refusal) Error() string { return r.Message }

// Refuse returns a Refusal.
func Refuse(cause Cause, format string, args ...any) *Refusal {
	return &Refusal{Cause: cause, Message: fmt.Sprintf(format, args...)}
}
