package api

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/journal"
)

// eventSource has a real journal, and nothing else.
type eventSource struct {
	Source
	mu      sync.Mutex
	journal *journal.Journal
	token   atomic.Pointer[string]
	address string
}

func serveEvents(t *testing.T) *eventSource {
	s := &eventSource{journal: journal.New(slog.New(slog.DiscardHandler))}
	s.token.Store(new("first"))
	server := httptest.NewServer(newServer(s, Options{Token: func() string { return *s.token.Load() }}, true).handler())
	t.Cleanup(func() { server.CloseClientConnections(); server.Close() })
	s.address = server.Listener.Addr().String()
	return s
}

func (s *eventSource) Revision() uint64 { return s.journal.Revision() }

func (s *eventSource) Events(after uint64) (events []controller.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.journal.Events(after) {
		events = append(events, controller.Event(e))
	}
	return events
}

func (s *eventSource) note(times int, message string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for range times {
		s.journal.Note(slog.LevelInfo, "%s", message)
	}
}

// read follows the stream for as many items as are wanted, each an event's number or a gap. It returns where to resume.
func (s *eventSource) read(t *testing.T, after string, want ...string) string {
	t.Helper()
	client, _ := NewClient(s.address, "first")
	var got []string
	last, err := client.Follow(t.Context(), after, func(item StreamItem) bool {
		if item.Gap != nil {
			got = append(got, fmt.Sprintf("%+v", *item.Gap))
		} else {
			got = append(got, fmt.Sprint(item.ID))
		}
		return len(got) < len(want)
	})
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Fatalf("after %q: %v (-want +got):\n%s", after, err, diff)
	}
	return last
}

func TestStreamResumes(t *testing.T) {
	s := serveEvents(t)
	s.note(3, "a message\n\nid: forged\ndata: of several lines")
	last := s.read(t, "", "1", "2")
	s.note(1, "during the break")
	last = s.read(t, last, "3", "4")
	s.read(t, "3", "4")
	s.read(t, "5", "{Restarted:true Missed:0}", "1")

	s.note(journal.MaxKept+7, "more than are kept")
	s.read(t, last, "{Restarted:false Missed:7}", "12")
	s.read(t, "", "12")

	next := serveEvents(t)
	next.note(9, "of another run")
	next.read(t, last, "{Restarted:true Missed:0}", "1")
}

// open starts a stream, and reads no more than its status.
func (s *eventSource) open(t *testing.T) int {
	t.Helper()
	conn, err := net.Dial("tcp", s.address)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	fmt.Fprint(conn, "GET /api/v1/events/stream HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer first\r\n\r\n")
	var status int
	if _, err := fmt.Fscanf(conn, "HTTP/1.1 %d", &status); err != nil {
		t.Fatal(err)
	}
	return status
}

func TestStuckReaderHoldsNobodyUp(t *testing.T) {
	s := serveEvents(t)
	s.open(t)
	// That is far more than a socket's buffers hold.
	const events = 2000
	s.note(events, strings.Repeat("x", 8<<10))
	s.read(t, fmt.Sprint(events-1), fmt.Sprint(events))
	s.note(1, "the next")
	s.read(t, fmt.Sprint(events), fmt.Sprint(events+1))
}

func TestStreamsAreLimited(t *testing.T) {
	s := serveEvents(t)
	for i := range maxStreams + 1 {
		if status := s.open(t); status == http.StatusOK != (i < maxStreams) {
			t.Fatalf("stream %d: status %d", i+1, status)
		}
	}
}

func TestStreamEndsWithItsToken(t *testing.T) {
	s := serveEvents(t)
	s.note(1, "before")
	client, _ := NewClient(s.address, "first")
	_, err := client.Follow(t.Context(), "", func(item StreamItem) bool {
		if s.token.Store(new("second")); item.ID > 1 {
			t.Error("an event was sent under the old token")
			return false
		}
		s.note(1, "after")
		return true
	})
	if err != nil {
		t.Fatal(err)
	}
}
