package config

import (
	"fmt"
	"math"
	"strings"

	"github.com/mcastd/mcastd/internal/bitrate"
)

// ParseRate reads a rate such as "6Mb/s", "6 Mbps", "6M" or "1.5Gbit/s". It refuses
// one that is ambiguous, such as "6" or "6MB". The error does not repeat s.
func ParseRate(s string) (Rate, error) { return bitrate.Parse(s) }

func isRate(s string) bool {
	_, err := ParseRate(s)
	return err == nil
}

func (b *Bandwidth) fields() []field {
	return []field{rate("rate", &b.Rate), signed("priority", &b.Priority)}
}

func (b *Balance) fields() []field { return []field{negated("enabled", &b.Disabled)} }

// rate is 0 when unset. It refuses a written 0, which could mean nothing or no limit.
func rate(key string, p *Rate) field {
	f := parsed(key, p, func(s string) (Rate, error) {
		r, err := ParseRate(s)
		if err != nil && s != "" && s[0] == '0' && !strings.ContainsAny(s, "123456789") {
			err = fmt.Errorf("%w; leave the key out to set none", err)
		}
		return r, err
	}, func(r Rate) error {
		if r > bitrate.Max {
			return fmt.Errorf("want a rate of at most %v", bitrate.Max)
		}
		return nil
	})
	read := f.read
	f.read = func(n *node) error {
		if v, ok := n.uint(); ok && n.kind == kindInteger {
			n = &node{kind: kindString, text: fmt.Sprint(v)} // however TOML spells it, it lacks a unit
		}
		return read(n)
	}
	return f
}

// signed is a whole number that may be negative.
func signed(key string, p *int) field {
	const most = math.MaxInt32
	bad := fmt.Errorf("want a whole number from %d to %d", -most, most)
	return field{
		key: key,
		read: func(n *node) error {
			magnitude, negative := *n, false
			magnitude.text, negative = strings.CutPrefix(n.text, "-")
			v, ok := magnitude.uint()
			if !ok || v > most || strings.HasPrefix(n.text, "-+") {
				return bad
			}
			if *p = int(v); negative {
				*p = -*p
			}
			return nil
		},
		check: func() error {
			if *p < -most || *p > most {
				return bad
			}
			return nil
		},
		show: func() string { return fmt.Sprint(*p) },
	}
}
