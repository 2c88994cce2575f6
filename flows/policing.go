package flows

import (
	"errors"

	"github.com/mcastd/mcastd/openflow"
)

// policing sends each stream that has a rate through a meter.
//
// A flow names a meter only after the switch has confirmed that meter, and a meter is deleted only after
// the switch has confirmed that its flow does without. So whatever becomes of a meter, the stream is forwarded.
type policing struct {
	flows  *slots[openflow.Encoded]
	meters meterTable
	// streams is keyed by the flow that admits each. prepared has those that are not yet admitted.
	streams  map[openflow.Encoded]*policer
	prepared map[Version]*policer
	// faults says why a stream is not policed. An entry stays while the stream is tried again.
	faults map[*policer]error
}

// policer is one stream's part in policing.
type policer struct {
	key  openflow.Encoded
	rate kbps
	// meter is nil while none can be had.
	meter *meter
	// flow admits the stream, without a meter. Until Admit it is nil, and version has the tree that is on its way.
	flow    *openflow.FlowMod
	version Version
	// metered is the flow with its meter, while that is wanted.
	metered openflow.Encoded
	// clashes counts the ids that turned out to be taken, since the last retry.
	clashes int
}

// maxClashes ends the search on a switch that calls every id taken.
const maxClashes = 16

func (p *policing) add(key openflow.Encoded, rate kbps) *policer {
	if p.streams == nil {
		p.streams, p.prepared, p.faults = map[openflow.Encoded]*policer{}, map[Version]*policer{}, map[*policer]error{}
	}
	s := &policer{key: key, rate: rate}
	p.streams[key] = s
	return s
}

// prepare has the meter installed along with a tree, so that the very first packet can be policed.
func (p *policing) prepare(key openflow.Encoded, v Version, rate kbps) {
	s := p.streams[key]
	if s == nil {
		s = p.add(key, rate)
		p.acquire(s)
	}
	if s.flow == nil {
		delete(p.prepared, s.version)
		s.version, p.prepared[v] = v, s
	}
}

// abandon undoes prepare for a version that was never admitted.
func (p *policing) abandon(v Version) {
	if s := p.prepared[v]; s != nil {
		p.remove(s.key)
	}
}

// admit wants a stream's flow, and a meter of that rate for it.
func (p *policing) admit(key openflow.Encoded, flow openflow.FlowMod, rate kbps) {
	s := p.streams[key]
	changed := s == nil || s.rate != rate
	if s == nil {
		s = p.add(key, rate)
	}
	delete(p.prepared, s.version)
	s.flow, s.version, s.rate = new(flow), 0, rate
	if s.meter != nil {
		p.meters.set(s.meter, rate)
	} else if changed {
		p.acquire(s)
	}
	p.wantFlow(s)
}

// remove gives a stream's meter up, if it has one, and leaves its flow to the caller.
func (p *policing) remove(key openflow.Encoded) {
	if s := p.streams[key]; s != nil {
		p.release(s)
		delete(p.streams, key)
		delete(p.prepared, s.version)
		delete(p.faults, s)
	}
}

func (p *policing) acquire(s *policer) {
	var err error
	if s.meter, err = p.meters.allocate(s.key, s.rate); err != nil {
		p.faults[s] = err
	}
}

func (p *policing) release(s *policer) {
	if s.meter != nil {
		p.meters.retire(s.meter)
		s.meter = nil
	}
}

// wantFlow wants a stream's flow, with its meter if the switch has that.
func (p *policing) wantFlow(s *policer) {
	if s.flow == nil {
		return
	}
	flow, metered := *s.flow, s.meter != nil && s.meter.installed
	if metered {
		flow.OtherInstructions = openflow.UseMeter(s.meter.id)
	}
	body, _ := openflow.Encode(flow) // it has been encoded before, and is far from the largest size
	if s.metered = ""; metered {
		s.metered = body
	}
	p.flows.want(s.key, body)
}

// fail lets a stream pass without a meter until it is tried again.
func (p *policing) fail(s *policer, err error) {
	p.release(s)
	p.faults[s] = err
	p.wantFlow(s)
}

// owner returns the stream that wants a meter, or nil.
func (p *policing) owner(m *meter) *policer {
	if s := p.streams[m.flow]; s != nil && s.meter == m {
		return s
	}
	return nil
}

// answeredBatch takes the switch's answer to a batch, and returns the refusals that are not about policing.
func (p *policing) answeredBatch(b *Batch, refusals []openflow.Refusal) (others []openflow.Refusal, mistaken bool) {
	byIndex := make(map[int]*openflow.Error, len(refusals))
	for i := range refusals {
		byIndex[refusals[i].Index] = &refusals[i].Error
	}
	for i, c := range b.changes {
		refusal := byIndex[i]
		handled, reread := p.answered(c, refusal)
		if mistaken = mistaken || reread; refusal != nil && !handled {
			others = append(others, openflow.Refusal{Index: i, Error: *refusal})
		}
	}
	return others, mistaken
}

// answered takes the switch's answer to one message, where refusal is nil if it was carried out. It reports whether the
// refusal was about policing, and if so whether the switch should be read, and the edits confirmed by later messages.
func (p *policing) answered(c entryChange, refusal *openflow.Error) (handled, mistaken bool) {
	if c.meter != nil {
		return true, p.meterAnswered(c.meter, refusal)
	}
	s := p.streams[c.flow]
	switch {
	case s == nil || s.metered == "" || s.metered != c.slot.want:
	case refusal == nil:
		delete(p.faults, s)
	case refusal.Code != openflow.ErrTableFull && refusal.Code != openflow.ErrBadOutGroup:
		p.fail(s, *refusal)
		p.flows.retry(s.key, unknown)
		return true, true
	}
	return false, false
}

func (p *policing) meterAnswered(c *meterChange, refusal *openflow.Error) (mistaken bool) {
	s := p.owner(c.meter)
	if refusal == nil {
		if p.meters.taken(c); s != nil {
			p.wantFlow(s)
		} else if c.command == openflow.MeterDelete {
			p.passOn()
		}
		return false
	}
	p.meters.refused(c, refusal.Code)
	taken, gone := refusal.Code == openflow.ErrMeterExists, refusal.Code == openflow.ErrUnknownMeter && c.command == openflow.MeterModify
	switch {
	case s == nil:
		return false
	case (taken || gone) && s.clashes < maxClashes:
		s.clashes++
		p.acquire(s)
		p.wantFlow(s)
		return true
	}
	p.fail(s, *refusal)
	return false
}

// passOn gives the room of a deleted meter to a stream that lacked it.
func (p *policing) passOn() {
	for s, fault := range p.faults {
		if s.meter == nil && (errors.Is(fault, ErrNoMeterLeft) || errors.Is(fault, openflow.ErrOutOfMeters)) {
			p.acquire(s)
			return
		}
	}
}

// Polices reports whether any stream has a rate, or any meter of ours is left.
func (t *Table) Polices() bool { return len(t.policing.streams)+len(t.policing.meters.ours) > 0 }

// RetryMeters asks again for the meters that streams could not get. The table may be Dirty after it.
func (t *Table) RetryMeters() {
	for s := range t.policing.faults {
		if s.clashes = 0; s.meter == nil {
			t.policing.acquire(s)
		}
	}
}

// Unpoliced counts the streams that have a rate and pass without a meter, and gives the cause for one of them.
func (t *Table) Unpoliced() (streams int, cause error) {
	var first openflow.Encoded
	for s, fault := range t.policing.faults {
		if _, refused := t.flows.refused[s.key]; s.flow == nil || refused && s.metered == "" {
			continue
		}
		// It is always the same one's, or the cause would seem to keep changing.
		if streams++; cause == nil || s.key < first {
			first, cause = s.key, fault
		}
	}
	return streams, cause
}
