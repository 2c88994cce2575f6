package written

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/config"
)

// twoSwitches has one link, from s1:2 to s2:2.
type twoSwitches struct{}

func (twoSwitches) CheckDrain(d config.Drain) error {
	if d.From.Switch != "s1" && d.From.Switch != "s2" {
		return fmt.Errorf("there is no switch %s", d.From.Switch)
	}
	return nil
}

func (twoSwitches) SameDrain(a, b config.Drain) bool { return !a.IsSwitch() && !b.IsSwitch() }

func newState(t *testing.T, file string, entries Entries) *State {
	t.Helper()
	cfg, err := config.Parse("config.toml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	s, err := NewState(cfg, entries.With(nil))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func put(name, keys string) Change { return Change{Op: PutGroup, Group: name, Keys: []byte(keys)} }

func apply(t *testing.T, s *State, changes ...Change) (outcomes string) {
	t.Helper()
	b, err := s.Prepare(changes, twoSwitches{})
	if err != nil {
		t.Fatal(err)
	}
	b.Commit()
	var words []string
	for _, r := range b.Results {
		words = append(words, string(r.Outcome))
	}
	return strings.Join(words, " ")
}

const (
	video  = `{"address": "239.1.1.1", "source": "s1:1", "receivers": ["s2:1"]}`
	radio  = `{"address": "239.1.1.2", "source": "s1:1"}`
	inFile = "[[group]]\nname = 'news'\naddress = '239.9.9.9'\nsource = 's1:1'\n[[switch]]\nname = 's2'\ndrain = true\n"
)

func TestRepeatingChangesNothing(t *testing.T) {
	s := newState(t, "", nil)
	for _, step := range []struct {
		first, again Change
		want         Outcome
	}{
		{put("video", video), put(" video", `{"receivers": ["s2:1", " s2:1"], "name": "video", "source": ["s1:1"], "vlan": null, "address": "239.1.1.1"}`), Created},
		{first: Change{Op: AddReceiver, Group: "video", Receiver: "10.0.0.3"}, want: Updated},
		{first: Change{Op: RemoveReceiver, Group: "video", Receiver: "s2:1"}, want: Updated},
		{first: Change{Op: DeleteGroup, Group: "video"}, want: Removed},
		{Change{Op: Drain, From: "s1", To: "s2"}, Change{Op: Drain, From: "s2:2"}, Created},
		{first: Change{Op: Undrain, From: "s1:2"}, want: Removed},
	} {
		if step.again.Op == "" {
			step.again = step.first
		}
		if got := apply(t, s, step.first); got != string(step.want) {
			t.Errorf("%s: %s, want %s", step.first.Op, got, step.want)
		}
		if b, err := s.Prepare([]Change{step.again}, twoSwitches{}); err != nil || len(b.Edits)+len(b.Groups) > 0 || b.Results[0].Outcome != Unchanged {
			t.Errorf("%s again: %+v, %v", step.first.Op, b, err)
		}
	}
	if len(s.entries)+len(s.groups)+len(s.at)+len(s.drains) > 0 || s.usage != (usage{}) {
		t.Errorf("something is left: %+v", s)
	}
}

func TestRefusals(t *testing.T) {
	s := newState(t, inFile, nil)
	apply(t, s, put("video", video))
	stored, _ := s.Declaration("video")
	before := s.Copy()
	for want, c := range map[string]struct {
		cause   Cause
		changes []Change
	}{
		`group "x": receiver "s4:0": ports are numbered from 1`: {Invalid, []Change{put("x", `{"address": "239.2.2.2", "source": "s1:1", "receivers": ["s4:0"]}`)}},
		`change 2: group "x": address is missing`:               {Invalid, []Change{put("radio", radio), put("x", `{"source": "s1:1"}`)}},
		`group "video" claims the same packets`:                 {Invalid, []Change{put("x", video)}},
		`group "a" claims the same packets`:                     {Invalid, []Change{put("a", radio), put("b", radio)}},
		`receiver "s2": that is a switch`:                       {Invalid, []Change{{Op: AddReceiver, Group: "video", Receiver: "s2"}}},
		`the group's name is missing`:                           {Invalid, []Change{put(" ", video)}},
		`op "put": want put_group`:                              {Invalid, []Change{{Op: "put"}}},
		`delete_group takes no receiver`:                        {Invalid, []Change{{Op: DeleteGroup, Group: "video", Receiver: "s2:1"}}},
		`there is no switch s9`:                                 {Invalid, []Change{{Op: Drain, From: "s9"}}},
		`group "news" is declared in the configuration's file`:  {InFile, []Change{put("news", radio)}},
		`"news" is declared`:                                    {InFile, []Change{{Op: DeleteGroup, Group: "news"}}},
		`group "news" claims the same packets`:                  {InFile, []Change{put("x", `{"address": "239.9.9.9", "open": true}`)}},
		`switch s2 is drained in the configuration's file`:      {InFile, []Change{{Op: Undrain, From: "s2"}}},
		`no group "x" has been written`:                         {Absent, []Change{{Op: AddReceiver, Group: "x", Receiver: "s2:1"}}},
		`its ETag is now ` + stored.ETag:                        {Outdated, []Change{{Op: DeleteGroup, Group: "video", IfMatch: `"old", W/` + stored.ETag}}},
		`"x" does not exist`:                                    {Outdated, []Change{{Op: PutGroup, Group: "x", Keys: []byte(radio), IfMatch: "*"}}},
		`exists already`:                                        {Outdated, []Change{{Op: PutGroup, Group: "video", Keys: []byte(radio), IfNoneMatch: "*"}}},
		`there are 1001 changes`:                                {TooLarge, make([]Change, MaxChanges+1)},
	} {
		_, err := s.Prepare(c.changes, twoSwitches{})
		if refusal, ok := errors.AsType[*Refusal](err); !ok || refusal.Cause != c.cause || !strings.Contains(err.Error(), want) {
			t.Errorf("got %#v, want cause %d and %q", err, c.cause, want)
		}
	}
	if diff := cmp.Diff(before, s.entries); diff != "" {
		t.Errorf("refused changes have had an effect:\n%s", diff)
	}
	if got := apply(t, s, Change{Op: DeleteGroup, Group: "video", IfMatch: `"old", ` + stored.ETag}); got != "removed" {
		t.Errorf("with the right ETag: %s", got)
	}
}

func TestGroupsCanSwapAddressesAsOne(t *testing.T) {
	s := newState(t, "", nil)
	apply(t, s, put("a", video), put("b", radio))
	if got := apply(t, s, put("a", radio), put("b", video)); got != "updated updated" || s.Groups()[0].Address.String() != "239.1.1.2" {
		t.Errorf("%s: %v", got, s.Groups())
	}
}

func TestLimitOnGroups(t *testing.T) {
	entries := Entries{}
	for i := range MaxGroups {
		entries[groupKey(fmt.Sprint(i))] = fmt.Sprintf(`{"address":"239.2.%d.%d","open":true}`, i/256, i%256)
	}
	s := newState(t, "", entries)
	if _, err := s.Prepare([]Change{put("video", video)}, nil); err == nil || err.Error() != "there would be 20001 written groups, and the limit is 20000" {
		t.Errorf("one more: %v", err)
	}
	apply(t, s, put("video", video), Change{Op: DeleteGroup, Group: "7"})
}

func TestTheFileHasTheLastWord(t *testing.T) {
	s := newState(t, "", nil)
	apply(t, s, put("news", radio), put("rival", `{"address": "239.9.9.9", "source": "s1:1"}`), put("video", video))
	s = newState(t, inFile+"[defaults]\nstretch = 3\n", s.Copy())
	if groups := s.Groups(); len(groups) != 1 || groups[0].Name != "video" || groups[0].Stretch != 3 || len(s.Declarations()) != 3 {
		t.Errorf("in force: %v; stored: %v", groups, s.Declarations())
	}
	if want := `the written group "news" is not in force (nor are 1 more`; !strings.HasPrefix(s.Warning(), want) {
		t.Errorf("the warning is %q", s.Warning())
	}
	if again := newState(t, "", s.Copy()); len(again.Groups()) != 3 {
		t.Errorf("once the file gives way, there are %v", again.Groups())
	}
	if got := apply(t, s, Change{Op: DeleteGroup, Group: "news"}, put("rival", radio)); got != "removed updated" || s.Warning() != "" || len(s.Groups()) != 2 {
		t.Errorf("%s; the warning is %q; in force: %v", got, s.Warning(), s.Groups())
	}
}

func TestEntryOfALaterReleaseIsRefused(t *testing.T) {
	for key, form := range (Entries{"group/a": `{"address": "239.1.1.1", "open": true, "later": 1}`, "policy/a": `{"from": "s1"}`, "drain/s1": `{"from": "s1", "until": 5}`}) {
		if _, err := NewState(config.Default(), Entries{key: form}); err == nil || !strings.Contains(err.Error(), string(key)) {
			t.Errorf("%s: %v", key, err)
		}
	}
}
