package labcheck

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestSelectTakesNamesAndAddresses(t *testing.T) {
	video, audio := netip.MustParseAddr("239.1.1.1"), netip.MustParseAddr("ff05::5")
	all := Deliveries{{Group: "video", Address: video, Source: "h1"}, {Group: "audio", Address: audio, Source: "h2"}, {Group: "video", Address: video, Source: "h3"}}
	before := describe(all)
	for groups, want := range map[string]string{
		"": "h1h2h3", "video": "h1h3", "ff05::5": "h2", "audio 239.1.1.1": "h1h2h3", "video news": `there is no group "news" with a source`,
	} {
		selected, err := all.Select(strings.Fields(groups)...)
		got := ""
		for _, d := range selected {
			got += d.Source
		}
		if err != nil {
			got = err.Error()
		}
		if got != want || !slices.Equal(describe(all), before) {
			t.Errorf("%q: got %q, want %q; the whole is now %q", groups, got, want, describe(all))
		}
	}
	if _, err := (Deliveries{}).Select(); err == nil || !strings.Contains(err.Error(), "nothing to verify") {
		t.Errorf("a check of nothing: got %v", err)
	}
}
