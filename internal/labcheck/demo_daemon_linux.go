package labcheck

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/mcastd/mcastd"
	"github.com/mcastd/mcastd/controller"
)

// demoDaemon is one run of mcastd in the demo's lab.
type demoDaemon struct {
	cmd      *exec.Cmd
	log      bytes.Buffer
	stopping atomic.Bool
	done     chan struct{}
}

// startDaemon runs mcastd in the lab. If that ends unasked, so does the demo.
func (d *demo) startDaemon() error {
	path := filepath.Join(d.lab.Dir(), "config.toml")
	if err := os.WriteFile(path, []byte(mcastd.ExampleConfig), 0o600); err != nil {
		return err
	}
	daemon := &demoDaemon{cmd: exec.Command(d.program, "run", "--config", path), done: make(chan struct{})}
	daemon.cmd.Stderr = &daemon.log
	if err := d.lab.Start(daemon.cmd); err != nil {
		return err
	}
	d.daemon = daemon
	go func() {
		defer close(daemon.done)
		if _ = daemon.cmd.Wait(); !daemon.stopping.Load() {
			d.fail(fmt.Errorf("the daemon ended: %v", daemon.cmd.ProcessState))
		}
	}()
	return nil
}

// stop ends the daemon, if it still runs, and returns its log.
func (d *demoDaemon) stop(sig syscall.Signal) string {
	d.stopping.Store(true)
	_ = d.cmd.Process.Signal(sig)
	defer time.AfterFunc(2*time.Second, func() { _ = d.cmd.Process.Kill() }).Stop()
	<-d.done
	return strings.TrimSpace(d.log.String())
}

// ask reads a route of the API, which listens in the lab's namespace.
func ask[T any](ctx context.Context, d *demo, route string, answer *T) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+d.cfg.API.Listen+"/api/v1/"+route, nil)
	if err != nil {
		return err
	}
	response, err := d.lab.HTTPClient().Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s", request.URL, response.Status)
	}
	*answer = *new(T)
	return json.NewDecoder(response.Body).Decode(answer)
}

// settled waits until the daemon is at rest with so many link directions, and returns the first group.
func (d *demo) settled(ctx context.Context, links int) (group controller.Group, err error) {
	err = await(ctx, stepTimeout, func() error {
		var status controller.Status
		if err := ask(ctx, d, "status", &status); err != nil {
			return err
		}
		if !idle(status) || status.Links != links || status.Groups.Installed < len(d.cfg.Groups) {
			return fmt.Errorf("the daemon has not settled: it has %d of %d link directions, and %d of %d groups installed",
				status.Links, links, status.Groups.Installed, len(d.cfg.Groups))
		}
		if err := ask(ctx, d, "groups/"+d.cfg.Groups[0].Name, &group); err != nil {
			return err
		}
		if len(group.Trees) != 1 || len(group.Trees[0].Edges) == 0 {
			return fmt.Errorf("group %q has no tree", group.Name)
		}
		return nil
	})
	return group, err
}
