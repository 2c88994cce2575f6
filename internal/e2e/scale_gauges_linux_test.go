package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/controller"
)

// onLoopback runs a daemon in the test's own namespace.
type onLoopback struct{}

func (onLoopback) Start(cmd *exec.Cmd) error {
	cmd.SysProcAttr = &unix.SysProcAttr{Pdeathsig: unix.SIGKILL}
	return cmd.Start()
}

func (onLoopback) HTTPClient() *http.Client {
	return &http.Client{Transport: &http.Transport{}, Timeout: patience}
}

func unusedAddress(t testing.TB) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	return l.Addr().String()
}

// cpu is the processor time that the daemon has used.
func (d *daemon) cpu() time.Duration {
	// This is clock_getcpuclockid(3).
	var ts unix.Timespec
	must(d.t, unix.ClockGettime(int32(^d.cmd.Process.Pid<<3|2), &ts))
	return time.Duration(ts.Nano())
}

func (d *daemon) figure(text []byte, pattern string) float64 {
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		d.t.Fatalf("nothing matches %s", pattern)
	}
	value, err := strconv.ParseFloat(string(match[1]), 64)
	must(d.t, err)
	return value
}

func (d *daemon) peakMegabytes() float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", d.cmd.Process.Pid))
	must(d.t, err)
	return d.figure(status, `VmHWM:\s*(\d+)`) * 1024 / 1e6
}

func (d *daemon) gauge(name string) float64 {
	response, err := d.client.Get("http://" + d.api + "/metrics")
	must(d.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(d.t, err)
	return d.figure(text, `(?m)^`+name+` (\S+)`)
}

// poll waits for a status at leisure, so that asking adds little to the daemon's
// work. It returns the longest that an answer took.
func (d *daemon) poll(what string, every time.Duration, done func(controller.Status) bool) (slowest time.Duration) {
	d.t.Helper()
	for deadline := time.Now().Add(15 * time.Minute); ; time.Sleep(every) {
		asked := time.Now()
		s := d.status()
		slowest = max(slowest, time.Since(asked))
		if done(s) {
			return slowest
		}
		if asked.After(deadline) {
			d.t.Fatalf("still waiting for %s: %+v", what, s)
		}
	}
}

func middle(samples []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(samples))[len(samples)/2]
}

// target prints a figure beside its limit, and fails the benchmark if it is over.
func target(b *testing.B, what string, figure, limit float64) {
	b.Helper()
	verdict := "ok"
	if !(figure <= limit) {
		verdict = "MISSED"
		b.Fail()
	}
	fmt.Printf("  %-62s %9.3g  at most %-6g %s\n", what, figure, limit, verdict)
}
