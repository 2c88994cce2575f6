package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/hostframe"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/internal/written"
)

const lecture = `{"address": "239.3.3.3", "source": "s1:1", "receivers": ["s2:1", "s3:1"]}`

// delivers traces a packet at once: what has been waited for must be in the switches.
func (d *checkedDesk) delivers(group string, want ...string) {
	d.t.Helper()
	var got []string
	for _, delivery := range d.network.Trace(d.network.Switch("s1"), 1, hostframe.Data(netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr(group), nil)).Deliveries {
		got = append(got, delivery.Switch.Name())
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		d.t.Errorf("%s reaches %v, want %v", group, got, want)
	}
}

func TestWritesByHTTP(t *testing.T) {
	d := startCheckedDesk(t, operatorConfig)
	d.plugIn()
	const route = "/api/v1/groups/lecture"
	d.request("PUT "+route+"?dry_run=true", lecture, 200).has(`"outcome":"created"`, `"plan":{"changes":[{"name":"lecture","before":null`)
	d.request("GET "+route, "", 404)
	first := d.request("PUT "+route+"?wait=30s", lecture, 201, "If-None-Match: *").has(`"outcome":"created"`, `"ready":true`).etag
	d.delivers("239.3.3.3", "s2", "s3")
	if again := d.request("PUT "+route, lecture, 200).has(`"unchanged"`).etag; again != first || d.request("GET "+route, "", 200).etag != first {
		t.Errorf("the ETag was %s, and is %s", first, again)
	}
	second := d.request("PUT "+route+"/receivers/s4-eth1?wait=30s", "", 200, "If-Match: "+first).has(`"updated"`).etag
	d.delivers("239.3.3.3", "s2", "s3", "s4")

	for _, r := range []struct {
		line, body, header string
		status             int
		want               string
	}{
		{"DELETE " + route, "", "Authorization: Bearer wrong", 401, "token"},
		{"DELETE " + route, "", "If-Match: " + first, 412, second},
		{"DELETE " + route, "", "If-Match: ", 412, second},
		{"DELETE " + route + "?dryrun=true", "", "", 400, `unknown parameter "dryrun"`},
		{"DELETE " + route + "?wait=5", "", "", 400, "a duration such as 5s"},
		{"DELETE " + route, `{"dry_run": true}`, "", 400, "takes no body"},
		{"PUT " + route, "", "", 400, "want one JSON object"},
		{"PUT " + route, strings.Replace(lecture, "s2:1", "s2:0", 1), "", 400, `receiver "s2:0": ports are numbered from 1`},
		{"PUT " + route, strings.Replace(lecture, "receivers", "receivres", 1), "", 400, `did you mean "receivers"?`},
		{"PUT " + route, lecture + strings.Repeat(" ", api.MaxWriteBytes), "", 413, "1 MiB"},
		{"PUT /api/v1/groups/video", lecture, "", 409, "configuration's file"},
		{"DELETE /api/v1/groups/video/receivers/s2:1", "", "", 409, "configuration's file"},
		{"PUT /api/v1/groups/absent/receivers/s2:1", "", "", 404, "create it first"},
		{"PUT /api/v1/drains/s1:1", "", "", 400, "s1:1"},
		{"POST /api/v1/batch", `{"changes": [{"op": "delete_group", "group": "lecture"}, {"op": "delete_group", "group": "video"}]}`, "", 409, "change 2"},
		{"POST /api/v1/batch", `{"changes": [{"op": "delete_group", "name": "lecture"}]}`, "", 400, `unknown field "name"`},
	} {
		d.request(r.line, r.body, r.status, cmp.Or(r.header, "Accept: */*")).has(r.want)
	}
	if d.request("GET /api/v1/declarations/lecture", "", 200).etag != second {
		t.Error("a refused request has changed the group")
	}

	d.request("PUT "+route+"/receivers/s9:1?wait=3s", "", 202).has(`"ready":false`, `"state":"degraded"`, "s9:1 is unserved")
	d.request("DELETE "+route+"?wait=30s", "", 200).has(`"removed"`, `"ready":true`)
	d.delivers("239.3.3.3")
	d.request("DELETE "+route, "", 200).has(`"unchanged"`)
	d.request("GET "+route, "", 404)
}

func TestWritesByCommand(t *testing.T) {
	d := startCheckedDesk(t, operatorConfig)
	d.plugIn()
	d.expect("group list", 0, "No group has been written")
	d.expect("group add a/b --address 239.3.3.3 --source s1:1 --receivers s2:1,s3:1 --stretch 3 --priority -1 --protect=false --wait", 0, `Group "a/b" is created, and installed.`)
	d.delivers("239.3.3.3", "s2", "s3")
	d.expect("group list", 0, `"priority":-1,"protect":false,"receivers":["s2:1","s3:1"],"source":["s1:1"],"stretch":3}`)
	d.expect("group add a/b --new --address 239.3.3.3 --open", 1, "exists already")
	d.expect("group add c --address 239.3.3.4 --open --vlan ten", 1, `vlan "ten": want a whole number`)
	d.expect("group rm a/b --if-match 0", 1, "has changed")
	d.expect("group add-receiver a/b s4:1 --dry-run", 0, "~ a/b", "+ receiver s4:1")
	d.expect("group add-receiver a/b s4:1 s5:1 --wait", 0, "installed")
	d.expect("group rm-receiver a/b s2:1 --wait", 0, "installed")
	d.delivers("239.3.3.3", "s3", "s4", "s5")
	d.expect("group add-receiver a/b s9:1 --timeout 3s", 1, "is updated, but degraded: s9:1 is unserved")
	d.expect("groups a/b", 0, "written through the API, closed", `change "receivers" with 'mcastd group'`)
	d.expect("why a/b s9:1", 1, `change "receivers" with 'mcastd group'`)
	expectCommand(t, "__complete group rm --api "+d.api+" a", 0, "a/b\n:4")

	// The manual's batch, as Notepad saves it.
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "scripting.md"))
	d.must(err)
	batch := regexp.MustCompile(`(?s)\{"changes".*?\n\]\}`).Find(manual)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(batch)
	path := filepath.Join(t.TempDir(), "changes.json")
	d.must(errors.Join(err, os.WriteFile(path, wide, 0o600)))
	d.expect("group apply "+path, 1, `group "a/b" claims the same packets`)
	d.expect("group rm a/b absent --wait", 0, "the switches have confirmed", `No group "absent" has been written`)
	d.expect("group apply --timeout 60s "+path, 0, `"lecture" is created, and installed`, "It is safe to unplug the link between s1 and s2")
	d.delivers("239.3.3.3", "s2")
	d.expect("events", 0, `group "lecture" was created through the API`)

	d.expect("drain s2:2", 0, "It is safe to unplug the link between s1 and s2")
	d.expect("group add-receiver lecture s8:1 --wait", 0)
	d.expect("drain s8 s2 --dry-run", 0, "s8:1")
	d.expect("drain s8 s2", 1, "Do not unplug the link between s8 and s2", `group "lecture", receiver s8:1`)
	d.delivers("239.3.3.3", "s2", "s8")
	d.expect("drain s88", 1, "s88")
	d.expect("undrain s1:2", 0, "Undrained")
	d.expect("undrain s2 s8", 0, "Undrained")
	d.expect("drain", 0, "Nothing is drained")
}

func TestWritesAndTheFile(t *testing.T) {
	d := startCheckedDesk(t, "")
	d.plugIn()
	// A reload may name a state file while nothing is written.
	d.reload("state_file = 'state.toml'\n")
	d.request("PUT /api/v1/groups/lecture?wait=30s", lecture, 201)
	state := filepath.Join(filepath.Dir(d.path), "state.toml")
	stored, err := os.ReadFile(state)
	d.must(err)

	d.reload("state_file = 'other.toml'\n[defaults]\nstretch = 4\n")
	d.expect("status", 0, "writes are still kept in "+state)
	d.request("GET /api/v1/groups/lecture", "", 200).has(`"stretch":4`, `"state":"installed"`)
	d.save(d.path+".next", "")
	if out := d.expect("plan --config "+d.path+".next", 0); strings.Contains(out, "would be removed") {
		t.Errorf("plan forgets the written group:\n%s", out)
	}

	d.reload("state_file = 'state.toml'\n[[group]]\nname = 'lecture'\naddress = '239.3.3.3'\nsource = 's1:1'\nreceivers = 's4:1'\n")
	d.expect("status", 0, `the written group "lecture" is not in force`)
	d.delivers("239.3.3.3", "s4")

	d.header = strings.Replace(d.header, "write = true\n", "", 1)
	d.reload("state_file = 'state.toml'\n")
	d.request("DELETE /api/v1/groups/lecture", "", 403).has("write = true")
	d.delivers("239.3.3.3", "s2", "s3")
	if out := d.expect("status", 0); strings.Contains(out, "written") || strings.Contains(out, "writes") {
		t.Errorf("a warning has stayed:\n%s", out)
	}

	damaged := strings.Replace(string(stored), "s2:1", "s5:1", 1)
	d.must(os.WriteFile(state, []byte(damaged), 0o600))
	other := newOperatorDesk(t)
	other.save(other.path, fmt.Sprintf("state_file = %q\n", state))
	for _, command := range []string{"run", "check"} {
		expectCommand(t, command+" --config "+other.path, 1, state+" is damaged", "line 5")
	}
	if after, _ := os.ReadFile(state); string(after) != damaged {
		t.Error("the damaged file has been changed")
	}
	other.save(other.path, "state_file = 'unmounted/state.toml'\n")
	expectCommand(t, "run --config "+other.path, 1, "the directory of the state file")
}

func TestWritersAtOnceLoseNoChange(t *testing.T) {
	d := startCheckedDesk(t, "")
	d.request("PUT /api/v1/groups/lecture", `{"address": "239.3.3.3", "source": "s1:1"}`, 201)
	const writers, each = 8, 10
	var all sync.WaitGroup
	for writer := range writers {
		all.Go(func() {
			for i := range each {
				change := written.Change{Op: written.AddReceiver, Group: "lecture", Receiver: fmt.Sprintf("s%d:%d", writer, i+1)}
				if _, err := d.client.Write(t.Context(), []written.Change{change}, api.WriteOptions{}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for i := range 3 {
		d.reload(fmt.Sprintf("[defaults]\nstretch = %d\n", i+2))
	}
	all.Wait()
	_, entries, err := written.OpenFile(strings.Replace(d.path, ".toml", ".state.toml", 1))
	var stored struct{ Receivers []string }
	d.must(errors.Join(err, json.Unmarshal([]byte(entries["group/lecture"]), &stored)))
	if inForce := decoded[controller.Group](d.request("GET /api/v1/groups/lecture", "", 200)); len(stored.Receivers) != writers*each || len(inForce.Unserved) != writers*each {
		t.Errorf("%d receivers are stored, and %d in force; want %d", len(stored.Receivers), len(inForce.Unserved), writers*each)
	}
}

func TestEventsCommandFollows(t *testing.T) {
	d := startCheckedDesk(t, "")
	ctx, cancel := context.WithCancel(t.Context())
	var out operatorLog
	var follower sync.WaitGroup
	follower.Go(func() {
		if code := execute(ctx, []string{"events", "--follow", "--json", "--api", d.api}, &out, &out); code != 0 {
			t.Errorf("it exited %d", code)
		}
	})
	defer follower.Wait()
	defer cancel()
	changes := make([]written.Change, written.MaxChanges)
	for i := range changes {
		changes[i] = written.Change{Op: written.PutGroup, Group: fmt.Sprint("g", i), Keys: fmt.Appendf(nil, `{"address": "239.5.%d.%d", "source": "s1:1"}`, i/250, i%250)}
	}
	_, err := d.client.Write(t.Context(), changes, api.WriteOptions{})
	d.must(err)
	testenv.Eventually(t, time.Minute, func() error {
		if n := strings.Count(out.String(), "was created through the API"); n != len(changes) {
			return fmt.Errorf("it has printed %d of the events", n)
		}
		return nil
	})
}
