package api

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/journal"
)

// cause is one kind of the reasons that the controller gives.
type cause struct {
	pattern *regexp.Regexp
	// plural is the reason for several receivers or sources, with $1 for the pattern's group. Without one, only equal reasons are merged.
	plural string
	// remedy is the way out. KEY stands for the key to change, and SWITCHES for those that are connected.
	remedy string
	// needsPort is set if the way out is to name another port, and mistake if nothing else will help.
	needsPort, mistake bool
}

const (
	changeKey     = "change KEY in the configuration"
	toHostPort    = changeKey + " to a port that has a host"
	endsByItself  = "ask again in a moment; this ends by itself"
	routeAdvice   = "To give Mininet's h1 one, type: h1 ip route add 224.0.0.0/4 dev h1-eth0"
	noSwitchYet   = "connect the switches; 'mcastd status' shows how"
	unknownRemedy = "compare the configuration with 'mcastd topology', and look for warnings in 'mcastd status'"
)

// causes has every reason, in the order in which they are tried. TestWhyGivesEachCauseAndItsRemedy holds them against the controller.
var causes = []cause{
	{pattern: regexp.MustCompile(`; did you mean .*\?$`), remedy: "correct KEY in the configuration"},
	{pattern: regexp.MustCompile(`; write (the port that you mean|it without a port)$`), remedy: changeKey, needsPort: true, mistake: true},
	{pattern: regexp.MustCompile(` is a switch, not one of its ports$`), plural: "these are switches, not ports", remedy: toHostPort, needsPort: true, mistake: true},
	{
		pattern: regexp.MustCompile(`^port .* is cabled to .*, not to a host$`), plural: "these ports are cabled to other switches, not to hosts",
		remedy: toHostPort, needsPort: true, mistake: true,
	},
	{pattern: regexp.MustCompile(`^port .* is no host's port: its link`), remedy: "mend that link and " + toHostPort + ", or forget the link", needsPort: true},
	{pattern: regexp.MustCompile(`^switch .* has no port (\d+|LOCAL)$`), plural: "their switches have no such ports", remedy: toHostPort, needsPort: true, mistake: true},
	{
		pattern: regexp.MustCompile(`cannot see the hosts' names$`), needsPort: true, mistake: true,
		plural: "no ports have these names, and mcastd cannot see the hosts' names",
		remedy: "write the host's address or its switch port for KEY instead, or run mcastd as root on Mininet's machine, where it can see the names",
	},
	{
		pattern: regexp.MustCompile(`^no connected switch has (a port|a port or a host) named `), plural: "no connected switch has $1 of these names",
		remedy: toHostPort + ", or connect the switch that has this one", needsPort: true,
	},
	{
		pattern: regexp.MustCompile(`^switch .* is not connected$`), plural: "their switches are not connected",
		remedy: changeKey + ", or connect what is missing (connected: SWITCHES)", needsPort: true,
	},
	{
		pattern: regexp.MustCompile(`^host .* has not been located`), plural: "these hosts have not been located: they answer on no port",
		remedy: "check the address, and that the host is up and answers ARP or neighbour discovery; or write its port instead", needsPort: true,
	},
	{pattern: regexp.MustCompile(`^port .* is not in VLAN \d+:`), remedy: "put the port into that VLAN with 'ovs-vsctl set port', or " + changeKey, mistake: true},
	{pattern: regexp.MustCompile(`^port .*:LOCAL is down$`), plural: "these bridges' own ports are down", remedy: "run 'ip link set BRIDGE up' on the switch's machine"},
	{pattern: regexp.MustCompile(`^port .* is down$`), plural: "their ports are down", remedy: "bring the port up, or check its cable"},
	{
		pattern: regexp.MustCompile(`its max_fanout is \d+$`),
		remedy:  "raise that max_fanout, or move receivers to another switch; 'mcastd plan --config NEW' shows the effect",
	},
	{pattern: regexp.MustCompile(`^its path would be (over the stretch .*)`), plural: "their paths would be $1", remedy: `raise the group's stretch, or set over_stretch = "deliver"`},
	{pattern: regexp.MustCompile(`^its path is .*?, (over the stretch .*)`), plural: "their paths are $1", remedy: "remove that cause, or raise the group's stretch"},
	{
		pattern: regexp.MustCompile(`no path leads from `), plural: "no path leads from the source to their switches",
		remedy: "add or restore a link towards that switch; 'mcastd topology' lists the links that work",
	},
	{pattern: regexp.MustCompile(`crosses more patch ports than`), remedy: "replace a pair of patch ports on that way by a veth pair"},
	{
		pattern: regexp.MustCompile(` refused an entry`),
		remedy:  "make room in that switch's tables, and mcastd tries again by itself; or change table or the group ids in [openflow], and restart mcastd",
	},
	{
		pattern: regexp.MustCompile(`controller connection|does not answer the controller|cannot be adopted until`),
		remedy:  "reconnect the switch; 'ovs-vsctl show' gives the state of its controller connection",
	},
	{pattern: regexp.MustCompile(`^no source has sent`), remedy: "start the sender, and check that its host has a multicast route. " + routeAdvice},
	{pattern: regexp.MustCompile(`^the access rules deny`), remedy: "if that is not meant, change the rule that 'mcastd why' names"},
	{pattern: regexp.MustCompile(`is a standby`), remedy: "give the active daemon's address with --api"},
	{pattern: regexp.MustCompile(`is (still )?being (discovered|computed|adopted|searched)`), remedy: endsByItself},
}

// takenByAFlow matches what controller.Rival explains. The verdict is the same whether the daemon knew it, or "why" found it.
var takenByAFlow = regexp.MustCompile(`^somebody's flow on |^no flow in table `)

func causeOf(reason string) cause {
	for _, c := range causes {
		if c.pattern.MatchString(reason) {
			return c
		}
	}
	return cause{remedy: unknownRemedy}
}

// causeFor prefers the way out that the controller has given.
func causeFor(group controller.Group, u controller.Unserved) cause {
	switch {
	case u.Remedy != "":
		return cause{remedy: u.Remedy}
	case u.NoRoom:
		return cause{remedy: noRoomRemedy(group, u)}
	}
	return causeOf(u.Reason)
}

// configKey is the key of a [[group]] that names an endpoint.
type configKey string

const (
	sourceKey    configKey = "source"
	receiversKey configKey = "receivers"
)

// wayOut gives the remedy for one of the cause's reasons, without the list of hosts.
func (c cause) wayOut(reason string, key configKey, t controller.Topology) string {
	if c.needsPort && len(t.Switches) == 0 {
		return noSwitchYet
	}
	var switches []string
	for _, sw := range t.Switches {
		if sw.Connected {
			switches = append(switches, sw.Name)
		}
	}
	connected := cmp.Or(journal.List(switches, maxListed), "none")
	return strings.NewReplacer("KEY", strconv.Quote(string(key)), "SWITCHES", connected).Replace(c.remedy) + defaultAddress(reason)
}

// defaultAddress ends a remedy with the address that Mininet gives a host whose name cannot be seen.
func defaultAddress(reason string) string {
	var n uint8
	if _, err := fmt.Sscanf(reason, "no port is named h%d,", &n); err != nil || n == 0 {
		return ""
	}
	return fmt.Sprintf(". Unless told otherwise, Mininet gives h%d the address 10.0.0.%[1]d", n)
}

// remedyFor is the whole way out of a reason.
func remedyFor(reason string, key configKey, t controller.Topology) string {
	c := causeOf(reason)
	if c.needsPort && len(t.Switches) > 0 {
		return c.wayOut(reason, key, t) + ". " + whereHostsAre(t)
	}
	return c.wayOut(reason, key, t)
}

// maxListed is how many names one sentence lists.
const maxListed = 8

// whereHostsAre is a sentence, without its full stop. Ports on which a host is known come first.
func whereHostsAre(t controller.Topology) string {
	var known, others []string
	for _, sw := range t.Switches {
		up := make(map[uint32]bool, len(sw.Ports))
		for _, p := range sw.Ports {
			up[p.Number] = p.Up
		}
		for _, p := range sw.HostPorts {
			switch at := PortName(sw.Name, p.Number); {
			case !up[p.Number]:
			case p.Host != "":
				known = append(known, fmt.Sprintf("%s (%s)", at, p.Host))
			case len(p.Addresses) > 0 && !p.Addresses[0].IsLinkLocalUnicast():
				known = append(known, fmt.Sprintf("%s (%s)", at, p.Addresses[0]))
			default:
				others = append(others, at)
			}
		}
	}
	switch all := append(known, others...); {
	case len(all) == 0:
		return "No port that is up leads to a host"
	case len(all) > maxListed+1:
		return "Hosts are on " + journal.List(all, maxListed) + " ports, which 'mcastd topology' lists"
	default:
		return "Hosts are on " + journal.List(all, maxListed)
	}
}

// sourceFault splits the reason of a group whose source cannot be used.
func sourceFault(reason string) (source, fault string, ok bool) {
	rest, ok := strings.CutPrefix(reason, "source ")
	if !ok {
		return "", "", false
	}
	return strings.Cut(rest, ": ")
}

// whereDeclared points a remedy that changes a key to the command for that, if the group is not the file's.
func whereDeclared(remedy string, written bool) string {
	if written {
		return strings.ReplaceAll(remedy, `" in the configuration`, `" with 'mcastd group'`)
	}
	return remedy
}
