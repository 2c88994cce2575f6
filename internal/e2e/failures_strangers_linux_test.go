package e2e

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/topology"
)

// addBridge connects one more bridge to the daemon, until the step ends.
func (k *kite) addBridge(name string, settings ...string) {
	k.t.Helper()
	t := k.t
	_, err := k.lab.Vsctl(slices.Concat(
		[]string{"add-br", name, "--", "set", "bridge", name, "fail_mode=secure", "datapath_type=" + datapathOf(k.lab)},
		settings, []string{"--", "set-controller", name, defaultTarget})...)
	must(t, err)
	t.Cleanup(func() {
		_, err := k.lab.Vsctl("del-br", name)
		must(t, err)
	})
}

func TestStrangersChangeNothing(t *testing.T) {
	t.Parallel()
	k, _ := newKite(t)

	k.step("a second switch with a known datapath id", func(t *testing.T) {
		k.unmoved(func() {
			k.addBridge("twin", "protocols=OpenFlow13", "other-config:datapath-id=0000000000000002")
			k.awaitWarningWith("twin", "s2", "0000000000000002")
		})
		if flows, err := k.lab.Ofctl("dump-flows", "twin"); err != nil || strings.Contains(flows, "actions=") {
			t.Errorf("the twin has entries: %s %v", flows, err)
		}
	})

	k.step("a switch without OpenFlow 1.3", func(*testing.T) {
		k.unmoved(func() {
			k.addBridge("old", "protocols=OpenFlow10,OpenFlow14")
			k.awaitWarningWith("OpenFlow 1.0, 1.4", "protocols=OpenFlow13")
		})
	})

	k.step("hosts send LLDP, and replay probes", func(t *testing.T) {
		h2, h3 := tapHost(t, k.lab.Host("h2")), tapHost(t, k.lab.Host("h3"))
		awaitFrames(t, h2, "probes", 2, topology.IsProbe)
		var probes [][]byte
		h2.count(func(frame []byte) bool {
			if topology.IsProbe(frame) {
				probes = append(probes, frame)
			}
			return false
		})
		device := slices.Concat([]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}, k.lab.Host("h3").MAC,
			[]byte{0x88, 0xcc, 0x02, 7, 4, 2, 0, 0, 0, 0, 3, 0x04, 3, 5, 'e', '0', 0x06, 2, 0, 120, 0, 0})
		frames := slices.Concat(probes, probes, [][]byte{device})
		for i := 14; i < len(probes[1]); i++ {
			altered := bytes.Clone(probes[1])
			altered[i] ^= 0x81
			frames = append(frames, altered, probes[1][:i])
		}
		k.unmoved(func() { h3.send(frames...) })
		if log := k.log(); strings.Contains(log, "s2:1 ->") {
			t.Error("a host's port was taken for a link")
		}
	})
}
