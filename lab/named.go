package lab

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ErrNoShape is returned by [Shape] for a name that is not among [ShapeNames].
var ErrNoShape = errors.New("no such shape")

// shape is a built-in network, and the sizes that it takes.
type shape struct {
	name        string
	defaults    []int
	least, most int
	build       func(sizes []int) Spec
}

var shapes = []shape{
	{"demo", nil, 0, 0, func([]int) Spec { return Demo() }},
	{"ring", []int{6}, 3, 2000, func(n []int) Spec { return Ring(n[0]) }},
	{"mesh", []int{5}, 2, 200, func(n []int) Spec { return Mesh(n[0]) }},
	{"wheel", []int{7}, 3, 1000, func(n []int) Spec { return Wheel(n[0]) }},
	{"fat-tree", []int{4}, 2, 32, func(n []int) Spec { return FatTree(n[0]) }},
	{"leaf-spine", []int{4, 2}, 1, 1000, func(n []int) Spec { return LeafSpine(n[0], n[1]) }},
}

func (s shape) spec(args []string) (Spec, error) {
	if len(args) > len(s.defaults) {
		return Spec{}, fmt.Errorf("%s takes %s", s.name, [...]string{"0 sizes", "1 size", "2 sizes"}[len(s.defaults)])
	}
	sizes := slices.Clone(s.defaults)
	for i, arg := range args {
		n, err := strconv.Atoi(arg)
		if err != nil || n < s.least || n > s.most {
			return Spec{}, fmt.Errorf("%s %q: use a number from %d to %d", s.name, arg, s.least, s.most)
		}
		sizes[i] = n
	}
	if s.name == "fat-tree" && sizes[0]%2 != 0 {
		return Spec{}, fmt.Errorf("fat-tree %d: the number of pods is even", sizes[0])
	}
	return s.build(sizes), nil
}

// ShapeNames lists the names that [Shape] takes.
func ShapeNames() []string {
	names := make([]string, len(shapes))
	for i, s := range shapes {
		names[i] = s.name
	}
	return names
}

// Shape returns a built-in network from the words that "mcastd lab up" takes,
// such as "leaf-spine", "8", "3". Sizes that are left out have defaults. Letter
// case, hyphens and underscores in the name do not matter.
func Shape(name string, sizes ...string) (Spec, error) {
	plain := strings.NewReplacer("-", "", "_", "")
	for _, s := range shapes {
		if strings.EqualFold(plain.Replace(name), plain.Replace(s.name)) {
			return s.spec(sizes)
		}
	}
	return Spec{}, fmt.Errorf("%q: %w", name, ErrNoShape)
}
