package lab

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/vishvananda/netlink"
)

func addInterface(link netlink.Link) error {
	if err := netlink.LinkAdd(link); err != nil {
		return fmt.Errorf("adding the %s interface %s: %w", link.Type(), link.Attrs().Name, err)
	}
	return nil
}

func newVeth(name, peer string) *netlink.Veth {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.NumTxQueues, attrs.NumRxQueues = name, 1, 1
	veth := netlink.NewVeth(attrs)
	veth.PeerName = peer
	return veth
}

func (l *Lab) wireLinks(ctx context.Context) error {
	return l.Do(func() error {
		for _, k := range l.spec.Links {
			if err := errors.Join(ctx.Err(), l.wireLink(k)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (l *Lab) wireLink(k Link) (err error) {
	switch {
	case l.spec.patched(k):
		return nil
	case k.delayed():
		err = l.wireDelayed(k)
	default:
		err = addInterface(newVeth(k.A.Name(), k.B.Name()))
	}
	if err == nil && k.OneWay {
		err = silence(k.B)
	}
	if err != nil {
		return err
	}
	return errors.Join(setUp(k.A.Name()), setUp(k.B.Name()))
}

// A hub is the Linux bridge between a shared port and its hosts. The names of
// its parts have a dot, which no switch's or port's has.
func (l *Lab) hubName(p Port, part string) string {
	i := slices.IndexFunc(l.spec.Switches, func(sw Switch) bool { return sw.Name == p.Switch })
	return fmt.Sprintf("%s.%d.%d", part, i+1, p.Number)
}

func (l *Lab) hasHub(p Port) bool {
	_, err := netlink.LinkByName(l.hubName(p, "hub"))
	return err == nil
}

func (l *Lab) addHub(p Port) error {
	attrs, snooping := netlink.NewLinkAttrs(), false
	attrs.Name, attrs.Flags = l.hubName(p, "hub"), net.FlagUp
	if err := addInterface(&netlink.Bridge{LinkAttrs: attrs, MulticastSnooping: &snooping}); err != nil {
		return err
	}
	uplink := l.hubName(p, "up")
	if err := addInterface(newVeth(p.Name(), uplink)); err != nil {
		return err
	}
	return errors.Join(l.plugIntoHub(uplink, p), setUp(uplink), setUp(p.Name()))
}

func (l *Lab) plugIntoHub(name string, p Port) error {
	return withInterface(l.hubName(p, "hub"), func(hub netlink.Link) error {
		return withInterface(name, func(link netlink.Link) error { return netlink.LinkSetMaster(link, hub) })
	})
}

// cable names the interface at the far end of a host's own, when it is on port p.
func (l *Lab) cable(host string, p Port) string {
	if l.hasHub(p) {
		return host + ".hub"
	}
	return p.Name()
}

// plugHost brings up a host's cable, which has its name for port p already.
func (l *Lab) plugHost(host string, p Port) error {
	if l.hasHub(p) {
		if err := l.plugIntoHub(l.cable(host, p), p); err != nil {
			return err
		}
	}
	return setUp(l.cable(host, p))
}

func (l *Lab) wireHosts(ctx context.Context) error {
	sharers := map[Port]int{}
	for _, h := range l.spec.Hosts {
		sharers[h.Port]++
	}
	for _, spec := range l.spec.Hosts {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := l.wireHost(spec, sharers[spec.Port] > 1); err != nil {
			return fmt.Errorf("host %s: %w", spec.Name, err)
		}
	}
	return nil
}

func (l *Lab) wireHost(spec HostSpec, shared bool) error {
	ns, err := newNamespace(l.dir, spec.Name, l.keep)
	if err != nil {
		return err
	}
	h := newHost(l, ns, spec)
	l.hosts = append(l.hosts, h)
	if err := h.Do(tuneHost); err != nil {
		return err
	}
	err = l.Do(func() error {
		if shared && !l.hasHub(spec.Port) {
			if err := l.addHub(spec.Port); err != nil {
				return err
			}
		}
		veth := newVeth(l.cable(h.Name, spec.Port), h.Interface)
		veth.PeerHardwareAddr, veth.PeerNamespace = h.MAC, netlink.NsFd(h.file.Fd())
		if err := addInterface(veth); err != nil {
			return err
		}
		return l.plugHost(h.Name, spec.Port)
	})
	if err != nil {
		return err
	}
	return h.Do(h.configure)
}

// MoveHost unplugs a host and plugs it into a port that is new, or shared
// already. It keeps its addresses and memberships. The port that it leaves
// disappears, unless it is a shared one.
func (l *Lab) MoveHost(name string, to Port) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	h, err := l.findHost(name)
	if err := errors.Join(err, l.spec.checkPort(to)); err != nil {
		return err
	}
	at := &l.spec.Hosts[slices.Index(l.hosts, h)].Port
	var unplug, plug transaction
	var oldCable, newCable string
	err = l.Do(func() error {
		oldCable, newCable = l.cable(name, *at), l.cable(name, to)
		if !l.hasHub(*at) {
			unplug.add("--if-exists", "del-port", at.Name())
		}
		if l.hasHub(to) {
			return nil
		}
		if slices.ContainsFunc(l.spec.Hosts, func(h HostSpec) bool { return h.Port == to }) ||
			slices.ContainsFunc(l.spec.Links, func(k Link) bool { return k.A == to || k.B == to }) {
			return fmt.Errorf("port %v is in use", to)
		}
		if !l.removed[to.Switch] {
			plug.addDevicePort(to)
		}
		return nil
	})
	if err != nil {
		return err
	}
	ctx := context.Background()
	if err := l.commit(ctx, unplug); err != nil {
		return err
	}
	err = l.Do(func() error {
		return withInterface(oldCable, func(link netlink.Link) error {
			return errors.Join(netlink.LinkSetDown(link), netlink.LinkSetNoMaster(link),
				netlink.LinkSetName(link, newCable), l.plugHost(name, to))
		})
	})
	if err != nil {
		return err
	}
	*at = to
	return errors.Join(l.commit(ctx, plug), h.await(ctx), l.save())
}
