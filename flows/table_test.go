package flows_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/simswitch"
	of "github.com/mcastd/mcastd/openflow"
)

func TestTreesCarryTheirOwnStreamOnly(t *testing.T) {
	m := newMesh(t)
	one, six, twin := video, video, video
	one.Source, six.Group, twin.Group = ip("10.0.0.9"), ip("ff3e::1"), ip("239.129.1.1") // twin has video's Ethernet address
	m.install(nil, newTree(video, 1, via(2), via(2, 3), via(2, 4)))
	m.install(nil, newTree(one, 2, via(5)))
	m.install(nil, newTree(six, flows.MaxVersion, via(2, 6)))
	m.wantServed(video, 2, 3, 4)
	m.wantServed(one, 5)
	m.wantServed(six, 6)
	m.wantServed(twin)
	m.wantServed(flows.Stream{In: at(2, hostPort), Group: video.Group})
	if got := m.net.Trace(m.device(1).Switch, hostPort, packet(video)).Copies; got["s1"] != 1 || got["s2"] != 3 {
		t.Errorf("copies: %v", got)
	}
	if got := m.net.Stats(); got.Flows != 9 || got.Groups != 9 {
		t.Errorf("want a flow and a group for each hop: %+v", got)
	}
}

func outline(b *flows.Batch) string {
	var words []string
	for _, msg := range b.Messages {
		switch m := must(must(of.Encode(msg)).Decode()).(type) {
		case of.FlowMod:
			words = append(words, map[of.FlowCommand]string{of.FlowAdd: "+flow", of.FlowDeleteStrict: "-flow"}[m.Command])
		case of.GroupMod:
			words = append(words, [...]string{"+group", "=group", "-group"}[m.Command])
		default:
			words = append(words, "|")
		}
	}
	return strings.Join(words, " ")
}

func TestFlushOrder(t *testing.T) {
	table := flows.NewTable(layout)
	put := func(v flows.Version, in of.PortNo, hosts ...of.PortNo) {
		check(t, table.Put(&flows.Tree{Stream: video, Version: v}, &flows.Hop{In: in, Hosts: hosts}))
	}
	want := func(want string) {
		t.Helper()
		if b := table.Flush(); outline(b) != want || b.Changes != strings.Count(want, "o") || table.Dirty() {
			t.Errorf("got %q with %d changes, want %q", outline(b), b.Changes, want)
		}
	}
	put(1, 1, 7)
	want("+group | +flow")
	put(1, 1, 7)
	want("")
	put(1, 1, 7, 8)
	want("=group")
	put(1, 2, 7, 8)
	want("-flow | +flow")
	put(2, 1, 7)
	table.Remove(1)
	want("-flow | +group | +flow | -group")
	put(2, 1)
	want("+flow | -group")
	put(3, 1, 7)
	table.Remove(3)
	table.Remove(99)
	table.Close(video)
	want("")
}

func TestGroupIDsStayInRangeAndRest(t *testing.T) {
	small := layout
	small.FirstGroup, small.LastGroup = of.GroupMax-2, of.GroupMax
	d := newMesh(t).device(1)
	d.Table = flows.NewTable(small)
	put := func(v flows.Version) error {
		defer d.sync()
		return d.Put(&flows.Tree{Stream: video, Version: v}, &flows.Hop{In: 2, Hosts: []of.PortNo{hostPort}})
	}
	check(t, put(1))
	d.Remove(1)
	d.sync()
	if check(t, put(2)); d.Groups()[0].ID == small.FirstGroup {
		t.Error("an id was used again at once")
	}
	check(t, errors.Join(put(3), put(4)))
	before := d.entries()
	if err := put(5); err == nil || !strings.Contains(err.Error(), "all 3 group ids") || d.Groups()[0].ID != small.FirstGroup {
		t.Errorf("%v, with %+v", err, d.Groups())
	}
	d.wantEntries(before)
}

func TestLargestHopFitsAndCanBeReadBack(t *testing.T) {
	d, tree, hop := newMesh(t).device(1), &flows.Tree{Stream: video, Version: 1}, &flows.Hop{In: 2}
	for no := range of.PortNo(2 * flows.MaxCopies) {
		hop.Hosts = append(hop.Hosts, no+3)
	}
	if err := d.Put(tree, hop); !errors.Is(err, of.ErrTooLarge) || d.Dirty() {
		t.Fatalf("%v", err)
	}
	hop.Hosts = hop.Hosts[:flows.MaxCopies]
	check(t, d.Put(tree, hop))
	d.sync()
	if found := d.restart(); len(found) != 1 || found[0].Copies() != flows.MaxCopies {
		t.Errorf("found %d hops", len(found))
	}
}

func TestRefusedEntriesAreExplainedAndTriedAgain(t *testing.T) {
	for _, c := range []struct {
		dpid          of.DPID
		flows, groups int
		want          error
	}{
		{1, 0, simswitch.NoLimit, of.ErrTableFull}, {2, 0, simswitch.NoLimit, of.ErrTableFull},
		{1, simswitch.NoLimit, 0, of.ErrOutOfGroups}, {2, simswitch.NoLimit, 0, of.ErrOutOfGroups},
	} {
		m, tree := newMesh(t), newTree(video, 1, via(2))
		d := m.device(c.dpid)
		d.SetLimits(c.flows, c.groups)
		m.install(nil, tree)
		if err := d.Refusal(tree); !errors.Is(err, c.want) || d.Dirty() || d.BaseRefusal() != nil || d.Refusal(newTree(video, 2)) != nil {
			t.Errorf("%+v: %v", c, err)
		}
		d.SetLimits(simswitch.NoLimit, simswitch.NoLimit)
		if n := d.audit(); n != 0 {
			t.Errorf("%+v: a refusal counted as %d changes by someone else", c, n)
		}
		d.sync()
		m.wantServed(video, 2)
		if d.audit(); d.HasRefusals() {
			t.Errorf("%+v: the refusal stays", c)
		}
	}
}

func TestRefusalOfWhatIsNoLongerWanted(t *testing.T) {
	d, tree := newMesh(t).device(2), newTree(video, 1, via(2))
	d.SetLimits(0, 0)
	check(t, d.Put(tree, &tree.Hops[1]))
	b := d.Flush()
	d.Remove(1)
	outOfPlace := []of.Refusal{{Index: -1}, {Index: 1}, {Index: 99}}
	if d.Refused(b, append(d.send(b), outOfPlace...)) || d.HasRefusals() {
		t.Error("the refusal was kept")
	}
}

func TestMistakenAboutAGroup(t *testing.T) {
	m, tree := newMesh(t), newTree(video, 1, via(2))
	d := m.device(2)
	check(t, d.Edit(of.GroupMod{ID: layout.FirstGroup})) // as if an add had timed out, yet succeeded
	check(t, d.Put(tree, &tree.Hops[1]))
	if !d.sync() || d.sync() || d.HasRefusals() || len(d.Groups()[0].Buckets) != 1 {
		t.Fatalf("an existing group was not taken over: %+v", d.Groups())
	}
	check(t, d.Edit(of.GroupMod{Command: of.GroupDelete, ID: layout.FirstGroup}))
	next := newTree(video, 1, via(2), via(2, 3))
	check(t, d.Put(next, &next.Hops[1]))
	if !d.sync() || d.sync() || d.HasRefusals() || len(d.Groups()[0].Buckets) != 2 {
		t.Fatalf("a missing group was not added: %+v", d.Groups())
	}
}

// TestTableConverges mixes changes, late answers, reads, refusals, lost connections and meddling.
func TestTableConverges(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random, d := rand.New(rand.NewPCG(seed, 0)), newMesh(t).device(2)
			wanted := map[flows.Version]flows.Hop{}
			var requests, answers []func()
			next := func(queue *[]func()) {
				if len(*queue) > 0 {
					run := (*queue)[0]
					*queue = (*queue)[1:]
					run()
				}
			}
			reading, undisturbed := false, seed%3 == 0
			for range 200 {
				switch v, kind := flows.Version(1+random.IntN(4)), random.IntN(16); {
				case kind < 3:
					hop := flows.Hop{Switch: 2, In: of.PortNo(3 + random.IntN(2)), Hosts: []of.PortNo{5, 6, 7}[:1+random.IntN(3)]}
					check(t, d.Put(&flows.Tree{Stream: video, Version: v}, &hop))
					wanted[v] = hop
				case kind == 3:
					d.Remove(v)
					delete(wanted, v)
				case kind < 6:
					b := d.Flush()
					requests = append(requests, func() {
						refusals := d.send(b)
						answers = append(answers, func() { d.Refused(b, refusals) })
						if undisturbed && len(refusals) > 0 {
							t.Fatalf("%s: refused %v", outline(b), refusals)
						}
					})
				case kind == 6 && !reading:
					reading = true
					d.BeginRead()
					requests = append(requests, func() {
						c := d.contents()
						answers = append(answers, func() {
							if reading = false; d.Load(c) > 0 && undisturbed {
								t.Fatal("our own changes were taken for someone else's")
							}
						})
					})
				case kind < 10:
					next(&requests)
				case kind < 13:
					next(&answers)
				case undisturbed:
				case kind == 13:
					d.SetLimits(random.IntN(6)-1, random.IntN(6)-1)
				case kind == 14:
					_ = d.Edit(of.GroupMod{Command: of.GroupCommand(random.IntN(3)), ID: layout.FirstGroup + of.GroupID(random.IntN(12))}) // may be refused
				default:
					requests, answers, reading = nil, nil, false
					d.audit()
				}
			}
			for len(requests)+len(answers) > 0 {
				next(&requests)
				next(&answers)
			}
			d.SetLimits(simswitch.NoLimit, simswitch.NoLimit)
			if !undisturbed {
				d.audit()
			}
			if d.sync() || d.audit() != 0 || d.HasRefusals() || d.Flush().Changes != 0 {
				t.Fatal("one reading did not put it right")
			}
			if len(d.entries()) != 2*len(wanted) {
				t.Fatalf("%d entries for %d hops", len(d.entries()), len(wanted))
			}
			for _, f := range d.restart() {
				if want := wanted[f.Version]; f.In != want.In || !slices.Equal(f.Hosts, want.Hosts) {
					t.Errorf("holds %+v, want %+v", f, want)
				}
			}
		})
	}
}
