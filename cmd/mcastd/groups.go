package main

import (
	"context"
	"fmt"
	"net/netip"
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
		Long: "Groups lists every group with its state, the reason for anything unserved, and the hosts that have\n" +
			"joined. Given a name or an address, it draws that group's trees.",
		Example: "  mcastd groups\n  mcastd groups video\n  mcastd groups 239.1.1.1 --json",
		Args:    cobra.MaximumNArgs(1),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return daemon.complete(cmd, prefix, groupNames)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return showAnswer(cmd, &daemon, (*api.Client).Groups,
					func(s *screen, list api.GroupList) { showGroups(s, list.Groups, time.Now()) })
			}
			return showAnswer(cmd, &daemon, func(c *api.Client, ctx context.Context) (controller.Group, error) { return c.Group(ctx, args[0]) },
				func(s *screen, group controller.Group) { showGroup(s, group, time.Now()) })
		},
	}
	daemon.addTo(cmd)
	return cmd
}

// groupFigures are a group's worst figures over its trees.
type groupFigures struct {
	served         map[string]bool
	degree, copies int
	stretch        float64
}

func figuresOfGroup(group controller.Group) groupFigures {
	f := groupFigures{served: map[string]bool{}}
	for _, tree := range group.Trees {
		f.degree, f.stretch = max(f.degree, tree.MaxOutDegree), max(f.stretch, tree.MaxStretch)
		for _, node := range tree.Nodes {
			f.copies = max(f.copies, node.Copies)
		}
		for _, r := range tree.Receivers {
			f.served[switchPort(r.Switch, r.Port)] = true
		}
	}
	return f
}

func showGroups(s *screen, groups []controller.Group, now time.Time) {
	if len(groups) == 0 {
		s.linef(toneNone, "No groups. Declare one with [[group]] in the configuration, or have a host join one.")
		return
	}
	rows := [][]screenCell{screenHeading("GROUP", "ADDRESS", "STATE", "SOURCES", "SERVED", "UNSERVED", "OUT-DEGREE", "FAN-OUT", "STRETCH")}
	troubled := false
	for _, group := range groups {
		f := figuresOfGroup(group)
		row := screenRow(group.Name, group.Address.String(), string(group.State), strconv.Itoa(len(group.Trees)),
			strconv.Itoa(len(f.served)), strconv.Itoa(len(group.Unserved)), "-", "-", "-")
		row[2].tone = stateTone(group.State)
		if len(f.served) > 0 {
			copy(row[6:], screenRow(strconv.Itoa(f.degree), strconv.Itoa(f.copies), fmt.Sprintf("%.2f of %s", f.stretch, shortFloat(group.Stretch))))
		}
		rows = append(rows, row)
		troubled = troubled || len(groupProblems(group)) > 0
	}
	s.table("", rows)
	if troubled {
		s.blank()
	}
	for _, group := range groups {
		for _, problem := range groupProblems(group) {
			s.linef(stateTone(group.State), "%s: %s", group.Name, problem)
		}
	}
	showMembers(s, groups, now)
}

// groupProblems lists what is wrong with a group, a sentence each.
func groupProblems(group controller.Group) []string {
	var problems []string
	explained := false
	for _, kind := range []struct {
		what string
		list []controller.Unserved
	}{{"unserved", group.Unserved}, {"over the stretch", group.OverStretch}} {
		for _, u := range kind.list {
			from := ""
			if u.Source != "" && len(group.Trees) > 1 {
				from = " from " + u.Source
			}
			problems = append(problems, fmt.Sprintf("%s is %s%s: %s", u.Receiver, kind.what, from, u.Reason))
			explained = explained || strings.HasSuffix(group.Reason, u.Reason)
		}
	}
	if group.Reason != "" && !explained {
		return append([]string{group.Reason}, problems...)
	}
	return problems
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
			rows = append(rows, screenRow(group.Name, m.Port, host, m.Protocol, memberFilter(m), expires))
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

func showGroup(s *screen, group controller.Group, now time.Time) {
	kind := "learned from the hosts"
	if group.Declared && group.Open {
		kind = "declared, open"
	} else if group.Declared {
		kind = "declared, closed"
	}
	s.linef(stateTone(group.State), "%s is %s", groupTitle(group), group.State)
	s.linef(toneNone, "%s; algorithm %s, stretch at most %s", kind, group.Algorithm, shortFloat(group.Stretch))
	for _, tree := range group.Trees {
		s.blank()
		showGroupTree(s, tree, group.Stretch)
	}
	problems := groupProblems(group)
	if len(problems) > 0 {
		s.blank()
	}
	for _, problem := range problems {
		s.linef(stateTone(group.State), "%s", problem)
	}
	showMembers(s, []controller.Group{group}, now)
}

func groupTitle(group controller.Group) string {
	if group.Name == group.Address.String() {
		return group.Name
	}
	return fmt.Sprintf("%s (%s)", group.Name, group.Address)
}

func sourceTitle(port string, ip netip.Addr) string {
	if ip.IsValid() {
		return fmt.Sprintf("%s (%s)", port, ip)
	}
	return port
}

func showGroupTree(s *screen, tree controller.Tree, bound float64) {
	if len(tree.Nodes) == 0 {
		s.linef(toneBold, "Source %s: no receiver is served", sourceTitle(tree.Source, tree.SourceIP))
		return
	}
	s.linef(toneBold, "Source %s: out-degree %d (lower bound %d), stretch %.2f, cost %s",
		sourceTitle(tree.Source, tree.SourceIP), tree.MaxOutDegree, tree.LowerBound, tree.MaxStretch, shortFloat(tree.Cost))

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
	var draw func(sw, lead, indent, via string)
	draw = func(sw, lead, indent, via string) {
		node, ok := nodes[sw]
		if !ok {
			return
		}
		delete(nodes, sw) // Whatever the daemon sent, the drawing ends.
		rows = append(rows, screenRow(lead+sw, fmt.Sprintf("copies %d of %d", node.Copies, node.Cap), via))
		left := len(receivers[sw]) + len(below[sw])
		branch := func() (string, string) {
			if left--; left == 0 {
				return indent + "└─ ", indent + "   "
			}
			return indent + "├─ ", indent + "│  "
		}
		for _, r := range receivers[sw] {
			lead, _ := branch()
			row := screenRow(lead+"receiver "+r.Receiver, fmt.Sprintf("stretch %.2f", r.Stretch), "out of "+switchPort(r.Switch, r.Port))
			if r.Stretch > bound*(1+1e-9) {
				row[1].tone = toneBad
			}
			rows = append(rows, row)
		}
		for _, edge := range below[sw] {
			lead, indent := branch()
			draw(edge.To, lead, indent, fmt.Sprintf("%s, weight %s", linkTitle(edge), shortFloat(edge.Weight)))
		}
	}
	root := tree.Nodes[0]
	draw(root.Switch, "", "", "in at "+switchPort(root.Switch, root.InPort))
	s.table("", rows)
}

func linkTitle(l controller.Link) string {
	return switchPort(l.From, l.FromPort) + " -> " + switchPort(l.To, l.ToPort)
}
