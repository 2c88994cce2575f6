package config_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
)

func write(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestNamedFiles(t *testing.T) {
	dir, certs, other := t.TempDir(), etcdtest.NewCertificates(t), etcdtest.NewCertificates(t)
	const layout = "[openflow]\ntls_cert = %q\ntls_key = %q\ntls_ca = %q\n[api]\ntoken_file = %q\n" +
		"[cluster]\netcd = 'https://127.0.0.1:2379'\nusername = 'u'\npassword_file = %q\n"
	write(t, filepath.Join(dir, "secret"), "\ufeffword\r\n")
	write(t, filepath.Join(dir, "empty"), "\n")
	path := write(t, filepath.Join(dir, "c.toml"), fmt.Sprintf(layout, certs.Cert, certs.Key, certs.CA, "secret", "secret"))
	c, err := config.Check(path)
	if err != nil {
		t.Fatal(err)
	}
	if token, err := c.API.ReadToken(); token != "word" {
		t.Errorf("token %q, %v", token, err)
	}
	if server, err := c.OpenFlow.TLSConfig(); err != nil || server.ClientAuth != tls.RequireAndVerifyClientCert || server.ClientCAs == nil {
		t.Errorf("switches need no certificate: %v", err)
	}

	write(t, path, fmt.Sprintf(layout, certs.Cert, other.Key, "secret", "empty", "absent"))
	if _, err := config.Load(path); err != nil {
		t.Errorf("Load read the named files: %v", err)
	}
	_, err = config.Check(path)
	got, _ := errors.AsType[config.Problems](err)
	want := map[int]string{2: "does not match", 4: "holds no PEM certificate", 6: "is empty", 10: "no such file"}
	for _, p := range got {
		if want[p.Line] != "" && strings.Contains(p.Message, want[p.Line]) {
			delete(want, p.Line)
		}
	}
	if len(want) > 0 || len(got) != 4 {
		t.Errorf("missing %v in:\n%v", want, err)
	}
}

func TestFindPrefersTheWorkingDirectory(t *testing.T) {
	t.Chdir(t.TempDir())
	if path, _ := config.Find(); path == "config.toml" {
		t.Error("found a file that is not there")
	}
	if err := os.Symlink("gone", "config.toml"); err != nil {
		t.Fatal(err)
	}
	path, ok := config.Find()
	if _, err := config.Load(path); !ok || path != "config.toml" || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %q, %t, %v", path, ok, err)
	}
}
