package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// expectCommand runs a command line, and checks its exit status and that its output holds each of want.
func expectCommand(t *testing.T, line string, code int, want ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	got := execute(t.Context(), strings.Fields(line), &stdout, &stderr)
	all := stdout.String() + stderr.String()
	if got != code {
		t.Errorf("mcastd %s: exit %d, want %d:\n%s", line, got, code, all)
	}
	for _, text := range want {
		if !strings.Contains(all, text) {
			t.Errorf("mcastd %s does not say %q:\n%s", line, text, all)
		}
	}
	return stdout.String()
}

func TestFindingTheDaemon(t *testing.T) {
	const token = "0123456789abcdef0123"
	guarded := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+token {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprint(w, `{"role": "standby"}`)
	})
	own, other := httptest.NewServer(guarded), httptest.NewServer(guarded)
	defer own.Close()
	defer other.Close()
	t.Chdir(t.TempDir())
	t.Setenv("MCASTD_TOKEN", "")
	save := func(name, text string) {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	table := fmt.Sprintf("[api]\nlisten = %q\ntoken_file = \"token\"\n", own.Listener.Addr())

	save("config.toml", table)
	expectCommand(t, "status", 1, "refused the token", "MCASTD_TOKEN", "could not be read")
	save("token", token+"\n")
	expectCommand(t, "status", 0, "standby")
	expectCommand(t, "status --api "+own.URL, 0, "standby")

	// A mistake elsewhere in the file does not hide the daemon.
	save("config.toml", "[defaults]\nstretch = = 2\n"+table+"[[group]\n")
	expectCommand(t, "status", 0, "standby")

	// The file's token goes to no other address.
	expectCommand(t, "status --api "+other.URL, 1, "refused the token")
	t.Setenv("MCASTD_TOKEN", token)
	expectCommand(t, "status --api "+other.URL, 0, "standby")

	own.Close()
	for _, line := range []string{"status", "topology --json", "groups", "groups video", "why video s1:1", "plan --without s1:2"} {
		if out := expectCommand(t, line, 1, "no mcastd answers at "+own.Listener.Addr().String(), "mcastd run"); out != "" {
			t.Errorf("mcastd %s wrote %q to stdout", line, out)
		}
	}
	expectCommand(t, "plan --config config.toml", 1, "config.toml:2")
	expectCommand(t, "plan --config absent.toml", 1, "absent.toml")
}

func TestOperatorUsage(t *testing.T) {
	for line, want := range map[string]string{
		"status extra":              "extra",
		"status --api a:b:c":        "--api",
		"topology --dot --json":     "choose one",
		"groups a b":                "at most 1",
		"why video":                 "mcastd why video s4:1",
		"why a b --interval 1h":     "10ms to 15s",
		"plan":                      "--config FILE, --without PORT",
		"completion":                "bash, zsh or fish",
		"completion bash something": "bash, zsh or fish",
	} {
		expectCommand(t, line, 2, want)
	}
	expectCommand(t, "version", 0, "mcastd "+version())
	expectCommand(t, "version --json", 0, `"version": "`+version())
	for _, shell := range []string{"bash", "zsh", "fish"} {
		expectCommand(t, "completion "+shell, 0, shell+" completion", "__complete")
	}
}

func TestEveryCommandIsDescribed(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	var check func(*cobra.Command)
	check = func(parent *cobra.Command) {
		for _, cmd := range parent.Commands() {
			if cmd.Hidden {
				continue
			}
			if cmd.Short == "" || cmd.Example == "" {
				t.Errorf("%s lacks a description or examples", cmd.CommandPath())
			}
			// The output of "lab exec" is another program's, and "lab" and "group" only hold commands.
			if cmd.Name() != "exec" && !cmd.HasSubCommands() && cmd.Flag("json") == nil {
				t.Errorf("%s lacks --json", cmd.CommandPath())
			}
			if !parent.HasParent() && !strings.Contains(string(manual), "| `"+cmd.Name()) && !strings.Contains(string(manual), "| [`"+cmd.Name()) {
				t.Errorf("docs/commands.md lacks %s", cmd.Name())
			}
			check(cmd)
		}
	}
	check(newRootCommand())
}
