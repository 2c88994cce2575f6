package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd"
	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/dsmdst"
	"github.com/mcastd/mcastd/lab"
)

const (
	labDemoPatience = 15 * time.Second // for each step
	labDemoRate     = 1000
)

// labDemoResult is the output of lab demo --json.
type labDemoResult struct {
	OK        bool                `json:"ok"`
	Topology  controller.Topology `json:"topology"`
	Tree      controller.Tree     `json:"tree"`
	SPTFanout int                 `json:"spt_fanout"`
	Before    []labDelivery       `json:"before"`
	Cut       controller.Link     `json:"cut"`
	During    labDelivery         `json:"during"`
	OutageMS  float64             `json:"outage_ms"`
	NewTree   controller.Tree     `json:"new_tree"`
	After     []labDelivery       `json:"after"`
}

type labDemo struct {
	lab    *lab.Lab
	cfg    *config.Config
	screen *screen
	result labDemoResult
}

func newLabDemoCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show mcastd at work on a looped network, in a few seconds",
		Long: "Demo builds a looped network, runs the daemon on the shipped configuration, sends traffic, cuts a\n" +
			"link in use and measures the outage. It exits 1 if delivery was wrong. All of it happens in private\n" +
			"namespaces, so it disturbs no other lab or daemon, and nothing is left afterwards.",
		Example: "  sudo mcastd lab demo\n  sudo mcastd lab demo --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			d := labDemo{screen: newScreen(cmd.OutOrStdout())}
			if asJSON {
				d.screen = newScreen(io.Discard)
			}
			if err := errors.Join(d.run(cmd.Context()), d.screen.flush()); err != nil {
				return labInterruption(cmd, err)
			}
			if asJSON {
				if err := writeJSON(cmd.OutOrStdout(), d.result); err != nil {
					return err
				}
			}
			if !d.result.OK {
				return errors.New("delivery was wrong")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the results as JSON")
	return cmd
}

func (d *labDemo) run(ctx context.Context) (err error) {
	if d.cfg, err = config.Parse("config.toml", []byte(mcastd.ExampleConfig)); err != nil {
		return err
	}
	if d.lab, err = lab.Up(ctx, lab.Demo()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.lab.Down()) }()
	d.heading("Built %s.", describeLab(d.lab.Spec()))

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stop, err := d.startDaemon(cancel)
	if err != nil {
		return err
	}
	defer func() {
		if log := stop(); err != nil && log != "" {
			err = fmt.Errorf("%w\nThe daemon's log:\n%s", err, log)
		}
	}()
	for _, step := range []func(context.Context) error{d.discover, d.showTree, d.deliver, d.cut} {
		if err := errors.Join(d.screen.flush(), step(ctx)); err != nil {
			return err
		}
	}
	r := &d.result
	r.OK = labDeliveriesOK(slices.Concat(r.Before, []labDelivery{r.During}, r.After))
	if r.OK {
		d.screen.blank()
		d.heading("Delivery was right. To try things yourself, start with 'sudo mcastd lab up'.")
	}
	return nil
}

func (d *labDemo) heading(format string, args ...any) { d.screen.linef(toneBold, format, args...) }

// startDaemon runs this same program in the lab. Stop ends it, and returns its log.
func (d *labDemo) startDaemon(died context.CancelCauseFunc) (stop func() string, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	path := filepath.Join(d.lab.Dir(), "config.toml")
	if err := os.WriteFile(path, []byte(mcastd.ExampleConfig), 0o600); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var log bytes.Buffer
	daemon := exec.CommandContext(ctx, self, "run", "--config", path)
	daemon.Stderr, daemon.WaitDelay = &log, 2*time.Second
	daemon.Cancel = func() error { return daemon.Process.Signal(syscall.SIGTERM) }
	if err := d.lab.Start(daemon); err != nil {
		cancel()
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = daemon.Wait()
		died(fmt.Errorf("the daemon ended: %v", daemon.ProcessState))
	}()
	return func() string {
		cancel()
		<-done
		return strings.TrimSpace(log.String())
	}, nil
}

// askLabDaemon reads a route of the API, which listens in the lab's namespace.
func askLabDaemon[T any](ctx context.Context, d *labDemo, route string, answer *T) error {
	ctx, cancel := context.WithTimeout(ctx, labDemoPatience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+d.cfg.API.Listen+"/api/v1/"+route, nil)
	if err != nil {
		return err
	}
	response, err := d.lab.HTTPClient().Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", request.URL, response.Status)
	}
	*answer = *new(T)
	return json.NewDecoder(response.Body).Decode(answer)
}

// settled waits until the daemon is at rest with so many link directions, and returns the first group.
func (d *labDemo) settled(ctx context.Context, links int) (group controller.Group, err error) {
	err = awaitLab(ctx, labDemoPatience, func() error {
		var status controller.Status
		if err := askLabDaemon(ctx, d, "status", &status); err != nil {
			return err
		}
		if !labDaemonIdle(status) || status.Links != links || status.Groups.Installed < len(d.cfg.Groups) {
			return fmt.Errorf("the daemon has not settled: it has %d of %d link directions, and %d of %d groups installed",
				status.Links, links, status.Groups.Installed, len(d.cfg.Groups))
		}
		if err := askLabDaemon(ctx, d, "groups/"+d.cfg.Groups[0].Name, &group); err != nil {
			return err
		}
		if len(group.Trees) != 1 || len(group.Trees[0].Edges) == 0 {
			return fmt.Errorf("group %q has no tree", group.Name)
		}
		return nil
	})
	return group, err
}

func (d *labDemo) discover(ctx context.Context) error {
	// Switches that find no controller would wait a second before trying again.
	err := awaitLab(ctx, labDemoPatience, func() error { return askLabDaemon(ctx, d, "status", new(controller.Status)) })
	if err != nil {
		return err
	}
	if err := d.lab.SetControllers([]string{"tcp:" + d.cfg.OpenFlow.Listen}); err != nil {
		return err
	}
	if _, err := d.settled(ctx, 2*len(d.lab.Spec().Links)); err != nil {
		return err
	}
	topology := &d.result.Topology
	if err := askLabDaemon(ctx, d, "topology", topology); err != nil {
		return err
	}
	d.screen.blank()
	d.heading("Started 'mcastd run' on the shipped config.toml. It learned %d switches and %d link directions:", len(topology.Switches), len(topology.Links))
	neighbours := map[string][]string{}
	for _, k := range topology.Links {
		neighbours[k.From] = append(neighbours[k.From], k.To)
	}
	for _, sw := range topology.Switches {
		slices.Sort(neighbours[sw.Name])
		d.screen.linef(toneNone, "  %s -> %s", sw.Name, strings.Join(neighbours[sw.Name], " "))
	}
	return nil
}

func (d *labDemo) showTree(ctx context.Context) error {
	r := &d.result
	group, err := d.settled(ctx, len(r.Topology.Links))
	if err != nil {
		return err
	}
	r.Tree = group.Trees[0]
	if r.SPTFanout, err = shortestPathFanout(ctx, r.Topology, r.Tree); err != nil {
		return err
	}
	d.screen.blank()
	d.heading("The tree of %s:", groupTitle(group))
	showGroupTree(d.screen, r.Tree, group.Stretch)
	d.screen.blank()
	d.heading("Most copies of a packet at one switch: %d. A shortest-path tree would make %d.", r.Tree.MaxFanout, r.SPTFanout)
	return nil
}

// shortestPathFanout returns the most copies at any switch, were the tree's receivers served by shortest paths.
func shortestPathFanout(ctx context.Context, topology controller.Topology, tree controller.Tree) (int, error) {
	node := map[string]dsmdst.Node{}
	for i, sw := range topology.Switches {
		node[sw.Name] = dsmdst.Node(i)
	}
	var arcs []dsmdst.Arc
	for _, k := range topology.Links {
		arcs = append(arcs, dsmdst.Arc{From: node[k.From], To: node[k.To], Cost: k.Weight})
	}
	graph, err := dsmdst.NewGraph(len(node), arcs)
	if err != nil {
		return 0, err
	}
	problem := dsmdst.Problem{Graph: graph, Source: node[tree.Nodes[0].Switch], Stretch: math.Inf(1)}
	copies := make([]int, len(node))
	for _, r := range tree.Receivers {
		problem.Terminals = append(problem.Terminals, node[r.Switch])
		copies[node[r.Switch]]++
	}
	spt, err := dsmdst.Solve(ctx, problem, dsmdst.Options{Algorithm: dsmdst.SPT})
	if err != nil {
		return 0, err
	}
	for _, edge := range spt.Edges {
		copies[edge.From]++
	}
	return slices.Max(copies), nil
}

func (d *labDemo) measure(ctx context.Context, heading string) ([]labDelivery, error) {
	deliveries := labDeliveriesOfConfig(d.lab.Spec(), d.cfg)
	if err := measureLabDeliveries(ctx, d.lab, deliveries, lab.Traffic{Count: 500, Rate: labDemoRate}, time.Now().Add(labDemoPatience)); err != nil {
		return nil, err
	}
	d.screen.blank()
	d.heading("%s", heading)
	showLabDeliveries(d.screen, deliveries)
	return deliveries, nil
}

func (d *labDemo) deliver(ctx context.Context) (err error) {
	d.result.Before, err = d.measure(ctx, "Numbered packets, counted on the wire of every host:")
	return err
}

func (d *labDemo) cut(ctx context.Context) error {
	r := &d.result
	r.Cut, r.During = r.Tree.Edges[0], labDeliveriesOfConfig(d.lab.Spec(), d.cfg)[0]
	stream, err := d.lab.Stream(lab.Traffic{From: r.During.Source, Group: r.During.Address, Rate: labDemoRate})
	if err != nil {
		return err
	}
	flowing := func() error { return stream.Await(ctx, labDemoPatience, r.During.Receivers...) }
	if err := flowing(); err != nil {
		return err
	}
	if err := d.lab.LinkDown(switchPort(r.Cut.From, r.Cut.FromPort), r.Cut.To); err != nil {
		return err
	}
	group, err := d.settled(ctx, len(r.Topology.Links)-2)
	if err != nil {
		return err
	}
	if err := flowing(); err != nil {
		return err
	}
	report := stream.Stop()
	r.During.record(report, report.CheckAllowingLoss(r.During.Receivers...))
	r.NewTree = group.Trees[0]

	var outage time.Duration
	var hit []string
	for _, name := range r.During.Receivers {
		if got := report.Hosts[name]; got.Lost > 0 {
			outage, hit = max(outage, got.Outage), append(hit, fmt.Sprintf("%s lost %d", name, got.Lost))
		}
	}
	r.OutageMS = float64(outage.Microseconds()) / 1000
	d.screen.blank()
	d.heading("Cut the link %s under %d packets a second. The outage was %.0f ms.", linkTitle(r.Cut), labDemoRate, r.OutageMS)
	hit = append(hit, fmt.Sprintf("%s lost none", quantity(len(r.During.Receivers)-len(hit), "receiver", "receivers")))
	d.screen.linef(toneNone, "%s; %d doubled, %d stray.", strings.Join(hit, ", "), r.During.Doubled, r.During.Stray)
	for _, problem := range r.During.Problems {
		d.screen.linef(toneBad, "%s", problem)
	}
	d.screen.blank()
	d.heading("The new tree:")
	showGroupTree(d.screen, r.NewTree, group.Stretch)
	r.After, err = d.measure(ctx, "Numbered packets again:")
	return err
}
