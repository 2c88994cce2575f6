package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
)

func TestUnicastKeepsVLANsApart(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Ring(4), "[unicast]\nenabled = true\n")
	ping := func(from *lab.Namespace, to string) error {
		// The size fills the frame, which has a tag on the links.
		_, err := from.Output(t.Context(), "ping", "-c1", "-W1", "-s1472", "-Mdo", to)
		return err
	}
	reaches := func(from, to string) {
		t.Helper()
		testenv.Eventually(t, patience, func() error { return ping(l.Host(from).Namespace, l.Host(to).IPv4.String()) })
	}
	setTag := func(host, tag int) {
		vsctl(t, l, "set", "port", fmt.Sprintf("s%d-eth1", host), fmt.Sprint("tag=", tag))
	}
	apart := func(from, to string) error {
		if ping(l.Host(from).Namespace, l.Host(to).IPv4.String()) == nil {
			return fmt.Errorf("%s reaches %s", from, to)
		}
		return nil
	}

	reaches("h1", "h2")
	setTag(1, 100)
	setTag(2, 200)
	setTag(3, 100)
	testenv.Eventually(t, patience, func() error { return apart("h1", "h2") })
	reaches("h1", "h3")

	// h4 is on a trunk, so it gets every VLAN's broadcasts.
	h1, h2, h3, h4 := tapHost(t, l.Host("h1")), tapHost(t, l.Host("h2")), tapHost(t, l.Host("h3")), tapHost(t, l.Host("h4"))
	broadcast := func(from *hostWire, text string, tag ...byte) func([]byte) bool {
		from.send(slices.Concat(bytes.Repeat([]byte{0xff}, 6), from.MAC[:], tag, []byte{0x88, 0xb6}, []byte(text), make([]byte, 46)))
		return func(frame []byte) bool { return bytes.Contains(frame, []byte(text)) }
	}
	forged, inHundred, fromTrunk := broadcast(h1, "forged", 0x81, 0, 0, 200), broadcast(h1, "hundred"), broadcast(h4, "trunk", 0x81, 0, 0, 200)
	awaitFrames(t, h3, "the broadcast in VLAN 100", 1, inHundred)
	awaitFrames(t, h4, "the broadcast in VLAN 100", 1, inHundred)
	awaitFrames(t, h2, "the broadcast in VLAN 200", 1, fromTrunk)
	if n := h2.count(forged) + h4.count(forged) + h2.count(inHundred) + h3.count(fromTrunk); n > 0 {
		t.Errorf("%d frames have left their VLAN", n)
	}

	d.await("the routes are in the switches", atRest)
	d.stop(syscall.SIGKILL)
	must(t, ping(l.Host("h1").Namespace, l.Host("h3").IPv4.String()))
	must(t, apart("h1", "h2"))
	d.start()
	d.awaitNetwork(l.Spec())
	if sent := d.status().Counters.EntriesSent; sent > 0 {
		t.Errorf("a restart wrote %d entries", sent)
	}

	setTag(2, 100)
	reaches("h1", "h2")
}

func TestUnicastReachesTheBridgesOwnPort(t *testing.T) {
	t.Parallel()
	l, _ := network(t, lab.Ring(3), "[unicast]\nenabled = true\n")
	command(t, l.Namespace, "ip", "address", "add", "10.0.0.100/8", "dev", "s1")
	command(t, l.Namespace, "ip", "link", "set", "s1", "up")
	awaitPing(t, l.Host("h3"), "10.0.0.100")
}

func awaitPing(t *testing.T, from *lab.Host, address string) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		_, err := from.Output(t.Context(), "ping", "-c1", "-W1", address)
		return err
	})
}
