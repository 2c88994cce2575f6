// Package bitrate reads and writes rates in bits a second.
package bitrate

import "strconv"

// Rate is in bits a second. Zero stands for a rate that is unset or unknown.
type Rate uint64

// The units.
const (
	Kbps Rate = 1000
	Mbps      = 1000 * Kbps
	Gbps      = 1000 * Mbps
	Tbps      = 1000 * Gbps
)

// String returns a rate such as "1.5 Gb/s", with at most three decimals.
func (r Rate) String() string {
	unit, name := Rate(1), "b/s"
	switch {
	case r >= Tbps:
		unit, name = Tbps, "Tb/s"
	case r >= Gbps:
		unit, name = Gbps, "Gb/s"
	case r >= Mbps:
		unit, name = Mbps, "Mb/s"
	case r >= Kbps:
		unit, name = Kbps, "kb/s"
	}
	step := max(1, unit/1000)
	return strconv.FormatFloat(float64((r+step/2)/step)/float64(unit/step), 'f', -1, 64) + " " + name
}
