// Suite runs the module's tests and shows their progress. Its arguments are flags for "go test".
//
// Packages that start a lab count real packets in real time, so they run last, each with the machine to itself.
// Under -short none does, and all run together.
package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"
)

// longestSilence is about how long the output may stand still.
const longestSilence = 15 * time.Second

// stage is one run of "go test".
type stage struct {
	packages []string
	// How many packages, and how many parallel tests in each, run at a time.
	packagesAtOnce, testsAtOnce int
}

func main() {
	ok, err := run(".", os.Args[1:], os.Stdout)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	if !ok {
		os.Exit(1)
	}
}

// run tests the module in dir, and says whether all went well.
func run(dir string, flags []string, out io.Writer) (ok bool, err error) {
	module, err := goList(dir, "-m")
	if err != nil {
		return false, err
	}
	stages, err := plan(dir, module, slices.Contains(flags, "-short"))
	if err != nil {
		return false, err
	}
	r, done := newReport(out, module), make(chan struct{})
	go func() {
		defer close(done)
		for _, s := range stages {
			r.exited(s.run(dir, flags, r))
		}
	}()
	for ticks := time.Tick(time.Second); ; {
		select {
		case <-ticks:
			r.breakSilence(longestSilence)
		case <-done:
			return r.finish(), nil
		}
	}
}

func plan(dir, module string, short bool) ([]stage, error) {
	listing, err := goList(dir, "-e", "-f", `{{.ImportPath}} {{join .TestImports " "}} {{join .XTestImports " "}}`, "./...")
	if err != nil {
		return nil, err
	}
	// Many tests wait for a part of their time, so one more than there are cores keeps those busy.
	// A lab under traffic takes half a core, and more labs would only delay each other's packets.
	cores := runtime.GOMAXPROCS(0)
	together, alone := stage{packagesAtOnce: cores + 1, testsAtOnce: 2 * cores}, stage{packagesAtOnce: 1, testsAtOnce: cores + 1}
	for line := range strings.Lines(listing) {
		paths := strings.Fields(line)
		if !short && slices.Contains(paths[1:], module+"/lab/labtest") {
			alone.packages = append(alone.packages, paths[0])
		} else {
			together.packages = append(together.packages, paths[0])
		}
	}
	return slices.DeleteFunc([]stage{together, alone}, func(s stage) bool { return len(s.packages) == 0 }), nil
}

func (s stage) run(dir string, flags []string, r *report) error {
	own := []string{"test", "-json", fmt.Sprint("-p=", s.packagesAtOnce), fmt.Sprint("-parallel=", s.testsAtOnce)}
	cmd := exec.Command("go", slices.Concat(own, flags, s.packages)...)
	cmd.Dir, cmd.Stderr = dir, os.Stderr
	events, err := cmd.StdoutPipe()
	if err := errors.Join(err, cmd.Start()); err != nil {
		return err
	}
	r.read(events)
	return cmd.Wait()
}

func goList(dir string, args ...string) (string, error) {
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir, cmd.Stderr = dir, os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go list: %w", err)
	}
	return strings.TrimSpace(string(out)), nil
}
