package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"go.uber.org/goleak"

	"github.com/mcastd/mcastd/controller"
)

type header = map[string]string

// expect hands a request straight to the handler, so the host names in these tests are never dialled.
func expect(t *testing.T, h http.Handler, request, body string, headers header, status int, want string) string {
	t.Helper()
	method, target, _ := strings.Cut(request, " ")
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	r.Host = "127.0.0.1:8653"
	for name, value := range headers {
		if name == "Host" {
			r.Host = value
		}
		r.Header.Set(name, value)
	}
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	if w.Code != status || !strings.Contains(w.Body.String(), want) {
		t.Errorf("%s %v: got %d %.300q, want %d with %q", request, headers, w.Code, w.Body, status, want)
	}
	return w.Body.String()
}

func TestRoutes(t *testing.T) {
	f := newFake()
	f.events = []controller.Event{{ID: 1, Message: "old"}, {ID: 2, Message: "new"}}
	h := newServer(f, Options{Version: "1.2"}, true).handler()
	for _, c := range []struct {
		request string
		status  int
		want    string
	}{
		{"GET /api/v1/status", 200, `"role":"active"`},
		{"GET /api/v1/topology", 200, `"links":[{"from":"s1","from_port":2,"to":"s2","to_port":2,"weight":1}`},
		{"GET /api/v1/groups", 200, `{"groups":[{"name":"video","address":"239.1.1.1","state":"installed"`},
		{"GET /api/v1/groups?summary=true", 200, `"trees":null`},
		{"GET /api/v1/groups?summary=perhaps", 400, "true or false"},
		{"GET /api/v1/groups/239.1.1.1", 200, `"name":"video"`},
		{"GET /api/v1/group?group=Vidoe", 404, `did you mean \"video\"?`},
		{"GET /api/v1/group", 400, "?group="},
		{"GET /api/v1/events?after=1", 200, `{"events":[{"id":2,`},
		{"GET /api/v1/events?after=2", 200, `{"events":[]}`},
		{"GET /api/v1/events?after=-1", 400, "an event's id"},
		{"GET /api/v1/counts?group=video", 200, `"switch":"s3","packets":100`},
		{"GET /api/v1/why?group=video", 400, "receiver="},
		{"GET /api/v1/why?group=video&receiver=s3:1&interval=1h", 400, "10ms to 15s"},
		{"GET /api/v1/revision", 200, `"version":"1.2"`},
		{"PUT /api/v1/drains//s2", 400, "a part that is empty"},
		{"DELETE /api/v1/status", 405, ""},
		{"DELETE /api/v1/groups/video", 403, "writes are off"},
		{"POST /api/v1/status", 405, ""},
		{"GET /api/v2/status", 404, ""},
		{"GET /healthz", 200, "ok"},
		{"GET /", 200, "<title>mcastd</title>"},
		{"GET /cytoscape/LICENSE", 200, "Permission is hereby granted"},
	} {
		expect(t, h, c.request, "", nil, c.status, c.want)
	}

	empty := newServer(&fake{}, Options{}, true).handler()
	expect(t, empty, "GET /api/v1/topology", "", nil, 200, `{"switches":[],"links":[],"lost_switches":[],"lost_links":[]}`)
	expect(t, empty, "GET /api/v1/groups", "", nil, 200, `{"groups":[]}`)
}

func TestForeignHostsAndSites(t *testing.T) {
	h := newServer(newFake(), Options{}, true).handler()
	for _, host := range []string{"localhost", "LOCALHOST.:9", "127.0.0.1", "127.0.1.1:8653", "[::1]:8653", "[::1]"} {
		expect(t, h, "GET /api/v1/status", "", header{"Host": host}, 200, "role")
	}
	for _, host := range []string{"other.example", "localhost.other.example:8653", "127.0.0.1.other.example", "192.0.2.1:8653"} {
		for _, path := range []string{"/", "/healthz", "/metrics", "/api/v1/status"} {
			expect(t, h, "GET "+path, "", header{"Host": host}, 403, "use localhost")
		}
	}
	for _, foreign := range []header{{"Sec-Fetch-Site": "cross-site"}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "http://other.example"}, {"Origin": "null"}} {
		expect(t, h, "GET /api/v1/counts?group=video", "", foreign, 403, "other sites")
		foreign["Content-Type"] = "application/json"
		expect(t, h, "POST /api/v1/plan", "{}", foreign, 403, "other sites")
		expect(t, h, "POST /api/v1/forget", `{"all":true}`, foreign, 403, "other sites")
	}
	expect(t, h, "GET /api/v1/status", "", header{"Origin": "http://127.0.0.1:8653"}, 200, "role")
	expect(t, h, "GET /api/v1/status", "", header{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200, "role")
}

func TestForgetTakesOnlyAClearRequest(t *testing.T) {
	f := newFake()
	f.topology.LostSwitches = []controller.LostSwitch{{Name: "s9", Gone: true}}
	h, asJSON := newServer(f, Options{}, true).handler(), header{"Content-Type": "application/json"}
	const post, all = "POST /api/v1/forget", `{"all":true}`
	expect(t, h, "GET /api/v1/forget?all=true", "", nil, 405, "")
	expect(t, h, post, all, header{"Content-Type": "text/plain"}, 415, "application/json")
	expect(t, h, post, all, header{"Content-Type": "application/json", "Host": "other.example"}, 403, "use localhost")
	expect(t, h, post, all, header{"Content-Type": "application/json", "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403, "other sites")
	for _, body := range []string{"", "{}", `{"all":true,"names":["s9"]}`, `{"name":"s9"}`, `{"names":[` + strings.Repeat(`"s9",`, maxForgetNames) + `"s9"]}`} {
		expect(t, h, post, body, asJSON, 400, "names")
	}
	expect(t, h, post, all, asJSON, 200, `"name":"s9"`)
}

func TestToken(t *testing.T) {
	token := "first"
	h := newServer(newFake(), Options{Token: func() string { return token }}, false).handler()
	for _, request := range []string{"GET /api/v1/status", "GET /api/v1/groups/video", "GET /metrics", "POST /api/v1/plan", "POST /api/v1/forget"} {
		for _, wrong := range []string{"", "Bearer", "Bearer firs", "Bearer first1", "Basic first", "first"} {
			expect(t, h, request, "", header{"Authorization": wrong}, 401, "needs its token")
		}
	}
	expect(t, h, "GET /api/v1/status", "", header{"Authorization": "bearer first", "Host": "controller.example"}, 200, "role")
	expect(t, h, "GET /healthz", "", nil, 200, "ok")
	token = "second"
	expect(t, h, "GET /api/v1/status", "", header{"Authorization": "Bearer first"}, 401, "")
	token = ""
	expect(t, h, "GET /api/v1/status", "", header{"Authorization": "Bearer "}, 403, "has no token")
}

// wideListener is on loopback, but claims to be on every address.
type wideListener struct{ net.Listener }

func (wideListener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv6unspecified, Port: 8653} }

func TestServeNeedsTokenBeyondLoopback(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
	defer cancel()
	if err := Serve(ctx, wideListener{listener}, newFake(), Options{}); err == nil || !strings.Contains(err.Error(), "needs a token") {
		t.Errorf("Serve = %v", err)
	}
}

func TestServeStopsWithClientsConnected(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	address, stop := serve(t, "127.0.0.1:0", newFake(), Options{})
	for _, sent := range []string{"GET / HT", "GET /api/v1/why?group=video&receiver=s3:1&interval=15s HTTP/1.1\r\nHost: localhost\r\n\r\n"} {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if _, err := io.WriteString(conn, sent); err != nil {
			t.Fatal(err)
		}
	}
	client, _ := NewClient(address, "")
	if _, err := client.Status(t.Context()); err != nil {
		t.Fatal(err)
	}
	stop()
	if _, err := client.Status(t.Context()); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("after the stop: %v", err)
	}
}

func TestPlan(t *testing.T) {
	f := newFake()
	h := newServer(f, Options{}, true).handler()
	asJSON := header{"Content-Type": "application/json; charset=utf-8"}
	post := func(request PlanRequest, status int, want string) {
		t.Helper()
		body, _ := json.Marshal(request)
		expect(t, h, "POST /api/v1/plan", string(body), asJSON, status, want)
	}
	post(PlanRequest{Without: []string{"s1:2"}}, 200, `{"changes":[],"unchanged":1,"warnings":[]}`)
	post(PlanRequest{Config: []byte{}}, 200, "")
	post(PlanRequest{Config: []byte("# caf\xe9\n[defaults]\nstretch = 3\n")}, 200, "")
	if len(f.planned) != 3 || f.planned[0] != nil || f.planned[1] == nil || f.planned[2].Defaults.Stretch != 3 {
		t.Errorf("planned %v: want the running configuration, an empty one, and one with stretch 3", f.planned)
	}
	post(PlanRequest{Name: "new.toml", Config: []byte("\n[nonsense]")}, 422, "new.toml:2")
	post(PlanRequest{Without: []string{"s9:9"}}, 422, "s9:9")
	post(PlanRequest{Config: make([]byte, maxPlanBytes)}, 413, "24 MiB")
	expect(t, h, "POST /api/v1/plan", `{"whithout": []}`, asJSON, 400, "whithout")
	expect(t, h, "POST /api/v1/plan", "{}", header{"Content-Type": "text/plain"}, 415, "application/json")
}

func TestMetrics(t *testing.T) {
	metrics := NewMetrics()
	metrics.Timings().Solved(3 * time.Millisecond)
	metrics.Timings().Converged(2 * time.Second)
	scrape := func(f *fake) []string {
		f.status.Cluster, f.status.Config.Loaded, f.status.Counters.OpenFlowErrors = &controller.Cluster{}, time.Now(), 7
		f.status.Protection, f.status.Counters.Bypasses = bypassedFake().status.Protection, 3
		text := expect(t, newServer(f, Options{Metrics: metrics}, true).handler(), "GET /metrics", "", nil, 200, "")
		if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 {
			t.Errorf("against Prometheus's conventions: %v %v", problems, err)
		}
		return regexp.MustCompile(`(?m)^mcastd_.*`).FindAllString(text, -1)
	}
	// The linter compares every two series of a metric.
	fewLinks := largeFake()
	fewLinks.topology.Links = fewLinks.topology.Links[:20]
	small, large := scrape(newFake()), scrape(fewLinks)
	fixed := func(series []string) int {
		return len(slices.DeleteFunc(slices.Clone(series), func(s string) bool { return strings.HasPrefix(s, "mcastd_link_") }))
	}
	if fixed(small) != fixed(large) {
		t.Errorf("beside the links', %d series for one group, %d for 2,000", fixed(small), fixed(large))
	}
	text := strings.Join(large, "\n") + "\n"
	manual, err := os.ReadFile("../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		"mcastd_switches 200", `mcastd_groups{state="degraded"} 1`, `mcastd_groups{state="installed"} 1999`, "mcastd_openflow_errors_total 7",
		"mcastd_solve_duration_seconds_sum 0.003", "mcastd_convergence_duration_seconds_sum 2", "mcastd_active 1", "mcastd_cluster_etcd_reachable 0",
		"mcastd_protection_enabled 1", `mcastd_protection_links{state="protected"} 5`, `mcastd_protection_tree_links{state="protected"} 0`,
		`mcastd_protection_tree_links{state="bypassed"} 1`, "mcastd_bypasses_total 3",
	} {
		if !strings.Contains(text, want+"\n") {
			t.Errorf("no line %q", want)
		}
	}
	for _, match := range regexp.MustCompile(`(?m)^(mcastd_\w+?)(_bucket|_sum|_count)?[ {]`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(string(manual), "`"+match[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", match[1])
		}
	}
}

func TestClientAddress(t *testing.T) {
	for given, want := range map[string]string{
		"127.0.0.1:9000": "127.0.0.1:9000", " localhost ": "localhost:8653", ":9000": "127.0.0.1:9000", "9000": "127.0.0.1:9000",
		"0.0.0.0:9000": "127.0.0.1:9000", "[::]:9000": "[::1]:9000", "[::1]": "[::1]:8653", "http://127.0.0.1:9000/": "127.0.0.1:9000",
		"https://localhost/mcastd": "localhost", "": "", "a b": "", "ftp://localhost": "", "localhost:0": "", "localhost:70000": "", "localhost:x": "",
	} {
		got := ""
		if client, err := NewClient(given, ""); err == nil {
			got = client.Address()
		}
		if got != want {
			t.Errorf("%q gives %q, want %q", given, got, want)
		}
	}
}

func TestClientMeetsAnotherServer(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"404 Not Found":                  http.NotFound,
		"302 Found":                      func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/elsewhere", http.StatusFound) },
		"did not answer as mcastd's API": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") },
	} {
		other := httptest.NewServer(handler)
		client, _ := NewClient(other.URL, "")
		if _, err := client.Status(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		other.Close()
	}
}
