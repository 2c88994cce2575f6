package api

import (
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/go-cmp/cmp"
	"github.com/oasdiff/yaml"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/written"
)

var update = flag.Bool("update", false, "write openapi.json anew")

// bodies are the types that the document's routes refer to. Their schemas are made from them, so that no field can be missing.
var bodies = []reflect.Type{
	reflect.TypeFor[controller.Status](), reflect.TypeFor[controller.Topology](), reflect.TypeFor[controller.Plan](), reflect.TypeFor[controller.Losses](),
	reflect.TypeFor[revision](), reflect.TypeFor[GroupList](), reflect.TypeFor[eventList](), reflect.TypeFor[Gap](), reflect.TypeFor[countList](),
	reflect.TypeFor[Answer](), reflect.TypeFor[PlanRequest](), reflect.TypeFor[ForgetRequest](), reflect.TypeFor[errorBody](),
	reflect.TypeFor[BatchRequest](), reflect.TypeFor[WriteAnswer](), reflect.TypeFor[DeclarationList](), reflect.TypeFor[DrainList](),
}

func TestDocumentIsUpToDate(t *testing.T) {
	routes, err := os.ReadFile("openapi.in.yaml")
	if err == nil {
		routes, err = yaml.YAMLToJSON(routes)
	}
	var document openapi3.T
	if err := errors.Join(err, json.Unmarshal(routes, &document)); err != nil {
		t.Fatal(err)
	}
	s := schemas{named: document.Components.Schemas, types: map[string]reflect.Type{}}
	for _, body := range bodies {
		s.of(body)
	}
	text, err := json.MarshalIndent(&document, "", " ")
	if err := errors.Join(err, s.err); err != nil {
		t.Fatal(err)
	}
	if text = append(text, '\n'); *update {
		if err := os.WriteFile("openapi.json", text, 0o644); err != nil {
			t.Fatal(err)
		}
	} else if !bytes.Equal(text, openAPIDocument) {
		t.Error("openapi.json is out of date: run go generate ./internal/api")
	}
}

func TestDocumentHasEveryRoute(t *testing.T) {
	document, err := openapi3.NewLoader().LoadFromData(openAPIDocument)
	if err == nil {
		err = document.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	var described []string
	for path, item := range document.Paths.Map() {
		for method := range item.Operations() {
			described = append(described, method+" "+path)
		}
	}
	served := slices.AppendSeq([]string{streamRoute, "GET " + documentPath, "GET /healthz"}, maps.Keys(newServer(nil, Options{}, true).routes()))
	if diff := cmp.Diff(slices.Sorted(slices.Values(served)), slices.Sorted(slices.Values(described))); diff != "" {
		t.Errorf("routes (-served +described):\n%s", diff)
	}

	// The validator lists the keys that it knows.
	_, err = config.Default().GroupReader().Read("video", []byte(`{"zzzzzzzzzzzz": 1}`))
	_, known, _ := strings.Cut(strings.Split(err.Error(), "\n")[0], "the keys are ")
	keys := slices.Sorted(maps.Keys(document.Components.Schemas["GroupKeys"].Value.Properties))
	if diff := cmp.Diff(slices.Sorted(strings.SplitSeq(known, ", ")), keys); diff != "" {
		t.Errorf("a group's keys (-known +described):\n%s", diff)
	}
}

// schemas describes types as encoding/json writes them. openapi3gen cannot tell which fields are always there, or may be null.
type schemas struct {
	named openapi3.Schemas
	types map[string]reflect.Type
	err   error
}

func component(name string) *openapi3.SchemaRef {
	return openapi3.NewSchemaRef("#/components/schemas/"+name, nil)
}

func (s *schemas) of(t reflect.Type) *openapi3.SchemaRef {
	switch t {
	case reflect.TypeFor[json.RawMessage]():
		return component("GroupKeys")
	case reflect.TypeFor[time.Time]():
		return openapi3.NewDateTimeSchema().NewRef()
	case reflect.TypeFor[[]byte]():
		return openapi3.NewBytesSchema().WithNullable().NewRef()
	case reflect.TypeFor[controller.SwitchList](), reflect.TypeFor[controller.GroupNames]():
		return s.of(reflect.TypeFor[[]string]())
	case reflect.TypeFor[written.Change]():
		return s.object("WriteChange", t)
	case reflect.TypeFor[written.Op]():
		return enum(written.PutGroup, written.DeleteGroup, written.AddReceiver, written.RemoveReceiver, written.Drain, written.Undrain)
	case reflect.TypeFor[written.Outcome]():
		return enum(written.Created, written.Updated, written.Removed, written.Unchanged)
	case reflect.TypeFor[controller.State]():
		return enum(controller.Pending, controller.Installed, controller.Degraded)
	}
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return s.of(t.Elem())
	case t.Implements(reflect.TypeFor[json.Marshaler]()):
	case kind == reflect.String, t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return openapi3.NewStringSchema().NewRef()
	case kind == reflect.Bool:
		return openapi3.NewBoolSchema().NewRef()
	case kind >= reflect.Int && kind <= reflect.Uint64:
		return openapi3.NewInt64Schema().NewRef()
	case kind == reflect.Float64:
		return openapi3.NewFloat64Schema().NewRef()
	case kind == reflect.Slice:
		list := openapi3.NewArraySchema().WithNullable()
		list.Items = s.of(t.Elem())
		return list.NewRef()
	case kind == reflect.Struct:
		return s.object(strings.ToUpper(t.Name()[:1])+t.Name()[1:], t)
	}
	s.err = fmt.Errorf("the type %v has no schema", t)
	return openapi3.NewSchema().NewRef()
}

func enum[T ~string](values ...T) *openapi3.SchemaRef {
	schema := openapi3.NewStringSchema()
	for _, value := range values {
		schema.Enum = append(schema.Enum, string(value))
	}
	return schema.NewRef()
}

func (s *schemas) object(name string, t reflect.Type) *openapi3.SchemaRef {
	if known := s.types[name]; known != nil {
		if known != t {
			s.err = fmt.Errorf("the types %v and %v have one name", known, t)
		}
		return component(name)
	}
	object := openapi3.NewObjectSchema()
	s.types[name], s.named[name] = t, object.NewRef()
	for _, field := range reflect.VisibleFields(t) {
		key, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if key == "" || key == "-" {
			continue
		}
		object.Properties[key] = s.of(field.Type)
		switch always := !strings.Contains(options, "omit"); {
		case always && field.Type.Kind() == reflect.Pointer:
			object.Properties[key] = (&openapi3.Schema{Nullable: true, AllOf: openapi3.SchemaRefs{object.Properties[key]}}).NewRef()
		case always && t != reflect.TypeFor[PlanRequest]():
			object.Required = append(object.Required, key)
		}
	}
	return component(name)
}
