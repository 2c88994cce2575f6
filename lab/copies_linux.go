package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// copyCount is what the switches have sent of one stream. The stream's lock guards it.
type copyCount struct {
	ports    map[int]Port       // by interface index
	bySwitch map[string][]int32 // by packet number
	newest   map[Port]int       // one more than the highest number sent
}

func (l *Lab) countCopies() (*copyCount, error) {
	spec := l.Spec()
	if slices.ContainsFunc(spec.Links, spec.patched) {
		return nil, errors.New("copies cannot be counted on patch ports: build the lab without them")
	}
	named := map[string]Port{}
	for _, h := range spec.Hosts {
		named[h.Port.Name()] = h.Port
	}
	for _, k := range spec.Links {
		named[k.A.Name()], named[k.B.Name()] = k.A, k.B
	}
	c := &copyCount{ports: map[int]Port{}, bySwitch: map[string][]int32{}, newest: map[Port]int{}}
	err := l.Do(func() error {
		links, err := netlink.LinkList()
		if err != nil {
			return err
		}
		for _, link := range links {
			if p, ok := named[link.Attrs().Name]; ok {
				c.ports[link.Attrs().Index] = p
			}
		}
		return l.meter.watchSwitches(l.Namespace)
	})
	if err != nil {
		return nil, fmt.Errorf("watching the switches' ports: %w", err)
	}
	return c, nil
}

// watchSwitches sees what leaves by any interface of the namespace in which it runs.
func (m *meter) watchSwitches(ns *Namespace) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.wires[ns] != nil {
		return nil
	}
	// From linux/filter.h: the load of SKF_AD_OFF + SKF_AD_PKTTYPE.
	const packetType, headers = 0xfffff000 + 4, 128
	outgoing := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: packetType},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_OUTGOING, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: headers},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	file, err := openSocket(unix.AF_PACKET, unix.SOCK_RAW, func(fd int) error {
		filter := &unix.SockFprog{Len: uint16(len(outgoing)), Filter: &outgoing[0]}
		return errors.Join(unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, filter),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: allProtocols}))
	})
	if err != nil {
		return err
	}
	wire, err := readSocket(file, func(frame []byte, _ time.Time, from unix.Sockaddr) {
		origin, ok := from.(*unix.SockaddrLinklayer)
		if s, number := m.find(udpPayload(frame)); s != nil && ok {
			s.copied(origin.Ifindex, number)
		}
	})
	if err == nil {
		m.wires[ns] = wire
	}
	return err
}

func (s *Stream) copied(index, number int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.copies
	if c == nil || number >= len(s.sent) {
		return
	}
	p, ok := c.ports[index]
	if !ok {
		return
	}
	counts := c.bySwitch[p.Switch]
	counts = append(counts, make([]int32, max(0, number+1-len(counts)))...)
	counts[number]++
	c.bySwitch[p.Switch], c.newest[p] = counts, max(c.newest[p], number+1)
}

func (c *copyCount) most(from, to int) map[string]int {
	most := map[string]int{}
	for sw, counts := range c.bySwitch {
		for _, n := range counts[min(from, len(counts)):min(to, len(counts))] {
			if n > 0 {
				most[sw] = max(most[sw], int(n))
			}
		}
	}
	return most
}

// AwaitOn returns once a packet that was sent after the call has left by a
// switch's port. It needs Traffic.CountCopies.
func (s *Stream) AwaitOn(ctx context.Context, within time.Duration, p Port) error {
	if !s.traffic.CountCopies {
		return errors.New("the stream does not watch the switches: set Traffic.CountCopies")
	}
	before := s.Sent()
	return poll(ctx, within, func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.copies.newest[p] <= before {
			return fmt.Errorf("%v from %s does not leave by %v", s.traffic.Group, s.traffic.From, p)
		}
		return nil
	})
}
