package membership

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
)

const (
	tick     = 50 * time.Millisecond
	lifetime = 260 * time.Second // with the default timers
	// Two queries a second apart, and the grace for a late answer.
	afterLeave = 2200 * time.Millisecond
)

var (
	ip      = netip.MustParseAddr
	epoch   = time.Unix(1e9, 0)
	ourMAC  = [6]byte{2, 0, 0, 0, 0, 0x80}
	alice   = Host{MAC: [6]byte{2, 0, 0, 0, 1, 1}, Addr: ip("10.0.0.101")}
	bob     = Host{MAC: [6]byte{2, 0, 0, 0, 1, 2}, Addr: ip("10.0.0.102")}
	router  = Host{MAC: [6]byte{2, 0, 0, 0, 0, 1}, Addr: ip("10.0.0.1")}
	p1, p2  = Port{Switch: 1, No: 1}, Port{Switch: 1, No: 2}
	anyone  netip.Addr
	leavers = []Version{IGMPv2, IGMPv3, MLDv1, MLDv2}
)

// addresses are a family's examples: two groups, and two sources.
type addresses struct{ group, ssm, a, b netip.Addr }

var examples = [...]addresses{
	{ip("239.1.1.1"), ip("232.1.1.1"), ip("10.1.0.1"), ip("10.1.0.2")},
	{ip("ff05::101"), ip("ff3e::8000:1"), ip("fd00::1"), ip("fd00::2")},
}

var v4 = examples[ipv4]

func each(t *testing.T, versions []Version, test func(*testing.T, Version, addresses)) {
	t.Helper()
	for _, v := range versions {
		t.Run(v.String(), func(t *testing.T) { test(t, v, examples[v.family()]) })
	}
}

// series returns n consecutive addresses.
func series(first netip.Addr, n int) (addrs []netip.Addr) {
	for ; len(addrs) < n; first = first.Next() {
		addrs = append(addrs, first)
	}
	return addrs
}

type sentQuery struct {
	Query
	at time.Duration
}

// rig drives a table whose ports p1 and p2 are up, and notes the queries sent to p1.
type rig struct {
	*Table
	t       *testing.T
	at      time.Time
	sent    []sentQuery
	changes []netip.Addr
}

func newRig(t *testing.T, s Settings) *rig {
	s.MAC = ourMAC
	r := &rig{Table: New(s), t: t, at: epoch}
	r.note(r.PortUp(r.at, p1))
	r.note(r.PortUp(r.at, p2))
	return r
}

func (r *rig) note(out Output) Output {
	r.t.Helper()
	for _, f := range out.Frames {
		p, _ := hostframe.Parse(f.Data)
		if slices.Contains(allSnoopers[:], p.Dst) || p.Src == lastResort[ipv4] {
			continue // these are for snooping switches
		}
		m, ok := decode(f.Data)
		if !ok || m.query == nil || m.from.MAC != ourMAC || len(f.Data) > 1514 {
			r.t.Fatalf("sent something other than a query of ours: %x", f.Data)
		}
		if f.Port == p1 {
			r.sent = append(r.sent, sentQuery{*m.query, r.at.Sub(epoch)})
		}
	}
	r.changes = append(r.changes, out.Changed...)
	return out
}

func (r *rig) hear(frame []byte) Output { return r.note(r.Receive(r.at, p1, frame)) }

func (r *rig) wait(d time.Duration) {
	for end := r.at.Add(d); r.at.Before(end); {
		r.at = r.at.Add(tick)
		r.note(r.Tick(r.at))
	}
}

// queries returns and forgets those sent so far, keeping the ones of a family about a group.
func (r *rig) queries(f family, group netip.Addr) []sentQuery {
	sent := r.sent
	r.sent = nil
	return slices.DeleteFunc(sent, func(q sentQuery) bool { return q.Version.family() != f || q.Group != group })
}

// listeners returns the ports whose filter admits a source or, with none, the sources that it does not name.
func listeners(t *Table, group, source netip.Addr) (ports []Port) {
	for _, m := range t.Members(group) {
		if slices.Contains(m.Sources, source) == (m.Mode == Include) {
			ports = append(ports, m.Port)
		}
	}
	return ports
}

func (r *rig) expect(group, source netip.Addr, want ...Port) {
	r.t.Helper()
	if got := listeners(r.Table, group, source); !slices.Equal(got, want) {
		r.t.Fatalf("at %v, listeners of (%v, %v) are %v, want %v", r.at.Sub(epoch), source, group, got, want)
	}
}

// expectFor checks that p1 listens for exactly d more, unless a host reports.
func (r *rig) expectFor(d time.Duration, group, source netip.Addr) {
	r.t.Helper()
	r.wait(d - tick)
	r.expect(group, source, p1)
	r.changes = nil
	r.wait(tick)
	r.expect(group, source)
	equal(r.t, "changed on expiry", slices.Contains(r.changes, group), true)
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
