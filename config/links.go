package config

// IsHostPort reports whether the table is about the host's port From, and not about a link between switches.
func (l Link) IsHostPort() bool { return l.To == LinkEnd{} }

func (l *Link) fields() []field {
	weight := number("weight", &l.Weight, 1e-6, 1e12)
	return []field{
		parsed("from", &l.From, parseLinkEnd, func(e LinkEnd) error {
			if e.Port == localPort && l.IsHostPort() {
				e.Port = 0
			}
			return e.check()
		}).required(wantLinkEnd),
		unlessZero(parsed("to", &l.To, parseFarEnd, LinkEnd.check), &l.To),
		unlessZero(weight, &l.Weight),
		rate("capacity", &l.Capacity),
		boolean("both", &l.Both),
		boolean("drain", &l.Drain),
	}
}

const wantLinkEnd = `a switch like "s1", or one of its ports like "s1:2"`

// parseFarEnd refuses an empty string, which would pass for an absent key.
func parseFarEnd(s string) (LinkEnd, error) {
	if s == "" {
		return LinkEnd{}, checkSwitchName(s)
	}
	return parseLinkEnd(s)
}

// unlessZero makes a key optional whose zero value cannot be written.
func unlessZero[T comparable](f field, p *T) field {
	check := f.check
	f.check = func() error {
		var unset T
		if *p == unset {
			return nil
		}
		return check()
	}
	return f
}

// linkSetting is a key of one direction of a link, or of a host's port, which only one table may set.
type linkSetting struct {
	from, to LinkEnd
	key      string
}

func (v *validator) links(known aliases) {
	setBy, checkFields := make(map[linkSetting]place, len(v.config.Links)), fieldChecker(v, (*Link).fields)
	for i := range v.config.Links {
		p, l := place{table: "link", index: i}, &v.config.Links[i]
		checkFields(p, l)
		// A table may stay in the file with drain = false.
		drainKey := l.Drain || v.node(p.at("drain")) != nil
		if !l.IsHostPort() && l.Weight == 0 && l.Capacity == 0 && !drainKey && v.unreported(p, "weight", "capacity") {
			v.problem(p, `it sets nothing; want a weight above 0, a capacity like "10Mb/s", or drain = true`)
		}
		if !v.unreported(p, "from", "to") {
			continue
		}
		from, to := LinkEnd{known.resolve(l.From.Switch), l.From.Port}, LinkEnd{known.resolve(l.To.Switch), l.To.Port}
		switch {
		case l.IsHostPort() && drainKey && l.Weight == 0 && l.Capacity == 0:
			if l.From.Port == 0 || l.From.Port == localPort {
				v.problem(p, "to is missing; name the switch at the link's other end, or the link's port like %q. To drain a switch, use [[switch]]", l.From.Switch+":2")
			}
		case l.IsHostPort():
			v.hostPort(p, l, linkSetting{from: from, key: "capacity"}, setBy)
		case from.Switch == to.Switch:
			v.problem(p.at("to"), "from %q and to %q are the same switch; a link joins two", l.From, l.To)
		default:
			if l.Weight != 0 {
				v.setOnce(p, l, linkSetting{from, to, "weight"}, setBy)
			}
			if l.Capacity != 0 {
				v.setOnce(p, l, linkSetting{from, to, "capacity"}, setBy)
			}
		}
	}
}

func (v *validator) setOnce(p place, l *Link, s linkSetting, setBy map[linkSetting]place) {
	directions := []linkSetting{s, {s.to, s.from, s.key}}
	if !l.Both {
		directions = directions[:1]
	}
	for _, d := range directions {
		if first, taken := setBy[d]; taken {
			v.problem(p, "%s already gives a %s to the same direction between %q and %q", v.other(first), s.key, l.From, l.To)
			return
		}
		setBy[d] = p
	}
}

func (v *validator) hostPort(p place, l *Link, s linkSetting, setBy map[linkSetting]place) {
	first, taken := setBy[s]
	switch {
	case l.Weight != 0 || l.Capacity == 0 && v.unreported(p, "capacity"):
		v.problem(p, "to is missing; want %s. Without it, a table is for a host's port, and sets only a capacity", wantLinkEnd)
	case l.From.Port == 0:
		v.problem(p, "to is missing; name the switch at the link's other end, or for a host's port write from like %q", l.From.Switch+":1")
	case l.Both:
		v.problem(p.at("both"), "both needs to; a host's port has its capacity in both directions anyway, so remove both, or name the switch at the link's other end")
	case taken:
		v.problem(p, "%s already gives a capacity to the port %q", v.other(first), l.From)
	default:
		setBy[s] = p
	}
}
