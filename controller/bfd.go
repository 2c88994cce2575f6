package controller

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/internal/fabric"
	"github.com/mcastd/mcastd/internal/ovsdb"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func (p *pipeline) startBFD() {
	p.bfd = bfd.New(p.clock, p.journal, p.tracker, bfdDatabases{p}, p.bypasses)
	p.configureBFD()
}

func (p *pipeline) configureBFD() {
	d, interval := &p.databases, p.set.Protection.BFD
	d.bfdWasSet = d.bfdWasSet || interval > 0
	p.bfd.Configure(bfd.Config{Interval: interval, Withdrawn: interval == 0 && d.bfdWasSet})
}

func (p *pipeline) tickBFD() {
	for _, t := range p.bfd.Tick(p.schedule.Settled()) {
		changes, secure := make([]ovsdb.BFDChange, len(t.Changes)), p.set.ovsdb.TLS
		for i, c := range t.Changes {
			_, row := p.databases.bridges.interfaceAt(c.At)
			changes[i] = ovsdb.BFDChange{Interface: row, To: c.To}
		}
		select {
		case p.databases.writes <- func(ctx context.Context) {
			if err := ovsdb.SetBFD(ctx, t.Database, secure, changes); err != nil {
				p.inbox.Post(p.inbox.Events, func() { p.bfd.Failed(t, err) })
			}
		}:
		default:
			p.bfd.Failed(t, errors.New("too many writes are waiting"))
		}
	}
}

func (p *pipeline) addBFD(s *Status) {
	s.Warnings = append(s.Warnings, p.bfd.Warnings()...)
	s.Busy = max(s.Busy, p.bfd.Busy())
}

// bfdDatabases is the bfd.Databases.
type bfdDatabases struct{ *pipeline }

func (p bfdDatabases) Interface(at topology.Endpoint) (bfd.Interface, bool) {
	b := p.databases.bridges
	br, row := b.interfaceAt(at)
	if row == nil {
		return bfd.Interface{}, false
	}
	return bfd.Interface{State: row.BFD, Database: br.address, Away: !isRead(b.database(br.address)) || !p.set.ovsdb.Lists(br.address)}, true
}

// interfaceAt finds none on a bridge that only may be the switch, since writing there could harm somebody else's.
func (b *bridges) interfaceAt(at topology.Endpoint) (*bridge, *ovsdb.Interface) {
	if br := b.switches[at.Switch]; br != nil && br.row != nil && br.likeness == ovsdb.Same {
		if p, ok := br.ports[at.Port]; ok {
			return br, br.row.Interface(p)
		}
	}
	return nil, nil
}

type bfdRemoval struct {
	ports int
	err   error
}

// removeBFD turns our BFD off on the switches that have been cleaned.
func (c *Controller) removeBFD(ctx context.Context, cleaned map[openflow.DPID]fabric.Cleaned) map[openflow.DPID]bfdRemoval {
	if c.databases.watcher == nil || len(cleaned) == 0 {
		return nil
	}
	set := c.current.Load()
	all := make([]ovsdb.Database, len(set.ovsdb.Addresses))
	var reading sync.WaitGroup
	for i, address := range set.ovsdb.Addresses {
		reading.Go(func() { all[i] = ovsdb.Read(ctx, address, set.ovsdb.TLS) })
	}
	reading.Wait()

	removals := map[openflow.DPID]bfdRemoval{}
	changes, switches := map[string][]ovsdb.BFDChange{}, map[string][]openflow.DPID{}
	for dpid, sw := range cleaned {
		br := newBridge(dpid, sw.Ports)
		if br.search(all); br.likeness != ovsdb.Same {
			if set.Protection.BFD > 0 {
				c.journal.Log.Warn(fmt.Sprintf("switch %s keeps any BFD that mcastd has turned on, since no OVSDB that can be read has it; check address in [ovsdb]", sw.Name))
			}
		} else if ours := br.row.BFDRemoval(); len(ours) > 0 {
			removals[dpid] = bfdRemoval{ports: len(ours)}
			changes[br.address], switches[br.address] = append(changes[br.address], ours...), append(switches[br.address], dpid)
		}
	}
	for address := range changes {
		if err := ovsdb.SetBFD(ctx, address, set.ovsdb.TLS, changes[address]); err != nil {
			for _, dpid := range switches[address] {
				removals[dpid] = bfdRemoval{err: fmt.Errorf("BFD stays on, since OVSDB at %s cannot be written to: %w", address, err)}
			}
		}
	}
	return removals
}
