package labcheck

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/mcastd/mcastd"
	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// DemoRate is the packets a second that each source of the demo sends.
const DemoRate = 1000

const stepTimeout = 15 * time.Second

// DemoStep is a part of the demo.
type DemoStep string

// The steps in their order, each with the fields of [DemoResult] that it fills in.
const (
	Built         DemoStep = "built"          // Spec
	Discovered    DemoStep = "discovered"     // Topology
	Routed        DemoStep = "routed"         // Group, Tree, SPTFanout
	Measured      DemoStep = "measured"       // Before
	FailedOver    DemoStep = "failed over"    // Failovers
	Repaired      DemoStep = "repaired"       // Cut, During, CutReport, OutageMS, NewTree
	MeasuredAgain DemoStep = "measured again" // After, OK
)

// DemoResult is what the demo found, and the output of "mcastd lab demo --json".
type DemoResult struct {
	OK        bool                `json:"ok"` // no delivery had a problem
	Spec      lab.Spec            `json:"-"`
	Topology  controller.Topology `json:"topology"`
	Group     controller.Group    `json:"-"` // the one whose tree is cut, before the cut
	Tree      controller.Tree     `json:"tree"`
	SPTFanout int                 `json:"spt_fanout"` // Tree.MaxFanout, were it a shortest-path tree
	Before    Deliveries          `json:"before"`
	Failovers Cuts                `json:"failovers"` // with the daemon killed
	Cut       controller.Link     `json:"cut"`
	During    Delivery            `json:"during"` // loss is no problem here
	CutReport lab.Report          `json:"-"`      // During, host by host
	OutageMS  float64             `json:"outage_ms"`
	NewTree   controller.Tree     `json:"new_tree"`
	After     Deliveries          `json:"after"`
}

type demo struct {
	lab     *lab.Lab
	cfg     *config.Config
	program string
	daemon  *demoDaemon
	// fail ends the demo.
	fail   context.CancelCauseFunc
	result DemoResult
}

// Demo builds [lab.Demo], runs the mcastd at the path program in it on the
// shipped configuration, and sends traffic. It kills the daemon and cuts each
// protected link. Then it starts the daemon again, cuts a link in use and
// measures the outage.
//
// Nothing is left afterwards. It calls progress after each step with
// the result so far, and stops if that fails. Wrong delivery is not an error:
// the result's OK tells.
func Demo(ctx context.Context, program string, progress func(DemoStep, DemoResult) error) (DemoResult, error) {
	d := demo{program: program}
	err := d.run(ctx, progress)
	return d.result, err
}

func (d *demo) run(ctx context.Context, progress func(DemoStep, DemoResult) error) (err error) {
	if d.cfg, err = config.Parse("config.toml", []byte(mcastd.ExampleConfig)); err != nil {
		return err
	}
	if d.lab, err = lab.Up(ctx, lab.Demo()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.lab.Down()) }()
	d.result.Spec = d.lab.Spec()
	if err := progress(Built, d.result); err != nil {
		return err
	}

	ctx, d.fail = context.WithCancelCause(ctx)
	defer d.fail(nil)
	if err := d.startDaemon(); err != nil {
		return err
	}
	defer func() {
		if log := d.daemon.stop(syscall.SIGTERM); err != nil && log != "" {
			err = fmt.Errorf("%w\nThe daemon's log:\n%s", err, log)
		}
	}()
	for _, step := range []struct {
		name DemoStep
		run  func(context.Context) error
	}{
		{Discovered, d.discover}, {Routed, d.readTree}, {Measured, d.measureBefore},
		{FailedOver, d.failOver}, {Repaired, d.cut}, {MeasuredAgain, d.measureAfter},
	} {
		if err := step.run(ctx); err != nil {
			return err
		}
		if err := progress(step.name, d.result); err != nil {
			return err
		}
	}
	return nil
}

func (d *demo) discover(ctx context.Context) error {
	// Switches that find no controller would wait a second before trying again.
	err := await(ctx, stepTimeout, func() error { return ask(ctx, d, "status", new(controller.Status)) })
	if err != nil {
		return err
	}
	if err := d.lab.SetControllers([]string{"tcp:" + d.cfg.OpenFlow.Listen}); err != nil {
		return err
	}
	if _, err := d.settled(ctx, 2*len(d.lab.Spec().Links)); err != nil {
		return err
	}
	return ask(ctx, d, "topology", &d.result.Topology)
}

func (d *demo) readTree(ctx context.Context) (err error) {
	r := &d.result
	if r.Group, err = d.settled(ctx, len(r.Topology.Links)); err != nil {
		return err
	}
	r.Tree = r.Group.Trees[0]
	r.SPTFanout, err = shortestPathFanout(ctx, r.Topology, r.Tree)
	return err
}

func (d *demo) measure(ctx context.Context) (Deliveries, error) {
	deliveries := FromConfig(d.lab.Spec(), d.cfg)
	return deliveries, deliveries.Measure(ctx, d.lab, 500, DemoRate, time.Now().Add(stepTimeout))
}

func (d *demo) measureBefore(ctx context.Context) (err error) {
	d.result.Before, err = d.measure(ctx)
	return err
}

func (d *demo) measureAfter(ctx context.Context) (err error) {
	r := &d.result
	r.After, err = d.measure(ctx)
	r.OK = err == nil && slices.Concat(r.Before, Deliveries{r.During}, r.After).OK() && r.Failovers.OK()
	return err
}

func (d *demo) failOver(ctx context.Context) (err error) {
	r := &d.result
	groups := make([]controller.Group, len(d.cfg.Groups))
	for i, g := range d.cfg.Groups {
		if err := ask(ctx, d, "groups/"+g.Name, &groups[i]); err != nil {
			return err
		}
	}
	d.daemon.stop(syscall.SIGKILL)
	all := fromGroups(r.Spec, r.Topology, groups)
	r.Failovers, err = all.CutProtectedLinks(ctx, d.lab, Failover{Count: 100, Rate: DemoRate, Wait: stepTimeout}.Sustainable(all))
	return err
}

func (d *demo) cut(ctx context.Context) error {
	r := &d.result
	if err := d.startDaemon(); err != nil {
		return err
	}
	adopted, err := d.settled(ctx, len(r.Topology.Links))
	if err != nil {
		return err
	}
	r.Cut, r.During = adopted.Trees[0].Edges[0], FromConfig(d.lab.Spec(), d.cfg)[0]
	stream, err := d.lab.Stream(lab.Traffic{From: r.During.Source, Group: r.During.Address, Rate: DemoRate})
	if err != nil {
		return err
	}
	flowing := func() error { return stream.Await(ctx, stepTimeout, r.During.Receivers...) }
	if err := flowing(); err != nil {
		return err
	}
	from := lab.Port{Switch: r.Cut.From, Number: r.Cut.FromPort}
	if err := d.lab.LinkDown(from.String(), r.Cut.To); err != nil {
		return err
	}
	group, err := d.settled(ctx, len(r.Topology.Links)-2)
	if err != nil {
		return err
	}
	if err := flowing(); err != nil {
		return err
	}
	r.CutReport, r.NewTree = stream.Stop(), group.Trees[0]
	r.During.record(r.CutReport, r.CutReport.CheckAllowingLoss(r.During.Receivers...))
	for _, name := range r.During.Receivers {
		if got := r.CutReport.Hosts[name]; got.Lost > 0 {
			r.OutageMS = max(r.OutageMS, milliseconds(got.Outage))
		}
	}
	return nil
}
