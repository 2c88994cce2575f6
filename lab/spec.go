package lab

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"time"
)

// Spec describes a network. Whatever is left zero is chosen by Up.
type Spec struct {
	// Name tells this lab from others on the machine. Empty picks an unused one.
	Name     string     `json:"name"`
	Switches []Switch   `json:"switches"`
	Hosts    []HostSpec `json:"hosts"`
	Links    []Link     `json:"links"`
	// Controllers are Open vSwitch targets, such as "tcp:127.0.0.1:6653", for
	// every switch. Addresses are those of the lab's own namespace.
	Controllers []string `json:"controllers,omitempty"`
	// TLS is what the switches present to "ssl:" controllers.
	TLS *TLS `json:"tls,omitempty"`
	// Patch joins switches by patch ports instead of veth pairs, except on links
	// that are one-way or have a delay. They are far cheaper, report no speed,
	// and cannot be silenced.
	Patch bool `json:"patch,omitempty"`
	// Userspace picks the userspace datapath even where the kernel has one.
	Userspace bool `json:"userspace,omitempty"`
	// Keep lets the lab outlive this process, until Down. Without it the
	// namespaces and processes end when this process does, however it ends.
	Keep bool `json:"keep,omitempty"`
}

// TLS names the switches' PEM files.
type TLS struct {
	Key  string `json:"key"`
	Cert string `json:"cert"`
	CA   string `json:"ca"`
}

// Switch is one Open vSwitch bridge.
type Switch struct {
	Name string `json:"name"`
	// DPID defaults to the switch's position in the Spec, from 1.
	DPID uint64 `json:"dpid"`
	// Label is the node that the switch stands for in a graph file.
	Label string `json:"label,omitempty"`
}

// Port is a switch port. In a Spec, Number 0 takes the lowest free one; hosts
// choose before links.
type Port struct {
	Switch string `json:"switch"`
	Number uint32 `json:"number"`
}

// String returns the port as config.toml writes it, "s1:2".
func (p Port) String() string { return fmt.Sprintf("%s:%d", p.Switch, p.Number) }

// Name returns the port's interface name, "s1-eth2", as Mininet would name it.
func (p Port) Name() string { return fmt.Sprintf("%s-eth%d", p.Switch, p.Number) }

// HostSpec is one host. Hosts given the same port sit behind it on a Linux
// bridge that floods all multicast.
type HostSpec struct {
	Name string `json:"name"`
	Port Port   `json:"port"`
	// IPv4 and IPv6 default to 10.0.0.N and fd00::N, where N is the number that
	// ends the name, else the host's position in the Spec.
	IPv4 netip.Addr `json:"ipv4"`
	IPv6 netip.Addr `json:"ipv6"`
}

// Link joins two switches. There may be several between one pair.
type Link struct {
	A Port `json:"a"`
	B Port `json:"b"`
	// OneWay starts the link silent from B to A.
	OneWay bool `json:"one_way,omitempty"`
	// DelayAB and DelayBA hold each frame for that long, to about a millisecond.
	// This process relays the frames, so they exclude Spec.Keep.
	DelayAB time.Duration `json:"delay_ab,omitempty"`
	DelayBA time.Duration `json:"delay_ba,omitempty"`
}

func (k Link) delayed() bool { return k.DelayAB > 0 || k.DelayBA > 0 }

func (s Spec) patched(k Link) bool { return s.Patch && !k.OneWay && !k.delayed() }

const (
	maxSwitches   = 2000
	maxLinks      = 20000
	maxHostNumber = 9999   // the N of fd00::N is written in decimal
	maxPortNumber = 0xfeff // Open vSwitch's limit
	maxInterface  = 15     // IFNAMSIZ, less the NUL
)

var (
	labName    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$`)
	nodeName   = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]{0,9}$`)
	nameNumber = regexp.MustCompile(`[1-9][0-9]{0,3}$`)
)

func checkLabName(name string) error {
	if !labName.MatchString(name) {
		return fmt.Errorf("lab name %q: use up to 40 letters, digits, dots, dashes and underscores, starting with a letter or digit", name)
	}
	return nil
}

func (s Spec) clone() Spec {
	s.Switches, s.Hosts, s.Links = slices.Clone(s.Switches), slices.Clone(s.Hosts), slices.Clone(s.Links)
	s.Controllers = slices.Clone(s.Controllers)
	return s
}

// resolve returns a copy with every default filled in, or all of its mistakes.
func (s Spec) resolve() (Spec, error) {
	if len(s.Switches) == 0 || len(s.Switches) > maxSwitches || len(s.Links) > maxLinks || len(s.Hosts) > maxHostNumber {
		return s, fmt.Errorf("%d switches, %d links and %d hosts: a lab has 1 to %d switches, at most %d links and at most %d hosts",
			len(s.Switches), len(s.Links), len(s.Hosts), maxSwitches, maxLinks, maxHostNumber)
	}
	s = s.clone()
	err := errors.Join(s.checkNames(), s.assignAddresses(), s.assignPorts())
	for i := range s.Switches {
		s.Switches[i].DPID = cmp.Or(s.Switches[i].DPID, uint64(i+1))
	}
	if s.Keep && slices.ContainsFunc(s.Links, Link.delayed) {
		err = errors.Join(err, errors.New("links with a delay are relayed by this process, so the lab cannot be kept"))
	}
	return s, err
}

func (s Spec) checkNames() error {
	var errs []error
	seen := map[string]bool{}
	check := func(name string) {
		if !nodeName.MatchString(name) {
			errs = append(errs, fmt.Errorf("name %q: use a letter, then up to 9 letters, digits and underscores", name))
		} else if seen[name] {
			errs = append(errs, fmt.Errorf("name %q is used twice", name))
		}
		seen[name] = true
	}
	for _, sw := range s.Switches {
		check(sw.Name)
	}
	for _, h := range s.Hosts {
		check(h.Name)
	}
	return errors.Join(errs...)
}

func (s Spec) assignAddresses() error {
	var errs []error
	owner := map[netip.Addr]string{}
	for i := range s.Hosts {
		h, n := &s.Hosts[i], i+1
		_, _ = fmt.Sscan(nameNumber.FindString(h.Name), &n) // no number leaves the position
		h.IPv4 = cmp.Or(h.IPv4, netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}))
		h.IPv6 = cmp.Or(h.IPv6, netip.MustParseAddr(fmt.Sprintf("fd00::%d", n)))
		if !h.IPv4.Is4() || !h.IPv6.Is6() {
			errs = append(errs, fmt.Errorf("host %s: %v and %v are not an IPv4 and an IPv6 address", h.Name, h.IPv4, h.IPv6))
		}
		for _, addr := range []netip.Addr{h.IPv4, h.IPv6} {
			if other, taken := owner[addr]; taken {
				errs = append(errs, fmt.Errorf("hosts %s and %s both have the address %v", other, h.Name, addr))
			}
			owner[addr] = h.Name
		}
	}
	return errors.Join(errs...)
}

func (s Spec) assignPorts() error {
	var ports []*Port
	for i := range s.Hosts {
		ports = append(ports, &s.Hosts[i].Port)
	}
	for i := range s.Links {
		ports = append(ports, &s.Links[i].A, &s.Links[i].B)
	}
	var errs []error
	used := map[Port]bool{}
	for i, p := range ports {
		if isLink := i >= len(s.Hosts); isLink && p.Number != 0 && used[*p] {
			errs = append(errs, fmt.Errorf("port %v is used twice; only hosts can share one", p))
		}
		used[*p] = true
	}
	last := map[string]uint32{}
	for _, p := range ports {
		for p.Number == 0 {
			last[p.Switch]++
			if next := (Port{p.Switch, last[p.Switch]}); !used[next] {
				*p = next
			}
		}
		errs = append(errs, s.checkPort(*p))
	}
	return errors.Join(errs...)
}

func (s Spec) checkPort(p Port) error {
	if _, err := s.findSwitch(p.Switch); err != nil {
		return err
	}
	if p.Number == 0 || p.Number > maxPortNumber {
		return fmt.Errorf("port %v: ports are numbered from 1 to %d", p, maxPortNumber)
	}
	if len(p.Name()) > maxInterface {
		return fmt.Errorf("port %v: Linux allows %d characters in the name %q; shorten the switch's", p, maxInterface, p.Name())
	}
	return nil
}

func (s Spec) findSwitch(name string) (Switch, error) {
	i := slices.IndexFunc(s.Switches, func(sw Switch) bool { return sw.Name == name })
	if i < 0 {
		return Switch{}, fmt.Errorf("no switch %q: the lab has %s to %s", name, s.Switches[0].Name, s.Switches[len(s.Switches)-1].Name)
	}
	return s.Switches[i], nil
}

// Between returns the links from a to b, each turned so that its A end is at a.
// An end is a switch ("s1"), or one port ("s1:2" or "s1-eth2") to pick among
// parallel links.
func (s Spec) Between(a, b string) []Link {
	var found []Link
	for _, k := range s.Links {
		switch {
		case k.A.is(a) && k.B.is(b):
			found = append(found, k)
		case k.B.is(a) && k.A.is(b):
			k.A, k.B, k.DelayAB, k.DelayBA = k.B, k.A, k.DelayBA, k.DelayAB
			found = append(found, k)
		}
	}
	return found
}

func (p Port) is(name string) bool { return name == p.Switch || name == p.String() || name == p.Name() }
