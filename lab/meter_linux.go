package lab

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// allProtocols is ETH_P_ALL in network order.
var allProtocols = binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))

// meter watches every host's wire, where a packet shows whether or not the host
// wants it, and hands the lab's numbered packets to their streams.
type meter struct {
	streams  sync.Map // streamID to *Stream
	overruns atomic.Int64

	mu    sync.Mutex
	wires map[*Namespace]*socket // one for each host, and one for the switches once a stream counts their copies
}

func (m *meter) watch(hosts []*Host) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.wires == nil {
		m.wires = map[*Namespace]*socket{}
	}
	for _, h := range hosts {
		if m.wires[h.Namespace] != nil {
			continue
		}
		if err := h.Do(func() error { return m.watchHost(h) }); err != nil {
			return fmt.Errorf("watching %s: %w", h.Interface, err)
		}
	}
	return nil
}

func (m *meter) watchHost(h *Host) error {
	index, err := h.index()
	if err != nil {
		return err
	}
	file, err := openSocket(unix.AF_PACKET, unix.SOCK_RAW, func(fd int) error {
		return errors.Join(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: allProtocols, Ifindex: index}))
	})
	if err != nil {
		return err
	}
	wire, err := readSocket(file, func(frame []byte, at time.Time, _ unix.Sockaddr) {
		if s, number := m.find(udpPayload(frame)); s != nil {
			s.arrived(h.Name, number, [6]byte(frame), at)
		}
	})
	if err == nil {
		m.wires[h.Namespace] = wire
	}
	return err
}

func (m *meter) accepted(h *Host, payload []byte) {
	if s, number := m.find(payload); s != nil {
		s.accepted(h.Name, number)
	}
}

func (m *meter) find(payload []byte) (*Stream, int) {
	if len(payload) < headerSize {
		return nil, 0
	}
	s, ok := m.streams.Load(streamID(payload))
	if !ok {
		return nil, 0
	}
	return s.(*Stream), int(binary.BigEndian.Uint32(payload[len(streamID{}):]))
}

// udpPayload returns what follows the UDP header of a frame as a Stream sends it, or nil.
func udpPayload(frame []byte) []byte {
	const ethernet, ip4, ip6, udp = 14, 20, 40, 8
	if len(frame) < ethernet+ip4+udp {
		return nil
	}
	packet := frame[ethernet:]
	switch kind := binary.BigEndian.Uint16(frame[12:]); {
	case kind == unix.ETH_P_IP && packet[9] == unix.IPPROTO_UDP:
		return packet[ip4+udp:]
	case kind == unix.ETH_P_IPV6 && packet[6] == unix.IPPROTO_UDP && len(packet) >= ip6+udp:
		return packet[ip6+udp:]
	}
	return nil
}

// flush delivers all that has arrived, and returns how many frames the meter
// has ever had no room for.
func (m *meter) flush() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, wire := range m.wires {
		wire.flush()
		_ = wire.raw.Control(func(fd uintptr) {
			if stats, err := unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
				m.overruns.Add(int64(stats.Drops))
			}
		})
	}
	return int(m.overruns.Load())
}

func (m *meter) close() {
	for _, s := range m.streams.Range {
		s.(*Stream).halt()
	}
	m.mu.Lock()
	wires := slices.Collect(maps.Values(m.wires))
	m.wires = nil
	m.mu.Unlock()
	var closing sync.WaitGroup
	for _, wire := range wires {
		closing.Go(wire.close) // each waits out a kernel grace period
	}
	closing.Wait()
}
