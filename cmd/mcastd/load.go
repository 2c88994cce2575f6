package main

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/journal"
)

// showLoad lists how full the links and host ports are. A network without streams or traffic gets no table.
func showLoad(s *screen, topology controller.Topology, withIdle bool) {
	all := api.Directions(topology)
	shown := all
	if !withIdle {
		shown = slices.DeleteFunc(slices.Clone(all), api.Direction.Idle)
	}
	if len(shown) == 0 {
		return
	}
	rows := [][]screenCell{screenHeading("LOAD ON", "CAPACITY", "STREAMS", "RESERVED", "MEASURED")}
	for _, d := range shown {
		row := screenRow(d.String(), "unknown", "-", "-", "?")
		if d.Capacity > 0 {
			row[1].text = fmt.Sprintf("%v (%s)", d.Capacity, d.CapacitySource)
		}
		if d.Streams > 0 {
			row[2].text = strconv.Itoa(d.Streams)
		}
		if d.Reserved > 0 {
			row[3].text = d.Reserved.String() + shareOf(d.Reserved, d.Capacity)
		}
		if d.Capacity > 0 && d.Reserved > d.Capacity {
			row[3].tone = toneBad
		}
		if d.Measured != nil {
			row[4].text = api.Approximate(*d.Measured) + shareOf(*d.Measured, d.Capacity)
		}
		if d.Saturated() {
			row[4].tone = toneWarn
		}
		rows = append(rows, row)
	}
	s.blank()
	s.table("", rows)
	if idle := len(all) - len(shown); idle > 0 {
		s.linef(toneNone, "%s left out; --idle lists all.", quantity(idle, "idle direction is", "idle directions are"))
	}
}

// shareOf is such as " (60%)", and empty for less than 1% or an unknown capacity.
func shareOf(rate, capacity config.Rate) string {
	if capacity == 0 || rate < capacity/100 {
		return ""
	}
	return fmt.Sprintf(" (%.0f%%)", 100*float64(rate)/float64(capacity))
}

// loadInDOT returns what a reservation adds to a link's label and to its tooltip.
func loadInDOT(load controller.Load) (label, tooltip string) {
	if load.Reserved == 0 {
		return "", ""
	}
	if load.Capacity > 0 {
		tooltip = fmt.Sprintf(", capacity %v", load.Capacity)
	}
	label = fmt.Sprintf(`\n%v reserved%s`, load.Reserved, shareOf(load.Reserved, load.Capacity))
	tooltip += fmt.Sprintf(", %v reserved", load.Reserved)
	if load.Measured != nil {
		tooltip += fmt.Sprintf(", %s measured", api.Approximate(*load.Measured))
	}
	return label, tooltip
}

// showFullLinks lists the links that have no room for a stream, each with the streams that fill it.
func showFullLinks(s *screen, full []controller.FullLink, wanted api.Reservation) {
	if len(full) == 0 {
		return
	}
	s.blank()
	s.linef(toneBold, "No room for %v at priority %d:", wanted.Rate, wanted.Priority)
	rows := [][]screenCell{screenHeading("FULL LINK", "CAPACITY", "FREE", "STREAM", "SOURCE", "RATE", "PRIORITY")}
	for _, l := range full {
		link := screenRow(api.DirectionOf(l).String(), l.Capacity.String(), (l.Capacity - min(l.Reserved, l.Capacity)).String())
		if len(l.Streams) == 0 {
			rows = append(rows, append(link, screenRow("-")...))
		}
		for _, r := range l.Streams {
			rows, link = append(rows, append(link, screenRow(r.Group, r.Source, r.Rate.String(), strconv.Itoa(r.Priority))...)), screenRow("", "", "")
		}
		if l.More > 0 {
			rows = append(rows, screenRow("", "", "", fmt.Sprintf("and %d more", l.More)))
		}
	}
	s.table("  ", rows)
}

func rateOrNone(rate config.Rate) string {
	if rate == 0 {
		return "none"
	}
	return rate.String()
}

// displacement says what would become of a group that has to leave a link, and for whom.
func displacement(change controller.Change) (text string, refused bool) {
	cause := "by a lack of capacity"
	if change.DisplacedBy != "" {
		cause = "by " + journal.List(change.DisplacedBy.Names(), maxNames)
	}
	lost := map[string]bool{}
	for _, u := range change.After.Unserved {
		if u.NoRoom && !slices.ContainsFunc(change.Before.Unserved, func(old controller.Unserved) bool { return old.Receiver == u.Receiver && old.Source == u.Source }) {
			lost[u.Receiver] = true
		}
	}
	switch {
	case len(lost) == 0:
		return "displaced " + cause + ", and moved", false
	case len(figuresOfGroup(*change.After).served) > 0:
		return "displaced " + cause + ", and refused for " + quantity(len(lost), "receiver", "receivers"), true
	}
	return "displaced " + cause + ", and refused", true
}
