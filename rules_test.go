package mcastd

import (
	"go/build"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/mcastd/mcastd/"

func TestImportRules(t *testing.T) {
	sockets := []string{"net", "net/http", "crypto/tls"}
	process := []string{"flag", "os/signal", "os/exec", "golang.org/x/term", "github.com/spf13/cobra"}
	stateMachine := slices.Concat(sockets, process, []string{"os"})
	stageBasics := []string{"flows", "openflow", "topology", "internal/journal", "internal/schedule", "internal/bitrate"}
	for dir, rule := range map[string]struct {
		// own lists all that it may import of this module, and never what it may not of the rest.
		own, never   []string
		standardOnly bool
	}{
		"dsmdst":   {never: slices.Concat(sockets, process, []string{"time", "os", "crypto/rand"}), standardOnly: true},
		"openflow": {never: process},
		"topology": {own: []string{"openflow", "internal/bitrate"}, never: slices.Concat(sockets, process)},
		"flows":    {own: []string{"openflow", "topology", "internal/hostframe", "internal/bitrate"}, never: slices.Concat(sockets, process, []string{"os"})},
		"config":   {own: []string{"dsmdst", "internal/bitrate"}, never: process},
		// The pipeline runs one way: a stage knows the types of those before it, and never of those after.
		"internal/schedule":  {never: stateMachine, standardOnly: true},
		"internal/journal":   {never: stateMachine, standardOnly: true},
		"internal/intent":    {own: append(stageBasics, "config", "internal/hostframe", "internal/membership", "internal/mrouter", "internal/access"), never: stateMachine},
		"internal/drain":     {own: []string{"config", "flows", "openflow", "topology", "internal/intent"}, never: stateMachine},
		"internal/written":   {own: []string{"config"}, never: slices.Concat(sockets, process)},
		"internal/access":    {own: append(stageBasics, "config"), never: stateMachine},
		"internal/route":     {own: append(stageBasics, "config", "dsmdst", "internal/intent", "internal/bypass", "internal/admission", "internal/balance"), never: stateMachine},
		"internal/rollout":   {own: append(stageBasics, "internal/intent", "internal/route", "internal/bypass", "internal/admission", "internal/balance"), never: stateMachine},
		"internal/admission": {own: append(stageBasics, "config", "internal/intent"), never: stateMachine},
		"internal/balance":   {own: append(stageBasics, "dsmdst"), never: stateMachine},
		"internal/bypass":    {own: stageBasics, never: stateMachine},
		"internal/segment":   {own: stageBasics, never: stateMachine},
		"internal/bfd":       {own: stageBasics, never: stateMachine},
		"internal/unicast":   {own: append(stageBasics, "config", "internal/hostframe"), never: stateMachine},
		"internal/fabric":    {own: append(stageBasics, "config", "internal/hostframe", "internal/unicast", "internal/segment"), never: process},
		"controller":         {own: append(stageBasics, "config", "internal/cluster", "internal/membership", "internal/intent", "internal/route", "internal/rollout", "internal/bypass", "internal/fabric", "internal/netdev", "internal/unicast", "internal/segment", "internal/ovsdb", "internal/bfd", "internal/admission", "internal/access", "internal/written", "internal/drain"), never: process},
		"internal/labcheck":  {own: []string{"config", "controller", "dsmdst", "lab"}},
		"lab":                {own: []string{"internal/graphfile"}},
	} {
		linux := build.Default
		linux.GOOS, linux.CgoEnabled = "linux", true
		pkg, err := linux.ImportDir(dir, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range pkg.Imports {
			inside, own := strings.CutPrefix(path, module)
			host, _, _ := strings.Cut(path, "/")
			if own && !slices.Contains(rule.own, inside) || slices.Contains(rule.never, path) || path == "C" || rule.standardOnly && strings.Contains(host, ".") {
				t.Errorf("%s may not import %s", dir, path)
			}
		}
	}
}

var (
	readsTheClock = regexp.MustCompile(`\btime\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)\(|(?m:^\s*go \w)`)
	setsAPace     = regexp.MustCompile(`\d \* time\.\w*([sS]econd|Minute)\b|\w[tT]icks\b`)
)

func TestStagesLeaveTimeToSchedule(t *testing.T) {
	for rule, dirs := range map[*regexp.Regexp][]string{
		readsTheClock: {"internal/access", "internal/admission", "internal/balance", "internal/bfd", "internal/intent", "internal/schedule", "internal/route", "internal/rollout", "internal/bypass", "internal/unicast"},
		setsAPace:     {"internal/access", "internal/bfd", "internal/intent", "internal/route", "internal/rollout", "internal/bypass", "internal/unicast", "internal/fabric", "controller"},
	} {
		for _, dir := range dirs {
			pkg, err := build.ImportDir(dir, 0)
			if err != nil {
				t.Fatal(err)
			}
			for _, file := range pkg.GoFiles {
				if found := rule.FindString(read(t, filepath.Join(dir, file))); found != "" {
					t.Errorf("%s/%s has %q: use a schedule.Clock, and a duration in internal/schedule/pacing.go", dir, file, found)
				}
			}
		}
	}
}

// go install refuses a module that has either.
func TestModuleReplacesNothing(t *testing.T) {
	if found := regexp.MustCompile(`(?m)^(replace|exclude)\b.*`).FindString(read(t, "go.mod")); found != "" {
		t.Errorf("go.mod has %q", found)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

var (
	fenced   = regexp.MustCompile("(?ms)^[ \t]*```.*?^[ \t]*```")
	inline   = regexp.MustCompile("`[^`\n]*`")
	link     = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading  = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	notInURL = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// anchors lists a page's headings as GitHub names them.
func anchors(page string) (names []string) {
	for _, m := range heading.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1) {
		names = append(names, strings.ReplaceAll(notInURL.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return names
}

func TestLinksResolve(t *testing.T) {
	top, _ := filepath.Glob("*.md")
	docs, _ := filepath.Glob("docs/*.md")
	checked := 0
	for _, page := range append(top, docs...) {
		prose := inline.ReplaceAllString(fenced.ReplaceAllString(read(t, page), ""), "")
		for _, m := range link.FindAllStringSubmatch(prose, -1) {
			if strings.Contains(m[1], ":") {
				continue
			}
			checked++
			file, anchor, _ := strings.Cut(m[1], "#")
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(target); err != nil || !filepath.IsLocal(target) {
				t.Errorf("%s links to %s, which is not in the repository", page, m[1])
			} else if anchor != "" && strings.HasSuffix(target, ".md") && !slices.Contains(anchors(read(t, target)), anchor) {
				t.Errorf("%s links to %s, and there is no such heading", page, m[1])
			}
		}
	}
	if checked == 0 {
		t.Error("found no link")
	}
}
