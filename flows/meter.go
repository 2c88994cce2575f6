package flows

import (
	"errors"
	"math"
	"slices"

	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/openflow"
)

// Why a stream is not policed, unless the switch gave a reason of its own, which is an [openflow.Error].
var (
	ErrNoMeters    = errors.New("it has no meters")
	ErrNoDropBand  = errors.New("its meters cannot drop packets above a rate in kb/s with a burst size")
	ErrNoMeterLeft = errors.New("all its meters are in use")
)

// kbps is a meter's rate. Zero stands for no meter.
type kbps uint32

// inKbps rounds up, so that a sender within its rate loses nothing.
func inKbps(r bitrate.Rate) kbps {
	return kbps((min(r, math.MaxUint32*bitrate.Kbps) + bitrate.Kbps - 1) / bitrate.Kbps)
}

func (k kbps) rate() bitrate.Rate { return bitrate.Rate(k) * bitrate.Kbps }

// The burst size, in kilobits. Meters stored in switches depend on these.
const (
	// burstsPerSecond lets a sender, or a switch, that was held up for a quarter of a second catch up.
	burstsPerSecond = 4
	// minBurst holds two jumbo frames. A frame larger than the burst would never pass.
	minBurst = 150
	// burstMarks is how many different marks there are.
	burstMarks = 61
)

// meter returns our meter for a rate. A meter has no cookie, so ours are marked by their
// burst size: it is odd, which nobody's round number is, and depends on the cookie and the id.
func (l Layout) meter(id openflow.MeterID, rate kbps) openflow.Meter {
	mark := uint32((l.Cookie%burstMarks + uint64(id)) % burstMarks)
	burst := (max(uint32(rate)/burstsPerSecond, minBurst) | 1) + 2*mark
	return openflow.Meter{
		ID: id, Flags: openflow.MeterKbps | openflow.MeterBurst,
		Bands: []openflow.Band{{Type: openflow.BandDrop, Rate: uint32(rate), Burst: burst}},
	}
}

// markedRate returns the rate of a meter that is just as we write them, and otherwise 0.
func (l Layout) markedRate(m openflow.Meter) kbps {
	if len(m.Bands) != 1 {
		return 0
	}
	rate := kbps(m.Bands[0].Rate)
	if ours := l.meter(m.ID, rate); m.Flags&^openflow.MeterStats != ours.Flags || !slices.Equal(m.Bands, ours.Bands) {
		return 0
	}
	return rate
}

// meterSupport is what a switch's meters can do for us.
type meterSupport struct {
	// lastID is the highest id, or 0 if we can use none.
	lastID     openflow.MeterID
	noDropBand bool
}

func supportOf(f openflow.MeterFeaturesReply) meterSupport {
	const needed = openflow.MeterKbps | openflow.MeterBurst
	if f.MaxBands == 0 || f.BandTypes&(1<<openflow.BandDrop) == 0 || f.Capabilities&needed != needed {
		return meterSupport{noDropBand: f.MaxMeters > 0}
	}
	return meterSupport{lastID: min(openflow.MeterID(f.MaxMeters), openflow.MeterMax)}
}

// shortage says why no id is free.
func (s meterSupport) shortage() error {
	switch {
	case s.noDropBand:
		return ErrNoDropBand
	case s.lastID == 0:
		return ErrNoMeters
	}
	return ErrNoMeterLeft
}
