package e2e

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/openflow"
)

// vlanLab is the line s1, s2, s3, with h1 to h3 on port 1 and h4 to h6 on port 4. Its hosts write their own tags.
type vlanLab struct {
	*lab.Lab
	wires map[string]*hostWire
	// joined has what each host answers queries with. Its wire's lock guards it.
	joined map[string]map[vlanJoin]bool
	flows  uint32
}

type vlanJoin struct {
	tag   uint16
	group netip.Addr
}

func newVLANLab(t *testing.T) *vlanLab {
	t.Helper()
	program(t)
	spec := lab.Network(3, [2]int{1, 2}, [2]int{2, 3}).WithHost("h4", "s1", 4).WithHost("h5", "s2", 4).WithHost("h6", "s3", 4)
	v := &vlanLab{Lab: labtest.Up(t, spec), wires: map[string]*hostWire{}, joined: map[string]map[vlanJoin]bool{}}
	for _, h := range spec.Hosts {
		w, joined := tapHost(t, v.Host(h.Name)), map[vlanJoin]bool{}
		v.wires[h.Name], v.joined[h.Name] = w, joined
		w.mu.Lock()
		w.answer = func(frame []byte) (reports [][]byte) {
			for j := range joined {
				if p, _ := hostframe.Parse(frame); vlanIsQuery(frame) && openflow.TagOf(frame).VID() == j.tag && p.Dst.Is4() == j.group.Is4() {
					reports = append(reports, openflow.Tagged(j.tag).Apply(w.Join(vlanProtocol(j.group), j.group)))
				}
			}
			return reports
		}
		w.mu.Unlock()
	}
	return v
}

func vlanIsQuery(frame []byte) bool {
	p, ok := hostframe.Parse(frame)
	return ok && p.IsMembership() && len(p.Payload) > 0 && (p.Payload[0] == 0x11 || p.Payload[0] == 130)
}

func vlanProtocol(group netip.Addr) membership.Version {
	if group.Is4() {
		return membership.IGMPv2
	}
	return membership.MLDv1
}

const vlanNoDatabase = "[ovsdb]\naddress = []\n"

func (v *vlanLab) run(t *testing.T, in place, toml string) *daemon {
	t.Helper()
	d := startDaemon(t, in, toml)
	must(t, v.SetControllers([]string{defaultTarget}))
	d.awaitNetwork(v.Spec())
	return d
}

// listen makes a host a member that speaks only when it is queried.
func (v *vlanLab) listen(host string, tag uint16, group netip.Addr) {
	v.wires[host].mu.Lock()
	defer v.wires[host].mu.Unlock()
	v.joined[host][vlanJoin{tag, group}] = true
}

func (v *vlanLab) join(host string, tag uint16, group netip.Addr) {
	v.listen(host, tag, group)
	v.wires[host].sendIn(tag, v.wires[host].Join(vlanProtocol(group), group))
}

// vlanFlow is a source's numbered packets, 500 a second.
type vlanFlow struct {
	lab     *vlanLab
	label   []byte
	sent    atomic.Uint32
	checked uint32
	stop    context.CancelFunc
}

// vlanTags says which hosts get a flow, and with which outer tag.
type vlanTags map[string]uint16

// flow sends until the test ends, or for two minutes. Tags are given from the inside out, and may have a priority.
func (v *vlanLab) flow(t *testing.T, host string, group netip.Addr, tags ...uint16) *vlanFlow {
	v.flows++
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(stop)
	f := &vlanFlow{lab: v, label: fmt.Appendf(nil, "flow %d.", v.flows), stop: stop}
	// Every host sends from one address, as those in different VLANs may.
	source := netip.MustParseAddr("10.9.9.9")
	if group.Is6() {
		source = netip.MustParseAddr("fd09::9")
	}
	go func() {
		for tick := time.Tick(2 * time.Millisecond); ctx.Err() == nil; <-tick {
			frame := hostframe.Data(source, group, binary.BigEndian.AppendUint32(slices.Clone(f.label), f.sent.Load()))
			for _, tag := range tags {
				frame = withTag(frame, 0x8100, tag)
			}
			if _, err := v.wires[host].file.Write(frame); err == nil {
				f.sent.Add(1)
			}
		}
	}()
	return f
}

// arrived checks that the packets from one number up to another have reached just the wanted hosts, once each.
func (f *vlanFlow) arrived(from, to uint32, want vlanTags) (err error) {
	for _, host := range slices.Sorted(maps.Keys(f.lab.wires)) {
		distinct, byTag := map[uint32]bool{}, map[uint16]int{}
		copies := f.lab.wires[host].count(func(frame []byte) bool {
			_, rest, ours := bytes.Cut(frame, f.label)
			if !ours || binary.BigEndian.Uint32(rest) < from || binary.BigEndian.Uint32(rest) >= to {
				return false
			}
			distinct[binary.BigEndian.Uint32(rest)] = true
			byTag[openflow.TagOf(frame).VID()]++
			return true
		})
		if tag, wanted := want[host]; !wanted && copies > 0 {
			err = errors.Join(err, fmt.Errorf("%s should get none of %d packets, and got by tag %v", host, to-from, byTag))
		} else if n := int(to - from); wanted && (copies != n || len(distinct) != n || byTag[tag] != n) {
			err = errors.Join(err, fmt.Errorf("%s should get %d packets with tag %d, and got %d different ones, by tag %v", host, n, tag, len(distinct), byTag))
		}
	}
	return err
}

// reaches waits until 100 packets in a row have gone where they should.
func (f *vlanFlow) reaches(t *testing.T, want vlanTags) {
	t.Helper()
	const run, onTheirWay = 100, 25
	since := f.sent.Load()
	testenv.Eventually(t, patience, func() error {
		sent := f.sent.Load()
		if sent < since+run+onTheirWay {
			return errors.New("the flow has stopped")
		}
		f.checked = sent - onTheirWay
		return f.arrived(f.checked-run, f.checked, want)
	})
}

// unbroken checks every packet since the last check, or since the first, and 100 more.
func (f *vlanFlow) unbroken(t *testing.T, want vlanTags) {
	t.Helper()
	to := f.sent.Load() + 100
	testenv.Eventually(t, patience, func() error {
		if f.sent.Load() < to+25 {
			return errors.New("the flow has stopped")
		}
		return f.arrived(f.checked, to, want)
	})
	f.checked = to
}

// awaitQueries waits until a host has been queried so many times with a tag.
func (v *vlanLab) awaitQueries(t *testing.T, host string, tag uint16, n int) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		if got := v.wires[host].countIn(tag, vlanIsQuery); got < n {
			return fmt.Errorf("%s has had %d queries with tag %d, want %d", host, got, tag, n)
		}
		return nil
	})
}
