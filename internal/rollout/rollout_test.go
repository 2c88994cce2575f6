package rollout_test

import (
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/rollout"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func triangle(t *testing.T) *rig { return newRig(t, 3, [2]int{1, 2}, [2]int{1, 3}, [2]int{3, 2}) }
func fork(t *testing.T) *rig     { return newRig(t, 3, [2]int{1, 2}, [2]int{1, 3}) }

var none openflow.MAC

func TestNewStreamIsAdmittedOnceEverySwitchHasItsHop(t *testing.T) {
	r := fork(t)
	r.want(2, 3)
	r.install(schedule.Change)
	r.ledger("1>2", "1>3")
	if r.answerAll(3); r.admitted() != none || r.Busy() != 1 {
		t.Errorf("before s3 has answered, %v is admitted and %d trees are busy", r.admitted(), r.Busy())
	}
	if r.answerAll(); r.admitted() != r.Stream(video).Live.Tree.Version.MAC() || r.Busy() != 0 {
		t.Errorf("%v is admitted and %d trees are busy", r.admitted(), r.Busy())
	}
}

func TestNewStreamLeavesAStalledSwitchBehindUnlessItTakesAnothersPackets(t *testing.T) {
	r := fork(t)
	r.SetCondition(3, rollout.Stalled)
	r.want(2, 3)
	r.install(schedule.Change)
	if r.answerAll(3); r.admitted() == none {
		t.Error("the stream waits for s3")
	}
	r.needs(schedule.Join)

	successor := *r.Stream(video).Demand
	successor.Stream.Source = netip.MustParseAddr("10.0.0.1")
	r.Want(&successor)
	s := r.Stream(successor.Stream)
	j := r.NewJob(s, schedule.Change)
	r.Install(j, r.solve(j))
	if r.answerAll(3); s.Live != nil {
		t.Error("the stream for one sender has taken over before s3 has it")
	}
}

func TestRerouteFlipsAfterAPauseAndRetiresAfterTheGrace(t *testing.T) {
	r := triangle(t)
	r.deliver(2)
	old := r.admitted()
	r.net.Weigh(1, 2, 10)
	r.follow()
	r.needs(schedule.Change)
	r.install(schedule.Change)
	r.ledger("1>2", "1>3", "3>2")
	r.answerAll()
	r.wait(schedule.FlipPause - schedule.Tick)
	if r.answerAll(); r.admitted() != old {
		t.Fatal("flipped during the pause")
	}
	// The grace runs from the first switch's answer.
	r.wait(2 * grace)
	if r.answerAll(); r.admitted() == old {
		t.Fatal("never flipped")
	}
	r.wait(grace - schedule.Tick)
	r.answerAll()
	r.holds(2, 2, 1)
	r.wait(schedule.Tick)
	r.answerAll()
	r.holds(1, 1, 1)
	r.ledger("1>3", "3>2")
}

func TestChangeInPlaceStartsFromWhatIsWanted(t *testing.T) {
	r := fork(t)
	r.deliver(1)
	version := r.admitted()
	for _, receivers := range [][]int{{1, 3}, {1, 2, 3}} {
		r.want(receivers...)
		r.install(schedule.Join)
		r.answerAll(3)
	}
	r.holds(1, 1, 0)
	if s := r.Stream(video); !s.Unconfirmed() || s.Flipping() || r.admitted() != version {
		t.Errorf("unconfirmed: %v, flipping: %v, version %v after %v", s.Unconfirmed(), s.Flipping(), r.admitted(), version)
	}
	r.answerAll()
	r.holds(1, 1, 1)
}

func TestLinkIsInTheLedgerUntilItsSwitchHasLetGo(t *testing.T) {
	r := fork(t)
	r.deliver(2, 3)
	r.want(2)
	r.install(schedule.Join)
	r.answerAll(1)
	r.ledger("1>2", "1>3")
	r.answerAll()
	r.ledger("1>2")
}

func TestFailureOfAnUnconfirmedLinkIsRepaired(t *testing.T) {
	r := triangle(t)
	r.deliver(1)
	r.want(1, 2)
	r.install(schedule.Join)
	r.Drain()
	r.net.Cut(1, 2)
	r.follow()
	r.needs(schedule.Repair)
}

func TestOutdatedJobIsDoneAgain(t *testing.T) {
	for name, outdate := range map[string]func(*rig){
		"a link fails":         func(r *rig) { r.net.Cut(1, 2) },
		"a switch disconnects": func(r *rig) { r.net.Disconnect(2) },
		"the policy changes": func(r *rig) {
			d := *r.Stream(video).Demand
			d.Policy.MaxFanout = 1
			r.Want(&d)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := triangle(t)
			r.want(2)
			j := r.NewJob(r.Stream(video), schedule.Review)
			outdate(r)
			r.follow()
			r.Install(j, r.solve(j))
			r.needs(schedule.Review)
			r.ledger()
		})
	}
}

func TestUnconfirmedBranchGoesRoundASwitch(t *testing.T) {
	for _, c := range []rollout.Condition{rollout.Stalled, rollout.Disconnected} {
		r := newRig(t, 5, [2]int{1, 2}, [2]int{2, 3}, [2]int{1, 4}, [2]int{4, 5}, [2]int{5, 3})
		r.deliver(1)
		version := r.admitted()
		r.want(1, 3)
		r.install(schedule.Join)
		r.answerAll(2)
		if r.Drain(); c == rollout.Disconnected {
			r.net.Disconnect(2)
			r.follow()
		}
		r.SetCondition(2, c)
		r.needs(schedule.Join)
		r.install(schedule.Join)
		r.answerAll(2)
		r.ledger("1>4", "4>5", "5>3")
		if r.admitted() != version || r.Busy() != 0 {
			t.Errorf("condition %d: version %v after %v, with %d trees busy", c, r.admitted(), version, r.Busy())
		}
	}
}

func TestRefusedRerouteKeepsTheOldTreeAndIsTriedEverLater(t *testing.T) {
	r := triangle(t)
	r.deliver(2)
	old := r.admitted()
	r.switches[3].SetLimits(simswitch.NoLimit, 0)
	r.net.Weigh(1, 2, 10)
	r.follow()
	for _, backoff := range []time.Duration{1, 2, 4, 8, 8} {
		r.install(schedule.Review)
		r.answerAll()
		r.needs(schedule.Review)
		r.install(schedule.Review)
		r.answerAll()
		if refusal := r.Refusal(r.Stream(video), nil); r.admitted() != old || !strings.Contains(refusal, "switch s3 refused") {
			t.Fatalf("version %v after %v, with the refusal %q", r.admitted(), old, refusal)
		}
		r.holds(1, 1, 0)
		r.wait(backoff*time.Second - schedule.Tick)
		r.needs(schedule.None)
		r.wait(schedule.Tick)
		r.needs(schedule.Review)
	}
}

func TestRefusedEntranceLeavesNothingBehind(t *testing.T) {
	r := fork(t)
	r.switches[1].SetLimits(0, simswitch.NoLimit)
	r.deliver(2)
	r.holds(0, 0, 0)
	r.ledger()
	r.wait(schedule.FirstRetry)
	if rejected := r.Drain().Rejected; len(rejected) != 1 {
		t.Errorf("rejected: %v", rejected)
	}
}

type silence struct{}

func (silence) Sound(time.Time, topology.Endpoint) {}
func (silence) Echoed(topology.Endpoint) bool      { return false }

func (silence) Expect(time.Time, topology.Endpoint) topology.Signs {
	return topology.Signs{Reached: true}
}

func TestTreeIsAdoptedAndLeftoversAreRemoved(t *testing.T) {
	r := triangle(t)
	r.deliver(2)
	version := r.admitted()
	r.net.Weigh(1, 2, 10)
	r.follow()
	r.install(schedule.Change)
	r.answerAll()
	r.holds(2, 2, 1)

	adopter := r.inherit()
	if r.want(2); r.NewJob(r.Stream(video), schedule.Change) != nil {
		t.Error("a job may overwrite the inherited tree")
	}
	for range 2 * grace / schedule.Tick {
		r.wait(schedule.Tick)
		adopter.Tick()
	}
	r.answerAll()
	r.holds(1, 1, 0)
	r.ledger("1>2")
	if found := r.Drain().Found; len(found) != 1 || found[0].Version.MAC() != version || r.admitted() != version || r.Busy()+adopter.Busy() != 0 {
		t.Errorf("found %v, with %v admitted and %d trees busy", found, r.admitted(), r.Busy())
	}
}

func TestNothingIsLeftAfterAnySequence(t *testing.T) {
	links := [][2]int{{1, 2}, {1, 3}, {2, 3}, {2, 4}, {3, 5}, {4, 5}, {1, 5}}
	for seed := range uint64(200) {
		r, random := newRig(t, 5, links...), rand.New(rand.NewPCG(seed, 0))
		r.want(4)
		for range 80 {
			dpid, link := openflow.DPID(1+random.IntN(5)), links[random.IntN(len(links))]
			switch random.IntN(9) {
			case 0:
				r.want(1+random.IntN(2), 3+random.IntN(3))
			case 1:
				r.net.Weigh(link[0], link[1], float64(1+random.IntN(9)))
				r.follow()
			case 2, 3:
				r.install(schedule.Urgency(random.IntN(int(schedule.None))))
			case 4:
				r.SetCondition(dpid, rollout.Condition(random.IntN(2)))
			case 5:
				r.switches[dpid].SetLimits(simswitch.NoLimit, []int{simswitch.NoLimit, simswitch.NoLimit, 0, 1}[random.IntN(4)])
			case 6:
				r.wait(time.Duration(random.IntN(40)) * schedule.Tick)
			default:
				r.answerAll(dpid)
			}
			for live, i := r.Stream(video).Live, 1; live != nil && i < len(live.Tree.Hops); i++ {
				h := &live.Tree.Hops[i]
				if from := live.Tree.Hops[h.Parent].Switch; !r.InUse(topotest.At(int(from), int(h.Via))) {
					t.Fatalf("seed %d: the link from %v to %v is not in the ledger", seed, from, h.Switch)
				}
			}
		}
		r.Remove(r.Stream(video), random.IntN(2) == 0)
		r.wait(grace)
		r.answerAll()
		r.ledger()
		if r.holds(0, 0, 0, 0, 0); r.Busy() != 0 || r.admitted() != none || t.Failed() {
			t.Fatalf("seed %d: %d trees are busy, and %v is admitted", seed, r.Busy(), r.admitted())
		}
	}
}
