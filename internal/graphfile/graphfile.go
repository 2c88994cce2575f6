// Package graphfile reads weighted graphs from edge lists, GraphML, GML, STP,
// REPETITA and JSON, and tells the formats apart by their content.
package graphfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// Limits on what is read. docs/solve.md states them.
const (
	maxBytes = 64 << 20
	maxNodes = 1_000_000
	maxEdges = 2_000_000
	maxDepth = 64
	maxName  = 1024
	maxLine  = 1 << 20 // in the formats that are read by the line
	maxCost  = 1e100   // so that no sum of costs overflows
)

// Format names a file format.
type Format string

// The formats that Read knows.
const (
	EdgeList Format = "edges"
	GraphML  Format = "graphml"
	GML      Format = "gml"
	STP      Format = "stp"
	Repetita Format = "repetita"
	JSON     Format = "json"
)

var parsers = map[Format]func(*builder, string) error{
	EdgeList: parseEdgeList,
	GraphML:  parseGraphML,
	GML:      parseGML,
	STP:      parseSTP,
	Repetita: parseRepetita,
	JSON:     parseJSON,
}

// Values of Options.Weight that name no attribute.
const (
	weightGeo  = "geo"
	weightHops = "hops"
)

// Options says how to read a file. The zero value suits most files.
type Options struct {
	// Format is found from the content when empty.
	Format Format
	// Weight is the edge attribute that holds the cost, "geo" for the distance
	// between the ends or "hops" for 1. Empty means "weight" or "cost", else 1.
	Weight string
	// Undirected makes every edge usable both ways, whatever the file says.
	Undirected bool
	// Encoding is that of a file with no byte-order mark, such as "shift_jis".
	Encoding string
}

// Validate reports an unknown format or encoding.
func (o Options) Validate() error {
	if _, ok := parsers[o.Format]; !ok && o.Format != "" {
		return fmt.Errorf("unknown format %q: use edges, graphml, gml, stp, repetita or json", o.Format)
	}
	if o.Encoding != "" {
		_, err := namedEncoding(o.Encoding)
		return err
	}
	return nil
}

// Error is a fault in a file. Line is 0 when no one line is to blame.
type Error struct {
	File    string
	Line    int
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %s", e.File, e.Message)
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Message)
}

// Load reads the graph in a file; "-" is standard input.
func Load(path string, opts Options) (*Graph, error) {
	if path == "-" {
		return Read(os.Stdin, "stdin", opts)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return Read(f, path, opts)
}

// Read reads a graph. The name is for messages.
func Read(r io.Reader, name string, opts Options) (*Graph, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	b := newBuilder(name, opts)
	text, err := b.readText(r)
	if err != nil {
		return nil, err
	}
	b.graph.Format = opts.Format
	if opts.Format == "" {
		if b.graph.Format, err = sniff(text, name); err != nil {
			return nil, b.errorf(0, "%v", err)
		}
	}
	if err := parsers[b.graph.Format](b, text); err != nil {
		return nil, err
	}
	return b.finish()
}

var signatures = []struct {
	format  Format
	pattern *regexp.Regexp
}{
	{GraphML, regexp.MustCompile(`(?i)\A\s*<(\?xml|!--|!doctype|(\w+:)?graphml)`)},
	{JSON, regexp.MustCompile(`\A\s*(\[\s*)?\{\s*("|\}|\z)`)},
	{STP, regexp.MustCompile(`(?im)^\s*(33D32945\s+STP|SECTION\s+(Comments?|Graph)\s*$)`)},
	{Repetita, regexp.MustCompile(`(?m)^\s*NODES\s+\d+\s*\n\s*label\s`)},
	{GML, regexp.MustCompile(`(?im)(^|["\d][ \t]+)[ \t]*graph\s*\[`)},
}

var (
	unsupportedFormat = regexp.MustCompile(`(?im)^\s*((strict\s+)?(di)?graph(\s+\S+)?\s*\{|\*vertices\s+\d|%%MatrixMarket|p\s+(sp|edge|max|min)\s+\d+\s+\d+\s*$)`)
	byExtension       = map[string]Format{".graphml": GraphML, ".gml": GML, ".stp": STP, ".json": JSON}
)

// sniff goes by the content. The name counts only for a file that is no
// plausible edge list, so that a damaged file gets its own format's message.
func sniff(text, name string) (Format, error) {
	head := text[:min(len(text), 16<<10)]
	for _, s := range signatures {
		if s.pattern.MatchString(head) {
			return s.format, nil
		}
	}
	if unsupportedFormat.MatchString(head) {
		return "", errors.New("DOT, Pajek, DIMACS and Matrix Market files are not read; convert it to an edge list, GraphML or GML")
	}
	if format, ok := byExtension[strings.ToLower(filepath.Ext(name))]; ok && strings.ContainsAny(head, "<[{") {
		return format, nil
	}
	return EdgeList, nil
}
