package config

import (
	"net/netip"
	"strings"
	"testing"
)

const withAccess = `
[[access]]
name = "guests"
action = "deny"
applies_to = "join"
ports = ["s1:1", "s2-eth1", "s3", "0xa"]
vlans = [10, "20-29", "none"]
groups = ["239.1.0.0/16", "ff15::1"]
sources = "10.0.0.0/24"

[[access]]
action = "allow"
`

func TestAccessKeys(t *testing.T) {
	want, prefix := Default(), netip.MustParsePrefix
	want.Path = mustParse(t, "").Path
	want.Snooping.Access = []AccessRule{{
		Name: "guests", Action: Deny, AppliesTo: Join,
		Ports:  []Endpoint{{Switch: "s1", Port: 1}, {PortName: "s2-eth1"}, {PortName: "s3"}, {PortName: "000000000000000a"}},
		VLANs:  []VLANRange{{10, 10}, {20, 29}, {}},
		Groups: []netip.Prefix{prefix("239.1.0.0/16"), prefix("ff15::1/128")}, Sources: []netip.Prefix{prefix("10.0.0.0/24")},
	}, {Action: Allow}}
	wantConfig(t, mustParse(t, withAccess), want)
	wantConfig(t, mustParse(t, strings.NewReplacer(`"allow"`, `"Permit"`, `[10, "20-29", "none"]`, `["10", "20 - 29", "NONE", 10]`).Replace(withAccess)), want)
	wantProblems(t, want.Validate())
	want.Snooping.Access[0].Action, want.Snooping.Access[1].Ports = 0, []Endpoint{{Addr: netip.MustParseAddr("10.0.0.1")}}
	wantProblems(t, want.Validate(), `access "guests": action`, `access #2: port "10.0.0.1": any host can claim`)
}

func TestAccessMistakes(t *testing.T) {
	const deny = "[[access]]\naction = 'deny'\n"
	for text, want := range map[string]string{
		"[[access]]\nports = 's1:1'":                           `c:1: access #1: action is missing; want "allow" or "deny"`,
		"[[access]]\naction = 'drop'":                          `c:2: access #1: action "drop": want "allow" or "deny"`,
		"[[access]]\naction = ''":                              `want "allow" or "deny"`,
		"[access]\naction = 'deny'":                            "start each access with a line [[access]]",
		deny + "applies_to = 'listen'":                         `want "both", "join" or "send"`,
		deny + "port = 's1:1'":                                 `c:3: access #1: unknown key "port"; did you mean "ports"?`,
		deny + "vlan = 10":                                     `did you mean "vlans"?`,
		deny + "ports = []":                                    "c:3: access #1: ports is empty; leave the key out",
		deny + "ports = '10.0.0.1'":                            "any host can claim an address",
		deny + "ports = '10.0.0.0/24'":                         "use sources",
		deny + "ports = 's1:0'":                                "ports are numbered from 1",
		deny + "vlans = 0":                                     `vlan 0: want a VLAN from 1 to 4094`,
		deny + "vlans = [4095]":                                `vlan 4095: want a VLAN`,
		deny + "vlans = '20-10'":                               `want a VLAN`,
		deny + "vlans = '10,20'":                               `want a VLAN`,
		deny + "groups = '10.0.0.0/8'":                         "want a range of multicast addresses",
		deny + "groups = '224.0.0.251'":                        "only link-local groups",
		deny + "sources = '239.1.1.1'":                         "belongs in groups",
		deny + "sources = '10.0.0.1/24'":                       `did you mean "10.0.0.0/24"?`,
		deny + "sources = 'h1'":                                "want a sender's address",
		deny + "groups = '239.0.0.0/8'\nsources = 'fd00::/64'": `c:4: access #1: source "fd00::/64" can match nothing`,
		deny + "name = 'a'\n" + deny + "name = 'a'":            `c:6: access "a": the name is already used by access "a" on line 1`,
		strings.Repeat(deny, MaxAccessRules+1):                 "there are 1001 [[access]] tables, and the limit is 1000",
	} {
		_, err := Parse("c", []byte(text))
		wantProblems(t, err, want)
	}
}

func TestDigestOfAccess(t *testing.T) {
	digest := func(old, changed string) string {
		return mustParse(t, strings.Replace(withAccess, old, changed, 1)).Digest()
	}
	first, second, _ := strings.Cut(withAccess, "\n\n")
	seen := map[string]bool{digest("", ""): true, Default().Digest(): true, mustParse(t, second+first).Digest(): true}
	if len(seen) != 3 {
		t.Error("the digest ignores the rules, or their order")
	}
	if digest(`"s1:1", "s2-eth1"`, `"s2-eth1", "s1:1"`) != digest("guests", "visitors") {
		t.Error("the digest depends on a rule's name, or on the order within a list")
	}
	for _, c := range [][2]string{{"deny", "allow"}, {"join", "send"}, {"s1:1", "s1:2"}, {"29", "28"}, {"/16", "/17"}, {"/24", "/25"}} {
		if d := digest(c[0], c[1]); seen[d] {
			t.Errorf("the digest misses a change from %s to %s", c[0], c[1])
		}
	}
}
