package controller_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/openflow"
)

const withUnicast = "[unicast]\nenabled = true\n"

var broadcast = openflow.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

func ethernet(to, from openflow.MAC, payload string) []byte {
	return slices.Concat(to[:], from[:], []byte{0x88, 0xb6}, []byte(payload))
}

func (r *rig) inject(h host, frame []byte) {
	s, port := r.at(h)
	s.Inject(port, frame)
}

// lan follows a few Ethernet addresses, and traces frames to each from every switch.
type lan struct {
	*rig
	announced int
	mu        sync.Mutex
	homes     []host
	// staying are the paths that must not miss a frame just now.
	staying map[lanPath]bool
}

type lanPath struct {
	from host
	to   int
}

func newLAN(r *rig, homes ...host) *lan { return &lan{rig: r, homes: homes} }

func (*lan) mac(i int) openflow.MAC { return openflow.MAC{2, 1, 5: byte(i)} }

// announce has every host broadcast.
func (l *lan) announce() {
	for i, home := range l.homes {
		l.announced++
		l.inject(home, ethernet(broadcast, l.mac(i), fmt.Sprint(l.announced)))
	}
}

func (l *lan) move(i int, to host) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.homes[i] = to
}

// paths lists one for each host from a port of each switch.
func (l *lan) paths() (paths []lanPath) {
	for i, home := range l.homes {
		for _, s := range l.net.Switches() {
			from := host(s.Name() + ":1")
			if from == home {
				from = host(s.Name() + ":2")
			}
			paths = append(paths, lanPath{from, i})
		}
	}
	return paths
}

// follow returns the links that a frame takes, and an error if it loops or is copied.
func (l *lan) follow(p lanPath) (arrives bool, taken []string, err error) {
	s, port := l.at(p.from)
	frame := ethernet(l.mac(p.to), openflow.MAC{2, 2}, "")
	trace := l.net.Trace(s, port, frame)
	for _, h := range trace.Hops {
		taken = append(taken, fmt.Sprintf("%s:%d", h.A, h.APort))
	}
	if trace.Loop || len(trace.Deliveries) > 1 {
		return false, taken, fmt.Errorf("a frame from %s to host %d loops or is doubled: %v", p.from, p.to, trace.Hops)
	}
	for _, d := range trace.Deliveries {
		arrives = host(fmt.Sprintf("%s:%d", d.Switch, d.Port)) == l.homes[p.to] && bytes.Equal(d.Frame, frame)
	}
	return arrives, taken, nil
}

// promise notes which paths work now, and must go on working while only planned changes come.
func (l *lan) promise(planned bool) {
	staying := map[lanPath]bool{}
	for _, p := range l.paths() {
		arrives, _, _ := l.follow(p)
		staying[p] = planned && arrives
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.staying = staying
}

// safe checks what must hold after every message.
func (l *lan) safe() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range l.paths() {
		if arrives, taken, err := l.follow(p); err != nil {
			return err
		} else if l.staying[p] && !arrives {
			return fmt.Errorf("a planned change cut %s off from host %d at %s: %v", p.from, p.to, l.homes[p.to], taken)
		}
	}
	return nil
}

// sound checks that the switches by themselves take every frame along a shortest path, where there is one.
func (l *lan) sound(topology controller.Topology) error {
	weights, damped := map[string]float64{}, false
	for _, link := range topology.Links {
		weights[fmt.Sprintf("%s:%d", link.From, link.FromPort)], damped = link.Weight, damped || link.Damped
	}
	known := func(name string) bool {
		return slices.ContainsFunc(topology.Switches, func(s controller.Switch) bool { return s.Name == name })
	}
	for _, p := range l.paths() {
		from, _ := l.at(p.from)
		to, _ := l.at(l.homes[p.to])
		shortest, reachable := distances(from.Name(), topology.Links)[to.Name()]
		if !reachable || !known(from.Name()) {
			continue
		}
		arrives, taken, err := l.follow(p)
		cost := 0.0
		for _, link := range taken {
			cost += weights[link]
		}
		if err != nil || !arrives || !damped && math.Abs(cost-shortest) > 1e-6 {
			return fmt.Errorf("from %s to host %d at %s: arrives %v by %v at a cost of %g, and the shortest path costs %g (%w)",
				p.from, p.to, l.homes[p.to], arrives, taken, cost, shortest, err)
		}
	}
	return nil
}
