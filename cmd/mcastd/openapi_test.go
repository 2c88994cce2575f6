package main

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/mcastd/mcastd/internal/api"
)

const (
	deskToken = "0123456789abcdef"
	// writesOn continues the [api] table of a desk's header.
	writesOn = "write = true\ntoken = \"" + deskToken + "\"\n"
)

// checkedDesk holds every request and answer against the document that its daemon serves.
type checkedDesk struct {
	*operatorDesk
	router routers.Router
	// unused has the operations that have not succeeded yet.
	unused map[string]bool
}

func startCheckedDesk(t *testing.T, text string) *checkedDesk {
	t.Helper()
	t.Setenv("MCASTD_TOKEN", deskToken)
	d := &checkedDesk{operatorDesk: newOperatorDesk(t), unused: map[string]bool{}}
	d.header += writesOn
	d.client, _ = api.NewClient(d.api, deskToken)
	d.save(d.path, text)
	d.start("--config", d.path)
	t.Cleanup(http.DefaultClient.CloseIdleConnections)

	_, _, body := d.roundTrip(d.newRequest("GET /api/v1/openapi.json", "", "Authorization: none"))
	document, err := openapi3.NewLoader().LoadFromData(body)
	d.must(err)
	// Clients must expect new fields, but this daemon has to describe all of its own.
	for _, schema := range document.Components.Schemas {
		schema.Value.WithoutAdditionalProperties()
	}
	for _, item := range document.Paths.Map() {
		for _, operation := range item.Operations() {
			d.unused[operation.OperationID] = true
		}
	}
	d.router, err = legacy.NewRouter(document)
	d.must(err)
	return d
}

func (d *checkedDesk) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d *checkedDesk) newRequest(line, body string, headers ...string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(d.t.Context(), method, "http://"+d.api+path, strings.NewReader(body))
	d.must(err)
	for _, header := range append([]string{"Authorization: Bearer " + deskToken, "Content-Type: application/json"}, headers...) {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	return request
}

func (d *checkedDesk) roundTrip(request *http.Request) (status int, _ http.Header, body []byte) {
	d.t.Helper()
	response, err := http.DefaultClient.Do(request)
	d.must(err)
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	d.must(err)
	return response.StatusCode, response.Header, body
}

// reply is an answer whose status was the expected one.
type reply struct {
	t    *testing.T
	etag string
	body []byte
}

// request checks the request too, unless it is meant to be refused.
func (d *checkedDesk) request(line, body string, status int, headers ...string) reply {
	d.t.Helper()
	request := d.newRequest(line, body, headers...)
	route, parameters, err := d.router.FindRoute(request)
	d.must(err)
	options := &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: true}
	input := &openapi3filter.RequestValidationInput{Request: request, PathParams: parameters, Route: route, Options: options}
	if status < http.StatusBadRequest {
		d.must(openapi3filter.ValidateRequest(d.t.Context(), input))
		delete(d.unused, route.Operation.OperationID)
	}
	got, header, answer := d.roundTrip(d.newRequest(line, body, headers...))
	if got != status {
		d.t.Fatalf("%s: %d %s, want %d", line, got, answer, status)
	}
	if err := openapi3filter.ValidateResponse(d.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: status, Header: header, Body: io.NopCloser(bytes.NewReader(answer)), Options: options,
	}); err != nil {
		d.t.Errorf("%s: %.2000v", line, err)
	}
	return reply{d.t, header.Get("ETag"), answer}
}

func (r reply) has(wanted ...string) reply {
	r.t.Helper()
	for _, want := range wanted {
		if !strings.Contains(strings.ReplaceAll(string(r.body), `\"`, `"`), want) {
			r.t.Errorf("the answer lacks %q: %s", want, r.body)
		}
	}
	return r
}

func decoded[T any](r reply) (value T) {
	r.t.Helper()
	if err := json.Unmarshal(r.body, &value); err != nil {
		r.t.Fatal(err)
	}
	return value
}

func TestEveryRouteAnswersAsDescribed(t *testing.T) {
	d := startCheckedDesk(t, operatorConfig)
	d.plugIn()
	d.join("s8", "239.2.2.2")
	d.send("239.2.2.2")
	d.request("PUT /api/v1/groups/lecture?wait=true", lecture, 201)
	d.request("PUT /api/v1/groups/wide?wait=100ms", `{"address": "239.4.4.4", "source": "s1:1", "receivers": ["s2:1", "s9:1"], "rate": "900G"}`, 202)
	for _, drain := range []string{"s4", "s1/s3"} {
		d.request("PUT /api/v1/drains/"+drain, "", 201)
	}
	d.links[9].SetCarrier(false)
	d.await("topology", "LOST")
	for _, route := range []string{
		"status", "topology", "revision", "groups", "groups?summary=true", "groups/lecture", "group?group=239.2.2.2", "declarations", "declarations/wide", "drains",
		"events", "events?after=3", "counts?group=video", "why?group=video&receiver=s3:1&interval=100ms", "why?group=wide&receiver=s2:1&interval=100ms", "openapi.json",
	} {
		d.request("GET /api/v1/"+route, "", 200)
	}
	d.request("GET /api/v1/groups/absent", "", 404)
	d.request("GET /metrics", "", 200)
	d.request("GET /healthz", "", 200)
	d.request("POST /api/v1/plan", `{"config": "", "without": ["s1:2"]}`, 200)
	d.request("POST /api/v1/forget", `{"all": true}`, 200)
	d.request("POST /api/v1/batch", `{"changes": [{"op": "put_group", "group": "lecture", "keys": `+lecture+`}, {"op": "delete_group", "group": "wide"}]}`, 200)
	d.request("PUT /api/v1/groups/lecture/receivers/s5:1", "", 200)
	for _, route := range []string{"groups/lecture/receivers/s5:1", "groups/lecture", "drains/s4", "drains/s1/s3"} {
		d.request("DELETE /api/v1/"+route, "", 200)
	}
	// A stream has no end to read up to.
	if delete(d.unused, "streamEvents"); len(d.unused) > 0 {
		t.Error("never requested:", d.unused)
	}
}
