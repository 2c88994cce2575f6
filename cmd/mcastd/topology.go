package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/journal"
)

func init() { register(newTopologyCommand) }

func newTopologyCommand() *cobra.Command {
	var (
		daemon    daemonFlags
		dot, idle bool
	)
	cmd := &cobra.Command{
		Use:   "topology",
		Short: "List the switches and links that the daemon has discovered",
		Long: "Topology lists the switches, the host ports, the links between switches, and what has been lost.\n\n" +
			"A host port is shown with the addresses that mcastd has heard on it, and with the name of its\n" +
			"Mininet host if mcastd can see that. A link is shown with the weight of each direction, and with\n" +
			"where that weight came from. Trees prefer links of low weight. BYPASS is the way that packets take\n" +
			"if the link fails. A switch or link that is drained says so.\n\n" +
			"Each direction of a link or a host port that is in use is then shown with its load. RESERVED is the sum\n" +
			"of its streams' rates, and MEASURED is all that the port has carried in the last few seconds.",
		Example:           "  mcastd topology\n  mcastd topology --dot | dot -Tsvg > network.svg",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			show := func(s *screen, topology controller.Topology) {
				showTopology(s, topology)
				showLoad(s, topology, idle)
			}
			if dot {
				if daemon.json {
					return usageError{errors.New("choose one of --dot and --json")}
				}
				show = showTopologyDOT
			}
			return showAnswer(cmd, &daemon, (*api.Client).Topology, show)
		},
	}
	daemon.addTo(cmd)
	cmd.Flags().BoolVar(&dot, "dot", false, "print Graphviz's DOT")
	cmd.Flags().BoolVar(&idle, "idle", false, "show the load of idle links and host ports too")
	return cmd
}

const noSwitchConnected = "No switch is connected. 'mcastd status' shows how to connect one."

func showTopology(s *screen, topology controller.Topology) {
	if len(topology.Switches) == 0 {
		s.linef(toneNone, "%s", noSwitchConnected)
		showLosses(s, topology, time.Now())
		return
	}
	rows := [][]screenCell{screenHeading("SWITCH", "DPID", "STATE", "MAX FAN-OUT", "PORTS")}
	for _, sw := range topology.Switches {
		row := screenRow(sw.Name, sw.DPID, "connected", strconv.Itoa(sw.MaxFanout), strconv.Itoa(len(sw.Ports)))
		if !sw.Connected {
			row[2] = screenCell{"disconnected", toneBad}
		}
		if sw.Drained {
			row[2] = markDrained(row[2])
		}
		rows = append(rows, row)
	}
	s.table("", rows)
	s.blank()
	showHostPorts(s, topology.Switches)
	s.blank()
	showLinks(s, topology.Links)
	showLosses(s, topology, time.Now())
}

// markDrained takes the alarm out of a state, since what is drained is meant to be unplugged.
func markDrained(state screenCell) screenCell { return screenCell{state.text + ", drained", toneWarn} }

func showLosses(s *screen, topology controller.Topology, now time.Time) {
	ago := func(t time.Time) string { return max(now.Sub(t), 0).Round(time.Second).String() + " ago" }
	switches, links := [][]screenCell{screenHeading("LOST SWITCH", "DPID", "STATE", "SINCE")}, [][]screenCell{screenHeading("LOST LINK", "SINCE", "CAUSE")}
	for _, sw := range topology.LostSwitches {
		row := screenRow(sw.Name, sw.DPID, "disconnected", ago(sw.Since))
		if row[2].tone = toneBad; sw.Gone {
			row[2].text = "gone"
		}
		if sw.Drained {
			row[2] = markDrained(row[2])
		}
		switches = append(switches, row)
	}
	carrying := carryingBypasses(topology)
	if len(carrying) > 0 {
		links[0] = append(links[0], screenHeading("BYPASS")...)
	}
	for _, l := range topology.LostLinks {
		row := append(screenRow(lostLinkTitle(l), ago(l.Since)), screenCell{l.Cause, toneBad})
		if l.Drained {
			row[2] = markDrained(row[2])
		}
		if via := carrying[lostLinkTitle(l)]; via != "" {
			row = append(row, screenCell{"carries traffic " + via, toneWarn})
		}
		links = append(links, row)
	}
	for _, rows := range [][][]screenCell{switches, links} {
		if len(rows) > 1 {
			s.blank()
			s.table("", rows)
		}
	}
	if len(switches)+len(links) > 2 {
		s.linef(toneNone, "These stay until they are back. If one was removed on purpose, run 'mcastd forget SWITCH' or 'mcastd forget PORT'.")
	}
}

func lostLinkTitle(l controller.LostLink) string {
	return api.PortName(l.From, l.FromPort) + " -> " + api.PortName(l.To, l.ToPort)
}

// portNotes says what lies beyond a host port, and how the switch treats it.
func portNotes(at string, port controller.Port, hosts controller.HostPort) (notes []string) {
	for _, r := range hosts.Routers {
		note := "router"
		if r.QuerierOnly {
			note = "querier"
		}
		if r.Address.IsValid() && !r.Address.IsUnspecified() {
			note += " " + r.Address.String()
		}
		notes = append(notes, fmt.Sprintf("%s%s (%s)", note, inVLAN(r.VLAN), r.LearnedBy))
	}
	if notes = slices.Compact(notes); len(notes) > maxNames {
		notes = append(notes[:maxNames], "more routers")
	}
	if hosts.VLANMode != "" {
		note := hosts.VLANMode + inVLAN(hosts.Tag)
		if len(hosts.Trunks) > 0 {
			vlans := make([]string, len(hosts.Trunks))
			for i, vlan := range hosts.Trunks {
				vlans[i] = fmt.Sprint(vlan)
			}
			note += ", carries " + journal.List(vlans, maxNames)
		}
		notes = append(notes, note)
	}
	if port.Bond != "" {
		notes = append(notes, "bond "+port.Bond)
	}
	if port.Outlet == at {
		notes = append(notes, "outlet for the ports joined to it")
	} else if port.Outlet != "" {
		notes = append(notes, "joined outside to "+port.Outlet)
	}
	return notes
}

// maxAddressesShown keeps a router's port on one line. JSON has them all.
const maxAddressesShown = 4

func showHostPorts(s *screen, switches []controller.Switch) {
	rows, silent := [][]screenCell{screenHeading("HOST PORT", "NAME", "STATE", "HOST", "ADDRESSES")}, false
	var faults []string
	for _, sw := range switches {
		ports := make(map[uint32]controller.Port, len(sw.Ports))
		for _, p := range sw.Ports {
			ports[p.Number] = p
		}
		for _, h := range sw.HostPorts {
			addresses := make([]string, len(h.Addresses))
			for i, addr := range h.Addresses {
				addresses[i] = addr.String()
			}
			if more := len(addresses) - maxAddressesShown; more > 1 {
				addresses = append(addresses[:maxAddressesShown], fmt.Sprintf("and %d more", more))
			}
			port := ports[h.Number]
			row := screenRow(api.PortName(sw.Name, h.Number), port.Name, "up", cmp.Or(h.Host, "-"), cmp.Or(strings.Join(addresses, " "), "-"))
			if !port.Up {
				row[2] = screenCell{"down", toneBad}
			}
			if faults = append(faults, h.Faults...); len(h.Faults) > 0 {
				row[2] = screenCell{"faulty", toneBad}
			}
			if notes := portNotes(row[0].text, port, h); len(notes) > 0 {
				rows[0], row = append(rows[0][:len(row)], screenHeading("NOTE")...), append(row, screenRow(strings.Join(notes, "; "))...)
			}
			rows = append(rows, row)
			silent = silent || port.Up && (len(h.Addresses) == 0 || h.Addresses[0].IsLinkLocalUnicast())
		}
	}
	if len(rows) == 1 {
		s.linef(toneNone, "No port leads to a host.")
		return
	}
	s.table("", rows)
	for _, fault := range faults {
		s.linef(toneWarn, "Warning: %s", fault)
	}
	if silent {
		s.linef(toneNone, "A host's address shows once it joins a group, sends to a learned group or, with unicast on, pings.")
	}
}

func weightOrigin(l controller.Link) string {
	if l.WeightDetail == "" {
		return cmp.Or(l.WeightSource, "-")
	}
	return fmt.Sprintf("%s (%s)", l.WeightSource, l.WeightDetail)
}

func showLinks(s *screen, all []controller.Link) {
	if len(all) == 0 {
		s.linef(toneNone, "No link between switches has been found.")
		return
	}
	type ends struct{ from, to string }
	links := map[ends]controller.Link{}
	for _, l := range all {
		links[ends{api.PortName(l.From, l.FromPort), api.PortName(l.To, l.ToPort)}] = l
	}
	rows := [][]screenCell{screenHeading("FROM", "TO", "WEIGHT", "WEIGHT BACK", "WEIGHT FROM")}
	protection := slices.ContainsFunc(all, func(l controller.Link) bool { return l.Protection.State != "" })
	if protection {
		rows[0] = append(rows[0], screenHeading("BYPASS")...)
	}
	rows[0] = append(rows[0], screenHeading("NOTE")...)
	shown := map[ends]bool{}
	for _, l := range all {
		e := ends{api.PortName(l.From, l.FromPort), api.PortName(l.To, l.ToPort)}
		if shown[e] {
			continue
		}
		var notes []string
		back, twoWay := links[ends{e.to, e.from}]
		backWeight, origin := "-", weightOrigin(l)
		if twoWay {
			shown[ends{e.to, e.from}], backWeight = true, shortFloat(back.Weight)
			if other := weightOrigin(back); other != origin {
				origin += "; back: " + other
			}
		} else {
			notes = append(notes, "one way")
		}
		if l.Drained {
			notes = append(notes, "drained")
		}
		if l.Bridged {
			notes = append(notes, "crosses an ordinary switch")
		}
		if l.Damped || back.Damped {
			notes = append(notes, "failed repeatedly, so it is avoided for now")
		}
		row := screenRow(e.from, e.to, shortFloat(l.Weight), backWeight, origin)
		if protection {
			way, note := cableBypass(l.Protection, back.Protection)
			if row = append(row, screenRow(way)...); note != "" {
				notes = append(notes, note)
			}
		}
		rows = append(rows, append(row, screenCell{strings.Join(notes, "; "), toneWarn}))
	}
	s.table("", rows)
}

const drainedInDOT = "color=gray, xlabel=drained"

func lostInDOT(drained bool) string {
	if drained {
		return drainedInDOT
	}
	return "color=red"
}

func showTopologyDOT(s *screen, topology controller.Topology) {
	// Graphviz reads backslashes and HTML entities in labels.
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")
	quote := func(name string) string { return `"` + escape.Replace(escapeControls(name)) + `"` }
	s.linef(toneNone, "digraph mcastd {")
	s.linef(toneNone, "  node [shape=box, style=rounded];")
	for _, sw := range topology.Switches {
		style := ""
		if !sw.Connected {
			style = ", style=dashed"
		}
		if sw.Drained {
			style += ", " + drainedInDOT
		}
		s.linef(toneNone, "  %s [label=%[1]s%s];", quote(sw.Name), style)
	}
	for _, l := range topology.Links {
		style := ""
		if l.Damped {
			style = ", style=dashed"
		}
		if l.Drained {
			style += ", " + drainedInDOT
		} else if l.Protection.State == controller.Unprotected {
			style += ", color=orange"
		}
		tooltip := fmt.Sprintf("port %d to port %d", l.FromPort, l.ToPort)
		if l.Protection.State != "" {
			tooltip += ", " + protectionCell(l.Protection).text
		}
		reserved, load := loadInDOT(l.Load)
		s.linef(toneNone, `  %s -> %s [label="%s", tooltip=%s%s];`, quote(l.From), quote(l.To), shortFloat(l.Weight)+reserved, quote(tooltip+load), style)
	}
	for _, sw := range topology.LostSwitches {
		if sw.Gone {
			s.linef(toneNone, "  %s [style=dotted, %s];", quote(sw.Name), lostInDOT(sw.Drained))
		}
	}
	carrying := carryingBypasses(topology)
	for _, l := range topology.LostLinks {
		label := "down"
		if via := carrying[lostLinkTitle(l)]; via != "" {
			label += ", bypassed " + via
		}
		s.linef(toneNone, `  %s -> %s [label=%s, style=dotted, %s];`, quote(l.From), quote(l.To), quote(label), lostInDOT(l.Drained))
	}
	s.linef(toneNone, "}")
}
