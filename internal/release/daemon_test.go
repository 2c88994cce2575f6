package release

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
)

const patience = 30 * time.Second

const daemonConfig = `
[openflow]
listen = "127.0.0.1:0"

[api]
listen = "127.0.0.1:0"

[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1"]
`

// daemon is a version's "mcastd run" on loopback, with one group and no switch.
type daemon struct {
	t                 *testing.T
	program, dir, url string
}

var urlInLog = regexp.MustCompile(`(http://127\.0\.0\.1:\d+)\s`)

// startAlone returns once the daemon has its group.
func startAlone(t *testing.T, v Version) daemon {
	t.Helper()
	d := start(t, v, daemonConfig)
	testenv.Eventually(t, patience, func() error {
		if a := d.request(http.MethodGet, "/api/v1/groups/video"); a.status != http.StatusOK {
			return fmt.Errorf("%s has no group: %d %s", v.Program, a.status, a.body)
		}
		return nil
	})
	return d
}

// start runs a daemon until the test ends, and returns once its API listens.
func start(t *testing.T, v Version, toml string) daemon {
	t.Helper()
	d := daemon{t: t, program: v.Program, dir: t.TempDir()}
	must(t, os.WriteFile(filepath.Join(d.dir, "config.toml"), []byte(toml), 0o600))
	log, err := os.Create(filepath.Join(d.dir, "log"))
	must(t, err)
	defer log.Close()
	cmd := d.command("run")
	cmd.Stderr = log
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	testenv.Eventually(t, patience, func() error {
		text, err := os.ReadFile(log.Name())
		m := urlInLog.FindSubmatch(text)
		if m == nil {
			return errors.Join(err, fmt.Errorf("the log does not give the API's address:\n%s", text))
		}
		d.url = string(m[1])
		return nil
	})
	return d
}

func (d daemon) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(d.t.Context(), d.program, args...)
	cmd.Dir = d.dir
	return cmd
}

type answer struct {
	status    int
	mediaType string
	body      []byte
}

// request sends an empty JSON object with any method but GET.
func (d daemon) request(method, target string) answer {
	d.t.Helper()
	var body io.Reader
	if method != http.MethodGet {
		body = strings.NewReader("{}")
	}
	request, err := http.NewRequestWithContext(d.t.Context(), method, d.url+target, body)
	must(d.t, err)
	request.Header.Set("Content-Type", "application/json")
	request.Close = true
	response, err := (&http.Client{Timeout: patience}).Do(request)
	must(d.t, err)
	defer response.Body.Close()
	a := answer{status: response.StatusCode}
	a.mediaType, _, _ = strings.Cut(response.Header.Get("Content-Type"), ";")
	a.body, err = io.ReadAll(response.Body)
	must(d.t, err)
	return a
}
