package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// runSealed runs a program on a host until the test ends, with mounts and processes of its own, and returns a reader of its output.
func runSealed(t testing.TB, h *lab.Host, name string, args ...string) (output func() string) {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer log.Close()
	const seal = `mount -t tmpfs none /run && mount -t tmpfs none /var/lib && mkdir /var/lib/dhcpcd && exec "$@"`
	cmd := exec.Command(testenv.NeedProgram(t, "unshare"), append([]string{"--mount", "--pid", "--kill-child", "sh", "-c", seal, "sh", testenv.NeedProgram(t, name)}, args...)...)
	cmd.Stdout, cmd.Stderr = log, log
	must(t, h.Start(cmd))
	output = func() string {
		text, _ := os.ReadFile(log.Name())
		return string(text)
	}
	t.Cleanup(func() {
		if _, _ = cmd.Process.Signal(syscall.SIGKILL), cmd.Wait(); t.Failed() {
			t.Logf("%s said:\n%s", name, output())
		}
	})
	return output
}

func TestNamedHostKeepsTheAddressThatDHCPGivesIt(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(2, [2]int{1, 2}), "[snooping]\n")
	for _, sw := range l.Spec().Switches {
		_, err := l.Ofctl("add-flow", sw.Name, "priority=0,actions=normal")
		must(t, err)
	}
	server, client := l.Host("h1"), l.Host("h2")
	command(t, client.Namespace, "ip", "-4", "address", "flush", "dev", client.Interface)
	runSealed(t, server, "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0", "--no-ping", "--leasefile-ro", "--dhcp-range=10.0.0.2,10.0.0.2,1h")
	said := runSealed(t, client, "dhcpcd", "--nobackground", "--config=/dev/null", "--script=/bin/true", "--ipv4only", "--noipv4ll", "--nodelay", "--debug", client.Interface)
	saysOneOf := func(words ...string) {
		t.Helper()
		testenv.Eventually(t, patience, func() error {
			for _, word := range words {
				if strings.Contains(said(), word) {
					return nil
				}
			}
			return fmt.Errorf("dhcpcd has said none of %q", words)
		})
	}

	// The search is at its busiest while the host makes sure that nobody else wants the address.
	saysOneOf("probing")
	d.write(groupTable("video", "239.1.1.1", "s1:1", "10.0.0.2"))
	if saysOneOf("leased 10.0.0.2", "DAD detected"); strings.Contains(said(), "DAD detected") {
		t.Fatal("the host gave its address up")
	}
	d.awaitGroup("video", withReceivers(1))
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h2")
}

func TestNamedHostsAnswerWhateverTheirSettings(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(5, [2]int{1, 2}, [2]int{1, 3}, [2]int{1, 4}, [2]int{1, 5}), "[snooping]\n")
	must(t, l.Host("h2").Sysctl("net.ipv4.conf.all.rp_filter", "1"))
	must(t, l.Host("h3").Sysctl("net.ipv4.conf.all.arp_ignore", "2"))
	must(t, l.Host("h4").Sysctl("net.ipv4.conf.all.rp_filter", "0"))
	// h5 is a router that answers for h4, and for a host that is not there.
	proxy := l.Host("h5")
	command(t, proxy.Namespace, "ip", "link", "add", "beyond", "up", "type", "veth", "peer", "name", "far")
	command(t, proxy.Namespace, "ip", "link", "set", "far", "up")
	for _, addr := range []string{"10.0.0.4", "10.0.0.77"} {
		command(t, proxy.Namespace, "ip", "route", "add", addr, "dev", "beyond")
	}
	for key, value := range map[string]string{"conf.all.forwarding": "1", "conf.all.proxy_arp": "1", "neigh." + proxy.Interface + ".proxy_delay": "0"} {
		must(t, proxy.Sysctl("net.ipv4."+key, value))
	}
	proxied := tapHost(t, proxy)

	d.reload(groupTable("video", "239.1.1.1", "s1:1", "10.0.0.2", "10.0.0.3", "10.0.0.4", "10.0.0.77"))
	testenv.Eventually(t, patience, func() error {
		absent := netip.MustParseAddr("10.0.0.77").AsSlice()
		if proxied.count(func(f []byte) bool {
			return len(f) >= 42 && [6]byte(f) == proxied.MAC && string(f[38:42]) == string(absent)
		}) < 2 {
			return fmt.Errorf("the proxy has not been asked twice whether %v is its own address", absent)
		}
		return nil
	})
	comesToDeliver(t, l, "h1", "239.1.1.1", "h2", "h3", "h4")
	wantSame(t, "sightings", strings.Count(d.log(), " is at "), 3)
	for _, h := range l.Hosts() {
		if cache := command(t, h.Namespace, "ip", "-4", "neigh", "show", "to", "10.0.0.0/8"); strings.Contains(cache, "0e:6d:63") {
			t.Errorf("%s takes us for a neighbour: %s", h.Name, cache)
		}
	}
}
