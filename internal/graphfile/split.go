package graphfile

import (
	"regexp"
	"strings"
	"unicode"
)

// separator is what parts the fields of an edge list.
type separator rune

// blanks stands for any run of white space.
const blanks separator = ' '

// separators are in order of preference, for when two fit equally well.
var separators = []separator{'\t', ';', ',', '|', blanks}

func (sep separator) matches(r rune) bool {
	return r == rune(sep) || sep == blanks && unicode.IsSpace(r)
}

var dictWeight = regexp.MustCompile(`['"](?:weight|cost)['"]\s*:\s*([^,}]+)`)

// split returns a line's fields, without quotes, a trailing comment or
// trailing empty fields. It reports whether every quote was closed properly.
// encoding/csv knows neither runs of blanks nor trailing comments.
func (sep separator) split(s string) (fields []string, ok bool) {
	fields, ok = make([]string, 0, 4), true
	padding := func(r rune) bool { return unicode.IsSpace(r) && (sep == blanks || r != rune(sep)) }
	for more := true; more && len(fields) <= maxColumns; {
		s = strings.TrimLeftFunc(s, padding)
		if isComment(s) && (sep == blanks || len(fields) >= 2) {
			break
		}
		if len(fields) == 2 && strings.HasPrefix(s, "{") && strings.Contains(s, "}") { // NetworkX's attributes
			if m := dictWeight.FindStringSubmatch(s); m != nil {
				fields = append(fields, strings.TrimSpace(m[1]))
			}
			break
		}
		quoted, isQuoted := "", strings.HasPrefix(s, `"`)
		if isQuoted {
			var closed bool
			quoted, s, closed = unquote(s)
			ok = ok && closed
		}
		field := s
		end := strings.IndexFunc(s, sep.matches)
		if more = end >= 0; more {
			field, s = s[:end], s[end:]
			if sep != blanks {
				s = s[1:]
			}
		}
		// A name may hold " #", as in "Rack #2"; the last field may not.
		if at := commentStart(field); at >= 0 && (len(fields) >= 2 || !more && isComment(field[at+1:]) && !isDigits(field[at+2:])) {
			field, more = field[:at], false
		}
		field = strings.TrimSpace(field)
		if isQuoted {
			ok = ok && field == ""
			field = strings.TrimSpace(quoted)
		}
		fields = append(fields, field)
	}
	for len(fields) > 0 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields, ok
}

// A spreadsheet's #N/A or #DIV/0! is a bad cost, not a comment after an edge without one.
var spreadsheetError = regexp.MustCompile(`^#(N/?A\b|NV\b|[A-Z/0]+[!?]|#+\s*$)`)

func isComment(s string) bool {
	return strings.HasPrefix(s, "#") && !spreadsheetError.MatchString(s) || strings.HasPrefix(s, "//")
}

func commentStart(field string) int {
	for i := 1; i < len(field); i++ {
		if (field[i-1] == ' ' || field[i-1] == '\t') && isComment(field[i:]) {
			return i - 1
		}
	}
	return -1
}

// unquote reads the quoted field at the start of s, in which "" is one quote.
func unquote(s string) (field, rest string, closed bool) {
	for i := 1; i < len(s); i++ {
		if s[i] != '"' {
			continue
		}
		if i+1 == len(s) || s[i+1] != '"' {
			return strings.ReplaceAll(s[1:i], `""`, `"`), s[i+1:], true
		}
		i++
	}
	return s[1:], "", false
}

// fit scores how much a line looks like an edge when split at sep.
func (sep separator) fit(s string) int {
	fields, ok := sep.split(s)
	for len(fields) > 0 && fields[0] == "" {
		fields = fields[1:]
	}
	switch {
	case !ok || len(fields) < 2:
		return 0
	case sep == blanks && !strings.Contains(s, `"`) && strings.ContainsAny(fields[0]+fields[1], ",;|"):
		if len(fields) == 3 && isNumber(fields[2]) {
			return 3
		}
		return 1
	case len(fields) == 2:
		return 4
	case isNumber(fields[2]):
		return 5
	}
	return 2
}

// chooseSeparator returns the separator under which most lines look like edges.
func chooseSeparator(lines []line) separator {
	best, bestScore := blanks, 0
	for _, sep := range separators {
		score := 0
		for _, l := range lines[:min(len(lines), sampleRows)] {
			score += sep.fit(l.text)
		}
		if score > bestScore {
			best, bestScore = sep, score
		}
	}
	return best
}
