package config

import (
	"bytes"
	"slices"
)

// The TOML package keeps one position for all tables of a name, and stops at a
// file's first mistake. So scan finds where statements and their parts lie. It
// interprets and judges nothing: that is left to decode.

// markKind says what starts at a mark.
type markKind uint8

const (
	markKey    markKind = iota // at its equals sign
	markString                 // in quotes
	markBare                   // any other single value
	markList
	markTable
	markEnd // of a list or a table
)

// mark is the place of a key or a value in the text.
type mark struct {
	kind       markKind
	start, end int32 // MaxFileSize keeps them in range
}

// statement is a header or an assignment, in whole lines.
type statement struct {
	start, end int
	header     bool
	tooDeep    bool // it ends early, where it passed maxPathSize
	unclosed   bool // the file ends inside its brackets, or an assignment stands for a value there
	marks      []mark
}

// The TOML package recurses for each bracket, and copies the whole path for
// each key. A path's size is the bytes of its keys, and levelSize for each dot
// and bracket. No setting lies more than three levels deep.
const (
	maxPathSize = 1024
	levelSize   = 64
)

// bracket is a list or an inline table that is still open.
type bracket struct {
	table    bool
	pathSize int
}

// scan returns the first statement at or after the start of a line. It is
// empty if there is none. Its marks use the spare capacity of room.
func scan(text []byte, from int, room []mark) statement {
	s := statement{start: skipBlankLines(text, from), marks: room[len(room):]}
	s.header = bytes.HasPrefix(bytes.TrimLeft(text[s.start:], " \t"), []byte("["))
	open := make([]bracket, 0, maxPathSize/levelSize)
	inKey, pathSize := true, 0
	for s.end = s.start; s.end < len(text); {
		at, c := s.end, text[s.end]
		s.end++
		add := func(kind markKind) { s.marks = append(s.marks, mark{kind, int32(at), int32(s.end)}) }
		switch {
		case c == '\n' && len(open) == 0:
			return s
		case c == ' ', c == '\t', c == '\n':
		case c == '#':
			s.end = lineEnd(text, at)
		case (c == ']' && !inKey || c == '}') && len(open) > 0: // a header's bracket closes no braces
			add(markEnd)
			open, inKey = open[:len(open)-1], false
			if len(open) > 0 {
				pathSize = open[len(open)-1].pathSize
			}
		case c == ',' && len(open) > 0:
			inKey, pathSize = open[len(open)-1].table, open[len(open)-1].pathSize
		case inKey && c == '=':
			add(markKey)
			inKey = false
		case inKey && c == '.', !inKey && (c == '[' || c == '{'):
			if pathSize += levelSize; pathSize > maxPathSize {
				s.end, s.tooDeep = at, true
				return s
			}
			switch c {
			case '[':
				add(markList)
				open = append(open, bracket{false, pathSize})
			case '{':
				add(markTable)
				open, inKey = append(open, bracket{true, pathSize}), true
			}
		case c == '"' || c == '\'':
			if s.end = stringEnd(text, at); inKey {
				pathSize += s.end - at
			} else {
				add(markString)
			}
		case inKey:
			pathSize++
		default:
			s.end = bareEnd(text, at)
			add(markBare)
			if len(open) > 0 && bytes.IndexByte(text[at:s.end], '=') >= 0 {
				s.end, s.unclosed = min(lineEnd(text, at)+1, len(text)), true
				return s
			}
		}
	}
	s.unclosed = len(open) > 0
	return s
}

// skipBlankLines passes lines that hold at most a comment. It stops at one with
// a control character, which the TOML package is to refuse.
func skipBlankLines(text []byte, from int) int {
	isControl := func(c byte) bool { return c < ' ' && c != '\t' || c == 0x7f }
	for from < len(text) {
		end := lineEnd(text, from)
		if line := bytes.TrimLeft(text[from:end], " \t"); len(line) > 0 && (line[0] != '#' || slices.ContainsFunc(line, isControl)) {
			return from
		}
		from = end + 1
	}
	return len(text)
}

// lineEnd returns the offset of the next line feed, or the text's length.
func lineEnd(text []byte, from int) int {
	if n := bytes.IndexByte(text[from:], '\n'); n >= 0 {
		return from + n
	}
	return len(text)
}

// stringEnd returns the offset after the string that starts at a quote, or
// where its closing quote is overdue.
func stringEnd(text []byte, at int) int {
	quote := text[at]
	triple := []byte{quote, quote, quote}
	multiline := bytes.HasPrefix(text[at:], triple)
	i := at + 1
	if multiline {
		i += 2
	}
	for ; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && quote == '"' && i+1 < len(text) && text[i+1] != '\n':
			i++
		case c == '\n' && !multiline:
			return i
		case c == quote && !multiline:
			return i + 1
		case c == quote && bytes.HasPrefix(text[i:], triple):
			return len(text) - len(bytes.TrimLeft(text[i:], string(quote))) // the text may end in quotes of its own
		}
	}
	return len(text)
}

// bareEnd returns the offset after an unquoted value. A date may hold a space.
func bareEnd(text []byte, at int) int {
	end := len(text)
	if n := bytes.IndexAny(text[at+1:], ",]}#\n"); n >= 0 {
		end = at + 1 + n
	}
	return at + len(bytes.TrimRight(text[at:end], " \t"))
}
