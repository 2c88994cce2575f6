package simswitch

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// DefaultMeters returns the meter features that a switch starts with, which are those of Open vSwitch's userspace datapath.
func DefaultMeters() *openflow.MeterFeaturesReply {
	return &openflow.MeterFeaturesReply{
		MaxMeters: 1 << 18, BandTypes: 1 << openflow.BandDrop, MaxBands: 8,
		Capabilities: openflow.MeterKbps | openflow.MeterPackets | openflow.MeterBurst | openflow.MeterStats,
	}
}

// meterTable is a switch's meters. They drop nothing: a Trace tells which of them a frame passes.
type meterTable struct {
	// features is nil if the switch does not know the messages about meters.
	features *openflow.MeterFeaturesReply
	all      map[openflow.MeterID]openflow.Meter
}

// Metering is a frame's passing through a meter.
type Metering struct {
	Switch *Switch
	openflow.Meter
}

// SetMeterFeatures sets what meters the switch has. With MaxMeters 0 it has none, like Open vSwitch on an old
// kernel. With nil it refuses every message about them. Meters that it holds stay.
func (s *Switch) SetMeterFeatures(features *openflow.MeterFeaturesReply) {
	s.net.change(func() { s.meters.features = features })
}

// Meters lists the meters by id. The caller must not change their bands.
func (s *Switch) Meters() []openflow.Meter {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	return s.meters.list(openflow.MeterAll)
}

func (t *meterTable) list(id openflow.MeterID) []openflow.Meter {
	all := slices.SortedFunc(maps.Values(t.all), func(a, b openflow.Meter) int { return cmp.Compare(a.ID, b.ID) })
	return slices.DeleteFunc(all, func(m openflow.Meter) bool { return id != openflow.MeterAll && id != m.ID })
}

func (t *meterTable) report(c *session, xid uint32, request openflow.Message) error {
	if t.features == nil {
		return openflow.ErrBadMultipart
	}
	m, listing := request.(openflow.MeterConfigRequest)
	if !listing {
		c.send(xid, *t.features)
		return nil
	}
	sendParts(c, xid, t.list(m.ID), func(part []openflow.Meter, more bool) openflow.Message {
		return openflow.MeterConfigReply{More: more, Meters: part}
	})
	return nil
}

// modify calls deleted for each meter that it deletes.
func (t *meterTable) modify(m openflow.MeterMod, deleted func(openflow.MeterID)) error {
	if err := t.check(m); err != nil {
		return err
	}
	_, exists := t.all[m.ID]
	switch {
	case m.Command == openflow.MeterDelete:
		for id := range t.all {
			if m.ID == id || m.ID == openflow.MeterAll {
				delete(t.all, id)
				deleted(id)
			}
		}
		return nil
	case m.Command == openflow.MeterModify && !exists:
		return openflow.ErrUnknownMeter
	case m.Command == openflow.MeterAdd && exists:
		return openflow.ErrMeterExists
	case !exists && len(t.all) >= int(t.features.MaxMeters):
		return openflow.ErrOutOfMeters
	case t.all == nil:
		t.all = map[openflow.MeterID]openflow.Meter{}
	}
	t.all[m.ID] = m.Meter
	return nil
}

func (t *meterTable) check(m openflow.MeterMod) error {
	const units = openflow.MeterKbps | openflow.MeterPackets
	switch {
	case t.features == nil:
		return openflow.ErrBadType
	case m.Command > openflow.MeterDelete:
		return openflow.ErrBadMeterCommand
	case m.Command == openflow.MeterDelete:
		return nil
	case t.features.MaxMeters == 0, m.ID == 0, m.ID > openflow.MeterMax:
		return openflow.ErrInvalidMeter
	case len(m.Bands) == 0, len(m.Bands) > int(t.features.MaxBands):
		return openflow.ErrOutOfBands
	case m.Flags&units == units, m.Flags&units == 0:
		return openflow.ErrBadMeterFlags
	}
	for _, b := range m.Bands {
		if b.Rate == 0 {
			return openflow.ErrBadMeterRate
		}
		if t.features.BandTypes&(1<<b.Type) == 0 {
			return openflow.ErrBadBand
		}
	}
	return nil
}

// of returns the meter that a flow uses, with an ID of 0 if there is none.
func (t *meterTable) of(flow *openflow.FlowMod) (openflow.Meter, error) {
	id, _ := openflow.CutMeter(flow.OtherInstructions)
	m, exists := t.all[id]
	if id != 0 && !exists {
		return m, openflow.ErrInvalidMeter
	}
	return m, nil
}

func (s *Switch) removeFlowsOfMeter(id openflow.MeterID) {
	for _, f := range slices.Collect(s.allFlows()) {
		if used, _ := openflow.CutMeter(f.mod.OtherInstructions); used == id {
			s.removeFlow(f, openflow.RemovedDelete)
		}
	}
}
