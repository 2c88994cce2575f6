package written

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// stateFile is a File, and what it should hold.
type stateFile struct {
	*File
	t    *testing.T
	held Entries
}

func newStateFile(t *testing.T) *stateFile {
	f := &stateFile{File: &File{path: filepath.Join(t.TempDir(), "state.toml")}, t: t, held: Entries{}}
	f.reopen()
	return f
}

func (f *stateFile) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *stateFile) reopen() {
	f.t.Helper()
	file, entries, err := OpenFile(f.path)
	f.must(err)
	if diff := cmp.Diff(f.held, entries); diff != "" {
		f.t.Fatalf("after a restart (-want +got):\n%s", diff)
	}
	f.File = file
}

func (f *stateFile) write(edits Entries) {
	f.t.Helper()
	f.must(f.Save(f.t.Context(), f.held, edits))
	f.held.Apply(edits)
}

func (f *stateFile) content() []byte {
	f.t.Helper()
	data, err := os.ReadFile(f.path)
	f.must(err)
	return data
}

func (f *stateFile) overwrite(data []byte) { f.must(os.WriteFile(f.path, data, 0o600)) }

func (f *stateFile) refusesToSave(cause Cause, want string) {
	f.t.Helper()
	before := f.content()
	err := f.Save(f.t.Context(), f.held, Entries{"group/late": "{}"})
	if refusal, ok := errors.AsType[*Refusal](err); !ok || refusal.Cause != cause || !strings.Contains(err.Error(), want) {
		f.t.Errorf("Save: %v, want cause %d and %q", err, cause, want)
	}
	if !bytes.Equal(before, f.content()) {
		f.t.Error("a refused write has changed the file")
	}
}

func TestRandomWritesOutlastRestarts(t *testing.T) {
	f, random := newStateFile(t), rand.New(rand.NewPCG(1, 2))
	names := []string{"video", "a b", `q"uo'te\`, "日本\u2028語", "checksum", "x\nchecksum = \"00000000\"\n", "[[write]]", "\x7f", "a.b"}
	longest := 0
	for i := range 400 {
		edits := Entries{}
		for range 1 + random.IntN(3) {
			name := names[random.IntN(len(names))]
			if edits[groupKey(name)] = ""; random.IntN(4) > 0 {
				edits[groupKey(name)] = string(encode([]string{name, strings.Repeat("r", random.IntN(2000))}))
			}
		}
		if f.write(edits); i%7 == 0 {
			f.reopen()
		}
		longest = max(longest, len(f.content()))
	}
	if f.reopen(); longest > 2*slack {
		t.Errorf("the file grew to %d bytes for %d entries", longest, len(names))
	}
}

func TestWriteThatWasCutOffIsNotThere(t *testing.T) {
	f := newStateFile(t)
	f.write(Entries{"group/a": "1"})
	before := f.content()
	record, _ := f.end.record(Entries{"group/a": "", "group/b": "2"})
	for n := range len(record) {
		holed := bytes.Clone(record)
		clear(holed[n:min(n+8, len(holed))])
		for _, tail := range [][]byte{record[:n], holed} {
			f.held = Entries{"group/a": "1"}
			f.overwrite(append(bytes.Clone(before), tail...))
			f.reopen()
			f.write(Entries{"group/c": "3"})
			f.reopen()
		}
	}
	// All of it was written, and the header was not.
	f.overwrite(append(before, record...))
	f.held = Entries{"group/b": "2"}
	f.reopen()
}

func TestEveryDamageIsRefused(t *testing.T) {
	f := newStateFile(t)
	for i := range 3 {
		f.write(Entries{groupKey(fmt.Sprint(i)): `{"address":"239.1.1.1"}`})
	}
	good := f.content()
	records := bytes.SplitAfter(good, []byte(recordStart))
	damaged := map[string][]byte{
		"text at the end":  append(bytes.Clone(good), "\n[[group]]\naddress = \"239.1.1.1\"\n"...),
		"a record missing": bytes.Join([][]byte{records[0], records[1], records[3]}, nil),
		"zeros":            make([]byte, len(good)),
		"a configuration":  []byte("[api]\nwrite = true\n"),
		"Windows lines":    bytes.ReplaceAll(good, []byte("\n"), []byte("\r\n")),
	}
	for n := range good {
		damaged[fmt.Sprint("cut at ", n)] = good[:n]
		flipped := bytes.Clone(good)
		flipped[n] ^= 0x40
		damaged[fmt.Sprint("flipped at ", n)] = flipped
	}
	for what, data := range damaged {
		f.overwrite(data)
		if _, _, err := OpenFile(f.path); err == nil || !strings.Contains(err.Error(), f.path+" is damaged") {
			t.Errorf("%s: %v", what, err)
		}
		// A daemon that is running does not write over it either.
		f.seen = nil
		f.refusesToSave(Unavailable, "is damaged")
	}
	f.overwrite(bytes.Replace(good, []byte("version = 1"), []byte("version = 2"), 1))
	f.refusesToSave(Unavailable, "a later release of mcastd has written it, in version 2")

	f.overwrite(good)
	f.write(Entries{"group/after": "4"})
	f.reopen()
}

// testdata/version1.toml is as the first release with writes made it, and must open in every later one.
func TestVersion1Opens(t *testing.T) {
	_, entries, err := OpenFile("testdata/version1.toml")
	if err != nil {
		t.Fatal(err)
	}
	s := newState(t, "", entries)
	groups, drains := s.Groups(), s.Drains()
	if len(groups) != 1 || fmt.Sprint(groups[0].Name, groups[0].Receivers, groups[0].Rate, drains) != "video[s2:1 10.0.0.3] 6 Mb/s [the link between s1 and s2]" {
		t.Errorf("it has %v and %v", groups, drains)
	}
}

func TestFileIsMadeOnlyForAWrite(t *testing.T) {
	f := newStateFile(t)
	f.write(Entries{})
	if _, err := os.Stat(f.path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("with nothing written: %v", err)
	}
	f.write(Entries{"group/a": "1"})
	f.must(os.Remove(f.path))
	f.write(Entries{"group/b": "2"})
	f.reopen()
}

func TestTwoDaemonsCannotShareAFile(t *testing.T) {
	first := newStateFile(t)
	first.write(Entries{"group/a": "1"})
	second := &stateFile{File: first.File, t: t, held: maps.Clone(first.held)}
	second.reopen()
	first.write(Entries{"group/b": "2"})
	second.refusesToSave(Unavailable, "two daemons cannot share one")
	first.reopen()
}

func TestLinkedFileStaysLinked(t *testing.T) {
	f := newStateFile(t)
	f.write(Entries{"group/a": "1"})
	target := filepath.Join(t.TempDir(), "elsewhere.toml")
	f.must(errors.Join(os.Rename(f.path, target), os.Symlink(target, f.path)))
	f.compactAt = 0
	f.write(Entries{"group/b": "2"})
	if _, entries, err := OpenFile(target); err != nil || len(entries) != 2 {
		t.Errorf("the link's target has %v, %v", entries, err)
	}
	f.must(os.Remove(target))
	if _, _, err := OpenFile(f.path); err == nil {
		t.Error("a link to nothing passed for a file that is yet to be made")
	}
}

func FuzzParseFile(f *testing.F) {
	text, _ := wholeFile(Entries{"group/a": "{}"})
	f.Add(text)
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, end, err := parseFile(data); err == nil && end.length > len(data) {
			t.Errorf("the end is at %d of %d bytes", end.length, len(data))
		}
	})
}
