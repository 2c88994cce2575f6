package release

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/types"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// jsonTypes holds the fields of every struct that has JSON tags, even those
// that only a rare state fills. A struct without a name goes by its position.
type jsonTypes map[jsonTypeName]features

type jsonTypeName string

func jsonTypesOf(m module) jsonTypes {
	found := jsonTypes{}
	for _, p := range m {
		for _, file := range p.Syntax {
			names := map[ast.Expr]string{}
			for node := range ast.Preorder(file) {
				switch node := node.(type) {
				case *ast.TypeSpec:
					names[node.Type] = node.Name.Name
				case *ast.StructType:
					if s, ok := p.TypesInfo.TypeOf(node).(*types.Struct); ok && hasJSONTags(s) {
						at, fields := p.Fset.Position(node.Pos()), features{}
						fields.addFields("", s, nil)
						name := cmp.Or(names[node], fmt.Sprintf("struct (%s:%d)", filepath.Base(at.Filename), at.Line))
						found[jsonTypeName(strings.TrimPrefix(p.PkgPath, modulePath+"/")+"."+name)] = fields
					}
				}
			}
		}
	}
	return found
}

// wantJSONTypesKept compares each type with its namesake. A private type may be
// renamed or moved, so one that has none is compared with the most similar.
func wantJSONTypesKept(t *testing.T, released, today jsonTypes) {
	if len(released) == 0 || len(today) == 0 {
		t.Fatalf("found %d JSON types in the release, and %d today", len(released), len(today))
	}
	for _, name := range slices.Sorted(maps.Keys(released)) {
		fields, heir := released[name], name
		if today[name] == nil || strings.Contains(string(name), ".struct (") {
			heir = slices.MinFunc(slices.Sorted(maps.Keys(today)), func(a, b jsonTypeName) int {
				return len(fields.missingFrom(today[a])) - len(fields.missingFrom(today[b]))
			})
		}
		for _, lost := range fields.missingFrom(today[heir]) {
			t.Errorf("no longer true of %s, compared with today's %s: %s", name, heir, lost)
		}
	}
	t.Logf("compared %d types", len(released))
}

func hasJSONTags(s *types.Struct) bool {
	for i := range s.NumFields() {
		if _, tagged := reflect.StructTag(s.Tag(i)).Lookup("json"); tagged {
			return true
		}
	}
	return false
}

// addFields follows the rules of encoding/json. The enclosing structs end a recursive type.
func (f features) addFields(path jsonPath, s *types.Struct, enclosing []*types.Struct) {
	if slices.Contains(enclosing, s) {
		return
	}
	enclosing = append(slices.Clip(enclosing), s)
	for i := range s.NumFields() {
		field, tag := s.Field(i), reflect.StructTag(s.Tag(i)).Get("json")
		name, rest, _ := strings.Cut(tag, ",")
		options := strings.Split(rest, ",")
		if embedded, ok := pointee(field.Type()).Underlying().(*types.Struct); ok && field.Embedded() && name == "" {
			f.addFields(path, embedded, enclosing)
			continue
		}
		if !field.Exported() || tag == "-" {
			continue
		}
		at, value := path+"."+jsonPath(cmp.Or(name, field.Name())), field.Type()
		if !slices.Contains(options, "omitempty") && !slices.Contains(options, "omitzero") {
			f.add("%s is never left out", at)
		}
		if slices.Contains(options, "string") {
			value = types.Typ[types.String]
		}
		f.addValue(at, value, enclosing)
	}
}

func (f features) addValue(path jsonPath, t types.Type, enclosing []*types.Struct) {
	t = pointee(t)
	is := func(kind jsonKind) { f.add("%s is %s", path, kind) }
	if text, _, _ := types.LookupFieldOrMethod(t, true, nil, "MarshalText"); text != nil {
		is(jsonString)
		return
	}
	switch t := t.Underlying().(type) {
	case *types.Struct:
		is(jsonObject)
		f.addFields(path, t, enclosing)
	case *types.Map:
		is(jsonObject)
		f.addValue(path+".*", t.Elem(), enclosing)
	case *types.Array:
		is(jsonArray)
		f.addValue(path+"[]", t.Elem(), enclosing)
	case *types.Slice:
		if types.Identical(t.Elem(), types.Typ[types.Byte]) {
			is(jsonString) // in base64
			return
		}
		is(jsonArray)
		f.addValue(path+"[]", t.Elem(), enclosing)
	case *types.Basic:
		switch info := t.Info(); {
		case info&types.IsString != 0:
			is(jsonString)
		case info&types.IsBoolean != 0:
			is(jsonBoolean)
		default:
			is(jsonNumber)
			if info&types.IsInteger != 0 {
				f.add("%s has no fraction", path)
			}
		}
	default:
		f.add("%s is a field", path)
	}
}

func pointee(t types.Type) types.Type {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		return pointer.Elem()
	}
	return t
}
