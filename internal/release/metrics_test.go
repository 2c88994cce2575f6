package release

import (
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

var (
	metricType   = regexp.MustCompile(`(?m)^# TYPE (mcastd_\w+) (\w+)$`)
	metricSeries = regexp.MustCompile(`(?m)^mcastd_\w+(\{.*\})?`)
	// buildLabel is the one label whose value tells versions apart.
	buildLabel = regexp.MustCompile(`\bversion="[^"]*"`)
)

// metricsOf scrapes a daemon that runs alone, and one in a cluster, which has more.
func metricsOf(t *testing.T, v Version) features {
	silentEtcd, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { silentEtcd.Close() })
	found := features{}
	for setting, toml := range map[string]string{
		"alone":        daemonConfig,
		"in a cluster": daemonConfig + fmt.Sprintf("[cluster]\netcd = [\"http://%v\"]\n", silentEtcd.Addr()),
	} {
		text := string(start(t, v, toml).request(http.MethodGet, "/metrics").body)
		for _, m := range metricType.FindAllStringSubmatch(text, -1) {
			found.add("%s, %s is a %s", setting, m[1], m[2])
		}
		for _, series := range metricSeries.FindAllString(text, -1) {
			name, labels, _ := strings.Cut(strings.TrimSuffix(series, "}"), "{")
			found.add("%s, %s is served", setting, name)
			for label := range strings.FieldsFuncSeq(buildLabel.ReplaceAllString(labels, "version"), func(r rune) bool { return r == ',' }) {
				found.add("%s, %s has the label %s", setting, name, label)
			}
		}
	}
	return found
}
