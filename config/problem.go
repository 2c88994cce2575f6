package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Problem is one mistake in a configuration.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line"` // 0 when no one line is to blame
	Message string `json:"message"`
}

// String returns "file:line: message", less what is unknown.
func (p Problem) String() string {
	switch {
	case p.Line > 0:
		return fmt.Sprintf("%s:%d: %s", cmp.Or(p.File, "config"), p.Line, p.Message)
	case p.File != "":
		return p.File + ": " + p.Message
	}
	return p.Message
}

// Problems is the error for an invalid configuration: its mistakes, in the file's order.
type Problems []Problem

// Error gives each problem a line.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// maxProblems bounds the work spent on a file that is no configuration at all.
const maxProblems = 1000

// report collects the problems of one file.
type report struct {
	file     string
	problems Problems
}

func (r *report) full() bool { return len(r.problems) >= maxProblems }

func (r *report) addf(line int, format string, args ...any) {
	if !r.full() {
		r.problems = append(r.problems, Problem{r.file, line, fmt.Sprintf(format, args...)})
	}
}

func (r *report) err() error {
	if len(r.problems) == 0 {
		return nil
	}
	slices.SortStableFunc(r.problems, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	if r.full() {
		return append(r.problems, Problem{File: r.file, Message: fmt.Sprintf("stopped after %d mistakes", maxProblems)})
	}
	return r.problems
}

// quote makes text from a file safe and short enough for a message.
func quote(s string) string {
	const most = 80
	if len(s) > most {
		s = strings.ToValidUTF8(s[:most], "") + "..."
	}
	return strconv.Quote(s)
}

// nearest returns the known word that word may be a slip for.
func nearest(word string, known []string) (best string, ok bool) {
	if len(word) > 64 {
		return "", false
	}
	least := max(2, len(word)/3) + 1
	for _, k := range known {
		if d := levenshtein.ComputeDistance(word, k); d < least && d < len(k) {
			best, least = k, d
		}
	}
	if best != "" {
		return best, true
	}
	for _, k := range known {
		if min(len(word), len(k)) >= 4 && (strings.Contains(k, word) || strings.Contains(word, k)) {
			return k, true
		}
	}
	return "", false
}
