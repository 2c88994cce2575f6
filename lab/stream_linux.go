package lab

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

const (
	streamPort = 5999
	headerSize = len(streamID{}) + 4 // then comes the packet's number
	maxRate    = 1_000_000
	maxCount   = 10_000_000
	// maxBurst is how many packets a sender that fell behind may make up for.
	maxBurst = 32
)

type streamID [8]byte

// Traffic describes a stream of numbered UDP packets.
type Traffic struct {
	From  string        // the sending host
	Group netip.Addr    // IPv4 or IPv6
	Rate  int           // packets a second; default 1,000
	Count int           // stop after so many; default and at most 10 million
	Limit time.Duration // stop after so long; default 2 minutes
	Size  int           // of the UDP payload; default 64, and at most FullSize
	TTL   int           // default 32
	// CountCopies also watches what every switch sends, for Report.Copies and AwaitOn.
	// Patch ports cannot be watched.
	CountCopies bool
}

// FullSize returns the UDP payload that makes a packet to a group 1,500 bytes long.
func FullSize(group netip.Addr) int {
	if group.Is4() {
		return 1472
	}
	return 1452
}

// Stream is traffic under way, measured on the wire of every host. Its reports
// cover the packets sent since its start, or since the last Mark or Checkpoint.
type Stream struct {
	lab     *Lab
	traffic Traffic
	id      streamID
	cancel  context.CancelFunc
	done    chan struct{}
	final   func() Report

	mu       sync.Mutex
	sent     []time.Time
	from     int // the first packet of the next report
	records  map[string][]packetRecord
	newest   map[string]int // one more than the highest number received
	copies   *copyCount     // nil unless they are counted
	overruns int
	err      error
}

// Stream starts sending. The caller ends it with Stop or Wait.
func (l *Lab) Stream(t Traffic) (*Stream, error) {
	t.Rate, t.Count, t.Limit = cmp.Or(t.Rate, 1000), cmp.Or(t.Count, maxCount), cmp.Or(t.Limit, 2*time.Minute)
	t.Size, t.TTL = cmp.Or(t.Size, 64), cmp.Or(t.TTL, 32)
	h, err := l.findHost(t.From)
	if !t.Group.IsMulticast() {
		err = errors.Join(err, fmt.Errorf("%v is not a multicast address", t.Group))
	}
	err = errors.Join(err, inRange("rate", t.Rate, 1, maxRate), inRange("count", t.Count, 1, maxCount),
		inRange("size", t.Size, headerSize, FullSize(t.Group)), inRange("TTL", t.TTL, 1, 255))
	if err != nil {
		return nil, err
	}
	if err := l.meter.watch(l.hosts); err != nil {
		return nil, err
	}
	var copies *copyCount
	if t.CountCopies {
		if copies, err = l.countCopies(); err != nil {
			return nil, err
		}
	}
	conn, err := h.openSender(t)
	if err != nil {
		return nil, fmt.Errorf("%s sending to %v: %w", h.Name, t.Group, err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), t.Limit)
	s := &Stream{
		lab: l, traffic: t, cancel: cancel, done: make(chan struct{}),
		records: map[string][]packetRecord{}, newest: map[string]int{}, copies: copies, overruns: l.meter.flush(),
	}
	_, _ = rand.Read(s.id[:]) // never fails
	s.final = sync.OnceValue(func() Report {
		defer l.meter.streams.Delete(s.id)
		return s.Checkpoint()
	})
	l.meter.streams.Store(s.id, s)
	go s.send(ctx, conn)
	return s, nil
}

// Send sends t.Count packets, 100 by default, and reports where they went.
func (l *Lab) Send(ctx context.Context, t Traffic) (Report, error) {
	t.Count = cmp.Or(t.Count, 100)
	s, err := l.Stream(t)
	if err != nil {
		return Report{}, err
	}
	defer context.AfterFunc(ctx, s.cancel)()
	return s.Wait(), ctx.Err()
}

func inRange(what string, value, least, most int) error {
	if value < least || value > most {
		return fmt.Errorf("%s %d: use %d to %d", what, value, least, most)
	}
	return nil
}

func (h *Host) openSender(t Traffic) (conn *net.UDPConn, err error) {
	err = h.Do(func() error {
		index, err := h.index()
		if err != nil {
			return err
		}
		source := h.IPv6
		if t.Group.Is4() {
			source = h.IPv4
		}
		if conn, err = net.ListenUDP("udp", udpAddr(source, 0)); err != nil {
			return err
		}
		if t.Group.Is4() {
			err = ipv4.NewPacketConn(conn).SetMulticastTTL(t.TTL)
		} else {
			err = ipv6.NewPacketConn(conn).SetMulticastHopLimit(t.TTL)
		}
		opts := optionsOf(conn, t.Group)
		if err = errors.Join(err, opts.SetMulticastInterface(&net.Interface{Index: index}), opts.SetMulticastLoopback(false)); err != nil {
			conn.Close()
		}
		return err
	})
	return conn, err
}

func (s *Stream) interval() time.Duration { return time.Second / time.Duration(s.traffic.Rate) }

func (s *Stream) send(ctx context.Context, conn *net.UDPConn) {
	defer close(s.done)
	defer s.cancel()
	defer conn.Close()
	payload := make([]byte, s.traffic.Size)
	copy(payload, s.id[:])
	to := netip.AddrPortFrom(s.traffic.Group, streamPort)
	slack := max(maxBurst*s.interval(), 2*time.Millisecond)
	due := time.Now()
	for number := range s.traffic.Count {
		if wait := time.Until(due); wait > 0 {
			select {
			case <-ctx.Done():
			case <-time.After(wait):
			}
		} else if -wait > slack {
			due = time.Now()
		}
		if ctx.Err() != nil && number > 0 {
			return
		}
		due = due.Add(s.interval())
		binary.BigEndian.PutUint32(payload[len(s.id):], uint32(number))
		s.mu.Lock()
		s.sent = append(s.sent, time.Now())
		if _, err := conn.WriteToUDPAddrPort(payload, to); err != nil {
			s.err = err
		}
		s.mu.Unlock()
	}
}

// recordOf returns nil for a packet that was never sent.
func (s *Stream) recordOf(host string, number int) *packetRecord {
	if number < 0 || number >= len(s.sent) {
		return nil
	}
	if missing := number + 1 - len(s.records[host]); missing > 0 {
		s.records[host] = append(s.records[host], make([]packetRecord, missing)...)
	}
	return &s.records[host][number]
}

func (s *Stream) arrived(host string, number int, to [6]byte, at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch f := s.recordOf(host, number); {
	case f == nil:
	case to != ethernetAddress(s.traffic.Group):
		f.misaddressed++
	default:
		f.copies++
		f.at = cmp.Or(f.at, at.UnixNano())
		s.newest[host] = max(s.newest[host], number+1)
	}
}

func (s *Stream) accepted(host string, number int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.recordOf(host, number); f != nil {
		f.accepted++
	}
}

// Sent returns how many packets have left since the stream started.
func (s *Stream) Sent() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sent)
}

// Await returns once each host has received a packet that was sent after the
// call, or names those that have not when the time is up.
func (s *Stream) Await(ctx context.Context, within time.Duration, hosts ...string) error {
	before := s.Sent()
	return poll(ctx, within, func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		waiting := slices.DeleteFunc(slices.Clone(hosts), func(h string) bool { return s.newest[h] > before })
		if len(waiting) > 0 {
			return fmt.Errorf("%v from %s does not reach %s", s.traffic.Group, s.traffic.From, strings.Join(waiting, ", "))
		}
		return nil
	})
}

// Mark leaves the packets sent so far out of later reports.
func (s *Stream) Mark() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.from = len(s.sent)
}

// Checkpoint reports on the packets sent so far, once they have had time to
// arrive, and leaves them out of later reports. The stream goes on.
func (s *Stream) Checkpoint() Report {
	s.mu.Lock()
	from, to := s.from, len(s.sent)
	s.from = to
	s.mu.Unlock()
	s.settle(from, to)

	overruns := s.lab.meter.flush()
	for _, h := range s.lab.hosts {
		h.flush(s.traffic.Group)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r := Report{From: s.traffic.From, Group: s.traffic.Group, Sent: to - from, Hosts: map[string]Reception{}, Err: s.err}
	if overruns > s.overruns {
		r.Err = errors.Join(r.Err, fmt.Errorf("the lab's own capture dropped %d frames", overruns-s.overruns))
	}
	s.overruns, s.err = overruns, nil
	for _, h := range s.lab.hosts {
		records := s.records[h.Name]
		r.Hosts[h.Name] = summarise(s.sent[from:to], records[min(from, len(records)):], s.interval())
	}
	if s.copies != nil {
		r.Copies = s.copies.most(from, to)
	}
	return r
}

// settle waits for packets under way: briefly once every host that got any has
// the last, or all of a counted stream, and otherwise until none has come for a good while.
func (s *Stream) settle(from, to int) {
	const step, brief, long, most = 10 * time.Millisecond, 5, 50, 500 // in steps, which stretch if this process stalls
	time.Sleep(min(s.lab.flightTime(), most*step))
	for steps, quiet, before := 0, 0, 0; steps < most; steps++ {
		time.Sleep(step)
		s.lab.meter.flush()
		progress, complete := s.progress(from, to)
		if quiet++; progress != before {
			quiet, before = 0, progress
		}
		if quiet >= long || quiet >= brief && complete {
			return
		}
	}
}

// progress grows as packets numbered below to arrive.
func (s *Stream) progress(from, to int) (progress int, complete bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	complete = true
	for host, newest := range s.newest {
		if newest <= from {
			continue
		}
		reached := min(newest, to)
		// A controller holds a new source's first packets, so in a counted stream the last can overtake them.
		if s.traffic.Count < maxCount {
			for _, f := range s.records[host][from:reached] {
				if f.copies == 0 {
					reached--
				}
			}
		}
		progress += reached
		complete = complete && reached == to
	}
	return progress, complete && progress > 0
}

func (s *Stream) halt() {
	s.cancel()
	<-s.done
}

// Stop stops sending, and reports once the last packets have had time to arrive.
// Further calls return the same report.
func (s *Stream) Stop() Report {
	s.halt()
	return s.final()
}

// Wait is Stop once the stream has reached its Count or Limit.
func (s *Stream) Wait() Report {
	<-s.done
	return s.final()
}
