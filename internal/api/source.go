package api

import (
	"context"
	"iter"
	"net/netip"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

// Source is what the API reads. Its methods are called concurrently.
type Source interface {
	Status() controller.Status
	Topology() controller.Topology
	// EachGroup lists every group in full, by name.
	EachGroup() iter.Seq[controller.Group]
	// Summaries is that list without trees and members, which is far cheaper.
	Summaries() []controller.Group
	// Group finds a group by name, else by address.
	Group(name string) (controller.Group, bool)
	Events(after uint64) []controller.Event
	// Revision grows whenever anything visible changes.
	Revision() uint64
	// Counts reads a group's counters from the switches.
	Counts(ctx context.Context, group string) ([]controller.Count, error)
	// CountPort reads a port's counters, and then sends it so many test frames.
	CountPort(ctx context.Context, switchName string, port uint32, testFrames int) (controller.PortCount, error)
	// Rivals lists others' flows that may take a tree's packets on a switch.
	Rivals(ctx context.Context, group string, at controller.Count) ([]controller.Rival, error)
	// Forget and ForgetAll stop showing lost switches and links as faults.
	Forget(names ...string) (controller.Losses, error)
	ForgetAll() (controller.Losses, error)
	// Locate resolves a receiver, written as in the configuration.
	Locate(receiver string) (switchName string, port uint32, err error)
	// Denials lists what the access rules keep from a port of a group, and then the group's denied senders.
	Denials(group netip.Addr, switchName string, port uint32) []controller.Denial
	// Plan tells what cfg (nil for the running one) would change, were the links at the given ports to fail.
	Plan(ctx context.Context, cfg *config.Config, without []string) (controller.Plan, error)
}
