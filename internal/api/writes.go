package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/written"
)

// Writer changes groups and drains. Its methods are called concurrently, and its errors are *written.Refusal.
type Writer interface {
	Write(context.Context, []written.Change) ([]written.Result, error)
	PlanWrite(context.Context, []written.Change) ([]written.Result, controller.Plan, error)
	Await(context.Context, []written.Result) []controller.Progress
	Declarations() ([]written.Declaration, error)
	Declaration(name string) (written.Declaration, error)
	Drains() []controller.DrainStatus
	// CheckActive refuses on a standby, which does not know what is written.
	CheckActive() error
}

const (
	// MaxWriteBytes bounds a write's body.
	MaxWriteBytes = written.MaxBatchBytes
	// DefaultWait and MaxWait are for a write that waits for the switches.
	DefaultWait = 10 * time.Second
	MaxWait     = 100 * time.Second
)

// BatchRequest is the body of /api/v1/batch.
type BatchRequest struct {
	Changes []written.Change `json:"changes"`
}

// WriteAnswer is the answer to every write.
type WriteAnswer struct {
	// Results has one for each change, in their order.
	Results []WriteResult `json:"results"`
	// Plan is set for a dry run.
	Plan *controller.Plan `json:"plan,omitempty"`
}

// WriteResult tells of one change. Progress is set if the caller has waited.
type WriteResult struct {
	written.Result
	Progress *controller.Progress `json:"progress,omitempty"`
}

// Ready reports whether all that was waited for has come about.
func (a WriteAnswer) Ready() bool {
	return !slices.ContainsFunc(a.Results, func(r WriteResult) bool { return r.Progress != nil && !r.Progress.Ready })
}

// DeclarationList is the body of /api/v1/declarations.
type DeclarationList struct {
	Declarations []written.Declaration `json:"declarations"`
}

// DrainList is the body of /api/v1/drains.
type DrainList struct {
	Drains []controller.DrainStatus `json:"drains"`
}

// WriteOptions are a write's query.
type WriteOptions struct {
	DryRun bool
	// Wait is how long the answer may wait for the switches. With 0 it comes once the write is stored.
	Wait time.Duration
}

// readWriteOptions refuses what it does not know: a misspelt dry run must not be a write.
func readWriteOptions(rawQuery string) (o WriteOptions, err error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return o, fmt.Errorf("the query cannot be read: %w", err)
	}
	for key, values := range query {
		text := values[0]
		on, notBool := strconv.ParseBool(text)
		if text == "" {
			on, notBool = true, nil
		}
		switch {
		case key != "dry_run" && key != "wait":
			return o, fmt.Errorf("unknown parameter %.40q; a write takes dry_run and wait", key)
		case len(values) > 1:
			return o, fmt.Errorf("%s is given twice", key)
		case key == "dry_run" && notBool != nil:
			return o, fmt.Errorf("dry_run is %.40q: use true or false", text)
		case key == "dry_run":
			o.DryRun = on
		case notBool != nil:
			if o.Wait, err = time.ParseDuration(text); err != nil || o.Wait < 0 || o.Wait > MaxWait {
				return o, fmt.Errorf("wait is %.40q: use true, or a duration such as 5s, of at most %.0fs", text, MaxWait.Seconds())
			}
		case on:
			o.Wait = DefaultWait
		}
	}
	return o, nil
}

// readWrite takes a body of any Content-Type, such as curl's default: no other site's page can send the token.
func (s *server) readWrite(w http.ResponseWriter, r *http.Request) (_ []byte, _ WriteOptions, ok bool) {
	if s.Token() == "" {
		writeError(w, http.StatusForbidden, "writes are off: set write = true and a token in [api]")
		return nil, WriteOptions{}, false
	}
	options, err := readWriteOptions(r.URL.RawQuery)
	if err != nil {
		writeError(w, http.StatusBadRequest, err.Error())
		return nil, options, false
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxWriteBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		writeError(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the request is over the limit of %d MiB", MaxWriteBytes>>20))
	} else if err != nil {
		writeError(w, http.StatusBadRequest, fmt.Sprintf("the request's body cannot be read: %v", err))
	}
	return bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff"))), options, err == nil
}

// change serves a route that makes one change.
func (s *server) change(op written.Op) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, options, ok := s.readWrite(w, r)
		if !ok {
			return
		}
		c := written.Change{
			Op: op, Group: r.PathValue("group"), Receiver: r.PathValue("receiver"), From: r.PathValue("from"), To: r.PathValue("to"),
			IfMatch: condition(r, "If-Match"), IfNoneMatch: condition(r, "If-None-Match"),
		}
		if op == written.PutGroup {
			c.Keys = body
		} else if len(body) > 0 && string(body) != "{}" {
			writeError(w, http.StatusBadRequest, "this request takes no body; dry_run and wait belong in the query")
			return
		}
		if answer, ok := s.write(w, r, []written.Change{c}, options); ok {
			status := answer.status()
			if result := answer.Results[0]; !options.DryRun && result.ETag != "" {
				w.Header().Set("ETag", result.ETag)
			}
			if answer.Results[0].Outcome == written.Created && status == http.StatusOK && !options.DryRun {
				status = http.StatusCreated
			}
			writeJSON(w, status, answer)
		}
	}
}

// condition keeps an empty header, as from a script's unset variable, from passing for none.
func condition(r *http.Request, header string) string {
	values := r.Header.Values(header)
	if len(values) == 1 && values[0] == "" {
		return `""`
	}
	return strings.Join(values, ",")
}

// ReadBatch reads the body of /api/v1/batch.
func ReadBatch(body []byte) (request BatchRequest, err error) {
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(body, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&request); err == nil {
		if _, end := decoder.Token(); !errors.Is(end, io.EOF) {
			err = errors.New("there is more after it")
		} else if request.Changes == nil {
			err = errors.New("changes is missing")
		}
	}
	if err != nil {
		return request, fmt.Errorf(`the request is not {"changes": [{"op": ...}, ...]}: %w`, err)
	}
	return request, nil
}

func (s *server) batch(w http.ResponseWriter, r *http.Request) {
	body, options, ok := s.readWrite(w, r)
	if !ok {
		return
	}
	request, err := ReadBatch(body)
	if condition(r, "If-Match")+condition(r, "If-None-Match") != "" {
		err = errors.New("a batch has no ETag; give if_match or if_none_match in each change")
	}
	if err != nil {
		writeError(w, http.StatusBadRequest, err.Error())
	} else if answer, ok := s.write(w, r, request.Changes, options); ok {
		writeJSON(w, answer.status(), answer)
	}
}

func (a WriteAnswer) status() int {
	if a.Ready() {
		return http.StatusOK
	}
	return http.StatusAccepted
}

// write makes or plans some changes, or answers why not.
func (s *server) write(w http.ResponseWriter, r *http.Request, changes []written.Change, options WriteOptions) (answer WriteAnswer, ok bool) {
	var results []written.Result
	var err error
	switch {
	case options.DryRun:
		results, answer.Plan, err = s.dryRun(r.Context(), changes)
	case options.Wait == 0:
		results, err = s.Writer.Write(r.Context(), changes)
	case !take(s.waiters):
		err = written.Refuse(written.Unavailable, "nothing has changed, because %d writes are waiting already; try again, or send them as one batch", maxWaiters)
	default:
		defer func() { <-s.waiters }()
		results, err = s.Writer.Write(r.Context(), changes)
	}
	if err != nil {
		writeRefusal(w, r, err)
		return answer, false
	}
	answer.Results = make([]WriteResult, len(results))
	for i, result := range results {
		answer.Results[i].Result = result
	}
	if options.Wait > 0 && !options.DryRun {
		ctx, cancel := context.WithTimeout(r.Context(), options.Wait)
		defer cancel()
		for i, progress := range s.Writer.Await(ctx, results) {
			answer.Results[i].Progress = &progress
		}
	}
	return answer, true
}

func (s *server) dryRun(ctx context.Context, changes []written.Change) ([]written.Result, *controller.Plan, error) {
	select {
	case s.dryRuns <- struct{}{}:
		defer func() { <-s.dryRuns }()
	case <-ctx.Done():
		return nil, nil, written.Refuse(written.Unavailable, "too many dry runs are waiting: try again")
	}
	results, plan, err := s.Writer.PlanWrite(ctx, changes)
	return results, &plan, err
}

// take reports whether there was a free slot, which the caller must then give back.
func take(slots chan struct{}) bool {
	select {
	case slots <- struct{}{}:
		return true
	default:
		return false
	}
}

var refusalStatus = map[written.Cause]int{
	written.Invalid: http.StatusBadRequest, written.InFile: http.StatusConflict, written.Absent: http.StatusNotFound,
	written.Outdated: http.StatusPreconditionFailed, written.TooLarge: http.StatusRequestEntityTooLarge, written.Full: http.StatusInsufficientStorage,
	written.Off: http.StatusForbidden, written.Unavailable: http.StatusServiceUnavailable,
}

func writeRefusal(w http.ResponseWriter, r *http.Request, err error) {
	refusal, ok := errors.AsType[*written.Refusal](err)
	switch {
	case !ok:
		writeError(w, http.StatusInternalServerError, err.Error())
	case refusal.Active != "":
		w.Header().Set("Location", refusal.Active+r.URL.RequestURI())
		writeJSON(w, http.StatusTemporaryRedirect, errorBody{refusal.Message, refusal.Active})
	default:
		if refusal.Cause == written.Unavailable {
			w.Header().Set("Retry-After", "1")
		}
		writeError(w, refusalStatus[refusal.Cause], refusal.Message)
	}
}

func (s *server) declarations(w http.ResponseWriter, r *http.Request) {
	if all, err := s.Writer.Declarations(); err != nil {
		writeRefusal(w, r, err)
	} else {
		writeJSON(w, http.StatusOK, DeclarationList{orEmpty(all)})
	}
}

func (s *server) declaration(w http.ResponseWriter, r *http.Request) {
	if d, err := s.Writer.Declaration(r.PathValue("group")); err != nil {
		writeRefusal(w, r, err)
	} else {
		w.Header().Set("ETag", d.ETag)
		writeJSON(w, http.StatusOK, d)
	}
}

func (s *server) drains(w http.ResponseWriter, r *http.Request) {
	if err := s.Writer.CheckActive(); err != nil {
		writeRefusal(w, r, err)
	} else {
		writeJSON(w, http.StatusOK, DrainList{orEmpty(s.Writer.Drains())})
	}
}
