// Package mcastd holds the example configuration of the mcastd multicast
// controller. The program is in cmd/mcastd, and package controller embeds it in
// another.
package mcastd

import _ "embed"

// ExampleConfig is the shipped config.toml, which suits the lab's demo network.
//
//go:embed config.toml
var ExampleConfig string
