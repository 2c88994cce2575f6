package ovsdb

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"time"

	wire "github.com/ovn-kubernetes/libovsdb/ovsdb"

	"github.com/mcastd/mcastd/internal/schedule"
)

// The ways to lose a database that the system has no error for.
var (
	ErrSilent  = errors.New("it does not answer")
	errClosed  = errors.New("it closed the connection")
	errForeign = errors.New("it does not answer as Open vSwitch's database does")
	errTooLong = errors.New("it sends too long a message")
)

// errDone ends a connection that has served its purpose.
var errDone = errors.New("done")

// maxMessage has room for the first reading of some 100,000 ports.
const maxMessage = 64 << 20

const defaultAddress = "unix:/var/run/openvswitch/db.sock"

// locate moves the default socket to OVS_RUNDIR, as Open vSwitch's own tools do.
func locate(address string) string {
	if dir := os.Getenv("OVS_RUNDIR"); dir != "" && address == defaultAddress {
		return "unix:" + filepath.Join(dir, "db.sock")
	}
	return address
}

func dial(ctx context.Context, address string, secure *tls.Config) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, schedule.DatabaseTimeout)
	defer cancel()
	method, target, _ := strings.Cut(address, ":")
	if method == "ssl" {
		return (&tls.Dialer{Config: secure}).DialContext(ctx, "tcp", target)
	}
	return new(net.Dialer).DialContext(ctx, method, target)
}

// message is a JSON-RPC request, notification or reply (RFC 7047, section 4).
type message struct {
	ID     json.RawMessage   `json:"id"`
	Method string            `json:"method"`
	Params []json.RawMessage `json:"params"`
	Result json.RawMessage   `json:"result"`
	Error  json.RawMessage   `json:"error"`
}

// The ids of our requests.
const (
	schemaID   = "1"
	monitorID  = "2"
	echoID     = "3"
	transactID = "4"
)

// connection uses libovsdb's schemas, requests and values, but not its client. That one's cache takes
// 10 MB for 200 bridges, and a stray message from the wrong server panics on a goroutine of its own.
type connection struct {
	net.Conn
	replica replica
	filled  bool
}

// session reports a database's contents, and every change, until the connection fails or ctx ends. It returns why.
func session(ctx context.Context, address string, secure *tls.Config, report func(Reading)) error {
	return exchange(ctx, address, secure, func(ctx context.Context, c *connection, messages <-chan message) error {
		return c.serve(ctx, messages, report)
	})
}

// Read reads a database once.
func Read(ctx context.Context, address string, secure *tls.Config) Database {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	db := Database{Address: locate(address)}
	if err := session(ctx, db.Address, secure, func(r Reading) { db.Reading = r; cancel() }); db.Reading == nil {
		db.Err = err
	}
	return db
}

// exchange connects, and gives talk the server's messages until it returns. It returns why the connection has ended.
func exchange(ctx context.Context, address string, secure *tls.Config, talk func(context.Context, *connection, <-chan message) error) error {
	conn, err := dial(ctx, address, secure)
	if err != nil {
		return cause(err)
	}
	c := &connection{Conn: conn}
	ctx, cancel := context.WithCancelCause(ctx)
	context.AfterFunc(ctx, func() { conn.Close() })
	var receiving sync.WaitGroup
	messages := make(chan message)
	receiving.Go(func() { cancel(c.receive(ctx, messages, maxMessage)) })
	cancel(talk(ctx, c, messages))
	receiving.Wait()
	return cause(context.Cause(ctx))
}

func (c *connection) receive(ctx context.Context, messages chan<- message, most int64) error {
	input := &io.LimitedReader{R: c}
	for decoder := json.NewDecoder(input); ; {
		var m message
		input.N = most
		if err := errors.Join(c.SetReadDeadline(time.Now().Add(schedule.DatabaseTimeout)), decoder.Decode(&m)); err != nil {
			if input.N == 0 {
				return errTooLong
			}
			return err
		}
		if string(m.ID) == monitorID {
			// The decoder would keep a buffer as large as the whole database.
			decoder = json.NewDecoder(io.MultiReader(decoder.Buffered(), input))
		}
		select {
		case messages <- m:
		case <-ctx.Done():
			return nil
		}
	}
}

func (c *connection) serve(ctx context.Context, messages <-chan message, report func(Reading)) error {
	echo := time.NewTicker(schedule.DatabaseEchoEvery)
	defer echo.Stop()
	var last Reading
	var due <-chan time.Time
	var restUntil time.Time
	err := c.request(schemaID, "get_schema", wire.NewGetSchemaArgs(databaseName))
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-echo.C:
			err = c.request(echoID, "echo", wire.NewEchoArgs())
		case m := <-messages:
			var changed bool
			if changed, err = c.handle(m); changed && due == nil {
				due = time.After(time.Until(restUntil))
			}
		case <-due:
			start := time.Now()
			if next := c.replica.reading(); !reflect.DeepEqual(next, last) {
				last = next
				report(next)
			}
			due, restUntil = nil, time.Now().Add(min(schedule.DatabaseRestFactor*time.Since(start), schedule.DatabaseMaxRest))
		}
	}
	return err
}

// handle reports whether the replica has changed.
func (c *connection) handle(m message) (changed bool, err error) {
	defer func() {
		// The library takes the shapes of schemas and values on trust.
		if recover() != nil {
			err = errForeign
		}
	}()
	switch id := string(m.ID); {
	case m.Method == "echo":
		return false, c.send(map[string]any{"id": m.ID, "result": append([]json.RawMessage{}, m.Params...), "error": nil})
	case m.Method == "update" && len(m.Params) == 2 && c.filled:
		return true, foreign(c.replica.apply(m.Params[1]))
	case m.Error != nil && string(m.Error) != "null":
		return false, fmt.Errorf("%w: %.200s", errForeign, m.Error)
	case m.Method != "", id == echoID:
		return false, nil
	case id == schemaID:
		var schema wire.DatabaseSchema
		if err := json.Unmarshal(m.Result, &schema); err != nil {
			return false, foreign(err)
		}
		c.replica = newReplica(schema)
		return false, c.request(monitorID, wire.MonitorRPC, wire.NewMonitorArgs(databaseName, nil, c.replica.monitorRequests()))
	case id == monitorID:
		c.filled = true
		return true, foreign(c.replica.apply(m.Result))
	}
	return false, errForeign
}

func foreign(err error) error {
	if err != nil {
		return fmt.Errorf("%w: %w", errForeign, err)
	}
	return nil
}

func (c *connection) request(id, method string, params []any) error {
	return c.send(map[string]any{"id": json.RawMessage(id), "method": method, "params": params})
}

func (c *connection) send(m map[string]any) error {
	return errors.Join(c.SetWriteDeadline(time.Now().Add(schedule.DatabaseTimeout)), json.NewEncoder(c).Encode(m))
}

// cause strips what the dialer has wrapped around an error, which repeats the address and names a port that differs each time.
func cause(err error) error {
	_, garbled := errors.AsType[*json.SyntaxError](err)
	_, misshapen := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, context.DeadlineExceeded):
		return ErrSilent
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errClosed
	case garbled, misshapen:
		return errForeign
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}
