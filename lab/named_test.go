package lab

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func TestShapesByName(t *testing.T) {
	for words, want := range map[string]Spec{
		"demo": Demo(), "ring": Ring(6), "RING 3": Ring(3), "mesh": Mesh(5), "wheel 4": Wheel(4),
		"fattree 2": FatTree(2), "leaf_spine 8": LeafSpine(8, 2), "leaf-spine 8 3": LeafSpine(8, 3),
	} {
		args := strings.Fields(words)
		got, err := Shape(args[0], args[1:]...)
		if err != nil || !slices.Equal(got.Links, want.Links) || !slices.Equal(got.Hosts, want.Hosts) {
			t.Errorf("%s: got %d links and %d hosts, %v", words, len(got.Links), len(got.Hosts), err)
		}
	}
	for words, want := range map[string]string{
		"rnig": "no such shape", "demo 1": "takes 0 sizes", "leaf-spine 1 2 3": "takes 2 sizes", "mesh 201": "from 2 to 200", "mesh x": "use a number",
	} {
		args := strings.Fields(words)
		if _, err := Shape(args[0], args[1:]...); err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrNoShape) != (words == "rnig") {
			t.Errorf("%s: got %v, want %q", words, err, want)
		}
	}
}
