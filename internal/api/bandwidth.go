package api

import (
	"fmt"
	"math"
	"slices"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
)

// Reservation is what a group asks of each link.
type Reservation struct {
	Rate     config.Rate `json:"rate_bps,omitempty"`
	Priority int         `json:"priority,omitempty"`
}

// fullLinksFor returns those of a group's full links that are in the way of some of its receivers.
func fullLinksFor(group controller.Group, receivers ...controller.Unserved) []controller.FullLink {
	return slices.DeleteFunc(slices.Clone(group.Full), func(l controller.FullLink) bool {
		return !slices.ContainsFunc(receivers, func(u controller.Unserved) bool { return slices.Contains(l.Receivers, u.Receiver) })
	})
}

// noRoomRemedy is the way out for a receiver that some links have no room for.
func noRoomRemedy(group controller.Group, u controller.Unserved) string {
	full := fullLinksFor(group, u)
	rate, priority := "the group's rate", "the group's priority"
	if !group.Declared {
		rate, priority = "rate in [snooping]", "priority in [snooping]"
	}
	if len(full) > 0 && !slices.ContainsFunc(full, func(l controller.FullLink) bool { return l.Capacity >= group.Rate }) {
		return fmt.Sprintf("lower %s, or raise the link's speed or its capacity in [[link]]; no priority makes room for %v there", rate, group.Rate)
	}
	return fmt.Sprintf("raise %s above that of a stream in its way, lower a rate, or add capacity; 'mcastd plan --config NEW' shows who would be displaced. "+
		"It is admitted by itself once there is room", priority)
}

// loadNotes name what may cost a receiver some of the packets that its paths deliver. The topology is read after they were counted.
func loadNotes(a *Answer, t controller.Topology) (notes []string) {
	loads := map[[2]string]Direction{}
	for _, d := range Directions(t) {
		loads[[2]string{d.From, d.To}] = d
	}
	for _, p := range a.Paths {
		entrance := loads[[2]string{hostEnd, p.Source}]
		if p.exceeds(a.Rate, a.Seconds, entrance.Load) {
			notes = append(notes, fmt.Sprintf("the source at %s sends more than the group's rate of %v: its port receives %s in all. "+
				"If %s has meters, it drops the excess; slow the sender, or raise the rate", p.Source, a.Rate, Approximate(*entrance.Measured), p.Hops[0].Switch))
		}
		for _, ends := range p.directions() {
			if d := loads[ends]; d.Saturated() {
				notes = append(notes, fmt.Sprintf("%v carries %s of its %v, so it may be dropping packets; %v of it is reserved", d, Approximate(*d.Measured), d.Capacity, d.Reserved))
				delete(loads, ends)
			}
		}
	}
	return notes
}

// directions lists the ends of the links and host ports that a path crosses.
func (p *Path) directions() (all [][2]string) {
	from := hostEnd
	for _, hop := range p.Hops {
		all, from = append(all, [2]string{from, PortName(hop.Switch, hop.InPort)}), PortName(hop.Switch, hop.OutPort)
	}
	return append(all, [2]string{from, hostEnd})
}

// exceeds reports whether more came in than a rate allows. The first hop's counter may be late, and the source's port
// counts other traffic too. So the excess must be more than lateness explains, or else the two must agree.
func (p *Path) exceeds(rate config.Rate, seconds float64, port controller.Load) bool {
	const tolerance = 0.04
	if rate == 0 || port.Measured == nil || float64(*port.Measured) <= (1+tolerance)*float64(rate) {
		return false
	}
	bits := 8 * float64(p.offered)
	agree := port.Streams == 1 && math.Abs(bits/(seconds*float64(*port.Measured))-1) < tolerance
	return agree || bits > float64(rate)*(seconds+counterLag.Seconds())
}

// admitted returns the share of the last hop's count that its switch has to send. A flow counts what its meter then drops.
func (p *Path) admitted(rate config.Rate, seconds float64) float64 {
	if rate == 0 || len(p.Hops) > 1 || p.offered == 0 {
		return 1
	}
	return math.Min(1, float64(rate)*seconds/(8*float64(p.offered)))
}
