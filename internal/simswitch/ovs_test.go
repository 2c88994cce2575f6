//go:build linux

package simswitch_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

// TestOpenVSwitch runs the scenario on the real thing, which keeps the simulation honest.
func TestOpenVSwitch(t *testing.T) {
	testenv.NeedRoot(t)
	for _, name := range []string{"ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ip"} {
		testenv.NeedProgram(t, name)
	}
	dir := t.TempDir()
	command := func(args ...string) *exec.Cmd {
		cmd := exec.Command(args[0], args[1:]...)
		cmd.Env = append(os.Environ(), "OVS_RUNDIR="+dir, "OVS_LOGDIR="+dir, "OVS_DBDIR="+dir, "OVS_SYSCONFDIR="+dir)
		return cmd
	}
	run := func(args ...string) {
		if output, err := command(args...).CombinedOutput(); err != nil {
			t.Fatalf("%v: %v: %s", args, err, output)
		}
	}
	// Each daemon has a network namespace of its own, which ends with it.
	start := func(args ...string) {
		cmd := command(args...)
		cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			_ = cmd.Process.Kill()
			_ = cmd.Wait() // it reports the kill
		})
	}
	db := filepath.Join(dir, "db.sock")
	run("ovsdb-tool", "create")
	start("ovsdb-server", "--remote=punix:"+db)
	testenv.Eventually(t, patience, func() error {
		return command("ovs-vsctl", "--no-wait", "init").Run()
	})
	// Patch ports would not do: across them Open vSwitch gives packet-ins the wrong reason.
	// With no IPv6 address, the kernel sends nothing of its own on a link.
	wiring := ""
	for no := 1; no <= scenarioLinks; no++ {
		wiring += fmt.Sprintf("ip link add s1-eth%[1]d type veth peer name s2-eth%[1]d; for end in s1-eth%[1]d s2-eth%[1]d;"+
			" do ip link set $end addrgenmode none || true; ip link set $end up; done; ", no)
	}
	start("sh", "-ec", wiring+"exec ovs-vswitchd --disable-system")

	script := "ovs-vsctl --timeout=30"
	var controllers [3]*controller
	for i := range controllers {
		controllers[i] = listen(t, "unix", filepath.Join(dir, fmt.Sprintf("c%d.sock", i)))
	}
	for i, targets := range []string{"unix:" + controllers[0].addr + " unix:" + controllers[1].addr, "unix:" + controllers[2].addr} {
		s := fmt.Sprint("s", i+1)
		script += fmt.Sprintf(" -- add-br %[1]s -- set-controller %[1]s %[2]s -- set bridge %[1]s datapath_type=netdev"+
			" fail_mode=secure other_config:disable-in-band=true other_config:datapath-id=%016[3]x", s, targets, i+1)
		for no := 1; no <= scenarioLinks; no++ {
			script += fmt.Sprintf(" -- add-port %[1]s %[1]s-eth%[2]d -- set interface %[1]s-eth%[2]d ofport_request=%[2]d", s, no)
		}
	}
	script += fmt.Sprintf(" -- --id=@t create flow_table flow_limit=%d overflow_policy=refuse"+
		" -- set bridge s1 flow_tables:0=@t", scenarioFlowLimit)
	run(strings.Fields(script)...)
	runScenario(t, controllers)
}
