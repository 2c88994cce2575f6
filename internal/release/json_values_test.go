package release

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
	"testing"
)

// jsonPath is a place in a document, as jq writes it: ".groups[0].name".
type jsonPath string

type jsonKind string

const (
	jsonObject  jsonKind = "an object"
	jsonArray   jsonKind = "an array"
	jsonString  jsonKind = "a string"
	jsonNumber  jsonKind = "a number"
	jsonBoolean jsonKind = "a boolean"
	jsonNull    jsonKind = "null"
)

// walkJSON visits a value and all that it holds.
func walkJSON(t *testing.T, path jsonPath, value json.RawMessage, visit func(path jsonPath, kind jsonKind, text string)) {
	value = bytes.TrimSpace(value)
	if !json.Valid(value) {
		t.Fatalf("not JSON: %q", value)
	}
	kind := jsonNumber
	switch value[0] {
	case '{':
		kind = jsonObject
		var fields map[string]json.RawMessage
		must(t, json.Unmarshal(value, &fields))
		for name, field := range fields {
			walkJSON(t, path+"."+jsonPath(name), field, visit)
		}
	case '[':
		kind = jsonArray
		var items []json.RawMessage
		must(t, json.Unmarshal(value, &items))
		for i, item := range items {
			walkJSON(t, jsonPath(fmt.Sprintf("%s[%d]", path, i)), item, visit)
		}
	case '"':
		kind = jsonString
	case 't', 'f':
		kind = jsonBoolean
	case 'n':
		kind = jsonNull
	}
	visit(path, kind, string(value))
}

var arrayIndex = regexp.MustCompile(`\[\d+\]`)

// addShape adds the fields of a document, without their values.
func (f features) addShape(t *testing.T, origin string, document []byte) {
	walkJSON(t, "", document, func(path jsonPath, kind jsonKind, _ string) {
		if kind != jsonNull {
			f.add("%s gives %s at %q", origin, kind, arrayIndex.ReplaceAllString(string(path), "[]"))
		}
	})
}
