package api

import (
	"cmp"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

// hostEnd stands for the end of a Direction that is no switch's port.
const hostEnd = "host"

// noticeableRate is well above what probes and queries take.
const noticeableRate config.Rate = 50_000

// Direction is one way along a link or through a host's port.
type Direction struct {
	// From and To are "switch:port", or "host".
	From, To string
	controller.Load
}

// Directions lists those of the links, and then those of the host ports.
func Directions(t controller.Topology) []Direction {
	all := make([]Direction, 0, len(t.Links))
	for _, l := range t.Links {
		all = append(all, Direction{PortName(l.From, l.FromPort), PortName(l.To, l.ToPort), l.Load})
	}
	for _, sw := range t.Switches {
		for _, h := range sw.HostPorts {
			at := PortName(sw.Name, h.Number)
			all = append(all, Direction{hostEnd, at, h.In}, Direction{at, hostEnd, h.Out})
		}
	}
	return all
}

// DirectionOf returns the direction that is full, without its load.
func DirectionOf(full controller.FullLink) Direction {
	return Direction{From: cmp.Or(full.From, hostEnd), To: cmp.Or(full.To, hostEnd)}
}

func (d Direction) String() string { return d.From + " -> " + d.To }

func (d Direction) atHost() bool { return d.From == hostEnd || d.To == hostEnd }

// Planned reports whether it has a stream, or a capacity from the configuration.
func (d Direction) Planned() bool {
	return d.Streams > 0 || d.Reserved > 0 || d.CapacitySource == "config"
}

// Idle reports whether it has nothing worth showing.
func (d Direction) Idle() bool {
	return !d.Planned() && (d.Measured == nil || *d.Measured < noticeableRate) && !d.Saturated()
}

// Saturated reports whether its traffic is within 5% of its capacity, or above.
func (d Direction) Saturated() bool {
	return d.Capacity > 0 && d.Measured != nil && *d.Measured >= d.Capacity-d.Capacity/20
}

// Approximate writes a measured rate with three digits, since further ones are noise.
func Approximate(r config.Rate) string {
	step := config.Rate(1)
	for r/step >= 1000 {
		step *= 10
	}
	return ((r + step/2) / step * step).String()
}
