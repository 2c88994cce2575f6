package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// module writes a module whose packages each have one test file, given without its first lines.
func module(t *testing.T, packages map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	files := map[string]string{"go.mod": "module example\n\ngo 1.26\n", "lab/labtest/doc.go": "package labtest\n"}
	for name, text := range packages {
		files[name+"/a_test.go"] = "package a\nimport \"testing\"\n" + text
	}
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// expect runs a module's tests, and checks the verdict, the last line and that the output holds each of want, in order.
func expect(t *testing.T, dir string, flags []string, ok bool, last string, want ...string) string {
	t.Helper()
	var out strings.Builder
	got, err := run(dir, append(flags, "-vet=off"), &out)
	if err != nil || got != ok || !strings.HasSuffix(out.String(), "\n"+last+"\n") {
		t.Errorf("got %v, %v; want %v and the last line %q:\n%s", got, err, ok, last, &out)
	}
	rest := out.String()
	for _, text := range want {
		var found bool
		if _, rest, found = strings.Cut(rest, text); !found {
			t.Fatalf("%q is missing, or out of order:\n%s", text, &out)
		}
	}
	return out.String()
}

func TestPassingRunIsBriefAndEndsWithTheLabs(t *testing.T) {
	dir := module(t, map[string]string{
		"a": "import _ \"example/lab/labtest\"\nfunc TestLab(t *testing.T) {}",
		"b": `func TestChatty(t *testing.T) { t.Log("chatter") }; func TestSkips(t *testing.T) { t.Skip("needs a reason") }`,
	})
	out := expect(t, dir, nil, true, "2 passed, 0 failed, 1 skipped", "ok    b", "ok    a", "skipped 1: needs a reason")
	if strings.Contains(out, "chatter") {
		t.Errorf("a test that passed is quoted:\n%s", out)
	}
}

func TestEveryKindOfFailureIsShownAndCounted(t *testing.T) {
	for name, c := range map[string]struct{ code, last, want string }{
		"subtest": {
			`func TestA(t *testing.T) { t.Run("b", func(t *testing.T) { t.Log("first"); t.Error("second") }) }`,
			"0 passed, 2 failed, 0 skipped", "first\n    a_test.go:3: second",
		},
		"crash":   {`func TestA(t *testing.T) { go panic("boom"); select {} }`, "0 passed, 1 failed, 0 skipped", "panic: boom"},
		"exit":    {"import \"os\"\nfunc TestA(*testing.T) {}; func TestMain(m *testing.M) { m.Run(); println(\"leak\"); os.Exit(1) }", "1 passed, 1 failed, 0 skipped", "leak"},
		"compile": {`func TestA(t *testing.T) { missing() }`, "0 passed, 1 failed, 0 skipped", "undefined: missing"},
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, module(t, map[string]string{"a": c.code}), nil, false, c.last, c.want, "failed: a")
		})
	}
	t.Run("go test refuses", func(t *testing.T) {
		expect(t, module(t, nil), []string{"-count=many"}, false, "0 passed, 1 failed, 0 skipped", "exit status 2")
	})
	t.Run("no test ran", func(t *testing.T) {
		expect(t, module(t, nil), nil, false, "0 passed, 0 failed, 0 skipped")
	})
}

func TestReportEndsWithTheStartOfEachFailure(t *testing.T) {
	dir := module(t, map[string]string{"a": `func TestA(t *testing.T) { t.Error("cause"); for range 50 { t.Log("detail") } }`})
	out := expect(t, dir, nil, false, "0 passed, 1 failed, 0 skipped", "cause", "failed: a TestA\n", "cause")
	if got, want := strings.Count(out, "detail"), 50+excerptLines-1; got != want {
		t.Errorf("got %d lines of detail, want %d:\n%s", got, want, out)
	}
}

func TestSilenceIsBrokenWithWhatRuns(t *testing.T) {
	var out strings.Builder
	r := newReport(&out, "example")
	r.read(strings.NewReader(`{"Action":"run","Package":"example/a","Test":"TestWaits"}
{"Action":"pause","Package":"example/a","Test":"TestWaits"}
{"Action":"run","Package":"example/a","Test":"TestRuns"}`))
	r.breakSilence(longestSilence)
	r.breakSilence(0)
	if got := out.String(); strings.Count(got, "\n") != 1 || !strings.HasSuffix(got, "0 passed; running a TestRuns\n") {
		t.Errorf("got %q", got)
	}
}
