package api

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/controller"
)

const (
	streamRoute = "GET /api/v1/events/stream"
	// Each stream reads the journal for itself, every lookEvery. So the controller knows nothing of its readers, and none can hold it up.
	lookEvery = 20 * time.Millisecond
	// heartbeat keeps a quiet stream open through proxies, and stuckAfter ends one whose reader has stopped.
	heartbeat  = 15 * time.Second
	stuckAfter = 30 * time.Second
)

// Gap tells a stream's reader of events that it will not get.
type Gap struct {
	// Restarted is set if the reader's last event was from another run or another daemon. Missed counts only those of this run.
	Restarted bool   `json:"restarted"`
	Missed    uint64 `json:"missed"`
}

// cursor is a reader's place in the journal. Events are numbered afresh in each run, so a stream's ids are "RUN-NUMBER".
type cursor struct {
	run  string
	last uint64
	// resumed is false until it is known which event should come next.
	resumed, restarted bool
}

func (s *server) readCursor(r *http.Request) (cursor, error) {
	c := cursor{run: strconv.FormatInt(s.started.UnixNano(), 36)}
	id := cmp.Or(r.Header.Get("Last-Event-ID"), r.URL.Query().Get("after"))
	if id == "" {
		return c, nil
	}
	run, number, hasRun := strings.Cut(id, "-")
	if !hasRun {
		run, number = c.run, id
	}
	last, err := strconv.ParseUint(number, 10, 64)
	if err != nil {
		return c, fmt.Errorf("the last event's id is %.40q: use one that a stream has given", id)
	}
	// The event itself is still kept if any is, unless it lies in the future.
	if c.resumed = true; run == c.run && (last == 0 || len(s.source.Events(last-1)) > 0) {
		c.last = last
	} else {
		c.restarted = true
	}
	return c, nil
}

// text returns some events as a stream has them, and moves past them.
func (c *cursor) text(events []controller.Event) (text []byte) {
	if len(events) == 0 {
		return nil
	}
	if gap := (Gap{c.restarted, events[0].ID - c.last - 1}); c.resumed && gap != (Gap{}) {
		data, _ := json.Marshal(gap) // It has no field that could fail.
		text = fmt.Appendf(text, "event: gap\ndata: %s\n\n", data)
	}
	for _, e := range events {
		data, _ := json.Marshal(e)
		text = fmt.Appendf(text, "id: %s-%d\ndata: %s\n\n", c.run, e.ID, data)
	}
	c.last, c.resumed, c.restarted = events[len(events)-1].ID, true, false
	return text
}

func (s *server) streamEvents(w http.ResponseWriter, r *http.Request) {
	c, err := s.readCursor(r)
	if err != nil {
		writeError(w, http.StatusBadRequest, err.Error())
		return
	}
	if !take(s.streams) {
		writeError(w, http.StatusServiceUnavailable, fmt.Sprintf("%d event streams are open already", maxStreams))
		return
	}
	defer func() { <-s.streams }()
	w.Header().Set("Content-Type", "text/event-stream")
	out, sentAt := http.NewResponseController(w), time.Time{}
	send := func(text []byte) bool {
		sentAt = time.Now()
		_ = out.SetWriteDeadline(sentAt.Add(stuckAfter)) // A connection that has none is closed.
		_, err := w.Write(text)
		return err == nil && out.Flush() == nil
	}
	if !send([]byte("retry: 1000\n\n")) || r.Method == http.MethodHead {
		return
	}
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	for seen, first := uint64(0), true; ; first = false {
		var text []byte
		if revision := s.source.Revision(); first || revision != seen {
			seen, text = revision, c.text(s.source.Events(c.last))
		}
		if text == nil && time.Since(sentAt) >= heartbeat {
			text = []byte(":\n\n")
		}
		// A stream ends with the token that it was opened under.
		if status, _ := s.checkToken(r); status != http.StatusOK || text != nil && !send(text) {
			return
		}
		select {
		case <-r.Context().Done():
			return
		case <-ticker.C:
		}
	}
}
