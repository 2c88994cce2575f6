package config

import (
	"bytes"
	"sort"
	"strings"

	"github.com/BurntSushi/toml"
)

// document builds the tree of one file.
type document struct {
	*report
	text     []byte
	newlines []int
	root     *node
	current  *node               // the table that takes the next key
	headers  map[string]toml.Key // by their text, since a large file repeats a few

	// What is left of the statements being added.
	marks []mark
	keys  []toml.Key
}

const (
	// maxBatch assignments are decoded at once, since each call has a fixed cost.
	maxBatch = 32
	// maxRescan bounds the bytes read again after syntax errors. An unclosed
	// quote takes its statement to the end of the file.
	maxRescan = 2 * MaxFileSize
)

// readDocument parses text. It goes on after a syntax error, so that one run
// shows every mistake.
func readDocument(text []byte, r *report) *node {
	d := &document{report: r, text: text, root: newTable(0), headers: map[string]toml.Key{}}
	d.current = d.root
	for i, b := range text {
		if b == '\n' {
			d.newlines = append(d.newlines, i)
		}
	}
	batch, room := make([]statement, 0, maxBatch), make([]mark, 0, 1024)
	for at, rescanned := 0, 0; rescanned <= maxRescan && !d.full(); {
		if batch = scanBatch(text, at, batch[:0], room); len(batch) == 0 {
			break
		}
		at = d.addBatch(batch)
		rescanned += max(batch[len(batch)-1].end-at, 0)
	}
	return d.root
}

// scanBatch appends one header, or else the assignments up to the next header.
func scanBatch(text []byte, from int, batch []statement, room []mark) []statement {
	for len(batch) < maxBatch {
		s := scan(text, from, room)
		if s.start == len(text) || s.header && len(batch) > 0 {
			break
		}
		batch, from, room = append(batch, s), s.end, s.marks
		if s.header || s.tooDeep || s.unclosed {
			break
		}
	}
	return batch
}

func (d *document) lineAt(offset int) int { return sort.SearchInts(d.newlines, offset) + 1 }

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

// addBatch returns the offset at which to go on.
func (d *document) addBatch(batch []statement) int {
	// Alone, each shows whether it is at fault. Two that only clash with each
	// other are left to assign, which knows both lines.
	if len(batch) == 1 || d.add(batch...) != nil {
		for _, s := range batch {
			if err := d.add(s); err != nil {
				return d.resume(s, err)
			}
		}
	}
	return batch[len(batch)-1].end
}

// add adds a header or some assignments: all of them, or none.
func (d *document) add(statements ...statement) *syntaxError {
	if statements[0].header {
		return d.addHeader(statements[0])
	}
	result, err := decode(d.text, statements...)
	if err != nil {
		return err
	}
	d.keys = result.keys
	for _, s := range statements {
		for d.marks = s.marks; len(d.marks) > 0 && !d.full(); {
			d.assign(d.current, result.values, 0)
		}
	}
	return nil
}

func (d *document) addHeader(s statement) *syntaxError {
	text := d.text[s.start:s.end]
	key, known := d.headers[string(text)]
	if !known || s.tooDeep {
		result, err := decode(d.text, s)
		if err != nil {
			return err
		}
		key = result.keys[0]
		d.headers[string(text)] = key
	}
	line, repeated := d.lineAt(s.start), bytes.HasPrefix(bytes.TrimSpace(text), []byte("[["))
	parent, name := d.descend(d.root, key, line)
	d.current = newTable(line)
	d.current.declared = true
	switch old := parent.keys[name]; {
	case old == nil && !repeated:
		parent.keys[name] = d.current
	case old == nil:
		parent.keys[name] = &node{kind: kindTables, line: line, items: []*node{d.current}}
	case old.kind == kindTables && repeated:
		old.items = append(old.items, d.current)
	case old.kind == kindTable && !repeated && !old.declared:
		d.current, old.declared = old, true
	case isRepeatable(name):
		d.addf(line, "%s is already defined on line %d; start each one with [[%s]]", quote(name), old.line, name)
	default:
		d.addf(line, "table %s is already defined on line %d; merge the two", quote(name), old.line)
	}
	return nil
}

// descend follows a dotted key to the table that holds its last part.
func (d *document) descend(table *node, key toml.Key, line int) (parent *node, name string) {
	for _, part := range key[:len(key)-1] {
		name = foldKey(part)
		next := table.keys[name]
		switch {
		case next == nil:
			next = newTable(line)
			table.keys[name] = next
		case next.kind == kindTables:
			next = next.items[len(next.items)-1]
		case next.kind != kindTable:
			d.addf(line, "%s is already set on line %d, and is not a table", quote(name), next.line)
			next = newTable(line)
		}
		table = next
	}
	return table, foldKey(key[len(key)-1])
}

func foldKey(key string) string { return strings.ToLower(strings.TrimSpace(key)) }

func (d *document) nextMark() (m mark, line int) {
	m, d.marks = d.marks[0], d.marks[1:]
	return m, d.lineAt(int(m.start))
}

// assign copies the next key from a decoded table, whose own path has depth parts.
func (d *document) assign(table *node, from any, depth int) {
	path := d.keys[0]
	d.keys = d.keys[1:]
	_, line := d.nextMark()
	parent, name := d.descend(table, path[depth:], line)
	value := d.value(lookUp(from, path[depth:]), len(path))
	if old := parent.keys[name]; old != nil {
		d.addf(line, "%s is already set on line %d", quote(name), old.line)
		return
	}
	parent.keys[name] = value
}

// value gives a decoded value, and all within it, the lines of the next marks.
func (d *document) value(from any, depth int) *node {
	m, line := d.nextMark()
	var n *node
	switch m.kind {
	case markList:
		items, _ := from.([]any)
		n = &node{kind: kindList, line: line, items: make([]*node, 0, len(items))}
		for i := 0; d.marks[0].kind != markEnd; i++ {
			var item any // missing where a repeated key has replaced the list
			if i < len(items) {
				item = items[i]
			}
			n.items = append(n.items, d.value(item, depth))
		}
	case markTable:
		n = newTable(line)
		n.declared = true
		for d.marks[0].kind != markEnd {
			d.assign(n, from, depth)
		}
	default:
		return scalar(from, d.text[m.start:m.end], line)
	}
	d.marks = d.marks[1:]
	return n
}
