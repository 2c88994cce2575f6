package graphfile

import (
	"html"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

type gmlKind int

const (
	gmlEnd gmlKind = iota
	gmlWord
	gmlString
	gmlOpen
	gmlClose
)

// gmlToken is a word, a string or a bracket.
type gmlToken struct {
	kind gmlKind
	text string
	line int
}

// gml is a GML file being read: lists of keys, each with a word, a string or a list.
type gml struct {
	*builder
	rest  string
	line  int
	depth int
}

// gmlVisitor gets a key in lower case and as written, and its value. It must
// read a value that opens a list to its end.
type gmlVisitor func(key string, written, value gmlToken) error

func parseGML(b *builder, text string) error {
	p := &gml{builder: b, rest: text, line: 1}
	graphs := 0
	return p.list(0, func(key string, written, value gmlToken) error {
		if key == "graph" && value.kind == gmlOpen {
			if graphs++; graphs == 1 {
				return p.readGraph(value)
			} else if graphs == 2 {
				p.warnf(value.line, "only the first graph of the file is read")
			}
		}
		return p.skip(key, written, value)
	})
}

// Only whole entities: html.UnescapeString alone would also change "R&reg".
var entity = regexp.MustCompile(`&#?\w+;`)

func (p *gml) next() (gmlToken, error) {
	for p.rest != "" {
		r, size := utf8.DecodeRuneInString(p.rest)
		token := gmlToken{line: p.line}
		switch {
		case unicode.IsSpace(r):
			p.advance(size)
			continue
		case r == '#':
			comment, _, _ := strings.Cut(p.rest, "\n")
			p.advance(len(comment))
			continue
		case r == '[':
			token.kind = gmlOpen
		case r == ']':
			token.kind = gmlClose
		case r == '"':
			end := strings.IndexByte(p.rest[1:], '"')
			if end < 0 {
				return token, p.errorf(p.line, "a string is never closed")
			}
			token.kind, token.text = gmlString, p.advance(end + 2)[1:end+1]
			if strings.Contains(token.text, "&") {
				token.text = entity.ReplaceAllStringFunc(token.text, html.UnescapeString)
			}
			return token, nil
		default:
			token.kind = gmlWord
			size = strings.IndexFunc(p.rest, func(r rune) bool { return unicode.IsSpace(r) || r == '[' || r == ']' || r == '"' })
			if size < 0 {
				size = len(p.rest)
			}
		}
		token.text = p.advance(size)
		return token, nil
	}
	return gmlToken{kind: gmlEnd, line: p.line}, nil
}

func (p *gml) advance(n int) string {
	passed := p.rest[:n]
	p.line += strings.Count(passed, "\n")
	p.rest = p.rest[n:]
	return passed
}

// list reads the list opened on a line; line 0 is the file itself.
func (p *gml) list(opened int, visit gmlVisitor) error {
	if p.depth++; p.depth > maxDepth+1 {
		return p.errorf(opened, "lists are nested too deeply: the limit is %d", maxDepth)
	}
	defer func() { p.depth-- }()
	for {
		key, err := p.next()
		switch {
		case err != nil:
			return err
		case key.kind == gmlEnd && opened == 0, key.kind == gmlClose && opened > 0:
			return nil
		case key.kind == gmlEnd:
			return p.errorf(opened, "the file ends before this list is closed with ]")
		case key.kind != gmlWord:
			return p.errorf(key.line, "expected a key, found %s", quote(key.text))
		}
		value, err := p.next()
		if err != nil {
			return err
		}
		if value.kind == gmlEnd || value.kind == gmlClose {
			return p.errorf(key.line, "key %s has no value", quote(key.text))
		}
		if err := visit(strings.ToLower(key.text), key, value); err != nil {
			return err
		}
	}
}

func (p *gml) skip(_ string, _, value gmlToken) error {
	if value.kind != gmlOpen {
		return nil
	}
	return p.list(value.line, p.skip)
}

func (p *gml) readGraph(open gmlToken) error {
	directed := false
	err := p.list(open.line, func(key string, written, value gmlToken) error {
		switch {
		case key == "directed":
			var ok bool
			if directed, ok = parseBool(value.text); !ok {
				return p.errorf(value.line, "directed is %s; it must be 0 or 1", quote(value.text))
			}
		case key == "node" && value.kind == gmlOpen:
			return p.readNode(written.line)
		case key == "edge" && value.kind == gmlOpen:
			return p.readEdge(written.line)
		}
		return p.skip(key, written, value)
	})
	for i := range p.edges {
		p.edges[i].bothWays = !directed
	}
	return err
}

func (p *gml) readNode(line int) error {
	n := node{line: line}
	err := p.list(line, func(key string, written, value gmlToken) error {
		switch {
		case key == "graphics" && value.kind == gmlOpen:
			return p.list(value.line, func(key string, written, value gmlToken) error {
				if key == "x" || key == "y" {
					n.set(key, value.text)
				}
				return p.skip(key, written, value)
			})
		case value.kind == gmlOpen:
		case key == "id" && (n.id == "" || written.text == key):
			n.id = value.text
		default:
			n.set(key, value.text)
		}
		return p.skip(key, written, value)
	})
	if err != nil {
		return err
	}
	return p.addNode(n)
}

func (p *gml) readEdge(line int) error {
	e := edge{line: line}
	err := p.list(line, func(key string, written, value gmlToken) error {
		switch {
		case value.kind == gmlOpen:
		case key == "source" && (e.from == "" || written.text == key):
			e.from, e.fromLine = value.text, value.line
		case key == "target" && (e.to == "" || written.text == key):
			e.to, e.toLine = value.text, value.line
		default:
			p.setAttribute(&e, value.line, written.text, value.text)
		}
		return p.skip(key, written, value)
	})
	if err != nil {
		return err
	}
	return p.addEdge(e)
}
