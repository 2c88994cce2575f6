package flows

import (
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/bitrate"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Contents is what a switch says that it has of ours.
type Contents struct {
	flows  map[openflow.Encoded]openflow.Encoded
	groups map[openflow.GroupID]openflow.Encoded
	meters meterListing
	// The flows and groups, decoded.
	flowMods  []openflow.FlowMod
	groupMods map[openflow.GroupID]openflow.GroupMod
}

// Len counts the flows and the groups.
func (c *Contents) Len() (flows, groups int) { return len(c.flows), len(c.groups) }

// Digest is what [openflow.Conn.Digest] gives for these entries, if the switch reports them in the form that we write.
func (c *Contents) Digest() (sum uint64) {
	for _, body := range c.flows {
		sum += body.Digest()
	}
	for _, body := range c.groups {
		sum += body.Digest()
	}
	return sum
}

// BeginRead returns the requests whose replies make up the Contents. Until Load,
// the table keeps track of what it sends after them.
func (t *Table) BeginRead() []openflow.Message {
	t.flows.sent, t.groups.sent = map[openflow.Encoded]bool{}, map[openflow.GroupID]bool{}
	t.policing.meters.reads++
	return []openflow.Message{t.layout.Flows(), openflow.GroupDescRequest{}}
}

// Read picks our entries out of the replies to BeginRead's requests, and to MeterRequests.
func (l Layout) Read(replies []openflow.Message) (*Contents, error) {
	c := &Contents{
		flows:     map[openflow.Encoded]openflow.Encoded{},
		groups:    map[openflow.GroupID]openflow.Encoded{},
		groupMods: map[openflow.GroupID]openflow.GroupMod{},
		meters:    l.readMeters(replies),
	}
	for _, reply := range replies {
		switch reply := reply.(type) {
		case openflow.FlowStatsReply:
			for _, s := range reply.Flows {
				if s.Cookie != l.Cookie {
					continue
				}
				f := openflow.FlowMod{
					Command: openflow.FlowAdd, Table: s.Table, Priority: s.Priority, Cookie: s.Cookie,
					IdleTimeout: s.IdleTimeout, HardTimeout: s.HardTimeout, Flags: s.Flags & openflow.FlowSendRemoved,
					Match: s.Match, Actions: s.Actions, OtherInstructions: s.OtherInstructions,
				}
				key, body, err := encodeFlow(f)
				if err != nil {
					return nil, err
				}
				c.flows[key], c.flowMods = body, append(c.flowMods, f)
				c.meters.noteUser(key, &f)
			}
		case openflow.GroupDescReply:
			for _, d := range reply.Groups {
				if d.ID < l.FirstGroup || d.ID > l.LastGroup {
					continue
				}
				g := openflow.GroupMod{Command: openflow.GroupAdd, Type: d.Type, ID: d.ID, Buckets: d.Buckets}
				body, err := openflow.Encode(g)
				if err != nil {
					return nil, err
				}
				c.groups[d.ID], c.groupMods[d.ID] = body, g
			}
		}
	}
	return c, nil
}

// Load takes the switch's word for what it has, so that the next Flush mends any
// difference. It returns how many entries were not as we left them.
func (t *Table) Load(c *Contents) int {
	for v := range t.packed {
		t.unpack(v)
	}
	for at := range t.legs.all {
		t.unpackLeg(at)
	}
	return t.policing.load(&c.meters) + t.flows.load(c.flows) + t.groups.load(c.groups)
}

// Found is a hop that an earlier process left in a switch.
type Found struct {
	Hop
	Form *Form
	// Version is zero for a first hop that drops its stream.
	Version Version
	Group   netip.Addr
	// First is set for a tree's first hop, and then so are Stream, Idle and Rate.
	First  bool
	Stream Stream
	Idle   uint16
	// Rate is that of the stream's meter, in whole kilobits, or 0 if it has none.
	Rate bitrate.Rate
}

// Adopt wants, as they are, the hops of trees that the switch holds, and returns
// them. It comes after AdoptBypasses, and before the first Load. Those of a version that is taken are
// left out, as is whatever is no hop of ours, and so will be deleted.
func (t *Table) Adopt(dpid openflow.DPID, c *Contents, taken func(Version) bool) []Found {
	var found []Found
	for _, f := range c.flowMods {
		hop, at, ok := t.layout.recognise(dpid, f, c, t.failovers)
		if _, twice := t.hops[hop.Version]; !ok || twice || taken(hop.Version) || at.grouped && t.groups.all[at.group].want != "" {
			continue
		}
		key, err := flowKey(f)
		if err != nil {
			continue
		}
		t.flows.want(key, c.flows[key])
		if !hop.First {
			at.flow = key
		} else if f.OtherInstructions != "" {
			hop.Rate = t.policing.adopt(key, f, &c.meters).rate()
		}
		if at.grouped {
			t.groups.want(at.group, c.groups[at.group])
		}
		if hop.Version != 0 {
			_ = t.useFailovers(&at.recipe) // they have their ids
			e, _ := t.encodeHop(hop.Version, at.recipe)
			at.altered = e.group != c.groups[at.group] || !hop.First && e.flow != c.flows[key]
			t.hops[hop.Version] = at
		}
		found = append(found, hop)
	}
	return found
}

// StreamOf returns the stream that a flow of this match admits, if it admits one.
func StreamOf(dpid openflow.DPID, m openflow.Match) (Stream, bool) {
	s := Stream{In: topology.Endpoint{Switch: dpid, Port: m.InPort}, Group: m.IPDst, Source: m.IPSrc, Tag: m.Tag}
	return s, m.InPort != 0 && m.Tag != openflow.SomeTag && m.IPDst.IsMulticast() && s.match() == m
}

func (l Layout) recognise(dpid openflow.DPID, f openflow.FlowMod, c *Contents, failovers failovers) (found Found, at placed, ok bool) {
	found = Found{Hop: Hop{Switch: dpid, In: f.Match.InPort}, Group: f.Match.IPDst}
	meter, others := openflow.CutMeter(f.OtherInstructions)
	if f.Table != l.Table || f.HardTimeout != 0 || others != "" {
		return found, at, false
	}
	actions, form := f.Actions, Form{}
	if s, first := StreamOf(dpid, f.Match); first && f.Priority == l.ingress(s, 0).Priority {
		found.First, found.Stream, found.Idle, found.Parent = true, s, f.IdleTimeout, -1
		if len(actions) == 0 {
			return found, at, true
		}
		mark, _ := actions[0].(openflow.SetEthDst)
		found.Version, ok = versionOf(mark.MAC)
		actions = actions[1:]
	} else {
		mark := f.Match.EthDst
		if form.BridgedIn = mark[0] == twinPrefix; form.BridgedIn {
			mark[0] = versionPrefix
		}
		form.Recirculate = len(actions) > 2
		found.Version, ok = versionOf(mark)
		tree := Tree{Stream: Stream{Group: found.Group}, Version: found.Version}
		rank, match := tree.transit(&found.Hop, &form)
		preamble := tree.preamble(&form)
		n := min(len(preamble), len(actions))
		ok = ok && meter == 0 && f.Priority == l.Priority+rank && found.Group.IsMulticast() && found.In != 0 && match == f.Match && slices.Equal(actions[:n], preamble)
		actions = actions[n:]
	}
	if !ok || len(actions) != 1 {
		return found, at, false
	}
	to, toGroup := actions[0].(openflow.ToGroup)
	group, exists := c.groupMods[to.ID]
	if !toGroup || !exists || failovers.portOf(to.ID) != openflow.PortAny {
		return found, at, false
	}
	if readBuckets(group, &found.Hop, &form, failovers); !form.equal(nil) {
		found.Form = new(form)
	}
	at.recipe = newRecipe(found.Group, &found.Hop, &form, to.ID)
	at.grouped = true
	return found, at, true
}
