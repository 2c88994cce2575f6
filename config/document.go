package config

import (
	"bytes"
	"cmp"
	"errors"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// node is a TOML value that remembers its line. Numbers stay text, because a
// dpid may overflow TOML's signed integers.
type node struct {
	kind  unstable.Kind // Invalid for a value whose syntax error is already reported
	line  int
	text  string           // of a scalar
	items []*node          // of an Array or ArrayTable
	keys  map[string]*node // of a Table
	// declared is set once a header or braces have defined the table.
	declared bool
}

func newTable(line int) *node {
	return &node{kind: unstable.Table, line: line, keys: map[string]*node{}}
}

func (n *node) isList() bool { return n.kind == unstable.Array || n.kind == unstable.ArrayTable }

// String shows the value in a message.
func (n *node) String() string {
	switch {
	case n.kind == unstable.String:
		return quote(n.text)
	case n.isList():
		return "[...]"
	case n.kind == unstable.Table:
		return "{...}"
	}
	return strings.Trim(quote(n.text), `"`)
}

// document builds the tree of one file.
type document struct {
	*report
	text     []byte
	newlines []int
	parser   unstable.Parser
	base     int // where in text the parser started
	root     *node
	current  *node // the table that takes the next key
}

var (
	// statementStart matches a line at which parsing can resume after an error.
	statementStart = regexp.MustCompile(`^[ \t]*(\[\[?[ \t]*[A-Za-z]|[\w.-]+[ \t]*=)`)
	assignment     = regexp.MustCompile(`^[ \t]*([\w-]+)[ \t]*[=:][ \t]*([^#]*)`)
	wrongCase      = regexp.MustCompile(`^(?i:true|false|0x[0-9a-f_]+)$`)
	bareWord       = regexp.MustCompile(`^[\w./:-]+$`)
)

// readDocument parses text, which it may alter. It goes on after a syntax
// error, so that one run shows every mistake.
func readDocument(text []byte, r *report) *node {
	d := &document{report: r, text: text, root: newTable(0)}
	d.current = d.root
	for i, b := range text {
		if b == '\n' {
			d.newlines = append(d.newlines, i)
		}
	}
	for d.base < len(text) && !d.full() {
		d.parser.Reset(text[d.base:])
		done := d.base
		for d.parser.NextExpression() && !d.full() {
			done = d.statement(d.parser.Expression())
		}
		syntax, failed := errors.AsType[*unstable.ParserError](d.parser.Error())
		if !failed {
			break
		}
		d.base = d.resume(done, syntax)
	}
	return d.root
}

func (d *document) lineAt(offset int) int { return sort.SearchInts(d.newlines, offset) + 1 }

func (d *document) lineOf(n *unstable.Node) int { return d.lineAt(d.base + int(n.Raw.Offset)) }

// lineStart returns the offset of a line, or the text's length for one beyond it.
func (d *document) lineStart(line int) int {
	switch {
	case line == 1:
		return 0
	case line-2 < len(d.newlines):
		return d.newlines[line-2] + 1
	}
	return len(d.text)
}

func (d *document) lineText(line int) []byte { return d.text[d.lineStart(line):d.lineStart(line+1)] }

// statement adds a header or an assignment, and returns the offset of the line after it.
func (d *document) statement(e *unstable.Node) int {
	if e.Kind == unstable.KeyValue {
		d.assign(d.current, e)
		return d.lineStart(d.lineAt(d.base+int(e.Raw.Offset+e.Raw.Length)) + 1)
	}
	parent, name, line := d.descend(d.root, e)
	d.current = newTable(line)
	d.current.declared = true
	switch old := parent.keys[name]; {
	case old == nil && e.Kind == unstable.Table:
		parent.keys[name] = d.current
	case old == nil:
		parent.keys[name] = &node{kind: unstable.ArrayTable, line: line, items: []*node{d.current}}
	case old.kind == unstable.ArrayTable && e.Kind == unstable.ArrayTable:
		old.items = append(old.items, d.current)
	case old.kind == unstable.Table && e.Kind == unstable.Table && !old.declared:
		d.current, old.declared = old, true
	case isRepeatable(name):
		d.addf(line, "%s is already defined on line %d; start each one with [[%s]]", quote(name), old.line, name)
	default:
		d.addf(line, "table %s is already defined on line %d; merge the two", quote(name), old.line)
	}
	return d.lineStart(line + 1)
}

// descend follows a dotted key to the table that holds its last part.
func (d *document) descend(table *node, e *unstable.Node) (parent *node, name string, line int) {
	for it := e.Key(); it.Next(); {
		name, line = foldKey(string(it.Node().Data)), d.lineOf(it.Node())
		if it.IsLast() {
			break
		}
		next := table.keys[name]
		switch {
		case next == nil:
			next = newTable(line)
			table.keys[name] = next
		case next.kind == unstable.ArrayTable:
			next = next.items[len(next.items)-1]
		case next.kind != unstable.Table:
			d.addf(line, "%s is already set on line %d, and is not a table", quote(name), next.line)
			next = newTable(line)
		}
		table = next
	}
	return table, name, line
}

func foldKey(key string) string { return strings.ToLower(strings.TrimSpace(key)) }

func (d *document) assign(table *node, e *unstable.Node) {
	parent, name, line := d.descend(table, e)
	if old := parent.keys[name]; old != nil {
		d.addf(line, "%s is already set on line %d", quote(name), old.line)
		return
	}
	parent.keys[name] = d.value(e.Value(), line)
}

// value copies a value out of the parser. Arrays have no position of their own, and take line.
func (d *document) value(v *unstable.Node, line int) *node {
	switch v.Kind {
	case unstable.Array:
		list := &node{kind: v.Kind, line: line}
		for it := v.Children(); it.Next(); {
			list.items = append(list.items, d.value(it.Node(), line))
		}
		return list
	case unstable.InlineTable:
		table := newTable(d.lineOf(v))
		table.declared = true
		for it := v.Children(); it.Next(); {
			d.assign(table, it.Node())
		}
		return table
	}
	return &node{kind: v.Kind, line: d.lineOf(v), text: strings.TrimSpace(string(v.Data))}
}

// resume deals with a syntax error in the first statement at or after offset
// from, and returns the offset at which to go on.
func (d *document) resume(from int, syntax *unstable.ParserError) int {
	at := min(max(cap(d.text)-cap(syntax.Highlight), from), len(d.text)-1)
	first, line := d.lineAt(from), d.lineAt(at)
	for first < line && isBlank(d.lineText(first)) {
		first++
	}
	text := d.lineText(first)
	var key, value []byte
	if m := assignment.FindSubmatch(text); m != nil {
		key, value = m[1], bytes.TrimSpace(m[2])
	}
	if lower := bytes.ToLower(value); wrongCase.Match(value) && len(lower) == len(value) && !bytes.Equal(lower, value) {
		copy(value, lower) // True and 0XA can mean only one thing
		return d.lineStart(first)
	}

	next := line + 1
	cause := cmp.Or(syntaxHint(d.lineText(line), key, value), printable(syntax.Message))
	switch {
	case line == first:
	case statementStart.Match(d.lineText(line)):
		next, line, cause = line, first, "the value is not closed before line "+strconv.Itoa(line)
	default:
		cause += ", in the value that starts on line " + strconv.Itoa(first)
	}
	// The line is not quoted, since it may hold a secret.
	if len(key) > 0 {
		d.addf(line, "%s: not valid TOML: %s", quote(string(key)), cause)
	} else {
		d.addf(line, "not valid TOML: %s", cause)
	}

	// Leave a mark, so that what could not be read is not also reported as missing.
	if name := foldKey(string(key)); name != "" && d.current.keys[name] == nil {
		d.current.keys[name] = &node{kind: unstable.Invalid, line: first}
	} else if bytes.HasPrefix(bytes.TrimSpace(text), []byte("[")) {
		d.current = newTable(first)
	}
	for d.lineStart(next) < len(d.text) && !statementStart.Match(d.lineText(next)) {
		next++
	}
	return d.lineStart(next)
}

func isBlank(line []byte) bool {
	line = bytes.TrimSpace(line)
	return len(line) == 0 || line[0] == '#'
}

func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			return '?'
		}
		return r
	}, s)
}

// syntaxHint names the usual slips better than the parser does.
func syntaxHint(line, key, value []byte) string {
	line, _, _ = bytes.Cut(line, []byte("#"))
	switch {
	case bytes.ContainsAny(line, "“”‘’„"):
		return `use straight quotes (")`
	case bytes.HasPrefix(line, []byte("```")):
		return "remove this Markdown fence"
	case len(value) == 0, value[0] == '[':
		return ""
	case !bytes.Contains(line, []byte("=")):
		return "write key = value"
	case slices.Contains([]string{"token", "password"}, foldKey(string(key))):
		return "want text in quotes"
	case bareWord.Match(value):
		return "text goes in quotes: " + quote(string(value))
	case len(bytes.Trim(value, "0123456789,")) == 0:
		return "write numbers like 1.5 or 1000"
	}
	return ""
}
