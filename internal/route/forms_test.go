package route_test

import (
	"reflect"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/route"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

type forms = map[openflow.DPID]*flows.Form

// editedGraph returns the rig's network as if its ports were described otherwise.
func (r *rig) editedGraph(edit func(topology.Endpoint, *topology.Port)) *route.Graph {
	net := *r.Snapshot()
	net.Switches = slices.Clone(net.Switches)
	for i, sw := range net.Switches {
		sw = new(*sw)
		sw.Ports, net.Switches[i] = slices.Clone(sw.Ports), sw
		for j := range sw.Ports {
			edit(topology.Endpoint{Switch: sw.DPID, Port: sw.Ports[j].No}, &sw.Ports[j])
		}
	}
	return route.NewGraph(&net, r.caps)
}

func (r *rig) solveOn(g *route.Graph, q route.Request) {
	r.t.Helper()
	q.Graph, q.Previous, q.Urgency = g, r.live, schedule.Join
	var err error
	if r.live, err = q.Solve(r.t.Context()); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) hasForms(want forms) {
	r.t.Helper()
	if got := r.live.Tree.Forms; !reflect.DeepEqual(got, want) {
		for dpid, f := range got {
			r.t.Logf("%v: %+v", dpid, *f)
		}
		r.t.Fatal("the forms are not as wanted")
	}
}

func TestRetaggedReceiversKeepTheirTagWhileTheirSwitchIsAway(t *testing.T) {
	r := newRig(t, star, 2)
	d := r.demand(21, 22, 31)
	d.Open, d.Retag = true, &flows.Retag{To: openflow.Tagged(10), Ports: d.Ports[1:2]}
	want := forms{2: {Retagged: []openflow.PortNo{2}, Tag: openflow.Tagged(10)}}
	r.solve(route.Request{Demand: d, Urgency: schedule.Join})
	r.hasForms(want)

	r.Disconnect(2)
	d = r.demand(31)
	d.Open = true
	r.solve(route.Request{Demand: d, Urgency: schedule.Join})
	r.hasForms(want)

	r.Connect(2)
	r.gives(schedule.Join, "1>2 21 22", 21, 22)
	r.hasForms(nil)
}

func TestBridgedLinks(t *testing.T) {
	r := newRig(t, star, 2)
	near, far := topotest.At(1, topotest.Toward(2)), topotest.At(2, topotest.Toward(1))
	g := r.editedGraph(func(at topology.Endpoint, p *topology.Port) { p.Attachment.Bridged = at == near || at == far })
	r.gives(schedule.Join, "1>2 1>3 21 31", 21, 31)
	if u := route.Compare(r.graph, g, nil).Damage(r.live); u != schedule.Join {
		t.Errorf("a link that becomes bridged needs work at urgency %d", u)
	}
	want := forms{1: {Bridged: []openflow.PortNo{near.Port}}, 2: {BridgedIn: true}}
	r.solveOn(g, route.Request{Demand: r.demand(21, 31)})
	r.hasForms(want)

	// Neither end may change while one cannot be told.
	r.Disconnect(2)
	r.gives(schedule.Join, "1>2 21 pinned", 21)
	r.hasForms(want)

	d := r.demand(21)
	d.Ports = append(d.Ports, far)
	r.solveOn(g, route.Request{Demand: d})
	r.hasForms(forms{1: want[1], 2: {BridgedIn: true, Hairpin: topology.PortMAC(far)}})

	d, r.live = r.demand(21), nil
	d.Stream.In = near
	r.solveOn(g, route.Request{Demand: d})
	r.hasForms(forms{1: {Bridged: want[1].Bridged, Hairpin: topology.PortMAC(near)}, 2: want[2]})
}
