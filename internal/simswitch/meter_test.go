package simswitch_test

import (
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
)

func dropAbove(command of.MeterCommand, id of.MeterID, rates ...uint32) of.MeterMod {
	m := of.MeterMod{Command: command, Meter: of.Meter{ID: id, Flags: of.MeterKbps | of.MeterBurst}}
	for _, rate := range rates {
		m.Bands = append(m.Bands, of.Band{Type: of.BandDrop, Rate: rate, Burst: 501})
	}
	return m
}

func (s scenario) meters(t *testing.T) {
	features, simulated := s.s1.do(of.MeterFeaturesRequest{})[0].(of.MeterFeaturesReply), *simswitch.DefaultMeters()
	last := of.MeterID(features.MaxMeters)
	if simulated.MaxMeters = features.MaxMeters; features != simulated { // the number differs between versions
		t.Errorf("the features are %+v, want %+v", features, simulated)
	}
	with := func(change func(*of.MeterMod)) of.MeterMod {
		m := dropAbove(of.MeterAdd, 9, 1000)
		change(&m)
		return m
	}
	metered := of.FlowMod{Cookie: 1, Priority: 1, Actions: actions(out(1)), OtherInstructions: of.UseMeter(last)}
	dropping := of.FlowMod{Cookie: 2, Priority: 2, OtherInstructions: of.UseMeter(1)}
	for _, c := range []struct {
		msg  of.Message
		want error
	}{
		{dropAbove(of.MeterAdd, 1, 1000), nil},
		{dropAbove(of.MeterAdd, last, 1000), nil},
		{metered, nil},
		{dropping, nil},
		{dropAbove(of.MeterModify, last, 6000), nil},
		{dropAbove(of.MeterAdd, 1, 2000), of.ErrMeterExists},
		{dropAbove(of.MeterModify, 9, 2000), of.ErrUnknownMeter},
		{dropAbove(of.MeterDelete, 9), nil},
		{dropAbove(of.MeterAdd, 0, 1000), of.ErrInvalidMeter},
		{dropAbove(of.MeterAdd, of.MeterMax+1, 1000), of.ErrInvalidMeter},
		{dropAbove(of.MeterAdd, 9, 0), of.ErrBadMeterRate},
		{dropAbove(of.MeterAdd, 9), of.ErrOutOfBands},
		{dropAbove(of.MeterAdd, 9, 1, 2, 3, 4, 5, 6, 7, 8, 9), of.ErrOutOfBands},
		{dropAbove(9, 9, 1000), of.ErrBadMeterCommand},
		{with(func(m *of.MeterMod) { m.Flags |= of.MeterPackets }), of.ErrBadMeterFlags},
		{with(func(m *of.MeterMod) { m.Bands[0].Type = of.BandRemark }), of.ErrBadBand},
		{of.FlowMod{Cookie: 3, Priority: 1, OtherInstructions: of.UseMeter(9)}, of.ErrInvalidMeter},
	} {
		var got error
		for _, refusal := range s.s1.try(c.msg).Refused {
			got = refusal.Error
		}
		if !errors.Is(got, c.want) {
			t.Errorf("%+v: got %v, want %v", c.msg, got, c.want)
		}
	}
	want := []of.Meter{dropAbove(0, last, 6000).Meter}
	if got := s.s1.do(of.MeterConfigRequest{ID: last})[0].(of.MeterConfigReply).Meters; !reflect.DeepEqual(got, want) {
		t.Errorf("read %+v, want %+v", got, want)
	}
	if s.s1.digest() != must(of.Encode(metered)).Digest()+must(of.Encode(dropping)).Digest() {
		t.Errorf("flows with meters are not reported as they were sent: %+v", s.s1.flows(everyFlow))
	}
	if s.s1.do(dropAbove(of.MeterDelete, last)); !slices.Equal(s.s1.cookies(everyFlow), []uint64{2}) {
		t.Errorf("after a meter's deletion the flows are %v, want only the other meter's", s.s1.cookies(everyFlow))
	}

	const many = 3000 // more than one reply holds
	var adds []of.Message
	for id := range of.MeterID(many - 1) {
		adds = append(adds, dropAbove(of.MeterAdd, id+2, 1000))
	}
	s.s1.do(adds...)
	count := func() int {
		return len(s.s1.do(of.MeterConfigRequest{ID: of.MeterAll})[0].(of.MeterConfigReply).Meters)
	}
	before := count()
	if s.s1.do(dropAbove(of.MeterDelete, of.MeterAll)); before != many || count() != 0 {
		t.Errorf("%d meters, and %d after deleting all; want %d and 0", before, count(), many)
	}
}
