package ovsdb

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"time"

	"github.com/go-logr/logr"
	"github.com/ovn-kubernetes/libovsdb/cache"
	"github.com/ovn-kubernetes/libovsdb/client"
	"github.com/ovn-kubernetes/libovsdb/model"
	wire "github.com/ovn-kubernetes/libovsdb/ovsdb"

	"github.com/mcastd/mcastd/internal/schedule"
)

// The ways to lose a database that the system has no error for.
var (
	ErrSilent = errors.New("it does not answer")
	errClosed = errors.New("it closed the connection")
)

const defaultAddress = "unix:/var/run/openvswitch/db.sock"

// locate moves the default socket to OVS_RUNDIR, as Open vSwitch's own tools do.
func locate(address string) string {
	if dir := os.Getenv("OVS_RUNDIR"); dir != "" && address == defaultAddress {
		return "unix:" + filepath.Join(dir, "db.sock")
	}
	return address
}

// connect leaves reconnecting to the caller, since the schema may have changed by then.
func connect(ctx context.Context, address string, secure *tls.Config, models map[string]model.Model) (client.Client, error) {
	if path, ok := strings.CutPrefix(address, "unix:"); ok {
		path, err := filepath.Abs(path)
		if err != nil {
			return nil, err
		}
		address = (&url.URL{Scheme: "unix", Path: path}).String()
	}
	database, err := model.NewClientDBModel(databaseName, models)
	if err != nil {
		return nil, err
	}
	c, err := client.NewOVSDBClient(database, client.WithEndpoint(address), client.WithTLSConfig(secure), client.WithLogger(new(logr.Discard())))
	if err != nil {
		return nil, err
	}
	return c, c.Connect(ctx)
}

// subscribe returns a client whose cache is filled, and which signals changed for each row that changes.
func subscribe(ctx context.Context, address string, secure *tls.Config, changed chan<- struct{}) (client.Client, *cache.TableCache, error) {
	c, err := connect(ctx, address, secure, nil)
	if err != nil {
		return nil, nil, err
	}
	models, tables := fit(c.Schema())
	c.Close()
	if c, err = connect(ctx, address, secure, models); err != nil {
		return nil, nil, err
	}
	cached := c.Cache()
	if cached == nil {
		return nil, nil, errClosed
	}
	cached.AddEventHandler(&cache.EventHandlerFuncs{
		AddFunc:    func(string, model.Model) { signal(changed) },
		UpdateFunc: func(string, model.Model, model.Model) { signal(changed) },
		DeleteFunc: func(string, model.Model) { signal(changed) },
	})
	if _, err := c.Monitor(ctx, &client.Monitor{Method: wire.ConditionalMonitorRPC, Tables: tables}); err != nil {
		c.Close()
		return nil, nil, err
	}
	return c, cached, nil
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// session reports a database's contents, and every change, until the connection fails or ctx ends. It returns why.
func session(ctx context.Context, address string, secure *tls.Config, report func(Reading)) error {
	changed := make(chan struct{}, 1)
	opening, cancel := context.WithTimeout(ctx, schedule.DatabaseTimeout)
	defer cancel()
	c, cached, err := subscribe(opening, address, secure, changed)
	if err != nil {
		return cause(opening, err)
	}
	defer c.Close()

	// The library tells of a lost connection only if somebody is listening at that moment. The echo finds the rest.
	echo := time.NewTicker(schedule.DatabaseEchoEvery)
	defer echo.Stop()
	var last Reading
	due := time.After(0)
	var restUntil time.Time
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-c.DisconnectNotify():
			return errClosed
		case <-echo.C:
			if err := ping(ctx, c); err != nil {
				return err
			}
		case <-changed:
			if due == nil {
				due = time.After(time.Until(restUntil))
			}
		case <-due:
			start := time.Now()
			next := rowsOf(cached).reading()
			if !reflect.DeepEqual(next, last) {
				last = next
				report(next)
			}
			due, restUntil = nil, time.Now().Add(min(schedule.DatabaseRestFactor*time.Since(start), schedule.DatabaseMaxRest))
		}
	}
}

func ping(ctx context.Context, c client.Client) error {
	ctx, cancel := context.WithTimeout(ctx, schedule.DatabaseTimeout)
	defer cancel()
	switch err := c.Echo(ctx); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ErrSilent
	}
	return errClosed
}

// cause strips what the library and the dialer have wrapped around an error, which repeats the address.
func cause(attempt context.Context, err error) error {
	if attempt.Err() != nil {
		return ErrSilent
	}
	if call, ok := errors.AsType[*os.SyscallError](err); ok {
		return call.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}
