package controller

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// Cleaned is what Cleanup removed from one switch.
type Cleaned struct {
	Switch string `json:"switch"`
	DPID   string `json:"dpid"`
	Flows  int    `json:"flows"`
	Groups int    `json:"groups"`
	// Error says why entries may be left.
	Error string `json:"error,omitempty"`
}

// Cleanup stands in for a stopped controller until ctx ends, and removes every
// entry of that controller's from each switch that connects. It returns the switches by name.
func Cleanup(ctx context.Context, cfg *config.Config, options ...Option) ([]Cleaned, error) {
	c, err := New(cfg, options...)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	done := map[openflow.DPID]Cleaned{}
	err = accept(ctx, c.listener, c.log, func(ctx context.Context, nc net.Conn) {
		conn, err := handshake(ctx, nc, c.set.tls)
		if err != nil {
			if worthAWarning(ctx, err) {
				c.log.Warn(fmt.Sprintf("refused a connection from %s: %v", peer(nc.RemoteAddr()), err))
			}
			return
		}
		var serving sync.WaitGroup
		serving.Go(func() { _ = conn.Serve(func(openflow.Message) {}) })
		result := Cleaned{Switch: (&session{conn: conn}).name(), DPID: conn.DPID().String()}
		// A switch that has begun is finished, even past the deadline; its connection's own time-outs bound that.
		if result.Flows, result.Groups, err = clean(context.WithoutCancel(ctx), conn, c.set.layout); err != nil {
			result.Error = err.Error()
			c.log.Warn(fmt.Sprintf("switch %s may keep entries: %v", result.Switch, err))
		} else {
			c.log.Info(fmt.Sprintf("switch %s is clean", result.Switch))
		}
		mu.Lock()
		result.Flows += done[conn.DPID()].Flows
		result.Groups += done[conn.DPID()].Groups
		done[conn.DPID()] = result
		mu.Unlock()
		// Staying connected keeps the switch from coming back again and again.
		<-ctx.Done()
		conn.Close()
		serving.Wait()
	})
	cleaned := []Cleaned{}
	for _, result := range done {
		cleaned = append(cleaned, result)
	}
	slices.SortFunc(cleaned, func(a, b Cleaned) int { return compareNames(a.Switch, b.Switch) })
	if missing := c.set.switchesBesides(cleaned); len(missing) > 0 {
		c.log.Warn("the configuration names switches that did not connect, and so keep their entries: " + strings.Join(missing, ", "))
	}
	return cleaned, err
}

// switchesBesides lists the switches of sources and receivers that are not among the cleaned.
func (s *settings) switchesBesides(cleaned []Cleaned) []string {
	missing := map[string]bool{}
	for e := range s.users {
		if e.Switch != "" {
			missing[e.Switch] = true
		}
	}
	given := map[string]string{}
	for dpid, name := range s.discovery().Names {
		given[dpid.String()] = name
	}
	for _, c := range cleaned {
		for _, name := range []string{c.Switch, c.DPID, given[c.DPID]} {
			delete(missing, name)
		}
	}
	return slices.SortedFunc(maps.Keys(missing), compareNames)
}

func clean(ctx context.Context, conn *openflow.Conn, layout flows.Layout) (flowCount, groupCount int, err error) {
	request := func(msgs []openflow.Message) (openflow.Result, error) {
		r := conn.Request(ctx, msgs...)
		if r.Err == nil && len(r.Refused) > 0 {
			return r, r.Refused[0].Error
		}
		return r, r.Err
	}
	table := flows.NewTable(layout)
	r, err := request(table.BeginRead())
	if err != nil {
		return 0, 0, err
	}
	contents, err := layout.Read(r.Replies)
	if err != nil {
		return 0, 0, err
	}
	table.Load(contents)
	if _, err := request(table.Flush().Messages); err != nil {
		return 0, 0, err
	}
	flowCount, groupCount = contents.Len()
	return flowCount, groupCount, nil
}
