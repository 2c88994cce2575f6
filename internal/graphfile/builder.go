package graphfile

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// builder gathers what a parser finds, and applies the rules that all formats share.
type builder struct {
	name  string
	opts  Options
	graph *Graph
	edges []edge

	// implicitNodes lets an edge bring its ends into being.
	implicitNodes bool
	// attributes are the names of the edge attributes seen, for messages.
	attributes map[string]bool
	// spellings maps a loose form of each implicit node's name to the name.
	spellings map[string]string
	// onGlobe marks the nodes placed by longitude and latitude.
	onGlobe map[int]bool
}

// edge is an edge as the file gives it. Its ends may be declared later.
type edge struct {
	line     int
	from, to string
	bothWays bool
	cost     string
	rank     int // how well the attribute that gave cost fits; 0 if none did

	// Where an edge spans lines, those of its parts; else 0.
	fromLine, toLine, costLine int
}

// node is a node as the file gives it.
type node struct {
	line                      int
	id, label, name           string
	x, y, longitude, latitude string
}

func newBuilder(name string, opts Options) *builder {
	return &builder{
		name:       name,
		opts:       opts,
		graph:      &Graph{byID: map[string]int{}, byLabel: map[string][]int{}},
		attributes: map[string]bool{},
		spellings:  map[string]string{},
		onGlobe:    map[int]bool{},
	}
}

func (b *builder) errorf(line int, format string, args ...any) error {
	return &Error{File: b.name, Line: line, Message: fmt.Sprintf(format, args...)}
}

func (b *builder) warnf(line int, format string, args ...any) {
	b.graph.Warnings = append(b.graph.Warnings, b.errorf(line, format, args...).Error())
}

func (n *node) set(attribute, value string) {
	switch strings.ToLower(attribute) {
	case "label":
		n.label = value
	case "name":
		n.name = value
	case "x":
		n.x = value
	case "y":
		n.y = value
	case "longitude", "lon", "long", "lng":
		n.longitude = value
	case "latitude", "lat":
		n.latitude = value
	}
}

func (b *builder) addNode(n node) error {
	label := strings.TrimSpace(n.label)
	if label == "" {
		label = strings.TrimSpace(n.name)
	}
	id := strings.TrimSpace(n.id)
	if id == "" {
		id = label
	}
	g, key := b.graph, canonical(id)
	_, taken := g.byID[key]
	switch {
	case id == "":
		return b.errorf(n.line, "a node has no name")
	case taken:
		return b.errorf(n.line, "node %s is declared twice", quote(id))
	case len(id) > maxName:
		return b.errorf(n.line, "node name %s is too long: the limit is %d bytes", quote(id), maxName)
	case len(g.Nodes) == maxNodes:
		return b.errorf(n.line, "too many nodes: the limit is %d", maxNodes)
	}
	index := len(g.Nodes)
	g.byID[key] = index
	// Copies, so that the graph does not keep the whole file alive.
	g.Nodes = append(g.Nodes, Node{ID: strings.Clone(id), Label: strings.Clone(label)})
	if label != "" {
		g.byLabel[canonical(label)] = append(g.byLabel[canonical(label)], index)
	}
	b.place(index, n)
	return nil
}

// setAttribute keeps an edge's attribute if it is the best candidate for its cost so far.
func (b *builder) setAttribute(e *edge, line int, name, value string) {
	if len(b.attributes) < 100 {
		b.attributes[name] = true
	}
	if rank, value := b.rank(name), strings.TrimSpace(value); rank > 0 && rank >= e.rank && value != "" {
		e.cost, e.rank, e.costLine = value, rank, line
	}
}

func (b *builder) rank(attribute string) int {
	want := b.opts.Weight
	switch {
	case want == "" && strings.EqualFold(attribute, "weight"), want != "" && attribute == want:
		return 2
	case want == "" && strings.EqualFold(attribute, "cost"), want != "" && strings.EqualFold(attribute, want):
		return 1
	}
	return 0
}

// setPlainCost is for a cost that has a place in the line but no name.
func (b *builder) setPlainCost(e *edge, value string) {
	b.setAttribute(e, e.line, "weight", value)
	b.setAttribute(e, e.line, "cost", value)
}

func (b *builder) addEdge(e edge) error {
	if len(b.edges) == maxEdges {
		return b.errorf(e.line, "too many edges: the limit is %d", maxEdges)
	}
	e.from, e.to = strings.TrimSpace(e.from), strings.TrimSpace(e.to)
	if e.from == "" || e.to == "" {
		return b.errorf(e.line, "an edge lacks its source or its target")
	}
	b.edges = append(b.edges, e)
	return nil
}

func (b *builder) resolve(line int, id string) (int, error) {
	if i, ok := b.graph.byID[canonical(id)]; ok {
		return i, nil
	}
	if !b.implicitNodes {
		return 0, b.errorf(line, "unknown node %s: the file does not declare it", quote(id))
	}
	index := len(b.graph.Nodes)
	b.noteLookAlike(line, id)
	return index, b.addNode(node{line: line, id: id})
}

// noteLookAlike warns once of two names such as "Oslo" and "oslo.": where
// nodes are not declared, a slip of the hand makes a new one.
func (b *builder) noteLookAlike(line int, id string) {
	if b.spellings == nil {
		return
	}
	key := strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(id))), " ")
	key = strings.TrimRight(key, ".,;")
	if whole := strings.TrimSuffix(key, ".0"); isDigits(whole) {
		key = whole
	}
	if other, ok := b.spellings[key]; ok {
		b.warnf(line, "%s and %s look alike, but are different nodes", quote(other), quote(id))
		b.spellings = nil
		return
	}
	b.spellings[key] = id
}

func (b *builder) finish() (*Graph, error) {
	g := b.graph
	arcs := make([]Arc, len(b.edges))
	for i, e := range b.edges {
		var err error
		if arcs[i].From, err = b.resolve(cmp.Or(e.fromLine, e.line), e.from); err != nil {
			return nil, err
		}
		if arcs[i].To, err = b.resolve(cmp.Or(e.toLine, e.line), e.to); err != nil {
			return nil, err
		}
	}
	if len(g.Nodes) == 0 {
		return nil, b.errorf(0, "the graph has no nodes")
	}
	b.settlePositions()
	if err := b.setCosts(arcs); err != nil {
		return nil, err
	}

	index := make(map[[2]int32]int32, len(arcs))
	add := func(from, to int, cost float64) {
		key := [2]int32{int32(from), int32(to)}
		if at, ok := index[key]; ok {
			g.Arcs[at].Cost = min(g.Arcs[at].Cost, cost)
		} else if from != to {
			index[key] = int32(len(g.Arcs))
			g.Arcs = append(g.Arcs, Arc{from, to, cost})
		}
	}
	for i, a := range arcs {
		add(a.From, a.To, a.Cost)
		if b.edges[i].bothWays || b.opts.Undirected {
			add(a.To, a.From, a.Cost)
		} else {
			g.Directed = true
		}
	}
	return g, nil
}

// setCosts gives arcs[i] the cost of b.edges[i].
func (b *builder) setCosts(arcs []Arc) error {
	given := slices.ContainsFunc(b.edges, func(e edge) bool { return e.rank > 0 })
	switch want := b.opts.Weight; {
	case len(arcs) == 0:
		return nil
	case want == weightGeo:
		return b.setDistances(arcs)
	case !given && want != "" && want != weightHops:
		have := "they have none"
		if len(b.attributes) > 0 {
			have = "they have " + quoteSome(slices.Sorted(maps.Keys(b.attributes)))
		}
		return b.errorf(0, "no edge has the attribute %s; %s", quote(want), have)
	}
	mark := b.decimalMark()
	var bare []int
	for i, e := range b.edges {
		if e.rank == 0 {
			arcs[i].Cost = 1
			bare = append(bare, e.line)
			continue
		}
		cost, ok := parseNumber(e.cost, mark)
		fault := ""
		switch {
		case !ok || math.IsNaN(cost):
			fault = "is not a number"
		case cost < 0:
			fault = "is negative; costs are 0 or more"
		case cost > maxCost:
			fault = fmt.Sprintf("is too large: the limit is %g", maxCost)
		}
		if fault != "" {
			return b.errorf(cmp.Or(e.costLine, e.line), "edge %s to %s: cost %s %s", quote(e.from), quote(e.to), quote(e.cost), fault)
		}
		arcs[i].Cost = math.Abs(cost) // no negative zero
	}
	switch {
	case !given || len(bare) == 0:
	case b.opts.Weight != "":
		return b.errorf(bare[0], "this edge has no attribute %s (%d of %d lack it)", quote(b.opts.Weight), len(bare), len(arcs))
	default:
		b.warnf(bare[0], "this edge has no cost, so it counts as 1 (%d of %d have none)", len(bare), len(arcs))
	}
	return nil
}

// decimalMark returns the mark that the file's costs agree on, or 0. Only
// edge lists come from spreadsheets; elsewhere a point is always a point.
func (b *builder) decimalMark() byte {
	var points, commas bool
	var doubtful *edge
	for i, e := range b.edges {
		mark := decimalMark(e.cost)
		points, commas = points || mark == '.', commas || mark == ','
		if doubtful == nil && isAmbiguousNumber(e.cost) && strings.Contains(e.cost, ",") {
			doubtful = &b.edges[i]
		}
	}
	switch {
	case points && !commas:
		return '.'
	case commas && !points && b.graph.Format == EdgeList:
		return ','
	case doubtful != nil:
		b.warnf(doubtful.line, "cost %s is read with a decimal comma; if the comma marks thousands, remove it", quote(doubtful.cost))
	}
	return 0
}
