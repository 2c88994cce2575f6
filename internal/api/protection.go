package api

import (
	"fmt"
	"strings"

	"github.com/mcastd/mcastd/controller"
)

// Via says which way a bypass takes, as in "via s3, s4".
func Via(way controller.SwitchList) string {
	bypass := way.Names()
	if len(bypass) < 3 {
		return "via a parallel link"
	}
	return "via " + strings.Join(bypass[1:len(bypass)-1], ", ")
}

// linkAfter names the link by which a path leaves one of its hops but the last.
func (p *Path) linkAfter(i int) string {
	return PortName(p.Hops[i].Switch, p.Hops[i].OutPort) + " -> " + PortName(p.Hops[i+1].Switch, p.Hops[i+1].InPort)
}

func (h Hop) bypassed() bool { return h.Protection.State == controller.Bypassed }

// detours ends the news of a delivery with the bypasses that the packets take, if any.
func (p *Path) detours() string {
	var ways []string
	for i, hop := range p.Hops[:len(p.Hops)-1] {
		if hop.bypassed() {
			ways = append(ways, fmt.Sprintf("the failed link %s %s", p.linkAfter(i), Via(hop.Protection.Bypass)))
		}
	}
	if len(ways) == 0 {
		return ""
	}
	return fmt.Sprintf("; they bypass %s, at stretch %.2f", strings.Join(ways, " and "), p.Stretch)
}

// stoppedOnBypass explains packets that leave a hop by its bypass, and do not reach the next.
func (p *Path) stoppedOnBypass(i int) Finding {
	hop := p.Hops[i]
	return Finding{Stopped,
		fmt.Sprintf("packets stop on the bypass %s of the failed link %s: %s counted %d, and %s none",
			Via(hop.Protection.Bypass), p.linkAfter(i), hop.Switch, hop.Recent, p.Hops[i+1].Switch),
		"check the bypass's links and their MTU, and look on its switches for another controller's flow of higher priority; or mend the failed link"}
}
