package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	roleDatabase = "ovsdb-server"
	roleSwitchd  = "ovs-vswitchd"
	// toolTimeout bounds one run of an Open vSwitch tool, on a loaded machine.
	toolTimeout = "--timeout=120"
	// socketBuffer holds some 20,000 small packets.
	socketBuffer = 8 << 20
)

func hasKernelDatapath() bool {
	_, err := netlink.GenlFamilyGet("ovs_datapath")
	return err == nil
}

func (l *Lab) startOVS(ctx context.Context) error {
	// Switch ports must not speak for themselves, as they would with IPv6 on.
	if err := l.Sysctl("net.ipv6.conf.default.disable_ipv6", "1"); err != nil && hasIPv6() {
		return err
	}
	db, socket := l.dir.path("conf.db"), l.dir.path("db.sock")
	if _, err := l.Output(ctx, "ovsdb-tool", "create", db); err != nil {
		return err
	}
	if err := l.startDaemon(roleDatabase, db, "--remote=punix:"+socket); err != nil {
		return err
	}
	err := poll(ctx, 30*time.Second, func() error {
		conn, err := l.DialContext(ctx, "unix", socket)
		if err != nil {
			return fmt.Errorf("%s does not answer: %s", roleDatabase, l.logTail(roleDatabase))
		}
		return conn.Close()
	})
	if err != nil {
		return err
	}
	args := []string{"--no-wait", "init"}
	if tls := l.spec.TLS; tls != nil {
		args = append(args, "--", "set-ssl", tls.Key, tls.Cert, tls.CA)
	}
	if _, err := l.Output(ctx, "ovs-vsctl", append([]string{toolTimeout}, args...)...); err != nil {
		return err
	}
	return l.startDaemon(roleSwitchd, "unix:"+socket)
}

func (l *Lab) startDaemon(role string, args ...string) error {
	argv := []string{findProgram(role), "--pidfile", "-vsyslog:off", "-vconsole:info"}
	return l.dir.startService(role, l.fork, nil, append(argv, args...)...)
}

func (l *Lab) logTail(role string) string {
	text, _ := os.ReadFile(l.dir.path(role + ".log"))
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")
	return strings.Join(lines[max(0, len(lines)-5):], "\n")
}

// transaction is the arguments of one ovs-vsctl call, which is far faster than many.
type transaction []string

func (t *transaction) add(command ...string) { *t = append(append(*t, "--"), command...) }

// create adds a row, and returns the name by which later commands refer to it.
func (t *transaction) create(table string, columns ...string) string {
	id := fmt.Sprintf("@row%d", len(*t))
	t.add(append([]string{"--id=" + id, "create", table}, columns...)...)
	return id
}

func (t *transaction) addPort(p Port, columns ...string) {
	t.add("add-port", p.Switch, p.Name())
	t.describePort(p, columns...)
}

func (t *transaction) describePort(p Port, columns ...string) {
	t.add(append([]string{"set", "interface", p.Name(), fmt.Sprintf("ofport_request=%d", p.Number)}, columns...)...)
}

func (t *transaction) addDevicePort(p Port) {
	t.addPort(p)
	// Otherwise Open vSwitch removes the qdisc that silences a link.
	t.add("set", "port", p.Name(), "qos="+t.create("qos", "type=linux-noop"))
}

func patchTo(peer Port) []string { return []string{"type=patch", "options:peer=" + peer.Name()} }

func (t *transaction) setControllers(sw string, targets []string) {
	var ids []string
	for _, target := range targets {
		// A second is the shortest back-off that Open vSwitch allows.
		ids = append(ids, t.create("controller", "target="+strconv.Quote(target), "max_backoff=1000", "connection_mode=out-of-band"))
	}
	t.add("set", "bridge", sw, "controller=["+strings.Join(ids, ",")+"]")
}

// commit returns once ovs-vswitchd has applied the transaction.
func (l *Lab) commit(ctx context.Context, t transaction) error {
	if len(t) == 0 {
		return nil
	}
	_, complaint, err := l.run(ctx, "ovs-vsctl", append([]string{toolTimeout}, t...)...)
	if err == nil && strings.Contains(complaint, "Error detected") { // with exit status 0
		err = errors.New(complaint)
	}
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("%w\n%s", err, l.logTail(roleSwitchd))
	}
	l.widenSwitchBuffers()
	return err
}

func (l *Lab) addAllBridges(ctx context.Context) error {
	var t transaction
	for _, sw := range l.spec.Switches {
		l.addBridge(&t, sw)
	}
	return l.commit(ctx, t)
}

func (l *Lab) addBridge(t *transaction, sw Switch) {
	datapath := "system"
	if l.spec.Userspace {
		datapath = "netdev"
	}
	t.add("add-br", sw.Name)
	t.add("set", "bridge", sw.Name, "datapath_type="+datapath, "protocols=OpenFlow13", "fail_mode=secure",
		fmt.Sprintf("other-config:datapath-id=%016x", sw.DPID), "other-config:dp-desc="+sw.Name, "other-config:disable-in-band=true")
	t.setControllers(sw.Name, l.targets(sw.Name))
	added := map[Port]bool{}
	for _, h := range l.spec.Hosts {
		if h.Port.Switch == sw.Name && !added[h.Port] {
			added[h.Port] = true
			t.addDevicePort(h.Port)
		}
	}
	for _, k := range l.spec.Links {
		for _, ends := range [][2]Port{{k.A, k.B}, {k.B, k.A}} {
			switch {
			case ends[0].Switch != sw.Name:
			case !l.spec.patched(k):
				t.addDevicePort(ends[0])
			case !l.unplugged[ends[0]]:
				t.addPort(ends[0], patchTo(ends[1])...)
			}
		}
	}
}

// widenSwitchBuffers enlarges the packet sockets that the lab's userspace
// datapath reads. They hold about 250 packets, so a switch that waits for a core
// would lose traffic, and the only setting for them is machine-wide. Where the
// kernel cannot share a child's descriptors (before 5.6) they stay as they are.
func (l *Lab) widenSwitchBuffers() {
	found, _ := l.dir.processes(hasRole(roleSwitchd))
	if !l.spec.Userspace || len(found) == 0 {
		return
	}
	pidfd, err := unix.PidfdOpen(found[0].PID, 0)
	if err != nil {
		return
	}
	defer unix.Close(pidfd)
	entries, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", found[0].PID))
	for _, entry := range entries {
		n, _ := strconv.Atoi(entry.Name())
		fd, err := unix.PidfdGetfd(pidfd, n, 0)
		if err != nil {
			continue
		}
		if domain, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN); domain == unix.AF_PACKET {
			growReceiveBuffer(fd)
		}
		unix.Close(fd)
	}
}

// growReceiveBuffer asks for a big receive buffer, and settles for the machine's limit.
func growReceiveBuffer(fd int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
	}
}

func (l *Lab) tool(program string, args ...string) (string, error) {
	return l.Output(context.Background(), program, append([]string{toolTimeout}, args...)...)
}

// Ofctl runs ovs-ofctl on the lab, speaking OpenFlow 1.3, and returns what it printed.
func (l *Lab) Ofctl(args ...string) (string, error) {
	return l.tool("ovs-ofctl", append([]string{"-O", "OpenFlow13"}, args...)...)
}

// Vsctl runs ovs-vsctl on the lab.
func (l *Lab) Vsctl(args ...string) (string, error) { return l.tool("ovs-vsctl", args...) }

// Appctl runs ovs-appctl on the lab's ovs-vswitchd.
func (l *Lab) Appctl(args ...string) (string, error) { return l.tool("ovs-appctl", args...) }

// Entries returns a switch's flows and then its groups, one each, as ovs-ofctl
// prints them without counters.
func (l *Lab) Entries(sw string) ([]string, error) {
	flows, flowErr := l.Ofctl("--no-stats", "dump-flows", sw)
	groups, groupErr := l.Ofctl("dump-groups", sw)
	var entries []string
	for line := range strings.Lines(flows + groups) {
		if strings.Contains(line, "actions=") || strings.Contains(line, "group_id=") {
			entries = append(entries, strings.TrimSpace(line))
		}
	}
	return entries, errors.Join(flowErr, groupErr)
}

// Counters are the packets that a port has received and sent, probes included.
type Counters struct{ Received, Sent uint64 }

var portCounters = regexp.MustCompile(`port +(\d+): rx pkts=(\d+).*\n\s*tx pkts=(\d+)`)

// PortCounters returns a switch's own counters, by port number.
func (l *Lab) PortCounters(sw string) (map[uint32]Counters, error) {
	text, err := l.Ofctl("--no-names", "dump-ports", sw)
	if err != nil {
		return nil, err
	}
	counters := map[uint32]Counters{}
	for _, match := range portCounters.FindAllStringSubmatch(text, -1) {
		var port uint32
		var c Counters
		if _, err := fmt.Sscan(strings.Join(match[1:], " "), &port, &c.Received, &c.Sent); err != nil {
			return nil, fmt.Errorf("counters of %s: %w", sw, err)
		}
		counters[port] = c
	}
	return counters, nil
}
