package flows_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
)

// policed is a mesh whose first switch has been read, and has so many meters.
type policed struct {
	*mesh
	first *device
	// afterMessage, if set, runs after each message to the first switch.
	afterMessage func()
}

func newPoliced(t *testing.T, meters uint32) *policed {
	m := newMesh(t)
	p := &policed{mesh: m, first: m.device(1)}
	p.setMeters(func(f *of.MeterFeaturesReply) { f.MaxMeters = meters })
	return p
}

func (p *policed) setMeters(change func(*of.MeterFeaturesReply)) {
	p.first.meterFeatures = simswitch.DefaultMeters()
	change(p.first.meterFeatures)
	p.first.SetMeterFeatures(p.first.meterFeatures)
	p.first.audit()
}

func (p *policed) send(b *flows.Batch) (refusals []of.Refusal) {
	for i := range b.Messages {
		if refusals = append(refusals, p.first.apply(b, i)...); p.afterMessage != nil {
			p.afterMessage()
		}
	}
	return refusals
}

// settle serves the first switch as the fabric does, until there is nothing to send. It returns how many changes that took.
func (p *policed) settle() (changes int) {
	p.t.Helper()
	for range 100 {
		if p.first.Pack(); !p.first.Dirty() {
			return changes
		}
		b := p.first.Flush()
		if changes += b.Changes; p.first.Refused(b, p.send(b)) {
			p.first.audit()
		}
	}
	p.t.Fatal("the table never comes to rest")
	return 0
}

// change takes a stream from one tree to the next, and returns that.
func (p *policed) change(old, next *flows.Tree) *flows.Tree {
	p.t.Helper()
	u := flows.Plan(old, next, p.snapshot())
	for _, steps := range [][]flows.Step{u.Prepare, u.Commit} {
		p.take(steps, u.Do)
		p.settle()
		p.sync()
	}
	p.retire(u)
	p.settle()
	return next
}

func (p *policed) remove(tree *flows.Tree) {
	p.first.Close(tree.Stream)
	p.first.Remove(tree.Version)
}

func rated(s flows.Stream, v flows.Version, rate bitrate.Rate) *flows.Tree {
	tree := newTree(s, v, via(2))
	tree.Rate = rate
	return tree
}

func nthStream(n int) flows.Stream {
	return flows.Stream{In: video.In, Group: netip.AddrFrom4([4]byte{239, 2, 2, byte(n)})}
}

// meterOf returns the meter that a stream passes, and its rate in kb/s. Both are 0 if there is none.
func (p *policed) meterOf(s flows.Stream) (of.MeterID, uint32) {
	for _, m := range p.net.Trace(p.first.Switch, s.In.Port, packet(s)).Meters {
		return m.ID, m.Bands[0].Rate
	}
	return 0, 0
}

func (p *policed) wantRate(s flows.Stream, want uint32) {
	p.t.Helper()
	p.wantServed(s, 2)
	if _, got := p.meterOf(s); got != want {
		p.t.Fatalf("%v is held to %d kb/s, want %d", s.Group, got, want)
	}
}

func (p *policed) wantUnpoliced(streams int, cause error) {
	p.t.Helper()
	if n, err := p.first.Unpoliced(); n != streams || !errors.Is(err, cause) {
		p.t.Fatalf("%d streams are unpoliced for %v, want %d for %v", n, err, streams, cause)
	}
}

func (p *policed) wantMeters(want ...of.Meter) {
	p.t.Helper()
	if got := p.first.Meters(); !reflect.DeepEqual(got, want) && len(got)+len(want) > 0 {
		p.t.Fatalf("the meters are %+v, want %+v", got, want)
	}
}

func byHand(command of.MeterCommand, id of.MeterID) of.MeterMod {
	return of.MeterMod{Command: command, Meter: of.Meter{
		ID: id, Flags: of.MeterKbps | of.MeterBurst, Bands: []of.Band{{Type: of.BandDrop, Rate: 8000, Burst: 2000}},
	}}
}

func TestARateComesChangesAndGoes(t *testing.T) {
	p := newPoliced(t, 100)
	p.afterMessage = func() {
		if id, _ := p.meterOf(video); id == 0 && len(p.served(video)) > 0 {
			t.Error("a packet passes without a meter")
		}
	}
	tree := p.change(nil, rated(video, 1, 6*bitrate.Mbps))
	p.wantRate(video, 6000)
	meters := p.first.Meters()
	tree = p.change(tree, rated(video, 2, 6*bitrate.Mbps))
	p.wantMeters(meters...)

	p.afterMessage = func() { p.wantServed(video, 2) }
	for _, step := range []struct {
		version flows.Version
		rate    bitrate.Rate
		kbps    uint32
	}{{2, 8_000_001, 8001}, {2, 0, 0}, {2, 1, 1}, {3, bitrate.Max, 1<<32 - 1}, {4, 0, 0}, {5, bitrate.Mbps, 1000}} {
		tree = p.change(tree, rated(video, step.version, step.rate))
		if p.wantRate(video, step.kbps); len(p.first.Meters()) != int(min(step.kbps, 1)) {
			t.Fatalf("at %v the meters are %+v", step.rate, p.first.Meters())
		}
	}
	p.afterMessage = nil
	p.remove(tree)
	// A tree that is given up before it is admitted has had a meter too.
	staged := rated(nthStream(1), 9, bitrate.Mbps)
	check(t, p.first.Put(staged, &staged.Hops[0]))
	p.settle()
	p.first.Remove(staged.Version)
	p.settle()
	if p.wantMeters(); p.first.Polices() {
		t.Error("the table still polices")
	}
}

// Meters that a release has left in switches are known by exactly these values.
func TestStoredMetersAreAdopted(t *testing.T) {
	for rate, burst := range map[uint32]uint32{1: 171, 6000: 1521, 10_000_000: 2_500_021} {
		p := newPoliced(t, 200_000)
		tree := p.change(nil, rated(video, 1, bitrate.Rate(rate)*bitrate.Kbps-7))
		p.wantMeters(of.Meter{ID: 200_000, Flags: of.MeterKbps | of.MeterBurst, Bands: []of.Band{{Type: of.BandDrop, Rate: rate, Burst: burst}}})
		found := p.first.restart()
		if len(found) != 1 || found[0].Rate != bitrate.Rate(rate)*bitrate.Kbps {
			t.Fatalf("found %+v, want %d kb/s", found, rate)
		}
		if !flows.Plan(rated(video, 1, found[0].Rate), tree, p.snapshot()).Empty() {
			t.Error("the rate that was configured differs from the one that was found")
		}
		check(t, p.first.Admit(tree))
		if n := p.settle(); n > 0 {
			t.Errorf("%d entries were written again", n)
		}
	}
}

func TestOnlyOurUnusedMetersAreRemoved(t *testing.T) {
	p := newPoliced(t, 100)
	p.change(nil, rated(video, 1, bitrate.Mbps))
	imitation := p.first.Meters()[0]
	imitation.ID = 2
	foreign := []of.Meter{byHand(0, 1).Meter, imitation, byHand(0, 99).Meter}
	for _, m := range foreign {
		check(t, p.first.Edit(of.MeterMod{Meter: m}))
	}
	// Somebody has pointed our flow at their own meter.
	flow := p.first.Flows()[0].FlowMod
	flow.OtherInstructions = of.UseMeter(1)
	check(t, p.first.Edit(flow))

	p.afterMessage = func() { p.wantServed(video, 2) }
	if found := p.first.restart(); len(found) != 1 || found[0].Rate != 0 {
		t.Fatalf("found %+v, want a hop without a rate", found)
	}
	p.settle()
	p.wantRate(video, 0)
	p.wantMeters(foreign...)
}

func TestAuditMendsMeters(t *testing.T) {
	for name, c := range map[string]struct {
		edits   []of.Message
		foreign int
	}{
		"deleted":  {[]of.Message{byHand(of.MeterDelete, of.MeterAll)}, 0},
		"altered":  {[]of.Message{byHand(of.MeterModify, 100)}, 0},
		"replaced": {[]of.Message{byHand(of.MeterDelete, 100), byHand(of.MeterAdd, 100)}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPoliced(t, 100)
			p.change(nil, rated(video, 1, bitrate.Mbps))
			expected := func() bool {
				return p.first.ExpectMeters()([]of.Message{*p.first.meterFeatures, of.MeterConfigReply{Meters: p.first.Meters()}})
			}
			for _, m := range c.edits {
				check(t, p.first.Edit(m))
			}
			if expected() || p.first.audit() == 0 {
				t.Fatal("the edit goes unnoticed")
			}
			p.settle()
			p.wantRate(video, 1000)
			meters := p.first.Meters()
			if !expected() || len(meters) != 1+c.foreign || c.foreign > 0 && !reflect.DeepEqual(meters[1], byHand(0, 100).Meter) {
				t.Errorf("the meters are %+v", meters)
			}
		})
	}
}

func TestAStreamPassesWithoutAMeter(t *testing.T) {
	const badInstruction = of.ErrorCode(3<<16 | 1)
	refusing := func(code of.ErrorCode, which func(of.Message) bool) func(*policed) {
		return func(p *policed) {
			p.first.Refuse(func(m of.Message) error {
				if which(m) {
					return code
				}
				return nil
			})
		}
	}
	isMeter := func(m of.Message) bool { _, ok := m.(of.MeterMod); return ok }
	usesMeter := func(m of.Message) bool { f, _ := m.(of.FlowMod); return f.OtherInstructions != "" }
	for cause, spoil := range map[error]func(*policed){
		flows.ErrNoMeters:   func(p *policed) { p.setMeters(func(f *of.MeterFeaturesReply) { f.MaxMeters = 0 }) },
		flows.ErrNoDropBand: func(p *policed) { p.setMeters(func(f *of.MeterFeaturesReply) { f.BandTypes = 1 << of.BandRemark }) },
		of.ErrOutOfMeters:   refusing(of.ErrOutOfMeters, isMeter),
		of.ErrMeterExists:   refusing(of.ErrMeterExists, isMeter),
		badInstruction:      refusing(badInstruction, usesMeter),
	} {
		t.Run(cause.Error(), func(t *testing.T) {
			p := newPoliced(t, 100)
			spoil(p)
			p.change(nil, rated(video, 1, bitrate.Mbps))
			p.afterMessage = func() { p.wantServed(video, 2) }
			p.first.RetryMeters()
			p.wantUnpoliced(1, cause)
			p.settle()
			p.wantRate(video, 0)
			p.wantUnpoliced(1, cause)
			if p.wantMeters(); p.first.HasRefusals() {
				t.Error("the tree counts as refused")
			}

			p.first.Refuse(nil)
			p.setMeters(func(*of.MeterFeaturesReply) {})
			p.first.RetryMeters()
			p.settle()
			p.wantRate(video, 1000)
			p.wantUnpoliced(0, nil)
		})
	}
}

func TestAFreedMeterGoesToAStreamThatWaits(t *testing.T) {
	p := newPoliced(t, 1)
	tree := p.change(nil, rated(video, 1, bitrate.Mbps))
	p.change(nil, rated(nthStream(1), 2, 2*bitrate.Mbps))
	p.wantUnpoliced(1, flows.ErrNoMeterLeft)
	p.remove(tree)
	p.settle()
	p.wantRate(nthStream(1), 2000)
	p.wantUnpoliced(0, nil)
}

func TestAMeterOutlastsAFlowThatCannotBeReplaced(t *testing.T) {
	p := newPoliced(t, 100)
	tree := p.change(nil, rated(video, 1, bitrate.Mbps))
	p.first.Refuse(func(m of.Message) error {
		if _, isFlow := m.(of.FlowMod); isFlow {
			return of.ErrTableFull
		}
		return nil
	})
	p.change(tree, rated(video, 1, 0))
	p.wantRate(video, 1000)
}

// Rates change while answers are late or lost, and an operator takes free ids. No stream may stop, or touch the operator's meters.
func TestPolicingUnderRandomEvents(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { policeAtRandom(newPoliced(t, 12), rand.New(rand.NewPCG(seed, 0))) })
	}
}

func policeAtRandom(p *policed, random *rand.Rand) {
	var trees []*flows.Tree
	for i := range 4 {
		trees = append(trees, p.change(nil, rated(nthStream(i), flows.Version(i+1), 0)))
	}
	foreign := map[of.MeterID]bool{}
	p.afterMessage = func() {
		for _, tree := range trees {
			if id, _ := p.meterOf(tree.Stream); foreign[id] || len(p.served(tree.Stream)) == 0 {
				p.t.Fatalf("%v has stopped, or passes the foreign meter %d", tree.Group, id)
			}
		}
		for id := range foreign {
			if !slices.ContainsFunc(p.first.Meters(), func(m of.Meter) bool { return reflect.DeepEqual(m, byHand(0, id).Meter) }) {
				p.t.Fatalf("the foreign meter %d was changed", id)
			}
		}
	}
	// answers wait in the order of the wire.
	var answers []func()
	reading := false
	for range 150 {
		switch event := random.IntN(20); {
		case event < 5:
			tree := trees[random.IntN(len(trees))]
			tree.Rate = bitrate.Rate(random.IntN(3)) * bitrate.Mbps
			check(p.t, p.first.Admit(tree))
		case event < 10:
			b := p.first.Flush()
			refusals := p.send(b)
			answers = append(answers, func() { p.first.Refused(b, refusals) })
		case event < 16 && len(answers) > 0:
			answers[0]()
			if answers = answers[1:]; len(answers) == 0 {
				p.first.Pack()
			}
		case event == 16 && !reading:
			p.first.BeginRead()
			contents := p.first.contents()
			reading, answers = true, append(answers, func() { reading = false; p.first.Load(contents) })
		case event == 17:
			answers, reading = nil, false // the connection is lost
			p.first.audit()
		case event == 18 && len(foreign) < 4:
			if id := of.MeterID(12 - random.IntN(6)); p.first.Edit(byHand(of.MeterAdd, id)) == nil {
				foreign[id] = true
			}
		}
	}
	for _, answer := range answers {
		answer()
	}
	p.settle()
	meters := len(foreign)
	for _, tree := range trees {
		p.wantRate(tree.Stream, uint32(tree.Rate/bitrate.Kbps))
		meters += int(min(tree.Rate, 1))
	}
	if p.wantUnpoliced(0, nil); len(p.first.Meters()) != meters || p.first.audit() > 0 {
		p.t.Errorf("want %d meters and no surprise, got %+v", meters, p.first.Meters())
	}
}
