package api

import (
	"bufio"
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"mime"
	"net/http"
	"strconv"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/written"
)

//go:embed page
var pageFiles embed.FS

// maxPlanBytes bounds a plan request. It holds a file of 10,000 large groups in base64.
const maxPlanBytes = 24 << 20

// GroupList is the body of /api/v1/groups.
type GroupList struct {
	Groups []controller.Group `json:"groups"`
}

// PlanRequest asks what a configuration, a failure, or both would change.
type PlanRequest struct {
	// Name is the file's name in error messages. The daemon does not open it.
	Name string `json:"name,omitempty"`
	// Config is the file as saved, in whatever encoding. Nil stands for the running one.
	Config []byte `json:"config"`
	// Without lists ports whose links fail.
	Without []string `json:"without,omitempty"`
}

// ForgetRequest names the lost switches, and ports of lost links, that are no longer faults.
type ForgetRequest struct {
	Names []string `json:"names,omitempty"`
	All   bool     `json:"all,omitempty"`
}

// maxForgetNames bounds the time for which one request holds the controller.
const maxForgetNames = 256

type eventList struct {
	Events []controller.Event `json:"events"`
}

type countList struct {
	Time   time.Time          `json:"time"`
	Counts []controller.Count `json:"counts"`
}

type revision struct {
	Revision uint64 `json:"revision"`
	// Started tells one run's revisions from another's.
	Started time.Time `json:"started"`
	Version string    `json:"version"`
}

type errorBody struct {
	Error string `json:"error"`
	// Active is the URL of the active daemon, in a standby's answer.
	Active string `json:"active,omitempty"`
}

// routes has the private ones, by their patterns. openapi.in.yaml describes each.
func (s *server) routes() map[string]http.HandlerFunc {
	return map[string]http.HandlerFunc{
		"GET /api/v1/status": func(w http.ResponseWriter, _ *http.Request) {
			status := s.source.Status()
			status.Warnings = orEmpty(status.Warnings)
			writeJSON(w, http.StatusOK, status)
		},
		"GET /api/v1/topology": func(w http.ResponseWriter, _ *http.Request) {
			t := s.source.Topology()
			t.Switches, t.Links, t.LostSwitches, t.LostLinks = orEmpty(t.Switches), orEmpty(t.Links), orEmpty(t.LostSwitches), orEmpty(t.LostLinks)
			writeJSON(w, http.StatusOK, t)
		},
		"GET /api/v1/revision": func(w http.ResponseWriter, _ *http.Request) {
			writeJSON(w, http.StatusOK, revision{s.source.Revision(), s.started, s.Version})
		},
		"GET /api/v1/groups":         limit(8, s.groups),
		"GET /api/v1/groups/{group}": s.group,
		// No URL path can hold every name: browsers rewrite "..".
		"GET /api/v1/group":   s.group,
		"GET /api/v1/events":  s.events,
		"GET /api/v1/counts":  limit(8, s.counts),
		"GET /api/v1/why":     limit(8, s.why),
		"POST /api/v1/plan":   limit(1, s.plan),
		"POST /api/v1/forget": limit(1, s.forget),
		"GET /metrics":        s.Metrics.handler(s.source, s.Version).ServeHTTP,

		"GET /api/v1/declarations":                           limit(8, s.declarations),
		"GET /api/v1/declarations/{group}":                   s.declaration,
		"GET /api/v1/drains":                                 s.drains,
		"POST /api/v1/batch":                                 s.batch,
		"PUT /api/v1/groups/{group}":                         s.change(written.PutGroup),
		"DELETE /api/v1/groups/{group}":                      s.change(written.DeleteGroup),
		"PUT /api/v1/groups/{group}/receivers/{receiver}":    s.change(written.AddReceiver),
		"DELETE /api/v1/groups/{group}/receivers/{receiver}": s.change(written.RemoveReceiver),
		"PUT /api/v1/drains/{from}":                          s.change(written.Drain),
		"PUT /api/v1/drains/{from}/{to}":                     s.change(written.Drain),
		"DELETE /api/v1/drains/{from}":                       s.change(written.Undrain),
		"DELETE /api/v1/drains/{from}/{to}":                  s.change(written.Undrain),
	}
}

func (s *server) handler() http.Handler {
	v1 := http.NewServeMux()
	for pattern, handle := range s.routes() {
		v1.Handle(pattern, withinWorkTimeout(handle))
	}
	v1.HandleFunc(streamRoute, s.streamEvents)

	page, err := fs.Sub(pageFiles, "page")
	if err != nil {
		panic(err) // The name is a constant.
	}
	public := http.NewServeMux()
	public.Handle("GET /", http.FileServerFS(page))
	public.HandleFunc("GET "+documentPath, s.document)
	public.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		s.source.Status() // A controller that is stuck must not pass for healthy.
		fmt.Fprintln(w, "ok")
	})

	mux := http.NewServeMux()
	mux.Handle("/api/", s.private(v1))
	mux.Handle("/metrics", s.private(v1))
	mux.Handle(documentPath, public)
	mux.Handle("/", public)
	return s.guard(mux)
}

func (s *server) groups(w http.ResponseWriter, r *http.Request) {
	text := cmp.Or(r.URL.Query().Get("summary"), "false")
	summary, err := strconv.ParseBool(text)
	switch {
	case err != nil:
		writeError(w, http.StatusBadRequest, fmt.Sprintf("summary is %q: use true or false", text))
	case summary:
		writeJSON(w, http.StatusOK, GroupList{orEmpty(s.source.Summaries())})
	default:
		streamGroups(w, s.source.EachGroup())
	}
}

// streamGroups writes a GroupList without holding it: that of 10,000 groups is over 100 MB.
func streamGroups(w http.ResponseWriter, groups iter.Seq[controller.Group]) {
	w.Header().Set("Content-Type", "application/json")
	out := bufio.NewWriterSize(w, 64<<10)
	encoder, separator := json.NewEncoder(out), ""
	fmt.Fprint(out, `{"groups":[`)
	for g := range groups {
		fmt.Fprint(out, separator)
		if separator = ","; encoder.Encode(g) != nil {
			// Breaking the connection keeps a part of the list from passing for all of it.
			panic(http.ErrAbortHandler)
		}
	}
	fmt.Fprintln(out, "]}")
	_ = out.Flush() // A client that left needs no answer.
}

// findGroup returns the group that the request names, or answers that there is none.
func (s *server) findGroup(w http.ResponseWriter, r *http.Request) (controller.Group, bool) {
	name := cmp.Or(r.PathValue("group"), r.URL.Query().Get("group"))
	if name == "" {
		writeError(w, http.StatusBadRequest, "add ?group= with a group's name or address")
		return controller.Group{}, false
	}
	group, ok := s.source.Group(name)
	if !ok {
		message := noSuchGroup(s.source, name)
		if err := s.Writer.CheckActive(); err != nil {
			message = fmt.Sprintf("the configuration has no group %q, and %v", name, err)
		}
		writeError(w, http.StatusNotFound, message)
	}
	return group, ok
}

func (s *server) group(w http.ResponseWriter, r *http.Request) {
	if group, ok := s.findGroup(w, r); ok {
		if d, err := s.Writer.Declaration(group.Name); err == nil && d.SetAside == "" {
			w.Header().Set("ETag", d.ETag)
		}
		writeJSON(w, http.StatusOK, group)
	}
}

func (s *server) events(w http.ResponseWriter, r *http.Request) {
	text := cmp.Or(r.URL.Query().Get("after"), "0")
	after, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		writeError(w, http.StatusBadRequest, fmt.Sprintf("after is %q: use an event's id", text))
		return
	}
	events := s.source.Events(after)
	if after == 0 {
		events = events[max(0, len(events)-journal.MaxEvents):]
	}
	writeJSON(w, http.StatusOK, eventList{orEmpty(events)})
}

func (s *server) counts(w http.ResponseWriter, r *http.Request) {
	group, ok := s.findGroup(w, r)
	if !ok {
		return
	}
	counts, err := s.source.Counts(r.Context(), group.Name)
	if err != nil {
		writeError(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	writeJSON(w, http.StatusOK, countList{time.Now(), orEmpty(counts)})
}

func (s *server) why(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	group, receiver := query.Get("group"), query.Get("receiver")
	if group == "" || receiver == "" {
		writeError(w, http.StatusBadRequest, "add both ?group= and &receiver=, such as group=video&receiver=s4:1")
		return
	}
	text := cmp.Or(query.Get("interval"), DefaultInterval.String())
	interval, err := time.ParseDuration(text)
	if err != nil || interval < MinInterval || interval > MaxInterval {
		writeError(w, http.StatusBadRequest, fmt.Sprintf("interval is %q: use a duration from %v to %v", text, MinInterval, MaxInterval))
		return
	}
	answer, err := explain(r.Context(), s.source, group, receiver, interval)
	if err != nil {
		writeError(w, http.StatusServiceUnavailable, err.Error())
		return
	}
	writeJSON(w, http.StatusOK, answer)
}

// readRequest decodes a POST's body, or answers that it is not in the form shown.
func readRequest[T any](w http.ResponseWriter, r *http.Request, maxBytes int64, form string) (request T, ok bool) {
	// No HTML form can send this type, and no other site's script without asking first.
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/json" {
		writeError(w, http.StatusUnsupportedMediaType, "send the request as application/json")
		return request, false
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBytes))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&request)
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		writeError(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the request is over the limit of %d MiB", maxBytes>>20))
	} else if err != nil {
		writeError(w, http.StatusBadRequest, fmt.Sprintf("the request is not %s: %v", form, err))
	}
	return request, err == nil
}

func (s *server) forget(w http.ResponseWriter, r *http.Request) {
	request, ok := readRequest[ForgetRequest](w, r, 1<<20, `{"names": [SWITCH or PORT]} or {"all": true}`)
	if !ok {
		return
	}
	if request.All == (len(request.Names) > 0) || len(request.Names) > maxForgetNames {
		writeError(w, http.StatusBadRequest, fmt.Sprintf(`give either 1 to %d "names", or "all": true`, maxForgetNames))
		return
	}
	forget := s.source.ForgetAll
	if !request.All {
		forget = func() (controller.Losses, error) { return s.source.Forget(request.Names...) }
	}
	if forgotten, err := forget(); err != nil {
		writeError(w, http.StatusUnprocessableEntity, err.Error())
	} else {
		writeJSON(w, http.StatusOK, forgotten)
	}
}

func (s *server) plan(w http.ResponseWriter, r *http.Request) {
	request, ok := readRequest[PlanRequest](w, r, maxPlanBytes, `{"config": BASE64, "without": [PORT]}`)
	if !ok {
		return
	}
	var cfg *config.Config
	if request.Config != nil {
		var err error
		if cfg, err = config.Parse(cmp.Or(request.Name, "config.toml"), request.Config); err != nil {
			writeError(w, http.StatusUnprocessableEntity, err.Error())
			return
		}
	}
	plan, err := s.source.Plan(r.Context(), cfg, request.Without)
	switch {
	case err == nil:
		plan.Changes, plan.Warnings = orEmpty(plan.Changes), orEmpty(plan.Warnings)
		writeJSON(w, http.StatusOK, plan)
	case r.Context().Err() != nil:
		writeError(w, http.StatusServiceUnavailable, "the plan was not ready in time")
	default:
		writeError(w, http.StatusUnprocessableEntity, err.Error())
	}
}

func writeJSON[T any](w http.ResponseWriter, status int, value T) {
	body, err := json.Marshal(value)
	if err != nil {
		writeError(w, http.StatusInternalServerError, err.Error())
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // A client that left needs no answer.
}

func writeError(w http.ResponseWriter, status int, message string) {
	writeJSON(w, status, errorBody{Error: message})
}

// orEmpty makes a list appear in JSON as [] rather than null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
