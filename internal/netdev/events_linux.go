package netdev

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// stale is what must be read again.
type stale struct {
	all            bool
	links, shaping indexSet
}

func nothingStale() stale { return stale{links: indexSet{}, shaping: indexSet{}} }

// events gathers the kernel's announcements. They only say where to look: many
// changes, such as those below a deleted qdisc, are not announced one by one.
type events struct {
	socket *nl.NetlinkSocket
	// arrived has a token when there may be something to take.
	arrived chan struct{}

	mu    sync.Mutex
	stale stale
}

func subscribe() (*events, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK, unix.RTNLGRP_TC)
	if err != nil {
		return nil, fmt.Errorf("subscribing to netlink: %w", err)
	}
	return &events{socket: socket, arrived: make(chan struct{}, 1), stale: nothingStale()}, nil
}

// listen returns once ctx has ended and the socket is closed.
func (e *events) listen(ctx context.Context) {
	for ctx.Err() == nil {
		messages, _, err := e.socket.Receive()
		e.note(messages, err != nil)
		// ENOBUFS only says that announcements were lost.
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			sleep(ctx, retryAfter)
		}
	}
}

func (e *events) note(messages []syscall.NetlinkMessage, lost bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.stale.all = e.stale.all || lost
	for _, m := range messages {
		switch m.Header.Type {
		case unix.RTM_NEWLINK:
			e.stale.links[indexOf(m.Data)] = true
		case unix.RTM_DELLINK:
			// Another interface may have its number by the time we look.
			e.stale.links[indexOf(m.Data)], e.stale.shaping[indexOf(m.Data)] = true, true
		case unix.RTM_NEWQDISC, unix.RTM_DELQDISC, unix.RTM_NEWTCLASS, unix.RTM_DELTCLASS:
			e.stale.shaping[indexOf(m.Data)] = true
		case unix.RTM_NEWTFILTER, unix.RTM_DELTFILTER:
			// A switch that offloads its flows changes ingress filters all the time.
			if tcMessage(m.Data).parent().major() != ingressMajor && indexOf(m.Data) > 0 {
				e.stale.shaping[indexOf(m.Data)] = true
			}
		}
	}
	if e.stale.all || len(e.stale.links)+len(e.stale.shaping) > 0 {
		select {
		case e.arrived <- struct{}{}:
		default:
		}
	}
}

func (e *events) take() stale {
	e.mu.Lock()
	defer e.mu.Unlock()
	taken := e.stale
	e.stale = nothingStale()
	return taken
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
