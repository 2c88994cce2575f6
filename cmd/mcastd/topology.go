package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
)

func init() { register(newTopologyCommand) }

func newTopologyCommand() *cobra.Command {
	var (
		daemon daemonFlags
		dot    bool
	)
	cmd := &cobra.Command{
		Use:               "topology",
		Short:             "List the switches and links that the daemon has discovered",
		Long:              "Topology lists the switches with their host ports, and the links with the weight of each direction.",
		Example:           "  mcastd topology\n  mcastd topology --dot | dot -Tsvg > network.svg",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			show := showTopology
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
	return cmd
}

func showTopology(s *screen, topology controller.Topology) {
	if len(topology.Switches) == 0 {
		s.linef(toneNone, "No switch is connected. 'mcastd status' shows where to point one.")
		return
	}
	type ends struct{ from, to string }
	links, trunk := map[ends]controller.Link{}, map[string]bool{}
	for _, l := range topology.Links {
		e := ends{switchPort(l.From, l.FromPort), switchPort(l.To, l.ToPort)}
		links[e], trunk[e.from], trunk[e.to] = l, true, true
	}

	rows := [][]screenCell{screenHeading("SWITCH", "DPID", "STATE", "MAX FAN-OUT", "PORTS", "HOST PORTS")}
	for _, sw := range topology.Switches {
		var edge []string
		for _, port := range sw.Ports {
			if !trunk[switchPort(sw.Name, port.Number)] {
				detail := port.Name
				if !port.Up {
					detail += ", down"
				}
				edge = append(edge, fmt.Sprintf("%d (%s)", port.Number, detail))
			}
		}
		row := screenRow(sw.Name, sw.DPID, "connected", strconv.Itoa(sw.MaxFanout), strconv.Itoa(len(sw.Ports)), strings.Join(edge, ", "))
		if !sw.Connected {
			row[2] = screenCell{"disconnected", toneBad}
		}
		rows = append(rows, row)
	}
	s.table("", rows)
	s.blank()
	if len(topology.Links) == 0 {
		s.linef(toneNone, "No link between switches has been found.")
		return
	}

	rows = [][]screenCell{screenHeading("FROM", "TO", "WEIGHT", "WEIGHT BACK", "NOTE")}
	shown := map[ends]bool{}
	for _, l := range topology.Links {
		e := ends{switchPort(l.From, l.FromPort), switchPort(l.To, l.ToPort)}
		if shown[e] {
			continue
		}
		var notes []string
		back, twoWay := links[ends{e.to, e.from}]
		backWeight := "-"
		if twoWay {
			shown[ends{e.to, e.from}], backWeight = true, shortFloat(back.Weight)
		} else {
			notes = append(notes, "one way")
		}
		if l.Damped || back.Damped {
			notes = append(notes, "flapped: a last resort for now")
		}
		rows = append(rows, append(screenRow(e.from, e.to, shortFloat(l.Weight), backWeight), screenCell{strings.Join(notes, "; "), toneWarn}))
	}
	s.table("", rows)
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
		s.linef(toneNone, "  %s [label=%[1]s%s];", quote(sw.Name), style)
	}
	for _, l := range topology.Links {
		style := ""
		if l.Damped {
			style = ", style=dashed"
		}
		s.linef(toneNone, `  %s -> %s [label="%s", tooltip="port %d to port %d"%s];`, quote(l.From), quote(l.To), shortFloat(l.Weight), l.FromPort, l.ToPort, style)
	}
	s.linef(toneNone, "}")
}
