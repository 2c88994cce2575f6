package intent_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// TestRandomEdges mixes hosts, routers, VLANs, segments and reloads.
func TestRandomEdges(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r, random, setups := newRig(t, ""), rand.New(rand.NewPCG(seed, 0)), portSetups{}
			for range 30 {
				for range 10 {
					r.randomEvent(random, setups)
					r.pass(oneOf(random, 0, 0, schedule.Tick, schedule.HostFollowUp, schedule.EchoWait))
				}
				r.pass(2 * schedule.RouterPause)
				r.demandsAreFresh()
				r.out = intent.Output{}
				r.pass(schedule.RouterPause)
				r.onlyRoutersGotReports()
			}
		})
	}
}

func (r *rig) randomEvent(random *rand.Rand, setups portSetups) {
	at, n, tag := oneOf(random, 11, 12, 21, 22, 31), 7+random.IntN(2), openflow.Tagged(oneOf[uint16](random, 0, 0, 10, 20))
	from := membership.Host{MAC: [6]byte{2, 5: byte(n)}, Addr: host(n)}
	switch random.IntN(11) {
	case 0, 1:
		r.hear(at, tag.Apply(oneOf(random, from.Join(membership.IGMPv2, group), from.Join(membership.IGMPv3, group, host(7)), from.Leave(membership.IGMPv2, group))))
	case 2, 3:
		r.hear(at, tag.Apply(hostframe.Data(host(n), group, []byte{byte(random.IntN(3))})))
	case 4:
		r.hear(at, tag.Apply(oneOf(random, generalQuery(host(n), membership.IGMPv2), generalQuery(netip.IPv4Unspecified(), membership.IGMPv3),
			pimHello(host(n), 105), pimHello(host(n), 0), advertisement(host(n), false))))
	case 5:
		r.arp(at, random.IntN(2) == 0)
	case 6:
		r.net.SetPort(at/10, at%10, random.IntN(3) > 0)
		r.failOver()
	case 7:
		setups[at] = oneOf(random, &topology.PortSetup{}, accessPort(10), accessPort(20), &topology.PortSetup{Mode: topology.NativeUntagged, Tag: 10})
		setups[31] = setups[11] // as the members of a bond have
		r.setVLANs(setups)
	case 8:
		if random.IntN(3) > 0 {
			r.net.Join(port(oneOf(random, 11, 31)), random.IntN(2) == 0, port(11), port(31))
		} else {
			r.net.Attach(port(11), topology.Attachment{})
			r.net.Attach(port(31), topology.Attachment{})
		}
		r.failOver()
	case 9:
		declared := declare(oneOf(random, "s1:1", "s2:1", "10.0.0.7"), "s3:2", "s1:2") + oneOf(random, "", "open = true\n") + oneOf(random, "", "vlan = 10\n")
		r.reload("[snooping]\n" + oneOf(random, "", "", "enabled = false\n", "querier = false\n", "router_ports = [\"s3:1\"]\n") + oneOf(random, "", declared))
	case 10:
		r.Idle(flows.Stream{In: port(at), Group: group, Source: host(n), Tag: tag})
	}
}

// failOver follows the network, once the segment's other port has been designated in place of one that is down.
func (r *rig) failOver() {
	for at, other := range map[int]int{11: 31, 31: 11} {
		p, _ := r.net.Snapshot().Port(port(at))
		if o, _ := r.net.Snapshot().Port(port(other)); p.Attachment.Designated == port(at) && !p.Up() && o.Up() {
			r.net.Join(port(other), !o.Attachment.Standby, port(11), port(31))
		}
	}
	r.follow()
}

// demandsAreFresh checks that no event has been missed, and that no stream goes where it must not.
func (r *rig) demandsAreFresh() {
	r.t.Helper()
	list := func(a intent.Address) (all []string) {
		for _, d := range a.Demands {
			all = append(all, describe(intent.Update{Stream: d.Stream, Demand: d}))
		}
		return slices.Sorted(slices.Values(all))
	}
	a, ports := r.Addresses(true, group)[0], r.Resolver()
	equal(r.t, "demands", list(a), list(r.index.Resolve(ports, a)))
	learned := slices.Clone(a.Routers)
	for _, m := range a.Members {
		learned = append(learned, m.Port)
	}
	for _, p := range learned {
		if at := intent.PortOf(p); ports.Check(at) != intent.Usable || ports.Outlet(at) != at {
			r.t.Fatalf("a member or router is kept in VLAN %d of %s, which is out of use", p.VLAN, ports.PortName(at))
		}
	}
	for _, d := range a.Demands {
		for _, at := range d.Ports {
			if ports.Outlet(at) != at || at == ports.Outlet(d.Stream.In) || !d.Open && at != port(32) && at != port(12) {
				r.t.Fatalf("%s must not go to %s", describe(intent.Update{Stream: d.Stream, Demand: d}), ports.PortName(at))
			}
		}
	}
}

func (r *rig) onlyRoutersGotReports() {
	r.t.Helper()
	for _, f := range r.out.Frames {
		p, _ := hostframe.Parse(f.Data)
		if p.IsMembership() && slices.Contains([]byte{0x16, 0x17, 0x22}, p.Payload[0]) &&
			!slices.ContainsFunc(r.Routers(), func(router intent.Router) bool { return intent.PortOf(router.Port) == f.Port }) {
			r.t.Fatalf("a report went to %s", r.Resolver().PortName(f.Port))
		}
	}
}
