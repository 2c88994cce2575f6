package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

type action string

const (
	actionStart       action = "start"
	actionRun         action = "run"
	actionPause       action = "pause"
	actionContinue    action = "cont"
	actionOutput      action = "output"
	actionPass        action = "pass"
	actionFail        action = "fail"
	actionSkip        action = "skip"
	actionBuildOutput action = "build-output"
)

// testID names a test or, without Test, a package.
type testID struct{ Package, Test string }

// event is a line of "go test -json".
type event struct {
	testID
	Action  action
	Output  string
	Elapsed float64 // in seconds
}

// openTest is a test or a package that has begun, and has no result yet.
type openTest struct {
	output []string
	paused bool
}

// slowSeconds is how long a test must take for its passing to be shown.
const slowSeconds = 5

// excerptLines is how much of a failure's output is repeated at the end.
const excerptLines = 12

// report turns the events of several "go test" processes into progress, failures and a count.
type report struct {
	out    io.Writer
	module string
	start  time.Time

	mu                      sync.Mutex
	lastLine                time.Time
	open                    map[testID]*openTest
	passed, failed, skipped int
	failures                []testID
	skipReasons             map[string]int
	// excerpts has the start of each failure's output. The report ends with them, since a CI log may keep only its end.
	excerpts map[testID]string
}

func newReport(out io.Writer, module string) *report {
	now := time.Now()
	return &report{
		out: out, module: module, start: now, lastLine: now,
		open: map[testID]*openTest{}, skipReasons: map[string]int{}, excerpts: map[testID]string{},
	}
}

// read follows one process's output to its end. What is no event is shown as it is.
func (r *report) read(events io.Reader) {
	for lines := bufio.NewReader(events); ; {
		line, err := lines.ReadBytes('\n')
		var e event
		if json.Unmarshal(line, &e) != nil {
			e = event{Action: actionBuildOutput, Output: string(line)}
		}
		if r.add(e); err != nil {
			return
		}
	}
}

func (r *report) add(e event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	test := r.open[e.testID]
	switch e.Action {
	case actionBuildOutput:
		fmt.Fprint(r.out, e.Output)
	case actionStart, actionRun:
		r.open[e.testID] = new(openTest)
	case actionPause, actionContinue:
		if test != nil {
			test.paused = e.Action == actionPause
		}
	case actionOutput:
		// A crash or a race can be reported under the name of a test that has ended.
		if test == nil {
			test = r.open[testID{Package: e.Package}]
		}
		if test == nil {
			fmt.Fprint(r.out, e.Output)
		} else if !isFraming(e.Output) {
			test.output = append(test.output, e.Output)
		}
	case actionPass, actionFail, actionSkip:
		if e.Test == "" {
			r.endPackage(e)
		} else {
			r.endTest(e)
		}
		delete(r.open, e.testID)
	}
}

func isFraming(line string) bool {
	return slices.ContainsFunc([]string{"=== RUN ", "=== PAUSE ", "=== CONT ", "=== NAME ", "--- SKIP: ", "--- FAIL: "}, func(prefix string) bool {
		return strings.HasPrefix(line, prefix)
	})
}

func (r *report) endTest(e event) {
	switch e.Action {
	case actionFail:
		r.fail(e.testID, seconds(e.Elapsed))
	case actionSkip:
		r.skipped++
		reason := "no reason given"
		if test := r.open[e.testID]; test != nil && len(test.output) > 0 {
			_, reason, _ = strings.Cut(strings.TrimSpace(test.output[len(test.output)-1]), ": ")
		}
		r.skipReasons[reason]++
	default:
		r.passed++
		if e.Elapsed >= slowSeconds && !strings.Contains(e.Test, "/") {
			r.printf("ok    %s (%s)", r.name(e.testID), seconds(e.Elapsed))
		}
	}
}

func (r *report) endPackage(e event) {
	switch e.Action {
	case actionPass:
		r.printf("ok    %s (%s)", r.name(e.testID), seconds(e.Elapsed))
	case actionFail:
		// A crash or a time-out leaves tests without a result, and its message in the output of one of them.
		for _, id := range r.running() {
			if id.Package == e.Package {
				r.fail(id, "did not finish")
			}
		}
		if slices.ContainsFunc(r.failures, func(id testID) bool { return id.Package == e.Package }) {
			r.showFailure(e.testID, seconds(e.Elapsed))
		} else {
			r.fail(e.testID, seconds(e.Elapsed))
		}
	}
	maps.DeleteFunc(r.open, func(id testID, _ *openTest) bool { return id.Package == e.Package })
}

func (r *report) fail(id testID, remark string) {
	r.failed++
	r.failures = append(r.failures, id)
	if test := r.open[id]; test != nil {
		r.excerpts[id] = strings.Join(test.output[:min(len(test.output), excerptLines)], "")
	}
	r.showFailure(id, remark)
}

func (r *report) showFailure(id testID, remark string) {
	r.printf("FAIL  %s (%s)", r.name(id), remark)
	if test := r.open[id]; test != nil {
		fmt.Fprint(r.out, strings.Join(test.output, ""))
	}
}

// exited notes how a process ended, so that a failure counts even if no event told of it.
func (r *report) exited(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil && r.failed == 0 {
		r.fail(testID{Package: "go test"}, err.Error())
	}
}

// running lists the tests that have begun and do not wait for their turn.
func (r *report) running() (ids []testID) {
	for id, test := range r.open {
		if id.Test != "" && !test.paused {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, func(a, b testID) int { return strings.Compare(r.name(a), r.name(b)) })
	return ids
}

// breakSilence says what is going on, if nothing has been shown for so long.
func (r *report) breakSilence(after time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.lastLine) < after {
		return
	}
	var names []string
	for _, id := range r.running() {
		if !strings.Contains(id.Test, "/") {
			names = append(names, r.name(id))
		}
	}
	if len(names) == 0 {
		r.printf("...   compiling")
	} else {
		r.printf("...   %d passed; running %s", r.passed, strings.Join(names, ", "))
	}
}

// finish ends the report with the count, and says whether all went well.
func (r *report) finish() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	fmt.Fprintln(r.out)
	for _, reason := range slices.Sorted(maps.Keys(r.skipReasons)) {
		fmt.Fprintf(r.out, "skipped %d: %s\n", r.skipReasons[reason], reason)
	}
	for _, id := range r.failures {
		fmt.Fprintf(r.out, "failed: %s\n%s", r.name(id), r.excerpts[id])
	}
	fmt.Fprintf(r.out, "%d passed, %d failed, %d skipped\n", r.passed, r.failed, r.skipped)
	return r.failed == 0 && r.passed > 0
}

func (r *report) name(id testID) string {
	return strings.TrimSpace(strings.TrimPrefix(id.Package, r.module+"/") + " " + id.Test)
}

func (r *report) printf(format string, args ...any) {
	r.lastLine = time.Now()
	elapsed := int(r.lastLine.Sub(r.start).Seconds())
	fmt.Fprintf(r.out, "%2d:%02d  %s\n", elapsed/60, elapsed%60, fmt.Sprintf(format, args...))
}

func seconds(s float64) string { return fmt.Sprintf("%.1f s", s) }
