package release

import (
	"regexp"
	"strings"
)

type route struct{ method, path string }

// routesOf finds the patterns that a version registers. Those without a method only mount others.
func routesOf(m module) (routes []route) {
	for _, pattern := range m.firstArguments("(*net/http.ServeMux).Handle", "(*net/http.ServeMux).HandleFunc") {
		if method, path, ok := strings.Cut(pattern, " "); ok {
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
