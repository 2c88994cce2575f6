package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// BenchmarkBesideRelease runs the latest release and today's build in turns on
// the same switches. Run it with -benchtime 1x, and without -race.
func BenchmarkBesideRelease(b *testing.B) {
	released, today := copyOf(b, release.Latest().Need(b).Program), copyOf(b, program(b))
	b.Run("carrier", contestants{theRelease: released, todaysBuild: today, todayUnprotected: today}.carrierLoss)
	b.Run("join", contestants{theRelease: released, todaysBuild: today}.join)
	// What protection adds has a target of its own, in BenchmarkProtectedInstall.
	b.Run("install", func(b *testing.B) {
		took, peak := contestants{theRelease: released, todayUnprotected: today}.installs(b, trialsOr(30))
		took.compare(b, "install-s", todayUnprotected, theRelease, releaseLimit)
		peak.compare(b, "peak-MB", todayUnprotected, theRelease, releaseLimit)
	})
	for _, shape := range []scaleShape{{name: "fattree", large: fatTreeLayout(8)}, {name: "mesh", large: meshLayout(200, 1, rand.New(rand.NewPCG(7, 7)))}} {
		b.Run("10000-"+shape.name, func(b *testing.B) {
			contestants{theRelease: released, todaysBuild: today}.installsSimulated(b, shape.large)
		})
	}
}

// releaseLimit is what today's build may take, over what the release takes.
const releaseLimit = 1.1

// carrierLoss widens the kite to six ways from s1 to s4, so that a daemon can mend
// five cuts, each of a link that it has no earlier failure to hold against.
func (c contestants) carrierLoss(b *testing.B) {
	ways := []int{2, 3, 7, 8, 9, 10}
	cables := [][2]int{{4, 5}, {1, 6}}
	for _, via := range ways {
		cables = append(cables, [2]int{1, via}, [2]int{via, 4})
	}
	l := labtest.Up(b, lab.Network(10, cables...))
	video := fmt.Sprintf("[[group]]\nname = \"video\"\naddress = \"%v\"\nsource = \"s1:1\"\nreceivers = [\"s4:1\", \"s5:1\", \"s6:1\"]\n", kiteVideo)
	outage := samples{}
	c.alternate(b, l, trialsOr(30), video, func(who contestant, d *daemon) {
		var cut []string
		for range len(ways) - 1 {
			d.await("rest", atRest)
			edges := d.awaitGroup("video", installed).Trees[0].Edges
			via := edges[slices.IndexFunc(edges, func(e controller.Link) bool { return e.To == "s4" })].From
			outage.add(who, milliseconds(outageOf(b, l, func() error { return l.LinkDown("s1", via) })))
			cut = append(cut, via)
		}
		for _, via := range cut {
			must(b, l.LinkUp("s1", via))
		}
	})
	outage.compare(b, "outage-ms", todaysBuild, theRelease, releaseLimit)
	outage.compare(b, "outage-ms", todayUnprotected, theRelease, releaseLimit)
}

// join times a new branch of two links, from the host's report on the wire to its first packet.
func (c contestants) join(b *testing.B) {
	const joins = 12
	l := labtest.Up(b, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}).WithHost("h4", "s1", 4))
	group, h := netip.MustParseAddr("239.1.1.1"), l.Host("h3")
	wire, delay := tapHost(b, h), samples{}
	c.alternate(b, l, trialsOr(30), "[snooping]\nfast_leave = true\n", func(who contestant, d *daemon) {
		joinGroup(b, l, group.String(), "h4")
		for range joins {
			stream, err := l.Stream(lab.Traffic{From: "h1", Group: group, Rate: outageRate})
			must(b, err)
			must(b, stream.Await(b.Context(), patience, "h4"))
			// Open vSwitch paces its revalidation, so a change that follows another closely is slower.
			time.Sleep(50*time.Millisecond + rand.N(50*time.Millisecond))
			stream.Mark() // the switches' caches may have outlived the last leave
			began := time.Now()
			must(b, h.Join(group))
			must(b, stream.Await(b.Context(), patience, h.Name))
			arrived := stream.Stop().Hosts[h.Name].First
			if arrived.Before(began) {
				b.Fatalf("%s got %v before it asked", h.Name, group)
			}
			delay.add(who, milliseconds(arrived.Sub(wire.reportSince(began))))
			must(b, h.Leave(group))
			awaitMembers(b, d, group.String(), "s1:4 IGMPv3")
			d.await("rest", atRest)
		}
		leaveGroup(b, l, group.String(), "h4")
	})
	delay.compare(b, "join-ms", todaysBuild, theRelease, releaseLimit)
}

// installs times 2,000 groups on 200 bridges from the write of the file, and takes the daemon's peak memory by then.
func (c contestants) installs(b *testing.B, rounds int) (took, peak samples) {
	random := rand.New(rand.NewPCG(7, 7))
	mesh := meshLayout(200, 1, random)
	spec := lab.Network(len(mesh.hosts), mesh.cables...)
	spec.Patch = true
	l, groups := labtest.Up(b, spec), mesh.groups(2000, 1, random)
	toml := groupTables(groups)
	took, peak = samples{}, samples{}
	c.alternate(b, l, rounds, "# no groups yet\n", func(who contestant, d *daemon) {
		start := time.Now()
		d.write(who.settings() + toml)
		d.poll("the groups", 50*time.Millisecond, func(s controller.Status) bool { return s.Groups.Installed == len(groups) })
		took.add(who, time.Since(start).Seconds())
		peak.add(who, d.peakMegabytes())
		d.wantProtection(who)
	})
	return took, peak
}

// installsSimulated times 10,000 groups, for which today's build also weighs the load and protects the links.
func (c contestants) installsSimulated(b *testing.B, l layout) {
	took, order := samples{}, []contestant{theRelease, todaysBuild}
	for range trialsOr(5) {
		for _, who := range order {
			f := newFleetOf(b, c[who], l, 10_000, "")
			took.add(who, f.install().took.Seconds())
			f.close()
		}
		slices.Reverse(order)
	}
	took.compare(b, "install-s", todaysBuild, theRelease, 1.5)
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }
