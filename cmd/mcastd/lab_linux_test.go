package main

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/labcheck"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab/labtest"
)

// labUser runs the real program, from a directory of its own, on a lab of its own.
type labUser struct {
	*testing.T
	program, dir, name string
}

func buildForLab(t *testing.T) string {
	t.Helper()
	program := filepath.Join(t.TempDir(), "mcastd")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return program
}

func runAsLabUsers(t *testing.T, scenarios map[string]func(labUser)) {
	labtest.Need(t)
	program := buildForLab(t)
	for name, scenario := range scenarios {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := labUser{t, program, t.TempDir(), "test-" + rand.Text()[:10]}
			t.Cleanup(func() { u.lab(0, "down") })
			scenario(u)
		})
	}
}

func (u labUser) must(err error) {
	u.Helper()
	if err != nil {
		u.Fatal(err)
	}
}

func (u labUser) command(args ...string) *exec.Cmd {
	cmd := exec.Command(u.program, args...)
	cmd.Dir = u.dir
	return cmd
}

// run wants that exit status, and returns stdout followed by stderr.
func (u labUser) run(status int, args ...string) string {
	u.Helper()
	var stdout, stderr bytes.Buffer
	cmd := u.command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		u.Fatalf("mcastd %s: %v, want status %d\n%s%s", strings.Join(args, " "), err, status, &stdout, &stderr)
	}
	return stdout.String() + stderr.String()
}

func (u labUser) lab(status int, subcommand string, args ...string) string {
	u.Helper()
	return u.run(status, append([]string{"lab", subcommand, "--name", u.name}, args...)...)
}

func (u labUser) says(output, want string) {
	u.Helper()
	if !strings.Contains(output, want) {
		u.Errorf("want %q in:\n%s", want, output)
	}
}

// listen stands in for a controller outside the lab.
func (u labUser) listen(address string) *net.TCPListener {
	listener, err := net.Listen("tcp", address)
	u.must(err)
	u.Cleanup(func() { listener.Close() })
	return listener.(*net.TCPListener)
}

func (u labUser) labDir() string { return filepath.Join("/run/mcastd-lab", u.name) }

// leftovers looks for the lab without its own records: each of its processes has its log open.
func (u labUser) leftovers() error {
	var errs []error
	if _, err := os.Stat(u.labDir()); err == nil {
		errs = append(errs, errors.New("the directory is left"))
	}
	if mounts, _ := os.ReadFile("/proc/self/mountinfo"); bytes.Contains(mounts, []byte(u.name)) {
		errs = append(errs, errors.New("a mount is left"))
	}
	outputs, _ := filepath.Glob("/proc/[0-9]*/fd/1")
	for _, path := range outputs {
		if target, _ := os.Readlink(path); strings.Contains(target, u.name) {
			errs = append(errs, fmt.Errorf("%s still writes to %s", path, target))
		}
	}
	return errors.Join(errs...)
}

func TestLabCommands(t *testing.T) {
	runAsLabUsers(t, map[string]func(labUser){
		"session": labSession, "failover": labFailover, "relay": labRelay, "interrupted": labInterrupted, "without root": labNeedsRoot,
		"demo": labDemoDelivers, "demo with strays": labDemoSeesStrays, "demo interrupted": labDemoInterrupted,
	})
}

func labSession(u labUser) {
	nobody := u.listen("127.0.0.1:0").Addr().String()
	u.says(u.lab(0, "up", "mesh", "3", "--controller", nobody), "1:h2 (10.0.0.2)  2:s1  3:s3")
	u.says(u.lab(1, "up", "--controller", nobody), "already up")
	u.says(u.lab(0, "exec", "h2", "--", "cat", "/proc/net/dev"), "h2-eth0")
	u.lab(7, "exec", "s1", "--", "sh", "-c", "exit 7")
	u.says(u.lab(1, "exec", "h9", "--", "true"), `no host or switch "h9"`)
	u.says(u.lab(1, "link", "s1", "s9", "down"), "no link between")

	u.must(os.WriteFile(filepath.Join(u.dir, "g.toml"), []byte("[[group]]\nname='g'\naddress='239.1.1.1'\nsource='s1-eth1'\nreceivers=['10.0.0.2']\n"), 0o600))
	flow := func(sw, actions string) {
		u.lab(0, "exec", "--", "ovs-ofctl", "-O", "OpenFlow13", "add-flow", sw, "udp,actions="+actions)
		u.lab(0, "exec", "--", "ovs-appctl", "revalidator/purge")
	}
	verify := func(status int, want [3]int) {
		u.Helper()
		var result struct{ Groups labcheck.Deliveries }
		u.must(json.Unmarshal([]byte(u.lab(status, "verify", "--config", "g.toml", "--count", "20", "--wait", "0", "--json")), &result))
		if d := result.Groups[0]; [3]int{d.Lost, d.Doubled, d.Stray} != want {
			u.Errorf("got %+v, want lost, doubled and stray %v", d, want)
		}
	}
	flow("s1", "2,3")
	flow("s2", "1")
	verify(0, [3]int{})
	u.lab(0, "link", "s1", "s2", "silent")
	verify(1, [3]int{20, 0, 0})
	u.lab(0, "link", "s1", "s2", "up")
	flow("s3", "1,3")
	verify(1, [3]int{0, 20, 20})
	u.lab(0, "link", "s1", "s3", "down")
	verify(0, [3]int{})

	guest := u.command("lab", "exec", "--name", u.name, "h1", "--", "sh", "-c", "echo; exec sleep 60")
	started, err := guest.StdoutPipe()
	u.must(errors.Join(err, guest.Start()))
	_, err = started.Read(make([]byte, 1))
	u.must(err)
	if u.leftovers() == nil {
		u.Error("a running lab goes unseen")
	}
	u.says(u.lab(0, "down"), "is down")
	u.says(fmt.Sprint(guest.Wait()), "terminated")
	u.must(u.leftovers())
	u.says(u.lab(1, "verify"), "is not up")
}

func labFailover(u labUser) {
	first, second := u.listen("127.0.0.1:0"), u.listen("127.0.0.1:0")
	openflow, api := first.Addr().String(), second.Addr().String()
	u.must(errors.Join(first.Close(), second.Close()))
	u.must(os.WriteFile(filepath.Join(u.dir, "config.toml"), fmt.Appendf(nil, "[openflow]\nlisten=%q\n[api]\nlisten=%q\n[[switch]]\nname='hub'\ndpid=1\n"+
		"[[group]]\nname='g'\naddress='239.1.1.1'\nsource='hub:1'\nreceivers='s2:1'\n"+
		"[[group]]\nname='bare'\naddress='239.1.1.2'\nsource='hub:1'\nreceivers='s2:1'\nprotect=false\n", openflow, api), 0o600))
	daemon := u.command("run")
	u.must(daemon.Start())
	u.Cleanup(func() { _, _ = daemon.Process.Kill(), daemon.Wait() })
	u.lab(0, "up", "ring", "3", "--controller", openflow)

	u.says(u.lab(1, "verify", "bare", "--failover", "--api", api, "--wait", "30s"), "no tree has a protected link")
	var result struct{ Failovers labcheck.Cuts }
	u.must(json.Unmarshal([]byte(u.lab(0, "verify", "--failover", "--api", api, "--wait", "30s", "--json")), &result))
	if cuts := result.Failovers; len(cuts) != 1 || cuts[0].Protected != 1 || cuts[0].Unprotected != 1 || cuts[0].Sent < 400 {
		u.Errorf("got %+v", cuts)
	}
	// So slow a source sends nothing while the link is being cut, and "bare" has no receiver left to wait for.
	u.lab(0, "verify", "--failover", "--api", api, "--wait", "30s", "--rate", "2", "--count", "1")
	u.says(u.lab(0, "exec", "--", "ovs-vsctl", "get-controller", "s1"), openflow[strings.LastIndex(openflow, ":"):])
}

func labRelay(u labUser) {
	first, second := u.listen("127.0.0.1:0"), u.listen("127.0.0.1:0")
	u.lab(0, "up", "mesh", "2", "--controller", first.Addr().String(), "--controller", "tcp:"+second.Addr().String())
	// Closing a connection makes its switch come again, as after a restart.
	for _, listener := range []*net.TCPListener{first, second, first, first, first} {
		u.must(listener.SetDeadline(time.Now().Add(30 * time.Second)))
		conn, err := listener.Accept()
		u.must(err)
		u.must(conn.SetDeadline(time.Now().Add(30 * time.Second)))
		var hello [2]byte
		if _, err := io.ReadFull(conn, hello[:]); err != nil || hello != [2]byte{4, 0} {
			u.Errorf("got %v, %v; want an OpenFlow 1.3 hello", hello, err)
		}
		conn.Close()
	}
}

func labInterrupted(u labUser) {
	nobody := u.listen("127.0.0.1:0").Addr().String()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		for _, reached := range []string{"ns", "ovsdb-server.log", "ovs-vswitchd.log", "ns/h5"} {
			up := u.command("lab", "up", "ring", "100", "--name", u.name, "--controller", nobody)
			u.must(up.Start())
			testenv.Eventually(u, 30*time.Second, func() error {
				_, err := os.Stat(filepath.Join(u.labDir(), reached))
				return err
			})
			u.must(up.Process.Signal(signal))
			if finished := up.Wait() == nil; finished || signal == syscall.SIGKILL {
				u.lab(0, "down")
			}
			testenv.Eventually(u, 10*time.Second, u.leftovers)
		}
	}
}

func TestLabUsageMistakes(t *testing.T) {
	for line, want := range map[string]string{
		"up rnig":                   "neither a file nor a shape",
		"up ring 2":                 "from 3 to 2000",
		"up ring 3 4":               "ring takes 1 size",
		"up fattree 3":              "is even",
		"up --controller ssl:a:1":   "use a TCP address",
		"up --controller host:high": "use a TCP address",
		"link s1 s2 off":            "use down, up or silent",
		"exec h1":                   "then the command",
		"verify --count 0":          "--count is from 1",
		"sideways":                  "unknown command",
	} {
		var stderr bytes.Buffer
		if status := execute(t.Context(), strings.Fields("lab "+line), io.Discard, &stderr); status != 2 || !strings.Contains(stderr.String(), want) {
			t.Errorf("lab %s: status %d, %q; want 2, %q", line, status, &stderr, want)
		}
	}
}
