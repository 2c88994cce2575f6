package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/lab"
)

func labSpecOf(args []string, undirected bool, warnings io.Writer) (lab.Spec, error) {
	if len(args) == 0 {
		return lab.Demo(), nil
	}
	if spec, err := lab.Shape(args[0], args[1:]...); err == nil {
		return spec, nil
	} else if !errors.Is(err, lab.ErrNoShape) {
		return spec, usageError{err}
	}
	if _, err := os.Stat(args[0]); args[0] != "-" && errors.Is(err, os.ErrNotExist) {
		return lab.Spec{}, usageError{fmt.Errorf("%q is neither a file nor a shape (%s)", args[0], strings.Join(lab.ShapeNames(), ", "))}
	}
	if len(args) > 1 {
		return lab.Spec{}, usageError{errors.New("a graph file takes no sizes")}
	}
	spec, notes, err := lab.FromFile(args[0], undirected)
	for _, note := range notes {
		fmt.Fprintln(warnings, "warning:", escapeControls(note))
	}
	return spec, err
}

type labUpOptions struct {
	name                               string
	controllers                        []string
	patch, userspace, undirected, json bool
}

func newLabUpCommand() *cobra.Command {
	var o labUpOptions
	cmd := &cobra.Command{
		Use:   "up [SHAPE [SIZE...] | GRAPH-FILE]",
		Short: "Build a network, and leave it running",
		Long: "Up builds a network whose switches connect to a controller on this machine, now or when it starts.\n" +
			"Host hN is 10.0.0.N and fd00::N, on port 1 of switch sN.\n\n" +
			"  demo                       the network of the shipped config.toml (the default)\n" +
			"  ring [6]                   switches in a circle\n" +
			"  mesh [5]                   every switch linked to every other\n" +
			"  wheel [7]                  the hub s1 inside a ring\n" +
			"  fat-tree [4]               that number of pods, with hosts on the edge switches\n" +
			"  leaf-spine [4 [2]]         leaves and spines, with hosts on the leaves\n" +
			"  GRAPH-FILE                 a graph in any format that 'mcastd solve' reads; its Nth node is sN",
		Example: "  sudo mcastd lab up\n  sudo mcastd lab up leaf-spine 8 3\n  sudo mcastd lab up Abilene.graphml\n" +
			"  sudo mcastd lab up ring 10 --name second --controller 127.0.0.1:6654",
		RunE: func(cmd *cobra.Command, args []string) error { return o.run(cmd, args) },
	}
	addLabName(cmd, &o.name)
	cmd.Flags().StringArrayVar(&o.controllers, "controller", []string{"127.0.0.1:6653"}, "a controller's `ADDRESS`; repeat it for several")
	cmd.Flags().BoolVar(&o.patch, "patch", false, "join switches by patch ports: much cheaper, but they cannot be silenced")
	cmd.Flags().BoolVar(&o.userspace, "userspace", false, "use the userspace datapath even where the kernel has one")
	cmd.Flags().BoolVar(&o.undirected, "undirected", false, "make every edge of a graph file work both ways")
	cmd.Flags().BoolVar(&o.json, "json", false, "print the network as JSON")
	return cmd
}

func (o labUpOptions) run(cmd *cobra.Command, args []string) error {
	var addresses []string
	for _, text := range o.controllers {
		address, err := lab.ControllerAddress(text)
		if err != nil {
			return usageError{fmt.Errorf("--controller %w", err)}
		}
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	if o.name == "" {
		return usageError{errors.New("--name is empty")}
	}
	spec, err := labSpecOf(args, o.undirected, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	self, err := os.Executable()
	if err != nil {
		return err
	}
	spec.Name, spec.Patch, spec.Userspace, spec.Keep = o.name, o.patch, o.userspace, true
	l, err := lab.UpRelayed(cmd.Context(), spec, addresses, self, "lab", "relay")
	if err != nil {
		return labInterruption(cmd, err)
	}
	defer l.Close()
	spec = l.Spec()
	spec.Controllers = addresses
	if o.json {
		return writeJSON(cmd.OutOrStdout(), spec)
	}
	s := newScreen(cmd.OutOrStdout())
	showLab(s, spec)
	return s.flush()
}

// labInterruption replaces the error of whichever step Ctrl-C happened to hit.
func labInterruption(cmd *cobra.Command, err error) error {
	if err != nil && cmd.Context().Err() != nil {
		return errors.New("interrupted")
	}
	return err
}

func describeLab(spec lab.Spec) string {
	datapath := "kernel"
	if spec.Userspace {
		datapath = "userspace"
	}
	return fmt.Sprintf("%s, %s and %s, on Open vSwitch's %s datapath", quantity(len(spec.Switches), "switch", "switches"),
		quantity(len(spec.Links), "link", "links"), quantity(len(spec.Hosts), "host", "hosts"), datapath)
}

func showLab(s *screen, spec lab.Spec) {
	s.linef(toneBold, "Lab %q is up: %s.", spec.Name, describeLab(spec))
	s.blank()
	ports := map[string][]string{}
	attach := func(p lab.Port, format string, args ...any) {
		ports[p.Switch] = append(ports[p.Switch], fmt.Sprintf("%d:", p.Number)+fmt.Sprintf(format, args...))
	}
	for _, h := range spec.Hosts {
		attach(h.Port, "%s (%v)", h.Name, h.IPv4)
	}
	for _, k := range spec.Links {
		out, in := "", ""
		if k.OneWay {
			out, in = " (out only)", " (in only)"
		}
		attach(k.A, "%s%s", k.B.Switch, out)
		attach(k.B, "%s%s", k.A.Switch, in)
	}
	rows := [][]screenCell{screenHeading("SWITCH", "PORTS")}
	for _, sw := range spec.Switches {
		title := sw.Name
		if sw.Label != "" {
			title += " (" + sw.Label + ")"
		}
		rows = append(rows, screenRow(title, strings.Join(ports[sw.Name], "  ")))
	}
	s.table("", rows)
	s.blank()
	name := ""
	if spec.Name != lab.DefaultName {
		name = " --name " + spec.Name
	}
	s.linef(toneNone, "The switches connect to %s. Start 'mcastd run' there, then try 'sudo mcastd lab verify%s'.", strings.Join(spec.Controllers, " and "), name)
	s.linef(toneNone, "Remove the lab with 'sudo mcastd lab down%s'.", name)
}
