package config

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
)

func TestLinesInRepeatedTables(t *testing.T) {
	const open = "address = '239.1.1.1', open = true"
	for text, want := range map[string][]string{
		"[[switch]]\ndpid = -1\n[[link]]\nfrom = 'a'\nto = 'b'\nweight = 0\n[[Switch]]\ndpid = 1\n[[switch]]\ndpid = -3": {
			"c:2: switch #1: dpid -1", "c:6: link #1: weight 0", "c:10: switch #3: dpid -3",
		},
		"switch = [\n{dpid = -1},\n\n# {dpid = 5},\n{dpid = 2}, {\n  name = 'c',\n  dpid = -3,\n},\n]": {
			"c:2: switch #1: dpid -1", `c:7: switch "c": dpid -3`,
		},
		"group = [{" + open + ", name = '''a]#\"''', receivers = [ # it's ]\n\"\"\"\ns1:1\\\n\"\"\", \"s2:0\",\n's3:1',\n's4:0']}]": {
			`c:4: group "a]#\"": receiver "s2:0"`, `c:6: group "a]#\"": receiver "s4:0"`,
		},
		"switch = [\n{name = \"a\\\"\\\\\", 'x.=' = 1979-05-27 07:32:00},\n{dpid = 1.5}]": {
			`c:2: switch "a\"\\": unknown key "x.="`, "c:3: switch #2: dpid 1.5",
		},
		"[[switch]]\nname = 'a'\n[[switch]]\nname = 'b'\n\nname = 'c'\ndpid = -1": {
			`c:6: "name" is already set on line 4`, `c:7: switch "b": dpid -1`,
		},
		"switch = [{name = 'a'}, {\nname = 'b',\nname = 'c',\ndpid = 1,\n}]\napi.tokn = ''": {
			`c:3: "switch": not valid TOML: "name" is already set in the same braces`, `c:6: [api]: unknown key "tokn"`,
		},
		"switch = [{\nname = b,\ndpid = 1,\n}]": {"c:2: \"switch\": not valid TOML: text goes in quotes, in the value that starts on line 1"},
		// The TOML package lets the second replace the first.
		"switch = [{name = 'a', x.y = [1, {z = 2}],\nx = 3}]": {`c:1: switch "a": unknown key "x"`, `c:2: "x" is already set on line 1`},
	} {
		t.Run(want[0], func(t *testing.T) {
			_, err := Parse("c", []byte(text))
			wantProblems(t, err, want...)
		})
	}
}

func TestMistakeAnywhereInALongTable(t *testing.T) {
	const keys = 2*maxBatch + 1
	for bad := range keys {
		text, want := "[api]\n", []string{}
		for i := range keys {
			value, problem := "1", "[api]: unknown key"
			if i == bad {
				value, problem = "?", fmt.Sprintf(`"k%d": not valid TOML`, i)
			}
			text, want = text+fmt.Sprintf("k%d = %s\n", i, value), append(want, fmt.Sprintf("c:%d: %s", i+2, problem))
		}
		_, err := Parse("c", []byte(text))
		wantProblems(t, err, want...)
	}
}

func TestUnquotedNumbersOf64Bits(t *testing.T) {
	for _, want := range []uint64{math.MaxInt64, 1 << 63, math.MaxUint64 - 1} {
		for _, format := range []string{"%d", "+%d", "%#x", "%#X", "%O", "%#b", "0x0_0%x"} {
			number := fmt.Sprintf(format, want)
			for _, layout := range []string{
				"[openflow]\ncookie = N\n[[switch]]\ndpid = N# N\n",
				"openflow.cookie=N\nswitch = [{dpid=N,name='a'}]",
			} {
				c := mustParse(t, strings.ReplaceAll(layout, "N", number))
				if c.OpenFlow.Cookie != want || c.Switches[0].DPID != want {
					t.Errorf("%s: got cookie %d and dpid %d", number, c.OpenFlow.Cookie, c.Switches[0].DPID)
				}
			}
		}
	}
	const digits = "18446744073709551614"
	c := mustParse(t, "openflow.cookie = "+digits+".0\napi.token = '''\na = "+digits+"'''")
	if c.OpenFlow.Cookie != math.MaxUint64-1 || c.API.Token != "a = "+digits {
		t.Errorf("got cookie %d and token %q", c.OpenFlow.Cookie, c.API.Token)
	}
}

// Strict TOML refuses these, and mcastd has taken them since its first release.
func TestTablesMayBeAddedTo(t *testing.T) {
	want := mustParse(t, "[api]\nlisten = ':1'\ntoken = 'a'")
	for _, text := range []string{
		"api = {listen = ':1'}\napi.token = 'a'", "api.listen = ':1'\n[api]\ntoken = 'a'", "API.listen = ':1'\n\" api \".Token = 'a'",
	} {
		wantConfig(t, mustParse(t, text), want)
	}
}

func TestSyntaxErrors(t *testing.T) {
	for text, want := range map[string]string{
		"\napi.token =\n":                        "c:2: not valid TOML: the value is missing",
		"api.token = 'a\n[defaults]":             "c:1: not valid TOML: the closing quote is missing",
		"cluster.etcd = ['''a\n\n":               "the closing quote is missing",
		"snooping.ranges = [\n'ff05::/16',":      "c:2: not valid TOML: the closing bracket is missing",
		"api = {":                                "the closing bracket is missing",
		"[api\n[defaults]":                       "c:1: not valid TOML: expected '.' or ']' to end table name, but got the end of the line",
		"[api] x":                                "c:1: not valid TOML: want the end of the line, not 'x'",
		"\n\nword":                               "c:3: not valid TOML: write key = value",
		"openflow.table = 01":                    "bad number: cannot have leading zeroes",
		"openflow.cookie = 0xffffffff__ffffffff": "bad number: underscores must be surrounded by digits",
		"openflow.cookie = -9223372036854775809": "cookie -9223372036854775809: want a whole number",
		"defaults.stretch = 1e999":               "the number is too large",
		"[api]\n# a\x01\n":                       "c:2: not valid TOML: TOML files cannot contain control characters",
		"snooping.ranges = [\n\x01]":             "c:2: not valid TOML: TOML files cannot contain control characters",
		"snooping.ranges = [\n-\n]":              "c:2: not valid TOML: expected a digit",
	} {
		t.Run(want, func(t *testing.T) {
			_, err := Parse("c", []byte(text))
			wantProblems(t, err, want)
		})
	}
}

// The TOML package repeats the value in many of its messages.
func TestSyntaxErrorsRepeatNoValue(t *testing.T) {
	for _, value := range []string{"hunter", "07777", "7777_", "7777e", "7777.", "7777-1", "7777e999", `"hunter\u12"`, `"hunter\x"`} {
		_, err := Parse("c", []byte("api = {token = "+value+"}"))
		wantProblems(t, err, "not valid TOML")
		if strings.Contains(err.Error(), "hunter") || strings.Contains(err.Error(), "7777") {
			t.Errorf("%s: %v", value, err)
		}
	}
}

// Allocation stands in for time, since it does not depend on the machine's load.
func TestHostileFilesCostLittle(t *testing.T) {
	const size = 1 << 20
	fill := func(unit string) string { return strings.Repeat(unit, size/len(unit)) }
	const deep = "the keys are too long, or nested too deeply"
	for name, c := range map[string]struct{ text, want string }{
		"lists":           {"a = " + fill("["), deep},
		"tables":          {"a = " + fill("{a="), deep},
		"dotted key":      {fill("a.") + "a = 1", deep},
		"dotted header":   {"[" + fill("a.") + "a]", deep},
		"long key":        {fill("a") + " = [" + strings.Repeat("{a=1},", 1000) + "]", deep},
		"unclosed lists":  {fill("a = [\n"), "not closed"},
		"unclosed quotes": {fill("a = \\\"\"\"\n"), "not valid TOML"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Parse("c", []byte(c.text))
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %.200v, want %q", name, err, c.want)
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 16*maxRescan {
			t.Errorf("%s: allocated %d MiB", name, allocated>>20)
		}
	}
}

func TestUnclosedTripleQuotesAreReportedWhereTheyOpen(t *testing.T) {
	for text, want := range map[string][]string{
		"[api]\ntoken_file = \"\"\"a\"\n[defaults]\nstretch = 0\n":                      {`c:2: "token_file": not valid TOML: the closing quote is missing`, "c:4: [defaults]: stretch 0"},
		"[snooping]\nranges = [\n'239.0.0.0/8',\n'''ff05::/16',\n]\nrobustness = 0\n\n": {"c:4: \"ranges\": not valid TOML: the closing quote is missing", "c:6: [snooping]: robustness 0"},
	} {
		_, err := Parse("c", []byte(text))
		wantProblems(t, err, want...)
	}
}

// The keys below a header must not be blamed for standing in the table before it.
func TestSyntaxErrorHidesNoHeader(t *testing.T) {
	for text, want := range map[string][]string{
		"[api]\ntoken = {'a'\n[defaults]\nstretch = 0\n":         {`c:2: "token": not valid TOML`, "c:4: [defaults]: stretch 0"},
		"api = {token = 'a',\n\n[defaults]\nstretch = 0\n":       {`c:1: "api": not valid TOML: the value is not closed before line 3`, "c:4: [defaults]: stretch 0"},
		"[api]\n\u3000[defaults]\nstretch = 2\nmax_fanout = 2\n": {"c:2: not valid TOML"},
	} {
		t.Run(want[0], func(t *testing.T) {
			_, err := Parse("c", []byte(text))
			wantProblems(t, err, want...)
		})
	}
}

func TestRepeatedTablesShareNothing(t *testing.T) {
	const ports = 100
	var receivers strings.Builder
	for port := range ports {
		fmt.Fprintf(&receivers, "'s2:%d', 's2:%[1]d', ", port+1)
	}
	group := "[[group]]\naddress = '239.1.1.%d'\nsource = 's1:1'\nreceivers = [" + receivers.String() + "]\n"
	cfg, err := Parse("c", []byte(fmt.Sprintf(group, 1)+"open = true\nmax_fanout = 3\n"+fmt.Sprintf(group, 2)))
	if err != nil {
		t.Fatal(err)
	}
	for i, g := range cfg.Groups {
		if first := i == 0; len(g.Receivers) != ports || len(g.Sources) != 1 || g.Open != first || (g.MaxFanout == 3) != first {
			t.Errorf("group %d has %d sources, %d receivers, open %v and max_fanout %d", i+1, len(g.Sources), len(g.Receivers), g.Open, g.MaxFanout)
		}
	}
}
