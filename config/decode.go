package config

import (
	"bytes"
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
)

// decoded is what the TOML package made of some statements.
type decoded struct {
	values map[string]any
	keys   []toml.Key // in the text's order: one for a header, and one for each markKey
}

// decode parses statements that follow one another.
func decode(text []byte, statements ...statement) (decoded, *syntaxError) {
	start, last := statements[0].start, statements[len(statements)-1]
	source := bytes.Clone(text[start:last.end])
	for _, s := range statements {
		for _, m := range s.marks {
			if m.kind == markBare {
				respell(source[int(m.start)-start : int(m.end)-start])
			}
		}
	}
	// Decoding into an interface hands over the parser's own maps, with no copy.
	var values any
	meta, err := toml.NewDecoder(bytes.NewReader(source)).Decode(&values)
	if err != nil || last.tooDeep {
		return decoded{}, newSyntaxError(err, start, last)
	}
	table, _ := values.(map[string]any)
	return decoded{table, meta.Keys()}, nil
}

var (
	wrongCase = regexp.MustCompile(`^(?:[Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee]|0X[0-9a-fA-F_]+)$`)
	integer   = regexp.MustCompile(`^(?:[+-]?[1-9](?:_?[0-9])*|0x[0-9a-fA-F](?:_?[0-9a-fA-F])*|0o[0-7](?:_?[0-7])*|0b[01](?:_?[01])*)$`)
)

// respell overwrites a bare value that mcastd takes and TOML does not, keeping
// its length. True and 0XA can mean only one thing. An integer beyond 63 bits,
// such as a dpid, becomes 0: its node keeps the digits as they were written.
func respell(value []byte) {
	if bytes.ContainsAny(value, "TRUEFALSX") && wrongCase.Match(value) {
		copy(value, bytes.ToLower(value))
	}
	if len(value) < len("0x8000000000000000") {
		return
	}
	if _, err := strconv.ParseInt(string(value), 0, 64); errors.Is(err, strconv.ErrRange) && integer.Match(value) {
		copy(value, "0"+strings.Repeat(" ", len(value)-1))
	}
}

// lookUp returns the value at a dotted key, or nil.
func lookUp(value any, key toml.Key) any {
	for _, name := range key {
		table, _ := value.(map[string]any)
		value = table[name]
	}
	return value
}

// scalar makes a node of a single value and the text that it was decoded from.
func scalar(value any, written []byte, line int) *node {
	n := &node{kind: kindOther, line: line}
	switch value := value.(type) {
	case string:
		// A copy, so that a Config does not keep the file's text alive.
		n.kind, n.text = kindString, strings.Clone(strings.TrimSpace(value))
		return n
	case int64:
		n.kind = kindInteger
	case float64:
		n.kind = kindFloat
	}
	n.text = string(written)
	return n
}
