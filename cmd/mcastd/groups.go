package main

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
)

func init() { register(newGroupsCommand) }

func newGroupsCommand() *cobra.Command {
	var daemon daemonFlags
	cmd := &cobra.Command{
		Use:   "groups [NAME]",
		Short: "List the groups, or draw one group's trees",
		Long: "Groups lists every group with its state, what is wrong with it, and the hosts that have joined.\n" +
			"Given a name or an address, it draws that group's trees: one for each source.\n\n" +
			"OUT-DEGREE is the most switches that any switch passes a packet on to. FAN-OUT is the most copies\n" +
			"that any switch makes, those for hosts included. STRETCH is the cost of the worst receiver's path\n" +
			"divided by the cost of its shortest path, followed by the group's limit. PROTECTED counts the links\n" +
			"whose failure the switches would mend by themselves; the drawing says why the others are not.\n" +
			"RATE is what each tree reserves, and the higher PRIORITY is admitted first. They show once a group has a rate.",
		Example: "  mcastd groups\n  mcastd groups video\n  mcastd groups 239.1.1.1 --json",
		Args:    cobra.MaximumNArgs(1),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return daemon.complete(cmd, prefix, groupNames)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			// The way out of a fault depends on the network, which JSON output has no use for.
			var topology controller.Topology
			readTopology := func(ctx context.Context, c *api.Client, err error) error {
				if err == nil && !daemon.json {
					topology, err = c.Topology(ctx)
				}
				return err
			}
			if len(args) == 0 {
				var status controller.Status
				return showAnswer(cmd, &daemon, func(c *api.Client, ctx context.Context) (api.GroupList, error) {
					list, err := c.Groups(ctx)
					if err == nil && !daemon.json && len(list.Groups) == 0 {
						status, err = c.Status(ctx)
					}
					return list, readTopology(ctx, c, err)
				}, func(s *screen, list api.GroupList) {
					if status.Role == controller.Standby {
						s.linef(toneNone, "The configuration has no groups. This daemon is a standby, and knows no others; ask the active one.")
					} else {
						showGroups(s, list.Groups, topology, time.Now())
					}
				})
			}
			return showAnswer(cmd, &daemon, func(c *api.Client, ctx context.Context) (controller.Group, error) {
				group, err := c.Group(ctx, args[0])
				return group, readTopology(ctx, c, err)
			}, func(s *screen, group controller.Group) { showGroup(s, group, topology, time.Now()) })
		},
	}
	daemon.addTo(cmd)
	return cmd
}

// groupFigures are a group's worst figures over its trees.
type groupFigures struct {
	served, sources map[string]bool
	degree, copies  int
	stretch         float64
}

func figuresOfGroup(group controller.Group) groupFigures {
	f := groupFigures{served: map[string]bool{}, sources: map[string]bool{}}
	for _, tree := range group.Trees {
		f.sources[sourceTitle(tree.Source, tree.SourceIP, 0)] = true
		f.degree, f.stretch = max(f.degree, tree.MaxOutDegree), max(f.stretch, tree.MaxStretch)
		for _, node := range tree.Nodes {
			f.copies = max(f.copies, node.Copies)
		}
		for _, r := range tree.Receivers {
			if !isUnverified(group, tree, r) {
				f.served[api.PortName(r.Switch, r.Port)] = true
			}
		}
	}
	return f
}

func isUnverified(group controller.Group, tree controller.Tree, r controller.Receiver) bool {
	return slices.ContainsFunc(group.Unverified, func(u controller.Unserved) bool { return u.Receiver == r.Receiver && u.Source == tree.Source })
}

func showGroups(s *screen, groups []controller.Group, topology controller.Topology, now time.Time) {
	if len(groups) == 0 {
		s.linef(toneNone, "No groups. Declare one in a [[group]] table; or, with [snooping] enabled, have a host join one.")
		return
	}
	rows := [][]screenCell{screenHeading("GROUP", "ADDRESS", "STATE", "SOURCES", "SERVED", "UNSERVED", "OUT-DEGREE", "FAN-OUT", "STRETCH")}
	protection := slices.ContainsFunc(groups, func(g controller.Group) bool { return allLinks(g.Protection) > 0 })
	if protection {
		rows[0] = append(rows[0], screenHeading("PROTECTED")...)
	}
	rates := slices.ContainsFunc(groups, func(g controller.Group) bool { return g.Rate > 0 })
	if rates {
		rows[0] = append(rows[0], screenHeading("RATE", "PRIORITY")...)
	}
	for _, group := range groups {
		f := figuresOfGroup(group)
		row := screenRow(group.Name, group.Address.String()+inVLAN(group.VLAN), string(group.State), strconv.Itoa(len(f.sources)),
			strconv.Itoa(len(f.served)), strconv.Itoa(len(group.Unserved)), "-", "-", "-")
		row[2].tone = stateTone(group.State)
		if len(f.served) > 0 {
			copy(row[6:], screenRow(strconv.Itoa(f.degree), strconv.Itoa(f.copies), fmt.Sprintf("%.2f of %s", f.stretch, shortFloat(group.Stretch))))
		}
		if protection {
			row = append(row, protectedShare(group.Protection))
		}
		if group.Rate > 0 {
			row = append(row, screenRow(group.Rate.String(), strconv.Itoa(group.Priority))...)
		} else if rates {
			row = append(row, screenRow("-", "-")...)
		}
		rows = append(rows, row)
	}
	s.table("", rows)
	showBypassedGroups(s, groups)
	showTroubles(s, groups, topology, true)
	showMembers(s, groups, now)
}

func showMembers(s *screen, groups []controller.Group, now time.Time) {
	rows := [][]screenCell{screenHeading("GROUP", "MEMBER", "HOST", "JOINED BY", "SOURCES", "EXPIRES")}
	for _, group := range groups {
		for _, m := range group.Members {
			host, expires := "-", "-"
			if m.Host.IsValid() {
				host = m.Host.String()
			}
			if !m.Expires.IsZero() {
				expires = "in " + max(m.Expires.Sub(now), 0).Round(time.Second).String()
			}
			rows = append(rows, screenRow(group.Name, m.Port+inVLAN(m.VLAN), host, m.Protocol, memberFilter(m), expires))
		}
	}
	if len(rows) > 1 {
		s.blank()
		s.table("", rows)
	}
}

func memberFilter(m controller.Member) string {
	sources := make([]string, len(m.Sources))
	for i, addr := range m.Sources {
		sources[i] = addr.String()
	}
	switch {
	case m.Mode == "include":
		return "only " + strings.Join(sources, ", ")
	case len(sources) > 0:
		return "all but " + strings.Join(sources, ", ")
	}
	return "all"
}

func showGroup(s *screen, group controller.Group, topology controller.Topology, now time.Time) {
	kind := "learned from the hosts"
	if group.Declared && group.Open {
		kind = "declared, open"
	} else if group.Declared {
		kind = "declared, closed"
	}
	if group.Written {
		kind = strings.Replace(kind, "declared", "written through the API", 1)
	}
	if group.Rate > 0 {
		kind += fmt.Sprintf("; %v at priority %d", group.Rate, group.Priority)
	}
	s.linef(stateTone(group.State), "%s is %s", groupTitle(group), group.State)
	s.linef(toneNone, "%s; algorithm %s, stretch at most %s", kind, group.Algorithm, shortFloat(group.Stretch))
	for _, tree := range group.Trees {
		s.blank()
		showGroupTree(s, group, tree)
	}
	showTroubles(s, []controller.Group{group}, topology, false)
	showFullLinks(s, group.Full, api.Reservation{Rate: group.Rate, Priority: group.Priority})
	showMembers(s, []controller.Group{group}, now)
}

func groupTitle(group controller.Group) string {
	if group.Name == group.Address.String() {
		return group.Name
	}
	return fmt.Sprintf("%s (%s%s)", group.Name, group.Address, inVLAN(group.VLAN))
}

func sourceTitle(port string, ip netip.Addr, vlan uint16) string {
	if ip.IsValid() {
		port = fmt.Sprintf("%s (%s)", port, ip)
	}
	return port + inVLAN(vlan)
}

func inVLAN(vlan uint16) string {
	if vlan == 0 {
		return ""
	}
	return fmt.Sprintf(" in VLAN %d", vlan)
}

func showGroupTree(s *screen, group controller.Group, tree controller.Tree) {
	if len(tree.Nodes) == 0 {
		s.linef(toneBold, "Source %s: no receiver is served", sourceTitle(tree.Source, tree.SourceIP, tree.VLAN))
		return
	}
	s.linef(toneBold, "Source %s: out-degree %d (lower bound %d), stretch %.2f, cost %s",
		sourceTitle(tree.Source, tree.SourceIP, tree.VLAN), tree.MaxOutDegree, tree.LowerBound, tree.MaxStretch, shortFloat(tree.Cost))

	nodes, below, receivers := map[string]controller.Node{}, map[string][]controller.Link{}, map[string][]controller.Receiver{}
	for _, node := range tree.Nodes {
		nodes[node.Switch] = node
	}
	for _, edge := range tree.Edges {
		below[edge.From] = append(below[edge.From], edge)
	}
	for _, r := range tree.Receivers {
		receivers[r.Switch] = append(receivers[r.Switch], r)
	}
	var rows [][]screenCell
	var draw func(sw, lead, indent, via string, protection controller.LinkProtection)
	draw = func(sw, lead, indent, via string, protection controller.LinkProtection) {
		node, ok := nodes[sw]
		if !ok {
			return
		}
		delete(nodes, sw) // Whatever the daemon sent, the drawing ends.
		rows = append(rows, append(screenRow(lead+sw, fmt.Sprintf("copies %d of %d", node.Copies, node.Cap), via), protectionCell(protection)))
		left := len(receivers[sw]) + len(below[sw])
		branch := func() (string, string) {
			if left--; left == 0 {
				return indent + "└─ ", indent + "   "
			}
			return indent + "├─ ", indent + "│  "
		}
		for _, r := range receivers[sw] {
			lead, _ := branch()
			kind := "receiver "
			if r.Router {
				kind = "router "
			}
			row := screenRow(lead+kind+r.Receiver, fmt.Sprintf("stretch %.2f", r.Stretch), "out of "+api.PortName(r.Switch, r.Port))
			if r.Stretch > group.Stretch*(1+1e-9) {
				row[1].tone = toneBad
			}
			switch unverified := isUnverified(group, tree, r); {
			case unverified && r.Bypassed:
				row = append(row, screenCell{"unverified, behind a bypass", toneBad})
			case unverified:
				row = append(row, screenCell{"unverified", toneBad})
			case r.Bypassed:
				row = append(row, screenCell{"behind a bypass", toneWarn})
			}
			rows = append(rows, row)
		}
		for _, edge := range below[sw] {
			lead, indent := branch()
			via := linkTitle(edge)
			if edge.Protection.State != controller.Bypassed {
				via += ", weight " + shortFloat(edge.Weight)
			}
			draw(edge.To, lead, indent, via, edge.Protection)
		}
	}
	root := tree.Nodes[0]
	draw(root.Switch, "", "", "in at "+api.PortName(root.Switch, root.InPort), controller.LinkProtection{})
	s.table("", rows)
}

func linkTitle(l controller.Link) string {
	return api.PortName(l.From, l.FromPort) + " -> " + api.PortName(l.To, l.ToPort)
}
