package controller

import (
	"net/netip"
	"reflect"
	"runtime"
	"slices"
)

// configure hands new settings to every stage.
func (p *pipeline) configure(set *settings, changed []netip.Addr) {
	old := p.set
	p.rollout.Grace, p.untallied = set.OpenFlow.Grace, nil
	if p.schedule.Gentle = 0; p.rollout.Crowded() {
		p.schedule.Gentle = runtime.GOMAXPROCS(0)
	}
	p.declare(set, changed)
	if p.configureDrains() || old.Discovery != set.Discovery || !slices.Equal(old.Switches, set.Switches) || !slices.Equal(old.Links, set.Links) {
		p.tracker.Configure(set.discoveryWith(p.drains.list))
	}
	if p.followTopology(); !reflect.DeepEqual(old.caps, set.caps) {
		p.redraw(nil)
	}
	p.balancer.upset()
	p.configureProtection()
	p.configureUnicast()
	p.configureBFD()
}
