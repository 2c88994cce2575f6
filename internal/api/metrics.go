package api

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mcastd/mcastd/controller"
)

// Metrics holds the durations that the controller reports as they happen.
// Everything else is read from its status and topology when Prometheus asks.
type Metrics struct {
	solve, convergence prometheus.Histogram
}

// NewMetrics returns empty histograms.
func NewMetrics() *Metrics {
	histogram := func(name, help string) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: "mcastd", Name: name, Help: help,
			Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10},
		})
	}
	return &Metrics{
		solve:       histogram("solve_duration_seconds", "Time to compute one tree."),
		convergence: histogram("convergence_duration_seconds", "Time from a change to the switches' confirmation of a tree."),
	}
}

// Timings returns the hooks through which a controller fills the histograms.
func (m *Metrics) Timings() controller.Timings {
	return controller.Timings{
		Solved:    func(d time.Duration) { m.solve.Observe(d.Seconds()) },
		Converged: func(d time.Duration) { m.convergence.Observe(d.Seconds()) },
	}
}

func (m *Metrics) handler(source Source, version string) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(m.solve, m.convergence, statusCollector{source, version}, loadCollector{source},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 16, Timeout: 10 * time.Second})
}

// statusCollector turns one Status into metrics. No label holds a name from a
// switch, a host or the configuration, so the number of series is fixed.
type statusCollector struct {
	source  Source
	version string
}

// Describe says nothing, since the cluster's metrics come and go with the cluster.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c statusCollector) Collect(out chan<- prometheus.Metric) {
	emit := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("mcastd_"+name, help, nil, labels), kind, value)
	}
	gauge := func(name, help string, value float64) { emit(prometheus.GaugeValue, name, help, value, nil) }
	counter := func(name, help string, value uint64) {
		emit(prometheus.CounterValue, name+"_total", help, float64(value), nil)
	}
	flag := func(name, help string, set bool) {
		value := 0.0
		if set {
			value = 1
		}
		gauge(name, help, value)
	}
	byProtection := func(name, help string, counts controller.ProtectionCounts) {
		for state, n := range map[controller.ProtectionState]int{
			controller.Protected: counts.Protected, controller.Unprotected: counts.Unprotected, controller.Bypassed: counts.Bypassed,
		} {
			emit(prometheus.GaugeValue, name, help, float64(n), prometheus.Labels{"state": string(state)})
		}
	}

	s := c.source.Status()
	emit(prometheus.GaugeValue, "build_info", "Always 1, with the version as a label.", 1, prometheus.Labels{"version": c.version})
	flag("active", "Whether this controller writes to the switches.", s.Role == controller.Active)
	flag("settled", "Whether discovery has finished.", s.Settled)
	gauge("switches", "Switches in the topology.", float64(s.Switches))
	gauge("links", "Links in the topology, each direction counted.", float64(s.Links))
	gauge("disconnected_switches", "Switches that have lost their controller connection, and may still forward.", float64(s.DisconnectedSwitches))
	gauge("gone_switches", "Switches that are gone, and have not been forgotten.", float64(s.GoneSwitches))
	gauge("lost_links", "Link directions that have failed, and have been neither mended nor forgotten.", float64(s.LostLinks))
	for state, n := range map[controller.State]int{
		controller.Pending: s.Groups.Pending, controller.Installed: s.Groups.Installed, controller.Degraded: s.Groups.Degraded,
	} {
		emit(prometheus.GaugeValue, "groups", "Groups by state.", float64(n), prometheus.Labels{"state": string(state)})
	}
	gauge("trees", "Trees, one per group and source.", float64(s.Trees))
	gauge("busy_trees", "Trees that wait for a solver or for their switches.", float64(s.Busy))
	gauge("unserved_receivers", "Receivers that do not get their group.", float64(s.UnservedReceivers))
	gauge("unverified_receivers", "Receivers whose path crosses a switch that has lost its controller connection.", float64(s.UnverifiedReceivers))
	gauge("refused_streams", "Trees that leave a receiver unserved for want of bandwidth.", float64(s.RefusedStreams))
	gauge("max_out_degree", "The most child switches that a switch has in any tree.", float64(s.MaxOutDegree))
	gauge("max_stretch_ratio", "The worst receiver's path cost over its shortest path's.", s.MaxStretch)
	flag("protection_enabled", "Whether links get bypasses.", s.Protection.Enabled)
	byProtection("protection_links", "Link directions by the state of their protection.", s.Protection.Links)
	byProtection("protection_tree_links", "The links of all trees by the state of their protection, each counted once for every tree.", s.Protection.TreeLinks)
	flag("unicast_enabled", "Whether this controller forwards unicast and broadcast.", s.Unicast.Enabled)
	gauge("unicast_hosts", "Ethernet addresses that unicast forwarding has learned.", float64(s.Unicast.Hosts))
	gauge("warnings", "Standing problems that status lists.", float64(len(s.Warnings)))
	gauge("unseen", "Things that status says mcastd cannot see of the switches.", float64(len(s.Unseen)))
	flag("config_last_reload_successful", "Whether the configuration file was accepted when last read.", s.Config.Error == "")
	if !s.Config.Loaded.IsZero() {
		gauge("config_last_reload_success_timestamp_seconds", "When the configuration in force was loaded.", float64(s.Config.Loaded.Unix()))
	}
	if s.Cluster != nil {
		flag("cluster_etcd_reachable", "Whether etcd answers.", s.Cluster.EtcdReachable)
		flag("cluster_config_differs", "Whether the configuration differs from the active daemon's.", s.Cluster.ConfigDiffers)
	}

	if s.Access != (controller.Access{}) {
		gauge("access_rules", "Access rules in force.", float64(s.Access.Rules))
		for operation, n := range map[controller.Operation]controller.DenialCounts{controller.Joining: s.Access.Joins, controller.Sending: s.Access.Senders} {
			labels := prometheus.Labels{"operation": string(operation)}
			emit(prometheus.GaugeValue, "access_denied", "Joins and senders that an access rule denies now.", float64(n.Now), labels)
			emit(prometheus.CounterValue, "access_denials_total", "Joins and senders that an access rule has denied.", float64(n.Total), labels)
		}
	}

	n := s.Counters
	counter("config_reloads", "Configurations reloaded.", n.Reloads)
	counter("config_reload_failures", "Reloads refused.", n.FailedReloads)
	counter("solves", "Trees computed.", n.Solves)
	counter("tree_changes", "Computed trees that changed a switch.", n.TreeChanges)
	counter("entries_sent", "Flow and group changes sent to switches.", n.EntriesSent)
	counter("entries_restored", "Changes that undid someone else's edit.", n.EntriesRestored)
	counter("openflow_errors", "Error messages from switches.", n.OpenFlowErrors)
	counter("packet_ins", "Packets that switches sent to the controller.", n.PacketIns)
	counter("dropped_packet_ins", "Packet-ins dropped unread.", n.DroppedPacketIns)
	counter("probes_sent", "Link probes sent.", n.ProbesSent)
	counter("link_failures", "Links lost.", n.LinkFailures)
	counter("bypasses", "Link failures after which a bypass carried trees.", n.Bypasses)
	counter("balance_moves", "Trees moved to even out the load.", n.BalanceMoves)
	counter("displacements", "Times that a stream had to leave a link, for a higher priority or a lower capacity.", n.Displacements)
	counter("snooping_refusals", "Joins and sources turned away by a limit.", n.Refusals)
}
