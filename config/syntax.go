package config

import (
	"bytes"
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
)

// syntaxError is text that is not TOML.
type syntaxError struct {
	offset int // in the file
	cause  string
	// runaway is set for quotes that are never closed, and so took the rest of the file.
	runaway bool
}

// newSyntaxError places the TOML package's error for the text from start to the end of last.
func newSyntaxError(err error, start int, last statement) *syntaxError {
	refusal, _ := errors.AsType[toml.ParseError](err)
	offset := start + refusal.Position.Start + refusal.Position.Len - 1
	if strings.Contains(refusal.Message, "control characters") {
		offset++ // it points at the byte before
	}
	if last.tooDeep && (err == nil || offset >= last.end-1) {
		return &syntaxError{offset: last.end, cause: "the keys are too long, or nested too deeply"}
	}
	cause := reword(refusal.Message)
	if n := len(last.marks); cause == noClosingQuote && n > 0 {
		if m := last.marks[n-1]; m.kind == markString && int(m.end) == last.end && int(m.start) <= offset {
			return &syntaxError{offset: int(m.start), cause: cause, runaway: true}
		}
	}
	if last.unclosed && offset >= last.end-1 && cause != noClosingQuote {
		cause = "the closing bracket is missing"
	}
	return &syntaxError{offset: max(start, min(offset, last.end-1)), cause: cause}
}

const noClosingQuote = "the closing quote is missing"

// rewordings replace the TOML package's messages that are obscure, or that
// repeat a value, which may be a secret. The first that matches counts.
var rewordings = []struct {
	message *regexp.Regexp
	cause   string
}{
	{regexp.MustCompile(`^expected value but found '\\n'|^unexpected EOF; expected value`), "the value is missing"},
	{regexp.MustCompile(`^expected value but found "|^(?i:invalid) (float( value)?|datetime):|^not an? \w+ number`), "text goes in quotes"},
	{regexp.MustCompile(`^Invalid (?:integer|float) ".*": (.*)`), "bad number: $1"},
	{regexp.MustCompile(`is out of range for`), "the number is too large"},
	{regexp.MustCompile(`^(expected \w+ hexadecimal digits after '..')`), "$1"},
	{regexp.MustCompile(`^strings cannot contain newlines|^unexpected EOF; expected ['"]`), noClosingQuote},
	{regexp.MustCompile(`^expected a top-level item to end .* got (.*) instead`), "want the end of the line, not $1"},
	{regexp.MustCompile(`^expected '\.' or '=', but got (.*) instead`), "want key = value, not $1"},
	{regexp.MustCompile(`^unexpected EOF; expected key`), "write key = value"},
	{regexp.MustCompile(`^Key '(?:.*\.)?([\w-]{1,80})' (?:has already been|was already)`), `"$1" is already set in the same braces`},
	{regexp.MustCompile(`^Key '|is not a table$`), "a key is set twice in the same braces"},
}

func reword(message string) string {
	for _, r := range rewordings {
		if match := r.message.FindStringSubmatchIndex(message); match != nil {
			message = string(r.message.ExpandString(nil, r.cause, message, match))
			break
		}
	}
	return printable(strings.NewReplacer(`'\n'`, "the end of the line", `'\x00'`, "the end of the file").Replace(message))
}

var (
	// statementStart matches a line at which parsing can resume after an error.
	statementStart = regexp.MustCompile(`^[ \t]*(\[\[?[ \t]*[A-Za-z]|[\w.-]+[ \t]*=)`)
	assignment     = regexp.MustCompile(`^[ \t]*([\w-]+)[ \t]*[=:][ \t]*([^#]*)`)
	bareWord       = regexp.MustCompile(`^[\w./:-]+$`)
)

// resume reports a statement's syntax error, and returns the offset at which to go on.
func (d *document) resume(s statement, syntax *syntaxError) int {
	first, line := d.lineAt(s.start), d.lineAt(syntax.offset)
	var key, value []byte
	if m := assignment.FindSubmatch(d.lineText(first)); m != nil {
		key, value = m[1], bytes.TrimSpace(m[2])
	}

	next := line + 1
	closed := !s.unclosed && !s.tooDeep && !syntax.runaway
	if closed {
		next = d.lineAt(s.end-1) + 1 // the rest of its lines would pass for statements
	}
	cause := cmp.Or(syntaxHint(d.lineText(line), key, value), syntax.cause)
	switch {
	case line == first:
	case !closed && statementStart.Match(d.lineText(line)):
		next, line, cause = line, first, "the value is not closed before line "+strconv.Itoa(line)
	default:
		cause += ", in the value that starts on line " + strconv.Itoa(first)
	}
	// The line is not quoted, since it may hold a secret.
	if len(key) > 0 {
		d.addf(line, "%s: not valid TOML: %s", quote(string(key)), cause)
	} else {
		d.addf(line, "not valid TOML: %s", cause)
	}

	// Leave a mark, so that what could not be read is not also reported as missing.
	if name := foldKey(string(key)); name != "" && d.current.keys[name] == nil {
		d.current.keys[name] = &node{kind: kindInvalid, line: first}
	} else if bytes.HasPrefix(bytes.TrimSpace(d.lineText(first)), []byte("[")) { // also after a space that TOML refuses
		d.current = newTable(first)
	}
	for d.lineStart(next) < len(d.text) && !statementStart.Match(d.lineText(next)) {
		next++
	}
	return d.lineStart(next)
}

func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && r < 0xa0 {
			return '?'
		}
		return r
	}, s)
}

// syntaxHint names the usual slips better than the parser does.
func syntaxHint(line, key, value []byte) string {
	line, _, _ = bytes.Cut(line, []byte("#"))
	switch {
	case bytes.ContainsAny(line, "“”‘’„"):
		return `use straight quotes (")`
	case bytes.HasPrefix(line, []byte("```")):
		return "remove this Markdown fence"
	case len(value) == 0, value[0] == '[':
		return ""
	case !bytes.Contains(line, []byte("=")):
		return "write key = value"
	case slices.Contains([]string{"token", "password"}, foldKey(string(key))):
		return "want text in quotes"
	case bareWord.Match(value), isRate(string(value)):
		return "text goes in quotes: " + quote(string(value))
	case len(bytes.Trim(value, "0123456789,")) == 0:
		return "write numbers like 1.5 or 1000"
	}
	return ""
}
