package lab

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
)

func TestOnlyTheRecordedProcessIsEnded(t *testing.T) {
	dir := labDir(t.TempDir())
	if err := os.Mkdir(dir.path("processes"), 0o700); err != nil {
		t.Fatal(err)
	}
	start := func() *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "sleep", "600")
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		return cmd
	}
	ours, heir := start(), start()
	if err := dir.record(ours.Process.Pid, "sleep"); err != nil {
		t.Fatal(err)
	}
	// As if an earlier process of the lab had had the same id.
	if err := store(dir.path("processes", "old.json"), process{heir.Process.Pid, "sleep", "another boot/1"}); err != nil {
		t.Fatal(err)
	}
	if err := dir.remove(); err != nil {
		t.Fatal(err)
	}
	_ = heir.Process.Signal(syscall.SIGKILL)
	if got := fmt.Sprint(ours.Wait(), ", ", heir.Wait()); got != "signal: terminated, signal: killed" {
		t.Errorf("the processes ended by %s", got)
	}
}

func TestFileOfAnotherFormatIsRefused(t *testing.T) {
	path := labDir(t.TempDir()).path("lab.json")
	if err := os.WriteFile(path, []byte(`{"version": 2, "data": "something new"}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := load[Spec](path); !strings.Contains(fmt.Sprint(err), "has format 2") {
		t.Errorf("got %v", err)
	}
}
