package controller

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/topology"
)

// maxNamed is how many switches a message names before it counts the rest, or gives each a line of its own.
const maxNamed = 8

// warnOfBridges raises a warning for each setting of a bridge that works against mcastd, and withdraws those that are mended.
func (c *Controller) warnOfBridges() {
	d, graph := &c.databases, c.pipeline.tracker.Snapshot()
	var warnings []string
	standalone := map[string][]string{}
	for _, sw := range graph.Switches {
		br := d.bridges.switches[sw.DPID]
		if br == nil || br.row == nil {
			continue
		}
		if !br.row.Secure {
			standalone[br.address] = append(standalone[br.address], br.row.Name)
		}
		warnings = append(warnings, c.settingsAgainstUs(br.row, d.vsctl(br.address))...)
	}
	for _, address := range slices.Sorted(maps.Keys(standalone)) {
		warnings = append(warnings, failModeWarnings(standalone[address], d.vsctl(address))...)
	}
	for _, w := range d.warnings {
		if !slices.Contains(warnings, w) {
			c.journal.WarnWhile(false, w)
		}
	}
	for _, w := range warnings {
		c.journal.WarnWhile(true, w)
	}
	d.warnings = warnings
}

// vsctl returns the command that changes a database. It names the database where there could be a doubt.
func (d *databases) vsctl(address string) string {
	if len(d.known) == 1 && strings.HasPrefix(address, "unix:") && strings.HasSuffix(address, "/run/openvswitch/db.sock") {
		return "ovs-vsctl"
	}
	return "ovs-vsctl --db=" + address
}

func failModeWarnings(bridges []string, vsctl string) (warnings []string) {
	const harm = "some 15 s after losing its controller, such a bridge drops all entries and floods every group, which in a loop is a storm"
	if len(bridges) > maxNamed {
		return []string{fmt.Sprintf("%d bridges lack fail_mode=secure: %s; run: for b in %s; do %s set bridge $b fail_mode=secure; done",
			len(bridges), harm, strings.Join(bridges, " "), vsctl)}
	}
	for _, name := range bridges {
		warnings = append(warnings, fmt.Sprintf("bridge %s lacks fail_mode=secure: %s; run: %s set bridge %[1]s fail_mode=secure", name, harm, vsctl))
	}
	return warnings
}

func (c *Controller) settingsAgainstUs(row *ovsdb.Bridge, vsctl string) (warnings []string) {
	if tcp, ok := c.Addr().(*net.TCPAddr); ok {
		for _, target := range slices.Sorted(maps.Keys(row.RateLimits)) {
			if targetPort(target) == tcp.Port {
				warnings = append(warnings, fmt.Sprintf("bridge %s sends mcastd at most %d packets a second, so it may drop probes and reports, "+
					"and links may seem to fail; run: %s clear controller %[1]s controller_rate_limit", row.Name, row.RateLimits[target], vsctl))
			}
		}
	}
	if len(row.LLDP) > 0 {
		warnings = append(warnings, fmt.Sprintf("bridge %s has lldp:enable=true on %s, so it takes mcastd's probes there, and a link is not found; "+
			"run: %s remove interface %s lldp enable", row.Name, someOf(row.LLDP), vsctl, row.LLDP[0]))
	}
	if len(row.QinQ) > 0 {
		warnings = append(warnings, fmt.Sprintf("bridge %s has vlan_mode=dot1q-tunnel on %s: mcastd adds no second tag, so hosts there "+
			"take part in groups only with untagged frames; make such a port a trunk to serve its VLANs", row.Name, someOf(row.QinQ)))
	}
	return warnings
}

// targetPort returns the port of a controller such as "tcp:10.0.0.1:6653".
func targetPort(target string) int {
	_, address, _ := strings.Cut(target, ":")
	if _, port, err := net.SplitHostPort(address); err == nil {
		n, _ := strconv.Atoi(port)
		return n
	}
	const openFlowPort = 6653
	return openFlowPort
}

func someOf(names []string) string {
	if len(names) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:maxNamed], ", "), len(names)-maxNamed)
	}
	return strings.Join(names, ", ")
}

// unseen says what cannot be seen of the switches, and the way out.
func (c *Controller) unseen() (lines []string) {
	d, graph := &c.databases, c.pipeline.graph.Net
	if d.watcher == nil {
		return nil
	}
	var unknown []string
	found := map[string][]string{}
	for _, sw := range graph.Switches {
		if br := d.bridges.switches[sw.DPID]; br != nil && br.row != nil {
			found[br.address] = append(found[br.address], sw.Name)
		} else {
			unknown = append(unknown, sw.Name)
		}
	}
	var reasons []string
	for _, db := range d.known {
		switch {
		case db.Err == nil:
		case len(found[db.Address]) > 0:
			lines = append(lines, fmt.Sprintf("changes to the fail modes, bonds and VLAN tags of %s, for which the last reading stands: %s",
				someOf(found[db.Address]), whyAway(db)))
		case len(reasons) < maxNamed:
			reasons = append(reasons, whyAway(db))
		}
	}
	if len(unknown) > 0 {
		switch {
		case len(d.known) == 0:
			reasons = []string{"no OVSDB is configured; set address in [ovsdb]"}
		case len(reasons) == 0:
			reasons = []string{"no OVSDB that mcastd reads has these bridges; add their machine's to address in [ovsdb]"}
		}
		lines = append(lines, fmt.Sprintf("the fail modes, bonds, VLAN access tags and STP states of %s, so check for fail_mode=secure yourself, "+
			"and expect every port to count as a trunk: %s", someOf(unknown), strings.Join(reasons, "; ")))
	}
	return append(lines, movedPorts(graph)...)
}

func whyAway(db ovsdb.Database) string {
	remedy := "start ovsdb-server, or correct address in [ovsdb]"
	switch {
	case errors.Is(db.Err, fs.ErrPermission):
		remedy = "let mcastd's user open the socket, as docs/install.md shows"
	case errors.Is(db.Err, ovsdb.ErrSilent):
		remedy = "check ovsdb-server, and address in [ovsdb]"
	case strings.HasPrefix(db.Address, "ssl:"):
		remedy = "check ovsdb-server, and the address and the TLS files in [ovsdb]"
	}
	return fmt.Sprintf("cannot read OVSDB at %s (%v); %s", db.Address, db.Err, remedy)
}

func movedPorts(graph *topology.Snapshot) []string {
	var moved []string
	for _, sw := range graph.Switches {
		for _, p := range sw.Ports {
			if p.Moved {
				moved = append(moved, p.Name+" on "+sw.Name)
			}
		}
	}
	if len(moved) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("the state of %s: a switch cannot see a port in another network namespace, so mcastd takes it to be up; "+
		"attach a container by a veth pair to have its state known", someOf(moved))}
}
