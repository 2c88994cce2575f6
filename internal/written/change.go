package written

import (
	"encoding/json"
	"slices"
	"strings"
)

// Op is what a change does.
type Op string

// The changes.
const (
	PutGroup       Op = "put_group"
	DeleteGroup    Op = "delete_group"
	AddReceiver    Op = "add_receiver"
	RemoveReceiver Op = "remove_receiver"
	Drain          Op = "drain"
	Undrain        Op = "undrain"
)

// Change is one step of a write.
type Change struct {
	Op Op `json:"op"`
	// Group is a group's name, and Keys, for PutGroup, those of its [[group]] table.
	Group    string          `json:"group,omitempty"`
	Keys     json.RawMessage `json:"keys,omitempty"`
	Receiver string          `json:"receiver,omitempty"`
	// From and To name a switch or a link, as config.ParseDrain reads them.
	From string `json:"from,omitempty"`
	To   string `json:"to,omitempty"`
	// IfMatch and IfNoneMatch are conditions on the group's ETag, as the HTTP headers of those names.
	IfMatch     string `json:"if_match,omitempty"`
	IfNoneMatch string `json:"if_none_match,omitempty"`
}

// Outcome is what a change has done.
type Outcome string

// The outcomes.
const (
	Created   Outcome = "created"
	Updated   Outcome = "updated"
	Removed   Outcome = "removed"
	Unchanged Outcome = "unchanged"
)

// Result tells of one change. It has Group, or else From.
type Result struct {
	Group   string  `json:"group,omitempty"`
	From    string  `json:"from,omitempty"`
	To      string  `json:"to,omitempty"`
	Outcome Outcome `json:"outcome"`
	// ETag is the group's after the change, unless it is gone.
	ETag string `json:"etag,omitempty"`
	// Withdrawn is set if the group or drain does not exist after the whole write.
	Withdrawn bool `json:"-"`
}

func outcome(before, after string) Outcome {
	switch {
	case before == after:
		return Unchanged
	case before == "":
		return Created
	case after == "":
		return Removed
	}
	return Updated
}

// checkFields refuses a field that the change would ignore.
func (c Change) checkFields() error {
	takes, known := map[Op][]string{
		PutGroup: {"group", "keys", "if_match", "if_none_match"}, DeleteGroup: {"group", "if_match", "if_none_match"},
		AddReceiver: {"group", "receiver", "if_match", "if_none_match"}, RemoveReceiver: {"group", "receiver", "if_match", "if_none_match"},
		Drain: {"from", "to"}, Undrain: {"from", "to"},
	}[c.Op]
	if !known {
		return Refuse(Invalid, "op %.40q: want %s, %s, %s, %s, %s or %s", c.Op, PutGroup, DeleteGroup, AddReceiver, RemoveReceiver, Drain, Undrain)
	}
	for _, field := range [][2]string{
		{"group", c.Group}, {"keys", string(c.Keys)}, {"receiver", c.Receiver}, {"from", c.From}, {"to", c.To},
		{"if_match", c.IfMatch}, {"if_none_match", c.IfNoneMatch},
	} {
		if field[1] != "" && !slices.Contains(takes, field[0]) {
			return Refuse(Invalid, "%s takes no %s, only %s", c.Op, field[0], strings.Join(takes, ", "))
		}
	}
	return nil
}

// checkConditions compares with a group's ETag, which is empty if there is no such group.
func (c Change) checkConditions(name, etag string) error {
	switch {
	case c.IfMatch != "" && etag == "":
		return Refuse(Outdated, "group %q does not exist, so If-Match does not hold", name)
	case c.IfMatch != "" && !matches(c.IfMatch, etag):
		return Refuse(Outdated, "group %q has changed, and its ETag is now %s; read it again", name, etag)
	case etag != "" && matches(strings.ReplaceAll(c.IfNoneMatch, "W/", ""), etag):
		return Refuse(Outdated, "group %q exists already, with the ETag %s", name, etag)
	}
	return nil
}

// matches also takes an ETag whose quotes a shell has removed.
func matches(condition, etag string) bool {
	for listed := range strings.SplitSeq(condition, ",") {
		if listed = strings.TrimSpace(listed); listed == "*" || listed == etag || `"`+listed+`"` == etag {
			return true
		}
	}
	return false
}
