package flows

import (
	"errors"

	"github.com/mcastd/mcastd/openflow"
)

// MeterRequests returns the requests about meters, which follow those of BeginRead.
// A switch may refuse them, and then counts as having no meters.
func MeterRequests() []openflow.Message {
	return []openflow.Message{openflow.MeterFeaturesRequest{}, openflow.MeterConfigRequest{ID: openflow.MeterAll}}
}

// meterListing is what a switch says of its meters.
type meterListing struct {
	support meterSupport
	// rates has every meter, with its markedRate.
	rates map[openflow.MeterID]kbps
	// users has the key of a flow of ours for each meter that one uses.
	users map[openflow.MeterID]openflow.Encoded
}

func (l Layout) readMeters(replies []openflow.Message) (listing meterListing) {
	for _, reply := range replies {
		switch reply := reply.(type) {
		case openflow.MeterFeaturesReply:
			listing.support = supportOf(reply)
		case openflow.MeterConfigReply:
			listing.rates = make(map[openflow.MeterID]kbps, len(reply.Meters))
			for _, m := range reply.Meters {
				listing.rates[m.ID] = l.markedRate(m)
			}
		}
	}
	if listing.rates == nil {
		listing.support = meterSupport{} // without a list, ours could not be told from others'
	}
	return listing
}

func (l *meterListing) noteUser(key openflow.Encoded, f *openflow.FlowMod) {
	if id, _ := openflow.CutMeter(f.OtherInstructions); id != 0 {
		if l.users == nil {
			l.users = map[openflow.MeterID]openflow.Encoded{}
		}
		l.users[id] = key
	}
}

// isOurs tells whether a meter is listed, and ours. One that was altered has lost its mark, but still has its flow, which one
// that was deleted and made anew has not. That leaves a flow that was pointed at another meter by hand: so the id must be one of ours too.
func (l *meterListing) isOurs(id openflow.MeterID, allocated bool) bool {
	rate, listed := l.rates[id]
	return rate != 0 || listed && l.users[id] != "" && (allocated || l.support.lastID/2 < id && id <= l.support.lastID)
}

// Meters counts our meters.
func (c *Contents) Meters() (n int) {
	for id := range c.meters.rates {
		if c.meters.isOurs(id, false) {
			n++
		}
	}
	return n
}

// adopt wants a first hop's flow with the meter that it has, and returns that meter's rate.
// It does without one that is not as we wrote it.
func (p *policing) adopt(key openflow.Encoded, f openflow.FlowMod, listing *meterListing) kbps {
	var id openflow.MeterID
	id, f.OtherInstructions = openflow.CutMeter(f.OtherInstructions)
	rate := listing.rates[id]
	if p.remove(key); rate == 0 || p.meters.ours[id] != nil {
		p.wantFlow(&policer{key: key, flow: &f})
		return 0
	}
	s := p.add(key, rate)
	s.flow, s.meter = &f, p.meters.track(&meter{id: id, want: rate, have: rate, installed: true, flow: key, sentInRead: -1})
	p.wantFlow(s)
	return rate
}

// load takes what the switch says that it has, and returns how many meters were not as we left them.
func (p *policing) load(listing *meterListing) (surprises int) {
	t := &p.meters
	changed := t.support != listing.support
	t.support, t.highestFree, t.foreign = listing.support, listing.support.lastID, nil
	for id, rate := range listing.rates {
		switch m := t.ours[id]; {
		case !listing.isOurs(id, m != nil && m.installed):
			t.markForeign(id)
		case m == nil:
			t.retire(t.track(&meter{id: id, want: rate, have: rate, installed: true, flow: listing.users[id], sentInRead: -1}))
		}
	}
	var displaced []*policer
	for id, m := range t.ours {
		if m.sentInRead == t.reads {
			continue
		}
		rate, listed := listing.rates[id]
		installed := listed && !t.foreign[id]
		if m.installed && !m.awaited && (!installed || rate != m.have) {
			surprises++
		}
		if m.awaited, m.installed, m.have = false, installed, rate; m.want == 0 || m.want != m.have {
			t.dirty = append(t.dirty, m)
		}
		s := p.owner(m)
		switch {
		case !installed && s == nil:
			t.forget(m)
		case s == nil:
		case !installed && (listed || id > t.support.lastID):
			t.forget(m)
			displaced = append(displaced, s)
		case installed != (s.metered != ""):
			p.wantFlow(s)
		case installed && listing.users[id] == s.key:
			delete(p.faults, s) // the answer was lost with a connection
		}
	}
	for s, fault := range p.faults {
		if s.meter == nil && (changed || errors.Is(fault, ErrNoMeterLeft)) {
			displaced = append(displaced, s)
		}
	}
	for _, s := range displaced {
		p.acquire(s)
		p.wantFlow(s)
	}
	return surprises
}

// ExpectMeters returns a function that tells whether the replies to MeterRequests, sent now, show
// what the table expects. If not, the switch should be read. The function may run on any goroutine.
func (t *Table) ExpectMeters() func(replies []openflow.Message) bool {
	meters, layout := &t.policing.meters, t.layout
	support, expected, total, changing := meters.support, make(map[openflow.MeterID]kbps, len(meters.ours)), len(meters.foreign), false
	for id, m := range meters.ours {
		if changing = changing || m.awaited; m.installed && !m.awaited {
			expected[id] = m.have
		}
	}
	// Others' meters matter only to a stream that waits for one of their ids.
	countAll := len(t.policing.faults) > 0 && !changing
	return func(replies []openflow.Message) bool {
		listing := layout.readMeters(replies)
		for id, rate := range expected {
			if listing.rates[id] != rate {
				return false
			}
		}
		return listing.support == support && (!countAll || len(listing.rates) == total+len(expected))
	}
}
