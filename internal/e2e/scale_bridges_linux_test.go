package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
	"github.com/mcastd/mcastd/openflow"
)

// BenchmarkScaleBridges installs 2,000 groups on 200 real bridges. Run it with -benchtime 1x.
func BenchmarkScaleBridges(b *testing.B) {
	random := rand.New(rand.NewPCG(7, 7))
	mesh := meshLayout(200, 1, random)
	spec := lab.Network(len(mesh.hosts), mesh.cables...)
	spec.Patch = true
	l, groups := labtest.Up(b, spec), mesh.groups(2000, 1, random)
	fmt.Printf("%d bridges, %d link directions, %d groups\n", len(mesh.hosts), 2*len(mesh.cables), len(groups))

	d := startDaemon(b, l, "# no groups yet\n")
	start := time.Now()
	must(b, l.SetControllers([]string{defaultTarget}))
	complete := func(s controller.Status) bool { return s.Links == 2*len(mesh.cables) }
	d.poll("discovery", 50*time.Millisecond, complete)
	target(b, "discovery, in seconds", time.Since(start).Seconds(), 5)
	d.poll("rest", 50*time.Millisecond, atRest)

	start, cpu := time.Now(), d.cpu()
	d.write(groupTables(groups))
	d.poll("the groups", 100*time.Millisecond, func(s controller.Status) bool { return s.Groups.Installed == len(groups) })
	install := time.Since(start)
	fmt.Printf("  installed in %.1f s, with %.1f s of the daemon's processor time\n", install.Seconds(), (d.cpu() - cpu).Seconds())
	for _, i := range random.Perm(len(groups))[:50] {
		traceOnBridges(b, l, groups[i])
	}
	d.poll("a minute", time.Second, func(controller.Status) bool { return time.Since(start) > install+time.Minute })
	s := d.status()
	if !complete(s) {
		b.Errorf("%d link directions are left", s.Links)
	}
	target(b, "link failures until a minute later", float64(s.Counters.LinkFailures), 0)
	d.stop(syscall.SIGTERM)

	replay, messages := replayEntries(b, l, len(mesh.hosts))
	fmt.Printf("  replaying the %d messages takes %.1f s\n", messages, replay.Seconds())
	target(b, "installing, over replaying", float64(install)/float64(replay), 3)
}

// traceOnBridges checks with ofproto/trace that a group's packet leaves for its receivers, and no other host.
func traceOnBridges(b *testing.B, l *lab.Lab, g plannedGroup) {
	ports, err := l.Appctl("dpif/show")
	must(b, err)
	numbers := map[string]lab.Port{}
	for _, m := range regexp.MustCompile(`(s\d+)-eth1 1/(\d+):`).FindAllStringSubmatch(ports, -1) {
		numbers[m[2]] = lab.Port{Switch: m[1], Number: 1}
	}
	out, err := l.Appctl("ofproto/trace", g.source.Switch, fmt.Sprintf("in_port=1,udp,nw_src=10.0.0.1,nw_dst=%s", g.address))
	must(b, err)
	var got []lab.Port
	actions := regexp.MustCompile(`(?m)^Datapath actions: (.*)$`).FindString(out)
	for _, m := range regexp.MustCompile(`[ ,(](\d+)\b`).FindAllStringSubmatch(actions, -1) {
		got = append(got, numbers[m[1]])
	}
	if !samePorts(got, g.receivers) {
		b.Errorf("%s reaches %v, want %v: %s", g.address, got, g.receivers, actions)
	}
}

// replayEntries takes the stopped daemon's place, removes its trees, and times
// putting them back: all of a bridge's messages at once, and all bridges together.
func replayEntries(b *testing.B, l *lab.Lab, bridges int) (took time.Duration, count int) {
	ctx, cancel := context.WithTimeout(b.Context(), 10*time.Minute)
	defer cancel()
	of := config.Default().OpenFlow
	ours := flows.Layout{Cookie: of.Cookie}
	listener, err := l.Listen("tcp", of.Listen)
	must(b, err)
	var serving sync.WaitGroup
	defer serving.Wait()
	defer cancel()
	defer listener.Close()
	arrivals := make(chan *openflow.Conn, bridges)
	serving.Go(func() {
		for nc, err := listener.Accept(); err == nil; nc, err = listener.Accept() {
			serving.Go(func() {
				// A bridge that gives up on a slow handshake tries again.
				if conn, err := openflow.Accept(ctx, nc, openflow.Options{DeadAfter: 5 * time.Minute, ReplyTimeout: 5 * time.Minute}); err == nil {
					context.AfterFunc(ctx, func() { conn.Close() })
					arrivals <- conn
					_ = conn.Serve(func(openflow.Message) {})
				}
			})
		}
	})
	messages := map[*openflow.Conn][]openflow.Message{}
	for range bridges {
		select {
		case conn := <-arrivals:
			messages[conn] = nil
		case <-ctx.Done():
			b.Fatalf("only %d bridges came back", len(messages))
		}
	}
	for conn := range messages {
		// Deleting the groups deletes the flows of the trees.
		r := conn.Request(ctx, openflow.GroupDescRequest{}, ours.Flows(), openflow.GroupMod{Command: openflow.GroupDelete, ID: openflow.GroupAll})
		must(b, r.Err)
		var adds []openflow.Message
		for _, g := range r.Replies[0].(openflow.GroupDescReply).Groups {
			adds = append(adds, openflow.GroupMod{Command: openflow.GroupAdd, Type: g.Type, ID: g.ID, Buckets: g.Buckets})
		}
		for _, f := range r.Replies[1].(openflow.FlowStatsReply).Flows {
			if slices.ContainsFunc(f.Actions, func(a openflow.Action) bool { _, ok := a.(openflow.ToGroup); return ok }) {
				adds = append(adds, openflow.FlowMod{Command: openflow.FlowAdd, Priority: f.Priority, Cookie: f.Cookie, Match: f.Match, Actions: f.Actions})
			}
		}
		messages[conn], count = adds, count+len(adds)
	}
	// The deletions' aftermath is not part of the replay.
	time.Sleep(2 * time.Second)

	var sending errgroup.Group
	start := time.Now()
	for conn, adds := range messages {
		sending.Go(func() error {
			r := conn.Request(ctx, adds...)
			if len(r.Refused) > 0 {
				return r.Refused[0].Error
			}
			return r.Err
		})
	}
	must(b, sending.Wait())
	return time.Since(start), count
}
