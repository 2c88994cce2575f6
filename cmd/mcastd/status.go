package main

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
)

func init() { register(newStatusCommand) }

func newStatusCommand() *cobra.Command {
	var daemon daemonFlags
	cmd := &cobra.Command{
		Use:               "status",
		Short:             "Show the state of the running daemon",
		Long:              "Status shows the running daemon's role, what it has discovered, the state of its groups,\nand any problem that has not gone away, such as a lost switch or link, a port that drops a stream,\nor a configuration file that it refused.",
		Example:           "  mcastd status\n  mcastd status --json | jq .groups.degraded",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return showAnswer(cmd, &daemon, (*api.Client).Status,
				func(s *screen, status controller.Status) { showStatus(s, status, time.Now()) })
		},
	}
	daemon.addTo(cmd)
	return cmd
}

func showStatus(s *screen, status controller.Status, now time.Time) {
	var rows [][]screenCell
	add := func(name string, t tone, format string, args ...any) {
		rows = append(rows, []screenCell{{name, toneBold}, {fmt.Sprintf(format, args...), t}})
	}
	since := func(t time.Time) time.Duration { return max(now.Sub(t), 0).Round(time.Second) }

	add("Role", toneNone, "%s, up %v", status.Role, since(status.Started))
	if c := status.Cluster; c != nil {
		text, t := fmt.Sprintf("this is %s; the active daemon is %s (generation %d)", c.Name, cmp.Or(c.Leader, "unknown"), c.Generation), toneNone
		if !c.EtcdReachable {
			text, t = text+"; etcd does not answer", toneBad
		}
		if c.ConfigDiffers {
			text, t = text+"; the configuration differs from the active daemon's", toneBad
		}
		add("Cluster", t, "%s", text)
	}
	if status.Config.Path == "" {
		add("Config", toneNone, "built-in defaults; to use a file, restart with --config FILE")
	} else {
		add("Config", toneNone, "%s, loaded %v ago", status.Config.Path, since(status.Config.Loaded))
	}
	add("OpenFlow", toneNone, "listening on %s", status.Listen)
	network := quantity(status.Switches, "switch", "switches") + ", " + quantity(status.Links, "link", "links") + " (a cable counts once for each direction)"
	if !status.Settled && status.Switches > 0 {
		network += ", still discovering"
	}
	add("Network", toneNone, "%s", network)
	if status.DisconnectedSwitches+status.GoneSwitches+status.LostLinks > 0 {
		add("Lost", toneBad, "%s disconnected, %d gone, %s down", quantity(status.DisconnectedSwitches, "switch", "switches"), status.GoneSwitches, quantity(status.LostLinks, "link", "links"))
	}
	protection := protectionSummary(status.Protection)
	add("Protection", protection.tone, "%s", protection.text)
	if status.Unicast.Enabled {
		add("Unicast", toneNone, "on, %s learned", quantity(status.Unicast.Hosts, "host", "hosts"))
	} else {
		add("Unicast", toneNone, "off")
	}
	groups, t := status.Groups, toneNone
	if groups.Degraded > 0 {
		t = toneBad
	}
	add("Groups", t, "%d installed, %d pending, %d degraded", groups.Installed, groups.Pending, groups.Degraded)
	if status.Trees > 0 {
		add("Trees", toneNone, "%d (%d being changed); worst out-degree %d, worst stretch %.2f", status.Trees, status.Busy, status.MaxOutDegree, status.MaxStretch)
	}
	if status.UnservedReceivers > 0 {
		add("Unserved", toneBad, "%s; 'mcastd groups' says why", quantity(status.UnservedReceivers, "receiver", "receivers"))
	}
	if status.RefusedStreams > 0 {
		add("Refused", toneBad, "%s, for want of bandwidth; 'mcastd groups' names the full links", quantity(status.RefusedStreams, "stream", "streams"))
	}
	if status.UnverifiedReceivers > 0 {
		add("Unverified", toneBad, "%s behind a disconnected switch", quantity(status.UnverifiedReceivers, "receiver", "receivers"))
	}
	if a := status.Access; a != (controller.Access{}) {
		add("Access", toneNone, "%s; %s and %s denied now, %d and %d so far", quantity(a.Rules, "rule", "rules"),
			quantity(int(a.Joins.Now), "join", "joins"), quantity(int(a.Senders.Now), "sender", "senders"), a.Joins.Total, a.Senders.Total)
	}
	n := status.Counters
	if n.BalanceMoves+n.Displacements > 0 {
		add("Load", toneNone, "%s to even it out, %s", quantity(int(n.BalanceMoves), "move", "moves"), quantity(int(n.Displacements), "displacement", "displacements"))
	}
	add("Reloads", toneNone, "%d accepted, %d refused", n.Reloads, n.FailedReloads)
	add("Faults", toneNone, "link failures %d, OpenFlow errors %d, entries restored %d, dropped packet-ins %d, refused joins or sources %d",
		n.LinkFailures, n.OpenFlowErrors, n.EntriesRestored, n.DroppedPacketIns, n.Refusals)
	s.table("", rows)

	if status.Config.Error != "" {
		s.blank()
		s.linef(toneBad, "The last reload was refused, so the earlier configuration stays in force:")
		for line := range strings.Lines(status.Config.Error) {
			s.linef(toneNone, "  %s", strings.TrimRight(line, "\n"))
		}
	}
	if len(status.Warnings) > 0 {
		s.blank()
	}
	for _, warning := range status.Warnings {
		s.linef(toneWarn, "Warning: %s", warning)
	}
	if len(status.Unseen) > 0 {
		s.blank()
	}
	for _, unseen := range status.Unseen {
		s.linef(toneNone, "Cannot see %s", unseen)
	}
	if advice := status.Unicast.Advice; advice != "" {
		s.blank()
		s.linef(toneNone, "Hint: %s", advice)
	}
	if status.Switches == 0 {
		s.blank()
		showHowToConnect(s, status)
	}
}

func showHowToConnect(s *screen, status controller.Status) {
	host, port, _ := net.SplitHostPort(status.Listen)
	// No switch can dial the address that stands for every interface.
	if addr, err := netip.ParseAddr(host); host == "" || err == nil && addr.IsUnspecified() {
		host = "127.0.0.1"
	}
	s.linef(toneNone, "No switch is connected. For a bridge of Open vSwitch on this machine, run:")
	s.linef(toneNone, "  sudo ovs-vsctl set bridge BRIDGE protocols=OpenFlow13 fail_mode=secure")
	s.linef(toneNone, "  sudo ovs-vsctl set-controller BRIDGE tcp:%s", net.JoinHostPort(host, port))
	s.linef(toneNone, "If [openflow] has tls_cert, write ssl: for tcp:. For Mininet, run:")
	s.linef(toneNone, "  sudo mn --topo tree,2 --switch ovs,protocols=OpenFlow13 --controller remote,ip=%s,port=%s", host, port)
}
