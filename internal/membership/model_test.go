package membership

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"
)

// model is one group on one port, written row by row after the tables of RFC 3376.
// Sets of sources are bit masks, and timers count down.
type model struct {
	exclude       bool
	x, y          uint8 // requested and excluded
	timers        [modelSources]time.Duration
	group, v1, v2 time.Duration
}

const (
	modelSources  = 4
	modelLifetime = 2*time.Second + v1Response // the same for every version
)

func (m *model) set(sources uint8, to func(time.Duration) time.Duration) {
	for i := range m.timers {
		if sources>>i&1 != 0 {
			m.timers[i] = to(m.timers[i])
		}
	}
}

func (m *model) report(v Version, kind RecordType, b uint8, lastMember time.Duration) {
	full := func(time.Duration) time.Duration { return modelLifetime }
	asGroup := func(time.Duration) time.Duration { return m.group }
	lower := func(d time.Duration) time.Duration { return min(d, lastMember) }
	switch {
	case v == IGMPv1:
		m.v1 = modelLifetime
	case !v.Filters() && kind == IsExclude:
		m.v2 = modelLifetime
	case m.v1 > 0 && kind == ToInclude:
		kind = AllowSources
	case max(m.v1, m.v2) > 0 && (kind == BlockSources || kind == ToExclude):
		b = 0
	}
	x, y := m.x, m.y
	switch kind {
	case IsInclude, AllowSources, ToInclude:
		m.x, m.y = x|b, y&^b
		m.set(b, full)
		if kind == ToInclude {
			m.set(x&^b, lower)
			m.group = lower(m.group)
		}
	case BlockSources:
		if m.exclude {
			m.x = x | b&^y
			m.set(b&^x&^y, asGroup)
		}
		m.set(m.x&b, lower)
	case IsExclude, ToExclude:
		switch m.x, m.y = b&^y, y&b; {
		case !m.exclude:
			m.x, m.y = x&b, b&^x
		case kind == IsExclude:
			m.set(b&^x&^y, full)
		default:
			m.set(b&^x&^y, asGroup)
		}
		if kind == ToExclude {
			m.set(m.x, lower)
		}
		m.exclude, m.group = true, modelLifetime
	}
	m.pass(0)
}

func (m *model) pass(d time.Duration) {
	m.group, m.v1, m.v2 = m.group-d, m.v1-d, m.v2-d
	for i := range m.timers {
		if m.timers[i] -= d; m.timers[i] <= 0 && m.x>>i&1 != 0 {
			m.x, m.y = m.x&^(1<<i), m.y|1<<i
		}
	}
	if m.group <= 0 {
		m.exclude, m.y, m.v1, m.v2 = false, 0, 0, 0
	}
}

// forwards has a bit for each source; those above modelSources are never named.
func (m *model) forwards() uint8 {
	if m.exclude {
		return ^m.y
	}
	return m.x
}

func TestAgainstANaiveModel(t *testing.T) {
	for seed := range uint64(40) {
		compareWithModel(t, seed)
	}
}

func compareWithModel(t *testing.T, seed uint64) {
	random, f, fast := rand.New(rand.NewPCG(seed, 0)), family(seed%2), seed%8 > 5
	r := newRig(t, Settings{Querier: true, FastLeave: fast, QueryInterval: time.Second, QueryResponseInterval: v1Response})
	lastMember := afterLeave
	if fast {
		lastMember = 0
	}
	ports, groups, sources := []Port{p1, p2}, series(examples[f].group, 2), series(examples[f].a, modelSources+1)
	var models [2][2]model // by group and port
	var before [2][2]uint8

	check := func(out Output) {
		members := 0
		for g, group := range groups {
			now := [2]uint8{models[g][0].forwards(), models[g][1].forwards()}
			if changed := slices.Contains(out.Changed, group); changed != (now != before[g]) {
				t.Fatalf("seed %d at %v: changed is %v, from %b to %b", seed, r.at.Sub(epoch), changed, before[g], now)
			}
			before[g] = now
			listening := map[Port]bool{}
			for s, source := range sources {
				var want []Port
				for p, port := range ports {
					if now[p]>>s&1 != 0 {
						want, listening[port] = append(want, port), true
					}
				}
				if got := listeners(r.Table, group, source); !slices.Equal(got, want) {
					t.Fatalf("seed %d at %v: listeners of %v are %v, want %v", seed, r.at.Sub(epoch), source, got, want)
				}
			}
			members += len(listening)
		}
		equal(t, "memberships", r.Len(), members)
	}

	for range 400 {
		g, p := random.IntN(2), random.IntN(2)
		v, kind, mask := f.newest(), RecordType(1+random.IntN(6)), uint8(random.IntN(1<<modelSources))
		var named []netip.Addr
		for s, source := range sources {
			if mask>>s&1 != 0 {
				named = append(named, slices.Repeat([]netip.Addr{source}, 1+random.IntN(2))...)
			}
		}
		frame := alice.Report(Record{kind, groups[g], named})
		switch n := random.IntN(30); {
		case n < 2:
			v, kind, mask = f.withLeaves(), ToInclude, 0
			frame = bob.Leave(v, groups[g])
		case n < 4:
			if v, kind, mask = f.withLeaves(), IsExclude, 0; f == ipv4 && n == 2 {
				v = IGMPv1
			}
			frame = bob.Join(v, groups[g])
		}
		models[g][p].report(v, kind, mask, lastMember)
		check(r.Receive(r.at, ports[p], frame))
		for range random.IntN(8) {
			const step = 500 * time.Millisecond
			r.at = r.at.Add(step)
			for i := range 4 {
				models[i/2][i%2].pass(step)
			}
			check(r.Tick(r.at))
		}
	}
}
