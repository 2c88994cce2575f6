package config

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func TestJSONGroupIsReadAsTheFilesIs(t *testing.T) {
	const start = "[defaults]\nstretch = 2\nmax_fanout = 3\n[[switch]]\nname = 'core'\n"
	alone, err := Parse("", []byte(start))
	if err != nil {
		t.Fatal(err)
	}
	for _, keys := range []string{
		`"address" = "239.1.1.1"; "source" = "s1:1"`,
		`"address" = "ff05::1"; "open" = true; "protect" = false; "vlan" = 10; "rate" = "6M"; "priority" = -2; "stretch" = 1.25; "max_fanout" = 2.0`,
		`"address" = "239.1.1.1"; "source" = ["0xa:1", " h1 "]; "receivers" = ["s2:1", "s2:1", "10.0.0.6"]; "algorithm" = "SPT"; "source_ip" = "10.0.0.1"`,
		`"address" = "10.1.1.1"; "source" = "s1:0"`,
		`"address" = "239.1.1.1"; "receivres" = []; "stretch" = 0.5; "vlan" = 5000; "rate" = 6`,
		`"address" = 5; "source" = [["s1:1"]]; "open" = "maybe"`,
		`"address" = "239.1.1.1"; "source" = "core"; "source_ip" = "2001:db8::1"`,
	} {
		file, fileErr := Parse("", []byte(start+"[[group]]\nname = 'video'\n"+strings.ReplaceAll(keys, "; ", "\n")))
		got, err := alone.GroupReader().Read("video", []byte("{"+strings.NewReplacer(" = ", ": ", "; ", ", ").Replace(keys)+"}"))
		if fileErr == nil && err == nil {
			if diff := cmp.Diff(file.Groups[0], got, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
				t.Errorf("%s (-file +JSON):\n%s", keys, diff)
			}
		} else if diff := cmp.Diff(messagesOf(fileErr), messagesOf(err)); diff != "" {
			t.Errorf("%s (-file +JSON):\n%s", keys, diff)
		}
	}
}

func messagesOf(err error) map[string]bool {
	messages := map[string]bool{}
	problems, _ := errors.AsType[Problems](err)
	for _, p := range problems {
		messages[p.Message] = true
	}
	return messages
}

func TestMistakesThatOnlyJSONHas(t *testing.T) {
	const good = `"address": "239.1.1.1", "open": true`
	for object, want := range map[string]string{
		"":                                   "want one JSON object",
		"[]":                                 "want one JSON object",
		"{" + good:                           "want one JSON object",
		"{" + good + "} {}":                  "want one JSON object",
		"{" + good + ",}":                    "invalid character",
		"{" + good + `, "open": false}`:      `the key "open" is given twice`,
		"{" + good + `, "name": "other"}`:    `name "other": want the same name`,
		"{" + good + `, "source": [null]}`:   "source null",
		"{" + good + `, "source": {}}`:       "source {...}",
		"{" + good + ", \"rate\": \"\xff\"}": "not UTF-8",
	} {
		if _, err := Default().GroupReader().Read("video", []byte(object)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", object, err, want)
		}
	}
}

func FuzzGroupReader(f *testing.F) {
	f.Add([]byte(`{"address": "239.1.1.1", "source": ["s1:1"], "vlan": 1e1, "open": null}`))
	f.Fuzz(func(t *testing.T, object []byte) {
		r := Default().GroupReader()
		if g, err := r.Read("video", object); err == nil {
			if err := r.Check([]Group{g}); err != nil {
				t.Errorf("it was read, and is not valid: %v", err)
			}
		}
	})
}
