package graphfile

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

var (
	// Thousands set apart by the one mark, decimals by the other.
	groupedByComma = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(,\d{2})*(,\d{3})+(\.\d*)?$`)
	groupedByPoint = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$`)
	groupedBySpace = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([ '’\x{a0}\x{202f}\x{2009}]\d{3})+([.,]\d*)?$`)

	dropSpaces = strings.NewReplacer(" ", "", "'", "", "’", "", "\u00a0", "", "\u202f", "", "\u2009", "")
)

// isAmbiguousNumber says whether s is like 1,234 or 1.234, whose value depends on the decimal mark.
func isAmbiguousNumber(s string) bool {
	at := len(s) - 4
	return at >= 1 && at <= 3 && (s[at] == ',' || s[at] == '.') && s[0] != '0' && isDigits(s[:at]) && isDigits(s[at+1:])
}

func isDigits(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r < '0' || r > '9' })
}

// decimalMark returns the decimal mark that s proves its writer to use, or 0.
func decimalMark(s string) byte {
	at := strings.LastIndexAny(s, ".,")
	if at < 0 || isAmbiguousNumber(s) {
		return 0
	}
	if strings.IndexByte(s, s[at]) < at { // repeated, so it groups thousands
		return '.' + ',' - s[at]
	}
	return s[at]
}

// parseNumber reads a number as people write it. The file's decimal mark, if
// known, settles 1,234 and 1.234; else both are a little over one. NaN and
// infinities are numbers here, so that they are refused as costs by name.
func parseNumber(s string, fileMark byte) (float64, bool) {
	s = strings.Replace(strings.TrimSpace(s), "−", "-", 1)
	if s == "" || len(s) > 400 || strings.ContainsAny(s, "xX_") {
		return 0, false
	}
	if isAmbiguousNumber(s) && fileMark != 0 && s[len(s)-4] != fileMark {
		s = s[:len(s)-4] + s[len(s)-3:]
	}
	v, err := strconv.ParseFloat(s, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return v, true
	}
	switch {
	case isAmbiguousNumber(s):
	case groupedByComma.MatchString(s):
		s = strings.ReplaceAll(s, ",", "")
	case groupedByPoint.MatchString(s):
		s = strings.ReplaceAll(s, ".", "")
	case groupedBySpace.MatchString(s):
		s = dropSpaces.Replace(s)
	}
	v, err = strconv.ParseFloat(strings.Replace(s, ",", ".", 1), 64)
	return v, err == nil
}

func isNumber(s string) bool {
	_, ok := parseNumber(s, 0)
	return ok
}
