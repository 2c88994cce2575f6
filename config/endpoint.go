package config

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxPort    = 0xffffff00 // OFPP_MAX
	localPort  = 0xfffffffe // OFPP_LOCAL
	localName  = "LOCAL"
	maxNameLen = 255
)

var (
	errEndpoint = errors.New(`want a switch and port like "s1:1", a port's name like "s1-eth1", or a host's address like "10.0.0.6"`)
	errDPID     = errors.New(`want up to 64 bits, written like "0xa", "000000000000000a" or "00:00:00:00:00:00:00:0a"`)
	errPortZero = errors.New("ports are numbered from 1")
	errPortHigh = fmt.Errorf("ports are numbered up to %d", uint32(maxPort))
)

// Endpoint is where a source or receiver is attached. It has exactly one of
// three forms: Switch with Port, PortName, or Addr.
type Endpoint struct {
	Switch   string // a name, or a dpid that [ParseDPID] accepts
	Port     uint32 // 0xfffffffe, as in OpenFlow, for the bridge's own port
	PortName string
	Addr     netip.Addr // of a host
}

// String returns the endpoint in the form that [ParseEndpoint] reads.
func (e Endpoint) String() string {
	switch {
	case e.Addr.IsValid():
		return e.Addr.String()
	case e.PortName != "":
		return e.PortName
	case e.Port == localPort:
		return e.Switch + ":" + localName
	}
	return e.Switch + ":" + strconv.FormatUint(uint64(e.Port), 10)
}

// ParseEndpoint reads "s1:1", "s1:LOCAL", "s1-eth1" or "10.0.0.6". A dpid in the place of
// the switch's name becomes 16 lower-case hex digits. The error does not repeat s.
func ParseEndpoint(s string) (Endpoint, error) {
	s = strings.TrimSpace(s)
	if strings.Contains(s, ",") {
		return Endpoint{}, errors.New(`write several as a list, like ["s1:1", "s2:1"]`)
	}
	if _, err := ParseDPID(s); err == nil {
		// Its colon form would otherwise pass for an IPv6 address.
		return Endpoint{}, fmt.Errorf("that is a switch's dpid; add a port, like %q", s+":1")
	}
	if addr, ok := asAddr(s); ok {
		e := Endpoint{Addr: addr.Unmap()}
		return e, e.check()
	}
	if host, _, ok := strings.Cut(s, "/"); ok {
		if _, ok := asAddr(host); ok {
			return Endpoint{}, fmt.Errorf("write the host's address without a prefix length: %q", host)
		}
	}
	if !strings.Contains(s, ":") {
		e := Endpoint{PortName: s}
		return e, e.check()
	}
	if len(s) == len("00:00:00:00:00:00") && strings.Count(s, ":") == 5 {
		return Endpoint{}, fmt.Errorf("hosts cannot be named by Ethernet address; %w", errEndpoint)
	}
	sw, port, err := splitPort(s)
	if err != nil {
		return Endpoint{}, err
	}
	e := Endpoint{Switch: sw, Port: port}
	return e, e.check()
}

func (e Endpoint) check() error {
	hasPort := e.Switch != "" || e.Port != 0
	switch {
	case e.Addr.IsValid() && (hasPort || e.PortName != ""), hasPort && e.PortName != "":
		return errors.New("set only one of Switch with Port, PortName and Addr")
	case e.Addr.IsValid():
		return checkHostAddr(e.Addr)
	case hasPort && e.Port == 0:
		return errPortZero
	case hasPort:
		if _, ok := asAddr(e.Switch); ok && !isDPID(e.Switch) {
			return fmt.Errorf("write the host's address without a port: %q", e.Switch)
		}
		if e.Port == localPort {
			return LinkEnd{Switch: e.Switch}.check()
		}
		return LinkEnd{e.Switch, e.Port}.check()
	case strings.Trim(e.PortName, "0123456789.") == "", // a mistyped address, or a port without its switch
		strings.ContainsFunc(e.PortName, unicode.IsSpace), strings.ContainsAny(e.PortName, ":,"):
		return errEndpoint
	}
	return checkName(e.PortName)
}

// asAddr spares the many plain names in a large file the cost of a parse error.
func asAddr(s string) (netip.Addr, bool) {
	if strings.Count(s, ".") < 3 && strings.Count(s, ":") < 2 {
		return netip.Addr{}, false
	}
	addr, err := netip.ParseAddr(s)
	return addr, err == nil
}

func checkHostAddr(a netip.Addr) error {
	switch {
	case a.Zone() != "":
		return errors.New("write the address without a zone")
	case a.Is4In6():
		return fmt.Errorf("write it as %q", a.Unmap())
	case a.IsMulticast(), a.IsUnspecified(), a.IsLoopback(), a == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return errors.New("want the unicast address of a host on the network")
	}
	return nil
}

// LinkEnd is one end of a [Link].
type LinkEnd struct {
	Switch string // a name, or a dpid that [ParseDPID] accepts
	Port   uint32 // 0 means every parallel link
}

// String returns "s1" or "s1:2".
func (e LinkEnd) String() string {
	if e.Port == 0 {
		return e.Switch
	}
	return Endpoint{Switch: e.Switch, Port: e.Port}.String()
}

func parseLinkEnd(s string) (LinkEnd, error) {
	if !strings.Contains(s, ":") || isDPID(s) {
		return LinkEnd{Switch: canonicalSwitch(s)}, nil
	}
	sw, port, err := splitPort(s)
	return LinkEnd{sw, port}, err
}

func (e LinkEnd) check() error {
	if e.Port == localPort {
		return errors.New("a bridge's own port leads to its host, and is never the end of a link")
	}
	if e.Port > maxPort {
		return errPortHigh
	}
	if isDPID(e.Switch) {
		return nil
	}
	return checkSwitchName(e.Switch)
}

// splitPort reads "switch:port". s holds a colon.
func splitPort(s string) (sw string, port uint32, err error) {
	i := strings.LastIndexByte(s, ':')
	sw, digits := canonicalSwitch(strings.TrimSpace(s[:i])), strings.TrimSpace(s[i+1:])
	if strings.Contains(sw, ":") {
		return "", 0, errEndpoint
	}
	n, err := strconv.ParseUint(digits, 10, 32)
	switch {
	case strings.EqualFold(digits, localName):
		return sw, localPort, nil
	case errors.Is(err, strconv.ErrRange), n > maxPort:
		return "", 0, errPortHigh
	case err != nil:
		return "", 0, errors.New(`want a port's number after the colon, like "s1:1"`)
	case n == 0:
		return "", 0, errPortZero
	}
	return sw, uint32(n), nil
}

// ParseDPID reads a datapath id written "0xa", "000000000000000a" or
// "00:00:00:00:00:00:00:0a", in either case. It refuses shorter bare digits, so
// a switch's name such as "a1" is never taken for a dpid.
func ParseDPID(s string) (uint64, error) {
	s = strings.TrimSpace(s)
	switch {
	case strings.HasPrefix(s, "0x"), strings.HasPrefix(s, "0X"):
		s = s[2:]
	case len(s) == 23:
		for i := 2; i < len(s); i += 3 {
			if s[i] != ':' {
				return 0, errDPID
			}
		}
		if s = strings.ReplaceAll(s, ":", ""); len(s) != 16 {
			return 0, errDPID
		}
	case len(s) != 16:
		return 0, errDPID
	}
	n, err := strconv.ParseUint(s, 16, 64)
	if err != nil {
		return 0, errDPID
	}
	return n, nil
}

func isDPID(s string) bool {
	_, err := ParseDPID(s)
	return err == nil
}

func formatDPID(dpid uint64) string { return fmt.Sprintf("%016x", dpid) }

// canonicalSwitch gives all spellings of a dpid one form, and leaves a name alone.
func canonicalSwitch(s string) string {
	if dpid, err := ParseDPID(s); err == nil {
		return formatDPID(dpid)
	}
	return s
}

func checkSwitchName(s string) error {
	switch {
	case s == "":
		return errors.New("the switch's name is missing")
	case strings.ContainsAny(s, ":,"):
		return errors.New("a switch's name cannot hold a colon or a comma")
	}
	return checkName(s)
}

func checkName(s string) error {
	switch {
	case len(s) > maxNameLen:
		return fmt.Errorf("a name has at most %d bytes", maxNameLen)
	case !utf8.ValidString(s), strings.ContainsFunc(s, unicode.IsControl):
		return errors.New("a name is printable text on one line")
	}
	return nil
}
