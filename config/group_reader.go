package config

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// GroupReader reads groups that are declared outside a configuration's file, by the rules for those in it.
type GroupReader struct {
	inherited Policy
	known     aliases
}

// GroupReader returns a reader with this configuration's defaults and switches.
func (c *Config) GroupReader() GroupReader {
	v := &validator{config: c, failed: map[place]bool{}}
	r := GroupReader{inherited: c.Defaults, known: v.switches()}
	r.inherited.MaxFanout = 0
	return r
}

// GroupName returns a group's name as a file's would be stored.
func GroupName(text string) (string, error) {
	name := norm.NFC.String(strings.TrimSpace(text))
	if name == "" {
		return "", errors.New("the group's name is missing")
	}
	if err := checkName(name); err != nil {
		return "", fmt.Errorf("name %s: %w", quote(name), err)
	}
	return name, nil
}

// Read takes the keys of a [[group]] table as a JSON object, in which null stands for an absent key.
// The name comes from [GroupName]. The error is [Problems].
func (r GroupReader) Read(name string, object []byte) (Group, error) {
	v := &validator{config: &Config{}, tables: map[place]*node{}, failed: map[place]bool{}}
	table, err := readObject(object)
	if err != nil {
		v.addf(0, "group %s: %v", quote(name), err)
		return Group{}, v.err()
	}
	if given := table.keys["name"]; given != nil && norm.NFC.String(given.text) != name {
		v.addf(0, "group %s: name %s: want the same name, or leave the key out", quote(name), given)
	}
	table.keys["name"] = &node{kind: kindString, text: name}
	g := Group{Policy: r.inherited}
	v.readFields(place{table: "group"}, table, g.fields())
	v.config.Groups = []Group{g}
	v.groups(r.known)
	return g, v.err()
}

// Check reports the groups that cannot exist beside one that comes before them. The error is [Problems].
func (r GroupReader) Check(groups []Group) error {
	v := &validator{config: &Config{Groups: groups}, failed: map[place]bool{}}
	v.groups(r.known)
	return v.err()
}

// readObject gives a JSON object the form of a TOML table.
func readObject(text []byte) (*node, error) {
	const want = `want one JSON object, like {"address": "239.1.1.1", "source": "s1:1", "receivers": ["s2:1"]}`
	if !utf8.Valid(text) {
		return nil, errors.New("the text is not UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return nil, errors.New(want)
	}
	table, seen := newTable(0), map[string]bool{}
	for decoder.More() {
		token, err := decoder.Token()
		var value json.RawMessage
		if err == nil {
			err = decoder.Decode(&value)
		}
		if err != nil {
			return nil, fmt.Errorf("%w; %s", err, want)
		}
		key, _ := token.(string)
		if seen[key] {
			return nil, fmt.Errorf("the key %s is given twice", quote(key))
		}
		if seen[key] = true; string(value) != "null" {
			table.keys[key] = jsonNode(value, true)
		}
	}
	_, closeErr := decoder.Token()
	if _, err := decoder.Token(); closeErr != nil || !errors.Is(err, io.EOF) {
		return nil, errors.New(want)
	}
	return table, nil
}

// jsonNode converts a value that is known to be valid JSON. No key takes anything deeper than a list of single values.
func jsonNode(value json.RawMessage, withItems bool) *node {
	switch first := value[0]; {
	case first == '{':
		return newTable(0)
	case first == '[':
		n := &node{kind: kindList}
		var items []json.RawMessage
		if withItems && json.Unmarshal(value, &items) == nil {
			for _, item := range items {
				n.items = append(n.items, jsonNode(item, false))
			}
		}
		return n
	case first == '"':
		var text string
		_ = json.Unmarshal(value, &text) // It is valid.
		return &node{kind: kindString, text: strings.TrimSpace(text)}
	case first >= 'a':
		return &node{kind: kindOther, text: string(value)}
	case bytes.ContainsAny(value, ".eE"):
		return &node{kind: kindFloat, text: string(value)}
	}
	return &node{kind: kindInteger, text: string(value)}
}
