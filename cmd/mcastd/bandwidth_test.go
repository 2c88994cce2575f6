package main

import (
	"fmt"
	"testing"

	"github.com/mcastd/mcastd/controller"
)

func TestCommandsExplainAdmission(t *testing.T) {
	const network = `
[discovery]
interval = "1m"
fast_interval = "1m"
[[link]]
from = "s1"
to = "s2"
capacity = "10Mb/s"
[[link]]
from = "s3"
to = "s2"
capacity = "10Mb/s"
[[link]]
from = "s7"
to = "s2"
capacity = "10Mb/s"
[[link]]
from = "s4:1"
capacity = "10Mb/s"
`
	group := func(name string, n, priority int, receivers, more string) string {
		return fmt.Sprintf("[[group]]\nname = %q\naddress = \"239.1.1.%d\"\nsource = \"s1:1\"\nreceivers = [%s]\nrate = \"6M\"\npriority = %d\n%s\n", name, n, receivers, priority, more)
	}
	running := network + group("film", 1, 2, `"s2:1", "s4:1"`, "stretch = 2") + group("news", 2, 1, `"s4:1", "s5:1"`, "")
	d := startOperatorDesk(t, running)
	d.plugIn()
	d.rest(func(s controller.Status) bool { return s.RefusedStreams == 1 && s.Groups.Pending == 0 })

	table := []string{"No room for 6 Mb/s at priority 1:", "s4:1 -> host  10 Mb/s   4 Mb/s  film    s1:1    6 Mb/s  2"}
	d.expect("why news s4:1", 1, append(table, "no room for its 6 Mb/s", "raise the group's priority")...)
	d.expect("why news s4:1 --json", 1, `"verdict": "unserved"`, `"full_links"`, `"rate_bps": 6000000`)
	d.expect("why news s5:1 --interval 50ms", 0, "the source sends nothing")
	d.expect("groups news", 0, append(table, "6 Mb/s at priority 1;", "What to do: raise the group's priority")...)
	d.expect("groups", 0, "RATE    PRIORITY", "news: s4:1 is unserved: no room")
	d.expect("status", 0, "1 stream, for want of bandwidth")
	d.expect("topology", 0, "s1:2 -> s2:2  10 Mb/s (config)  1        6 Mb/s (60%)", "host -> s1:1  10 Gb/s (switch)  2        12 Mb/s")

	const direct = "stretch = 1\nover_stretch = \"drop\""
	next := d.path + ".next"
	for text, want := range map[string][]string{
		running + group("sport", 3, 9, `"s2:1"`, direct): {"~ film (239.1.1.1) would be displaced by sport, and moved", "Displaced and moved: film"},
		running + group("sport", 3, 9, `"s4:1"`, ""):     {"would be displaced by sport, and refused for 1 receiver", "Displaced and refused: film"},
	} {
		d.save(next, text)
		d.expect("plan --config "+next, 0, want...)
	}
}
