package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// labStreamsAtOnce keeps the check itself from overloading a userspace datapath.
const labStreamsAtOnce = 4

type labVerifyOptions struct {
	daemon       daemonFlags
	name, config string
	count, rate  int
	wait         time.Duration
}

func newLabVerifyCommand() *cobra.Command {
	var o labVerifyOptions
	cmd := &cobra.Command{
		Use:   "verify [GROUP...]",
		Short: "Send numbered packets, and count the lost, doubled and stray",
		Long: "Verify sends numbered UDP packets from each source of each group, and watches the wire of every\n" +
			"host. It exits 1 unless every receiver gets each packet exactly once and no other host gets any.\n" +
			"The groups are those of the running daemon, learned ones included, or those of --config.",
		Example: "  sudo mcastd lab verify\n  sudo mcastd lab verify video --count 5000\n  sudo mcastd lab verify --config config.toml --json",
		RunE:    func(cmd *cobra.Command, args []string) error { return labInterruption(cmd, o.run(cmd, args)) },
	}
	addLabName(cmd, &o.name)
	o.daemon.addTo(cmd)
	cmd.Flags().StringVarP(&o.config, "config", "c", "", "take the groups from this `FILE`, and ask no daemon")
	cmd.Flags().IntVar(&o.count, "count", 200, "packets from each source")
	cmd.Flags().IntVar(&o.rate, "rate", 1000, "packets a second from each source")
	cmd.Flags().DurationVar(&o.wait, "wait", 10*time.Second, "how long to wait for delivery to start before counting")
	cmd.MarkFlagsMutuallyExclusive("config", "api")
	return cmd
}

func (o labVerifyOptions) run(cmd *cobra.Command, groups []string) error {
	if o.count < 1 || o.count > 1_000_000 || o.rate < 1 || o.rate > 100_000 || o.wait < 0 {
		return usageError{errors.New("--count is from 1 to 1000000, --rate from 1 to 100000, and --wait is not negative")}
	}
	l, err := lab.Open(o.name)
	if err != nil {
		return err
	}
	defer l.Close()
	ready := time.Now().Add(o.wait)
	deliveries, err := o.expected(cmd.Context(), l.Spec(), ready)
	if err != nil {
		return err
	}
	if deliveries, err = selectLabDeliveries(deliveries, groups); err != nil {
		return err
	}
	if err := measureLabDeliveries(cmd.Context(), l, deliveries, lab.Traffic{Count: o.count, Rate: o.rate}, ready); err != nil {
		return err
	}
	ok := labDeliveriesOK(deliveries)
	if o.daemon.json {
		err = writeJSON(cmd.OutOrStdout(), struct {
			OK     bool          `json:"ok"`
			Groups []labDelivery `json:"groups"`
		}{ok, deliveries})
	} else {
		s := newScreen(cmd.OutOrStdout())
		showLabDeliveries(s, deliveries)
		err = s.flush()
	}
	if err == nil && !ok {
		return exitCode(1)
	}
	return err
}

func (o labVerifyOptions) expected(ctx context.Context, spec lab.Spec, ready time.Time) ([]labDelivery, error) {
	if o.config != "" {
		cfg, err := config.Load(o.config)
		if err != nil {
			return nil, err
		}
		return labDeliveriesOfConfig(spec, cfg), nil
	}
	client, hint, err := o.daemon.connect()
	if err != nil {
		return nil, err
	}
	// The daemon may have been started a moment ago.
	_ = awaitLab(ctx, time.Until(ready), func() error {
		status, err := client.Status(ctx)
		if err == nil && (status.Switches < len(spec.Switches) || !labDaemonIdle(status)) {
			return errors.New("busy")
		}
		return err
	})
	topology, err := client.Topology(ctx)
	if err != nil {
		return nil, adviseOn(err, hint)
	}
	list, err := client.Groups(ctx)
	if err != nil {
		return nil, adviseOn(err, hint)
	}
	return labDeliveriesOfDaemon(spec, topology, list.Groups), nil
}

func labDaemonIdle(status controller.Status) bool { return status.Settled && status.Busy == 0 }

// awaitLab returns nil as soon as check does, or its last error when the time is up.
func awaitLab(ctx context.Context, within time.Duration, check func() error) error {
	for deadline := time.Now().Add(within); ; {
		err := check()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func selectLabDeliveries(all []labDelivery, groups []string) ([]labDelivery, error) {
	if len(all) == 0 {
		return nil, errors.New("nothing to verify: no group has a source")
	}
	if len(groups) == 0 {
		return all, nil
	}
	names := func(d labDelivery) []string { return []string{d.Group, d.Address.String()} }
	for _, name := range groups {
		if !slices.ContainsFunc(all, func(d labDelivery) bool { return slices.Contains(names(d), name) }) {
			return nil, fmt.Errorf("there is no group %q with a source", name)
		}
	}
	return slices.DeleteFunc(all, func(d labDelivery) bool {
		return !slices.ContainsFunc(names(d), func(name string) bool { return slices.Contains(groups, name) })
	}), nil
}

// measureLabDeliveries gives each until ready to start arriving, and then counts.
func measureLabDeliveries(ctx context.Context, l *lab.Lab, deliveries []labDelivery, traffic lab.Traffic, ready time.Time) error {
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.SetLimit(labStreamsAtOnce)
	traffic.Limit = time.Minute + 2*time.Duration(traffic.Count)*time.Second/time.Duration(traffic.Rate)
	for i := range deliveries {
		d, traffic := &deliveries[i], traffic
		if d.Source == "" {
			continue
		}
		traffic.From, traffic.Group = d.Source, d.Address
		tasks.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			if wait := time.Until(ready); wait > 0 {
				probe, err := l.Stream(lab.Traffic{From: d.Source, Group: d.Address, Rate: 100, Limit: wait})
				if err != nil {
					return err
				}
				_ = probe.Await(ctx, wait, d.Receivers...) // the count shows who never got any
				probe.Stop()
			}
			report, err := l.Send(ctx, traffic)
			d.record(report, report.Check(d.Receivers...))
			return err
		})
	}
	return tasks.Wait()
}

func (d *labDelivery) record(report lab.Report, verdict error) {
	d.Sent, d.Stray = report.Sent, report.Strays(d.Receivers...)
	for _, name := range d.Receivers {
		d.Lost += report.Hosts[name].Lost
		d.Doubled += report.Hosts[name].Doubled
	}
	if verdict != nil {
		d.Problems = append(d.Problems, strings.ReplaceAll(verdict.Error(), "\n", "; "))
	}
}

func labDeliveriesOK(deliveries []labDelivery) bool {
	return !slices.ContainsFunc(deliveries, func(d labDelivery) bool { return len(d.Problems) > 0 })
}

func showLabDeliveries(s *screen, deliveries []labDelivery) {
	rows := [][]screenCell{screenHeading("GROUP", "ADDRESS", "SOURCE", "RECEIVERS", "SENT", "LOST", "DOUBLED", "STRAY", "RESULT")}
	for _, d := range deliveries {
		texts := []string{d.Group, d.Address.String(), d.Source}
		for _, n := range []int{len(d.Receivers), d.Sent, d.Lost, d.Doubled, d.Stray} {
			texts = append(texts, strconv.Itoa(n))
		}
		result, state := "ok", toneGood
		if len(d.Problems) > 0 {
			result, state = "WRONG", toneBad
		}
		row := screenRow(append(texts, result)...)
		row[len(row)-1].tone = state
		rows = append(rows, row)
	}
	s.table("", rows)
	if !labDeliveriesOK(deliveries) {
		s.blank()
	}
	for _, d := range deliveries {
		for _, problem := range d.Problems {
			s.linef(toneBad, "%s: %s", d.Group, problem)
		}
	}
}
