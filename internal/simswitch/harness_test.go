package simswitch_test

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
)

const patience = 20 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// client is the controller's end of a connection.
type client struct {
	*of.Conn
	t      testing.TB
	events chan of.Message
	ended  chan struct{}
}

// controller accepts switches until the test ends.
type controller struct {
	t       testing.TB
	addr    string
	clients chan *client
}

func listen(t testing.TB, network, addr string) *controller {
	t.Helper()
	l := must(net.Listen(network, addr))
	ctl := &controller{t: t, addr: l.Addr().String(), clients: make(chan *client, 2000)}
	var tasks sync.WaitGroup
	tasks.Go(func() {
		for {
			nc, err := l.Accept()
			if err != nil {
				return
			}
			tasks.Go(func() { ctl.serve(nc) })
		}
	})
	t.Cleanup(func() {
		l.Close()
		tasks.Wait()
	})
	return ctl
}

func (ctl *controller) serve(nc net.Conn) {
	conn, err := of.Accept(ctl.t.Context(), nc, of.Options{})
	if err != nil {
		return // a test that wanted it times out in next
	}
	defer context.AfterFunc(ctl.t.Context(), func() { conn.Close() })()
	c := &client{Conn: conn, t: ctl.t, events: make(chan of.Message, 256), ended: make(chan struct{})}
	defer close(c.ended)
	ctl.clients <- c
	_ = conn.Serve(func(m of.Message) {
		select {
		case c.events <- m:
		case <-ctl.t.Context().Done():
		}
	})
}

func receive[T any](t testing.TB, ch <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-ch:
	case <-time.After(patience):
		t.Fatalf("no %T within %v", v, patience)
	}
	return v
}

func (ctl *controller) next() *client { return receive(ctl.t, ctl.clients) }

func (c *client) try(msgs ...of.Message) of.Result {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	r := c.Request(ctx, msgs...)
	if r.Err != nil {
		c.t.Fatal(r.Err)
	}
	return r
}

// do sends messages that the switch must accept, and returns its replies.
func (c *client) do(msgs ...of.Message) []of.Message {
	c.t.Helper()
	r := c.try(msgs...)
	for _, refusal := range r.Refused {
		c.t.Fatalf("%+v: %v", msgs[refusal.Index], refusal.Error)
	}
	return r.Replies
}

// expect returns the next event, which must be a T. Open vSwitch's own notices are passed over.
func expect[T of.Message](c *client) T {
	c.t.Helper()
	for {
		switch m := receive(c.t, c.events).(type) {
		case T:
			return m
		case of.Unknown:
		default:
			c.t.Fatalf("got %T %+v, want a %T", m, m, *new(T))
		}
	}
}

func newNetwork(t testing.TB, opts simswitch.Options) *simswitch.Network {
	n := simswitch.New(opts)
	t.Cleanup(n.Close)
	return n
}

func attach(t testing.TB, s *simswitch.Switch) (*controller, *client) {
	ctl := listen(t, "tcp", "127.0.0.1:0")
	s.Connect(ctl.addr)
	return ctl, ctl.next()
}

func edit(t testing.TB, s *simswitch.Switch, msgs ...of.Message) {
	t.Helper()
	for _, m := range msgs {
		if err := s.Edit(m); err != nil {
			t.Fatalf("%v: %+v: %v", s, m, err)
		}
	}
}

func actions(list ...of.Action) []of.Action { return list }

func out(no of.PortNo) of.Action { return of.Output{Port: no} }

func allGroup(id of.GroupID, ports ...of.PortNo) of.GroupMod {
	m := of.GroupMod{ID: id}
	for _, no := range ports {
		m.Buckets = append(m.Buckets, of.Bucket{Actions: actions(out(no))})
	}
	return m
}

func toAddress(addr string) of.Match {
	return of.Match{EthType: 0x0800, IPDst: netip.MustParseAddr(addr)}
}

var groupMAC = of.MAC{1, 0, 0x5e, 1, 1, 1}

// udp returns a frame from 10.0.0.1 to an IPv4 address.
func udp(addr string) []byte {
	frame := append(groupMAC[:], 2, 0, 0, 0, 0, 1, 8, 0, 0x45, 0, 0, 46, 0, 0, 0, 0, 9, 17, 0, 0, 10, 0, 0, 1)
	frame = append(frame, netip.MustParseAddr(addr).AsSlice()...)
	return append(append(frame, 0, 9, 0, 9, 0, 26), make([]byte, 20)...)
}
