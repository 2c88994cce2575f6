package controller

import "github.com/mcastd/mcastd/internal/fabric"

func (p switchEvents) Connecting(sw fabric.Switch) {
	p.tracker.SwitchConnecting(p.clock.Wall(), sw.DPID, sw.Ports)
	p.followTopology()
}
