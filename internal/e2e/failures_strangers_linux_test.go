package e2e

import (
	"bytes"
	"encoding/binary"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/lab"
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

// lldpSocket reads and writes a lab host's LLDP frames.
func lldpSocket(t testing.TB, h *lab.Host) (fd int) {
	t.Helper()
	protocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, topology.EtherType))
	must(t, h.Do(func() error {
		wire, err := net.InterfaceByName(h.Interface)
		if err != nil {
			return err
		}
		if fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
			return err
		}
		t.Cleanup(func() { unix.Close(fd) })
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: protocol, Ifindex: wire.Index})
	}))
	return fd
}

func readLLDP(t testing.TB, fd int) []byte {
	t.Helper()
	frame := make([]byte, 1500)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		if n, _, err := unix.Recvfrom(fd, frame, unix.MSG_DONTWAIT); err == nil {
			return frame[:n]
		}
	}
	t.Fatal("no probe reached the host")
	return nil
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
		h2, h3 := lldpSocket(t, k.lab.Host("h2")), lldpSocket(t, k.lab.Host("h3"))
		probes := [][]byte{readLLDP(t, h2), readLLDP(t, h2)}
		device := slices.Concat([]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}, k.lab.Host("h3").MAC,
			[]byte{0x88, 0xcc, 0x02, 7, 4, 2, 0, 0, 0, 0, 3, 0x04, 3, 5, 'e', '0', 0x06, 2, 0, 120, 0, 0})
		frames := slices.Concat(probes, probes, [][]byte{device})
		for i := 14; i < len(probes[1]); i++ {
			altered := bytes.Clone(probes[1])
			altered[i] ^= 0x81
			frames = append(frames, altered, probes[1][:i])
		}
		k.unmoved(func() {
			for _, frame := range frames {
				_, err := unix.Write(h3, frame)
				must(t, err)
			}
		})
		if log := k.log(); strings.Contains(log, "s2:1 ->") {
			t.Error("a host's port was taken for a link")
		}
	})
}
