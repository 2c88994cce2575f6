package graphfile

import (
	"strconv"
	"strings"
)

// stp is a file in SteinLib's format being read. Nodes are numbered from 1.
type stp struct {
	*builder
	section   string
	opened    int // the line of the open section
	announced int // edges
	rooted    bool
	listed    map[int]bool
}

func parseSTP(b *builder, text string) error {
	p := &stp{builder: b, listed: map[int]bool{}}
	if err := b.eachRecord(text, p.record); err != nil {
		return err
	}
	if p.section == "graph" || p.section == "terminals" {
		return b.errorf(p.opened, "this section has no END: is the file cut short?")
	}
	if p.announced > 0 && p.announced != len(b.edges) {
		b.warnf(0, "%d edges are announced, but %d are listed", p.announced, len(b.edges))
	}
	if !p.rooted && len(b.graph.Terminals) > 0 {
		b.graph.Source = b.graph.Terminals[0]
	}
	return nil
}

func (p *stp) record(line int, words []string) error {
	key, args := strings.ToLower(words[0]), words[1:]
	switch {
	case key == "section":
		p.section, p.opened = strings.ToLower(strings.Join(args, " ")), line
	case key == "end":
		p.section = ""
	case p.section == "graph":
		return p.graphRecord(line, key, args)
	case p.section == "terminals" && (key == "t" || key == "tp" || key == "root" || key == "rootp"):
		v, err := p.node(line, args)
		if err != nil {
			return err
		}
		if key[0] == 'r' {
			p.graph.Source, p.rooted = v, true
		} else if !p.listed[v] {
			p.listed[v] = true
			p.graph.Terminals = append(p.graph.Terminals, v)
		}
	case p.section == "coordinates" && key == "dd" && len(args) >= 3:
		v, err := p.node(line, args)
		if err != nil {
			return err
		}
		p.place(v, node{x: args[1], y: args[2]})
	}
	return nil
}

func (p *stp) graphRecord(line int, key string, args []string) (err error) {
	switch key {
	case "nodes":
		n, err := p.count(line, args, "nodes", maxNodes)
		for i := 1; i <= n && err == nil; i++ {
			err = p.addNode(node{line: line, id: strconv.Itoa(i)})
		}
		return err
	case "edges", "arcs":
		var n int
		n, err = p.count(line, args, key, maxEdges)
		p.announced += n
	case "e", "a":
		if len(args) < 2 {
			return p.errorf(line, "expected \"%s from to cost\"", strings.ToUpper(key))
		}
		e := edge{line: line, from: plainInteger(args[0]), to: plainInteger(args[1]), bothWays: key == "e"}
		if len(args) > 2 {
			p.setPlainCost(&e, args[2])
		}
		return p.addEdge(e)
	}
	return err
}

func (p *stp) node(line int, args []string) (int, error) {
	if len(args) == 0 {
		return 0, p.errorf(line, "a node's number is missing")
	}
	return p.resolve(line, plainInteger(args[0]))
}

// plainInteger drops leading zeros from a node's number.
func plainInteger(s string) string {
	for len(s) > 1 && s[0] == '0' {
		s = s[1:]
	}
	return s
}

// count reads the number that a line announces.
func (b *builder) count(line int, args []string, what string, limit int) (int, error) {
	if len(args) == 0 || !isDigits(args[0]) {
		return 0, b.errorf(line, "expected the number of %s, found %s", what, quote(strings.Join(args, " ")))
	}
	n, err := strconv.Atoi(args[0])
	if err != nil || n > limit {
		return 0, b.errorf(line, "too many %s: the limit is %d", what, limit)
	}
	return n, nil
}
