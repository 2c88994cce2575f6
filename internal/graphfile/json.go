package graphfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"strings"
)

// topologyJSON is the output of "mcastd topology --json" being read, or the
// node-link form that NetworkX writes, which differs only in its names.
type topologyJSON struct {
	*builder
	text   string
	dec    *json.Decoder
	offset int // how far lines have been counted
	line   int
}

func parseJSON(b *builder, text string) error {
	if err := b.checkJSON(text); err != nil {
		return err
	}
	p := &topologyJSON{builder: b, text: text, dec: json.NewDecoder(strings.NewReader(text)), line: 1}
	p.dec.UseNumber()
	b.implicitNodes = true
	directed, hasLinks := true, false
	err := p.object(func(key string) error {
		switch strings.ToLower(key) {
		case "switches", "nodes":
			b.implicitNodes = false
			return p.array(key, func() error { return p.readNode(strings.EqualFold(key, "switches")) })
		case "links", "edges":
			hasLinks = true
			return p.array(key, p.readEdge)
		}
		value, err := p.scalar()
		if key == "directed" && value == "false" {
			directed = false
		}
		return err
	})
	if err != nil {
		return err
	}
	if !hasLinks {
		return b.errorf(1, `this JSON has no "links": expected the output of "mcastd topology --json"`)
	}
	for i := range b.edges {
		b.edges[i].bothWays = !directed
	}
	return nil
}

// checkJSON finds faults of syntax and depth, so that the reader meets only faults of shape.
func (b *builder) checkJSON(text string) error {
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case inString:
		case c == '{' || c == '[':
			if depth++; depth > maxDepth {
				return b.errorf(lineAt(text, i), "values are nested too deeply: the limit is %d", maxDepth)
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), &struct{}{})); ok {
		return b.errorf(lineAt(text, max(0, int(syntax.Offset)-1)), "malformed JSON: %v", syntax)
	}
	return nil
}

// sync brings p.line up to what has been read.
func (p *topologyJSON) sync() {
	end := int(p.dec.InputOffset())
	p.line += strings.Count(p.text[p.offset:end], "\n")
	p.offset = end
}

func (p *topologyJSON) token() (json.Token, error) {
	token, err := p.dec.Token()
	p.sync()
	if err != nil {
		return nil, p.errorf(p.line, "malformed JSON: %v", err)
	}
	return token, nil
}

// object calls visit for each key; visit must read the value.
func (p *topologyJSON) object(visit func(key string) error) error {
	if open, err := p.token(); err != nil {
		return err
	} else if open != json.Delim('{') {
		return p.errorf(p.line, `expected an object, as in the output of "mcastd topology --json"`)
	}
	for p.dec.More() {
		token, err := p.token()
		if err != nil {
			return err
		}
		key, _ := token.(string)
		if err := visit(key); err != nil {
			return err
		}
	}
	_, err := p.token()
	return err
}

func (p *topologyJSON) array(name string, element func() error) error {
	if open, err := p.token(); err != nil || open == nil {
		return err
	} else if open != json.Delim('[') {
		return p.errorf(p.line, "%s must be a list", quote(name))
	}
	for p.dec.More() {
		if err := element(); err != nil {
			return err
		}
	}
	_, err := p.token()
	return err
}

// scalar reads a value as text: a string unquoted, null as "", anything else as written.
func (p *topologyJSON) scalar() (string, error) {
	var raw json.RawMessage
	err := p.dec.Decode(&raw)
	p.sync()
	value := string(raw)
	if err == nil && (value == "null" || value[0] == '"') {
		value = ""
		err = json.Unmarshal(raw, &value)
	}
	if err != nil {
		return "", p.errorf(p.line, "malformed JSON: %v", err)
	}
	return value, nil
}

func (p *topologyJSON) readNode(isSwitch bool) error {
	var n node
	var dpid string
	err := p.object(func(key string) error {
		n.line = cmp.Or(n.line, p.line)
		value, err := p.scalar()
		switch strings.ToLower(key) {
		case "id":
			n.id = value
		case "dpid":
			dpid = value
		default:
			n.set(key, value)
		}
		return err
	})
	if err != nil {
		return err
	}
	if isSwitch {
		n.id, n.name = cmp.Or(n.name, n.id), dpid
	}
	n.line = cmp.Or(n.line, p.line)
	return p.addNode(n)
}

func (p *topologyJSON) readEdge() error {
	var e edge
	err := p.object(func(key string) error {
		e.line = cmp.Or(e.line, p.line)
		value, err := p.scalar()
		switch strings.ToLower(key) {
		case "from", "source":
			e.from, e.fromLine = value, p.line
		case "to", "target":
			e.to, e.toLine = value, p.line
		default:
			p.setAttribute(&e, p.line, key, value)
		}
		return err
	})
	if err != nil {
		return err
	}
	e.line = cmp.Or(e.line, p.line)
	return p.addEdge(e)
}
