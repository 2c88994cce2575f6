package controller

import (
	"errors"
	"fmt"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/openflow"
)

// policingWarnings names the switches that let streams in without holding them to their rates.
func (p *pipeline) policingWarnings() (warnings []string) {
	unpoliced := p.fabric.Unpoliced()
	for _, sw := range unpoliced[:min(len(unpoliced), maxPerWarning)] {
		streams := "1 stream"
		if sw.Streams > 1 {
			streams = fmt.Sprint(sw.Streams, " streams")
		}
		warnings = append(warnings, fmt.Sprintf("switch %s forwards %s without policing, so a sender can exceed its rate: %s",
			p.intent.Resolver().SwitchName(sw.DPID), streams, explainUnpoliced(sw.Cause)))
	}
	if more := len(unpoliced) - maxPerWarning; more > 0 {
		warnings = append(warnings, fmt.Sprintf("%d switches in all forward streams without policing; only the first %d are listed", len(unpoliced), maxPerWarning))
	}
	return warnings
}

func explainUnpoliced(cause error) string {
	const atSender = "limit the rate at the sender"
	switch {
	case errors.Is(cause, flows.ErrNoMeterLeft), errors.Is(cause, openflow.ErrOutOfMeters):
		return flows.ErrNoMeterLeft.Error() + "; delete meters that are not needed, give fewer groups a rate, or " + atSender
	case errors.Is(cause, flows.ErrNoMeters), errors.Is(cause, flows.ErrNoDropBand):
		return cause.Error() + "; use Open vSwitch 2.10 or later, with Linux 4.15 or later for its kernel datapath, or " + atSender
	}
	return fmt.Sprintf("it refused a meter (%v); mcastd keeps trying, so see the switch's log for why, or %s", cause, atSender)
}
