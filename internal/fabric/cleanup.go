package fabric

import (
	"context"
	"fmt"
	"net"
	"sync"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// Cleaned is what Cleanup removed from one switch. After an error, entries may be left.
type Cleaned struct {
	Name                  string
	Ports                 []openflow.Port
	Flows, Groups, Meters int
	Err                   error
}

// Cleanup takes the place of Run, and needs no loop. It removes all our entries from each switch that connects before ctx ends.
func (srv *Server) Cleanup(ctx context.Context, l net.Listener) (map[openflow.DPID]Cleaned, error) {
	var mu sync.Mutex
	done, log, settings := map[openflow.DPID]Cleaned{}, srv.journal.Log, srv.settings.Load()
	err := accept(ctx, l, log, func(ctx context.Context, nc net.Conn) {
		conn, err := handshake(ctx, nc, settings.TLS)
		if err != nil {
			if worthAWarning(ctx, err) {
				log.Warn(fmt.Sprintf("refused a connection from %s: %v", peer(nc.RemoteAddr()), err))
			}
			return
		}
		var serving sync.WaitGroup
		serving.Go(func() { _ = conn.Serve(func(openflow.Message) {}) })
		result := Cleaned{Name: (&session{conn: conn}).name(), Ports: conn.Ports()}
		// A switch that has begun is finished, even past the deadline; its connection's own time-outs bound that.
		if result.Err = result.clean(context.WithoutCancel(ctx), conn, settings.Layout); result.Err != nil {
			log.Warn(fmt.Sprintf("switch %s may keep entries: %v", result.Name, result.Err))
		} else {
			log.Info(fmt.Sprintf("switch %s is clean", result.Name))
		}
		mu.Lock()
		result.Flows += done[conn.DPID()].Flows
		result.Groups += done[conn.DPID()].Groups
		result.Meters += done[conn.DPID()].Meters
		done[conn.DPID()] = result
		mu.Unlock()
		// Staying connected keeps the switch from coming back again and again.
		<-ctx.Done()
		conn.Close()
		serving.Wait()
	})
	return done, err
}

// clean empties a switch, and counts what it held.
func (c *Cleaned) clean(ctx context.Context, conn *openflow.Conn, layout flows.Layout) error {
	table := flows.NewTable(layout)
	requests, contentsOf := beginRead(table, layout)
	contents, err := contentsOf(conn.Request(ctx, requests...))
	if err != nil {
		return err
	}
	table.Load(contents)
	// Meters are deleted in a second batch, once their flows are gone.
	for table.Pack(); table.Dirty(); table.Pack() {
		if err := failure(conn.Request(ctx, table.Flush().Messages...)); err != nil {
			return err
		}
	}
	c.Flows, c.Groups = contents.Len()
	c.Meters = contents.Meters()
	return nil
}
