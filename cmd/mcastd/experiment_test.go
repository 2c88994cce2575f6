package main

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestExperimentWritesItsFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "results")
	var out, log strings.Builder
	if code := execute(t.Context(), []string{"experiment", "--out", dir, "--quick", "--runs", "1", "--json"}, &out, &log); code != 0 {
		t.Fatalf("exit %d: %s", code, &log)
	}
	var got experimentJSON
	if err := json.Unmarshal([]byte(out.String()), &got); err != nil {
		t.Fatal(err)
	}
	const points, files = 21 * 6, 3 + 11*2
	written, err := os.ReadDir(dir)
	if err != nil || len(written) != files || len(got.Files) != files || len(got.Points) != points || !strings.Contains(log.String(), "100%") {
		t.Errorf("%d files written, %d listed, %d points, %v\n%s", len(written), len(got.Files), len(got.Points), err, &log)
	}
	for _, name := range []string{"results.csv", "runs.csv"} {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			t.Fatal(err)
		}
		if rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll(); err != nil || len(rows) != 1+points {
			t.Errorf("%s: %d rows, %v", name, len(rows), err)
		}
	}
}

func TestExperimentRefusesBeforeItWorks(t *testing.T) {
	for args, want := range map[string]int{"": 2, "--out x --runs 0": 2, "--out x --jobs 0": 2, "--out " + os.DevNull + "/x": 1} {
		var out, log strings.Builder
		code := execute(t.Context(), strings.Fields("experiment "+args), &out, &log)
		if code != want || out.Len() > 0 || !strings.HasPrefix(log.String(), "mcastd: --") {
			t.Errorf("experiment %s: exit %d, want %d\n%s%s", args, code, want, &out, &log)
		}
	}
}
