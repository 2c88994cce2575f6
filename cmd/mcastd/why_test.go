package main

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/membership"
	"github.com/mcastd/mcastd/internal/simswitch"
)

// The remedies hang on the controller's words, so each is tried on the real thing.
func TestWhyGivesEachCauseAndItsRemedy(t *testing.T) {
	const slow = "[discovery]\ninterval = \"1m\"\nfast_interval = \"1m\"\n"
	group := func(receivers, more string) string {
		return fmt.Sprintf("%s[[group]]\nname = \"g\"\naddress = \"239.1.1.1\"\nsource = \"s1:1\"\nreceivers = [%s]\n%s\n", slow, receivers, more)
	}
	for name, c := range map[string]struct {
		config string
		fault  func(*operatorDesk)
		ask    string
		// The verdict, and words of the cause and of the remedy.
		verdict, cause, remedy string
	}{
		"absent switch":  {group(`"s9:1"`, ""), nil, "g s9:1", "unserved", "s9 is not connected", "point that switch"},
		"unknown switch": {group(`"s2:1"`, ""), nil, "g s9:1", "receiver_not_found", "s9 is not connected", "write a receiver as"},
		"absent port":    {group(`"s2:9"`, ""), nil, "g s2:9", "unserved", "has no port 9", "against the configuration"},
		"absent host":    {group(`"10.0.0.77"`, ""), nil, "g 10.0.0.77", "unserved", "has not been located", "answers ARP"},
		"a link's port":  {group(`"s2:2"`, ""), nil, "g s2:2", "unserved", "leads to another switch", "against the configuration"},
		"cap":            {group(`"s2:1", "s8:1"`, "max_fanout = 1"), nil, "g UNSERVED", "unserved", "would need 2 copies", "raise that max_fanout"},
		"stretch": {group(`"s3:1", "s5:1", "s7:1"`, "over_stretch = \"drop\"\n[[switch]]\nname = \"s1\"\nmax_fanout = 1"), nil,
			"g UNSERVED", "unserved", "over the stretch of 1.5", "raise the group's stretch"},
		"port down": {group(`"s8:1"`, ""), func(d *operatorDesk) { d.network.Switch("s8").SetCarrier(1, false) },
			"g s8-eth1", "unserved", "port s8:1 is down", "bring the port up"},
		"cut off": {group(`"s8:1"`, ""), func(d *operatorDesk) { d.links[6].SetCarrier(false) },
			"g s8:1", "unserved", "no path leads from s1 to s8", "restore a link"},
		"source down": {group(`"s8:1"`, ""), func(d *operatorDesk) { d.network.Switch("s1").SetCarrier(1, false) },
			"g s8:1", "no_source", "the source's port s1:1 is down", "bring the port up"},
		"source absent": {slow + "[[group]]\nname = \"g\"\naddress = \"239.1.1.1\"\nsource = \"s9:1\"\nreceivers = \"s2:1\"\n", nil,
			"g s2:1", "pending", "source s9:1: switch s9 is not connected", "starts by itself"},
		"table full": {slow, func(d *operatorDesk) {
			d.network.Switch("s8").SetLimits(simswitch.NoLimit, 0)
			d.save(d.path, group(`"s2:1", "s8:1"`, ""))
		}, "g s8:1", "unserved", "s8 refused an entry", "make room"},
		"no controller connection": {group(`"s2:1"`, ""), func(d *operatorDesk) {
			d.network.Switch("s8").Disconnect()
			d.awaitLog("s8 disconnected")
			d.save(d.path, group(`"s2:1", "s8:1"`, ""))
		}, "g s8:1", "unserved", "lost its controller connection", "reconnect the switch"},
		"counter out of reach": {group(`"s8:1"`, ""), func(d *operatorDesk) {
			d.send("239.1.1.1")
			d.network.Switch("s8").Disconnect()
		}, "g s8:1", "unknown", "the counter of s8 cannot be read", "connection to the controller"},
		"filtered": {slow, func(d *operatorDesk) {
			d.send("239.2.2.2")
			host := membership.Host{MAC: [6]byte{2, 0, 0, 0, 0, 9}, Addr: netip.MustParseAddr("10.0.0.9")}
			d.network.Switch("s8").Inject(1, host.Join(membership.IGMPv3, netip.MustParseAddr("239.2.2.2"), netip.MustParseAddr("10.0.0.5")))
		}, "239.2.2.2 10.0.0.9", "source_filtered", "include [10.0.0.5]", "the sender's address"},
		"shared address": {group(`"s2:1"`, "[[group]]\nname = \"h\"\naddress = \"239.1.1.1\"\nsource = \"s3:1\"\nreceivers = \"s4:1\""), nil,
			"239.1.1.1 s4:1", "not_a_receiver", "closed group", `group "h" has the same address`},
	} {
		t.Run(name, func(t *testing.T) {
			d := startOperatorDesk(t, c.config)
			d.plugIn()
			if c.fault != nil {
				c.fault(d)
			}
			// Where the solver chooses whom to leave out, ask about that one.
			if c.ask == "g UNSERVED" {
				d.rest(func(s controller.Status) bool { return s.UnservedReceivers > 0 })
				g, err := d.client.Group(t.Context(), "g")
				if err != nil {
					t.Fatal(err)
				}
				c.ask = "g " + g.Unserved[0].Receiver
			}
			line := "why --interval 50ms " + c.ask
			d.await(line, c.cause)
			d.expect(line, 1, c.cause, c.remedy)
			d.expect(line+" --json", 1, fmt.Sprintf(`"verdict": %q`, c.verdict))
		})
	}
}
