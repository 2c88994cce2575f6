package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/dsmdst"
)

// tableNames lists the tables that a file may have.
var tableNames = []string{"openflow", "api", "discovery", "defaults", "snooping", "unicast", "ovsdb", "protection", "balance", "cluster", "switch", "link", "group", "access"}

func isRepeatable(table string) bool {
	return table == "switch" || table == "link" || table == "group" || table == "access"
}

func header(table string) string {
	if isRepeatable(table) {
		return "[[" + table + "]]"
	}
	return "[" + table + "]"
}

// keysOf returns the keys of one of tableNames.
func keysOf(table string) []string {
	fields := map[string]func() []field{
		"openflow": new(OpenFlow).fields, "api": new(API).fields, "discovery": new(Discovery).fields,
		"defaults": new(Policy).fields, "snooping": new(Snooping).fields, "unicast": new(Unicast).fields, "cluster": new(Cluster).fields,
		"ovsdb": new(OVSDB).fields, "protection": new(Protection).fields, "balance": new(Balance).fields,
		"switch": new(Switch).fields, "link": new(Link).fields, "group": new(Group).fields, "access": new(AccessRule).fields,
	}[table]()
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	return keys
}

const anyStep = time.Nanosecond

func (o *OpenFlow) fields() []field {
	const maxGroupID = 0xffffff00 // OFPG_MAX
	return []field{
		text("listen", &o.Listen, checkListen),
		whole("table", &o.Table, 0, 254),
		whole("priority", &o.Priority, 1, math.MaxUint16-9),
		whole("cookie", &o.Cookie, 1, math.MaxUint64-1), // OpenFlow reserves all ones
		whole("first_group_id", &o.FirstGroupID, 0, maxGroupID),
		whole("last_group_id", &o.LastGroupID, 0, maxGroupID),
		duration("grace", &o.Grace, 0, time.Hour, anyStep),
		text("tls_cert", &o.TLSCert, anyText),
		text("tls_key", &o.TLSKey, anyText),
		text("tls_ca", &o.TLSCA, anyText),
	}
}

func (a *API) fields() []field {
	return []field{
		text("listen", &a.Listen, checkListen),
		secret("token", &a.Token, checkToken),
		text("token_file", &a.TokenFile, anyText),
		boolean("write", &a.Write),
		text("state_file", &a.StateFile, anyText),
	}
}

func (d *Discovery) fields() []field {
	return []field{
		keyword("metric", &d.Metric, metricNames),
		duration("interval", &d.Interval, time.Millisecond, time.Hour, anyStep),
		duration("fast_interval", &d.FastInterval, time.Millisecond, time.Hour, anyStep),
		whole("probe_budget", &d.ProbeBudget, 1, 1_000_000),
	}
}

func (p *Policy) fields() []field {
	return []field{
		number("stretch", &p.Stretch, 1, 1e9),
		parsed("algorithm", &p.Algorithm, parseAlgorithm, func(a dsmdst.Algorithm) error {
			_, err := parseAlgorithm(a.String())
			return err
		}),
		keyword("cover", &p.Cover, []string{dsmdst.Greedy.String(), dsmdst.Continuous.String()}),
		keyword("over_stretch", &p.OverStretch, overStretchNames),
		fanout(&p.MaxFanout),
	}
}

func (s *Snooping) fields() []field {
	// The longest times that an IGMPv3 query can carry (RFC 3376, 4.1.1 and 4.1.7).
	const maxInterval, maxResponse = 31744 * time.Second, 3174 * time.Second
	const many = 1_000_000
	errQuerier := errors.New(`want a unicast IPv4 address, or "0.0.0.0"`)
	return append([]field{
		boolean("enabled", &s.Enabled),
		list("ranges", "range", &s.Ranges, parseRange, checkRange),
		list("router_ports", "router port", &s.RouterPorts, ParseEndpoint, Endpoint.check),
		boolean("fast_leave", &s.FastLeave),
		boolean("querier", &s.Querier),
		address("querier_address", &s.QuerierAddress, errQuerier, func(a netip.Addr) error {
			if !a.Is4() || !a.IsUnspecified() && checkHostAddr(a) != nil {
				return errQuerier
			}
			return nil
		}),
		whole("robustness", &s.Robustness, 1, 7),
		duration("query_interval", &s.QueryInterval, 10*time.Millisecond, maxInterval, anyStep),
		duration("query_response_interval", &s.QueryResponseInterval, time.Millisecond, maxResponse, anyStep),
		duration("last_member_interval", &s.LastMemberInterval, time.Millisecond, maxResponse, anyStep),
		duration("source_timeout", &s.SourceTimeout, time.Second, math.MaxUint16*time.Second, time.Second),
		whole("max_groups_per_port", &s.MaxGroupsPerPort, 1, many),
		whole("max_sources_per_group", &s.MaxSourcesPerGroup, 1, many),
		whole("max_sources_per_port", &s.MaxSourcesPerPort, 1, many),
		whole("max_packet_ins_per_port", &s.MaxPacketInsPerPort, 1, many),
	}, append(s.Policy.fields(), s.Bandwidth.fields()...)...)
}

func (u *Unicast) fields() []field {
	const many = 1_000_000
	return []field{
		boolean("enabled", &u.Enabled),
		whole("max_hosts", &u.MaxHosts, 1, many),
		whole("max_hosts_per_port", &u.MaxHostsPerPort, 1, many),
		duration("host_timeout", &u.HostTimeout, time.Second, math.MaxUint16*time.Second, time.Second),
	}
}

func (p *Protection) fields() []field {
	// Open vSwitch counts whole milliseconds.
	bfd := duration("bfd", &p.BFD, time.Millisecond, time.Minute, time.Millisecond)
	if p.BFD == 0 {
		bfd.check = nil // the key is absent; reading refuses a zero
	}
	return []field{negated("enabled", &p.Disabled), bfd}
}

func (c *Cluster) fields() []field {
	etcd := list("etcd", "etcd URL", &c.Etcd, parseEtcdURL, checkEtcdURL)
	etcd.secret = true // it may hold a password; checkEtcdURL names the rest
	return []field{
		etcd,
		text("name", &c.Name, checkName),
		text("prefix", &c.Prefix, func(s string) error {
			if strings.Trim(s, "/") == "" {
				return errors.New(`want a key prefix like "/mcastd"`)
			}
			return checkName(s)
		}),
		duration("ttl", &c.TTL, time.Second, time.Hour, time.Second),
		text("username", &c.Username, checkName),
		secret("password", &c.Password, anyText),
		text("password_file", &c.PasswordFile, anyText),
		text("tls_cert", &c.TLSCert, anyText),
		text("tls_key", &c.TLSKey, anyText),
		text("tls_ca", &c.TLSCA, anyText),
	}
}

func (s *Switch) fields() []field {
	return []field{
		text("name", &s.Name, func(name string) error {
			if name == "" {
				return nil
			}
			return checkSwitchName(name)
		}),
		dpid(s),
		fanout(&s.MaxFanout),
		boolean("drain", &s.Drain),
	}
}

func (g *Group) fields() []field {
	return append([]field{
		text("name", &g.Name, checkName),
		address("address", &g.Address, errGroupAddr, checkGroupAddr).required(`a multicast address like "239.1.1.1"`),
		list("source", "source", &g.Sources, ParseEndpoint, Endpoint.check),
		list("receivers", "receiver", &g.Receivers, ParseEndpoint, Endpoint.check),
		boolean("open", &g.Open),
		negated("protect", &g.Unprotected),
		optional("vlan", &g.VLAN, 4094, "to let frames pass with whatever tag they have"),
		address("source_ip", &g.SourceIP, errSourceIP, func(a netip.Addr) error {
			if !a.IsValid() {
				return nil
			}
			return checkHostAddr(a)
		}),
	}, append(g.Policy.fields(), g.Bandwidth.fields()...)...)
}

var (
	errGroupAddr = errors.New(`want a multicast address: IPv4 from 224.0.1.0 to 239.255.255.255, or IPv6 like "ff05::1:5"`)
	errSourceIP  = errors.New(`want the sender's address, like "10.0.0.1"`)
	errRange     = errors.New(`want a range of multicast addresses, like "239.0.0.0/8" or "ff05::/16"`)
	errListen    = errors.New(`want "host:port" or ":port", like "127.0.0.1:6653" or "[::1]:6653", with a port from 0 to 65535`)
)

func parseAlgorithm(s string) (a dsmdst.Algorithm, err error) {
	if s == "" || a.UnmarshalText([]byte(strings.ToLower(s))) != nil {
		return a, oneOf([]string{"strict", "sim", "approx", "spt"})
	}
	return a, nil
}

func isLinkLocalGroup(a netip.Addr) bool {
	if a.Is4() {
		return a.IsLinkLocalMulticast()
	}
	return a.As16()[1]&0x0f < 3
}

func checkGroupAddr(a netip.Addr) error {
	switch {
	case !a.IsMulticast(), a.Is4In6(), a.Zone() != "":
		return errGroupAddr
	case isLinkLocalGroup(a):
		return fmt.Errorf("link-local groups (224.0.0.0/24, IPv6 scopes below 3) are left alone; %w", errGroupAddr)
	}
	return nil
}

func parseRange(s string) (netip.Prefix, error) {
	if a, err := netip.ParseAddr(s); err == nil {
		return netip.PrefixFrom(a, a.BitLen()), nil
	}
	p, err := netip.ParsePrefix(s)
	if err != nil {
		return p, errRange
	}
	return p, nil
}

func checkRange(p netip.Prefix) error {
	a := p.Masked().Addr()
	switch {
	case !a.IsMulticast(), a.Is4In6(), a.Is4() && p.Bits() < 4:
		return errRange
	case p != p.Masked():
		return fmt.Errorf("it has bits set beyond its length; did you mean %q?", p.Masked())
	case isLinkLocalGroup(a) && (a.Is4() && p.Bits() >= 24 || a.Is6() && p.Bits() >= 15):
		return fmt.Errorf("it holds only link-local groups, which are left alone; %w", errRange)
	}
	return nil
}

func checkListen(s string) error {
	host, port, err := net.SplitHostPort(s)
	if err != nil || !isPort(port) || !isHost(host) && host != "" {
		return errListen
	}
	return nil
}

func isPort(s string) bool {
	_, err := strconv.ParseUint(s, 10, 16)
	return err == nil
}

// isHost tells whether s is an address, or could be a host's name.
func isHost(s string) bool {
	if _, err := netip.ParseAddr(s); err == nil {
		return true
	}
	return strings.Trim(s, "0123456789.") != "" &&
		strings.Trim(strings.ToLower(s), "abcdefghijklmnopqrstuvwxyz0123456789.-_") == ""
}

func checkToken(s string) error {
	if strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return errors.New("want printable ASCII on one line, since it travels in an HTTP header")
	}
	return nil
}

func parseEtcdURL(s string) (string, error) {
	if scheme, rest, ok := strings.Cut(s, "://"); ok {
		s = strings.ToLower(scheme) + "://" + strings.TrimSuffix(rest, "/")
	}
	return s, nil
}

func checkEtcdURL(s string) error {
	if strings.Contains(s, "@") {
		return errors.New("give credentials as username and password, not in the URL")
	}
	u, err := url.Parse(s)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || !isHost(u.Hostname()) || !isPort(u.Port()) ||
		u.Path != "" || u.RawQuery != "" || u.Fragment != "" {
		return fmt.Errorf(`want a URL with a port, like "http://127.0.0.1:2379", not %s`, quote(s))
	}
	return nil
}
