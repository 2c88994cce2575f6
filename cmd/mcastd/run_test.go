//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/simswitch"
)

func hangUp(t *testing.T) {
	t.Helper()
	if err := syscall.Kill(os.Getpid(), syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
}

func TestRunChoosesItsFile(t *testing.T) {
	local, named := newOperatorDesk(t), newOperatorDesk(t)
	t.Chdir(filepath.Dir(local.path))
	local.save(local.path, operatorConfig)
	local.start()
	// The commands find the same file, and through it the daemon.
	expectCommand(t, "status", 0, "config.toml", local.openflow, "2 pending")

	named.save(named.path, "")
	named.start("--config", named.path)
	named.expect("status", 0, named.path, "0 pending")

	expectCommand(t, "run --config absent.toml", 1, "absent.toml")
	expectCommand(t, "run --config=", 2, "name is empty")
	expectCommand(t, "run --log-format xml", 2, "text or json")
	expectCommand(t, "run --log-level loud", 2, "debug, info, warn or error")
	named.save("bad.toml", "[defaults]\nstrech = 2\n")
	expectCommand(t, "run --config bad.toml", 1, `bad.toml:6: [defaults]: unknown key "strech"`)
}

func TestRunWithItsPortTaken(t *testing.T) {
	first := startOperatorDesk(t, "")
	for table, address := range map[string]string{"api": first.api, "openflow": first.openflow} {
		second := newOperatorDesk(t)
		second.header = strings.Replace(second.header, map[string]string{"api": second.api, "openflow": second.openflow}[table], address, 1)
		second.save(second.path, "")
		expectCommand(t, "run --config "+second.path, 1, address, "already in use", "change listen in ["+table+"]")

		var log strings.Builder
		var record struct{ Level, Msg string }
		code := execute(t.Context(), []string{"run", "--json", "--config", second.path}, &log, &log)
		if err := json.Unmarshal([]byte(log.String()), &record); err != nil || code != 1 || record.Level != "ERROR" || !strings.Contains(record.Msg, address) {
			t.Errorf("with a JSON log: exit %d, %v:\n%s", code, err, &log)
		}
	}
	first.expect("status", 0, "active")
}

func TestRunReloads(t *testing.T) {
	d := startOperatorDesk(t, operatorConfig)
	d.plugIn()
	before := d.network.Stats()
	hangUp(t)
	d.rest(func(s controller.Status) bool { return s.Counters.Reloads == 1 })

	d.save(d.path, "[[group]]\naddress = \"10.0.0.1\"\n")
	d.await("status", "The last reload was refused")
	d.expect("status", 0, "2 installed", "config.toml:6")
	if err := os.Remove(d.path); err != nil {
		t.Fatal(err)
	}
	hangUp(t)
	d.await("status", "no such file")
	d.reload(operatorConfig)
	if out := d.expect("status", 0, "2 installed"); strings.Contains(out, "was refused") {
		t.Error("a good file did not clear the refusal")
	}

	header := d.header
	d.header = strings.Replace(header, "[api]", "table = 3\n[api]", 1)
	d.save(d.path+".next", operatorConfig)
	d.expect("plan --config "+d.path+".next", 0, "only after a restart", "No group would change")
	d.reload(operatorConfig)
	d.expect("status", 0, "only after a restart")
	if after := d.network.Stats(); after.FlowMods != before.FlowMods || after.GroupMods != before.GroupMods {
		t.Errorf("reloads that changed no group touched the switches: %+v, then %+v", before, after)
	}
}

func TestRunRotatesItsToken(t *testing.T) {
	d := newOperatorDesk(t)
	saveToken := func(token string) {
		if err := os.WriteFile(filepath.Join(filepath.Dir(d.path), "token"), []byte(token+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	const first, second = "0123456789abcdef0123", "fedcba9876543210fedc"
	d.save(d.path, "token_file = \"token\"\n")
	expectCommand(t, "run --config "+d.path, 1, "token_file")
	saveToken(first)
	d.start("--config", d.path, "--log-level", "debug")
	t.Setenv("MCASTD_TOKEN", "")
	d.expect("status", 1, "refused the token")
	t.Setenv("MCASTD_TOKEN", first)
	d.expect("status", 0, "active")

	// A token file that is emptied opens nothing.
	saveToken("")
	hangUp(t)
	d.await("status", "is empty")
	saveToken(second)
	hangUp(t)
	d.await("status", "refused the token")
	t.Setenv("MCASTD_TOKEN", second)
	if said := d.expect("status --json", 0, "active") + d.log.String(); strings.Contains(said, first) || strings.Contains(said, second) {
		t.Errorf("a token was shown:\n%s", said)
	}
}

func TestNamesStayTextInTheLog(t *testing.T) {
	for format, isRecord := range map[string]func([]byte) bool{
		"json": json.Valid,
		"text": regexp.MustCompile(`^\d{4}-\S+ (INFO |WARN |ERROR) \PC+\n$`).Match,
	} {
		d := newOperatorDesk(t)
		d.save(d.path, "")
		d.start("--config", d.path, "--log-format", format)
		d.network.AddSwitch(simswitch.SwitchConfig{Name: "a\nb\x1b[2J\"c"}).Connect(d.openflow)
		d.awaitLog("connected")
		d.save(d.path, "\"x\\ny\\u001b\" = 1\nother = 2\n")
		d.awaitLog("refused")
		for line := range strings.Lines(d.log.String()) {
			if !isRecord([]byte(line)) {
				t.Errorf("the %s log has the line %q", format, line)
			}
		}
	}
}

func TestTextLogLine(t *testing.T) {
	var out strings.Builder
	log := slog.New(newLineHandler(&out, slog.LevelInfo))
	log.Debug("unseen")
	log.With("member", "a b").WithGroup("etcd").Warn("group \"video\"\nis degraded", "ttl", 2)
	const want = `WARN  group "video"\nis degraded member="a b" etcd.ttl=2` + "\n"
	if _, got, _ := strings.Cut(out.String(), " "); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestMetricsFollowTheNetwork(t *testing.T) {
	d := startOperatorDesk(t, operatorConfig)
	scrape := func(want ...string) string {
		t.Helper()
		response, err := http.Get("http://" + d.api + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		body, _ := io.ReadAll(response.Body)
		text := string(body)
		if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("promlint: %v, %v", problems, err)
		}
		for _, pattern := range want {
			if !regexp.MustCompile(fmt.Sprintf("(?m)^mcastd_%s$", pattern)).MatchString(text) {
				t.Errorf("no line is mcastd_%s:\n%s", pattern, text)
			}
		}
		return text
	}
	empty := scrape("switches 0", "unicast_enabled 0", "unicast_hosts 0", `groups{state="pending"} 2`)
	d.plugIn()
	scrape("switches 8", "links 26", `groups{state="installed"} 2`, "unserved_receivers 0", "max_out_degree 2", "max_stretch_ratio 2",
		`solve_duration_seconds_count [1-9]\d*`, `convergence_duration_seconds_count [1-9]\d*`)

	d.network.Switch("s7").SetCarrier(1, false)
	d.links[6].SetCarrier(false)
	d.save(d.path, "oops")
	d.rest(func(s controller.Status) bool {
		return s.Links == 24 && s.UnservedReceivers == 2 && s.Config.Error != ""
	})
	troubled := scrape(`groups{state="degraded"} 2`, "unserved_receivers 2", "link_failures_total 2",
		"config_reload_failures_total 1", "config_last_reload_successful 0")
	fixed := func(text string) int { return strings.Count(text, "\nmcastd_") - strings.Count(text, `{from="`) }
	if a, b := fixed(empty), fixed(troubled); a != b {
		t.Errorf("beside the links', the series grew from %d to %d with the network", a, b)
	}
}

func TestUnicastFlagWinsOverTheFile(t *testing.T) {
	const on, off, warning = "[unicast]\nenabled = true\n", "[unicast]\nenabled = false\n", "turns unicast off"
	warns := func(d *operatorDesk) bool {
		d.save(d.path+".next", off)
		return strings.Contains(d.expect("plan --config "+d.path+".next", 0), warning)
	}
	if !warns(startOperatorDesk(t, on)) {
		t.Errorf("without the flag, plan does not say %q", warning)
	}
	d := newOperatorDesk(t)
	d.save(d.path, off)
	d.start("--config", d.path, "--unicast")
	if warns(d) {
		t.Errorf("with the flag, plan says %q", warning)
	}
	d.expect("status --json", 0, `"enabled": true`)
	d.reload(off)
	d.expect("status --json", 0, `"enabled": true`)
}

func TestStatusShowsUnicast(t *testing.T) {
	for want, unicast := range map[string]controller.Unicast{
		`Unicast +off\n`:                       {},
		`Unicast +on, 4 hosts learned\n`:       {Enabled: true, Hosts: 4},
		`(?s)Unicast +off\n.*\nHint: run it\n`: {Advice: "run it"},
	} {
		var out strings.Builder
		s := newScreen(&out)
		showStatus(s, controller.Status{Switches: 1, Unicast: unicast}, time.Now())
		if err := s.flush(); err != nil || !regexp.MustCompile(want).MatchString(out.String()) {
			t.Errorf("%v; want %s in:\n%s", err, want, &out)
		}
	}
}
