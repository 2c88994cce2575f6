// Package e2e holds the tests and benchmarks that run the mcastd program as a
// process of its own, against real Open vSwitch or simulated switches.
package e2e
