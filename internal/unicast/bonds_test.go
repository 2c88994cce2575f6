package unicast

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/journal"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/internal/topotest"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// bondRig is one switch whose ports 1 and 2 are an LACP bond, with a host beyond it.
type bondRig struct {
	*Forwarder
	t     *testing.T
	net   *topotest.Network
	table *flows.Table
}

var beyondBond = openflow.MAC{2, 5: 1}

func (r *bondRig) EditUnicast(openflow.DPID, schedule.Urgency) *flows.Table { return r.table }

func newBondRig(t *testing.T) *bondRig {
	layout := flows.Layout{Priority: 100}
	r := &bondRig{t: t, net: topotest.New(1), table: flows.NewTable(layout)}
	settings := config.Unicast{MaxHosts: 10, MaxHostsPerPort: 10, HostTimeout: time.Minute}
	r.Forwarder = New(schedule.NewClock(r.net.Now), journal.New(slog.New(slog.DiscardHandler)), r, layout, settings, r.net.Snapshot())
	r.Add(1, nil, true, 0)
	r.net.Join(topotest.At(1, 1), true, topotest.At(1, 1), topotest.At(1, 2))
	r.setUp(nil, true)
	r.pass(time.Second)
	return r
}

func (r *bondRig) follow() { r.Follow(r.net.Snapshot(), r.net.Changes()) }

func (r *bondRig) setUp(trunks []topology.VLAN, firstEnabled bool) {
	r.net.SetSetups(map[topology.Endpoint]*topology.PortSetup{
		topotest.At(1, 1): {Bond: "uplink", Trunks: trunks, Enabled: firstEnabled}, topotest.At(1, 2): {Bond: "uplink", Trunks: trunks, Enabled: true},
	})
	r.follow()
}

func (r *bondRig) pass(d time.Duration) {
	never := func(topology.Endpoint) bool { return false }
	silence := func(topology.Endpoint) (maybe, sure bool) { return false, false }
	for ; d > 0; d -= schedule.Tick {
		r.clock.Advance(r.clock.Wall().Add(schedule.Tick))
		r.Tick(true, silence, never)
	}
}

func (r *bondRig) speak(ports ...int) {
	for _, no := range ports {
		r.Sight(topotest.At(1, no), slices.Concat([]byte{2, 5: 2}, beyondBond[:], []byte{0x88, 0xb6, byte(no)}))
	}
}

// expect checks the ports at which the host's frames pass without being shown to us. It is routed to the first.
func (r *bondRig) expect(ports ...int) {
	r.t.Helper()
	digest := func() uint64 {
		r.table.Flush()
		return r.table.Digest()
	}
	var got []int
	for _, no := range []int{1, 2} {
		for _, isScreened := range []bool{false, true} {
			before, at := digest(), &port{Endpoint: topotest.At(1, no), screened: isScreened}
			entry := r.entries.source(station{mac: beyondBond}, at, openflow.Untagged, r.settings.HostTimeout)
			if r.table.RemoveLoose(entry); digest() != before {
				got = append(got, no)
				r.put(r.devices[1], schedule.Join, entry)
			}
		}
	}
	if !slices.Equal(got, slices.Sorted(slices.Values(ports))) {
		r.t.Errorf("source entries at the ports %v, want %v", got, ports)
	}
	if p := r.hosts.find(station{mac: beyondBond}); len(ports) > 0 && (p == nil || p.Endpoint != topotest.At(1, ports[0])) {
		r.t.Errorf("the host is not at port %d", ports[0])
	}
}

func TestHostBeyondAnLACPBondUsesEveryMember(t *testing.T) {
	for name, then := range map[string]func(*bondRig){
		"it goes on": func(r *bondRig) {
			r.pass(2 * time.Second)
			r.speak(2, 1, 2)
			r.expect(1, 2)
		},
		"one member falls silent": func(r *bondRig) {
			r.Idle(1, openflow.FlowRemoved{Table: SourceTable, Match: openflow.Match{InPort: 2, EthSrc: beyondBond, Tag: openflow.Untagged}})
			r.expect(1)
		},
		"its member is disabled": func(r *bondRig) {
			r.setUp(nil, false)
			r.speak(2)
			r.expect(2)
		},
		"the bond gets other VLANs": func(r *bondRig) {
			r.setUp([]topology.VLAN{0, 10}, true)
			r.speak(1, 2)
			r.expect(1, 2)
		},
		"the bond is taken apart": func(r *bondRig) {
			r.net.Attach(topotest.At(1, 1), topology.Attachment{})
			r.net.Attach(topotest.At(1, 2), topology.Attachment{})
			r.follow()
			r.speak(2)
			r.expect(2)
		},
		"unicast is turned off": func(r *bondRig) {
			r.Stop()
			r.expect()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newBondRig(t)
			r.speak(1, 2, 1, 2)
			r.expect(1, 2)
			if then(r); len(r.journal.Warnings()) > 0 {
				t.Errorf("warnings: %q", r.journal.Warnings())
			}
		})
	}
}
