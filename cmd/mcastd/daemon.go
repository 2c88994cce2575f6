package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/api"
)

// daemonFlags are common to the commands that ask a running daemon.
type daemonFlags struct {
	address string
	json    bool
}

func (d *daemonFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&d.address, "api", "", "the daemon's API `ADDRESS` (default: [api] listen in ./config.toml or /etc/mcastd/config.toml,\n"+
		"else 127.0.0.1:8653); a token is taken from $MCASTD_TOKEN, else from that file")
	cmd.Flags().BoolVar(&d.json, "json", false, "print JSON")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("api", cobra.NoFileCompletions))
}

// connect returns a client. A file that could not be read stops nothing, since the
// defaults may do, but comes back as a hint to give if they don't.
func (d *daemonFlags) connect() (client *api.Client, hint error, err error) {
	settings := config.Default().API
	if path, ok := config.Find(); ok {
		if found, err := readAPISettings(path); err == nil {
			settings = found
		} else {
			hint = err
		}
	}
	address, token := cmp.Or(d.address, settings.Listen), strings.TrimSpace(os.Getenv("MCASTD_TOKEN"))
	if client, err = api.NewClient(address, token); err != nil {
		if d.address != "" {
			return nil, nil, usageError{fmt.Errorf("--api: %w", err)}
		}
		return nil, nil, fmt.Errorf("[api] listen: %w; name the daemon with --api", err)
	}
	// The file's token is for the file's daemon, and goes to no other.
	if own, err := api.NewClient(settings.Listen, ""); token != "" || err != nil || own.Address() != client.Address() {
		return client, hint, nil
	}
	token, tokenErr := settings.ReadToken()
	client, err = api.NewClient(address, token)
	return client, cmp.Or(hint, tokenErr), err
}

var apiTablePattern = regexp.MustCompile(`(?ims)^[\x{feff} \t]*\[\s*api\s*\].*?(?:^[ \t]*\[|\z)`)

// readAPISettings reads [api] even from a file with mistakes elsewhere: just
// after a refused reload is when an operator most wants to reach the daemon.
func readAPISettings(path string) (config.API, error) {
	cfg, err := config.Load(path)
	if err == nil {
		return cfg.API, nil
	}
	if _, invalid := errors.AsType[config.Problems](err); !invalid {
		return config.API{}, err
	}
	if data, err := os.ReadFile(path); err == nil {
		if table := apiTablePattern.Find(data); table != nil {
			if cfg, err := config.Parse(path, []byte(strings.TrimSuffix(string(table), "["))); err == nil {
				return cfg.API, nil
			}
		}
	}
	return config.API{}, fmt.Errorf("%s has mistakes, which 'mcastd check' lists", path)
}

// showAnswer asks the daemon one thing, and prints the answer as JSON or through show.
func showAnswer[T any](cmd *cobra.Command, d *daemonFlags, ask func(*api.Client, context.Context) (T, error), show func(*screen, T)) error {
	client, hint, err := d.connect()
	if err != nil {
		return err
	}
	answer, err := ask(client, cmd.Context())
	if err != nil {
		return adviseOn(err, hint)
	}
	if d.json {
		return writeJSON(cmd.OutOrStdout(), answer)
	}
	s := newScreen(cmd.OutOrStdout())
	show(s, answer)
	return s.flush()
}

// adviseOn adds the way out to a client's error, and makes it safe to print.
func adviseOn(err, hint error) error {
	lines := strings.Split(err.Error(), "\n")
	switch {
	case errors.Is(err, api.ErrNoDaemon):
		lines = append(lines, "Start it with 'mcastd run' or 'systemctl start mcastd', or give its address with --api.")
	case errors.Is(err, api.ErrToken):
		lines = append(lines, "Set MCASTD_TOKEN to the token in the daemon's [api] table.")
	default:
		hint = nil
	}
	if hint != nil {
		lines = append(lines, fmt.Sprintf("The [api] settings could not be read: %v", hint))
	}
	for i := range lines {
		lines[i] = escapeControls(lines[i])
	}
	return errors.New(strings.Join(lines, "\n"))
}
