package watch

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/fsnotify/fsnotify"
)

// scene is a directory in which a test edits files.
type scene struct {
	t   *testing.T
	dir string
}

func (s scene) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s scene) path(name string) string { return filepath.Join(s.dir, name) }
func (s scene) rename(from, to string)  { s.must(os.Rename(s.path(from), s.path(to))) }
func (s scene) remove(name string)      { s.must(os.RemoveAll(s.path(name))) }

func (s scene) write(name, content string) {
	s.must(os.MkdirAll(filepath.Dir(s.path(name)), 0o755))
	s.must(os.WriteFile(s.path(name), []byte(content), 0o644))
}

func (s scene) link(name, target string) {
	s.must(os.MkdirAll(filepath.Dir(s.path(name)), 0o755))
	s.must(os.Symlink(target, s.path("new-link")))
	s.rename("new-link", name)
}

const file = "etc/config.toml"

// start runs w, and returns what each call of changed found in the file.
func (s scene) start(w *Watcher) <-chan string {
	seen, done := make(chan string, 100), make(chan error)
	go func() {
		done <- w.Run(s.t.Context(), func() {
			content, err := os.ReadFile(s.path(file))
			if err != nil {
				content = []byte("missing")
			}
			seen <- string(content)
		})
	}()
	s.t.Cleanup(func() { s.must(<-done) })
	return seen
}

// notified returns a watcher that cannot fall back on polling.
func (s scene) notified() *Watcher {
	w := New(s.path(file))
	w.poll, w.quietGone = time.Hour, time.Hour
	return w
}

func (s scene) expect(seen <-chan string, want string) {
	s.t.Helper()
	select {
	case got := <-seen:
		if got != want {
			s.t.Fatalf("saw %q, want %q", got, want)
		}
	case <-time.After(10 * time.Second):
		s.t.Fatalf("never saw %q", want)
	}
}

func TestWaysToSave(t *testing.T) {
	plain := func(s scene) { s.write(file, "first") }
	inPlace := func(s scene, v string) { s.write(file, v) }
	for name, c := range map[string]struct {
		prepare func(scene)
		save    func(s scene, content string)
	}{
		"in place":           {plain, inPlace},
		"not there yet":      {func(scene) {}, inPlace},
		"rename over":        {plain, func(s scene, v string) { s.write("etc/tmp", v); s.rename("etc/tmp", file) }},
		"rename away":        {plain, func(s scene, v string) { s.rename(file, file+"~"); s.write(file, v) }},
		"delete and create":  {plain, func(s scene, v string) { s.remove(file); s.write(file, v) }},
		"directory remade":   {plain, func(s scene, v string) { s.remove("etc"); s.write(file, v) }},
		"directory replaced": {plain, func(s scene, v string) { s.rename("etc", "before-"+v); s.write(file, v) }},
		"slow writer": {plain, func(s scene, v string) {
			s.write(file, "")
			time.Sleep(300 * time.Millisecond)
			s.write(file, v)
		}},
		"link's target edited": {
			func(s scene) { s.write("repo/c", "first"); s.link(file, "../repo/c") },
			func(s scene, v string) { s.write("repo/tmp", v); s.rename("repo/tmp", "repo/c") },
		},
		"link moved": {plain, func(s scene, v string) { s.write(v+"/c", v); s.link(file, s.path(v+"/c")) }},
		"link loop mended": {
			func(s scene) { s.link(file, "config.toml") },
			func(s scene, v string) { s.write("etc/tmp", v); s.rename("etc/tmp", file) },
		},
		"Kubernetes volume": {
			func(s scene) { s.write("etc/..0/c", "first"); s.link("etc/..data", "..0"); s.link(file, "..data/c") },
			func(s scene, v string) {
				s.write("etc/.."+v+"/c", v)
				s.link("etc/..data", ".."+v)
				s.remove("etc/..0")
			},
		},
	} {
		for _, how := range []string{"notified", "polled"} {
			t.Run(name+"/"+how, func(t *testing.T) {
				t.Parallel()
				s := scene{t, t.TempDir()}
				c.prepare(s)
				w := s.notified()
				if how == "polled" {
					w.poll = 20 * time.Millisecond
					w.notifier = func() (*fsnotify.Watcher, error) { return nil, errors.New("too many open files") }
				}
				seen := s.start(w)
				for _, content := range []string{"one", "two", "six"} {
					c.save(s, content)
					s.expect(seen, content)
				}
			})
		}
	}
}

func TestHalfWrittenFileIsNotReported(t *testing.T) {
	t.Parallel()
	s := scene{t, t.TempDir()}
	w := s.notified()
	w.quiet = time.Second
	seen := s.start(w)
	for _, content := range []string{"w", "wh", "who", "whol", "whole"} {
		s.write(file, content)
		time.Sleep(20 * time.Millisecond)
	}
	s.expect(seen, "whole")
}

func TestNeighboursAreIgnored(t *testing.T) {
	t.Parallel()
	s := scene{t, t.TempDir()}
	s.write(file, "first")
	w := s.notified()
	w.quiet, w.poll = time.Millisecond, 5*time.Millisecond
	seen := s.start(w)
	for range 20 {
		s.write("etc/log", "noise")
		time.Sleep(5 * time.Millisecond)
	}
	s.write("etc/tmp", "second")
	s.rename("etc/tmp", file)
	s.expect(seen, "second")
}

func TestLastingRemovalAndEmptinessAreReported(t *testing.T) {
	t.Parallel()
	s := scene{t, t.TempDir()}
	s.write(file, "first")
	w := s.notified()
	w.quietGone = 200 * time.Millisecond
	s.remove(file) // before Run starts
	seen := s.start(w)
	s.expect(seen, "missing")
	s.write(file, "")
	s.expect(seen, "")
}

func TestFileEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := File(ctx, filepath.Join(t.TempDir(), "absent"), func() { t.Error("nothing changed") }); err != nil {
		t.Error(err)
	}
	if File(ctx, "", nil) == nil {
		t.Error("an empty path was accepted")
	}
}
