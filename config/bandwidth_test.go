package config

import (
	"slices"
	"strings"
	"testing"
)

const withBandwidth = `
[snooping]
rate = "500k"
priority = -1
[balance]
enabled = false
[[link]]
from = "s1"
to = "s2"
capacity = "10 Mbps"
both = true
[[link]]
from = "s2"
to = "s1"
weight = 3
[[link]]
from = "s2:1"
capacity = "1.5Gbit/s"
[[link]]
from = "s2:local"
capacity = "1G"
[[group]]
address = "239.1.1.1"
open = true
rate = "6Mb/s"
priority = 7
[[group]]
address = "239.1.1.2"
open = true
`

func TestBandwidthKeys(t *testing.T) {
	c := mustParse(t, withBandwidth)
	got := []Bandwidth{c.Snooping.Bandwidth, c.Groups[0].Bandwidth, c.Groups[1].Bandwidth}
	if want := []Bandwidth{{500e3, -1}, {6e6, 7}, {}}; !slices.Equal(got, want) || !c.Balance.Disabled {
		t.Errorf("got %v and %+v, want %v and no balancing", got, c.Balance, want)
	}
	s1, s2 := LinkEnd{Switch: "s1"}, LinkEnd{Switch: "s2"}
	if want := []Link{
		{From: s1, To: s2, Capacity: 10e6, Both: true}, {From: s2, To: s1, Weight: 3},
		{From: LinkEnd{"s2", 1}, Capacity: 1.5e9}, {From: LinkEnd{"s2", localPort}, Capacity: 1e9},
	}; !slices.Equal(c.Links, want) {
		t.Errorf("got %v, want %v", c.Links, want)
	}
	wantProblems(t, c.Validate())
	c.Groups[0].Rate = 1 << 63
	wantProblems(t, c.Validate(), "want a rate of at most 100 Tb/s")
}

func TestBandwidthMistakes(t *testing.T) {
	for _, c := range [][2]string{
		{"snooping.rate = 6", `c:1: [snooping]: rate 6: ambiguous: it could be bits, kilobits or megabits a second; add the unit, like "6 Mb/s"`},
		{"snooping.rate = 1.5", "rate 1.5: ambiguous"},
		{"snooping.rate = 60_00", "rate 60_00: ambiguous"},
		{"snooping.rate = '6'", `rate "6": ambiguous`},
		{"snooping.rate = '6MB'", `rate "6MB": ambiguous`},
		{"snooping.rate = 0", "leave the key out"},
		{"snooping.rate = ''", "want a number and a unit"},
		{"snooping.rate = ['6M']", "want one value"},
		{"[snooping]\nrate = 6Mb/s", `text goes in quotes: "6Mb/s"`},
		{"[snooping]\nrate = 6 Mbps", `text goes in quotes: "6 Mbps"`},
		{"snooping.priority = 1.5", "want a whole number"},
		{"snooping.priority = 'high'", "want a whole number"},
		{"snooping.priority = -2147483648", "want a whole number from -2147483647"},
		{"defaults.rate = '6M'", "it belongs under [snooping] or [[group]]"},
		{"link = [{from = 's1', to = 's2'}]", "link #1: it sets nothing"},
		{"link = [{from = 's1', to = 's2', capacity = 10}]", "capacity 10: ambiguous"},
		{"link = [{from = 's1', to = 's2', capacty = '1M'}]", `did you mean "capacity"`},
		{"link = [{from = 's1:1', to = '', capacity = '1M'}]", "the switch's name is missing"},
		{"link = [{from = 's1', capacity = '1M'}]", `for a host's port write from like "s1:1"`},
		{"link = [{from = 's1:1', weight = 1, capacity = '1M'}]", "to is missing"},
		{"link = [{from = 's1:1'}]", "to is missing"},
		{"link = [{from = 's1:1', capacity = '1M', both = true}]", "both needs to"},
		{"link = [{from = '0x1:1', capacity = '1M'}, {from = '0x01:1', capacity = '2M'}]", "already gives a capacity to the port"},
		{"link = [{from = 'a', to = 'b', capacity = '1M', both = true}, {from = 'b', to = 'a', capacity = '2M'}]", "already gives a capacity to the same direction"},
	} {
		t.Run(c[0], func(t *testing.T) {
			_, err := Parse("c", []byte(c[0]))
			wantProblems(t, err, c[1])
		})
	}
}

func TestDigestOfBandwidth(t *testing.T) {
	digest := func(old, changed string) string {
		return mustParse(t, strings.Replace(withBandwidth, old, changed, 1)).Digest()
	}
	seen := map[string]bool{digest("6Mb/s", "6000k"): true}
	if !seen[digest("", "")] {
		t.Error("the digest depends on a rate's spelling")
	}
	for _, c := range [][2]string{
		{"500k", "501k"}, {"= -1", "= 1"}, {"enabled = false", ""}, {"10 Mbps", "11M"}, {"both = true", ""},
		{"1.5Gbit/s", "1G"}, {"6Mb/s", "6.000001M"}, {"= 7", "= 8"},
	} {
		d := digest(c[0], c[1])
		if seen[d] {
			t.Errorf("the change %q goes unnoticed", c)
		}
		seen[d] = true
	}
}
