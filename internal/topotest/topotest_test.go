package topotest_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/topotest"
)

func TestSnapshotsFollowTheNetwork(t *testing.T) {
	n := topotest.New(3, [2]int{1, 2}, [2]int{2, 3})
	for _, step := range []struct {
		change func()
		want   string
	}{
		{func() {}, "s1 >2=1 s2 >1=1 >3=1 s3 >2=1"},
		{func() { n.Cut(1, 2) }, "s1 s2 >3=1 s3 >2=1"},
		{func() { n.Plug(1, 2) }, "s1 >2=1 s2 >1=1 >3=1 s3 >2=1"},
		{func() { n.Weigh(2, 3, 5) }, "s1 >2=1 s2 >1=1 >3=5 s3 >2=5"},
		{func() { n.Disconnect(2) }, "s1 >2=1 s2 away >1=1 >3=5 s3 >2=5"},
		{func() { n.Connect(2) }, "s1 >2=1 s2 >1=1 >3=5 s3 >2=5"},
		{func() { n.Cut(1, 2); n.Plug(1, 2) }, "s1 >2=1 damped s2 >1=1 damped >3=5 s3 >2=5"},
	} {
		step.change()
		var words []string
		for _, sw := range n.Snapshot().Switches {
			if words = append(words, sw.Name); !sw.Connected {
				words = append(words, "away")
			}
			for _, l := range sw.Links {
				if words = append(words, fmt.Sprintf(">%d=%g", uint64(l.To.Switch), l.Weight)); l.Damped {
					words = append(words, "damped")
				}
			}
		}
		if got, changes := strings.Join(words, " "), n.Changes(); got != step.want || len(changes) == 0 {
			t.Fatalf("got %s after %d changes, want %s", got, len(changes), step.want)
		}
	}
}
