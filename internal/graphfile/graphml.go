package graphfile

import (
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"strings"
)

// graphMLKey declares an attribute.
type graphMLKey struct{ name, domain, fallback string }

// graphML is a GraphML document being read. Nested graphs are flattened.
type graphML struct {
	*builder
	dec      *xml.Decoder
	depth    int
	line     int // where the latest element starts
	keys     map[string]string
	defaults []graphMLKey
}

func parseGraphML(b *builder, text string) error {
	p := &graphML{builder: b, dec: xml.NewDecoder(strings.NewReader(text)), keys: map[string]string{}}
	p.dec.Entity = xml.HTMLEntity
	// The text is UTF-8 by now, whatever it declares.
	p.dec.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	graphs := 0
	_, err := p.content(func(root xml.StartElement) error {
		if root.Name.Local != "graphml" {
			return p.errorf(p.line, "this is XML but not GraphML: its root element is %s", quote(root.Name.Local))
		}
		return p.children(func(el xml.StartElement) error {
			switch el.Name.Local {
			case "key":
				return p.key(el)
			case "graph":
				if graphs++; graphs == 1 {
					return p.readGraph(el)
				} else if graphs == 2 {
					p.warnf(p.line, "only the first graph of the file is read")
				}
			}
			return p.skip(el)
		})
	})
	return err
}

// content reads to the end of the current element and returns its own text.
// visit must read each child to its end.
func (p *graphML) content(visit func(xml.StartElement) error) (string, error) {
	if p.depth++; p.depth > maxDepth+1 {
		return "", p.errorf(p.line, "elements are nested too deeply: the limit is %d", maxDepth)
	}
	defer func() { p.depth-- }()
	var text []byte
	for {
		line, _ := p.dec.InputPos()
		token, err := p.dec.Token()
		if errors.Is(err, io.EOF) {
			return "", nil
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return "", p.errorf(syntax.Line, "malformed XML: %s", quote(syntax.Msg))
		} else if err != nil {
			return "", p.errorf(line, "malformed XML: %v", err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			p.line = line
			if err := visit(token); err != nil {
				return "", err
			}
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			return strings.TrimSpace(string(text)), nil
		}
	}
}

func (p *graphML) children(visit func(xml.StartElement) error) error {
	_, err := p.content(visit)
	return err
}

func (p *graphML) skip(xml.StartElement) error { return p.children(p.skip) }

func xmlAttribute(el xml.StartElement, name string) string {
	for _, a := range el.Attr {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

func (p *graphML) key(el xml.StartElement) error {
	id := xmlAttribute(el, "id")
	key := graphMLKey{name: cmp.Or(xmlAttribute(el, "attr.name"), id), domain: cmp.Or(xmlAttribute(el, "for"), "all")}
	p.keys[id] = key.name
	return p.children(func(child xml.StartElement) (err error) {
		key.fallback, err = p.content(p.skip)
		// Only a default cost matters: a default label or position tells no node from another.
		if child.Name.Local == "default" && (key.domain == "edge" || key.domain == "all") && p.rank(key.name) > 0 && len(p.defaults) < maxDepth {
			p.defaults = append(p.defaults, key)
		}
		return err
	})
}

func (p *graphML) readGraph(el xml.StartElement) error {
	kind := strings.ToLower(xmlAttribute(el, "edgedefault"))
	if kind != "" && kind != "directed" && kind != "undirected" {
		return p.errorf(p.line, "edgedefault is %s; it must be directed or undirected", quote(kind))
	}
	return p.children(func(el xml.StartElement) error {
		switch el.Name.Local {
		case "node":
			return p.readNode(el)
		case "edge":
			return p.readEdge(el, kind == "directed")
		case "hyperedge":
			return p.errorf(p.line, "hyperedges are not supported")
		}
		return p.skip(el)
	})
}

// readData hands each data element of a node or an edge to set.
func (p *graphML) readData(set func(name, value string), inner func(xml.StartElement) error) error {
	return p.children(func(el xml.StartElement) error {
		switch el.Name.Local {
		case "graph":
			return p.readGraph(el)
		case "data":
			id := xmlAttribute(el, "key")
			value, err := p.content(inner)
			if value != "" {
				set(cmp.Or(p.keys[id], id), value)
			}
			return err
		}
		return p.skip(el)
	})
}

func (p *graphML) readNode(el xml.StartElement) error {
	n := node{line: p.line, id: xmlAttribute(el, "id")}
	// yEd keeps the label and the position in elements of its own.
	var drawing func(xml.StartElement) error
	drawing = func(el xml.StartElement) error {
		switch el.Name.Local {
		case "Geometry":
			n.x, n.y = xmlAttribute(el, "x"), xmlAttribute(el, "y")
		case "NodeLabel":
			text, err := p.content(p.skip)
			n.name = cmp.Or(n.name, text)
			return err
		}
		return p.children(drawing)
	}
	if err := p.readData(n.set, drawing); err != nil {
		return err
	}
	return p.addNode(n)
}

func (p *graphML) readEdge(el xml.StartElement, directed bool) error {
	e := edge{line: p.line, from: xmlAttribute(el, "source"), to: xmlAttribute(el, "target"), bothWays: !directed}
	if own := xmlAttribute(el, "directed"); own != "" {
		directed, ok := parseBool(own)
		if !ok {
			return p.errorf(e.line, "directed is %s; it must be true or false", quote(own))
		}
		e.bothWays = !directed
	}
	for _, a := range el.Attr {
		if p.rank(a.Name.Local) > 0 {
			p.setAttribute(&e, e.line, a.Name.Local, a.Value)
		}
	}
	if err := p.readData(func(name, value string) { p.setAttribute(&e, p.line, name, value) }, p.skip); err != nil {
		return err
	}
	if e.rank == 0 {
		for _, key := range p.defaults {
			p.setAttribute(&e, e.line, key.name, key.fallback)
		}
	}
	return p.addEdge(e)
}

func parseBool(s string) (value, ok bool) {
	s = strings.ToLower(s)
	value = s == "true" || s == "1"
	return value, value || s == "false" || s == "0"
}
