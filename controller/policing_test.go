package controller_test

import (
	"context"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/openflow"
)

// auditPatience is the time within which an edit by hand is promised to be undone.
const auditPatience = 10 * time.Second

func policedVideo(rate string) string {
	toml := declare("video", video, "s1:1", "s3:1")
	if rate != "" {
		toml += fmt.Sprintf("rate = %q\n", rate)
	}
	return toml
}

// policedAt checks that the video arrives, and passes exactly these meters, written "s1 6000" for a rate in kb/s.
func (r *rig) policedAt(want ...string) error {
	trace, arrivals := r.trace("s1:1", netip.MustParseAddr(video))
	var got []string
	for _, m := range trace.Meters {
		got = append(got, fmt.Sprint(m.Switch, " ", m.Bands[0].Rate))
	}
	if err := sameSet("receivers", arrivals, []string{"s3:1"}); err != nil {
		return err
	}
	return sameSet("meters passed", got, want)
}

func operatorsMeter(command openflow.MeterCommand, id openflow.MeterID) openflow.MeterMod {
	return openflow.MeterMod{Command: command, Meter: openflow.Meter{
		ID: id, Flags: openflow.MeterKbps, Bands: []openflow.Band{{Type: openflow.BandDrop, Rate: 50_000}},
	}}
}

func TestRatesChangeWithoutLoss(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		r.start(policedVideo(""))
		if time.Sleep(auditPatience); r.net.Stats().MeterMods > 0 {
			r.t.Error("a network without rates was sent a meter")
		}
		r.keepsDelivering("s1:1", video, "s3:1")
		r.reload(policedVideo("6M") + weigh(1, 2, 1000))
		r.must(r.policedAt("s1 6000"))

		before := r.edges("video")
		r.reload(policedVideo("6M") + weigh(1, 4, 1000))
		if r.must(r.policedAt("s1 6000")); reflect.DeepEqual(r.edges("video"), before) || r.net.Stats().MeterMods != 1 {
			r.t.Errorf("the tree went from %v to %v with %d meter messages; want a move, and only the first message", before, r.edges("video"), r.net.Stats().MeterMods)
		}
		r.reload(policedVideo("2.5M"))
		r.must(r.policedAt("s1 2500"))

		reads := r.c.Status().Counters.TableReads
		if time.Sleep(auditPatience); r.c.Status().Counters.TableReads != reads {
			r.t.Error("audits find a difference where there is none")
		}
		r.reload(policedVideo(""))
		if r.must(r.policedAt()); len(r.sw(1).Meters()) > 0 {
			r.t.Errorf("meters are left: %+v", r.sw(1).Meters())
		}
	})
}

func TestMetersOutlastTheDaemon(t *testing.T) {
	// The meters' rates are rounded up to whole kilobits, and so add up to more than the port has room for.
	toml := clusterTable + policedVideo("6.0001M") + declare("audio", "239.8.8.8", "s4:1", "s3:1") +
		"rate = \"3.9999M\"\n[[link]]\nfrom = \"s3:1\"\ncapacity = \"10M\"\n"
	simulate(t, 4, ring(4), func(r *rig) {
		r.addStandby()
		r.start(toml + declare("old", "239.9.9.9", "s2:1", "s4:1") + "rate = \"1M\"\n")
		r.keepsDelivering("s1:1", video, "s3:1")
		r.start(toml)
		r.within(patience, func() error {
			if left := r.sw(2).Meters(); len(left) > 0 {
				return fmt.Errorf("the removed group's meter is left: %+v", left)
			}
			return nil
		})
		r.cluster.standby = r.newMember(toml, &r.secondDial)
		r.rest()
		before := r.sw(1).Stats().MeterMods + int(r.treeWrites.Load())
		r.takeOver(toml, true)
		r.rest()
		r.must(r.policedAt("s1 6001"))
		r.expectState("video", controller.Installed, "")
		r.expectState("audio", controller.Installed, "")
		if after := r.sw(1).Stats().MeterMods + int(r.treeWrites.Load()); after != before || r.sw(1).Stats().MeterMods != 1 {
			r.t.Errorf("the takeover wrote %d entries, and s1 has had %d meter messages; want 0 and 1", after-before, r.sw(1).Stats().MeterMods)
		}
	})
}

func TestMetersAreRestoredAndCleanedUp(t *testing.T) {
	simulate(t, 4, ring(4), func(r *rig) {
		s1, toml := r.sw(1), policedVideo("6M")
		restored := func() error { return r.policedAt("s1 6000") }
		r.start(toml)
		ours := s1.Meters()[0].ID
		s1.Restart()
		r.within(auditPatience, restored)
		r.rest()
		for _, command := range []openflow.MeterCommand{openflow.MeterModify, openflow.MeterDelete} {
			if r.must(s1.Edit(operatorsMeter(command, ours))); restored() == nil {
				r.t.Fatal("the edit had no effect")
			}
			r.within(auditPatience, restored)
		}

		// The operator takes the id that is next in turn, and the daemon has yet to hear of it.
		theirs := []openflow.Meter{operatorsMeter(0, 1).Meter, operatorsMeter(0, ours-1).Meter}
		for _, m := range theirs {
			r.must(s1.Edit(openflow.MeterMod{Meter: m}))
		}
		r.reload(toml + declare("audio", "239.9.9.9", "s1:2", "s3:2") + "rate = \"1M\"\n")
		if trace, _ := r.trace("s1:2", netip.MustParseAddr("239.9.9.9")); len(trace.Meters) != 1 || trace.Meters[0].Bands[0].Rate != 1000 {
			r.t.Errorf("the second group passes %+v", trace.Meters)
		}
		r.warnsOf()

		r.stop()
		ctx, cancel := context.WithTimeout(r.t.Context(), 5*time.Second)
		defer cancel()
		cleaned, err := controller.Cleanup(ctx, r.parse(toml), r.listen(&r.dial), controller.WithLogger(r.logger()))
		if r.must(err); cleaned[0].Meters != 2 || !reflect.DeepEqual(s1.Meters(), theirs) {
			r.t.Errorf("cleaned %+v, leaving %+v", cleaned[0], s1.Meters())
		}
	})
}

func TestASwitchWithoutMetersIsReported(t *testing.T) {
	having := func(meters uint32) func(*simswitch.Switch) {
		features := simswitch.DefaultMeters()
		features.MaxMeters = meters
		return func(s *simswitch.Switch) { s.SetMeterFeatures(features) }
	}
	for name, c := range map[string]struct {
		spoil, mend func(*simswitch.Switch)
		cause       string
	}{
		"none":    {having(0), having(100), "it has no meters; use Open vSwitch 2.10"},
		"unknown": {func(s *simswitch.Switch) { s.SetMeterFeatures(nil) }, having(100), "it has no meters"},
		"full": {
			func(s *simswitch.Switch) { having(1)(s); _ = s.Edit(operatorsMeter(openflow.MeterAdd, 1)) },
			func(s *simswitch.Switch) { _ = s.Edit(operatorsMeter(openflow.MeterDelete, 1)) },
			"all its meters are in use; delete",
		},
		"refusing": {
			func(s *simswitch.Switch) {
				s.Refuse(func(m openflow.Message) error {
					if f, _ := m.(openflow.FlowMod); f.OtherInstructions != "" {
						return openflow.ErrInvalidMeter
					}
					return nil
				})
			},
			func(s *simswitch.Switch) { s.Refuse(nil) }, "it refused a meter (invalid meter)",
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 4, ring(4), func(r *rig) {
				c.spoil(r.sw(1))
				r.start(policedVideo(""))
				r.warnsOf()
				r.keepsDelivering("s1:1", video, "s3:1")
				r.reload(policedVideo("6M"))
				want := "switch s1 forwards 1 stream without policing, so a sender can exceed its rate: " + c.cause
				for range 15 {
					if got := r.c.Status().Warnings; len(got) != 1 || !strings.HasPrefix(got[0], want) {
						r.t.Fatalf("the warnings are %q, want %q", got, want)
					}
					time.Sleep(time.Second)
				}
				r.must(r.policedAt())
				r.expectState("video", controller.Installed, "")
				if sent, logged := r.net.Stats().MeterMods, strings.Count(r.log.String(), "without holding them"); sent > 10 || logged != 1 {
					r.t.Errorf("in 15 s there were %d meter messages and %d lines in the log", sent, logged)
				}
				c.mend(r.sw(1))
				r.within(auditPatience, func() error { return r.policedAt("s1 6000") })
				r.warnsOf()
			})
		})
	}
}
