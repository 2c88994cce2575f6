//go:build !linux

package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func init() { register(newLabCommand) }

func newLabCommand() *cobra.Command {
	return &cobra.Command{
		Use:                "lab",
		Short:              "Build a test network of real Open vSwitch (Linux only)",
		Example:            "  sudo mcastd lab demo",
		DisableFlagParsing: true,
		RunE: func(*cobra.Command, []string) error {
			return errors.New("the lab needs Linux, for network namespaces and Open vSwitch: run it in a Linux virtual machine")
		},
	}
}
