package controller_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
)

func (r *rig) warnsOf(want ...string) {
	r.t.Helper()
	time.Sleep(time.Second)
	r.must(sameSet("warnings", r.c.Status().Warnings, want))
}

func TestUnmatchedTablesAreReported(t *testing.T) {
	link := func(from, to string) string {
		return fmt.Sprintf("[[link]]\nfrom = %q\nto = %q\nweight = 2\n", from, to)
	}
	const noLink = "matches no working link, so its weight is not used: "
	simulate(t, 4, ring(4), func(r *rig) {
		r.start("")
		for _, c := range [][2]string{
			{"[[switch]]\nname = \"S4\"\nmax_fanout = 2", "[[switch]] S4 matches no connected switch, so its max_fanout of 2 caps nothing: no switch is named S4; the nearest name is s4"},
			{"[[switch]]\nname = \"core\"\ndpid = 0x13", "[[switch]] core matches no connected switch, so it has no effect: no switch has the dpid 0000000000000013; the nearest is 0000000000000003"},
			{link("s1", "s33"), "[[link]] from s1 to s33 " + noLink + "no switch is named s33; the nearest name is s3"},
			{link("s1", "s3"), "[[link]] from s1 to s3 " + noLink + "s1 has links only to s2 and s4"},
			{link("s1:4", "s2"), "[[link]] from s1:4 to s2 " + noLink + "these switches are joined by s1:3 -> s2:3"},
			{link("s1-eth3", "s2"), "[[link]] from s1-eth3 to s2 " + noLink + "s1-eth3 is a port's name; write its switch, s1, or in a [[link]] s1:3"},
		} {
			plan, err := r.c.Plan(t.Context(), r.parse(c[0]), nil)
			r.must(err)
			r.must(sameSet("the plan's warnings", plan.Warnings, c[1:]))
			r.reload(c[0])
			r.warnsOf(c[1])
			time.Sleep(2 * time.Minute)
			if r.warnsOf(c[1]); strings.Count(r.log.String(), c[1]) != 1 {
				t.Errorf("the log does not say once: %s", c[1])
			}
		}
		const capped = "[[switch]]\nname = \"s3\"\nmax_fanout = 2\n"
		r.reload(capped + "[[switch]]\nname = \"0x4\"\nmax_fanout = 2\n" + link("s2:4", "s3") + link("0x1", "s2:3"))
		r.warnsOf()
		// A table that has matched is lost when its switch gets another name.
		r.must(r.c.Apply(r.parse(capped + "[[switch]]\nname = \"S3\"\ndpid = 3\n" + link("s2:4", "S3"))))
		r.warnsOf("[[switch]] s3 matches no connected switch, so its max_fanout of 2 caps nothing: no switch is named s3; the nearest name is S3")
	})
}

func TestUnmatchedCapacitiesAreReported(t *testing.T) {
	const noPort = "matches no host's port, so its capacity is not used: "
	simulate(t, 4, ring(4), func(r *rig) {
		r.start("")
		for _, c := range [][2]string{
			{"link = [{from = 's1', to = 's3', capacity = '1M'}]", "[[link]] from s1 to s3 matches no working link, so its capacity is not used: s1 has links only to s2 and s4"},
			{"link = [{from = 's1:3', capacity = '1M'}]", "[[link]] from s1:3 " + noPort + "s1:3 is cabled to s2; to set that link's capacity, name s2 in the key to"},
			{"link = [{from = 's1:9', capacity = '1M'}]", "[[link]] from s1:9 " + noPort + "s1 has no such port; 'mcastd topology' lists its ports"},
			{"link = [{from = 's11:1', capacity = '1M'}, {from = 's1:1', capacity = '1M'}]", "[[link]] from s11:1 " + noPort + "no switch is named s11; the nearest name is s1"},
		} {
			r.reload(c[0])
			r.warnsOf(c[1])
		}
	})
}

func TestWhatIsDownIsNotMisspelt(t *testing.T) {
	simulateFailures(t, 4, ring(4), func(r *rig) {
		const tables = "[[switch]]\nname = \"s4\"\nmax_fanout = 2\n[[link]]\nfrom = \"s2:4\"\nto = \"s3:3\"\nweight = 2\n"
		r.link(1, 2).SetCarrier(false)
		r.link(2, 3).SetCarrier(false)
		r.launch(tables + weigh(1, 2, 5) + weigh(3, 4, 5))
		r.within(patience, r.resting)
		r.warnsOf("[[link]] from s1 to s2 matches no working link, so its weight is not used: s1 has links only to s4; if the link is only down, its weight applies when it comes up")
		r.link(1, 2).SetCarrier(true)
		r.rest()
		r.warnsOf()
		r.link(1, 2).SetCarrier(false)
		r.sw(4).Kill(true)
		time.Sleep(time.Minute)
		_, err := r.c.ForgetAll()
		r.must(err)
		r.warnsOf()
		plan, err := r.c.Plan(t.Context(), nil, nil)
		r.must(err)
		r.must(sameSet("the plan's warnings", plan.Warnings, nil))
	})
}

func TestUnmatchedWarningsAreBounded(t *testing.T) {
	simulate(t, 2, [][2]int{{1, 2}}, func(r *rig) {
		r.start("")
		cfg := config.Default()
		for i := range 5000 {
			cfg.Links = append(cfg.Links, config.Link{From: config.LinkEnd{Switch: "s1"}, To: config.LinkEnd{Switch: fmt.Sprint("x", i)}, Weight: 1})
		}
		r.must(r.c.Apply(cfg))
		time.Sleep(time.Second)
		if w := r.c.Status().Warnings; len(w) != 11 || !strings.HasPrefix(w[10], "more than 10 ") {
			t.Errorf("got the warnings %q", w)
		}
	})
}

func TestReadOnlyTableIsReported(t *testing.T) {
	simulate(t, 1, nil, func(r *rig) {
		r.launch("[openflow]\ntable = 254\n")
		r.within(patience, func() error {
			if w := fmt.Sprint(r.c.Status().Warnings); !strings.Contains(w, "table 254 is read-only in Open vSwitch") {
				return fmt.Errorf("got the warnings %s", w)
			}
			return nil
		})
	})
}
