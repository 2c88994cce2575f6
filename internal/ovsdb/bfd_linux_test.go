package ovsdb

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

func TestSetBFD(t *testing.T) {
	s := newServer(t)
	s.start()
	s.vsctl("init -- add-br br -- add-port br p -- add-port br q -- set interface p external_ids:owner=them")
	read := func(name string) *Interface {
		db := Read(t.Context(), s.address(), nil)
		must(t, db.Err)
		return db.Reading.Bridge("br").Interface(openflow.Port{Name: name})
	}
	set := func(changes ...BFDChange) error { return SetBFD(t.Context(), s.address(), nil, changes) }
	want := func(name string, state bfd.State) {
		t.Helper()
		if i := read(name); i.BFD != state || i.Setup.LivenessPending != (state.Mark == bfd.Changing) {
			t.Fatalf("%s has %+v and %+v, want %+v", name, i.BFD, *i.Setup, state)
		}
	}
	changing := bfd.Setting{Mark: bfd.Changing, Peer: topology.Endpoint{Switch: 1 << 63, Port: 7}, Interval: 20 * time.Millisecond}
	running := changing
	running.Mark = bfd.Running

	stale := read("q")
	s.vsctl("set interface q bfd:enable=true")
	if err := set(BFDChange{read("p"), changing}, BFDChange{stale, changing}); !errors.Is(err, bfd.ErrConflict) {
		t.Fatalf("overwriting somebody's BFD: %v", err)
	}
	want("p", bfd.State{})
	want("q", bfd.State{Foreign: true, Enabled: true})

	must(t, set(BFDChange{read("p"), changing}))
	want("p", bfd.State{Setting: changing, Enabled: true})
	stale = read("p")
	must(t, set(BFDChange{stale, running}))
	if err := set(BFDChange{Interface: stale}); !errors.Is(err, bfd.ErrConflict) {
		t.Fatalf("overwriting a later mark: %v", err)
	}
	s.vsctl("set interface p bfd_status:state=up bfd_status:forwarding=true")
	want("p", bfd.State{Setting: running, Enabled: true, Up: true})

	// Whoever edits our settings takes them over.
	s.vsctl("set interface p bfd:mult=5")
	must(t, set(Read(t.Context(), s.address(), nil).Reading.Bridge("br").BFDRemoval()...))
	want("p", bfd.State{Foreign: true, Enabled: true, Up: true})
	if ids := strings.TrimSpace(s.run("ovs-vsctl", "get", "interface", "p", "external_ids")); ids != "{owner=them}" {
		t.Errorf("external_ids are %s", ids)
	}

	// A backup server takes no writes.
	s.stop()
	s.start("--sync-from=unix:absent.sock")
	if err := set(BFDChange{read("p"), changing}); err == nil || !strings.Contains(err.Error(), "not allowed") {
		t.Errorf("writing to a backup: %v", err)
	}
	last := read("p")
	if s.stop(); set(BFDChange{last, changing}) == nil {
		t.Error("wrote to a server that has stopped")
	}
}
