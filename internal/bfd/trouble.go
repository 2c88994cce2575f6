package bfd

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/internal/journal"
)

// trouble is why BFD is not as configured, and the way out.
type trouble string

const (
	unlisted trouble = "no OVSDB that mcastd reads has both ends; add each switch's database to address in [ovsdb]"
	foreign  trouble = "an end has BFD settings that mcastd did not write; enable BFD at both ends yourself, or run 'ovs-vsctl clear interface NAME bfd'"
	bonded   trouble = "an end is in a bond, which would drop that member while the session comes up; take it out of the bond, or enable BFD yourself"
	rstp     trouble = "an end runs RSTP, which would block it while the session comes up; " +
		"run 'ovs-vsctl set port NAME other_config:rstp-enable=false', or enable BFD yourself"
	noSession trouble = "the session did not come up, so BFD was turned off again; let UDP port 3784 cross the link, and reload to try again"
	notHeld   trouble = "a switch did not confirm its failover group, or a bypass was using the link; reload to try again"
)

func unwritable(database string, err error) trouble {
	return trouble(fmt.Sprintf("cannot write to OVSDB at %s (%v); give mcastd an address in [ovsdb] that takes writes", database, err))
}

// hindrance returns what keeps BFD from being turned on.
func (l link) hindrance() trouble {
	var unfit trouble
	switch {
	case l.either(func(p *port) bool { return p.Foreign }):
		unfit = foreign
	case l.either(func(p *port) bool { return p.bonded }):
		unfit = bonded
	case l.either(func(p *port) bool { return p.RSTP }):
		unfit = rstp
	}
	return cmp.Or(l.unreachable(), l.failure(), unfit)
}

func (l link) unreachable() trouble {
	for _, p := range l {
		if !p.listed {
			return unlisted
		} else if p.Away {
			return trouble(fmt.Sprintf("OVSDB at %s cannot be reached; start ovsdb-server, or correct address in [ovsdb]", p.Database))
		}
	}
	return ""
}

func (l link) failure() trouble { return cmp.Or(l[0].failure.trouble, l[1].failure.trouble) }

func (m *Manager) report(t trouble, name string) {
	m.found.troubled[t] = append(m.found.troubled[t], name)
}

// maxNamed is how many links one message names.
const maxNamed = 5

// Warnings says where BFD is not as configured. Those links stay in use.
func (m *Manager) Warnings() (warnings []string) {
	what := "set up"
	if m.config.Interval == 0 {
		what = "turned off"
	}
	for t, names := range m.found.troubled {
		warnings = append(warnings, fmt.Sprintf("BFD cannot be %s on %s: %s", what, journal.List(names, maxNamed), t))
	}
	slices.Sort(warnings)
	return warnings
}
