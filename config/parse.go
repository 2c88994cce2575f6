package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Find returns the file to use when none is named: ./config.toml, else /etc/mcastd/config.toml.
func Find() (path string, ok bool) {
	for _, path := range []string{"config.toml", "/etc/mcastd/config.toml"} {
		// A dangling link or a forbidden directory counts, so that Load says
		// what is wrong and the defaults are not used unnoticed.
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return path, true
		}
	}
	return "", false
}

// Load reads and parses a file. The error is [Problems], unless the file could not be read.
func Load(path string) (*Config, error) { return load(path, fileAlone) }

// Check is [Load], and also reads the certificates, keys and secrets that the file names.
func Check(path string) (*Config, error) { return load(path, withFiles) }

// Lint is [Check], and also reports a value that OpenFlow allows but Open vSwitch cannot work with.
// The daemon accepts such a file, since its switches may be of another make.
func Lint(path string) (*Config, error) { return load(path, withOpenVSwitch) }

// scrutiny is how much a file is checked for. Each includes those before it.
type scrutiny int

const (
	fileAlone scrutiny = iota
	withFiles
	withOpenVSwitch
)

func load(path string, depth scrutiny) (*Config, error) {
	data, err := readFile(path, MaxFileSize+1)
	if err != nil {
		return nil, err
	}
	return parse(path, data, depth)
}

// readFile reads at most limit bytes, since a path may name an endless device.
func readFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, limit))
}

// Parse reads the content of a file. Its name appears in messages, and anchors
// relative paths. The error is always [Problems].
func Parse(name string, data []byte) (*Config, error) { return parse(name, data, fileAlone) }

func parse(name string, data []byte, depth scrutiny) (*Config, error) {
	v := &validator{report: report{file: name}, config: Default(), tables: map[place]*node{}, failed: map[place]bool{}}
	if len(data) > MaxFileSize {
		v.addf(0, "the file is larger than the limit of %d MiB", MaxFileSize>>20)
		return nil, v.err()
	}
	text, err := normalize(data)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		v.addf(bytes.Count(text[:max(bytes.IndexByte(text, 0), 0)], []byte("\n"))+1, "the file is not text; save it as UTF-8")
		return nil, v.err()
	}
	v.config.Path = name
	v.read(readDocument(text, &v.report))
	v.config.anchorPaths(filepath.Dir(name))
	v.validate()
	if depth >= withFiles {
		v.files()
	}
	if depth >= withOpenVSwitch && v.config.OpenFlow.Table == 254 {
		v.problem(place{table: "openflow", key: "table"}, "table 254 is read-only in Open vSwitch, which would refuse every entry; want 0 to 253")
	}
	if err := v.err(); err != nil {
		return nil, err
	}
	// A table with only drain = false says nothing, and Validate would refuse it.
	v.config.Links = slices.DeleteFunc(v.config.Links, func(l Link) bool { return l.Weight == 0 && l.Capacity == 0 && !l.Drain })
	return v.config, nil
}

func (c *Config) anchorPaths(dir string) {
	paths := []*string{&c.OpenFlow.TLSCert, &c.OpenFlow.TLSKey, &c.OpenFlow.TLSCA, &c.API.TokenFile, &c.API.StateFile, &c.OVSDB.TLSCert, &c.OVSDB.TLSKey, &c.OVSDB.TLSCA}
	c.OVSDB.anchorSockets(dir)
	if cl := c.Cluster; cl != nil {
		paths = append(paths, &cl.TLSCert, &cl.TLSKey, &cl.TLSCA, &cl.PasswordFile)
	}
	for _, p := range paths {
		if *p != "" && !filepath.IsAbs(*p) {
			*p = filepath.Join(dir, *p)
		}
	}
}

// read fills the configuration from a file's tree.
func (v *validator) read(root *node) {
	c := v.config
	v.unknown(place{}, root, tableNames)
	v.readTable(root, "openflow", c.OpenFlow.fields())
	v.readTable(root, "api", c.API.fields())
	v.readTable(root, "discovery", c.Discovery.fields())
	v.readTable(root, "defaults", c.Defaults.fields())
	inherited := c.Defaults
	inherited.MaxFanout = 0
	c.Snooping.Policy = inherited
	v.readTable(root, "snooping", c.Snooping.fields())
	v.readTable(root, "unicast", c.Unicast.fields())
	v.readTable(root, "protection", c.Protection.fields())
	v.readTable(root, "balance", c.Balance.fields())
	c.OVSDB.Addresses = nil
	if v.readTable(root, "ovsdb", c.OVSDB.fields()); v.node(place{"ovsdb", 0, "address"}) == nil {
		c.OVSDB.Addresses = []string{defaultDatabase}
	}
	if cluster := DefaultCluster(); v.readTable(root, "cluster", cluster.fields()) {
		c.Cluster = cluster
	}
	c.Switches = readTables(v, root, "switch", MaxSwitches, Switch{}, (*Switch).fields)
	c.Links = readTables(v, root, "link", MaxLinks, Link{}, (*Link).fields)
	c.Groups = readTables(v, root, "group", MaxGroups, Group{Policy: inherited}, (*Group).fields)
	c.Snooping.Access = readTables(v, root, "access", MaxAccessRules, AccessRule{}, (*AccessRule).fields)

	for i := range c.Groups {
		g := &c.Groups[i]
		g.Name = norm.NFC.String(g.Name) // as a keyboard types it
		if g.Name == "" && g.Address.IsValid() {
			g.Name = g.Address.String()
		}
	}
	// Shortening one timer must not turn the default of another into a mistake.
	if d := &c.Discovery; v.node(place{"discovery", 0, "fast_interval"}) == nil {
		d.FastInterval = min(d.FastInterval, d.Interval)
	}
	if s := &c.Snooping; v.node(place{"snooping", 0, "query_response_interval"}) == nil && s.QueryResponseInterval >= s.QueryInterval {
		s.QueryResponseInterval = s.QueryInterval / 2
	}
}

// readTable reads a table that may occur once, and tells whether it did.
func (v *validator) readTable(root *node, name string, fields []field) bool {
	n := root.keys[name]
	if n == nil || n.kind == kindInvalid {
		return false
	}
	if n.kind != kindTable {
		v.addf(n.line, "%s is a single table: start it with a line [%s]", name, name)
		return false
	}
	v.readFields(place{table: name}, n, fields)
	return true
}

func readTables[T any](v *validator, root *node, name string, limit int, blank T, fields func(*T) []field) []T {
	n := root.keys[name]
	if n == nil || n.kind == kindInvalid {
		return nil
	}
	items := n.items
	if !n.isList() {
		items = []*node{n}
	}
	if len(items) > limit {
		v.tooMany(items[limit].line, name, len(items), limit)
		return nil
	}
	var all []T
	var value T
	bound := fields(&value)
	for _, item := range items {
		if item == n || item.kind != kindTable {
			v.addf(item.line, "start each %s with a line [[%s]], in double brackets", name, name)
			continue
		}
		value = blank
		v.readFields(place{table: name, index: len(all)}, item, bound)
		all = append(all, value)
	}
	return all
}

func (v *validator) readFields(at place, table *node, fields []field) {
	v.tables[at] = table
	known := 0
	for _, f := range fields {
		n := table.keys[f.key]
		if n == nil {
			continue
		}
		known++
		items := []*node{n}
		if f.item != "" && n.isList() {
			items = n.items
		}
		for _, item := range items {
			if item.kind == kindInvalid {
				v.failed[at.at(f.key)] = true
			} else if err := f.read(item); err != nil {
				v.badValue(at, f, item.line, item.String(), err)
			}
		}
	}
	if known < len(table.keys) {
		v.unknown(at, table, keysOf(at.table))
	}
}

// unknown reports the keys of table that are not known, with the likeliest intent.
func (v *validator) unknown(at place, table *node, known []string) {
	var names []string
	for name, n := range table.keys {
		if n.kind != kindInvalid && !slices.Contains(known, name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	for _, name := range names {
		if v.full() {
			return
		}
		n := table.keys[name]
		isTable := at.table == "" && (n.kind == kindTable || n.kind == kindTables)
		what, hint := "key", "the keys are "+strings.Join(known, ", ")
		if at.table == "" {
			hint = "the tables are " + strings.Join(known, ", ")
		}
		near, isNear := nearest(name, known)
		switch homes := tablesWithKey(name); {
		case isTable && isNear:
			what, hint = "table", fmt.Sprintf("did you mean %s?", header(near))
		case isTable:
			what = "table"
		case homes != "" && !isNear, homes != "" && at.table == "":
			hint = "it belongs under " + homes
		case isNear:
			hint = fmt.Sprintf("did you mean %q?", near)
			if table.keys[near] == nil {
				v.failed[at.at(near)] = true // not also missing
			}
		}
		v.addf(n.line, "%sunknown %s %s; %s", v.label(at), what, quote(name), hint)
	}
}

// tablesWithKey lists the tables that have a key.
func tablesWithKey(key string) string {
	var homes []string
	for _, table := range tableNames {
		if slices.Contains(keysOf(table), key) {
			homes = append(homes, header(table))
		}
	}
	return strings.Join(homes, " or ")
}
