package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"sync/atomic"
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
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the controller",
		Long: "Run serves switches and the HTTP API until it is stopped. It reloads its configuration when the\n" +
			"file changes, and on SIGHUP. Stopping it stops no stream: the switches keep their entries.",
		Example: "  mcastd run\n  mcastd run --config config.toml --log-format json",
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
			err = runDaemon(cmd.Context(), path, log)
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

// service is a running daemon, as its reloads see it.
type service struct {
	path       string
	log        *slog.Logger
	controller *controller.Controller
	token      atomic.Pointer[string]
}

func runDaemon(ctx context.Context, path string, log *slog.Logger) error {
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
	s := &service{path: path, log: log}
	s.token.Store(&token)
	if s.controller, err = controller.New(cfg, controller.WithLogger(log), controller.WithTimings(metrics.Timings())); err != nil {
		return err
	}

	if path == "" {
		log.Info("mcastd " + version() + " has no configuration file, so groups follow IGMP and MLD")
	} else {
		log.Info(fmt.Sprintf("mcastd %s has read %s: %s", version(), path, quantity(len(cfg.Groups), "group", "groups")))
	}
	log.Info("the API and the live page are at http://" + listener.Addr().String())

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return s.controller.Run(ctx) })
	tasks.Go(func() error {
		return api.Serve(ctx, listener, s.controller, api.Options{
			Token: func() string { return *s.token.Load() }, Metrics: metrics, Log: log, Version: version(),
		})
	})
	if watcher != nil {
		tasks.Go(func() error {
			return watcher.Run(ctx, func() {
				select {
				case hangups <- syscall.SIGHUP:
				default:
				}
			})
		})
	}
	tasks.Go(func() error {
		for {
			select {
			case <-ctx.Done():
				return nil
			case <-hangups:
				s.reload()
			}
		}
	})
	if err := tasks.Wait(); err != nil {
		return err
	}
	log.Info("stopped; the switches keep forwarding, and mcastd cleanup removes their entries")
	return nil
}

func (s *service) reload() {
	path := s.path
	if path == "" {
		var found bool
		if path, found = config.Find(); !found {
			s.log.Warn("nothing to reload: there is no ./config.toml or /etc/mcastd/config.toml")
			return
		}
	}
	cfg, err := loadConfig(path)
	var token string
	if err == nil {
		token, err = cfg.API.ReadToken()
	}
	if err != nil {
		s.controller.Reject(err)
		return
	}
	// Apply reports its own errors.
	if s.controller.Apply(cfg) == nil {
		s.token.Store(&token)
	}
}
