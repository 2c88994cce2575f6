package ovsdb

import (
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/schedule"
)

// Switches are accepted one after another, so an attempt for each would add up.
func TestADatabaseThatIsSlowToRefuseIsNotTriedForEachSwitch(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	var attempts atomic.Int32
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			attempts.Add(1)
			time.Sleep(schedule.DatabaseHurryEvery)
			conn.Close()
		}
	}()
	o := watch(t, Settings{Addresses: []string{"tcp:" + l.Addr().String()}})
	const switches = 40
	for range switches {
		o.CatchUp()
	}
	if n := attempts.Load(); n > switches/2 {
		t.Errorf("%d attempts for %d switches", n, switches)
	}
}

func TestEachMessageIsBounded(t *testing.T) {
	t.Parallel()
	ours, theirs := net.Pipe()
	defer ours.Close()
	go func() {
		_, _ = io.WriteString(theirs, `{"id": 2}`+strings.Repeat(`{"id": 3}`, 499)+`{"id": "`+strings.Repeat("x", 5000)+`"}`) // cut short
		theirs.Close()
	}()
	messages := make(chan message, 1000)
	if err := (&connection{Conn: ours}).receive(t.Context(), messages, 1000); !errors.Is(err, errTooLong) || len(messages) != 500 {
		t.Errorf("%v after %d messages", err, len(messages))
	}
}
