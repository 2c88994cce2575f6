package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mcastd/mcastd/internal/labcheck"
	"github.com/mcastd/mcastd/internal/testenv"
)

func labDemoDelivers(u labUser) {
	var r labcheck.DemoResult
	u.must(json.Unmarshal([]byte(u.run(0, "lab", "demo", "--json")), &r))
	if !r.OK || len(r.Topology.Links) != 32 || r.Tree.MaxFanout != 3 || r.SPTFanout != 7 || len(r.After) != 2 {
		u.Errorf("got %+v", r)
	}
	for _, edge := range r.NewTree.Edges {
		if edge.From == r.Cut.From && edge.To == r.Cut.To {
			u.Errorf("the new tree uses the cut link %+v", edge)
		}
	}
	if len(r.Failovers) == 0 || slices.ContainsFunc(r.Failovers, func(c labcheck.Cut) bool { return c.Protected == 0 || c.Sent == 0 || c.MostCopies != 3 }) {
		u.Errorf("with the daemon killed: %+v", r.Failovers)
	}
}

// startDemo returns a demo that has learned its network, the rest of its output, and its lab's directory.
func (u labUser) startDemo() (demo *exec.Cmd, rest io.Reader, dir string) {
	demo = u.command("lab", "demo")
	stdout, err := demo.StdoutPipe()
	demo.Stderr = demo.Stdout
	u.must(errors.Join(err, demo.Start()))
	u.Cleanup(func() { _ = demo.Process.Kill() }) // it has ended, unless the test failed
	lines := bufio.NewReader(stdout)
	for shown := ""; !strings.Contains(shown, "It learned"); {
		line, err := lines.ReadString('\n')
		if shown += line; err != nil {
			u.Fatalf("%v after:\n%s", err, shown)
		}
	}
	statuses, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, path := range statuses {
		if status, _ := os.ReadFile(path); strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", demo.Process.Pid)) {
			args, _ := os.ReadFile(filepath.Join(filepath.Dir(path), "cmdline"))
			if dir := regexp.MustCompile(`/run/mcastd-lab/[^/]+`).Find(args); dir != nil {
				return demo, lines, string(dir)
			}
		}
	}
	u.Fatal("no child of the demo names its lab")
	return nil, nil, ""
}

// endsBadly wants status 1, a reason, and nothing left of the lab.
func (u labUser) endsBadly(demo *exec.Cmd, rest io.Reader, dir, reason string) {
	output, err := io.ReadAll(rest)
	u.must(err)
	u.says(fmt.Sprint(demo.Wait()), "exit status 1")
	u.says(string(output), reason)
	u.name = filepath.Base(dir)
	testenv.Eventually(u, 10*time.Second, u.leftovers)
}

func labDemoSeesStrays(u labUser) {
	demo, rest, dir := u.startDemo()
	u.must(demo.Process.Signal(syscall.SIGSTOP))
	// The source of alerts gets a copy back, and all else stays right.
	out, err := exec.Command("ovs-ofctl", "-O", "OpenFlow13", "add-flow", "unix:"+dir+"/s9.mgmt",
		"priority=60000,in_port=1,udp,reg0=0,actions=in_port,set_field:1->reg0,resubmit(,0)").CombinedOutput()
	if err := errors.Join(err, demo.Process.Signal(syscall.SIGCONT)); err != nil {
		u.Fatalf("%v\n%s", err, out)
	}
	u.endsBadly(demo, rest, dir, "delivery was wrong")
}

func labDemoInterrupted(u labUser) {
	demo, rest, dir := u.startDemo()
	u.must(demo.Process.Signal(syscall.SIGINT))
	u.endsBadly(demo, rest, dir, "interrupted")
}

func labNeedsRoot(u labUser) {
	// The program is run through its descriptor, since only root may enter the test's directory.
	program, err := os.Open(u.program)
	u.must(err)
	defer program.Close()
	for _, subcommand := range []string{"up", "demo"} {
		const nobody = 65534
		cmd := exec.Command("/proc/self/fd/3", "lab", subcommand)
		cmd.Dir, cmd.ExtraFiles = "/", []*os.File{program}
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		out, err := cmd.CombinedOutput()
		u.says(fmt.Sprint(err), "exit status 1")
		u.says(string(out), "run the command again with sudo")
	}
}
