package labtest

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
)

// Need skips the test where no lab can be built, or fails it if CI is "true". Under -short it always skips.
func Need(t testing.TB) {
	t.Helper()
	testenv.Long(t, "needs a lab")
	if err := lab.Available(); err != nil {
		testenv.Missing(t, "a lab: "+err.Error())
	}
}

// Up builds a lab that ends with the test. A failed test logs the switches' warnings.
func Up(t testing.TB, spec lab.Spec) *lab.Lab {
	t.Helper()
	Need(t)
	l, err := lab.Up(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			logWarnings(t, l)
		}
		if err := l.Down(); err != nil {
			t.Error(err)
		}
	})
	return l
}

func logWarnings(t testing.TB, l *lab.Lab) {
	log, _ := os.ReadFile(filepath.Join(l.Dir(), "ovs-vswitchd.log"))
	var warnings []string
	for line := range strings.Lines(string(log)) {
		if !strings.Contains(line, "|INFO|") && !strings.Contains(line, "Connection refused") && !strings.Contains(line, "Network is down") {
			warnings = append(warnings, line)
		}
	}
	t.Logf("ovs-vswitchd's last warnings:\n%s", strings.Join(warnings[max(0, len(warnings)-20):], ""))
}

// Flowing starts a stream at 1,000 packets a second and returns once it reaches
// the receivers. Its reports leave out the packets before then. The next few
// may still come by way of the controller, if that has only just learned the source.
func Flowing(t testing.TB, l *lab.Lab, from, group string, receivers ...string) *lab.Stream {
	t.Helper()
	s, err := l.Stream(lab.Traffic{From: from, Group: parse(t, group)})
	if err != nil {
		t.Fatal(err)
	}
	await := func() {
		t.Helper()
		if err := s.Await(t.Context(), 30*time.Second, receivers...); err != nil {
			t.Fatal(err)
		}
	}
	await()
	s.Mark()
	await() // so that a gap which starts at once has an arrival before it
	return s
}

// Delivers sends 100 packets, and fails the test unless each receiver gets each
// exactly once and no other host gets any.
func Delivers(t testing.TB, l *lab.Lab, from, group string, receivers ...string) lab.Report {
	t.Helper()
	report, err := l.Send(t.Context(), lab.Traffic{From: from, Group: parse(t, group)})
	if err == nil {
		err = report.Check(receivers...)
	}
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func parse(t testing.TB, group string) netip.Addr {
	t.Helper()
	addr, err := netip.ParseAddr(group)
	if err != nil {
		t.Fatal(err)
	}
	return addr
}
