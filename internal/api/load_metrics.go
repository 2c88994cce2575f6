package api

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcastd/mcastd/config"
)

// maxLinkSeries is how many directions have series of their own, which are four each.
const maxLinkSeries = 5000

func linkDesc(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("mcastd_link_"+name, help, []string{"from", "to"}, nil)
}

var (
	linkCapacity = linkDesc("capacity_bytes_per_second", "The capacity of one direction of a link or a host port, if it is known.")
	linkReserved = linkDesc("reserved_bytes_per_second", "The sum of the rates of the streams on it.")
	linkMeasured = linkDesc("measured_bytes_per_second", "All that it has carried lately, if its switch tells.")
	linkStreams  = linkDesc("streams", "The trees on it. On a host port, only those with a rate count.")

	linksOmitted     = prometheus.NewDesc("mcastd_links_without_metrics", "Directions that have no series of their own, because there are too many.", nil, nil)
	maxReservedRatio = prometheus.NewDesc("mcastd_max_link_reserved_ratio", "The largest share of its capacity that is reserved on any link or host port.", nil, nil)
	maxMeasuredRatio = prometheus.NewDesc("mcastd_max_link_measured_ratio", "The largest share of its capacity that any link or host port has carried lately.", nil, nil)
)

// loadCollector gives the load of each link, and of the host ports that have a reservation or a configured capacity.
type loadCollector struct{ source Source }

// Describe says nothing, as statusCollector's does.
func (loadCollector) Describe(chan<- *prometheus.Desc) {}

func (c loadCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	all := Directions(c.source.Topology())
	var reserved, measured float64
	for _, d := range all {
		if d.Capacity > 0 {
			reserved = max(reserved, float64(d.Reserved)/float64(d.Capacity))
		}
		if d.Capacity > 0 && d.Measured != nil {
			measured = max(measured, float64(*d.Measured)/float64(d.Capacity))
		}
	}
	gauge(maxReservedRatio, reserved)
	gauge(maxMeasuredRatio, measured)

	// The choice goes by streams and not by traffic, so that series do not come and go between scrapes.
	planned := slices.DeleteFunc(slices.Clone(all), func(d Direction) bool { return !d.Planned() })
	chosen := append(planned, slices.DeleteFunc(all, func(d Direction) bool { return d.Planned() || d.atHost() })...)
	inBytes := func(r config.Rate) float64 { return float64(r) / 8 }
	served := map[[2]string]bool{}
	for _, d := range chosen[:min(len(chosen), maxLinkSeries)] {
		// Switches name themselves, and one label that is invalid or repeated would fail the whole scrape.
		ends := [2]string{strings.ToValidUTF8(d.From, "?"), strings.ToValidUTF8(d.To, "?")}
		if served[ends] {
			continue
		}
		served[ends] = true
		gauge(linkStreams, float64(d.Streams), ends[:]...)
		gauge(linkReserved, inBytes(d.Reserved), ends[:]...)
		if d.Capacity > 0 {
			gauge(linkCapacity, inBytes(d.Capacity), ends[:]...)
		}
		if d.Measured != nil {
			gauge(linkMeasured, inBytes(*d.Measured), ends[:]...)
		}
	}
	gauge(linksOmitted, float64(len(chosen)-len(served)))
}
