package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
)

// refusingController is a controller that refuses: nothing in the lab's namespace listens there.
const refusingController = "tcp:127.0.0.1:1"

// changeLinks calls change, in the switches' namespace, for each link from a to b.
func (l *Lab) changeLinks(a, b string, change func(Link, *transaction) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	links := l.spec.Between(a, b)
	if len(links) == 0 {
		return fmt.Errorf("the lab has no link between %q and %q", a, b)
	}
	var t transaction
	err := l.Do(func() (err error) {
		for _, k := range links {
			err = errors.Join(err, change(k, &t))
		}
		return err
	})
	return errors.Join(err, l.commit(context.Background(), t))
}

// LinkDown takes the carrier from the links between a and b, which are named as
// for [Spec.Between]. Patch ports have no carrier, and disappear instead.
func (l *Lab) LinkDown(a, b string) error {
	return l.changeLinks(a, b, func(k Link, t *transaction) error {
		l.unplugged[k.A], l.unplugged[k.B] = true, true
		if l.spec.patched(k) {
			t.add("--if-exists", "del-port", k.A.Name())
			t.add("--if-exists", "del-port", k.B.Name())
			return nil
		}
		return errors.Join(setDown(k.A.Name()), setDown(k.B.Name()))
	})
}

// LinkUp puts the links between a and b back as they were built, undoing
// LinkDown and Silence.
func (l *Lab) LinkUp(a, b string) error {
	return l.changeLinks(a, b, func(k Link, t *transaction) (err error) {
		for _, ends := range [][2]Port{{k.A, k.B}, {k.B, k.A}} {
			p := ends[0]
			delete(l.unplugged, p)
			if l.spec.patched(k) {
				if !l.removed[p.Switch] {
					t.add("--may-exist", "add-port", p.Switch, p.Name())
					t.describePort(p, patchTo(ends[1])...)
				}
				continue
			}
			if !slices.ContainsFunc(l.spec.Links, func(built Link) bool { return built.OneWay && built.B == p }) {
				err = errors.Join(err, unsilence(p))
			}
			err = errors.Join(err, setUp(p.Name()))
		}
		return err
	})
}

// Silence drops all that one switch sends to another, and leaves the carrier and
// the other direction alone. Call it both ways to silence both; LinkUp ends it.
func (l *Lab) Silence(from, to string) error {
	return l.changeLinks(from, to, func(k Link, _ *transaction) error {
		if l.spec.patched(k) {
			return fmt.Errorf("%v is a patch port, which cannot be silenced", k.A)
		}
		return silence(k.A)
	})
}

func blackhole(link netlink.Link) netlink.Qdisc {
	attrs := netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT, Handle: netlink.MakeHandle(1, 0)}
	return &netlink.GenericQdisc{QdiscAttrs: attrs, QdiscType: "blackhole"}
}

func isSilent(link netlink.Link) (bool, error) {
	qdiscs, err := netlink.QdiscList(link)
	return slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == "blackhole" }), err
}

func silence(p Port) error {
	return withInterface(p.Name(), func(link netlink.Link) error { return netlink.QdiscReplace(blackhole(link)) })
}

func unsilence(p Port) error {
	return withInterface(p.Name(), func(link netlink.Link) error {
		if silent, err := isSilent(link); !silent {
			return err
		}
		return netlink.QdiscDel(blackhole(link))
	})
}

// Carrier says what a switch's neighbours see when it is removed.
type Carrier bool

// The two ways in which a switch can go.
const (
	CarrierLost Carrier = false // as when it loses power
	CarrierKept Carrier = true  // as when it hangs
)

// changeSwitches commits what change adds for each named switch, or for all if none is named.
func (l *Lab) changeSwitches(names []string, change func(Switch, *transaction) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switches := l.spec.Switches
	if len(names) > 0 {
		switches = make([]Switch, len(names))
	}
	for i, name := range names {
		var err error
		if switches[i], err = l.spec.findSwitch(name); err != nil {
			return err
		}
	}
	var t transaction
	for _, sw := range switches {
		if err := change(sw, &t); err != nil {
			return err
		}
	}
	return l.commit(context.Background(), t)
}

// setCarriers applies set to both ends of a switch's links, but for those that LinkDown took.
func (l *Lab) setCarriers(sw string, set func(name string) error) error {
	return l.Do(func() (err error) {
		for _, k := range l.spec.Links {
			if (k.A.Switch == sw || k.B.Switch == sw) && !l.spec.patched(k) && !l.unplugged[k.A] {
				err = errors.Join(err, set(k.A.Name()), set(k.B.Name()))
			}
		}
		return err
	})
}

// RemoveSwitch deletes a switch with its tables and its controller connections.
func (l *Lab) RemoveSwitch(name string, carrier Carrier) error {
	return l.changeSwitches([]string{name}, func(_ Switch, t *transaction) error {
		l.removed[name] = true
		t.add("del-br", name)
		if carrier == CarrierKept {
			return nil
		}
		return l.setCarriers(name, setDown)
	})
}

// RestoreSwitch brings a removed switch back, with empty tables.
func (l *Lab) RestoreSwitch(name string) error {
	return l.changeSwitches([]string{name}, func(sw Switch, t *transaction) error {
		delete(l.removed, name)
		l.addBridge(t, sw)
		return l.setCarriers(name, setUp)
	})
}

// RestartSwitches ends ovs-vswitchd and starts it again: every switch
// reconnects with empty tables.
func (l *Lab) RestartSwitches() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	// As it ends, ovs-vswitchd writes the flags that it last knew to each interface, which could take a link down again.
	if err := l.awaitSwitchd(); err != nil {
		return err
	}
	if err := l.dir.endProcesses(hasRole(roleSwitchd)); err != nil {
		return err
	}
	if err := l.startDaemon(roleSwitchd, "unix:"+l.dir.path("db.sock")); err != nil {
		return err
	}
	return l.awaitSwitchd()
}

// awaitSwitchd returns once ovs-vswitchd has caught up. Any change makes ovs-vsctl wait for that.
func (l *Lab) awaitSwitchd() error {
	var t transaction
	t.add("set", "open_vswitch", ".", fmt.Sprintf("external_ids:restarted=%d", time.Now().UnixNano()))
	return l.commit(context.Background(), t)
}

// targets returns the controllers that a switch should have now.
func (l *Lab) targets(sw string) []string {
	targets, own := l.controllers[sw]
	if !own {
		targets = l.spec.Controllers
	}
	if l.cut[sw] && len(targets) > 0 {
		return []string{refusingController} // with no controller at all, it would flush its tables
	}
	return targets
}

func (l *Lab) changeControllers(switches []string, change func(sw string)) error {
	return l.changeSwitches(switches, func(sw Switch, t *transaction) error {
		change(sw.Name)
		if !l.removed[sw.Name] {
			t.setControllers(sw.Name, l.targets(sw.Name))
		}
		return nil
	})
}

// SetControllers replaces the controllers of the named switches, or of all.
// Connections to targets that stay are kept. Open vSwitch flushes a switch that
// gains its first controller or loses its last.
func (l *Lab) SetControllers(targets []string, switches ...string) error {
	return l.changeControllers(switches, func(sw string) { l.controllers[sw] = slices.Clone(targets) })
}

// CutControl closes the controller connections of the named switches, or of
// all, until RestoreControl. They keep their tables and go on forwarding.
func (l *Lab) CutControl(switches ...string) error {
	return l.changeControllers(switches, func(sw string) { l.cut[sw] = true })
}

// RestoreControl undoes CutControl. The switches connect at once, without back-off.
func (l *Lab) RestoreControl(switches ...string) error {
	return l.changeControllers(switches, func(sw string) { delete(l.cut, sw) })
}
