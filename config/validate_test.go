package config

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"
)

// wantProblems requires one problem for each text, in order, and no other.
func wantProblems(t *testing.T, err error, want ...string) {
	t.Helper()
	got, _ := errors.AsType[Problems](err)
	if len(got) != len(want) || len(want) == 0 && err != nil {
		t.Fatalf("want %q, got:\n%v", want, err)
	}
	for i, p := range got {
		if !strings.Contains(p.String(), want[i]) {
			t.Errorf("want %q in %q", want[i], p)
		}
	}
}

func TestAllMistakesAtOnce(t *testing.T) {
	const path = "testdata/mistakes.toml"
	want := map[int]string{}
	for i, line := range strings.Split(mustRead(t, path), "\n") {
		if _, message, ok := strings.Cut(line, "#! "); ok {
			want[i+1] = message
		}
	}
	_, err := Load(path)
	got, _ := errors.AsType[Problems](err)
	for _, p := range got {
		if message, ok := want[p.Line]; !ok || !strings.Contains(p.Message, message) || p.File != path {
			t.Errorf("got %s\nwant %q", p, message)
		}
		delete(want, p.Line)
	}
	for line, message := range want {
		t.Errorf("line %d: no report of %q", line, message)
	}
}

func TestMistakes(t *testing.T) {
	for text, want := range map[string]string{
		"[group]\nname = 'a'":                                        "c:1: start each group with a line [[group]]",
		"switch = ['s1']":                                            "c:1: start each switch",
		"unicast.enabled = true\nopenflow.table = 252":               "c:2: [openflow]: table 252: unicast also needs the two tables after it",
		"unicast.max_hosts = 0":                                      "c:1: [unicast]: max_hosts 0",
		"[[group]]\naddress = '239.1.1.1'\nopen = true\nvlan = 0":    "c:4: group #1: vlan 0: want a whole number from 1 to 4094; leave the key out",
		"[[group]]\naddress = '239.1.1.1'\nopen = true\nvlan = 4095": "vlan 4095: want a whole number from 1 to 4094",
		"snooping.router_ports = ['s1:0']":                           `[snooping]: router port "s1:0": ports are numbered from 1`,
		"snooping.router_ports = 's1:4294967294'":                    "ports are numbered up to",
		"snooping.router_ports = 'a'\nswitch = [{name = 'a'}]":       `c:1: [snooping]: router port "a": that is a switch`,
		"link = [{from = 's1:LOCAL', to = 's2', weight = 1}]":        "never the end of a link",
		"ovsdb.address = ''":                                         "or [] without quotes for no database",
		"ovsdb.address = '/run/db.sock'":                             `write a socket as "unix:/run/db.sock"`,
		"ovsdb.address = 'ptcp:6640'":                                "ptcp: is how the database listens",
		"ovsdb.address = 'tcp:a:65536'":                              `address "tcp:a:65536": want "unix:PATH"`,
		"ovsdb.address = 'tcp:a:1,tcp:b:1'":                          "write several as a list",
		"ovsdb.address = 'ssl:a:1'":                                  "an ssl: address needs tls_cert, tls_key and tls_ca",
		"ovsdb = {tls_cert = 'a', tls_key = 'b', tls_ca = 'c'}":      "no address starts with ssl:",
		"[[api]]":                                                "c:1: api is a single table",
		"[cluster]":                                              "c:1: [cluster]: etcd is missing",
		"```toml\n[api]":                                         "c:1: not valid TOML: remove this Markdown fence",
		"[api.tls]":                                              `c:1: [api]: unknown key "tls"`,
		"api.token = 'a'\napi.token.b = 1":                       "c:2: \"token\" is already set on line 1, and is not a table",
		"api.token = 'a'\napi.token_file = 'b'":                  "c:2: [api]: set token or token_file, not both",
		"\nopenflow.listen = ':8653'":                            "c:2: [openflow]: listen: [openflow] and [api] both use port 8653",
		"openflow.listen = 'tcp:127.0.0.1:6653'":                 "want \"host:port\"",
		"openflow.listen = '10.0.0.300:1'":                       "want \"host:port\"",
		"openflow.listen = ':65536'":                             "want \"host:port\"",
		"openflow.table = 1.5":                                   "want a whole number",
		"openflow.table = '010'":                                 "want a whole number",
		"defaults.stretch = inf":                                 "want a number",
		"defaults.stretch = true":                                "want a number",
		"[[switch]]\nname = 'caf\xe9'":                           "c:2: switch \"caf\ufffd\": name \"caf\ufffd\": the text is in an unknown encoding",
		"[[switch]]\nname = 1":                                   "as text in quotes",
		"# fine\n\x00\x00\x00\x00":                               "c:2: the file is not text",
		"[[group]]\nopen = true\naddress = '10.0.0.1'":           "c:3: group #1: address \"10.0.0.1\": want a multicast address",
		"cluster.etcd = ['http://a:1', 'https://b:1']":           "mixes http and https",
		"cluster = {etcd = 'http://a:1', tls_ca = 'ca'}":         "TLS files would go unused",
		"switch = [\n{name = 'a'},\n{name = 'b', dpid = -1},\n]": `c:3: switch "b": dpid -1`,
		"group = [{address = '239.1.1.1', source = [\n'a:0']}]":  `c:2: group #1: source "a:0"`,
		"api.token = '''\n\na'''\nopenflow.table = 255":          "c:4: ",
		"[[group]]\naddress = '239.1.1.1'\nsource = [\n'a:1',\n": "not valid TOML",
		"x = " + strings.Repeat("[", 100_000):                    "c:1: ",
		strings.Repeat("[[switch]]\n", MaxSwitches+1):            "c:10001: there are 10001 [[switch]] tables, and the limit is 10000",
		manyGroups(1, MaxReceivers+1):                            "c:5: group \"g0\": receivers has 50001 entries",
		strings.Repeat("\n", MaxFileSize+1):                      "c: the file is larger than the limit of 32 MiB",
	} {
		t.Run(want, func(t *testing.T) {
			_, err := Parse("c", []byte(text))
			wantProblems(t, err, want)
		})
	}
}

func TestProblemsAreBounded(t *testing.T) {
	_, err := Parse("c", []byte(strings.Repeat("a = ?\n", 5000)))
	if got, _ := errors.AsType[Problems](err); len(got) != maxProblems+1 || !strings.Contains(got[maxProblems].Message, "stopped after") {
		t.Errorf("%d problems", len(got))
	}
}

// A failed reload shows its messages in logs and in the API.
func TestSecretsStayOutOfMessages(t *testing.T) {
	for _, text := range []string{
		"[api]\ntoken = hunter2", "[api]\ntoken = 'hunter2", "[api]\ntoken = 'hunter2é'", "[api]\ntoken: hunter2", "[api]\ntokn = 'hunter2'",
		"[cluster]\nPassword = hunter2", "[cluster]\netcd = 'http://u:hunter2@a:1'", "[cluster]\netcd = http://u:hunter2@a:1",
	} {
		if _, err := Parse("c", []byte(text)); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", text, err)
		}
	}
}

// Every pair of groups is compared with the packets that each would take.
func TestSharedAddresses(t *testing.T) {
	type shape struct {
		keys                  string
		ports, senders, vlans int // bit sets
	}
	var shapes []shape
	for source, ports := range map[string]int{
		"source = 'a:1'": 1, "source = 'a:2'": 2, "source = ['0x1:1', 'a:2']": 3, "open = true": 7, "open = true\nsource = 'a:1'": 7,
	} {
		for sender, senders := range map[string]int{"": 7, "source_ip = '10.0.0.1'": 1, "source_ip = '10.0.0.2'": 2} {
			for vlan, vlans := range map[string]int{"": 7, "vlan = 1": 1, "vlan = 4094": 2} {
				shapes = append(shapes, shape{source + "\n" + sender + "\n" + vlan, ports, senders, vlans})
			}
		}
	}
	for _, x := range shapes {
		for _, y := range shapes {
			const group = "[[group]]\nname = %q\naddress = '239.1.1.1'\n%s\n"
			text := "switch = [{name = 'a', dpid = 1}]\n" + fmt.Sprintf(group, "x", x.keys) + fmt.Sprintf(group, "y", y.keys)
			var want []string
			if x.ports&y.ports != 0 && x.senders&y.senders != 0 && x.vlans&y.vlans != 0 {
				want = append(want, `group "x" on line 2 claims the same packets`)
			}
			_, err := Parse(text, []byte(text))
			wantProblems(t, err, want...)
		}
	}
}

func TestValidate(t *testing.T) {
	wantProblems(t, Default().Validate())
	wantProblems(t, full().Validate())
	for want, spoil := range map[string]func(*Config){
		"[openflow]: table 255":            func(c *Config) { c.OpenFlow.Table = 255 },
		`metric "9"`:                       func(c *Config) { c.Discovery.Metric = 9 },
		`want "strict"`:                    func(c *Config) { c.Defaults.Algorithm = 9 },
		`group "video": stretch 0`:         func(c *Config) { c.Groups[0].Policy = Policy{} },
		"max_fanout -1":                    func(c *Config) { c.Switches[0].MaxFanout = -1 },
		"weight NaN":                       func(c *Config) { c.Links[0].Weight = math.NaN() },
		"group #1: name is missing":        func(c *Config) { c.Groups[0].Name = "" },
		`receiver "s5-eth1": set only one`: func(c *Config) { c.Groups[0].Receivers[1].Port = 1 },
		`ttl "0s"`:                         func(c *Config) { c.Cluster.TTL = 0 },
		"100001 [[group]] tables":          func(c *Config) { c.Groups = make([]Group, MaxGroups+1) },
		"200001 [[link]] tables":           func(c *Config) { c.Links = make([]Link, MaxLinks+1) },
		"sources and receivers in all": func(c *Config) {
			for g := (Group{Receivers: make([]Endpoint, MaxReceivers)}); len(c.Groups) < 2+MaxEndpoints/MaxReceivers; {
				c.Groups = append(c.Groups, g)
			}
		},
	} {
		c := full()
		spoil(c)
		wantProblems(t, c.Validate(), want)
	}
}

func TestDigest(t *testing.T) {
	same := full()
	same.Path, same.API, same.Cluster = "other", API{Token: "t"}, nil
	same.OpenFlow.Listen, same.OpenFlow.TLSKey = ":1", "k"
	same.OVSDB = OVSDB{}
	g, r, l := same.Groups, same.Groups[0].Receivers, same.Links[0]
	g[0], g[1], r[0], r[1] = g[1], g[0], r[1], r[0]
	same.Links = []Link{{From: l.To, To: l.From, Weight: l.Weight}, {From: l.From, To: l.To, Weight: l.Weight}}
	if same.Digest() != full().Digest() {
		t.Error("the digest depends on order or on local settings")
	}
	seen := map[string]bool{full().Digest(): true}
	for i, change := range []func(*Config){
		func(c *Config) { c.OpenFlow.Cookie++ },
		func(c *Config) { c.OpenFlow.Table++ },
		func(c *Config) { c.Discovery.Metric = MetricHops },
		func(c *Config) { c.Defaults.MaxFanout++ },
		func(c *Config) { c.Snooping.Ranges = nil },
		func(c *Config) { c.Snooping.SourceTimeout += time.Second },
		func(c *Config) { c.Snooping.Stretch++ },
		func(c *Config) { c.Snooping.RouterPorts[0].Port++ },
		func(c *Config) { c.Groups[1].VLAN++ },
		func(c *Config) { c.Groups[0].VLAN, c.Groups[1].VLAN = c.Groups[1].VLAN, 0 },
		func(c *Config) { c.Unicast.Enabled = false },
		func(c *Config) { c.Unicast.MaxHosts++ },
		func(c *Config) { c.Switches[0].MaxFanout++ },
		func(c *Config) { c.Links[0].Both = false },
		func(c *Config) { c.Groups[0].Open = true },
		func(c *Config) { c.Groups[0].Stretch += 1e-9 },
		func(c *Config) { c.Groups[0].Receivers[0].Port++ },
		func(c *Config) { c.Groups[1].Sources, c.Groups[1].Receivers = nil, c.Groups[1].Sources },
	} {
		c := full()
		if change(c); seen[c.Digest()] {
			t.Errorf("change %d goes unnoticed", i)
		}
		seen[c.Digest()] = true
	}
}

// The daemons of a cluster compare digests while they are upgraded one at a time.
func TestDigestWithoutNewerKeysStays(t *testing.T) {
	older := full()
	older.Snooping.RouterPorts, older.Groups[1].VLAN = nil, 0
	for want, c := range map[string]*Config{"1135f65126b2556b2d792867": older, "07cf4d297b0c4562fb021974": Default()} {
		if got := c.Digest(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestDatabaseAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"[ovsdb]":                               defaultDatabase,
		"ovsdb.address = []":                    "",
		"ovsdb.address = 'unix:///run/db.sock'": "unix:/run/db.sock",
		"ovsdb.address = ['tcp:[::1]', 'TCP://[::1]:6640', 'tcp:db']": "tcp:[::1]:6640 tcp:db:6640",
	} {
		if got := strings.Join(mustParse(t, text).OVSDB.Addresses, " "); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestProtection(t *testing.T) {
	const group = "[[group]]\naddress = \"239.1.1.1\"\nsource = \"s1:1\"\n"
	digests := map[string]bool{}
	for text, want := range map[string]Config{
		group:                                   {},
		group + "protect = false":               {Groups: []Group{{Unprotected: true}}},
		group + "[protection]\nenabled = false": {Protection: Protection{Disabled: true}},
		group + "[protection]\nbfd = \"20 ms\"": {Protection: Protection{BFD: 20 * time.Millisecond}},
	} {
		c, err := Parse("config.toml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		if c.Protection != want.Protection || c.Groups[0].Unprotected != (want.Groups != nil) || digests[c.Digest()] {
			t.Errorf("%q gives %+v and %+v, with the digest %s", text, c.Protection, c.Groups[0], c.Digest())
		}
		digests[c.Digest()] = true
	}
	for value, want := range map[string]string{"20": "with its unit", `"0ms"`: "whole milliseconds", `"1.5ms"`: "whole milliseconds", "true": "with its unit"} {
		_, err := Parse("config.toml", []byte("[protection]\nbfd = "+value))
		if err == nil || !strings.Contains(err.Error(), "config.toml:2") || !strings.Contains(err.Error(), want) {
			t.Errorf("bfd = %s: got %v, want %q", value, err, want)
		}
	}
}
