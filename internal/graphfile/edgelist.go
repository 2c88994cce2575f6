package graphfile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

const (
	maxPreamble = 20 // title and header rows before the first edge
	maxColumns  = 1000
	sampleRows  = 200     // looked at to learn a file's habits
	searchRows  = 100_000 // searched for a name
)

var (
	separatorLine = regexp.MustCompile(`^"?sep=([\t;,| ])"?\s*$`)
	opensQuote    = regexp.MustCompile(`(^|[\t;,| ])"[^"]*$`)

	fromColumn = regexp.MustCompile(`^((from|source|src|tail|start|origin)(node|id|nodeid|switch|name|vertex|router)?|(node|vertex|switch)(1|a|from)|u)$`)
	toColumn   = regexp.MustCompile(`^((to|target|dst|dest|destination|head|end)(node|id|nodeid|switch|name|vertex|router)?|(node|vertex|switch)(2|b|to)|v)$`)
	costColumn = regexp.MustCompile(`^(cost|weight)$`)
)

// table is an edge list being read.
type table struct {
	*builder
	rows []line
	sep  separator

	header         []string // nil if there is none
	margin         int      // empty columns at the left
	from, to, cost int      // columns; cost is -1 if there is none
}

func parseEdgeList(b *builder, text string) error {
	b.implicitNodes = true
	t := &table{builder: b, from: 0, to: 1, cost: 2}
	if err := t.collectRows(text); err != nil {
		return err
	}
	t.skipPreamble()
	if len(t.rows) == 0 {
		return b.errorf(0, "no edges: expected lines of the form \"from to [cost]\"")
	}
	if first := t.fields(t.rows[0]); t.header == nil && lacksAnEnd(first) {
		return b.errorf(t.rows[0].number, "the header %s needs a column for each end of an edge, such as from and to", quote(t.rows[0].text))
	}
	if t.header != nil {
		t.chooseCostColumn()
	}
	b.edges = make([]edge, 0, len(t.rows))
	width := len(t.fields(t.rows[0]))
	for _, row := range t.rows {
		if err := t.readRow(row, width); err != nil {
			return err
		}
	}
	if t.header == nil && width > 3 {
		b.warnf(t.rows[0].number, "no header, so the third of %d columns is the cost and the rest are ignored", width)
	}
	return nil
}

func (t *table) collectRows(text string) error {
	open := false // within a quoted cell that spans lines
	for l := range contentLines(text) {
		if open {
			last := &t.rows[len(t.rows)-1]
			last.text += "\n" + l.text
			if open = strings.Count(l.text, `"`)%2 == 0; open && len(last.text) > 4*maxName {
				break
			}
			l = *last
		} else if strings.Trim(l.text, ",;|\" \t\u00a0") != "" && !strings.HasPrefix(l.text, `"# `) {
			t.rows = append(t.rows, l)
			open = strings.Count(l.text, `"`)%2 == 1 && opensQuote.MatchString(l.text)
		}
		if err := t.checkLength(l); err != nil {
			return err
		}
		if len(t.rows) > maxEdges+maxPreamble {
			return t.errorf(l.number, "too many edges: the limit is %d", maxEdges)
		}
	}
	if open {
		return t.errorf(t.rows[len(t.rows)-1].number, "a quote is never closed")
	}
	if len(t.rows) == 0 {
		return nil
	}
	if m := separatorLine.FindStringSubmatch(t.rows[0].text); m != nil {
		t.sep, t.rows = separator(m[1][0]), t.rows[1:]
	} else {
		t.sep = chooseSeparator(t.rows)
	}
	t.margin = t.findMargin()
	return nil
}

// findMargin counts the columns that are empty throughout, titles aside. A cell
// that is empty in some rows only is a missing name.
func (t *table) findMargin() int {
	margin := 0
	for i, row := range slices.Backward(t.rows) {
		fields := t.fields(row)
		empty := max(0, slices.IndexFunc(fields, func(f string) bool { return f != "" }))
		if i == len(t.rows)-1 || empty < margin && (hasCost(fields[empty:]) || findColumn(fields, fromColumn) >= 0) {
			margin = empty
		}
		if margin == 0 {
			break
		}
	}
	return margin
}

func (t *table) fields(row line) []string {
	fields, _ := t.split(row)
	return fields
}

func (t *table) split(row line) ([]string, bool) {
	fields, ok := t.sep.split(row.text)
	for i := 0; i < t.margin && len(fields) > 0 && fields[0] == ""; i++ {
		fields = fields[1:]
	}
	if len(fields) == 1 || !ok {
		// Typed by hand, a file may change its separator from line to line.
		other, otherOK := chooseSeparator([]line{row}).split(row.text)
		if otherOK && len(other) <= 3 && isEdge(other) {
			return other, true
		}
	}
	return fields, ok
}

// skipPreamble drops title rows and takes the header, if there is one.
func (t *table) skipPreamble() {
	head := t.rows[:min(len(t.rows), maxPreamble)]
	for i, row := range head {
		fields := t.fields(row)
		from, to := findColumn(fields, fromColumn), findColumn(fields, toColumn)
		if from < 0 || to < 0 || slices.ContainsFunc(fields, isNumber) || len(fields) == 2 && t.joinsGraph(row) {
			continue
		}
		if slices.ContainsFunc(head[:i], func(above line) bool { return !t.isTitle(above) && t.joinsGraph(above) }) {
			break
		}
		t.header, t.from, t.to, t.rows = fields, from, to, t.rows[i+1:]
		return
	}
	var skipped []line
	for len(t.rows) > 1 && len(skipped) < maxPreamble && t.isTitle(t.rows[0]) {
		skipped, t.rows = append(skipped, t.rows[0]), t.rows[1:]
	}
	for i, row := range skipped {
		if fields := t.fields(row); i == len(skipped)-1 && len(fields) >= 2 && !hasCost(fields) && len(fields) == len(t.fields(t.rows[0])) {
			t.header = fields
			t.warnf(row.number, "%s is taken as the header", quote(row.text))
		} else {
			t.warnf(row.number, "%s is skipped as a title", quote(row.text))
		}
	}
}

// isTitle says whether a row at the top is no edge: it is unlike the rows
// below it, and what would be its ends occur nowhere else.
func (t *table) isTitle(row line) bool {
	fields := t.fields(row)
	if len(fields) < 2 || fields[0] == "" && len(fields) < 3 {
		return !t.joinsGraph(row)
	}
	last := t.fields(t.rows[len(t.rows)-1])
	if !isEdge(last) || isNumber(fields[0]) && isNumber(fields[1]) {
		return false
	}
	// "Campus map 2024" passes for an edge, unless a gap sets it apart.
	if len(fields) == len(last) && hasCost(fields) && (!isDigits(fields[2]) || !t.gapAfter(row)) {
		return false
	}
	wordsOverNumbers := !isNumber(fields[0]) && len(t.rows) > 2 && !slices.ContainsFunc(t.rows[max(len(t.rows)/2, len(t.rows)-sampleRows):], func(r line) bool {
		f := t.fields(r)
		return len(f) < 2 || !isDigits(f[0]) || !isDigits(f[1])
	})
	unseparated := !hasCost(fields) && !strings.ContainsFunc(row.text, t.sep.matches)
	unlike := !isEdge(fields) || len(fields) != len(last) && hasCost(last) || wordsOverNumbers || unseparated
	// Prose may share a short word with the graph, but is wider than an edge.
	prose := len(fields) > 3 && len(fields) > len(last) && !hasCost(fields)
	return prose || unlike && !t.joinsGraph(row)
}

func (t *table) gapAfter(row line) bool {
	next := slices.IndexFunc(t.rows, func(r line) bool { return r.number > row.number })
	return next >= 0 && t.rows[next].number > row.number+1
}

func hasCost(fields []string) bool { return len(fields) > 2 && isNumber(fields[2]) }

func isEdge(fields []string) bool { return len(fields) == 2 || hasCost(fields) }

// joinsGraph says whether an end of this row is also an end of a different row.
func (t *table) joinsGraph(row line) bool {
	fields := t.fields(row)
	for _, other := range t.rows[:min(len(t.rows), searchRows)] {
		for _, name := range fields[:min(2, len(fields))] {
			if name != "" && other.text != row.text && strings.Contains(other.text, name) {
				if f := t.fields(other); isEdge(f) && slices.Contains(f[:2], name) {
					return true
				}
			}
		}
	}
	return false
}

// columnKey reduces a heading such as "Cost (ms)" or "from_node" to its letters and digits.
func columnKey(heading string) string {
	if at := strings.IndexAny(heading, "(["); at > 0 {
		heading = heading[:at]
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
}

func findColumn(header []string, pattern *regexp.Regexp) int {
	return slices.IndexFunc(header, func(h string) bool { return pattern.MatchString(columnKey(h)) })
}

// lacksAnEnd says whether a row is a header such as "to,cost".
func lacksAnEnd(fields []string) bool {
	return len(fields) == 2 && findColumn(fields, costColumn) >= 0 && max(findColumn(fields, fromColumn), findColumn(fields, toColumn)) >= 0
}

func (t *table) chooseCostColumn() {
	t.cost = -1
	best := 0
	for i, heading := range t.header {
		if i == t.from || i == t.to {
			continue
		}
		t.attributes[heading] = true
		if rank := max(2*t.rank(heading), t.rank(columnKey(heading))); rank > best {
			t.cost, best = i, rank
		}
	}
	next, first := max(t.from, t.to)+1, t.fields(t.rows[0])
	if t.cost >= 0 || t.opts.Weight != "" || next >= len(first) || !isNumber(first[next]) {
		return
	}
	switch {
	case next >= len(t.header): // a header for the ends alone
		t.cost, t.header = next, append(t.header, "cost")
	case next == len(t.header)-1 || next == 2 && !strings.Contains(columnKey(t.header[next]), "port"):
		t.cost = next
		t.warnf(0, "no column is named weight or cost, so %s is the cost; --weight picks another, or hops for 1", quote(t.header[next]))
	default:
		t.warnf(0, "no column is named weight or cost, so every edge costs 1; --weight picks a column")
	}
}

// readRow adds one edge. Width is the number of fields in the first.
func (t *table) readRow(row line, width int) error {
	fields, ok := t.split(row)
	most := len(t.header)
	if t.header == nil {
		most = max(3, width)
	}
	switch {
	case !ok:
		return t.errorf(row.number, "a quote is out of place in %s", quote(row.text))
	case len(fields) > maxColumns:
		return t.errorf(row.number, "too many columns: the limit is %d", maxColumns)
	case len(fields) == 0, t.header != nil && slices.Equal(fields, t.header):
		return nil
	case len(fields) <= max(t.from, t.to):
		return t.errorf(row.number, "expected \"from to [cost]\", found %s", quote(row.text))
	case t.sep == ',' && len(fields) > 3 && (t.header == nil || len(fields) > most) && isDigits(fields[2]) && isDigits(fields[3]):
		return t.errorf(row.number, "%s,%s may be one cost or two columns: quote a decimal comma, or name each column in a header", fields[2], fields[3])
	case len(fields) > most:
		return t.errorf(row.number, "%d fields where at most %d are expected, in %s; quote names that hold the separator", len(fields), most, quote(row.text))
	}
	e := edge{line: row.number, from: fields[t.from], to: fields[t.to]}
	switch {
	case t.cost < 0 || t.cost >= len(fields) || fields[t.cost] == "":
	case t.header == nil:
		t.setPlainCost(&e, fields[t.cost])
	default:
		e.cost, e.rank = fields[t.cost], 1
	}
	return t.addEdge(e)
}
