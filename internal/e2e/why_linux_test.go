package e2e

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// askWhy repeats "mcastd why" until it gives a verdict: Open vSwitch's counters lag.
func askWhy(t *testing.T, l *lab.Lab, group, receiver string, want api.Verdict, exit int) (answer api.Answer) {
	t.Helper()
	testenv.Eventually(t, patience, func() error {
		var out strings.Builder
		cmd := exec.Command(program(t), "why", group, receiver, "--json", "--api", "127.0.0.1:8653")
		cmd.Stdout, cmd.Stderr = &out, &out
		must(t, l.Start(cmd))
		_ = cmd.Wait() // its status is checked below
		answer = api.Answer{}
		if err := json.Unmarshal([]byte(out.String()), &answer); err != nil || answer.Verdict != want || cmd.ProcessState.ExitCode() != exit {
			return fmt.Errorf("why %s %s: %v, want %s and exit %d:\n%s", group, receiver, cmd.ProcessState, want, exit, &out)
		}
		return nil
	})
	return answer
}

func TestWhyCountsRealPackets(t *testing.T) {
	t.Parallel()
	l, d := network(t, lab.Network(3, [2]int{1, 2}, [2]int{2, 3}),
		groupTable("video", "239.1.1.1", "s1:1", "10.0.0.3")+groupTable("video6", "ff3e::1:1", "s1:1", "s3-eth1"))
	for name, address := range map[string]string{"video": "239.1.1.1", "video6": "ff3e::1:1"} {
		d.awaitGroup(name, installed)
		labtest.Delivers(t, l, "h1", address, "h3")
		var counts []string
		for _, hop := range askWhy(t, l, name, "10.0.0.3", api.SourceSilent, 0).Paths[0].Hops {
			counts = append(counts, fmt.Sprint(hop.Switch, " ", hop.Packets))
		}
		wantSame(t, "the counts after 100 packets", counts, []string{"s1 100", "s2 100", "s3 100"})
	}

	labtest.Flowing(t, l, "h1", "239.1.1.1", "h3")
	askWhy(t, l, "video", "s3:1", api.Delivered, 0)
	askWhy(t, l, "video", "s2:1", api.NotReceiver, 1)

	// Another controller's flow takes the packets, and lets the probes by.
	_, err := l.Ofctl("add-flow", "s3", "priority=60000,udp,actions=drop")
	must(t, err)
	if answer := askWhy(t, l, "video", "s3:1", api.Stopped, 1); !strings.Contains(answer.Remedy, "look on s3") {
		t.Errorf("the blame is misplaced: %+v", answer.Finding)
	}
	must(t, l.LinkDown("s2", "s3"))
	askWhy(t, l, "video", "s3:1", api.Unserved, 1)

	askWhy(t, l, "239.2.2.2", "s2:1", api.NoGroup, 1)
	joinGroup(t, l, "239.2.2.2", "h2")
	askWhy(t, l, "239.2.2.2", "s2:1", api.NoSource, 1)
	labtest.Flowing(t, l, "h1", "239.2.2.2", "h2")
	askWhy(t, l, "239.2.2.2", "10.0.0.2", api.Delivered, 0)
	askWhy(t, l, "239.2.2.2", "s3:1", api.NotJoined, 1)
}
