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
	"syscall"
	"time"

	"github.com/mcastd/mcastd"
	"github.com/mcastd/mcastd/controller"
)

// startDaemon runs mcastd in the lab. Stop ends it, and returns its log.
func (d *demo) startDaemon(program string, died context.CancelCauseFunc) (stop func() string, err error) {
	path := filepath.Join(d.lab.Dir(), "config.toml")
	if err := os.WriteFile(path, []byte(mcastd.ExampleConfig), 0o600); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var log bytes.Buffer
	daemon := exec.CommandContext(ctx, program, "run", "--config", path)
	daemon.Stderr, daemon.WaitDelay = &log, 2*time.Second
	daemon.Cancel = func() error { return daemon.Process.Signal(syscall.SIGTERM) }
	if err := d.lab.Start(daemon); err != nil {
		cancel()
		return nil, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = daemon.Wait()
		died(fmt.Errorf("the daemon ended: %v", daemon.ProcessState))
	}()
	return func() string {
		cancel()
		<-done
		return strings.TrimSpace(log.String())
	}, nil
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
