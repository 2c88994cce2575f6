package netdev

import (
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
)

// shapingCase is what somebody types, with @ for "dev NAME" and a semicolon between commands, and what a multicast stream then gets.
type shapingCase struct {
	what, commands string
	shaper         kind
	rate           uint64
	delay          time.Duration
}

const (
	mininetHTB  = "qdisc add @ root handle 5:0 htb default 1; class add @ parent 5:0 classid 5:1 htb rate 10.000000Mbit burst 15k;"
	mininetHFSC = "qdisc add @ root handle 5:0 hfsc default 1; class add @ parent 5:0 classid 5:1 hfsc sc rate 10.000000Mbit ul rate 10.000000Mbit;"
	mininetTBF  = "qdisc add @ root handle 5: tbf rate 10.000000Mbit burst 15000 latency 12.000000ms;"
	mininetRED  = "qdisc add @ parent 5:1 handle 6: red limit 1000000 min 30000 max 35000 avpkt 1500 burst 20 bandwidth 10.000000mbit probability 1 ecn;"

	// twoClasses has a slow class 1:10, and the default 1:20.
	twoClasses = "qdisc add @ root handle 1: htb default 20; class add @ parent 1: classid 1:1 htb rate 100mbit;" +
		"class add @ parent 1:1 classid 1:10 htb rate 1mbit; class add @ parent 1:1 classid 1:20 htb rate 20mbit;"
	tbfTail = " burst 1m latency 10ms;"
)

func tcCommands(name, commands string) string {
	return strings.NewReplacer("@", "dev "+name, ";", "\n").Replace(commands) + "\n"
}

// checkShaping sets each case on a veth of its own.
func checkShaping(t *testing.T, cases []shapingCase) {
	r := newRig(t)
	var links, qdiscs string
	for i, c := range cases {
		links += veth(fmt.Sprint("v", i))
		qdiscs += tcCommands(fmt.Sprint("v", i), c.commands)
	}
	r.batch("ip", links+veth("plain"))
	r.batch("tc", qdiscs)
	r.watch()
	r.await("plain", shapedVeth("plain", "", 0, 0))
	for i, c := range cases {
		name := fmt.Sprint("v", i)
		got := r.history(name)[0]
		// tc rounds a delay to the kernel's ticks.
		got.Delay = got.Delay.Round(time.Microsecond)
		if want := shapedVeth(name, c.shaper, c.rate, c.delay); got != want {
			t.Errorf("%s: got %+v, want %+v", c.what, got, want)
		}
		if far := r.history(name + "-far")[0]; far.Rate != 0 || far.Delay != 0 {
			t.Errorf("%s: the other direction is %+v", c.what, far)
		}
	}
}

func TestHTBAndTBF(t *testing.T) {
	checkShaping(t, []shapingCase{
		{"Mininet's bw", mininetHTB, htb, 10e6, 0},
		{"Mininet's use_tbf", mininetTBF, tbf, 10e6, 0},
		{"a fraction", mininetHTB + "class change @ classid 5:1 htb rate 0.25Mbit", htb, 250e3, 0},
		{"deleted", mininetHTB + "qdisc del @ root", "", 0, 0},
		{"replaced", mininetHTB + "qdisc replace @ root handle 1: tbf rate 30mbit" + tbfTail, tbf, 30e6, 0},
		{"htb beyond 32 bits", mininetHTB + "class change @ classid 5:1 htb rate 40gbit quantum 60000", htb, 40e9, 0},
		{"tbf beyond 32 bits", "qdisc add @ root tbf rate 100gbit" + tbfTail, tbf, 100e9, 0},
		{"tbf's peak rate", "qdisc add @ root tbf rate 5mbit peakrate 50mbit mtu 2000" + tbfTail, tbf, 5e6, 0},
		{"a slower inner stage", mininetHTB + "qdisc add @ parent 5:1 tbf rate 2mbit" + tbfTail, tbf, 2e6, 0},
		{"a slower outer stage", mininetHTB + "qdisc add @ parent 5:1 tbf rate 20mbit" + tbfTail, htb, 10e6, 0},
		{"a queue that does not shape", "qdisc add @ root pfifo limit 10; qdisc add @ ingress", "", 0, 0},

		{"the default class", twoClasses, htb, 20e6, 0},
		{"another class's qdisc", twoClasses + "qdisc add @ parent 1:10 tbf rate 1kbit" + tbfTail, htb, 20e6, 0},
		{"borrowing up to ceil", twoClasses + "class change @ classid 1:20 htb rate 20mbit ceil 60mbit", htb, 60e6, 0},
		{"borrowing what the parent has", twoClasses + "class change @ classid 1:20 htb rate 20mbit ceil 1gbit", htb, 100e6, 0},
		{"a rate above the parent's", twoClasses + "class change @ classid 1:20 htb rate 200mbit", htb, 200e6, 0},
		{"a top class cannot borrow", mininetHTB + "class change @ classid 5:1 htb rate 10mbit ceil 90mbit", htb, 10e6, 0},
		{"a default class that is missing", twoClasses + "class del @ classid 1:20", "", 0, 0},
		{"a default class that has children", mininetHTB + "class add @ parent 5:1 classid 5:2 htb rate 1mbit", "", 0, 0},
		{"Open vSwitch's linux-htb", "qdisc add @ root handle 1: htb default 1; class add @ parent 1: classid 1:fffe htb rate 50mbit;" +
			"class add @ parent 1:fffe classid 1:1 htb rate 12kbit ceil 50mbit", htb, 50e6, 0},

		{"a filter for everything", twoClasses + "filter add @ parent 1: protocol all u32 match u32 0 0 flowid 1:10", htb, 1e6, 0},
		{"a filter for multicast", twoClasses + "filter add @ parent 1: protocol ip u32 match ip dst 224.0.0.0/4 flowid 1:10", htb, 1e6, 0},
		{"a filter and no default", "qdisc add @ root handle 1: htb; class add @ parent 1: classid 1:1 htb rate 3mbit;" +
			"filter add @ parent 1: protocol ip u32 match ip dst 0.0.0.0/0 flowid 1:1", htb, 3e6, 0},
		{"filters for others", twoClasses + "filter add @ parent 1: protocol ip u32 match ip dst 0.0.0.0/1 flowid 1:10;" +
			"filter add @ parent 1: protocol ip u32 match ip src 224.0.0.0/4 flowid 1:10;" +
			"filter add @ parent 1: protocol ip u32 match ip dst 224.0.0.0/24 flowid 1:10;" +
			"filter add @ parent 1: protocol arp u32 match u32 0 0 flowid 1:10", htb, 20e6, 0},
		{"a shaper on each queue", "qdisc add @ root handle 1: mq; qdisc add @ parent 1:1 tbf rate 7mbit" + tbfTail +
			"qdisc add @ parent 1:2 tbf rate 8mbit" + tbfTail, tbf, 7e6, 0},
	})
}

var inGuest = flag.Bool("in-guest", false, "the tests run in user-mode Linux already")

// Not every kernel has these, so the test runs itself again in one that does.
func TestNetemAndHFSC(t *testing.T) {
	if !*inGuest {
		t.Parallel()
		testenv.NeedGuest(t)
		// The race detector cannot map its memory there.
		self := filepath.Join(t.TempDir(), "netdev.test")
		if out, err := exec.Command(testenv.NeedProgram(t, "go"), "test", "-c", "-race=false", "-o", self).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		const script = `modprobe -d /run -a sch_red sch_prio sch_cake cls_matchall && exec "$0" -in-guest -test.v -test.run "$1"`
		if out, err := testenv.InGuest(t, 3*time.Minute, "sh", "-c", script, self, t.Name()); err != nil || !strings.Contains(out, "--- PASS: "+t.Name()) {
			t.Errorf("%v\n%s", err, out)
		}
		return
	}
	const ms = time.Millisecond
	const hfscRoot = "qdisc add @ root handle 1: hfsc default 2; class add @ parent 1: classid 1:1 hfsc ls rate 50mbit ul rate 50mbit;"
	checkShaping(t, []shapingCase{
		{"Mininet's delay", "qdisc add @ root handle 10: netem delay 5ms 1ms loss 1.00000", "", 0, 5 * ms},
		{"Mininet's bw and delay", mininetHTB + "qdisc add @ parent 5:1 handle 10: netem delay 250us", htb, 10e6, ms / 4},
		{"Mininet's max_queue_size", mininetHTB + "qdisc add @ parent 5:1 handle 10: netem limit 100", htb, 10e6, 0},
		{"Mininet's use_hfsc", mininetHFSC + "qdisc add @ parent 5:1 handle 10: netem delay 20ms", hfsc, 10e6, 20 * ms},
		{"Mininet's use_tbf", mininetTBF + "qdisc add @ parent 5:1 handle 10: netem delay 20ms", tbf, 10e6, 20 * ms},
		{"Mininet's enable_ecn", mininetHTB + mininetRED + "qdisc add @ parent 6: handle 10: netem delay 3ms", htb, 10e6, 3 * ms},

		{"netem's rate", "qdisc add @ root netem rate 3mbit", netem, 3e6, 0},
		{"netem beyond 32 bits", "qdisc add @ root netem rate 50gbit delay 10s", netem, 50e9, 10 * time.Second},
		{"netem changed", "qdisc add @ root netem delay 5ms; qdisc change @ root netem delay 7ms", "", 0, 7 * ms},
		{"tbf inside netem", "qdisc add @ root handle 1: netem delay 5ms; qdisc add @ parent 1:1 tbf rate 4mbit" + tbfTail, tbf, 4e6, 5 * ms},
		{"delays add up", "qdisc add @ root handle 1: netem delay 5ms; qdisc add @ parent 1:1 netem delay 2ms", "", 0, 7 * ms},
		{"another class's netem", twoClasses + "qdisc add @ parent 1:10 netem delay 9ms", htb, 20e6, 0},
		{"prio's usual band", "qdisc add @ root handle 1: prio; qdisc add @ parent 1:2 netem delay 2ms; qdisc add @ parent 1:3 netem delay 30ms", "", 0, 2 * ms},
		{"matchall", twoClasses + "filter add @ parent 1: matchall classid 1:10", htb, 1e6, 0},
		{"cake", "qdisc add @ root cake bandwidth 6mbit", cake, 6e6, 0},
		{"cake without a limit", "qdisc add @ root cake", "", 0, 0},

		{"hfsc beyond 32 bits", mininetHFSC + "class change @ classid 5:1 hfsc sc rate 25gbit ul rate 25gbit", hfsc, 25e9, 0},
		{"hfsc's lasting rate", mininetHFSC + "class change @ classid 5:1 hfsc sc rate 1mbit ul m1 90mbit d 10ms m2 9mbit", hfsc, 9e6, 0},
		{"hfsc's parent", hfscRoot + "class add @ parent 1:1 classid 1:2 hfsc ls rate 1mbit", hfsc, 50e6, 0},
		{"hfsc in real time only", hfscRoot + "class add @ parent 1:1 classid 1:2 hfsc rt rate 2mbit", hfsc, 2e6, 0},
		{"hfsc without a limit", "qdisc add @ root handle 1: hfsc default 1; class add @ parent 1: classid 1:1 hfsc sc rate 1mbit", "", 0, 0},
	})
}

// FuzzDecode wants no panic and no endless walk, whatever a kernel may say.
func FuzzDecode(f *testing.F) {
	const header = "\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x01\x00\xff\xff\xff\xff\x00\x00\x00\x00"
	for _, k := range []kind{htb, hfsc, tbf, netem, prio} {
		f.Add([]byte(header + "\x0c\x00\x01\x00" + (string(k) + "\x00\x00\x00\x00\x00")[:8] + "\x05\x00\x02\x00\x01"))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		decodeLink(message)
		q := decodeQdisc(message)
		q.filtered, q.classes = decodeFilter(message), map[handle]class{q.fallback: decodeClass(message, q.kind)}
		looped := q
		looped.parent = q.handle
		if s := shapingOf([]qdisc{q, looped}); s.rate == 0 {
			t.Errorf("%+v passes nothing, which would weigh infinitely", s)
		}
	})
}
