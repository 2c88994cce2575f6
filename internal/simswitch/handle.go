package simswitch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

func isChange(m openflow.Message) bool {
	switch m.(type) {
	case openflow.FlowMod, openflow.GroupMod, openflow.MeterMod:
		return true
	}
	return false
}

// apply carries out one message, with the locks held.
func (c *session) apply(in *incoming) {
	s, n := c.sw, c.sw.net
	if err := c.handle(in.xid, in.msg); err != nil {
		code, _ := errors.AsType[openflow.ErrorCode](err)
		s.stats.Refused++
		quoted := append([]byte(nil), in.quoted[:min(in.size, quotedLen)]...)
		c.send(in.xid, openflow.Error{Code: code, Data: quoted})
	} else if n.opts.AfterChange != nil && isChange(in.msg) {
		n.mu.Unlock()
		defer n.mu.Lock()
		n.opts.AfterChange(s, in.msg)
	}
}

func (c *session) handle(xid uint32, msg openflow.Message) error {
	s := c.sw
	switch m := msg.(type) {
	case nil:
		return openflow.ErrBadLength
	case openflow.Hello:
		c.greeted = true
	case openflow.EchoReply, openflow.Error, openflow.SetConfig:
	case openflow.EchoRequest:
		c.send(xid, openflow.EchoReply(m))
	case openflow.BarrierRequest:
		s.stats.Barriers++
		c.send(xid, openflow.BarrierReply{})
	case openflow.FeaturesRequest:
		const capabilities = 0x4f // all statistics
		c.send(xid, openflow.FeaturesReply{DPID: s.config.DPID, Tables: hiddenTable, Capabilities: capabilities})
	case openflow.SetAsync:
		c.async = m
	case openflow.SetControllerID:
		if s.config.Plain {
			return openflow.ErrBadExperimenter
		}
		c.id = m.ID
	case openflow.RoleRequest:
		return c.takeRole(xid, m)
	case openflow.FlowMod:
		s.stats.FlowMods++
		return c.write(msg)
	case openflow.GroupMod:
		s.stats.GroupMods++
		return c.write(msg)
	case openflow.MeterMod:
		s.stats.MeterMods++
		return c.write(msg)
	case openflow.MeterFeaturesRequest, openflow.MeterConfigRequest:
		return s.meters.report(c, xid, msg)
	case openflow.PacketOut:
		s.stats.PacketOuts++
		return c.write(msg)
	default:
		return c.reportCached(xid, msg)
	}
	return nil
}

// write carries out the messages that a slave may not send.
func (c *session) write(msg openflow.Message) error {
	if c.role == openflow.RoleSlave {
		return openflow.ErrIsSlave
	}
	if m, ok := msg.(openflow.PacketOut); ok {
		return c.sw.packetOut(m)
	}
	return c.sw.modify(msg)
}

func (c *session) takeRole(xid uint32, m openflow.RoleRequest) error {
	s := c.sw
	switch m.Role {
	case openflow.RoleNoChange:
	case openflow.RoleEqual:
		c.role = m.Role
	case openflow.RoleMaster, openflow.RoleSlave:
		if s.elected && int64(m.Generation-s.generation) < 0 {
			return openflow.ErrStaleRole
		}
		s.generation, s.elected = m.Generation, true
		for _, other := range s.sessions {
			if m.Role == openflow.RoleMaster && other.role == openflow.RoleMaster {
				other.role = openflow.RoleSlave
			}
		}
		c.role = m.Role
	default:
		return openflow.ErrBadRole
	}
	reply := openflow.RoleReply{Role: c.role, Generation: ^uint64(0)}
	if s.elected {
		reply.Generation = s.generation
	}
	c.send(xid, reply)
	return nil
}

func (c *session) reportCached(xid uint32, msg openflow.Message) error {
	s, start := c.sw, len(c.out)
	_, flows := msg.(openflow.FlowStatsRequest)
	_, groups := msg.(openflow.GroupDescRequest)
	if !s.net.opts.StaleCounters || !flows && !groups || c.closed {
		return c.report(xid, msg)
	}
	for rest := s.listings[msg]; len(rest) > 0; {
		size := binary.BigEndian.Uint16(rest[2:])
		c.send(xid, openflow.Unknown{Type: rest[1], Body: rest[openflow.HeaderLen:size]})
		if rest = rest[size:]; len(rest) == 0 {
			return nil
		}
	}
	err := c.report(xid, msg)
	if s.listings == nil {
		s.listings = map[openflow.Message][]byte{}
	}
	s.listings[msg] = bytes.Clone(c.out[start:])
	return err
}

// report answers a multipart request.
func (c *session) report(xid uint32, msg openflow.Message) error {
	s := c.sw
	switch m := msg.(type) {
	case openflow.DescRequest:
		c.send(xid, openflow.DescReply{Desc: s.desc()})
	case openflow.PortDescRequest:
		sendParts(c, xid, append(s.describePorts(), s.localPort()), func(part []openflow.Port, more bool) openflow.Message {
			return openflow.PortDescReply{More: more, Ports: part}
		})
	case openflow.PortStatsRequest:
		sendParts(c, xid, s.portStats(m.Port), func(part []openflow.PortStats, more bool) openflow.Message {
			return openflow.PortStatsReply{More: more, Ports: part}
		})
	case openflow.FlowStatsRequest:
		if err := s.checkMatch(&m.Match); err != nil {
			return err
		}
		sendParts(c, xid, s.flowStats(m), func(part []openflow.FlowStats, more bool) openflow.Message {
			return openflow.FlowStatsReply{More: more, Flows: part}
		})
	case openflow.AggregateRequest:
		var sum openflow.AggregateReply
		for f := range s.within(m.Table, &m.Match) {
			if f.hasCookie(m.Cookie, m.CookieMask) {
				sum = openflow.AggregateReply{Packets: sum.Packets + f.packets, Bytes: sum.Bytes + f.bytes, Flows: sum.Flows + 1}
			}
		}
		c.send(xid, sum)
	case openflow.GroupDescRequest:
		sendParts(c, xid, s.describeGroups(), func(part []openflow.GroupDesc, more bool) openflow.Message {
			return openflow.GroupDescReply{More: more, Groups: part}
		})
	case openflow.GroupStatsRequest:
		sendParts(c, xid, s.groupStats(m.ID), func(part []openflow.GroupStats, more bool) openflow.Message {
			return openflow.GroupStatsReply{More: more, Groups: part}
		})
	default:
		return openflow.ErrBadType
	}
	return nil
}

// sendParts sends items in as many replies as it takes, and at least one.
func sendParts[T any](c *session, xid uint32, items []T, reply func(part []T, more bool) openflow.Message) {
	for size := 256; ; {
		size = min(size, len(items))
		more := size < len(items)
		if !c.send(xid, reply(items[:size], more)) {
			if size > 1 {
				size /= 2
				continue
			}
			c.send(xid, reply(nil, more)) // an entry that fits no reply is left out
		}
		if items = items[size:]; !more {
			return
		}
	}
}

func (s *Switch) flowStats(m openflow.FlowStatsRequest) []openflow.FlowStats {
	flows, now := make([]openflow.FlowStats, 0, s.flowCount), time.Now()
	for f := range s.within(m.Table, &m.Match) {
		if f.hasCookie(m.Cookie, m.CookieMask) {
			flows = append(flows, f.describe(now))
		}
	}
	return flows
}

func (s *Switch) portStats(no openflow.PortNo) []openflow.PortStats {
	var all []openflow.PortStats
	for _, p := range s.ports {
		if p != nil && (no == openflow.PortAny || no == p.no) {
			all = append(all, p.stats)
		}
	}
	return all
}
