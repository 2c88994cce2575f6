package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// field ties a key to its place in a Config. Reading and checking are separate
// steps, so that files and values built in Go answer to the same rules.
type field struct {
	key string
	// read stores a value from a file. A list calls it once an item.
	read func(*node) error
	// check judges what is stored. A nil check accepts everything.
	check func() error
	show  func() string // what is stored, for a message
	item  string        // what one item is called, if the key takes a list
	// missing says what to write, if the key is required.
	missing string
	secret  bool // never show the value
}

func (f field) required(what string) field {
	f.missing = what
	return f
}

// uint reads a whole number, bare or quoted.
func (n *node) uint() (uint64, bool) {
	text := strings.TrimPrefix(n.text, "+")
	switch n.kind {
	case kindFloat:
		text = strings.TrimSuffix(text, ".0")
	case kindString:
		if len(text) > 1 && text[0] == '0' && text[1] != 'x' && text[1] != 'X' {
			return 0, false // would be read as octal
		}
	case kindInteger:
	default:
		return 0, false
	}
	v, err := strconv.ParseUint(text, 0, 64)
	return v, err == nil
}

// parsed is a field whose text parse turns into a value.
func parsed[T any](key string, p *T, parse func(string) (T, error), check func(T) error) field {
	return field{
		key: key,
		read: func(n *node) error {
			if strings.ContainsRune(n.text, utf8.RuneError) {
				return errors.New("the text is in an unknown encoding; save the file as UTF-8")
			}
			v, err := parse(n.text)
			if n.kind == kindString {
				if err == nil {
					*p = v
				}
				return err
			}
			if err == nil && n.text != "" {
				err = check(v)
			}
			if err == nil || n.text == "" {
				return errors.New("want one value, as text in quotes")
			}
			return err // quotes alone would not mend it
		},
		check: func() error { return check(*p) },
		show:  func() string { return quote(fmt.Sprint(*p)) },
	}
}

func text(key string, p *string, check func(string) error) field {
	return parsed(key, p, func(s string) (string, error) { return s, nil }, check)
}

func secret(key string, p *string, check func(string) error) field {
	f := text(key, p, check)
	f.secret = true
	return f
}

func anyText(string) error { return nil }

// list is a field that takes a list, or one item alone. Repeats count once.
func list[T comparable](key, item string, p *[]T, parse func(string) (T, error), check func(T) error) field {
	var seen map[T]bool
	var v T
	f := parsed(key, &v, parse, check)
	readOne := f.read
	f.item = item
	f.read = func(n *node) error {
		if err := readOne(n); err != nil {
			return err
		}
		if err := check(v); err != nil {
			return err
		}
		if len(*p) == 0 {
			seen = nil // it was an earlier table's
		}
		// Searching beats a map for the short lists that most groups have.
		const short = 32
		if len(*p) <= short && slices.Contains(*p, v) || seen[v] {
			return nil
		}
		if *p = append(*p, v); len(*p) > short {
			if seen == nil {
				seen = map[T]bool{}
				for _, old := range *p {
					seen[old] = true
				}
			}
			seen[v] = true
		}
		return nil
	}
	f.check = func() error {
		for _, v = range *p { // v is what show shows
			if err := check(v); err != nil {
				return err
			}
		}
		return nil
	}
	return f
}

func boolean(key string, p *bool) field {
	return field{key: key, read: func(n *node) error {
		word := strings.ToLower(n.text)
		if word != "true" && word != "false" {
			return errors.New("want true or false")
		}
		*p = word == "true"
		return nil
	}}
}

// negated is a key that is true by default, stored so that the zero value means the same.
func negated(key string, p *bool) field {
	var value bool
	f := boolean(key, &value)
	return field{key: key, read: func(n *node) error {
		err := f.read(n)
		if err == nil {
			*p = !value
		}
		return err
	}}
}

func whole[T uint8 | uint16 | uint32 | uint64 | int](key string, p *T, least, most T) field {
	bad := func() error {
		if uint64(most) > math.MaxInt32 {
			return fmt.Errorf("want a whole number from %d to %#x", least, most)
		}
		return fmt.Errorf("want a whole number from %d to %d", least, most)
	}
	return field{
		key: key,
		read: func(n *node) error {
			v, ok := n.uint()
			if !ok || v < uint64(least) || v > uint64(most) {
				return bad()
			}
			*p = T(v)
			return nil
		},
		check: func() error {
			if *p < least || *p > most {
				return bad()
			}
			return nil
		},
		show: func() string { return fmt.Sprint(*p) },
	}
}

func fanout(p *int) field { return optional("max_fanout", p, 65535, "for no cap") }

// optional is a whole number that is 0 when unset. It refuses a written 0, which could mean none or any.
func optional[T uint16 | int](key string, p *T, most T, whenAbsent string) field {
	f := whole(key, p, 0, most)
	read := f.read
	f.read = func(n *node) error {
		if read(n) != nil || *p == 0 {
			return fmt.Errorf("want a whole number from 1 to %d; leave the key out %s", most, whenAbsent)
		}
		return nil
	}
	return f
}

func number(key string, p *float64, least, most float64) field {
	check := func(v float64) error {
		if v >= least && v <= most {
			return nil
		}
		return fmt.Errorf("want a number from %s to %.0f", strconv.FormatFloat(least, 'f', -1, 64), most)
	}
	return field{
		key: key,
		read: func(n *node) error {
			v, err := strconv.ParseFloat(strings.ReplaceAll(n.text, "_", ""), 64)
			if i, ok := n.uint(); ok {
				v = float64(i)
			} else if err != nil {
				v = math.NaN()
			}
			if err := check(v); err != nil {
				return err
			}
			*p = v
			return nil
		},
		check: func() error { return check(*p) },
		show:  func() string { return fmt.Sprint(*p) },
	}
}

// duration accepts multiples of step from least to most.
func duration(key string, p *time.Duration, least, most, step time.Duration) field {
	check := func(d time.Duration) error {
		switch {
		case d >= least && d <= most && d%step == 0:
			return nil
		case step == time.Second:
			return fmt.Errorf(`want whole seconds from "%ds" to "%ds"`, least/step, most/step)
		}
		if step == time.Millisecond {
			return fmt.Errorf("want whole milliseconds from %q to %q", least, most)
		}
		return fmt.Errorf("want a time from %q to %q", least, most)
	}
	f := parsed(key, p, nil, check)
	f.read = func(n *node) error {
		d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(n.text, " ", "")))
		if err != nil {
			return errors.New(`want a time with its unit, in quotes, like "500ms" or "2s"`)
		}
		if err := check(d); err != nil {
			return err
		}
		*p = d
		return nil
	}
	return f
}

func keywordName[T ~uint8](names []string, v T) string {
	if int(v) < len(names) {
		return names[v]
	}
	return strconv.Itoa(int(v))
}

func oneOf(names []string) error {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = strconv.Quote(name)
	}
	last := len(quoted) - 1
	return fmt.Errorf("want %s or %s", strings.Join(quoted[:last], ", "), quoted[last])
}

// keyword takes one of names, in any case, and stores its index.
func keyword[T ~uint8 | ~int](key string, p *T, names []string) field {
	return parsed(key, p, func(s string) (T, error) {
		i := slices.Index(names, strings.ToLower(s))
		if i < 0 {
			return 0, oneOf(names)
		}
		return T(i), nil
	}, func(v T) error {
		if v < 0 || int(v) >= len(names) {
			return oneOf(names)
		}
		return nil
	})
}

// address reports want for text that is no address.
func address(key string, p *netip.Addr, want error, check func(netip.Addr) error) field {
	return parsed(key, p, func(s string) (netip.Addr, error) {
		a, err := netip.ParseAddr(s)
		if err != nil {
			return a, want
		}
		return a.Unmap(), nil
	}, check)
}

func dpid(s *Switch) field {
	return field{key: "dpid", read: func(n *node) (err error) {
		s.DPID, err = readDPID(n)
		s.HasDPID = err == nil
		return err
	}}
}

// readDPID accepts what ParseDPID does, and any other digits that have one meaning.
func readDPID(n *node) (uint64, error) {
	if n.kind != kindString {
		if v, ok := n.uint(); ok && n.kind == kindInteger {
			return v, nil
		}
		return 0, errDPID
	}
	if v, err := ParseDPID(n.text); err == nil {
		return v, nil
	}
	hex, hexErr := strconv.ParseUint(n.text, 16, 64)
	dec, decErr := strconv.ParseUint(n.text, 10, 64)
	switch {
	case hexErr == nil && decErr == nil && hex != dec:
		return 0, fmt.Errorf(`ambiguous: it could be decimal or hexadecimal; write %d without quotes, or "%#x"`, dec, hex)
	case hexErr == nil:
		return hex, nil
	case decErr == nil:
		return dec, nil
	}
	return 0, errDPID
}
