package packaging

import (
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/internal/simswitch"
	"github.com/mcastd/mcastd/internal/testenv"
)

// watched is Prometheus with the shipped files, scraping an active daemon and a standby on a triangle of simulated switches.
type watched struct {
	t          *testing.T
	prometheus string
	network    *simswitch.Network
	// stop ends the active daemon, and the standby.
	stop []func()
}

// watchedConfig has a receiver on a port that does not exist.
const watchedConfig = `
ovsdb.address = []
access = [{action = "deny"}]
group = [{address = "239.1.1.1", source = "s1:1", receivers = ["s2:1", "s3:9"]}]
openflow.listen = %q
api = {listen = %q, token_file = "mcastd-token"}
cluster = {etcd = %q, ttl = "60s"}
`

func startWatched(t *testing.T) *watched {
	t.Helper()
	prometheus, program, dir := testenv.NeedProgram(t, "prometheus"), built(t, "mcastd"), t.TempDir()
	etcd := etcdtest.New(t, etcdtest.Options{})
	w := &watched{t: t, prometheus: freeAddress(t), network: simswitch.New(simswitch.Options{})}
	t.Cleanup(w.network.Close)
	for range 3 {
		w.network.AddSwitch(simswitch.SwitchConfig{}).AddHost()
	}
	for i, s := range w.network.Switches() {
		w.network.AddLink(s, w.network.Switches()[(i+1)%3], simswitch.LinkConfig{})
	}

	const token = "a-token-for-this-test"
	write(t, dir, "mcastd-token", token+"\n")
	var controllers, targets []string
	for i, role := range []string{"active", "standby"} {
		openFlow, api := freeAddress(t), freeAddress(t)
		file := write(t, dir, fmt.Sprint(i, ".toml"), fmt.Sprintf(watchedConfig, openFlow, api, etcd.Config().Etcd[0]))
		w.stop = append(w.stop, start(t, program, "run", "--config", file))
		testenv.Eventually(t, patience, func() error {
			out, err := exec.Command("env", "MCASTD_TOKEN="+token, program, "status", "--json", "--api", api).CombinedOutput()
			if !strings.Contains(string(out), `"role": "`+role) {
				return fmt.Errorf("no %s daemon: %w\n%s", role, err, out)
			}
			return nil
		})
		controllers, targets = append(controllers, openFlow), append(targets, api)
	}
	for _, address := range controllers {
		w.network.Connect(address)
	}

	write(t, dir, "alerts.yml", regexp.MustCompile(`for: \d+m`).ReplaceAllString(read(t, "monitoring/alerts.yml"), "for: 1s"))
	file := write(t, dir, "prometheus.yml", "global: {evaluation_interval: 500ms}\n"+
		strings.NewReplacer("15s", "500ms", "127.0.0.1:8653", strings.Join(targets, `", "`)).Replace(read(t, "monitoring/prometheus.yml")))
	start(t, prometheus, "--config.file", file, "--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", w.prometheus)
	return w
}

func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// start runs a program until stop is called, or the test ends.
func start(t *testing.T, argv ...string) (stop func()) {
	t.Helper()
	var log strings.Builder
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdout, cmd.Stderr = &log, &log
	must(t, cmd.Start())
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // it may have ended already
		_ = cmd.Wait()         // it was killed
	})
	t.Cleanup(func() {
		if stop(); t.Failed() {
			t.Logf("%v:\n%s", argv, log.String()[max(0, log.Len()-3000):])
		}
	})
	return stop
}

func ask[T any](w *watched, route string) (T, error) {
	var answer struct {
		Data  T
		Error string
	}
	response, err := http.Get("http://" + w.prometheus + "/api/v1/" + route)
	if err != nil {
		return answer.Data, err
	}
	defer response.Body.Close()
	if err = json.NewDecoder(response.Body).Decode(&answer); err == nil && answer.Error != "" {
		err = fmt.Errorf("%s: %s", route, answer.Error)
	}
	return answer.Data, err
}

func (w *watched) evaluate(expr string) (series []labels, _ error) {
	data, err := ask[struct{ Result []struct{ Metric labels } }](w, "query?query="+url.QueryEscape(expr))
	for _, r := range data.Result {
		series = append(series, r.Metric)
	}
	return series, err
}

// rules returns the alert rules as Prometheus has read them.
func (w *watched) rules() (queries []query) {
	type rule struct {
		Query       string
		Annotations map[string]string
	}
	data, err := ask[struct{ Groups []struct{ Rules []rule } }](w, "rules")
	must(w.t, err)
	for _, group := range data.Groups {
		for _, r := range group.Rules {
			queries = append(queries, query{r.Query, strings.Join(slices.Collect(maps.Values(r.Annotations)), " ")})
		}
	}
	if len(queries) == 0 {
		w.t.Fatal("Prometheus has read no rule")
	}
	return queries
}

// fires waits until just these alerts fire. They are given in order.
func (w *watched) fires(want ...string) {
	w.t.Helper()
	testenv.Eventually(w.t, patience, func() error {
		alerts, err := w.evaluate(`ALERTS{alertstate="firing"}`)
		var got []string
		for _, alert := range alerts {
			got = append(got, alert["alertname"])
		}
		if slices.Sort(got); err == nil && !slices.Equal(got, want) {
			err = fmt.Errorf("%q fire, want %q", got, want)
		}
		return err
	})
}
