package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/openflow"
)

// fleet is a daemon and its simulated switches.
type fleet struct {
	b      *testing.B
	layout layout
	random *rand.Rand
	net    *simswitch.Network
	links  []simswitch.Link
	groups []plannedGroup
	d      *daemon
	// head is the configuration without its groups.
	head   string
	wasCut map[simswitch.Link]bool
	wires  wires
	// discovery is how long the daemon took to find every link.
	discovery time.Duration
	// failoverGroups counts the group entries that each switch has without any tree.
	failoverGroups map[*simswitch.Switch]int
	// arrived and applied, if set, hear of flow and group messages.
	arrived, applied atomic.Pointer[hook]
}

type hook = func(*simswitch.Switch, openflow.Message)

func newFleet(b *testing.B, l layout, groups int) *fleet {
	return newFleetWith(b, l, groups, fmt.Sprintf("[protection]\nenabled = %t\n[balance]\nenabled = %t\n", *scaleProtection, *scaleBalance))
}

func newFleetWith(b *testing.B, l layout, groups int, settings string) *fleet {
	return newFleetOf(b, program(b), l, groups, settings)
}

func newFleetOf(b *testing.B, program string, l layout, groups int, settings string) *fleet {
	f := &fleet{b: b, layout: l, random: rand.New(rand.NewPCG(1, 2)), wasCut: map[simswitch.Link]bool{}}
	through := func(p *atomic.Pointer[hook]) hook {
		return func(s *simswitch.Switch, m openflow.Message) {
			if hear := p.Load(); hear != nil {
				(*hear)(s, m)
			}
		}
	}
	f.net = simswitch.New(simswitch.Options{Dial: f.wires.dial, StaleCounters: true, OnMessage: through(&f.arrived), AfterChange: through(&f.applied)})
	for _, hosts := range l.hosts {
		s := f.net.AddSwitch(simswitch.SwitchConfig{})
		for range hosts {
			s.AddHost()
		}
	}
	all := f.net.Switches()
	for _, c := range l.cables {
		f.links = append(f.links, f.net.AddLink(all[c[0]-1], all[c[1]-1], simswitch.LinkConfig{}))
	}
	f.groups = l.groups(groups, 1, f.random)

	listen := unusedAddress(b)
	f.head = settings + fmt.Sprintf("[openflow]\nlisten = %q\n[api]\nlisten = %q\n[snooping]\nfast_leave = true\n", listen, unusedAddress(b))
	f.d = startDaemon(b, withProgram{onLoopback{}, program}, f.head)
	start := time.Now()
	f.net.Connect(listen)
	f.d.poll("discovery", 50*time.Millisecond, func(s controller.Status) bool { return s.Links == 2*len(f.links) && atRest(s) })
	f.discovery = time.Since(start)
	f.failoverGroups = map[*simswitch.Switch]int{}
	for _, s := range all {
		f.failoverGroups[s] = s.Stats().Groups
	}
	return f
}

func (f *fleet) close() {
	f.d.stop(syscall.SIGTERM)
	f.net.Close()
}

func (f *fleet) entries() int {
	s := f.net.Stats()
	return s.Flows + s.Groups
}

func (f *fleet) treeGroups(s *simswitch.Switch) int { return s.Stats().Groups - f.failoverGroups[s] }

func (f *fleet) settle() {
	// What has just been done must reach the daemon before its rest means anything.
	time.Sleep(300 * time.Millisecond)
	f.d.poll("rest", 300*time.Millisecond, atRest)
}

func (f *fleet) trace(g plannedGroup) simswitch.Trace {
	frame := hostframe.Data(netip.MustParseAddr("10.0.0.1"), g.address, nil)
	return f.net.Trace(f.net.Switch(g.source.Switch), openflow.PortNo(g.source.Number), frame)
}

func (f *fleet) arrivals(g plannedGroup) (ports []lab.Port) {
	for _, d := range f.trace(g).Deliveries {
		ports = append(ports, lab.Port{Switch: d.Switch.Name(), Number: uint32(d.Port)})
	}
	return ports
}

func samePorts(a, b []lab.Port) bool {
	return len(a) == len(b) && !slices.ContainsFunc(b, func(p lab.Port) bool { return !slices.Contains(a, p) })
}

// verify checks that every group reaches its receivers alone, and that no switch holds a group that no tree uses.
func (f *fleet) verify() {
	f.b.Helper()
	var rest controller.Status
	f.d.poll("rest", 100*time.Millisecond, func(s controller.Status) bool { rest = s; return atRest(s) })
	used := 0
	for _, g := range f.groups {
		if got := f.arrivals(g); !samePorts(got, g.receivers) {
			f.b.Fatalf("%s reaches %v, want %v", g.address, got, g.receivers)
		}
		used += len(f.trace(g).Copies)
	}
	// Polishing may have changed some trees meanwhile.
	held := 0
	for _, s := range f.net.Switches() {
		held += f.treeGroups(s)
	}
	if sent := f.d.status().Counters.EntriesSent - rest.Counters.EntriesSent; uint64(max(held-used, used-held)) > sent {
		f.b.Errorf("the switches hold %d groups, and the trees use %d", held, used)
	}
}

// outsider returns a host's port that is not in a group.
func (f *fleet) outsider(g plannedGroup) lab.Port {
	for {
		i := f.random.IntN(len(f.layout.hosts))
		p := lab.Port{Switch: fmt.Sprint("s", i+1), Number: 1 + f.random.Uint32N(uint32(max(1, f.layout.hosts[i])))}
		if f.layout.hosts[i] > 0 && p != g.source && !slices.Contains(g.receivers, p) {
			return p
		}
	}
}

// The types of IGMPv2 messages.
const (
	igmpJoin = 0x16
	igmpPart = 0x17
)

func (f *fleet) report(from lab.Port, kind byte, group netip.Addr) {
	// Each port has a host of its own: one that was last heard elsewhere is held while its port is tested.
	dpid, port := f.net.Switch(from.Switch).DPID(), byte(from.Number)
	high, low := byte(dpid>>8), byte(dpid)
	p := hostframe.Packet{
		SrcMAC: [6]byte{2, 0, 0, high, low, port}, Src: netip.AddrFrom4([4]byte{10, high + 1, low, port}), Dst: group, HopLimit: 1, Protocol: hostframe.IGMP,
		Payload: append([]byte{kind, 0, 0, 0}, group.AsSlice()...),
	}
	f.net.Switch(from.Switch).Inject(openflow.PortNo(from.Number), p.Frame())
}

// join returns the time from a host's report until the switches have made the changes that serve it.
func (f *fleet) join(g plannedGroup, port lab.Port) time.Duration {
	var last atomic.Int64
	start := time.Now()
	hear := func(*simswitch.Switch, openflow.Message) { last.Store(int64(time.Since(start))) }
	f.applied.Store(&hear)
	defer f.applied.Store(nil)
	f.report(port, igmpJoin, g.address)
	// Tracing holds up the switches, so it waits until they are likely to be done.
	for time.Sleep(5 * time.Millisecond); !slices.Contains(f.arrivals(g), port); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > patience {
			f.b.Fatalf("%s did not get %s", port, g.address)
		}
	}
	return time.Duration(last.Load())
}

// victim is a link to cut, with the groups on it.
type victim struct {
	link   simswitch.Link
	groups map[netip.Addr]bool
}

// isMendedBy recognises a new entry for one of the groups, and the change that puts the link's bypass first.
func (v victim) isMendedBy(s *simswitch.Switch, m openflow.Message) bool {
	switch mod := m.(type) {
	case openflow.FlowMod:
		return mod.Command == openflow.FlowAdd && v.groups[mod.Match.IPDst]
	case openflow.GroupMod:
		if mod.Type == openflow.GroupTypeFastFailover && len(mod.Buckets) == 2 {
			last := mod.Buckets[1].WatchPort
			return s == v.link.A && last == v.link.APort || s == v.link.B && last == v.link.BPort
		}
	}
	return false
}

// victims picks links that have never failed, no two on one switch, that carry at least one of the first so many groups.
func (f *fleet) victims(count, first int) (victims []victim) {
	users := map[simswitch.Link][]int{}
	for i, g := range f.groups {
		for _, hop := range f.trace(g).Hops {
			users[hop] = append(users[hop], i)
		}
	}
	taken := map[*simswitch.Switch]bool{}
	for _, i := range f.random.Perm(len(f.links)) {
		l := f.links[i]
		on := slices.Concat(users[l], users[l.Reverse()])
		if len(victims) == count || len(on) < 4 || slices.Min(on) >= first || taken[l.A] || taken[l.B] || f.wasCut[l] {
			continue
		}
		v := victim{l, map[netip.Addr]bool{}}
		for _, g := range on {
			v.groups[f.groups[g].address] = true
		}
		victims, taken[l.A], taken[l.B] = append(victims, v), true, true
	}
	return victims
}

// cut returns the time on the wire from a link's first port event to the first entry that mends one of its groups.
func (f *fleet) cut(v victim) time.Duration {
	f.wasCut[v.link] = true
	stamps := make(chan time.Time, 1<<16)
	hear := func(s *simswitch.Switch, m openflow.Message) {
		if !v.isMendedBy(s, m) {
			return
		}
		if event, at := f.wires.portEvent.Load(), f.wires.arrival(s.DPID()); event != nil && at.After(*event) {
			select {
			case stamps <- at:
			default:
			}
		}
	}
	f.wires.portEvent.Store(nil)
	f.arrived.Store(&hear)
	defer f.arrived.Store(nil)
	v.link.SetCarrier(false)
	var first time.Time
	select {
	case first = <-stamps:
	case <-time.After(patience):
		f.b.Fatalf("nothing was repaired after %s failed", v.link)
	}
	// The switches do not read in order of arrival. This also keeps one link's repairs from being taken for the next one's.
	time.Sleep(300 * time.Millisecond)
	for range len(stamps) {
		if at := <-stamps; at.Before(first) {
			first = at
		}
	}
	return first.Sub(*f.wires.portEvent.Load())
}
