package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// patience is how long a test waits for what should take a moment.
const patience = 30 * time.Second

const defaultTarget = "tcp:127.0.0.1:6653"

// place is where a daemon runs: a lab's namespace, or the test's own.
type place interface {
	Start(*exec.Cmd) error
	HTTPClient() *http.Client
}

// daemon is "mcastd run", in a directory of its own with a config.toml.
type daemon struct {
	t          testing.TB
	place      place
	client     *http.Client
	dir        string
	api, token string
	cmd        *exec.Cmd
	exited     chan struct{}
}

// network builds a lab, runs a daemon in it, and returns once that has learned every link and is at rest.
func network(t testing.TB, spec lab.Spec, toml string) (*lab.Lab, *daemon) {
	t.Helper()
	program(t)
	l := labtest.Up(t, spec)
	d := startDaemon(t, l, toml)
	// Switches that were told of the controller earlier would be backing off by now.
	must(t, l.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(l.Spec())
	return l, d
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startDaemon runs a daemon until the test ends. With no configuration it has no file.
func startDaemon(t testing.TB, p place, toml string) *daemon {
	t.Helper()
	cfg, err := config.Parse("config.toml", []byte(toml))
	must(t, err)
	d := &daemon{t: t, place: p, client: p.HTTPClient(), dir: t.TempDir(), api: cfg.API.Listen, token: cfg.API.Token}
	if toml != "" {
		d.write(toml)
	}
	t.Cleanup(func() {
		d.stop(syscall.SIGKILL)
		d.client.CloseIdleConnections()
		log := d.log()
		if strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic:") {
			t.Error("the daemon raced or panicked")
		}
		if _, benchmark := t.(*testing.B); t.Failed() && benchmark {
			t.Logf("the end of the daemon's log:\n%s", log[max(0, len(log)-500):])
		} else if t.Failed() {
			t.Logf("the end of the daemon's log:\n%s", log[max(0, len(log)-12000):])
		}
	})
	d.start()
	return d
}

// start runs the process, again after a stop, and returns once its API answers.
func (d *daemon) start() {
	d.t.Helper()
	log, err := os.OpenFile(filepath.Join(d.dir, "log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(d.t, err)
	defer log.Close()
	cmd, exited := exec.Command(program(d.t), "run"), make(chan struct{})
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, log, log
	must(d.t, d.place.Start(cmd))
	d.cmd, d.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // tests that care read cmd.ProcessState
		close(exited)
	}()
	testenv.Eventually(d.t, patience, func() error { _, err := fetch[controller.Status](d, "status"); return err })
}

// stop signals the process, if it runs, and waits for its end.
func (d *daemon) stop(sig syscall.Signal) {
	d.t.Helper()
	if d.cmd == nil {
		return
	}
	_ = d.cmd.Process.Signal(sig) // it may have ended already
	select {
	case <-d.exited:
	case <-time.After(patience):
		d.t.Errorf("the daemon outlived %v", sig)
	}
}

func (d *daemon) signal(sig syscall.Signal) {
	d.t.Helper()
	must(d.t, d.cmd.Process.Signal(sig))
}

func (d *daemon) log() string {
	log, _ := os.ReadFile(filepath.Join(d.dir, "log"))
	return string(log)
}

// write replaces the file as editors do, by renaming.
func (d *daemon) write(toml string) {
	d.t.Helper()
	path := filepath.Join(d.dir, "config.toml")
	must(d.t, os.WriteFile(path+".new", []byte(toml), 0o600))
	must(d.t, os.Rename(path+".new", path))
}

// reload replaces the file, and returns once the daemon has acted on it and is at rest.
func (d *daemon) reload(toml string) {
	d.t.Helper()
	before := d.status().Counters.Reloads
	d.write(toml)
	d.await("the reload", func(s controller.Status) bool { return s.Counters.Reloads > before && atRest(s) })
}

func (d *daemon) request(method, route, body string) (*http.Response, error) {
	request, err := http.NewRequest(method, "http://"+d.api+"/api/v1/"+route, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if d.token != "" {
		request.Header.Set("Authorization", "Bearer "+d.token)
	}
	return d.client.Do(request)
}

func fetch[T any](d *daemon, route string) (value T, err error) {
	response, err := d.request(http.MethodGet, route, "")
	if err != nil {
		return value, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return value, err
	}
	if response.StatusCode != http.StatusOK {
		return value, fmt.Errorf("%s: %s: %s", route, response.Status, body)
	}
	return value, json.Unmarshal(body, &value)
}

func get[T any](d *daemon, route string) T {
	d.t.Helper()
	value, err := fetch[T](d, route)
	must(d.t, err)
	return value
}

func (d *daemon) status() controller.Status     { return get[controller.Status](d, "status") }
func (d *daemon) topology() controller.Topology { return get[controller.Topology](d, "topology") }

func (d *daemon) group(name string) controller.Group {
	return get[controller.Group](d, "groups/"+url.PathEscape(name))
}

func atRest(s controller.Status) bool { return s.Settled && s.Busy == 0 }

func (d *daemon) await(what string, done func(controller.Status) bool) {
	d.t.Helper()
	testenv.Eventually(d.t, patience, func() error {
		s, err := fetch[controller.Status](d, "status")
		if err == nil && !done(s) {
			err = fmt.Errorf("still waiting for %s: %+v", what, s)
		}
		return err
	})
}

// awaitLinks waits until the daemon knows so many link directions, and is at rest.
func (d *daemon) awaitLinks(n int) {
	d.t.Helper()
	d.await(fmt.Sprint(n, " link directions"), func(s controller.Status) bool { return s.Links == n && atRest(s) })
}

// awaitNetwork waits until the daemon knows the whole network, and is at rest.
func (d *daemon) awaitNetwork(spec lab.Spec) {
	d.t.Helper()
	links := 0
	for _, l := range spec.Links {
		if links++; !l.OneWay {
			links++
		}
	}
	d.await("the whole network", func(s controller.Status) bool {
		return s.Switches == len(spec.Switches) && s.Links == links && atRest(s)
	})
}

// awaitGroup waits until a group is as wanted, and returns it.
func (d *daemon) awaitGroup(name string, done func(controller.Group) bool) (g controller.Group) {
	d.t.Helper()
	testenv.Eventually(d.t, patience, func() (err error) {
		if g, err = fetch[controller.Group](d, "groups/"+url.PathEscape(name)); err == nil && !done(g) {
			err = fmt.Errorf("group %s is still %+v", name, g)
		}
		return err
	})
	return g
}

func installed(g controller.Group) bool { return g.State == controller.Installed }
