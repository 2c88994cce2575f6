package config

import "strings"

// kind is the type of a TOML value.
type kind uint8

const (
	kindInvalid kind = iota // its syntax error is already reported
	kindString
	kindInteger
	kindFloat
	kindOther // true, false, a date or a time
	kindList
	kindTable
	kindTables // those of one [[name]]
)

// node is a TOML value that remembers its line. Numbers stay text, because a
// dpid may overflow TOML's signed integers.
type node struct {
	kind kind
	// declared is set once a header or braces have defined the table.
	declared bool
	line     int
	text     string           // of a single value
	items    []*node          // of kindList and kindTables
	keys     map[string]*node // of kindTable
}

func newTable(line int) *node {
	return &node{kind: kindTable, line: line, keys: map[string]*node{}}
}

func (n *node) isList() bool { return n.kind == kindList || n.kind == kindTables }

// String shows the value in a message.
func (n *node) String() string {
	switch {
	case n.kind == kindString:
		return quote(n.text)
	case n.isList():
		return "[...]"
	case n.kind == kindTable:
		return "{...}"
	}
	return strings.Trim(quote(n.text), `"`)
}
