package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/api"
)

func init() { register(newEventsCommand) }

// reconnectAfter is the pause before a stream that has broken is opened again.
const reconnectAfter = 500 * time.Millisecond

func newEventsCommand() *cobra.Command {
	var (
		daemon daemonFlags
		follow bool
	)
	cmd := &cobra.Command{
		Use:   "events",
		Short: "Show what has happened lately, or follow it",
		Long: "Events prints the daemon's recent events, oldest first. With --json each is one line. With --follow it goes\n" +
			"on until it is interrupted, and resumes where it was if the connection breaks or the daemon restarts.",
		Example:           "  mcastd events\n  mcastd events --follow --json",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, hint, err := daemon.connect()
			if err != nil {
				return err
			}
			s, lines := newScreen(cmd.OutOrStdout()), json.NewEncoder(cmd.OutOrStdout())
			var printErr error
			show := func(item api.StreamItem) bool {
				if daemon.json {
					printErr = lines.Encode(item)
				} else {
					showStreamItem(s, item)
					printErr = s.flush()
				}
				return printErr == nil
			}
			if follow {
				err = followEvents(cmd, client, show)
			} else {
				err = listEvents(cmd.Context(), client, show)
			}
			if err != nil {
				return adviseOn(err, hint)
			}
			return printErr
		},
	}
	daemon.addTo(cmd)
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "go on printing events as they happen")
	return cmd
}

func listEvents(ctx context.Context, client *api.Client, show func(api.StreamItem) bool) error {
	events, err := client.Events(ctx)
	for _, e := range events {
		if !show(api.StreamItem{Event: &e}) {
			break
		}
	}
	return err
}

// followEvents gives up only on a daemon that it has never reached, or that refuses the token.
func followEvents(cmd *cobra.Command, client *api.Client, show func(api.StreamItem) bool) error {
	ctx, last, more := cmd.Context(), "", true
	for first := true; ; first = false {
		var err error
		last, err = client.Follow(ctx, last, func(item api.StreamItem) bool { more = show(item); return more })
		switch {
		case ctx.Err() != nil || !more:
			return nil
		case first && err != nil, errors.Is(err, api.ErrToken):
			return err
		case err == nil:
			fmt.Fprintf(cmd.ErrOrStderr(), "mcastd: the stream from %s has broken; trying to resume it\n", client.Address())
		}
		select {
		case <-ctx.Done():
		case <-time.After(reconnectAfter):
		}
	}
}

func showStreamItem(s *screen, item api.StreamItem) {
	switch {
	case item.Gap != nil && item.Gap.Restarted:
		s.linef(toneWarn, "! the daemon has restarted; the last events of its earlier run may be missing")
	case item.Gap != nil:
		s.linef(toneWarn, "! %d events are missing here, because they were not read in time", item.Gap.Missed)
	case item.Warning:
		s.linef(toneWarn, "%s ! %s", item.Time.Local().Format(time.DateTime), item.Message)
	default:
		s.linef(toneNone, "%s   %s", item.Time.Local().Format(time.DateTime), item.Message)
	}
}
