package simswitch

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

type group struct {
	openflow.GroupDesc
	flows    []*flow
	added    time.Time
	total    openflow.BucketStats
	counters []openflow.BucketStats // by bucket; made at the first packet
}

func (s *Switch) modifyGroups(m openflow.GroupMod) error {
	s.listings = nil
	if err := s.checkGroup(m); err != nil {
		return err
	}
	g, desc := s.groups[m.ID], openflow.GroupDesc{Type: m.Type, ID: m.ID, Buckets: m.Buckets}
	switch {
	case m.Command == openflow.GroupDelete && m.ID == openflow.GroupAll:
		for _, g := range s.groups {
			s.removeGroup(g)
		}
	case m.Command == openflow.GroupDelete:
		if g != nil {
			s.removeGroup(g)
		}
	case m.Command == openflow.GroupModify && g == nil:
		return openflow.ErrUnknownGroup
	case m.Command == openflow.GroupModify:
		g.GroupDesc, g.counters = desc, nil
	case g != nil:
		return openflow.ErrGroupExists
	case s.maxGroups != NoLimit && len(s.groups) >= s.maxGroups:
		return openflow.ErrOutOfGroups
	default:
		s.groups[m.ID] = &group{GroupDesc: desc, added: time.Now()}
	}
	return nil
}

func (s *Switch) removeGroup(g *group) {
	for len(g.flows) > 0 {
		s.removeFlow(g.flows[len(g.flows)-1], openflow.RemovedGroupDelete)
	}
	delete(s.groups, g.ID)
}

func (s *Switch) describeGroups() []openflow.GroupDesc {
	groups := slices.Grow([]openflow.GroupDesc(nil), len(s.groups))
	for _, g := range s.groups {
		groups = append(groups, g.GroupDesc)
	}
	return groups
}

// Groups lists the groups by id. The caller must not change their buckets.
func (s *Switch) Groups() []openflow.GroupDesc {
	s.net.mu.Lock()
	defer s.net.mu.Unlock()
	groups := s.describeGroups()
	slices.SortFunc(groups, func(a, b openflow.GroupDesc) int { return cmp.Compare(a.ID, b.ID) })
	return groups
}

func (s *Switch) groupStats(id openflow.GroupID) []openflow.GroupStats {
	var all []openflow.GroupStats
	for _, g := range s.groups {
		if id == openflow.GroupAll || id == g.ID {
			buckets := make([]openflow.BucketStats, len(g.Buckets))
			copy(buckets, g.counters)
			all = append(all, openflow.GroupStats{
				ID: g.ID, References: uint32(len(g.flows)), Packets: g.total.Packets, Bytes: g.total.Bytes,
				Duration: time.Since(g.added), Buckets: buckets,
			})
		}
	}
	return all
}
