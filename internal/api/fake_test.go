package api

import (
	"context"
	"fmt"
	"iter"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

// fake is a Source whose state a test sets.
type fake struct {
	mu       sync.Mutex
	status   controller.Status
	topology controller.Topology
	groups   []controller.Group
	events   []controller.Event
	revision uint64
	// count gives a switch's counter at the nth reading.
	count    func(reading uint64, tree controller.Tree, sw string) controller.Count
	readings uint64
	// portCount and rivals stand in for ports that send all, and for switches that nobody else writes to.
	portCount  func(reading uint64, port string) controller.PortCount
	rivals     func(sw string) []controller.Rival
	testFrames uint64
	planned    []*config.Config
	denials    []controller.Denial
}

// newFake has the line s1 - s2 - s3 with hosts on ports 1, and one group from s1:1 to s3:1.
func newFake() *fake {
	f := &fake{status: controller.Status{Role: controller.Active, Settled: true, Listen: "127.0.0.1:6653"}}
	for _, name := range []string{"s1", "s2", "s3"} {
		f.addSwitch(name)
	}
	f.groups = []controller.Group{{
		Name: "video", Address: netip.MustParseAddr("239.1.1.1"), State: controller.Installed, Declared: true, Stretch: 1.5, Algorithm: "strict",
		Trees: []controller.Tree{{
			Source: "s1:1", Version: "03:00:00:00:00:01", MaxOutDegree: 1, LowerBound: 1, MaxStretch: 1, Cost: 2,
			Nodes:     []controller.Node{{Switch: "s1", InPort: 1, Copies: 1, Cap: 3}, {Switch: "s2", InPort: 2, Copies: 1, Cap: 3}, {Switch: "s3", InPort: 2, Copies: 1, Cap: 3}},
			Edges:     []controller.Link{f.connect(0, 1), f.connect(1, 2)},
			Receivers: []controller.Receiver{{Receiver: "s3-eth1", Switch: "s3", Port: 1, Cost: 2, Stretch: 1}},
		}},
	}}
	f.count = func(n uint64, _ controller.Tree, _ string) controller.Count {
		return controller.Count{Packets: 100 * n, Bytes: 100_000 * n}
	}
	return f
}

func (f *fake) addSwitch(name string) {
	i := len(f.topology.Switches)
	f.topology.Switches = append(f.topology.Switches, controller.Switch{Name: name, DPID: fmt.Sprintf("%016x", i+1), Connected: true, MaxFanout: 3})
	f.addPort(i)
}

func (f *fake) addPort(i int) uint32 {
	sw := &f.topology.Switches[i]
	n := uint32(len(sw.Ports) + 1)
	sw.Ports = append(sw.Ports, controller.Port{Number: n, Name: fmt.Sprintf("%s-eth%d", sw.Name, n), Up: true})
	return n
}

// connect links two switches both ways, and returns the way from a to b.
func (f *fake) connect(a, b int) controller.Link {
	l := controller.Link{From: f.topology.Switches[a].Name, FromPort: f.addPort(a), To: f.topology.Switches[b].Name, ToPort: f.addPort(b), Weight: 1}
	f.topology.Links = append(f.topology.Links, l, controller.Link{From: l.To, FromPort: l.ToPort, To: l.From, ToPort: l.FromPort, Weight: 1})
	return l
}

// change edits copies, since a request may still be encoding what it was given.
func (f *fake) change(edit func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.topology = controller.Topology{Switches: slices.Clone(f.topology.Switches), Links: slices.Clone(f.topology.Links), Losses: f.topology.Losses}
	f.groups = slices.Clone(f.groups)
	edit()
	f.revision++
}

func locked[T any](f *fake, read func() T) T {
	f.mu.Lock()
	defer f.mu.Unlock()
	return read()
}

func (f *fake) Status() controller.Status {
	return locked(f, func() controller.Status {
		s := f.status
		s.Switches, s.Links = len(f.topology.Switches), len(f.topology.Links)
		tally := map[controller.State]int{}
		for _, g := range f.groups {
			tally[g.State]++
		}
		s.Groups = controller.GroupCounts{Pending: tally[controller.Pending], Installed: tally[controller.Installed], Degraded: tally[controller.Degraded]}
		return s
	})
}

func (f *fake) Topology() controller.Topology {
	return locked(f, func() controller.Topology { return f.topology })
}

func (f *fake) EachGroup() iter.Seq[controller.Group] { return slices.Values(f.Groups()) }

func (f *fake) Groups() []controller.Group {
	return locked(f, func() []controller.Group { return slices.Clone(f.groups) })
}

func (f *fake) Revision() uint64 { return locked(f, func() uint64 { return f.revision }) }

func (f *fake) Summaries() []controller.Group {
	groups := f.Groups()
	for i := range groups {
		groups[i].Trees, groups[i].Members = nil, nil
	}
	return groups
}

func (f *fake) Group(name string) (controller.Group, bool) {
	for _, g := range f.Groups() {
		if g.Name == name || g.Address.String() == name {
			return g, true
		}
	}
	return controller.Group{}, false
}

func (f *fake) Events(after uint64) []controller.Event {
	return locked(f, func() []controller.Event {
		return slices.DeleteFunc(slices.Clone(f.events), func(e controller.Event) bool { return e.ID <= after })
	})
}

func (f *fake) Counts(_ context.Context, name string) ([]controller.Count, error) {
	group, _ := f.Group(name)
	n := locked(f, func() uint64 { f.readings++; return f.readings })
	var counts []controller.Count
	for _, tree := range group.Trees {
		for _, node := range tree.Nodes {
			c := f.count(n, tree, node.Switch)
			c.Source, c.SourceIP, c.Version, c.Switch = tree.Source, tree.SourceIP, tree.Version, node.Switch
			counts = append(counts, c)
		}
	}
	return counts, nil
}

func (f *fake) CountPort(_ context.Context, sw string, port uint32, testFrames int) (controller.PortCount, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	at := PortName(sw, port)
	if f.portCount != nil {
		return f.portCount(f.readings, at), nil
	}
	f.testFrames += uint64(testFrames)
	return controller.PortCount{Packets: 100*f.readings + f.testFrames - uint64(testFrames), Bytes: 100_000 * f.readings}, nil
}

func (f *fake) Rivals(_ context.Context, _ string, at controller.Count) ([]controller.Rival, error) {
	if f.rivals == nil {
		return nil, nil
	}
	return f.rivals(at.Switch), nil
}

func (f *fake) Denials(_ netip.Addr, sw string, port uint32) []controller.Denial {
	return slices.DeleteFunc(slices.Clone(f.denials), func(d controller.Denial) bool {
		return d.Operation == controller.Joining && d.Port != PortName(sw, port)
	})
}

func (f *fake) Forget(...string) (controller.Losses, error) { return f.ForgetAll() }

func (f *fake) ForgetAll() (forgotten controller.Losses, _ error) {
	f.change(func() { forgotten, f.topology.Losses = f.topology.Losses, controller.Losses{} })
	return forgotten, nil
}

func (f *fake) Locate(receiver string) (string, uint32, error) {
	for _, sw := range f.Topology().Switches {
		for _, port := range sw.Ports {
			if receiver == port.Name || receiver == PortName(sw.Name, port.Number) {
				return sw.Name, port.Number, nil
			}
		}
	}
	return "", 0, fmt.Errorf("no switch has a port %s", receiver)
}

func (f *fake) Plan(_ context.Context, cfg *config.Config, without []string) (controller.Plan, error) {
	for _, port := range without {
		if _, _, err := f.Locate(port); err != nil {
			return controller.Plan{}, err
		}
	}
	f.change(func() { f.planned = append(f.planned, cfg) })
	return controller.Plan{Unchanged: 1}, nil
}

// serve runs the API on a loopback address until the test ends or stop is called.
func serve(t *testing.T, address string, source Source, options Options) (listening string, stop func()) {
	t.Helper()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- Serve(ctx, listener, source, options) }()
	stop = sync.OnceFunc(func() {
		cancel()
		select {
		case err := <-done:
			if err != nil {
				t.Errorf("Serve: %v", err)
			}
		case <-time.After(20 * time.Second):
			t.Error("Serve did not return")
		}
	})
	t.Cleanup(stop)
	return listener.Addr().String(), stop
}
