package release

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

type route struct{ method, path string }

// routesOf finds the patterns that a version registers, or describes in its OpenAPI document. Those without a method
// only mount others, and a stream has no end to read up to.
func routesOf(t *testing.T, v Version, m module) (routes []route) {
	patterns := m.firstArguments("(*net/http.ServeMux).Handle", "(*net/http.ServeMux).HandleFunc")
	if text, err := os.ReadFile(filepath.Join(string(v.Source), "internal", "api", "openapi.json")); err == nil {
		var document openapi3.T
		must(t, json.Unmarshal(text, &document))
		for path, item := range document.Paths.Map() {
			for method := range item.Operations() {
				patterns = append(patterns, method+" "+path)
			}
		}
	}
	slices.Sort(patterns)
	for _, pattern := range slices.Compact(patterns) {
		if method, path, ok := strings.Cut(pattern, " "); ok && !strings.HasSuffix(path, "/stream") {
			routes = append(routes, route{method, path})
		}
	}
	return routes
}

func queryParametersOf(m module) features {
	found := features{}
	for _, name := range m.firstArguments("(net/url.Values).Get", "(net/url.Values).Has", "(*net/http.Request).FormValue") {
		found.add("the API reads ?%s=", name)
	}
	return found
}

var wildcard = regexp.MustCompile(`\{\w+\}`)

// answers asks each route about the daemon's group, and describes what comes back.
func (d daemon) answers(routes []route) features {
	found := features{}
	for _, r := range routes {
		a := d.request(r.method, wildcard.ReplaceAllString(r.path, "video")+"?group=video&receiver=s2:1")
		name := r.method + " " + r.path
		found.add("%s answers %d with %s", name, a.status, a.mediaType)
		if a.mediaType == "application/json" {
			found.addShape(d.t, name, a.body)
		}
	}
	return found
}
