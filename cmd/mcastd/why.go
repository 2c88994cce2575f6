package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/api"
)

func init() { register(newWhyCommand) }

func newWhyCommand() *cobra.Command {
	var (
		daemon   daemonFlags
		interval time.Duration
	)
	cmd := &cobra.Command{
		Use:   "why GROUP RECEIVER",
		Short: "Explain why a receiver does or does not get a group",
		Long: "Why follows a group's packets to one receiver, hop by hop, by the switches' and the port's counters. If they\n" +
			"do not arrive, it says what is wrong and what to do. It also shows which links of the path are protected,\n" +
			"and any bypass that carries the packets. For a refused stream it lists the full links, and the streams that fill them.\n" +
			"If an access rule denies the receiver or a sender, it names the rule. Give a denied sender's port as RECEIVER to ask about that.\n\n" +
			"GROUP is a name or a multicast address. RECEIVER is a switch and port (s4:1, s4:LOCAL), a port's name (s4-eth1),\n" +
			"a host's address (10.0.0.4) or a Mininet host's name (h4).\n\n" +
			"It exits 0 if packets arrive, or if the path is ready and the source is silent. Otherwise it exits 1.",
		Example: "  mcastd why video s4:1\n  mcastd why video h4\n  mcastd why 239.1.1.1 10.0.0.6\n  mcastd why telemetry s5-eth1 --interval 10s",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 || args[0] == "" || args[1] == "" {
				return fmt.Errorf("why needs a group and a receiver, as in 'mcastd why video s4:1'")
			}
			return nil
		},
		ValidArgsFunction: func(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
			switch len(args) {
			case 0:
				return daemon.complete(cmd, prefix, groupNames)
			case 1:
				return daemon.complete(cmd, prefix, portNames(false))
			}
			return nil, cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if interval < api.MinInterval || interval > api.MaxInterval {
				return usageError{fmt.Errorf("--interval is %v: use %v to %v", interval, api.MinInterval, api.MaxInterval)}
			}
			var answer api.Answer
			err := showAnswer(cmd, &daemon, func(c *api.Client, ctx context.Context) (_ api.Answer, err error) {
				answer, err = c.Why(ctx, args[0], args[1], interval)
				return answer, err
			}, showWhy)
			if err == nil && verdictTone(answer.Verdict) == toneBad {
				return exitCode(1)
			}
			return err
		},
	}
	daemon.addTo(cmd)
	cmd.Flags().DurationVar(&interval, "interval", api.DefaultInterval, "how long to count packets for")
	return cmd
}

func verdictTone(verdict api.Verdict) tone {
	switch verdict {
	case api.Delivered:
		return toneGood
	case api.SourceSilent:
		return toneWarn
	}
	return toneBad
}

func showWhy(s *screen, answer api.Answer) {
	who := answer.Receiver
	if answer.Port != "" && answer.Port != who {
		who += " (" + answer.Port + ")"
	}
	format := "%s does not get %s: %s"
	switch answer.Verdict {
	case api.Delivered:
		format = "%s gets %s: %s"
	case api.SourceSilent:
		format = "%s is a receiver of %s, but %s"
	case api.Unknown, api.NotFound:
		format = "Whether %s gets %s is unknown: %s"
	}
	s.linef(verdictTone(answer.Verdict), format, who, answer.Group, answer.Cause)
	if answer.Remedy != "" {
		s.linef(toneNone, "What to do: %s", answer.Remedy)
	}
	for _, note := range answer.Notes {
		s.linef(toneWarn, "Note: %s", note)
	}
	showFullLinks(s, answer.Full, answer.Reservation)
	for _, path := range answer.Paths {
		s.blank()
		s.linef(toneBold, "From %s: cost %s, stretch %.2f", sourceTitle(path.Source, path.SourceIP, path.VLAN), shortFloat(path.Cost), path.Stretch)
		rows := [][]screenCell{screenHeading("SWITCH", "IN", "OUT", "PACKETS", fmt.Sprintf("IN %.1f S", answer.Seconds))}
		// The column is left out while protection is off.
		protection := slices.ContainsFunc(path.Hops, func(h api.Hop) bool { return h.Protection.State != "" })
		if protection {
			rows[0] = append(rows[0], screenHeading("NEXT LINK")...)
		}
		for _, hop := range path.Hops {
			row := screenRow(hop.Switch, api.PortNumber(hop.InPort), api.PortNumber(hop.OutPort), "?", "?")
			if protection {
				row = append(row, protectionCell(hop.Protection))
			}
			if hop.Error != "" {
				row = append(row, screenCell{hop.Error, toneBad})
			} else {
				row[3].text, row[4].text = strconv.FormatUint(hop.Packets, 10), "+"+strconv.FormatUint(hop.Recent, 10)
			}
			rows = append(rows, row)
		}
		s.table("  ", rows)
		if path.Finding != answer.Finding && path.Verdict != api.Delivered {
			s.linef(verdictTone(path.Verdict), "  %s", path.Cause)
		}
	}
	if sent := answer.Sent; sent != nil {
		s.linef(toneNone, "Meanwhile the port sent %d packets of all kinds, and dropped %d.", sent.Packets, sent.Dropped)
	}
}
