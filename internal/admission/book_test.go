package admission_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/admission"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
)

var link = admission.Ports{admission.Out(topotest.At(1, 9))}

func newBook() *admission.Book {
	return admission.NewBook(func(admission.Port) bitrate.Rate { return 10 })
}

func want(b *admission.Book, n byte, rate bitrate.Rate, priority int) *intent.Demand {
	d := &intent.Demand{
		Stream:    flows.Stream{In: topotest.At(1, 1), Group: netip.AddrFrom4([4]byte{239, 0, 0, n})},
		Bandwidth: config.Bandwidth{Rate: rate, Priority: priority},
	}
	b.Want(d)
	return d
}

func run(b *admission.Book, d *intent.Demand) {
	b.Grant(d.Stream, link)
	b.Occupy(d.Stream, link, d.Rate, nil)
}

func ranks(t *testing.T, b *admission.Book, d *intent.Demand, want admission.Rank) {
	t.Helper()
	inRoom, limited := b.Room(d.Stream)[link[0]]
	if got := b.Rank(d.Stream, link[0]); got != want || limited != (want != admission.Free) || limited && inRoom != want {
		t.Errorf("%+v has the rank %d, and %d in its room; want %d", d.Bandwidth, got, inRoom, want)
	}
}

func TestGrantDisplacesNoMoreThanItMust(t *testing.T) {
	b := newBook()
	small, large, high := want(b, 1, 1, 0), want(b, 2, 5, 1), want(b, 3, 3, 7)
	for _, d := range []*intent.Demand{small, large, high} {
		run(b, d)
	}
	ranks(t, b, want(b, 4, 1, -1), admission.Free)
	ranks(t, b, want(b, 4, 2, 1), 0)
	ranks(t, b, want(b, 4, 3, 1), admission.Closed)
	newcomer := want(b, 4, 6, 2)
	ranks(t, b, newcomer, 1)

	b.Grant(newcomer.Stream, link)
	if got := b.Drain().Displaced; !slices.Equal(got, []admission.Displacement{{Demand: large, Port: link[0], By: newcomer}}) {
		t.Errorf("displaced: %+v", got)
	}
	ranks(t, b, newcomer, admission.Clearing)
	b.Occupy(large.Stream, nil, 5, nil)
	if ranks(t, b, newcomer, admission.Free); !b.Drain().Eased {
		t.Error("nobody is told of the room")
	}
}

func TestNobodyWaitsForAHigherPriorityThatIsWaiting(t *testing.T) {
	b := newBook()
	leaving := want(b, 1, 6, 5)
	b.Occupy(leaving.Stream, link, 6, nil)
	low, high := want(b, 2, 6, 5), want(b, 3, 6, 6)
	ranks(t, b, low, admission.Clearing)
	b.Occupy(leaving.Stream, link, 6, link)
	ranks(t, b, low, admission.Closed)
	ranks(t, b, high, admission.Clearing)
}

func TestWithheldRoomIsTakenByNobody(t *testing.T) {
	b := newBook()
	running, high := want(b, 1, 4, 0), want(b, 2, 4, 9)
	run(b, running)
	b.Withhold(link, 8)
	ranks(t, b, running, admission.Free)
	ranks(t, b, high, admission.Closed)
	b.Return(link, 8)
	ranks(t, b, high, admission.Free)
}

func TestTreesOfOneSenderShareItsRate(t *testing.T) {
	b := newBook()
	first := want(b, 1, 6, 0)
	run(b, first)
	tagged := *first
	tagged.Stream.Tag, tagged.VLAN, tagged.ForMembers = openflow.Tag(0x100a), 10, true
	b.Want(&tagged)
	ranks(t, b, &tagged, admission.Free)
	run(b, &tagged)
	b.Remove(first.Stream)
	if got := b.Usage()[link[0]]; got != (admission.Usage{Reserved: 6, Streams: 1}) {
		t.Errorf("usage: %+v", got)
	}
}

// TestBookAgainstAModel keeps its own list of the grants on one link.
func TestBookAgainstAModel(t *testing.T) {
	random, b := rand.New(rand.NewPCG(1, 1)), newBook()
	granted := map[byte]*intent.Demand{}
	for range 5000 {
		n := byte(random.IntN(8))
		d := want(b, n, bitrate.Rate(1+random.IntN(7)), random.IntN(4))
		b.Grant(d.Stream, nil)
		delete(granted, n)
		need, expected := d.Rate, admission.Closed
		for priority := 3; priority >= -1; priority-- {
			if priority < d.Priority && need <= 10 {
				expected = admission.Rank(priority)
			}
			for _, o := range granted {
				if o.Priority == priority {
					need += o.Rate
				}
			}
		}
		if need <= 10 {
			expected = admission.Free
		}
		if ranks(t, b, d, expected); expected != admission.Closed {
			b.Grant(d.Stream, link)
			granted[n] = d
		}
		for _, out := range b.Drain().Displaced {
			if delete(granted, out.Demand.Stream.Group.As4()[3]); admission.Rank(out.Demand.Priority) > expected {
				t.Fatalf("priority %d is displaced, where %d would do", out.Demand.Priority, expected)
			}
		}
		if usage := b.Usage()[link[0]]; usage.Reserved > 10 || usage.Streams != len(granted) {
			t.Fatalf("usage: %+v, with %d grants", usage, len(granted))
		}
	}
	for n := range byte(8) {
		b.Remove(want(b, n, 1, 0).Stream)
	}
	if !b.Empty() {
		t.Errorf("left over: %v", b.Usage())
	}
}
