package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/labcheck"
	"github.com/mcastd/mcastd/lab"
)

type labVerifyOptions struct {
	daemon       daemonFlags
	name, config string
	count, rate  int
	wait         time.Duration
	failover     bool
}

func newLabVerifyCommand() *cobra.Command {
	var o labVerifyOptions
	cmd := &cobra.Command{
		Use:   "verify [GROUP...]",
		Short: "Send numbered packets, and count those that are lost, duplicated or misdelivered",
		Long: "Verify sends numbered UDP packets from each source of each group, and watches the wire of every\n" +
			"host. It exits 1 unless every receiver gets each packet exactly once and no other host gets any.\n" +
			"The groups are those of the running daemon, learned ones included, or those of --config.\n\n" +
			"With --failover it then keeps the switches from the daemon, and cuts each protected link in turn.\n" +
			"Delivery must be as right over each bypass, and no switch may make more copies than its cap.",
		Example: "  sudo mcastd lab verify\n  sudo mcastd lab verify video --count 5000\n  sudo mcastd lab verify --failover\n  sudo mcastd lab verify --config config.toml --json",
		RunE:    func(cmd *cobra.Command, args []string) error { return labInterruption(cmd, o.run(cmd, args)) },
	}
	addLabName(cmd, &o.name)
	o.daemon.addTo(cmd)
	cmd.Flags().StringVarP(&o.config, "config", "c", "", "take the groups from this `FILE`, and ask no daemon")
	cmd.Flags().IntVar(&o.count, "count", 200, "packets from each source")
	cmd.Flags().IntVar(&o.rate, "rate", 1000, "packets a second from each source")
	cmd.Flags().DurationVar(&o.wait, "wait", 10*time.Second, "how long to wait for delivery to start before counting")
	cmd.Flags().BoolVar(&o.failover, "failover", false, "also cut each protected link, with the switches on their own")
	cmd.MarkFlagsMutuallyExclusive("config", "api")
	cmd.MarkFlagsMutuallyExclusive("config", "failover")
	return cmd
}

func (o labVerifyOptions) run(cmd *cobra.Command, groups []string) error {
	if o.count < 1 || o.count > 1_000_000 || o.rate < 1 || o.rate > 100_000 || o.wait < 0 {
		return usageError{errors.New("--count is from 1 to 1000000, --rate from 1 to 100000, and --wait cannot be negative")}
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
	if deliveries, err = deliveries.Select(groups...); err != nil {
		return err
	}
	if err := deliveries.Measure(cmd.Context(), l, o.count, o.rate, ready); err != nil {
		return err
	}
	var cuts labcheck.Cuts
	if o.failover && deliveries.OK() {
		if cuts, err = o.cutProtectedLinks(cmd, l, deliveries); err != nil {
			return err
		}
	}
	ok := deliveries.OK() && cuts.OK()
	if o.daemon.json {
		err = writeJSON(cmd.OutOrStdout(), struct {
			OK        bool                `json:"ok"`
			Groups    labcheck.Deliveries `json:"groups"`
			Failovers labcheck.Cuts       `json:"failovers,omitempty"`
		}{ok, deliveries, cuts})
	} else {
		s := newScreen(cmd.OutOrStdout())
		showLabDeliveries(s, deliveries)
		if len(cuts) > 0 {
			s.blank()
			showLabCuts(s, cuts)
		}
		err = s.flush()
	}
	if err == nil && !ok {
		return exitCode(1)
	}
	return err
}

func (o labVerifyOptions) cutProtectedLinks(cmd *cobra.Command, l *lab.Lab, deliveries labcheck.Deliveries) (_ labcheck.Cuts, err error) {
	defer func() { err = errors.Join(err, l.RestoreControl()) }()
	if err := l.CutControl(); err != nil {
		return nil, err
	}
	how := labcheck.Failover{Count: o.count, Rate: o.rate, Wait: max(o.wait, time.Second)}
	if !cmd.Flags().Changed("rate") {
		how = how.Sustainable(deliveries)
	}
	return deliveries.CutProtectedLinks(cmd.Context(), l, how)
}

func (o labVerifyOptions) expected(ctx context.Context, spec lab.Spec, ready time.Time) (labcheck.Deliveries, error) {
	if o.config != "" {
		cfg, err := config.Load(o.config)
		if err != nil {
			return nil, err
		}
		return labcheck.FromConfig(spec, cfg), nil
	}
	client, hint, err := o.daemon.connect()
	if err != nil {
		return nil, err
	}
	deliveries, err := labcheck.FromDaemon(ctx, spec, labDaemon{client}, ready)
	if err != nil {
		return nil, adviseOn(err, hint)
	}
	return deliveries, nil
}

// labDaemon makes the API's client a [labcheck.Daemon].
type labDaemon struct{ *api.Client }

func (d labDaemon) Groups(ctx context.Context) ([]controller.Group, error) {
	list, err := d.Client.Groups(ctx)
	return list.Groups, err
}

func showLabDeliveries(s *screen, deliveries labcheck.Deliveries) {
	rows := [][]screenCell{screenHeading("GROUP", "ADDRESS", "SOURCE", "RECEIVERS", "SENT", "LOST", "DOUBLED", "STRAY", "RESULT")}
	for _, d := range deliveries {
		texts := []string{d.Group, d.Address.String(), d.Source}
		for _, n := range []int{len(d.Receivers), d.Sent, d.Lost, d.Doubled, d.Stray} {
			texts = append(texts, strconv.Itoa(n))
		}
		rows = append(rows, labResultRow(texts, d.Problems))
	}
	s.table("", rows)
	if !deliveries.OK() {
		s.blank()
	}
	for _, d := range deliveries {
		for _, problem := range d.Problems {
			s.linef(toneBad, "%s: %s", d.Group, problem)
		}
	}
}

func showLabCuts(s *screen, cuts labcheck.Cuts) {
	rows := [][]screenCell{screenHeading("CUT", "PROTECTED", "OUTAGE", "THEN SENT", "LOST", "DOUBLED", "STRAY", "MOST COPIES", "RESULT")}
	title := func(c labcheck.Cut) string { return fmt.Sprintf("%v - %v", c.Link.A, c.Link.B) }
	for _, c := range cuts {
		trees := fmt.Sprintf("%d of %s", c.Protected, quantity(c.Protected+c.Unprotected, "tree", "trees"))
		texts := []string{title(c), trees, fmt.Sprintf("%.0f ms", c.OutageMS)}
		for _, n := range []int{c.Sent, c.Lost, c.Doubled, c.Stray, c.MostCopies} {
			texts = append(texts, strconv.Itoa(n))
		}
		rows = append(rows, labResultRow(texts, c.Problems))
	}
	s.table("", rows)
	if !cuts.OK() {
		s.blank()
	}
	for _, c := range cuts {
		for _, problem := range c.Problems {
			s.linef(toneBad, "%s: %s", title(c), problem)
		}
	}
}

func labResultRow(texts, problems []string) []screenCell {
	result, state := "ok", toneGood
	if len(problems) > 0 {
		result, state = "WRONG", toneBad
	}
	row := screenRow(append(texts, result)...)
	row[len(row)-1].tone = state
	return row
}
