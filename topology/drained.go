package topology

import "github.com/mcastd/mcastd/openflow"

// DrainSet has a bit for each drain. Read as a number it is a cost: the higher a drain's bit, the more it is to be avoided.
type DrainSet uint64

// Drains tells which switches and links are to be emptied of traffic.
type Drains interface {
	// Switch returns the drains that name a switch, and Link those that name a link itself.
	Switch(dpid openflow.DPID, name string) DrainSet
	Link(from, to NamedEndpoint) DrainSet
}

func (s Settings) drainsSwitch(dpid openflow.DPID, name string) bool {
	return s.Drains != nil && s.Drains.Switch(dpid, name) != 0
}

// linkDrains are the drains of a link itself, and those of the switch that it leads to.
type linkDrains struct{ own, beyond DrainSet }

func (s Settings) drainsOf(l *link, fromName, toName string) linkDrains {
	if s.Drains == nil {
		return linkDrains{}
	}
	from, to := NamedEndpoint{l.from.endpoint(), fromName}, NamedEndpoint{l.to.endpoint(), toName}
	return linkDrains{own: s.Drains.Link(from, to), beyond: s.Drains.Switch(to.Switch, toName)}
}

func (d linkDrains) mark(l Link) Link {
	l.Drained, l.Drains = d.own != 0, d.own|d.beyond
	return l
}

// followDrains marks the switches and links afresh, after the settings or the names have changed.
func (t *Tracker) followDrains() {
	for _, n := range t.order {
		if drained := t.settings.drainsSwitch(n.dpid, n.name); drained != n.drained {
			n.drained = drained
			t.touch(n)
			t.report(Change{Kind: SwitchDrainChanged, At: Endpoint{Switch: n.dpid}})
		}
		for _, p := range n.ports {
			l := p.out
			if l == nil {
				continue
			}
			if drains := t.settings.drainsOf(l, n.name, l.to.node.name); drains != l.drains {
				l.drains = drains
				t.touch(n)
				t.report(Change{Kind: LinkDrainChanged, At: p.endpoint(), Link: l.describe()})
			}
		}
	}
}
