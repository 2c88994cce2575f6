package netdev

import (
	"errors"
	"fmt"
	"maps"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

type indexSet map[ifindex]bool

// table is our copy of the kernel's interfaces, read piece by piece.
type table struct {
	kernel  kernel
	devices map[ifindex]*device
}

type device struct {
	link
	speed    rate
	peerName string
	shaping  shaping
}

// readAllLinks returns the interfaces that there are.
func (t *table) readAllLinks() (indexSet, error) {
	links, err := t.kernel.links()
	// Interfaces that come and go meanwhile can hide others from one listing, and hardly from the next too.
	if errors.Is(err, nl.ErrDumpInterrupted) {
		var again map[ifindex]link
		again, err = t.kernel.links()
		maps.Copy(links, again)
	}
	if err != nil && !errors.Is(err, nl.ErrDumpInterrupted) {
		return nil, fmt.Errorf("listing the interfaces: %w", err)
	}
	all := indexSet{}
	for index, l := range links {
		all[index] = true
		t.setLink(index, l)
	}
	maps.DeleteFunc(t.devices, func(index ifindex, _ *device) bool { return !all[index] })
	return all, nil
}

func (t *table) readLinks(indexes indexSet) error {
	for index := range indexes {
		switch m, err := t.kernel.linkMessage(index); {
		case errors.Is(err, unix.ENODEV):
			delete(t.devices, index)
		case err != nil:
			return fmt.Errorf("reading interface %d: %w", index, err)
		default:
			t.setLink(index, decodeLink(m))
		}
	}
	return nil
}

func (t *table) setLink(index ifindex, l link) {
	d := t.devices[index]
	if d == nil {
		d = &device{shaping: unshaped}
		t.devices[index] = d
	}
	d.link = l
	t.poll(d)
}

// poll reads what can change without an announcement.
func (t *table) poll(d *device) {
	// A card forgets its speed with its carrier, and the link should fail rather than change its weight.
	if speed := t.kernel.speed(d.name); speed > 0 || d.running {
		d.speed = speed
	}
	d.peerName = t.kernel.peerName(d.link)
}

func (t *table) readShaping(indexes indexSet) error {
	maps.DeleteFunc(indexes, func(index ifindex, _ bool) bool { return t.devices[index] == nil })
	if len(indexes) == 0 {
		return nil
	}
	all, err := t.kernel.qdiscs(indexes)
	if err != nil {
		return fmt.Errorf("listing the qdiscs: %w", err)
	}
	for index := range indexes {
		d, qdiscs := t.devices[index], all[index]
		for i := range qdiscs {
			if err := t.kernel.addClasses(index, &qdiscs[i]); err != nil && !errors.Is(err, unix.ENODEV) {
				return fmt.Errorf("listing the classes and filters of %s: %w", d.name, err)
			}
		}
		d.shaping = shapingOf(qdiscs)
	}
	return nil
}

func (t *table) interfaces() Interfaces {
	all := make(Interfaces, len(t.devices))
	for _, d := range t.devices {
		// Many interfaces on many machines have no address.
		if d.mac == (openflow.MAC{}) {
			continue
		}
		i := topology.Interface{Speed: uint64(d.speed), Nominal: d.nominal(), Delay: d.shaping.delay, Peer: d.peerName}
		if d.shaping.rate != unlimited {
			i.Rate, i.Shaper = uint64(d.shaping.rate), string(d.shaping.shaper)
		}
		if peer := t.devices[d.peer]; peer != nil && !d.peerElsewhere {
			i.LocalPeer = peer.name
		}
		all[topology.InterfaceID{Name: d.name, MAC: d.mac}] = i
	}
	return all
}

// nominal reports whether the driver has made the speed up. A tap starts at
// 10 Mb/s or, in newer kernels, 10 Gb/s; any other speed somebody has set.
func (d *device) nominal() bool {
	return d.kind == "veth" || d.kind == "tun" && (d.speed == 10e6 || d.speed == 10e9)
}
