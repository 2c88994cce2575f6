package packaging

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPackagesForAnotherMachineAreComplete(t *testing.T) {
	dir, native := t.TempDir(), built(t, "mcastd")
	tarball := "mcastd_1.2.3_linux_" + otherArch
	output(t, "tar", "-C", dir, "-xf", built(t, tarball+".tar.gz"))
	output(t, "dpkg-deb", "--extract", built(t, "mcastd_1.2.3_"+otherArch+".deb"), dir)

	for prefix, zshDir := range map[string]string{tarball: "site-functions", "usr": "vendor-completions"} {
		files := map[string]string{
			"bin/mcastd":                                  "for " + otherArch + "\n",
			"share/man/man1/mcastd.1.gz":                  output(t, native, "man", "--date", "1970-01-02"),
			"share/bash-completion/completions/mcastd":    output(t, native, "completion", "bash"),
			"share/zsh/" + zshDir + "/_mcastd":            output(t, native, "completion", "zsh"),
			"share/fish/vendor_completions.d/mcastd.fish": output(t, native, "completion", "fish"),
			"share/mcastd/alerts.yml":                     read(t, "monitoring/alerts.yml"),
			"share/mcastd/dashboard.json":                 read(t, "monitoring/dashboard.json"),
			"share/mcastd/prometheus.yml":                 read(t, "monitoring/prometheus.yml"),
		}
		for _, script := range matches(t, "../lab/*.py") {
			files["share/doc/mcastd/examples/"+filepath.Base(script)] = read(t, script)
		}
		for file, want := range files {
			// With -f, zcat passes on a file that is not compressed.
			if got := output(t, "zcat", "-f", filepath.Join(dir, prefix, file)); got != want || got == "" {
				t.Errorf("%s/%s holds %.80q, want %.80q", prefix, file, got, want)
			}
		}
		licences := read(t, filepath.Join(dir, prefix, "share/doc/mcastd/third-party-licences.txt"))
		for _, licence := range matches(t, "../internal/api/page/*/LICENSE") {
			if !strings.Contains(licences, filepath.Base(filepath.Dir(licence))+": LICENSE <==\n\n"+read(t, licence)) {
				t.Errorf("%s lacks %s", prefix, licence)
			}
		}
	}
}

func matches(t *testing.T, pattern string) []string {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return paths
}

func TestServiceMayReadInterfaces(t *testing.T) {
	for line := range strings.Lines(read(t, "mcastd.service")) {
		if strings.HasPrefix(line, "RestrictAddressFamilies=") && !strings.Contains(line, "AF_NETLINK") {
			t.Errorf("without AF_NETLINK, links are not weighed by their speed and shaping: %s", line)
		}
	}
}

func TestOnlyPurgeRemovesWhatWasWritten(t *testing.T) {
	if !strings.Contains(read(t, "mcastd.service"), "\nStateDirectory=mcastd\n") {
		t.Error("the service has nowhere to keep what is written through the API")
	}
	// This is how systemd lays the directory out for DynamicUser=yes.
	root := t.TempDir()
	state, others := write(t, root, "var/lib/private/mcastd/config.state.toml", ""), write(t, root, "var/lib/private/other/file", "")
	link := filepath.Join(root, "var/lib/mcastd")
	must(t, os.Symlink("private/mcastd", link))
	for _, action := range []string{"upgrade", "remove", "purge"} {
		output(t, "env", "DPKG_ROOT="+root, "sh", "deb/postrm", action)
		for path, want := range map[string]bool{state: action != "purge", link: action != "purge", others: true} {
			if _, err := os.Lstat(path); (err == nil) != want {
				t.Errorf("after %s, %s: %v", action, path, err)
			}
		}
	}
}
