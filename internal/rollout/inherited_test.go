package rollout_test

import (
	"net/netip"
	"reflect"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

func TestFormsAreAdoptedWithoutAWrite(t *testing.T) {
	r := fork(t)
	r.deliver(1, 2, 3)
	d := *r.Stream(video).Demand
	d.Retag = &flows.Retag{To: openflow.Tagged(10), Ports: d.Ports[:2]}
	r.Want(&d)
	r.install(schedule.Join)
	r.answerAll()
	before := r.Stream(video).Live.Tree

	adopter := r.inherit()
	r.Want(&d)
	for range 2 * grace / schedule.Tick {
		r.wait(schedule.Tick)
		adopter.Tick()
	}
	if found := r.Drain().Found; len(before.Forms) != 2 || len(found) != 1 || !reflect.DeepEqual(found[0].Forms, before.Forms) {
		t.Fatalf("found %+v, want the forms of %+v", found, before)
	}
	r.install(schedule.Join)
	for dpid, s := range r.switches {
		if n := s.table.Flush().Changes; n > 0 {
			t.Errorf("switch %v is sent %d changes", dpid, n)
		}
	}
}

// inherit restarts the rig, and has an Adopter read its switches.
func (r *rig) inherit() *rollout.Adopter {
	r.restart()
	adopter := rollout.NewAdopter(r.Rollout, silence{}, func(netip.Addr) bool { return false })
	for dpid, s := range r.switches {
		contents, err := layout.Read([]openflow.Message{openflow.FlowStatsReply{Flows: s.Flows()}, openflow.GroupDescReply{Groups: s.Groups()}})
		if err != nil {
			r.t.Fatal(err)
		}
		adopter.Inherit(dpid, contents)
		s.table.Load(contents)
	}
	return adopter
}
