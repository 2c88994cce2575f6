package main

import (
	"os"
	"strings"
	"testing"
)

func TestCheckCommand(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, content := range map[string]string{
		"config.toml": "[[group]]\naddress = '239.1.1.1'\nsource = 's1:1'\n",
		"rated.toml":  "[[group]]\naddress = '239.1.1.1'\nopen = true\nrate = '6M'\n",
		"254.toml":    "[openflow]\ntable = 254\n",
		"bad.toml":    "[api]\ntoken_file = 'absent'\n[defaults]\nstrech = 2\n",
	} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := loadConfig("254.toml"); err != nil {
		t.Errorf("the daemon refuses what a switch of another make may take: %v", err)
	}
	for _, c := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"", 0, "config.toml: ok (groups: 1,", ""},
		{"--json", 0, `"valid": true,` + "\n" + `  "problems": [],`, ""},
		{"rated.toml", 0, "ok (groups: 1, with a rate: 1,", ""},
		{"--config bad.toml", 1, "", "bad.toml:2: [api]: token_file: open absent: no such file or directory\n" +
			`bad.toml:4: [defaults]: unknown key "strech"; did you mean "stretch"?` + "\n"},
		{"bad.toml --json", 1, `"line": 4`, ""},
		{"--config gone.toml", 1, "", "gone.toml: no such file"},
		{"--config . --json", 1, "is a directory", ""},
		{"254.toml", 1, "", "254.toml:2: [openflow]: table 254 is read-only in Open vSwitch"},
		{"--config=", 2, "", "name is empty"},
		{"--config a b", 2, "", "name the file once"},
	} {
		var stdout, stderr strings.Builder
		code := execute(t.Context(), strings.Fields("check "+c.args), &stdout, &stderr)
		holds := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if code != c.code || !holds(stdout.String(), c.stdout) || !holds(stderr.String(), c.stderr) {
			t.Errorf("check %s: exit %d\nstdout: %s\nstderr: %s", c.args, code, &stdout, &stderr)
		}
	}
}
