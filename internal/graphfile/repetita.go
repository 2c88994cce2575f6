package graphfile

import (
	"slices"
	"strconv"
	"strings"
)

// repetitaSection is a NODES or EDGES line with the rows below it.
type repetitaSection struct {
	line, announced, rows int
	columns               []string
}

// parseRepetita reads REPETITA's format: nodes numbered from 0, then directed arcs.
func parseRepetita(b *builder, text string) error {
	nodes := &repetitaSection{}
	edges := &repetitaSection{columns: []string{"label", "src", "dest", "weight", "bw", "delay"}}
	var in *repetitaSection
	err := b.eachRecord(text, func(line int, words []string) (err error) {
		switch {
		case len(words) == 2 && strings.EqualFold(words[0], "NODES") && in == nil:
			in, nodes.line = nodes, line
			in.announced, err = b.count(line, words[1:], "nodes", maxNodes)
		case len(words) == 2 && strings.EqualFold(words[0], "EDGES") && in == nodes:
			in, edges.line = edges, line
			in.announced, err = b.count(line, words[1:], "edges", maxEdges)
		case in == nil: // a title
		case in.rows == 0 && strings.EqualFold(words[0], "label") && !slices.ContainsFunc(words, isNumber):
			in.columns = words
		case in == nodes:
			err = b.addNode(repetitaNode(line, in.rows, words))
			in.rows++
		default:
			err = b.addRepetitaEdge(line, in.columns, words)
			in.rows++
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, s := range []*repetitaSection{nodes, edges} {
		if s.line == 0 {
			return b.errorf(lineAt(text, len(text)-1), "the file ends without both a NODES and an EDGES section")
		}
		if s.rows != s.announced {
			return b.errorf(s.line, "%d rows are announced here, but %d follow", s.announced, s.rows)
		}
	}
	// Its x and y are longitude and latitude, unless some cannot be.
	for i, n := range b.graph.Nodes {
		if n.Placed && !b.onGlobe[i] {
			clear(b.onGlobe)
			break
		}
	}
	return nil
}

func repetitaNode(line, number int, words []string) node {
	n := node{line: line, id: strconv.Itoa(number), label: strings.Join(words, " ")}
	if at := len(words) - 2; at > 0 {
		n.label, n.x, n.y = strings.Join(words[:at], " "), words[at], words[at+1]
		n.longitude, n.latitude = n.x, n.y
	}
	return n
}

func (b *builder) addRepetitaEdge(line int, columns, words []string) error {
	if len(words) != len(columns) || len(words) < 3 {
		return b.errorf(line, "expected %s, found %s", quote(strings.Join(columns, " ")), quote(strings.Join(words, " ")))
	}
	e := edge{line: line, from: plainInteger(words[1]), to: plainInteger(words[2])}
	for i := 3; i < len(words); i++ {
		b.setAttribute(&e, line, columns[i], words[i])
	}
	return b.addEdge(e)
}
