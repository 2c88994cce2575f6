package main

import (
	"fmt"
	"net/netip"
	"strings"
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
	from := func(source string) string { return strings.Replace(group(`"s2:1"`, ""), "s1:1", source, 1) }
	for name, c := range map[string]struct {
		config string
		fault  func(*operatorDesk)
		ask    string
		// The verdict, and words of the cause and of the remedy.
		verdict, cause, remedy string
	}{
		"absent switch":         {group(`"s9:1"`, ""), nil, "g s9:1", "unserved", "s9 is not connected", "connected: s1, s2,"},
		"unknown switch":        {group(`"s2:1"`, ""), nil, "g s9:1", "receiver_not_found", "s9 is not connected", "write a receiver as"},
		"absent port":           {group(`"s2:9"`, ""), nil, "g s2:9", "unserved", "has no port 9", `change "receivers" in the configuration to a port that has a host. Hosts are on s1:1, s2:1,`},
		"absent host":           {group(`"10.0.0.77"`, ""), nil, "g 10.0.0.77", "unserved", "has not been located", "answers ARP"},
		"a link's port":         {group(`"s2:2"`, ""), nil, "g s2:2", "unserved", "is cabled to switch s1", "Hosts are on s1:1"},
		"misspelt switch":       {group(`"S2:1"`, ""), nil, "g S2:1", "unserved", "did you mean s2?", `correct "receivers"`},
		"misspelt port":         {group(`"s2-eht1"`, ""), nil, "g s2-eht1", "unserved", "did you mean s2-eth1?", `correct "receivers"`},
		"unknown port":          {group(`"tap7"`, ""), nil, "g tap7", "unserved", "has a port named tap7", "or connect the switch that has this one"},
		"unseen host":           {group(`"h2"`, ""), nil, "g h2", "unserved", "cannot see the hosts' names", "gives h2 the address 10.0.0.2. Hosts are on"},
		"source on a link":      {from("s1:2"), nil, "g s2:1", "no_source", "source s1:2 cannot be used: port s1:2 is cabled to switch s2", `change "source"`},
		"source without a port": {from("s1"), nil, "g s2:1", "no_source", "s1 is a switch, not one of its ports", "Hosts are on s1:1"},
		"source and receiver": {from("s1:2"), func(d *operatorDesk) { d.network.Switch("s2").SetCarrier(1, false) },
			"g s2:1", "unserved", "port s2:1 is down", "besides, the group's source s1:2 cannot be used"},
		"link-local group":  {slow, nil, "224.0.0.251 s2:1", "no_group", "is link-local", "use a group address such as"},
		"arguments swapped": {slow, nil, "10.0.0.2 239.1.1.1", "no_group", "not a multicast address", "the group first"},
		"cap":               {group(`"s2:1", "s8:1"`, "max_fanout = 1"), nil, "g UNSERVED", "unserved", "would need 2 copies", "raise that max_fanout"},
		"stretch": {group(`"s3:1", "s5:1", "s7:1"`, "over_stretch = \"drop\"\n[[switch]]\nname = \"s1\"\nmax_fanout = 1"), nil,
			"g UNSERVED", "unserved", "over the stretch of 1.5", "raise the group's stretch"},
		"port down": {group(`"s8:1"`, ""), func(d *operatorDesk) { d.network.Switch("s8").SetCarrier(1, false) },
			"g s8-eth1", "unserved", "port s8:1 is down", "bring the port up"},
		"cut off": {group(`"s8:1"`, ""), func(d *operatorDesk) { d.links[6].SetCarrier(false) },
			"g s8:1", "unserved", "no path leads from s1 to s8", "restore a link"},
		"source down": {group(`"s8:1"`, ""), func(d *operatorDesk) { d.network.Switch("s1").SetCarrier(1, false) },
			"g s8:1", "no_source", "the source's port s1:1 is down", "bring the port up"},
		"source absent": {from("s9:1"), nil, "g s2:1", "pending", "source s9:1 cannot be used: switch s9 is not connected", `change "source"`},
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
