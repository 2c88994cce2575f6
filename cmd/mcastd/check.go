package main

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

func init() { register(newCheckCommand) }

// checkResult is the output of check --json.
type checkResult struct {
	File     string          `json:"file"`
	Valid    bool            `json:"valid"`
	Problems config.Problems `json:"problems"`
	Switches int             `json:"switches"`
	Links    int             `json:"links"`
	Groups   int             `json:"groups"`
	// RatedGroups counts the groups that have a rate.
	RatedGroups int    `json:"rated_groups,omitempty"`
	Digest      string `json:"digest,omitempty"`
}

func newCheckCommand() *cobra.Command {
	var path string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Report every mistake in a configuration file",
		Long: "Check reads a configuration as the daemon does, with the certificates, secrets and state file\n" +
			"that it names, and lists each mistake with its line. It exits 1 if there is one.\n\n" +
			"It contacts neither the daemon nor a switch, so it cannot tell whether the switches and ports in\n" +
			"the file exist. 'mcastd plan --config FILE' can.",
		Example: "  mcastd check\n  mcastd check --config /etc/mcastd/config.toml\n  mcastd check new.toml --json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			named := cmd.Flags().Changed("config")
			if len(args) == 1 {
				if named {
					return usageError{errors.New("name the file once, with or without --config")}
				}
				path, named = args[0], true
			}
			if named && path == "" {
				return usageError{errors.New("the file's name is empty")}
			}
			result := checkConfigFile(path)
			if err := printCheckResult(cmd, result, asJSON); err != nil {
				return err
			}
			if !result.Valid {
				return exitCode(1)
			}
			return nil
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", "", "the `FILE` to check (default ./config.toml, else /etc/mcastd/config.toml)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the result as JSON")
	cobra.CheckErr(cmd.MarkFlagFilename("config", "toml"))
	return cmd
}

func checkConfigFile(path string) checkResult {
	if path == "" {
		var found bool
		if path, found = config.Find(); !found {
			return checkResult{Problems: config.Problems{{
				Message: "there is no ./config.toml or /etc/mcastd/config.toml, so mcastd run would use its defaults; name a file with --config",
			}}}
		}
	}
	cfg, err := config.Lint(path)
	if problems, ok := errors.AsType[config.Problems](err); ok {
		return checkResult{File: path, Problems: problems}
	}
	if err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		return checkResult{File: path, Problems: config.Problems{{File: path, Message: err.Error()}}}
	}
	// Whoever may not read the daemon's state file can still check the configuration.
	if err := controller.CheckStateFile(cfg); err != nil && !errors.Is(err, fs.ErrPermission) {
		return checkResult{File: path, Problems: config.Problems{{File: path, Message: err.Error()}}}
	}
	rated := 0
	for i := range cfg.Groups {
		if cfg.Groups[i].Rate > 0 {
			rated++
		}
	}
	return checkResult{
		RatedGroups: rated,
		File:        path, Valid: true, Problems: config.Problems{},
		Switches: len(cfg.Switches), Links: len(cfg.Links), Groups: len(cfg.Groups), Digest: cfg.Digest(),
	}
}

func printCheckResult(cmd *cobra.Command, r checkResult, asJSON bool) (err error) {
	switch {
	case asJSON:
		err = writeJSON(cmd.OutOrStdout(), r)
	case r.Valid:
		rated := ""
		if r.RatedGroups > 0 {
			rated = fmt.Sprintf(", with a rate: %d", r.RatedGroups)
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: ok (groups: %d%s, switches: %d, links: %d)\n", r.File, r.Groups, rated, r.Switches, r.Links)
	default:
		_, err = fmt.Fprintln(cmd.ErrOrStderr(), r.Problems.Error())
	}
	return err
}
