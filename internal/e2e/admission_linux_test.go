package e2e

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// twoWays is a network with two ways of 10 Mb/s from h1 to h4, and three streams that reserve 6 each.
type twoWays struct {
	*daemon
	streams map[string]*lab.Stream
}

var contenders = map[string]string{"film": "239.1.1.1", "news": "239.1.1.2", "sport": "239.1.1.3"}

// twoWaysConfig declares the groups that have a priority.
func twoWaysConfig(priorities map[string]int) string {
	var text strings.Builder
	for _, ends := range [][2]int{{1, 2}, {2, 4}, {1, 3}, {3, 4}} {
		fmt.Fprintf(&text, "[[link]]\nfrom = \"s%d\"\nto = \"s%d\"\ncapacity = \"10Mb/s\"\n", ends[0], ends[1])
	}
	for _, name := range slices.Sorted(maps.Keys(priorities)) {
		fmt.Fprintf(&text, "%srate = \"6Mb/s\"\npriority = %d\n", groupTable(name, contenders[name], "s1:1", "s4:1"), priorities[name])
	}
	return text.String()
}

// says runs a command, and checks its exit status and what it prints.
func (d *daemon) says(line string, exit int, patterns ...string) {
	d.t.Helper()
	var out strings.Builder
	cmd := exec.Command(program(d.t), strings.Fields(line)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, &out, &out
	must(d.t, d.place.Start(cmd))
	_ = cmd.Wait() // its status is checked below
	missing := slices.DeleteFunc(patterns, func(p string) bool { return regexp.MustCompile(p).MatchString(out.String()) })
	if len(missing) > 0 || cmd.ProcessState.ExitCode() != exit {
		d.t.Errorf("mcastd %s: %v, want exit %d, and it lacks %q:\n%s", line, cmd.ProcessState, exit, missing, &out)
	}
}

// awaitAdmitted waits until two groups take one way each, and so many others are refused. It returns the middle switch of each.
func (w twoWays) awaitAdmitted(a, b string, refused int) (via map[string]string) {
	w.t.Helper()
	testenv.Eventually(w.t, patience, func() error {
		via = map[string]string{}
		for _, name := range []string{a, b} {
			for _, middle := range []string{"s2", "s3"} {
				if g := w.group(name); installed(g) && reachesS4From(middle)(g) {
					via[name] = middle
				}
			}
		}
		if s := w.status(); len(via) != 2 || via[a] == via[b] || s.RefusedStreams != refused || !atRest(s) {
			return fmt.Errorf("%s and %s go via %v, with the status %+v", a, b, via, s)
		}
		return nil
	})
	for _, name := range []string{a, b} {
		must(w.t, w.streams[name].Await(w.t.Context(), patience, "h4"))
	}
	return via
}

// since checks what h4 got of a stream since the last look: every packet, or none.
func (w twoWays) since(what, name string, passes bool) {
	w.t.Helper()
	var receivers []string
	if passes {
		receivers = []string{"h4"}
	}
	if err := w.streams[name].Checkpoint().Check(receivers...); err != nil {
		w.t.Errorf("%s, %s: %v", what, name, err)
	}
}

func TestHigherPrioritiesAreAdmitted(t *testing.T) {
	t.Parallel()
	spec := lab.Network(4, [2]int{1, 2}, [2]int{2, 4}, [2]int{1, 3}, [2]int{3, 4}).OnlyHosts("h1", "h4")
	// Admitting in the order of the names, or in its reverse, would let the lowest priority in.
	l, d := network(t, spec, twoWaysConfig(map[string]int{"news": 1, "sport": 3, "film": 2}))
	w := twoWays{d, map[string]*lab.Stream{}}
	for name, address := range contenders {
		w.streams[name] = sendVideo(t, l, address)
	}
	first := w.awaitAdmitted("sport", "film", 1)
	w.streams["sport"].Mark()
	w.streams["film"].Mark()

	ways := []string{`s1:2 -> s2:\d`, `s1:3 -> s3:\d`}
	d.says("why news s4:1", 1, "s4:1 does not get news", "What to do: raise the group's priority",
		ways[0]+` +10 Mb/s +4 Mb/s`, ways[1]+` +10 Mb/s +4 Mb/s`, `sport +s1:1 +6 Mb/s +3`, `film +s1:1 +6 Mb/s +2`)
	d.says("status", 0, `Refused +1 stream`)
	d.says("groups", 0, `news .* degraded .* 6 Mb/s +1\n`, `sport .* installed .* 6 Mb/s +3\n`)
	copies := map[string]float64{"host -> s1:1": 3, "s4:1 -> host": 2}
	for _, k := range l.Spec().Links {
		copies[fmt.Sprintf("%v -> %v", k.A, k.B)] = 1
	}
	d.awaitMeasured(w.streams["sport"], copies)
	d.says("topology", 0, ways[0]+` +10 Mb/s \(config\) +1 +6 Mb/s \(60%\) +[\d.]+ Mb/s`, `s4:1 -> host .* 2 +12 Mb/s`)

	raised := twoWaysConfig(map[string]int{"news": 4, "sport": 3, "film": 2})
	must(t, os.WriteFile(filepath.Join(d.dir, "new.toml"), []byte(raised), 0o600))
	d.says("plan --config new.toml", 0, `film \S+ would be displaced by news, and refused`, "priority: 1 -> 4", "2 to change, 0 to remove, 1 unchanged")
	w.since("at first", "news", false)
	w.since("at first", "film", true)

	d.reload(raised)
	second := w.awaitAdmitted("sport", "news", 1)
	wantSame(t, "the ways after the displacement", second, map[string]string{"sport": first["sport"], "news": first["film"]})
	w.since("during the displacement", "sport", true)
	w.streams["news"].Mark()
	w.streams["film"].Mark()
	d.says("why film s4:1", 1, `news +s1:1 +6 Mb/s +4`)

	// Among equals those that run stay. A daemon that admitted them afresh would begin with film.
	equal := twoWaysConfig(map[string]int{"news": 2, "sport": 2, "film": 2})
	d.reload(equal)
	d.stop(syscall.SIGKILL)
	d.start()
	d.awaitNetwork(l.Spec())
	wantSame(t, "the ways after a restart", w.awaitAdmitted("sport", "news", 1), second)
	for name := range contenders {
		w.since("across a restart", name, name != "film")
	}

	d.reload(twoWaysConfig(map[string]int{"sport": 2, "film": 2}))
	wantSame(t, "the ways once there is room", w.awaitAdmitted("sport", "film", 0), first)
	w.since("while the refused stream returned", "sport", true)
	d.awaitGroup("film", func(g controller.Group) bool { return len(g.Full) == 0 })
}

func TestBandwidthInMininet(t *testing.T) {
	t.Parallel()
	labtest.Need(t)
	runScenario(t, "bandwidth", mininetCommand(t, "mininet_bandwidth.py"))
}
