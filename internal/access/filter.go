package access

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/config"
)

// Filter is the rules that match a Request in all but the stream's source. The zero Filter allows every source.
type Filter struct {
	rules []*Rule
	ipv4  bool
}

// Denies returns the rule that denies a source, or nil. An unknown source may be any, so it is denied if any is.
func (f Filter) Denies(source netip.Addr) *Rule {
	if !source.IsValid() {
		r, _ := f.firstReached(config.Deny)
		return r
	}
	for _, r := range f.rules {
		if !holds(r.Sources, source) {
			continue
		}
		if r.Action == config.Deny {
			return r
		}
		break
	}
	return nil
}

// DeniesAll returns the last of the rules that together deny every source, or nil if some source is allowed.
func (f Filter) DeniesAll() *Rule {
	_, last := f.firstReached(config.Allow)
	return last
}

// firstReached returns the first rule with an action that some source gets as far as.
// If the rules with the other action take every source before that, it returns the last of those instead.
func (f Filter) firstReached(action config.Action) (reached, lastOther *Rule) {
	everything := []netip.Prefix{netip.PrefixFrom(netip.IPv6Unspecified(), 0)}
	if f.ipv4 {
		everything[0] = netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	}
	var taken []netip.Prefix
	for _, r := range f.rules {
		sources := r.Sources
		if len(sources) == 0 {
			sources = everything
		}
		if r.Action != action {
			if taken = append(taken, sources...); covered(everything[0], taken) {
				return nil, r
			}
		} else if slices.ContainsFunc(sources, func(p netip.Prefix) bool { return p.Addr().Is4() == f.ipv4 && !covered(p, taken) }) {
			return r, nil
		}
	}
	return nil, nil
}

// covered reports whether every address of p is in one of the others.
func covered(p netip.Prefix, others []netip.Prefix) bool {
	var inside []netip.Prefix
	for _, o := range others {
		if !o.Overlaps(p) {
			continue
		}
		if o.Bits() <= p.Bits() {
			return true
		}
		inside = append(inside, o)
	}
	if len(inside) < 2 {
		return false
	}
	bytes := p.Addr().AsSlice()
	bytes[p.Bits()/8] |= 0x80 >> (p.Bits() % 8)
	upper, _ := netip.AddrFromSlice(bytes)
	return covered(netip.PrefixFrom(p.Addr(), p.Bits()+1), inside) && covered(netip.PrefixFrom(upper, p.Bits()+1), inside)
}
