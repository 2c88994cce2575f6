package topology

import (
	"math"
	"strconv"
	"time"
)

// WeightOrigin says what a link's weight was worked out from.
type WeightOrigin struct {
	Source WeightSource
	// Detail is the figure behind the weight, in words: "htb 10 Mb/s". It may be empty.
	Detail string
}

// WeightSource is who or what gave a link its weight. The API shows it as it is.
type WeightSource string

// The sources of weights.
const (
	// SourceConfig is Settings.Weight.
	SourceConfig WeightSource = "config"
	// SourceTC is the rate or delay that tc has set on the sending interface.
	SourceTC WeightSource = "tc"
	// SourceInterface is what the kernel says of the sending interface itself.
	SourceInterface WeightSource = "interface"
	// SourceSwitch is the speed that the switch reports for the sending port.
	SourceSwitch WeightSource = "switch"
	// SourceUnknown is the guess for a link whose speed nobody knows.
	SourceUnknown WeightSource = "unknown"
	// SourceHops is the metric Hops.
	SourceHops WeightSource = "hops"
	// SourceMeasured is the delay that probes have shown.
	SourceMeasured WeightSource = "measured"
)

// basis is a weight with its grounds. It is put into words only when it changes, since every probe may weigh a link.
type basis struct {
	weight float64
	source WeightSource
	// words come before the figure, which is bitsPerSecond, delay or neither.
	words         string
	bitsPerSecond uint64
	delay         time.Duration
}

func (b basis) origin() WeightOrigin {
	var figure string
	switch rate := float64(b.bitsPerSecond); {
	case b.delay > 0:
		figure = decimal(milliseconds(b.delay)) + " ms"
	case rate >= 1e9:
		figure = decimal(rate/1e9) + " Gb/s"
	case rate >= 1e6:
		figure = decimal(rate/1e6) + " Mb/s"
	case rate > 0:
		figure = decimal(rate/1e3) + " kb/s"
	}
	if b.words != "" && figure != "" {
		figure = " " + figure
	}
	return WeightOrigin{Source: b.source, Detail: b.words + figure}
}

func decimal(x float64) string { return strconv.FormatFloat(math.Round(x*1e3)/1e3, 'f', -1, 64) }

// milliseconds rounds to a microsecond, which undoes tc's rounding to the kernel's clock.
func milliseconds(d time.Duration) float64 {
	return float64(d.Round(time.Microsecond).Microseconds()) / 1e3
}
