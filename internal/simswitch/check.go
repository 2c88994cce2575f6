package simswitch

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// firstBadPort is where Open vSwitch's 16-bit port numbers end.
const firstBadPort = 0xff00

func (s *Switch) checkFlow(m *openflow.FlowMod) error {
	deleting := m.Command == openflow.FlowDelete || m.Command == openflow.FlowDeleteStrict
	if err := s.checkMatch(&m.Match); err != nil {
		return err
	}
	switch {
	case m.Command > openflow.FlowDeleteStrict:
		return openflow.ErrBadFlowCommand
	case m.Table == openflow.TableAll && !deleting:
		return openflow.ErrBadTable
	case m.Table == hiddenTable:
		return openflow.ErrPermission
	case deleting:
		return nil
	}
	_, noMeter := s.meters.of(m)
	return cmp.Or(noMeter, s.checkActions(m.Actions), checkTags(m.Actions, m.Match.Tag > openflow.Untagged))
}

func (s *Switch) checkMatch(m *openflow.Match) error {
	wrongFamily := func(a netip.Addr) bool {
		return a.Is4() && m.EthType != ethIPv4 || a.Is6() && m.EthType != ethIPv6
	}
	switch {
	case m.Reg7Mask != 0 && s.config.Plain:
		return openflow.ErrBadMatchField
	case wrongFamily(m.IPSrc), wrongFamily(m.IPDst),
		m.IPProto != 0 && m.EthType != ethIPv4 && m.EthType != ethIPv6,
		m.ICMPv6Type != 0 && (m.EthType != ethIPv6 || m.IPProto != protoICMPv6),
		m.ARPSenderIP.IsValid() && m.EthType != ethARP && m.EthType != ethRARP:
		return openflow.ErrBadPrerequisite
	}
	return nil
}

func (s *Switch) checkActions(actions []openflow.Action) error {
	for _, action := range actions {
		switch a := action.(type) {
		case openflow.Output:
			if a.Port >= firstBadPort && a.Port < openflow.PortInPort || a.Port == openflow.PortAny {
				return openflow.ErrBadOutPort
			}
		case openflow.ToGroup:
			if s.groups[a.ID] == nil {
				return openflow.ErrBadOutGroup
			}
		case openflow.ToController, openflow.SetReg7Bit, openflow.Resubmit, openflow.SetEthDstPrefix, openflow.SetInPort, openflow.OutputIfLive:
			if s.config.Plain {
				return openflow.ErrBadActionExperimenter
			}
		}
	}
	return nil
}

func (s *Switch) checkGroup(m openflow.GroupMod) error {
	deleting := m.Command == openflow.GroupDelete
	switch {
	case m.Type > openflow.GroupTypeFastFailover:
		return openflow.ErrBadGroupType
	case m.Command > openflow.GroupDelete:
		return openflow.ErrBadGroupCommand
	case deleting && len(m.Buckets) > 0,
		!deleting && m.Type == openflow.GroupTypeIndirect && len(m.Buckets) != 1,
		m.Command == openflow.GroupAdd && m.ID > openflow.GroupMax:
		return openflow.ErrInvalidGroup
	}
	for _, b := range m.Buckets {
		watches := b.WatchPort != 0 || b.WatchGroup != 0
		switch {
		case b.Weight != 0 && m.Type != openflow.GroupTypeSelect, !watches && m.Type == openflow.GroupTypeFastFailover:
			return openflow.ErrInvalidGroup
		case watches && (m.Type == openflow.GroupTypeAll || m.Type == openflow.GroupTypeIndirect):
			return openflow.ErrWatchUnsupported
		}
		// A bucket, unlike a flow, may name a group that is yet to come.
		direct := slices.DeleteFunc(slices.Clone(b.Actions), func(a openflow.Action) bool {
			_, chained := a.(openflow.ToGroup)
			return chained
		})
		if err := s.checkActions(direct); err != nil {
			return err
		}
	}
	return nil
}
