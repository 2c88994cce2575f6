package access

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
)

// Useless warns of the rules that cannot do what they say, in any network.
func Useless(rules []config.AccessRule) (warnings []string) {
	for i := range rules {
		r := &rules[i]
		first := slices.IndexFunc(rules[:i], func(earlier config.AccessRule) bool { return hides(&earlier, r) })
		switch {
		case first >= 0 && rules[first].Action != r.Action:
			warnings = append(warnings, fmt.Sprintf("%s never applies, because %s matches all that it does; the first match decides, so move it up",
				r.Title(i), rules[first].Title(first)))
		case r.Action == config.Allow && !matchesAll(r) && !slices.ContainsFunc(rules[i+1:], func(later config.AccessRule) bool {
			return later.Action == config.Deny && (later.AppliesTo.Includes(r.AppliesTo) || r.AppliesTo.Includes(later.AppliesTo))
		}):
			warnings = append(warnings, fmt.Sprintf(`%s keeps nobody out, because what no rule matches is allowed; add a rule with action = "deny" after it`, r.Title(i)))
		}
	}
	return warnings
}

// matchesAll tells a last rule that only spells out the default.
func matchesAll(r *config.AccessRule) bool {
	return len(r.Ports)+len(r.VLANs)+len(r.Groups)+len(r.Sources) == 0
}

func hides(earlier, r *config.AccessRule) bool {
	inPrefix := func(wide, p netip.Prefix) bool { return wide.Bits() <= p.Bits() && wide.Overlaps(p) }
	return earlier.AppliesTo.Includes(r.AppliesTo) &&
		includes(earlier.Ports, r.Ports, func(a, b config.Endpoint) bool { return a == b || b.Switch != "" && a.PortName == b.Switch }) &&
		includes(earlier.VLANs, r.VLANs, func(wide, v config.VLANRange) bool { return wide.Contains(v.First) && wide.Contains(v.Last) }) &&
		includes(earlier.Groups, r.Groups, inPrefix) && includes(earlier.Sources, r.Sources, inPrefix)
}

// includes compares two lists of a key, each of which matches everything if it is empty.
func includes[T any](wide, narrow []T, contains func(wide, narrow T) bool) bool {
	return len(wide) == 0 || len(narrow) > 0 && !slices.ContainsFunc(narrow, func(n T) bool {
		return !slices.ContainsFunc(wide, func(w T) bool { return contains(w, n) })
	})
}
