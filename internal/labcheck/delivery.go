package labcheck

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/lab"
)

// Delivery is what one source's packets to one group should do, and what they did.
type Delivery struct {
	Group     string     `json:"group"`
	Address   netip.Addr `json:"address"`
	Source    string     `json:"source"` // a host; empty if none can send
	Receivers []string   `json:"receivers"`
	Sent      int        `json:"sent"`
	Lost      int        `json:"lost"`
	Doubled   int        `json:"doubled"`
	Stray     int        `json:"stray"`
	Problems  []string   `json:"problems"`

	tree *controller.Tree // with the lab's names for its switches; nil unless a daemon told of it
}

// Deliveries has one Delivery for each source of each group.
type Deliveries []Delivery

// OK tells whether none has a problem.
func (ds Deliveries) OK() bool {
	return !slices.ContainsFunc(ds, func(d Delivery) bool { return len(d.Problems) > 0 })
}

// Select returns those of the groups with these names or addresses, or all if
// none is given. A check of nothing would pass, so finding nothing is an error.
func (ds Deliveries) Select(groups ...string) (Deliveries, error) {
	if len(ds) == 0 {
		return nil, errors.New("nothing to verify: no group has a source")
	}
	if len(groups) == 0 {
		return ds, nil
	}
	names := func(d Delivery) []string { return []string{d.Group, d.Address.String()} }
	for _, name := range groups {
		if !slices.ContainsFunc(ds, func(d Delivery) bool { return slices.Contains(names(d), name) }) {
			return nil, fmt.Errorf("there is no group %q with a source", name)
		}
	}
	return slices.DeleteFunc(slices.Clone(ds), func(d Delivery) bool {
		return !slices.ContainsFunc(names(d), func(name string) bool { return slices.Contains(groups, name) })
	}), nil
}

func (d *Delivery) record(report lab.Report, verdict error) {
	d.Sent, d.Stray = report.Sent, report.Strays(d.Receivers...)
	for _, name := range d.Receivers {
		d.Lost += report.Hosts[name].Lost
		d.Doubled += report.Hosts[name].Doubled
	}
	if verdict != nil {
		d.Problems = append(d.Problems, strings.ReplaceAll(verdict.Error(), "\n", "; "))
	}
}
