package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// place names a table, or with key one of its values.
type place struct {
	table string
	index int // among the tables of that name
	key   string
}

func (p place) at(key string) place {
	p.key = key
	return p
}

// validator judges one configuration.
type validator struct {
	report
	config *Config
	tables map[place]*node // nil for a configuration built in Go
	failed map[place]bool  // values already reported, on which nothing further is built
}

// Validate checks a configuration built in Go by the rules that apply to a
// file. The error is [Problems]. It fills nothing in: a group needs its own
// Name and Policy.
func (c *Config) Validate() error {
	v := &validator{report: report{file: c.Path}, config: c, failed: map[place]bool{}}
	v.validate()
	return v.err()
}

// node returns the value at a place, or nil if no file set it.
func (v *validator) node(p place) *node {
	if table := v.tables[p.at("")]; table != nil {
		return table.keys[p.key]
	}
	return nil
}

// line returns the line of a value, or else that of its table.
func (v *validator) line(p place) int {
	if n := cmp.Or(v.node(p), v.tables[p.at("")]); n != nil {
		return n.line
	}
	return 0
}

// name returns the name of the switch or group at p, if it has one.
func (v *validator) name(p place) string {
	switch n := v.node(p.at("name")); {
	case n != nil && n.kind == kindString:
		return n.text
	case v.tables != nil:
		return ""
	case p.table == "group":
		return v.config.Groups[p.index].Name
	case p.table == "access":
		return v.config.Snooping.Access[p.index].Name
	case p.table == "switch":
		return v.config.Switches[p.index].Name
	}
	return ""
}

func (v *validator) title(p place) string {
	if !isRepeatable(p.table) {
		return header(p.table)
	}
	if name := v.name(p); name != "" {
		return p.table + " " + quote(name)
	}
	return fmt.Sprintf("%s #%d", p.table, p.index+1)
}

// label starts a message about the table at p.
func (v *validator) label(p place) string {
	if p.table == "" {
		return ""
	}
	return v.title(p) + ": "
}

// other refers to another table in a message.
func (v *validator) other(p place) string {
	if line := v.line(p); line > 0 {
		return fmt.Sprintf("%s on line %d", v.title(p), line)
	}
	return v.title(p)
}

func (v *validator) problem(p place, format string, args ...any) {
	v.addf(v.line(p), "%s%s", v.label(p), fmt.Sprintf(format, args...))
}

func (v *validator) badValue(p place, f field, line int, value string, err error) {
	v.failed[p.at(f.key)] = true
	what := cmp.Or(f.item, f.key)
	if !f.secret {
		what += " " + value
	}
	v.addf(line, "%s%s: %v", v.label(p), what, err)
}

func (v *validator) tooMany(line int, table string, count, limit int) {
	v.addf(line, "there are %d %s tables, and the limit is %d", count, header(table), limit)
}

// unreported tells whether none of the keys has been reported.
func (v *validator) unreported(p place, keys ...string) bool {
	for _, key := range keys {
		if v.failed[p.at(key)] {
			return false
		}
	}
	return true
}

// fields checks each value of a table by itself.
func (v *validator) fields(p place, fields []field) {
	for _, f := range fields {
		at := p.at(f.key)
		if f.check == nil || v.failed[at] {
			continue
		}
		switch err := f.check(); {
		case err == nil:
		case f.missing != "" && v.tables != nil && v.node(at) == nil:
			v.failed[at] = true
			v.problem(at, "%s is missing; want %s", f.key, f.missing)
		default:
			v.badValue(p, f, v.line(at), f.show(), err)
		}
	}
}

// fieldChecker is fields for a repeated table. Binding its keys anew for each would cost more than checking them.
func fieldChecker[T any](v *validator, fields func(*T) []field) func(place, *T) {
	var value T
	bound := fields(&value)
	return func(p place, table *T) {
		value = *table
		v.fields(p, bound)
	}
}

func (v *validator) validate() {
	c := v.config
	v.openFlow(place{table: "openflow"}, &c.OpenFlow)
	v.api(place{table: "api"}, &c.API)
	v.fields(place{table: "defaults"}, c.Defaults.fields())

	p, d := place{table: "discovery"}, &c.Discovery
	v.fields(p, d.fields())
	if v.unreported(p, "interval", "fast_interval") && d.FastInterval > d.Interval {
		v.problem(p.at("fast_interval"), "fast_interval %q: want at most interval, which is %q", d.FastInterval, d.Interval)
	}
	p, s := place{table: "snooping"}, &c.Snooping
	v.fields(p, s.fields())
	if v.unreported(p, "query_interval", "query_response_interval") && s.QueryResponseInterval >= s.QueryInterval {
		v.problem(p.at("query_response_interval"), "query_response_interval %q: want less than query_interval, which is %q",
			s.QueryResponseInterval, s.QueryInterval)
	}
	// A program that fills a Config in by hand need not know of this table.
	if p = (place{table: "unicast"}); c.Unicast != (Unicast{}) || v.tables[p] != nil {
		v.fields(p, c.Unicast.fields())
	}
	v.fields(place{table: "protection"}, c.Protection.fields())
	// Unicast takes the two tables after mcastd's own, and Open vSwitch keeps table 254 for itself.
	const lastTableWithUnicast = 251
	if p = (place{table: "openflow"}); c.Unicast.Enabled && v.unreported(p, "table") && c.OpenFlow.Table > lastTableWithUnicast {
		v.problem(p.at("table"), "table %d: unicast also needs the two tables after it, so with unicast on, want at most %d", c.OpenFlow.Table, lastTableWithUnicast)
	}
	v.ovsdb(place{table: "ovsdb"}, &c.OVSDB)
	if c.Cluster != nil {
		v.cluster(place{table: "cluster"}, c.Cluster)
	}
	v.network()
	v.access()
}

func (v *validator) openFlow(p place, o *OpenFlow) {
	v.fields(p, o.fields())
	if v.unreported(p, "first_group_id", "last_group_id") && o.FirstGroupID > o.LastGroupID {
		at := p.at("last_group_id")
		if v.node(at) == nil {
			at.key = "first_group_id"
		}
		v.problem(at, "first_group_id %#x is above last_group_id %#x", o.FirstGroupID, o.LastGroupID)
	}
	v.requireAllOrNone(p, setting{"tls_cert", o.TLSCert}, setting{"tls_key", o.TLSKey}, setting{"tls_ca", o.TLSCA})
}

type setting struct{ key, value string }

func (v *validator) requireAllOrNone(p place, settings ...setting) {
	var have, lack []string
	for _, s := range settings {
		switch {
		case !v.unreported(p, s.key):
		case s.value == "":
			lack = append(lack, s.key)
		default:
			have = append(have, s.key)
		}
	}
	if len(have) > 0 && len(lack) > 0 {
		v.problem(p.at(have[0]), "%s needs %s too", have[0], strings.Join(lack, " and "))
	}
}

func (v *validator) api(p place, a *API) {
	v.fields(p, a.fields())
	if a.Token != "" && a.TokenFile != "" {
		v.problem(p.at("token_file"), "set token or token_file, not both")
	}
	v.writes(p, a)
	if !v.unreported(p, "listen") {
		return
	}
	host, port, _ := net.SplitHostPort(a.Listen)
	if !isLoopback(host) && a.Token == "" && a.TokenFile == "" && v.unreported(p, "token", "token_file") {
		v.problem(p.at("listen"), `listen %s: other machines could reach it; set token or token_file, or listen on "127.0.0.1:%s"`,
			quote(a.Listen), port)
	}
	ofHost, ofPort, _ := net.SplitHostPort(v.config.OpenFlow.Listen)
	if port == ofPort && port != "0" && (host == ofHost || isWildcard(host) || isWildcard(ofHost)) {
		at := p.at("listen")
		if v.node(at) == nil {
			at.table = "openflow"
		}
		v.problem(at, "listen: [openflow] and [api] both use port %s; give each its own", port)
	}
}

func isLoopback(host string) bool {
	a, err := netip.ParseAddr(host)
	return err == nil && a.IsLoopback() || strings.EqualFold(host, "localhost")
}

func isWildcard(host string) bool { return host == "" || host == "0.0.0.0" || host == "::" }

func (v *validator) cluster(p place, c *Cluster) {
	v.fields(p, c.fields())
	v.requireAllOrNone(p, setting{"tls_cert", c.TLSCert}, setting{"tls_key", c.TLSKey})
	switch {
	case c.Password != "" && c.PasswordFile != "":
		v.problem(p.at("password_file"), "set password or password_file, not both")
	case c.PasswordFile != "":
		v.requireAllOrNone(p, setting{"username", c.Username}, setting{"password_file", c.PasswordFile})
	default:
		v.requireAllOrNone(p, setting{"username", c.Username}, setting{"password", c.Password})
	}
	if !v.unreported(p, "etcd") {
		return
	}
	secure := 0
	for _, u := range c.Etcd {
		if strings.HasPrefix(u, "https:") {
			secure++
		}
	}
	switch {
	case len(c.Etcd) == 0:
		v.problem(p.at("etcd"), `etcd is missing; want URLs like ["http://127.0.0.1:2379"], or no [cluster] to run alone`)
	case secure > 0 && secure < len(c.Etcd):
		v.problem(p.at("etcd"), "etcd mixes http and https URLs; use one kind")
	case secure == 0 && c.TLSCert+c.TLSCA != "":
		v.problem(p.at("etcd"), "etcd has http URLs, so the TLS files would go unused; use https")
	}
}
