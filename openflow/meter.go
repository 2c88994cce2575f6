package openflow

import "strings"

// MeterID numbers a meter, from 1 to the switch's MaxMeters.
type MeterID uint32

// Reserved meter ids.
const (
	MeterMax MeterID = 0xffff0000
	MeterAll MeterID = 0xffffffff
)

// MeterCommand says what a MeterMod does.
type MeterCommand uint16

// Meter commands. Deleting a meter deletes the flows that use it.
const (
	MeterAdd MeterCommand = iota
	MeterModify
	MeterDelete
)

// MeterFlags are a meter's options, or those that a switch supports.
type MeterFlags uint16

// Flags of MeterFlags.
const (
	MeterKbps MeterFlags = 1 << iota
	MeterPackets
	MeterBurst
	MeterStats
)

// BandType says what a band does to the packets above its rate.
type BandType uint16

// Band types.
const (
	BandDrop BandType = iota + 1
	BandRemark
)

// Band is one rate of a meter. With MeterKbps, Rate is in kilobits a second and Burst in kilobits.
type Band struct {
	Type        BandType
	Rate, Burst uint32
	// Argument is what follows, in wire form: zeros for BandDrop.
	Argument [4]byte
}

// Meter is an installed meter.
type Meter struct {
	Flags MeterFlags
	ID    MeterID
	Bands []Band
}

const (
	meterLen = 8
	bandLen  = 16
)

func (m Meter) append(b []byte) []byte {
	b = be.AppendUint32(be.AppendUint16(b, uint16(m.Flags)), uint32(m.ID))
	for _, band := range m.Bands {
		b = be.AppendUint16(be.AppendUint16(b, uint16(band.Type)), bandLen)
		b = append(be.AppendUint32(be.AppendUint32(b, band.Rate), band.Burst), band.Argument[:]...)
	}
	return b
}

func decodeMeter(r *reader) Meter {
	return Meter{Flags: MeterFlags(r.u16()), ID: MeterID(r.u32()), Bands: decodeList(r, decodeBand)}
}

// decodeBand leaves out the data of an experimenter's band.
func decodeBand(outer *reader) Band {
	r := reader{b: outer.record(2, bandLen)}
	return Band{Type: BandType(be.Uint16(r.take(4))), Rate: r.u32(), Burst: r.u32(), Argument: [4]byte(r.take(4))}
}

// MeterMod changes the meter table (7.3.4.4).
type MeterMod struct {
	Command MeterCommand
	Meter
}

func (m MeterMod) appendBody(b []byte) ([]byte, uint8) {
	return m.append(be.AppendUint16(b, uint16(m.Command))), typeMeterMod
}

// MeterConfigRequest reads one meter, or MeterAll (7.3.5.13).
type MeterConfigRequest struct{ ID MeterID }

func (m MeterConfigRequest) appendBody(b []byte) ([]byte, uint8) {
	return pad(be.AppendUint32(appendPart(b, partMeterConfig, false), uint32(m.ID)), 4), typeMultipartRequest
}

// MeterConfigReply answers a MeterConfigRequest.
type MeterConfigReply struct {
	More   bool // another part follows
	Meters []Meter
}

func (m MeterConfigReply) appendBody(b []byte) ([]byte, uint8) {
	b = appendPart(b, partMeterConfig, m.More)
	for _, meter := range m.Meters {
		start := len(b)
		b = putLen(meter.append(pad(b, 2)), start, start)
	}
	return b, typeMultipartReply
}

func decodeMeterConfig(outer *reader) Meter {
	r := reader{b: outer.record(0, meterLen)}
	r.skip(2)
	m := decodeMeter(&r)
	outer.finish(&r)
	return m
}

// MeterFeaturesRequest asks what meters a switch has (7.3.5.14).
type MeterFeaturesRequest struct{}

func (MeterFeaturesRequest) appendBody(b []byte) ([]byte, uint8) {
	return appendPart(b, partMeterFeatures, false), typeMultipartRequest
}

// MeterFeaturesReply answers a MeterFeaturesRequest.
type MeterFeaturesReply struct {
	MaxMeters uint32
	// BandTypes has the bit 1<<t set for each BandType t.
	BandTypes           uint32
	Capabilities        MeterFlags
	MaxBands, MaxColors uint8
}

func (m MeterFeaturesReply) appendBody(b []byte) ([]byte, uint8) {
	b = be.AppendUint32(be.AppendUint32(appendPart(b, partMeterFeatures, false), m.MaxMeters), m.BandTypes)
	return append(be.AppendUint32(b, uint32(m.Capabilities)), m.MaxBands, m.MaxColors, 0, 0), typeMultipartReply
}

func decodeMeterFeatures(r *reader) MeterFeaturesReply {
	return MeterFeaturesReply{MaxMeters: r.u32(), BandTypes: r.u32(), Capabilities: MeterFlags(r.u32()), MaxBands: r.u8(), MaxColors: r.take(3)[0]}
}

// meterInstruction is the type and length of the instruction, which the meter's id follows.
const (
	meterInstruction    = "\x00\x06\x00\x08"
	meterInstructionLen = 8
)

// UseMeter returns the instruction that sends a packet through a meter before
// the flow's actions, for the start of FlowMod.OtherInstructions.
func UseMeter(id MeterID) string {
	return string(be.AppendUint32([]byte(meterInstruction), uint32(id)))
}

// CutMeter returns the meter of a UseMeter at the start of some instructions, and those that follow.
// If there is none, it returns 0 and all of them.
func CutMeter(instructions string) (id MeterID, rest string) {
	if len(instructions) < meterInstructionLen || !strings.HasPrefix(instructions, meterInstruction) {
		return 0, instructions
	}
	return MeterID(be.Uint32([]byte(instructions[len(meterInstruction):meterInstructionLen]))), instructions[meterInstructionLen:]
}
