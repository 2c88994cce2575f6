package openflow_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	of "github.com/mcastd/mcastd/openflow"
)

func TestHandshake(t *testing.T) {
	for _, hello := range []of.Message{
		of.Hello{Version: 4}, of.Hello{Version: 6}, of.Hello{Version: 6, Bitmap: 0x7e},
		of.Encoded(unhex("06000018 00000000  0063 0005 ff000000  0001 0008 00000050")), // an unknown element first
	} {
		synctest.Test(t, func(t *testing.T) {
			early, answers := of.PortStatus{Reason: of.PortDeleted, Port: port}, identity()
			answers[2] = append(answers[2], early, of.PacketIn{})
			c, err := accept(t, func(p peer) { p.introduce(hello, answers); _, _ = io.Copy(io.Discard, p) })
			if err != nil {
				t.Fatalf("%+v: %v", hello, err)
			}
			if c.DPID().String() != "000000000000000a" || c.Name() != "s1" || !c.IsOpenVSwitch() || len(c.Ports()) != 2 || c.Ports()[0] != port {
				t.Errorf("%v %q %+v %+v", c.DPID(), c.Name(), c.Desc(), c.Ports())
			}
			var first of.Message
			if err := c.Serve(func(m of.Message) { first = m; c.Close() }); !errors.Is(err, of.ErrClosed) || first != early {
				t.Errorf("%v, after %+v", err, first)
			}
		})
	}
}

// Mininet gives the bytes 0x01 and 0x7f a meaning of its own when its check of the port prints them.
func TestSilentPeerGetsOnlyABareHello(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := make(chan []byte, 1)
		_, err := accept(t, func(p peer) {
			all, _ := io.ReadAll(p)
			got <- all
		})
		if sent := <-got; err == nil || !slices.Equal(sent, unhex("04000008 00000000")) {
			t.Errorf("sent %x, then %v", sent, err)
		}
	})
}

func TestNameWithoutALocalPort(t *testing.T) {
	for want, desc := range map[string]of.Message{
		"rack 7": of.DescReply{Desc: of.Desc{Datapath: " rack 7 "}}, "": of.Error{Code: of.ErrBadMultipart},
	} {
		synctest.Test(t, func(t *testing.T) {
			c := must(accept(t, func(p peer) {
				p.introduce(of.Hello{}, [3][]of.Message{{of.FeaturesReply{}}, {desc}, {of.PortDescReply{}}})
				_, _ = io.Copy(io.Discard, p)
			}))
			if c.Close(); c.Name() != want || c.IsOpenVSwitch() {
				t.Errorf("%q, want %q", c.Name(), want)
			}
		})
	}
}

func wantVersionError(t *testing.T, err error, offered string) {
	t.Helper()
	if _, ok := errors.AsType[*of.VersionError](err); !ok || !strings.Contains(err.Error(), "offers OpenFlow "+offered+" but not 1.3") ||
		!strings.Contains(err.Error(), "ovs-vsctl set bridge BRIDGE protocols=OpenFlow13") {
		t.Errorf("offering %s: %v", offered, err)
	}
}

func TestSwitchWithoutOpenFlow13(t *testing.T) {
	for offered, hello := range map[string]of.Hello{
		"1.0": {Version: 1}, "1.0, 1.2": {Version: 3, Bitmap: 1<<1 | 1<<3}, "1.0, 1.4, 1.5": {Version: 6, Bitmap: 1<<1 | 1<<5 | 1<<6},
	} {
		synctest.Test(t, func(t *testing.T) {
			told := make(chan of.Message, 1)
			_, err := accept(t, func(p peer) {
				p.read()
				p.send(0, hello)
				_, m := p.read()
				told <- m
			})
			wantVersionError(t, err, offered)
			if m, ok := (<-told).(of.Error); !ok || m.Code != of.ErrIncompatible {
				t.Errorf("the switch was told %+v", m)
			}
		})
	}
}

// Without a list of versions, a newer switch can refuse 1.3 only after the hellos.
func TestNewerSwitchRefusesOpenFlow13(t *testing.T) {
	for xid := range uint32(2) {
		synctest.Test(t, func(t *testing.T) {
			_, err := accept(t, func(p peer) {
				p.read()
				p.send(0, of.Hello{Version: 5})
				p.batch()
				p.send(xid, of.Error{Code: of.ErrIncompatible})
				p.Close()
			})
			wantVersionError(t, err, "1.4")
		})
	}
}

func TestFailedHandshakes(t *testing.T) {
	says := func(text string) func(peer) {
		return func(p peer) { _, _ = p.Write([]byte(text)) }
	}
	answers := func(i int, msgs ...of.Message) func(peer) {
		all := identity()
		all[i] = msgs
		return func(p peer) { p.introduce(of.Hello{}, all) }
	}
	for want, script := range map[string]func(peer){
		"not finished within 10s":      func(peer) {},
		"closed the connection":        func(p peer) { p.read(); p.Close() },
		`began with "GET / HT"`:        says("GET / HTTP/1.1\r\n"),
		"speaks TLS":                   says("\x16\x03\x01\x02\x00\x01\x00\x01"),
		"a length of 3 bytes":          says("\x04\x00\x00\x03\x00\x00\x00\x00"),
		"auxiliary":                    answers(0, of.FeaturesReply{AuxiliaryID: 1}),
		"did not give its datapath id": answers(0),
		"features or ports":            answers(2, of.Error{Code: of.ErrBadMultipart}),
		"lacks its last part":          answers(2, of.PortDescReply{More: true}),
		"port events before":           answers(2, slices.Repeat([]of.Message{of.PortStatus{}}, 5000)...),
		"reply is too large":           answers(2, slices.Repeat([]of.Message{of.PortDescReply{More: true, Ports: make([]of.Port, 1000)}}, 100)...),
	} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			if _, err := accept(t, script); err == nil || !strings.Contains(err.Error(), want) || time.Since(start) > 10*time.Second {
				t.Errorf("after %v: %v, want %q", time.Since(start), err, want)
			}
		})
	}
}

func TestHandshakeEndsWithItsContext(t *testing.T) {
	nc, _ := pipe(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := of.Accept(ctx, nc, of.Options{}); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
