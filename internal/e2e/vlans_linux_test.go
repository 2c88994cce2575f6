package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/release"
)

func vlanGroup(n byte) netip.Addr { return netip.AddrFrom4([4]byte{239, 8, 0, n}) }

func vlanDeclare(n byte, source, more string) string {
	return fmt.Sprintf("[[group]]\naddress = '%s'\nsource = '%s'\n%s\n", vlanGroup(n), source, more)
}

// vlanRestart kills the daemon, and checks that the next one adopts the trees as they are.
func vlanRestart(t *testing.T, v *vlanLab, d *daemon) {
	t.Helper()
	d.await("rest", atRest)
	before := treeEntries(entriesOfAll(t, v.Lab))
	d.stop(syscall.SIGKILL)
	d.start()
	d.awaitNetwork(v.Spec())
	wantSame(t, "the trees' entries", treeEntries(entriesOfAll(t, v.Lab)), before)
	if n := d.status().Counters.TreeChanges; n > 0 {
		t.Errorf("trees were changed %d times", n)
	}
}

// vlanQuickQueries makes a membership last for 2.5 s.
const vlanQuickQueries = quickLeaves + "query_interval = '1s'\nquery_response_interval = '500ms'\n"

func TestVLANsOnTrunks(t *testing.T) {
	t.Parallel()
	v := newVLANLab(t)
	d := v.run(t, v.Lab, vlanNoDatabase+vlanQuickQueries+
		vlanDeclare(5, "s1:1", "receivers = ['s2:1']")+
		vlanDeclare(6, "s1:1", "receivers = ['s2:1']\nopen = true")+
		vlanDeclare(7, "s1:1", "receivers = ['s2:1']\nvlan = 70"))

	t.Run("an open group's members get their own VLAN, and its receivers all", func(t *testing.T) {
		v.join("h3", 0, vlanGroup(6))
		plain := v.flow(t, "h1", vlanGroup(6))
		plain.reaches(t, vlanTags{"h2": 0, "h3": 0})
		v.join("h6", 60, vlanGroup(6))
		v.flow(t, "h1", vlanGroup(6), 60).reaches(t, vlanTags{"h2": 60, "h6": 60})
		v.flow(t, "h1", vlanGroup(6), 61).unbroken(t, vlanTags{"h2": 61})
		plain.unbroken(t, vlanTags{"h2": 0, "h3": 0})
	})

	t.Run("a member outlasts another's leave, and its own time-out", func(t *testing.T) {
		group := vlanGroup(1)
		v.join("h3", 10, group)
		f := v.flow(t, "h1", group, 10)
		f.reaches(t, vlanTags{"h3": 10})
		other := v.wires["h3"].Host
		other.MAC[5]++
		v.wires["h3"].sendIn(10, other.Leave(vlanProtocol(group), group))
		v.awaitQueries(t, "h3", 10, v.wires["h3"].countIn(10, vlanIsQuery)+9)
		f.unbroken(t, vlanTags{"h3": 10})
	})

	t.Run("one address in several VLANs", func(t *testing.T) {
		for _, group := range []netip.Addr{vlanGroup(2), netip.MustParseAddr("ff15::8")} {
			v.join("h2", 10, group)
			v.join("h3", 20, group)
			v.join("h5", 30, group)
			v.join("h6", 0, group)
			d.awaitGroup(group.String(), func(g controller.Group) bool { return len(g.Members) == 4 })
			const priorityOnly = 5 << 13
			flows := []*vlanFlow{v.flow(t, "h1", group, 10), v.flow(t, "h1", group, 20), v.flow(t, "h4", group, 30), v.flow(t, "h1", group, priorityOnly)}
			for i, want := range []vlanTags{{"h2": 10}, {"h3": 20}, {"h5": 30}, {"h6": 0}} {
				flows[i].unbroken(t, want)
				flows[i].stop()
			}
		}
		if strings.Contains(d.log(), "has moved") {
			t.Error("a source was taken to have moved")
		}
	})

	t.Run("a silent member is found by its VLAN's first packet", func(t *testing.T) {
		v.listen("h5", 40, vlanGroup(3))
		v.flow(t, "h1", vlanGroup(3), 40).reaches(t, vlanTags{"h5": 40})
	})

	t.Run("a group without a VLAN passes every tag", func(t *testing.T) {
		v.flow(t, "h1", vlanGroup(5), 50).unbroken(t, vlanTags{"h2": 50})
	})

	t.Run("a group with a VLAN leaves the others to the hosts", func(t *testing.T) {
		v.join("h3", 70, vlanGroup(7))
		v.join("h6", 71, vlanGroup(7))
		v.flow(t, "h1", vlanGroup(7), 70).unbroken(t, vlanTags{"h2": 70})
		v.flow(t, "h1", vlanGroup(7), 71).unbroken(t, vlanTags{"h6": 71})
	})

	t.Run("a restart changes nothing", func(t *testing.T) {
		learned, open := v.flow(t, "h1", vlanGroup(1), 10), v.flow(t, "h1", vlanGroup(6), 60)
		vlanRestart(t, v, d)
		learned.unbroken(t, vlanTags{"h3": 10})
		open.unbroken(t, vlanTags{"h2": 60, "h6": 60})
	})
}

func TestVLANsOfPorts(t *testing.T) {
	t.Parallel()
	v := newVLANLab(t)
	setPort := func(t *testing.T, port string, columns ...string) {
		t.Helper()
		vsctl(t, v.Lab, append([]string{"set", "port", port}, columns...)...)
	}
	setPort(t, "s1-eth1", "tag=100")
	setPort(t, "s2-eth1", "tag=200")
	setPort(t, "s3-eth1", "tag=100")
	setPort(t, "s1-eth4", "trunks=100,200")
	setPort(t, "s2-eth4", "tag=100", "vlan_mode=native-untagged")
	setPort(t, "s3-eth4", "trunks=200,300")
	group := vlanGroup(1)
	for host, tag := range (vlanTags{"h1": 0, "h2": 0, "h3": 0, "h4": 100, "h5": 0, "h6": 200}) {
		v.listen(host, tag, group)
	}
	v.listen("h6", 100, group)
	d := v.run(t, v.Lab, vlanDeclare(2, "s1:4", "receivers = ['s2:1', 's3:1', 's3:4']\nvlan = 200"))

	t.Run("from an access port", func(t *testing.T) {
		want := vlanTags{"h3": 0, "h4": 100, "h5": 0}
		f := v.flow(t, "h1", group)
		f.reaches(t, want)
		vlanRestart(t, v, d)
		f.unbroken(t, want)
	})

	t.Run("from a trunk, from the first packet on", func(t *testing.T) {
		d.awaitGroup(group.String(), func(g controller.Group) bool { return len(g.Members) == 6 })
		v.flow(t, "h4", group, 200).unbroken(t, vlanTags{"h2": 0, "h6": 200})
	})

	t.Run("from a native VLAN, with its tag and without", func(t *testing.T) {
		want := vlanTags{"h1": 0, "h3": 0, "h4": 100}
		v.flow(t, "h5", group).unbroken(t, want)
		v.flow(t, "h5", group, 100).unbroken(t, want)
		v.flow(t, "h5", group, 5<<13).unbroken(t, want)
	})

	t.Run("a tag that the port does not take", func(t *testing.T) {
		v.flow(t, "h1", group, 200).unbroken(t, nil)
		v.flow(t, "h6", group, 100).unbroken(t, nil)
	})

	t.Run("a declared VLAN", func(t *testing.T) {
		v.flow(t, "h4", vlanGroup(2), 200).unbroken(t, vlanTags{"h2": 0, "h6": 200})
		v.flow(t, "h4", vlanGroup(2), 100).unbroken(t, nil)
		for _, g := range get[struct{ Groups []controller.Group }](d, "groups").Groups {
			if g.Declared && (g.State != controller.Degraded || !strings.Contains(g.Reason, "s3:1 is not in VLAN 200")) {
				t.Errorf("the group is %s: %s", g.State, g.Reason)
			}
		}
	})

	t.Run("a tag changes while streams run", func(t *testing.T) {
		in100, in200 := v.flow(t, "h1", group), v.flow(t, "h4", group, 200)
		setPort(t, "s3-eth1", "tag=200")
		in100.reaches(t, vlanTags{"h4": 100, "h5": 0})
		in200.reaches(t, vlanTags{"h2": 0, "h3": 0, "h6": 200})
		setPort(t, "s1-eth1", "tag=200")
		in100.reaches(t, vlanTags{"h2": 0, "h3": 0, "h6": 200})
		in200.reaches(t, vlanTags{"h1": 0, "h2": 0, "h3": 0, "h6": 200})
	})

	t.Run("a dot1q-tunnel port carries only untagged multicast", func(t *testing.T) {
		setPort(t, "s1-eth1", "tag=100", "vlan_mode=dot1q-tunnel")
		v.flow(t, "h1", group).reaches(t, vlanTags{"h4": 100, "h5": 0})
		v.flow(t, "h1", group, 200).unbroken(t, nil)
		d.awaitWarningWith("s1", "dot1q-tunnel")
	})
}

func TestVLANsShowLate(t *testing.T) {
	t.Parallel()
	v := newVLANLab(t)
	vsctl(t, v.Lab, "set", "port", "s1-eth1", "tag=100", "--", "set", "port", "s3-eth1", "tag=100")
	open := vlanDeclare(2, "s1:1", "open = true")
	d := v.run(t, v.Lab, vlanNoDatabase+open)
	var flows []*vlanFlow
	for _, group := range []netip.Addr{vlanGroup(1), vlanGroup(2)} {
		v.join("h3", 0, group)
		flows = append(flows, v.flow(t, "h1", group))
		flows[len(flows)-1].reaches(t, vlanTags{"h3": 0})
	}
	d.reload(open)
	v.awaitQueries(t, "h2", 100, 1)
	d.await("rest", atRest)
	for _, f := range flows {
		f.unbroken(t, vlanTags{"h3": 0})
	}
}

// Open vSwitch looks into a frame with two tags only if other_config:vlan-limit lets it.
func TestDoublyTaggedMulticast(t *testing.T) {
	t.Parallel()
	v := newVLANLab(t)
	d := v.run(t, v.Lab, vlanNoDatabase+"[unicast]\nenabled = true\n"+vlanDeclare(2, "s1:1", "receivers = ['s2:1']"))
	v.join("h3", 10, vlanGroup(1))
	v.join("h6", 20, vlanGroup(1))
	learned, declared := v.flow(t, "h1", vlanGroup(1), 20, 10), v.flow(t, "h1", vlanGroup(2), 20, 10)
	learned.unbroken(t, nil)
	declared.unbroken(t, nil)
	if g := d.group(vlanGroup(1).String()); len(g.Trees) > 0 {
		t.Errorf("a stream that no entry can match has a tree: %+v", g)
	}
	vsctl(t, v.Lab, "set", "open_vswitch", ".", "other_config:vlan-limit=2")
	learned.reaches(t, vlanTags{"h3": 10})
	declared.reaches(t, vlanTags{"h2": 10})
}

func TestTakesOverVLANsFromARelease(t *testing.T) {
	t.Parallel()
	release.Each(t, func(t *testing.T, released release.Version) {
		v := newVLANLab(t)
		d := v.run(t, withProgram{v.Lab, released.Program}, vlanDeclare(3, "s1:1", "receivers = ['s2:1']\nopen = true"))
		d.wantProgram(released.Program)
		v.join("h3", 10, vlanGroup(1))
		v.join("h3", 0, vlanGroup(2))
		v.join("h6", 30, vlanGroup(3))
		flows := map[*vlanFlow]vlanTags{
			v.flow(t, "h1", vlanGroup(1), 10): {"h3": 10},
			v.flow(t, "h1", vlanGroup(2)):     {"h3": 0},
			v.flow(t, "h1", vlanGroup(3), 30): {"h2": 30, "h6": 30},
		}
		for f, want := range flows {
			f.reaches(t, want)
		}
		d.stop(syscall.SIGKILL)
		d.place = v.Lab
		d.start()
		d.wantProgram(program(t))
		for _, group := range []netip.Addr{vlanGroup(1), vlanGroup(2), vlanGroup(3)} {
			d.awaitGroup(group.String(), func(g controller.Group) bool {
				return slices.ContainsFunc(g.Members, func(m controller.Member) bool { return m.Protocol != "restored" })
			})
		}
		d.await("rest", atRest)
		v.join("h5", 20, vlanGroup(1))
		v.join("h5", 20, vlanGroup(2))
		for f, want := range flows {
			f.unbroken(t, want)
		}
		d.holdsOnlyItsTrees(v.Lab)
	})
}
