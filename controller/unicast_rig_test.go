package controller_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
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
	return l.soundBeside(topology, topology.Links)
}

// soundBeside measures a path against the shortest over the undrained links, where those have one.
func (l *lan) soundBeside(topology controller.Topology, undrained []controller.Link) error {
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
		_, reachable := distances(from.Name(), topology.Links)[to.Name()]
		shortest, spared := distances(from.Name(), undrained)[to.Name()]
		if !reachable || !known(from.Name()) {
			continue
		}
		arrives, taken, err := l.follow(p)
		if err != nil {
			return err
		}
		cost := 0.0
		for _, link := range taken {
			cost += weights[link]
		}
		if !arrives || spared && !damped && math.Abs(cost-shortest) > 1e-6 {
			return fmt.Errorf("from %s to host %d at %s: arrives %v by %v at a cost of %g, and the shortest path costs %g",
				p.from, p.to, l.homes[p.to], arrives, taken, cost, shortest)
		}
	}
	return nil
}

// wires records what arrives at the host ports.
type wires struct {
	*rig
	mu  sync.Mutex
	got map[string][]string
	// behaviour is what a port's far end does with a frame, besides counting it.
	behaviour map[host]func([]byte)
	sent      int
}

func (r *rig) tap() *wires {
	w := &wires{rig: r, got: map[string][]string{}, behaviour: map[host]func([]byte){}}
	for _, s := range r.net.Switches() {
		w.watch(s, 1)
		w.watch(s, 2)
	}
	return w
}

func (w *wires) watch(s *simswitch.Switch, port openflow.PortNo) {
	h := host(fmt.Sprintf("%s:%d", s, port))
	s.OnReceive(port, func(frame []byte) {
		w.mu.Lock()
		w.got[string(frame)] = append(w.got[string(frame)], string(h))
		behave := w.behaviour[h]
		w.mu.Unlock()
		if behave != nil {
			behave(frame)
		}
	})
}

func (w *wires) behave(h host, f func([]byte)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.behaviour[h] = f
}

// join has what leaves one port come in at another a millisecond later, as through an ordinary switch, which passes no LLDP.
func (w *wires) join(from, to host) {
	w.behave(from, func(frame []byte) {
		if frame[0] != 0x01 {
			time.AfterFunc(time.Millisecond, func() { w.inject(to, frame) })
		}
	})
}

func (w *wires) arrivals(frame []byte) []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.got[string(frame)])
}

func (w *wires) frame(to, from openflow.MAC) []byte {
	w.sent++
	return ethernet(to, from, fmt.Sprint(w.sent))
}

// reach sends a frame, and checks where it has arrived after a moment.
func (w *wires) reach(from host, frame []byte, want ...string) {
	w.t.Helper()
	w.inject(from, frame)
	time.Sleep(50 * time.Millisecond)
	w.must(sameSet(fmt.Sprintf("arrivals of % x from %s", frame[:14], from), w.arrivals(frame), want))
}

func (r *rig) allBut(hosts ...host) (ports []string) {
	for _, s := range r.net.Switches() {
		for _, h := range []host{host(s.Name() + ":1"), host(s.Name() + ":2")} {
			if !slices.Contains(hosts, h) {
				ports = append(ports, string(h))
			}
		}
	}
	return ports
}

func (r *rig) hasWarning(text string) bool {
	return slices.ContainsFunc(r.c.Status().Warnings, func(w string) bool { return strings.Contains(w, text) })
}

func (r *rig) expectHosts(want int) {
	r.t.Helper()
	if got := r.c.Status().Unicast.Hosts; got != want {
		r.t.Errorf("%d hosts are known, want %d", got, want)
	}
}

// populate starts the daemon, and has it learn a host on port 1 of every switch.
func (r *rig) populate(toml string) *lan {
	r.start(toml)
	l := newLAN(r)
	for _, s := range r.net.Switches() {
		l.homes = append(l.homes, host(s.Name()+":1"))
	}
	l.announce()
	time.Sleep(50 * time.Millisecond)
	r.rest()
	r.must(l.sound(r.c.Topology()))
	return l
}

// watch fails the test if, after any message from now on, a frame would loop, or would no longer arrive although the change is planned.
func (l *lan) watch(planned bool) {
	l.promise(planned)
	var once sync.Once
	check := func() {
		if err := l.safe(); err != nil {
			once.Do(func() { l.t.Error(err) })
		}
	}
	l.watcher.Store(&check)
}

var alice, bob = openflow.MAC{2, 5: 0xa}, openflow.MAC{2, 5: 0xb}
