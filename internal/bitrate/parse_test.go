package bitrate

import (
	"strings"
	"testing"
)

var spellings = map[Rate][]string{
	6 * Mbps: {
		"6Mb/s", "6 Mbps", "6M", "6m", "6mbit", "6Mbit/s", "6 MBit/s", "6MBIT", "6mbps", "6Mb", "6.00 Mbits/sec", "+6M", "6.M",
		" 6\u00a0Mb/s\t", "6\u202fMb / s", "6 megabits per second", "6000k", "6 000 kb/s", "6_000_000bps", "6,000,000 b/s", "6e6 bit/s", "750 kbyte/s",
	},
	1500 * Mbps: {"1.5Gbit/s", "1,5 Gb/s", "1,50G", "1.500G", "1,500.0M", "1'500M"},
	500 * Kbps:  {"500k", "500K", "500\u212a", "500 Kbps", ".5M", "0,500M", "0500kbit"},
	4100 * Kbps: {"4.1M"}, // not exact in binary
	6 << 20:     {"6Mibit", "6 Mib/s", "6144Ki"},
	1235:        {"1.2341k"},
	1:           {"1b/s"},
	Max:         {"100T"},
}

var mistakes = map[string][]string{
	`ambiguous: it could be bits, kilobits or megabits a second; add the unit, like "6 Mb/s"`:                                          {"6", "6.0", "6000", "6000000", "6e6", "6/s", "1e99"},
	`ambiguous: a capital B means bytes, but is often typed for bits; write "6 Mb/s" if you mean bits, or "48 Mb/s" if you mean bytes`: {"6MB", "6MB/s", "6MBps", "6 MBPS", "6000kB"},
	"ambiguous: a capital B": {"6MiB/s", "99TB", "6B"},
	"ambiguous: the comma could mark thousands or decimals; write 1500 or 1.500": {"1,500k", "1,500 Mb/s"},
	"at least 1 b/s":   {"0", "0M", "0.0 Gb/s", "-6M", "−6M", "0.5bps", "1e-999G"},
	"at most 100 Tb/s": {"100.000000000001T", "18446744073709551617bps", "1e999k", "13 Tbyte/s"},
	"want a number and a unit": {
		"", "M", "fast", "6X", "6Mb/h", "6Mpps", "6ms", "6 6M", "1.2.3M", "1,2,3M", ".M", "6M6", "NaN M", "inf", "0x10M", "1/2M", "50%", "6ib", strings.Repeat("1", 99) + "M",
	},
}

func TestParse(t *testing.T) {
	for want, texts := range spellings {
		for _, text := range texts {
			if got, err := Parse(text); got != want || err != nil {
				t.Errorf("%q: got %d, %v; want %d", text, got, err, want)
			}
		}
	}
	for want, texts := range mistakes {
		for _, text := range texts {
			if got, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %d, %v; want %s", text, got, err, want)
			}
		}
	}
}

// Whatever is read is in range, and is read again from the way that it is printed.
func FuzzParse(f *testing.F) {
	for _, text := range append(spellings[6*Mbps], "1,500k", "6MB", "1e999k", "6144Ki") {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rate, err := Parse(text)
		if err != nil {
			return
		}
		again, err := Parse(rate.String())
		if rate == 0 || rate > Max || err != nil || max(rate, again)-min(rate, again) > rate/2000 {
			t.Errorf("%q is %d, and %q is %d, %v", text, rate, rate, again, err)
		}
	})
}
