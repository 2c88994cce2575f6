package packaging

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
)

func TestAlertRules(t *testing.T) {
	promtool := testenv.NeedProgram(t, "promtool")
	output(t, promtool, "check", "rules", "--lint-fatal", "monitoring/alerts.yml")
	output(t, promtool, "test", "rules", "testdata/alerts_test.yml")
	tests, manual := read(t, "testdata/alerts_test.yml"), read(t, "../docs/monitoring.md")
	for _, alert := range submatches(`- alert: (\w+)`, read(t, "monitoring/alerts.yml")) {
		if !strings.Contains(tests, alert) || !strings.Contains(manual, "`"+alert+"`") {
			t.Errorf("%s lacks a test, or a line in the manual", alert)
		}
	}
}

// submatches returns the first group of each match.
func submatches(pattern, text string) (all []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		all = append(all, m[1])
	}
	return all
}

// query is an expression, with the text that is filled in from its result's labels.
type query struct {
	Expr   string `json:"expr"`
	Legend string `json:"legendFormat"`
}

// dashboardQueries fills the variables in as Grafana would.
func dashboardQueries(t *testing.T) (queries []query) {
	t.Helper()
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []query
		}
	}
	text := strings.NewReplacer("$job", "mcastd", "$__rate_interval", "1m").Replace(read(t, "monitoring/dashboard.json"))
	must(t, json.Unmarshal([]byte(text), &dashboard))
	for _, p := range dashboard.Panels {
		if queries = append(queries, p.Targets...); len(p.Targets) == 0 {
			t.Errorf("the panel %q shows nothing", p.Title)
		}
	}
	if len(queries) == 0 {
		t.Fatal("the dashboard has no query")
	}
	return queries
}

func TestDashboardExpressionsParse(t *testing.T) {
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, q := range dashboardQueries(t) {
		rules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, q.Expr)
	}
	output(t, testenv.NeedProgram(t, "promtool"), "check", "rules", write(t, t.TempDir(), "rules.yml", rules))
}

// labels are those of one series, with its metric as __name__.
type labels map[string]string

// unknownNames lists the metrics and labels that a query names, and no series has.
func unknownNames(q query, series []labels) (unknown []string) {
	named := map[string]bool{}
	for _, selector := range regexp.MustCompile(`\b(up|(?:mcastd|go|process)_\w+)\b(\{[^}]*\})?`).FindAllStringSubmatch(q.Expr, -1) {
		own := map[string]bool{}
		for _, s := range series {
			for label := range s {
				if s["__name__"] == selector[1] {
					own[label], named[label] = true, true
				}
			}
		}
		if len(own) == 0 {
			unknown = append(unknown, selector[1])
			continue
		}
		for _, label := range submatches(`(\w+) *[=!]`, selector[2]) {
			if !own[label] {
				unknown = append(unknown, selector[1]+"{"+label+"}")
			}
		}
	}
	groupings := strings.Join(submatches(`\b(?:by|without|on|ignoring|group_left|group_right) *\(([^)]*)\)`, q.Expr), ",")
	for _, label := range slices.Concat(submatches(`(\w+)`, groupings), submatches(`(?:\{\{|\$labels\.)(\w+)`, q.Legend)) {
		if !named[label] {
			unknown = append(unknown, label)
		}
	}
	return unknown
}

func TestUnknownNamesAreFound(t *testing.T) {
	series := []labels{{"__name__": "mcastd_a", "job": "j", "from": "f"}, {"__name__": "mcastd_b", "state": "s"}}
	q := query{`max by (job, state) (mcastd_a{from="f",to=~"t"} and on (instance) mcastd_c)`, "{{from}} {{port}} {{ $labels.name }}"}
	if got := fmt.Sprint(unknownNames(q, series)); got != "[mcastd_a{to} mcastd_c state instance port name]" {
		t.Errorf("got %s", got)
	}
}

func TestPrometheusWatchesACluster(t *testing.T) {
	t.Parallel()
	w := startWatched(t)
	w.fires("McastdReceiverUnserved")

	t.Run("every panel has something to show", func(t *testing.T) {
		for _, q := range dashboardQueries(t) {
			testenv.Eventually(t, patience, func() error {
				result, err := w.evaluate(q.Expr)
				if err == nil && (len(result) == 0 || slices.ContainsFunc(submatches(`\{\{(\w+)`, q.Legend), func(label string) bool { return result[0][label] == "" })) {
					err = fmt.Errorf("%+v gives %v", q, result)
				}
				return err
			})
		}
	})
	series, err := w.evaluate(`{job="mcastd",__name__!~"ALERTS.*"}`)
	must(t, err)
	t.Run("every name is the daemon's", func(t *testing.T) {
		for _, q := range append(w.rules(), dashboardQueries(t)...) {
			if unknown := unknownNames(q, series); len(unknown) > 0 {
				t.Errorf("the daemon has no %q, which is in %+v", unknown, q)
			}
		}
	})
	t.Run("the manual has every metric, and no other", func(t *testing.T) {
		served := map[string]bool{}
		for _, s := range series {
			for _, name := range submatches(`^(mcastd_\w+?)(?:_bucket|_sum|_count)?$`, s["__name__"]) {
				served[name] = true
			}
		}
		documented := submatches("`(mcastd_\\w+)`", read(t, "../docs/monitoring.md"))
		for _, name := range slices.AppendSeq(slices.Clone(documented), maps.Keys(served)) {
			if !served[name] || !slices.Contains(documented, name) {
				t.Errorf("%s is only in the daemon, or only in the manual", name)
			}
		}
	})

	w.network.Switch("s3").SetCarrier(3, false)
	w.fires("McastdLinkLost", "McastdReceiverUnserved")
	w.network.Switch("s3").SetCarrier(3, true)
	w.stop[1]()
	w.fires("McastdDaemonDown", "McastdReceiverUnserved")
	w.stop[0]()
	w.fires("McastdNoActiveDaemon")
}

const patience = time.Minute
