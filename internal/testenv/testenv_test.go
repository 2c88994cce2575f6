package testenv

import (
	"flag"
	"fmt"
	"runtime"
	"sync"
	"testing"
)

type outcome string

const (
	ran     outcome = "ran"
	skipped outcome = "skipped"
	failed  outcome = "failed"
)

// recorder notes how a test would have ended.
type recorder struct {
	testing.TB
	outcome outcome
}

func (r *recorder) Skipf(string, ...any)  { r.outcome = skipped; runtime.Goexit() }
func (r *recorder) Fatalf(string, ...any) { r.outcome = failed; runtime.Goexit() }

func setShort(t *testing.T, short bool) {
	if err := flag.Set("test.short", fmt.Sprint(short)); err != nil {
		t.Fatal(err)
	}
}

func TestNeedsFailInCIAndSkipUnderShort(t *testing.T) {
	defer setShort(t, testing.Short())
	present := func(t testing.TB) { NeedProgram(t, "go") }
	absent := func(t testing.TB) { NeedProgram(t, "no such program") }
	for name, c := range map[string]struct {
		need      func(testing.TB)
		ci, short bool
		want      outcome
	}{
		"present":                   {need: present, want: ran},
		"absent":                    {need: absent, want: skipped},
		"absent in CI":              {need: absent, ci: true, want: failed},
		"absent in CI, with -short": {need: absent, ci: true, short: true, want: skipped},
		"present, with -short":      {need: present, short: true, want: skipped},
		"root in CI, with -short":   {need: NeedRoot, ci: true, short: true, want: skipped},
	} {
		t.Setenv("CI", fmt.Sprint(c.ci))
		setShort(t, c.short)
		r := &recorder{t, ran}
		var test sync.WaitGroup
		test.Go(func() { c.need(r) })
		if test.Wait(); r.outcome != c.want {
			t.Errorf("%s: the test %s, want %s", name, r.outcome, c.want)
		}
	}
}
