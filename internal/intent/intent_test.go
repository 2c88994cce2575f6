package intent_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/flows"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/intent"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

const (
	open       = "open = true\n"
	noSnooping = "[snooping]\nenabled = false\n"
)

func TestDeclaredGroupFollowsItsPorts(t *testing.T) {
	r := newRig(t, declare("s1:1", "s3-eth1", "0x2:1"))
	r.updates("11 > 21 31 change")
	r.setPort(31, false)
	r.updates("11 > 21 join")
	equal(t, "incomplete", r.Addresses(false)[0].Incomplete, true)
	r.setPort(31, true)
	equal(t, "stale", r.Addresses(false)[0].Stale, true)
	r.updates("11 > 21 31 join")

	// The tree waits for its source's return, and a closed group takes no members.
	r.setPort(11, false)
	r.join(22)
	r.updates()
}

func TestFaultsAreExplained(t *testing.T) {
	r := newRig(t, "")
	r.setPort(12, false)
	for name, want := range map[string]string{
		"s9:1":     "switch s9 is not connected",
		"s1:9":     "switch s1 has no port 9",
		"eth7":     "no connected switch has a port named eth7",
		"10.0.0.7": "host 10.0.0.7 has not been located: it answers on no port",
		"s1:102":   "port s1:102 is cabled to switch s2, not to a host",
		"s1-eth2":  "port s1:2 is down",
		"s1:1":     "",
	} {
		e, err := config.ParseEndpoint(name)
		if err != nil {
			t.Fatal(err)
		}
		at, f := r.Resolver().Find(e)
		equal(t, name, r.Resolver().Explain(e, at, f), want)
	}
}

func TestReloadTouchesOnlyWhatChanges(t *testing.T) {
	before := declare("s1:1", "s2:1")
	for name, c := range map[string]struct {
		after string
		want  []string
	}{
		"nothing":          {before, nil},
		"another spelling": {declare("s1-eth1", "0x2:1"), nil},
		"the name":         {strings.Replace(before, "video", "film", 1), []string{"11 > 21"}},
		"a receiver":       {declare("s1:1", "s2:1", "s3:1"), []string{"11 > 21 31 change"}},
		"the policy":       {before + "stretch = 3\n", []string{"11 > 21 change"}},
		"the source":       {declare("s1:2", "s2:1"), []string{"11 ends", "12 > 21 change"}},
		"no group":         {"", []string{"11 ends"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, before)
			r.updates("11 > 21 change")
			r.reload(c.after)
			r.updates(c.want...)
			equal(t, "the address is kept", len(r.Addresses(true)) > 0, c.after != "")
		})
	}
}

func TestStreamThatIsWantedAgainInTimeStays(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1"))
	r.updates("11 > 21 change")
	r.reload("")
	r.Work(nil)
	r.reload(declare("s1:1", "s2:1"))
	r.updates("11 > 21")
}

func TestHostsJoinAndLeave(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1")+open)
	r.updates("11 > 21 change")
	equal(t, "queried", r.sentTo(isIGMP), everyEdge)
	r.join(31)
	r.join(32)
	r.join(11)
	r.updates("11 > 21 31 32 join")
	r.setPort(32, false)
	r.updates("11 > 21 31 join")

	r.leave(31)
	r.pass(time.Second)
	r.updates()
	r.pass(2 * time.Second)
	r.updates("11 > 21 join")
	equal(t, "asked for other members", r.sentTo(isIGMP), []int{31, 31})

	r.join(33)
	r.updates("11 > 21 33 join")
	r.reload(declare("s1:1", "s2:1"))
	r.updates("11 > 21 change")
	r.sentTo(isIGMP)
	r.reload(declare("s1:1", "s2:1") + open)
	r.updates("11 > 21")
	equal(t, "queried as the group opens", r.sentTo(isIGMP), []int{11, 12, 13, 14, 21, 22, 23, 24, 31, 33, 34})
}

// isIGMP picks the queries that are for hosts, and not what goes with them for snooping switches.
func isIGMP(frame []byte) bool {
	p, ok := hostframe.Parse(frame)
	return ok && p.Protocol == hostframe.IGMP && p.Payload[0] == 0x11 && p.Src.IsUnspecified()
}

func TestReturningSwitchIsQueried(t *testing.T) {
	r := newRig(t, "")
	r.sentTo(isIGMP)
	r.net.Disconnect(2)
	r.net.Connect(2)
	r.Follow(r.net.Snapshot(), r.net.Changes(), schedule.Join)
	equal(t, "queried", r.sentTo(isIGMP), []int{21, 22, 23, 24})
}

func TestStreamLingersForItsSuccessor(t *testing.T) {
	for _, installs := range []bool{true, false} {
		r := newRig(t, "")
		r.join(21)
		r.send(11, 7)
		r.updates("11/7 > 21 join")
		r.installing = true
		r.reload(declare("s1:1", "s2:1"))
		if r.pass(time.Second); !installs {
			r.pass(schedule.MaxLinger - time.Second - schedule.Tick)
		}
		r.updates("11 > 21 change")
		r.installing = !installs
		r.pass(schedule.Tick)
		r.updates("11/7 succeeded")
	}
}

func TestJoinedGroupGoesOnAsALearnedOne(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1")+open)
	r.join(31)
	r.updates("11 > 21 change", "11 > 21 31 join")
	r.reload("")
	r.updates("11 succeeded")
	r.send(11, 7)
	r.updates("11/7 > 31 join")
}

func TestRestore(t *testing.T) {
	declared := declare("s1:1", "s2:1")
	for name, c := range map[string]struct {
		toml    string
		learned bool
		// later follows when no host answers the queries.
		atOnce, later []string
	}{
		"closed":             {declared, false, nil, nil},
		"open":               {declared + open, false, []string{"11 > 21 22 join"}, []string{"11 > 21 join"}},
		"no longer declared": {"", false, []string{"11 ends"}, nil},
		"learned":            {"", true, []string{"11/7 > 21 22 change"}, []string{"11/7 > join"}},
		"no longer learned":  {noSnooping, true, []string{"11/7 blocked > change"}, nil},
		"since declared":     {declared, true, []string{"11/7 succeeded"}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.toml)
			r.out.Updates = nil
			tree := &flows.Tree{Stream: flows.Stream{In: port(11), Group: group}, Hops: []flows.Hop{{Switch: 1}, {Switch: 2, Hosts: []openflow.PortNo{1, 2}}}}
			if c.learned {
				tree.Stream, tree.Idle = sender(11, 7), 60
			}
			r.Restore(tree)
			r.pass(r.index.Snooping.QueryResponseInterval)
			r.updates(c.atOnce...)
			r.pass(time.Minute)
			r.updates(c.later...)
		})
	}
}

func TestDeclaredReceiverIsNotRestoredAsAMember(t *testing.T) {
	r := newRig(t, declare("s1:1", "s2:1")+open)
	r.updates("11 > 21 change")
	r.RestoreMembers(flows.Stream{In: port(11), Group: group}, &flows.Hop{Switch: 2, Hosts: []openflow.PortNo{1}})
	r.reload(declare("s1:1", "s3:1") + open)
	r.updates("11 > 31 change")
}

func TestForeseeChangesNothing(t *testing.T) {
	r := newRig(t, "")
	r.join(31)
	r.send(12, 7)
	r.updates("12/7 > 31 join")
	var got []string
	for _, d := range r.parse(declare("s1:1", "s2:1")+open).Foresee(r.Resolver(), r.Addresses(true))[0].Demands {
		got = append(got, describe(intent.Update{Stream: d.Stream, Demand: d}))
	}
	equal(t, "foreseen", got, []string{"11 > 21 31", "12/7 > 21 31"})
	r.updates()
}

func TestBaseShowsOnlyWhatIsNeeded(t *testing.T) {
	for toml, want := range map[string]string{
		"":         "[224.0.0.0/4 ff00::/8] true false",
		noSnooping: "[] false false",
		"[snooping]\nranges = [\"239.2.0.0/16\"]\n": "[239.2.0.0/16] true false",
		noSnooping + declare("s1:1", "s2:1") + open: "[239.1.1.1/32] true false",
		noSnooping + declare("s1:1", "10.0.0.7"):    "[] false true",
	} {
		b := newRig(t, toml).Base(1)
		equal(t, toml, []any{b.Learn, b.Membership, b.Locate4}, "["+want+"]")
	}
}
