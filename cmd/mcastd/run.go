package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/watch"
)

func init() { register(newRunCommand) }

func newRunCommand() *cobra.Command {
	var file configFlag
	var logging logFlags
	var asJSON bool
	var flags overrides
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the controller",
		Long: "Run controls the switches and serves the HTTP API until it is stopped. It reloads its configuration\n" +
			"when the file changes, and on SIGHUP. Streams keep flowing after it stops, because the switches\n" +
			"keep their entries.\n\n" +
			"mcastd forwards only multicast unless you give --unicast, or set enabled = true in [unicast].\n" +
			"Do that if the switches have no other controller, as in Mininet. Otherwise hosts cannot ping.\n\n" +
			"It needs no root. With root, on Mininet's machine, it also finds hosts by names such as h1.",
		Example: "  mcastd run --unicast\n  mcastd run --config config.toml --log-format json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if asJSON {
				logging.format = "json"
			}
			log, err := logging.logger(cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			path, err := file.path(cmd)
			if err != nil {
				return err
			}
			err = runDaemon(cmd.Context(), path, flags, log)
			// Whatever reads a JSON log must find the reason for the end there too.
			if _, isJSON := log.Handler().(*slog.JSONHandler); isJSON && err != nil {
				log.Error(err.Error())
				return exitCode(1)
			}
			return err
		},
	}
	file.add(cmd)
	logging.add(cmd)
	cmd.Flags().BoolVar(&flags.unicast, "unicast", false, "also forward unicast and broadcast, whatever [unicast] enabled says")
	cmd.Flags().BoolVar(&asJSON, "json", false, "the same as --log-format json")
	return cmd
}

// configFlag is the --config of the commands that talk to switches.
type configFlag struct{ value string }

func (f *configFlag) add(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&f.value, "config", "c", "", "the configuration `FILE` (default ./config.toml, else /etc/mcastd/config.toml, else the defaults)")
	cobra.CheckErr(cmd.MarkFlagFilename("config", "toml"))
}

// path returns the file to read, or nothing if the defaults apply.
func (f *configFlag) path(cmd *cobra.Command) (string, error) {
	switch {
	case f.value != "":
		return f.value, nil
	case cmd.Flags().Changed("config"):
		return "", usageError{errors.New("the file's name is empty")}
	}
	path, _ := config.Find()
	return path, nil
}

// loadConfig also reads the certificates and secrets that the file names, as check does.
func loadConfig(path string) (*config.Config, error) {
	if path == "" {
		return config.Default(), nil
	}
	return config.Check(path)
}

// overrides are the settings that flags give. They win over the file, at the start and at every reload.
type overrides struct{ unicast bool }

func (o overrides) applyTo(cfg *config.Config) {
	cfg.Unicast.Enabled = cfg.Unicast.Enabled || o.unicast
}

// overriddenPlans makes plan foresee what a reload would do, which the flags have a part in.
type overriddenPlans struct {
	*controller.Controller
	flags overrides
}

func (p overriddenPlans) Plan(ctx context.Context, cfg *config.Config, without []string) (controller.Plan, error) {
	if cfg != nil {
		p.flags.applyTo(cfg)
	}
	return p.Controller.Plan(ctx, cfg, without)
}

func runDaemon(ctx context.Context, path string, flags overrides, log *slog.Logger) error {
	// Both come before the file is read, so that no change is missed and an early SIGHUP does not kill.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer signal.Stop(hangups)
	var watcher *watch.Watcher
	if path != "" {
		watcher = watch.New(path)
	}

	cfg, err := loadConfig(path)
	if err != nil {
		return err
	}
	flags.applyTo(cfg)
	token, err := cfg.API.ReadToken()
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", cfg.API.Listen)
	if err != nil {
		return fmt.Errorf("cannot serve the API; stop the mcastd that has the port, or change listen in [api]: %w", err)
	}
	defer listener.Close()
	metrics := api.NewMetrics()
	s := &service{path: path, flags: flags, log: log}
	s.token.Store(&token)
	if s.controller, err = controller.New(cfg, controller.WithLogger(log), controller.WithTimings(metrics.Timings()),
		controller.WithAPI(advertisedURL(listener.Addr(), cfg.Cluster))); err != nil {
		return err
	}

	if path == "" {
		log.Info("mcastd " + version() + " found no ./config.toml or /etc/mcastd/config.toml, and uses its defaults: hosts join groups by IGMP and MLD")
	} else {
		log.Info(fmt.Sprintf("mcastd %s has read %s: %s", version(), path, quantity(len(cfg.Groups), "group", "groups")))
	}
	log.Info("the API and the live page are at http://" + listener.Addr().String())

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.controller.Run(ctx) })
	tasks.Go(func() error {
		return api.Serve(ctx, listener, overriddenPlans{s.controller, flags}, api.Options{
			Token: func() string { return *s.token.Load() }, Writer: s.controller, Metrics: metrics, Log: log, Version: version(),
		})
	})
	tasks.Go(func() error { return s.reloadOnDemand(ctx, hangups, watcher) })
	if err := tasks.Wait(); err != nil {
		return err
	}
	log.Info("stopped; the switches keep forwarding, and 'mcastd cleanup' removes their entries")
	return nil
}
