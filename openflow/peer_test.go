package openflow_test

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	of "github.com/mcastd/mcastd/openflow"
)

// peer is the switch's end of a pipe. Its tests run in synctest's simulated time.
type peer struct {
	net.Conn
	t *testing.T
}

func pipe(t *testing.T) (net.Conn, peer) {
	ours, theirs := net.Pipe()
	t.Cleanup(func() { theirs.Close() })
	return ours, peer{theirs, t}
}

// read returns a nil message once the connection has ended.
func (p peer) read() (uint32, of.Message) {
	wire := make([]byte, of.HeaderLen)
	if _, err := io.ReadFull(p, wire); err != nil {
		return 0, nil
	}
	wire = append(wire, make([]byte, binary.BigEndian.Uint16(wire[2:])-of.HeaderLen)...)
	if _, err := io.ReadFull(p, wire[of.HeaderLen:]); err != nil {
		return 0, nil
	}
	xid, m, err := of.Decode(wire)
	if err != nil {
		p.t.Error(err)
	}
	return xid, m
}

// send reports whether the connection took the messages.
func (p peer) send(xid uint32, msgs ...of.Message) bool {
	var wire []byte
	for _, m := range msgs {
		wire = must(of.Append(wire, xid, m))
	}
	_, err := p.Write(wire)
	return err == nil
}

// batch reads up to a barrier, and returns the transaction ids with the barrier's last.
func (p peer) batch() (xids []uint32) {
	for {
		xid, m := p.read()
		if xids = append(xids, xid); m == nil || m == (of.BarrierRequest{}) {
			return xids
		}
	}
}

// introduce plays a switch's part in the handshake, with answers to the requests for features, description and ports.
func (p peer) introduce(hello of.Message, answers [3][]of.Message) {
	p.read()
	p.send(0, hello)
	xids := p.batch()
	if len(xids) != len(answers)+1 {
		return
	}
	for i, msgs := range answers {
		if len(msgs) > 0 {
			p.send(xids[i], msgs...)
		}
	}
	p.send(xids[len(answers)], of.BarrierReply{})
}

func identity() [3][]of.Message {
	return [3][]of.Message{
		{of.FeaturesReply{DPID: 10}},
		{of.DescReply{Desc: of.Desc{Hardware: "Open vSwitch", Datapath: "None"}}},
		{of.PortDescReply{More: true, Ports: []of.Port{port}}, of.PortDescReply{Ports: []of.Port{{No: of.PortLocal, Name: "s1"}}}},
	}
}

// accept runs the handshake against a script. The caller closes a connection that it gets.
func accept(t *testing.T, script func(peer)) (*of.Conn, error) {
	nc, p := pipe(t)
	go script(p)
	c, err := of.Accept(t.Context(), nc, of.Options{})
	if err != nil && !errors.Is(nc.SetDeadline(time.Time{}), io.ErrClosedPipe) {
		t.Errorf("left open after %v", err)
	}
	return c, err
}

// session is a connection that is being served.
type session struct {
	*of.Conn
	t      *testing.T
	peer   peer
	events chan of.Message
	ended  chan error
}

// serve runs a test on a new session. A goroutine that outlives the test fails it.
func serve(t *testing.T, opts of.Options, test func(*testing.T, *session)) {
	synctest.Test(t, func(t *testing.T) {
		nc, p := pipe(t)
		go p.introduce(of.Hello{}, identity())
		s := &session{must(of.Accept(t.Context(), nc, opts)), t, p, make(chan of.Message, 16), make(chan error, 1)}
		defer s.Close()
		go func() {
			s.ended <- s.Serve(func(m of.Message) {
				select {
				case s.events <- m:
				case <-t.Context().Done():
				}
			})
		}()
		synctest.Wait()
		test(t, s)
	})
}

func (s *session) do(msgs ...of.Message) chan of.Result {
	result := make(chan of.Result, 2) // a second one would be a bug
	s.Do(msgs, func(r of.Result) { result <- r })
	return result
}

func (s *session) wantEnd(want error) {
	s.t.Helper()
	if err := <-s.ended; !errors.Is(err, want) {
		s.t.Errorf("ended with %q, want %q", err, want)
	}
}

func (s *session) wantAlive() {
	s.t.Helper()
	if synctest.Wait(); len(s.ended) > 0 {
		s.t.Fatalf("ended: %v", <-s.ended)
	}
}

// answerEchoes ignores all else until the connection ends.
func (p peer) answerEchoes() {
	for xid, m := p.read(); m != nil; xid, m = p.read() {
		if echo, ok := m.(of.EchoRequest); ok {
			p.send(xid, of.EchoReply(echo))
		}
	}
}
