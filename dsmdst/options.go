package dsmdst

import (
	"fmt"
	"slices"
	"strings"
)

// Options choose how a tree is found. The zero value is the default.
type Options struct {
	Algorithm Algorithm
	// Cover is how Approx and SIM solve their set-cover step.
	Cover Cover
	// Seed breaks ties, and drives every random choice.
	Seed uint64
	// Effort multiplies the number of steps that a search may take; 0 means 1.
	Effort int
	// Hasty cuts those steps to a small part, for when many trees are waiting.
	// Most trees come out the same, and the rest can be solved again from Previous.
	Hasty bool
}

// Algorithm is a way to find a tree.
type Algorithm int

const (
	// Strict searches for the least degree among the trees that keep the stretch bound.
	Strict Algorithm = iota
	// SIM is the thesis's heuristic. It may break the stretch bound.
	SIM
	// Approx is the thesis's approximation algorithm. It may break the stretch bound.
	Approx
	// SPT is a shortest-path tree, which takes no account of degree.
	SPT
)

// Cover is a way to solve the set-cover step of Approx and SIM.
type Cover int

const (
	// Greedy is the cover of the thesis's chapter 3.
	Greedy Cover = iota
	// Continuous is the randomised continuous-greedy cover of its Appendix A.
	Continuous
)

// Reason is why a terminal is not served.
type Reason int

const (
	// Unreachable means that the graph has no path from the source.
	Unreachable Reason = iota
	// Capped means that no way was found to serve the terminal within the caps.
	Capped
	// OverStretch means that the path found was over the stretch bound, and
	// that Problem.DropOverStretch is set.
	OverStretch
)

var (
	algorithms = enum[Algorithm]{"algorithm", []string{"strict", "sim", "approx", "spt"}}
	covers     = enum[Cover]{"cover", []string{"greedy", "continuous"}}
	reasons    = enum[Reason]{"reason", []string{"unreachable", "capped", "over_stretch"}}
)

// String returns "strict", "sim", "approx" or "spt".
func (a Algorithm) String() string { return algorithms.name(a) }

// MarshalText returns the name that String gives.
func (a Algorithm) MarshalText() ([]byte, error) { return []byte(a.String()), algorithms.check(a) }

// UnmarshalText reads a name in any letter case.
func (a *Algorithm) UnmarshalText(text []byte) error { return algorithms.parse(text, a) }

// String returns "greedy" or "continuous".
func (c Cover) String() string { return covers.name(c) }

// MarshalText returns the name that String gives.
func (c Cover) MarshalText() ([]byte, error) { return []byte(c.String()), covers.check(c) }

// UnmarshalText reads a name in any letter case.
func (c *Cover) UnmarshalText(text []byte) error { return covers.parse(text, c) }

// String returns "unreachable", "capped" or "over_stretch".
func (r Reason) String() string { return reasons.name(r) }

// MarshalText returns the name that String gives.
func (r Reason) MarshalText() ([]byte, error) { return []byte(r.String()), reasons.check(r) }

// UnmarshalText reads a name in any letter case.
func (r *Reason) UnmarshalText(text []byte) error { return reasons.parse(text, r) }

// enum gives the values 0, 1, ... of T their names.
type enum[T ~int] struct {
	kind  string
	names []string
}

func (e enum[T]) check(v T) error {
	if v < 0 || int(v) >= len(e.names) {
		return fmt.Errorf("unknown %s %d", e.kind, int(v))
	}
	return nil
}

func (e enum[T]) name(v T) string {
	if e.check(v) != nil {
		return fmt.Sprintf("%s(%d)", e.kind, int(v))
	}
	return e.names[v]
}

func (e enum[T]) parse(text []byte, into *T) error {
	i := slices.Index(e.names, strings.ToLower(strings.TrimSpace(string(text))))
	if i < 0 {
		return fmt.Errorf("unknown %s %q: use one of %s", e.kind, text, strings.Join(e.names, ", "))
	}
	*into = T(i)
	return nil
}
