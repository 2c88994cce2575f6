package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
)

// A new source's switch goes from asking the daemon, to its first tree, to the tree with the join,
// while its datapath follows some milliseconds behind.
func TestJoinAsASourceStartsLeavesNoGap(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{1, 3}).WithHost("h4", "s1", 9), "")
	from, late := tapHost(t, l.Host("h1")), tapHost(t, l.Host("h3"))
	earlier := map[string]*hostWire{"s2:1": tapHost(t, l.Host("h2")), "s1:9": tapHost(t, l.Host("h4"))}
	const packets = 30
	for round := range byte(60) {
		group := netip.AddrFrom4([4]byte{239, 1, 1, round})
		frame := func(number int) []byte { return hostframe.Data(from.Addr, group, []byte{byte(number)}) }
		copies := func(w *hostWire, number int) int {
			want := frame(number)
			return w.count(func(f []byte) bool { return bytes.Equal(f, want) })
		}
		// wantFrom wants each packet once, from the first on.
		wantFrom := func(w *hostWire, first int) {
			testenv.Eventually(t, patience, func() error {
				for number := first; number < packets; number++ {
					if n := copies(w, number); n != 1 {
						return fmt.Errorf("%s at %s: the stream starts with packet %d, and has %d copies of %d", group, w.Addr, first, n, number)
					}
				}
				return nil
			})
		}
		port := []string{"", "s2:1", "s1:9"}[round%3]
		early := earlier[port]
		if early != nil {
			early.send(early.Join(membership.IGMPv3, group))
			awaitMembers(t, d, group.String(), port+" IGMPv3")
		}
		for number := range packets {
			from.send(frame(number))
			if number == int(round/3%5) {
				late.send(late.Join(membership.IGMPv3, group))
			}
			time.Sleep(500 * time.Microsecond)
		}
		testenv.Eventually(t, patience, func() error {
			if from.send(frame(packets)); copies(late, packets) == 0 {
				return errors.New("the stream does not reach the host that joined")
			}
			return nil
		})
		first := 0
		for copies(late, first) == 0 {
			first++
		}
		wantFrom(late, first)
		if early != nil {
			wantFrom(early, 0)
		}
	}
}
