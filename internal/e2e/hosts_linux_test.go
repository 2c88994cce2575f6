package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/openflow"
)

func TestHostsByAddressAreFollowed(t *testing.T) {
	t.Parallel()
	spec := lab.Ring(4).WithHost("h5", "s3", 1).WithHost("h6", "s4", 1)
	l, d := network(t, spec, groupTable("four", "239.1.1.1", "10.0.0.1", "10.0.0.2", "10.0.0.77")+groupTable("six", "ff15::1", "fd00::1", "fd00::2"))
	delivers := func(receivers ...string) {
		t.Helper()
		comesToDeliver(t, l, "h1", "239.1.1.1", receivers...)
		comesToDeliver(t, l, "h1", "ff15::1", receivers...)
	}
	// No host has said anything, so they were asked for.
	delivers("h2")
	if g := d.group("four"); len(g.Unserved) != 1 || !strings.Contains(g.Unserved[0].Reason, "10.0.0.77 has not been located") {
		t.Errorf("the absent host is not explained: %+v", g)
	}

	must(t, l.MoveHost("h2", lab.Port{Switch: "s1", Number: 9}))
	delivers("h2")
	must(t, l.MoveHost("h2", lab.Port{Switch: "s3", Number: 1}))
	delivers("h2", "h3", "h5")
	// No switch sees a port change with this move.
	must(t, l.MoveHost("h2", lab.Port{Switch: "s4", Number: 1}))
	delivers("h2", "h4", "h6")
	must(t, l.MoveHost("h1", lab.Port{Switch: "s2", Number: 9}))
	delivers("h2", "h4", "h6")

	// A host that answers no question is located by what it says.
	quiet := tapHost(t, l.Host("h3"))
	announcement := hostframe.Ask(quiet.MAC, netip.MustParseAddr("10.0.0.77"))
	copy(announcement[28:], announcement[38:42])
	quiet.send(announcement)
	comesToDeliver(t, l, "h1", "239.1.1.1", "h2", "h4", "h6", "h3", "h5")
}

// bystander is a second controller, with a connection to one switch.
type bystander struct {
	conn    *openflow.Conn
	mu      sync.Mutex
	senders map[netip.Addr]bool
}

func connectBystander(t testing.TB, l *lab.Lab, sw string, others ...string) *bystander {
	t.Helper()
	listener, err := l.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	must(t, l.SetControllers(append(others, "tcp:"+listener.Addr().String()), sw))
	nc, err := listener.Accept()
	must(t, err)
	b := &bystander{senders: map[netip.Addr]bool{}}
	b.conn, err = openflow.Accept(t.Context(), nc, openflow.Options{})
	must(t, err)
	t.Cleanup(func() { b.conn.Close() })
	go func() {
		_ = b.conn.Serve(func(m openflow.Message) { // it ends with the test
			if in, ok := m.(openflow.PacketIn); ok {
				addr, _, _ := hostframe.Sender(in.Data)
				b.mu.Lock()
				defer b.mu.Unlock()
				b.senders[addr] = true
			}
		})
	}()
	return b
}

func TestNeighbourDiscoveryIsLeftToOthers(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}),
		groupTable("four", "239.1.1.1", "10.0.0.1", "10.0.0.3")+groupTable("six", "ff15::1", "fd00::1", "fd00::3"))
	other := connectBystander(t, l, "s1", defaultTarget)
	for _, sw := range l.Spec().Switches {
		_, err := l.Ofctl("add-flow", sw.Name, "priority=0,actions=controller,normal")
		must(t, err)
	}

	for _, addr := range []netip.Addr{l.Host("h3").IPv4, l.Host("h3").IPv6} {
		listener, err := l.Host("h3").Listen("tcp", net.JoinHostPort(addr.String(), "0"))
		must(t, err)
		defer listener.Close()
		conn, err := l.Host("h1").DialContext(t.Context(), "tcp", listener.Addr().String())
		must(t, err)
		conn.Close()
		testenv.Eventually(t, patience, func() error {
			other.mu.Lock()
			defer other.mu.Unlock()
			if asker := addressFor(l.Host("h1"), addr); !other.senders[asker] || !other.senders[addr] {
				return fmt.Errorf("the other controller has heard %v, not both %v and %v", other.senders, asker, addr)
			}
			return nil
		})
	}
	labtest.Delivers(t, l, "h1", "224.0.0.251", "h2", "h3")
	labtest.Delivers(t, l, "h1", "ff02::fb", "h2", "h3")

	// What the other controller floods misplaces no host, and it gets no group to flood.
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h3")
	labtest.Delivers(t, l, "h1", "ff15::1", "h3")
	labtest.Delivers(t, l, "h2", "239.1.1.1")
	wantSame(t, "sightings", strings.Count(d.log(), " is at "), 4)
	wantSame(t, "groups", d.status().Groups, controller.GroupCounts{Installed: 2})
}
