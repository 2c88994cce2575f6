package lab_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestStalledSwitchLosesNothing(t *testing.T) {
	t.Parallel()
	const count = 3000 // ten times what a socket holds by default
	l := pair(t, func(s *lab.Spec) { s.Userspace = true })
	text, err := os.ReadFile(filepath.Join(l.Dir(), "ovs-vswitchd.pid"))
	must(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
	must(t, err)
	must(t, syscall.Kill(pid, syscall.SIGSTOP))
	s, err := l.Stream(lab.Traffic{From: "h1", Group: netip.MustParseAddr(group4), Count: count, Rate: 20_000})
	must(t, err)
	testenv.Eventually(t, 30*time.Second, func() error {
		if sent := s.Sent(); sent < count {
			return fmt.Errorf("%d sent", sent)
		}
		return nil
	})
	must(t, syscall.Kill(pid, syscall.SIGCONT))
	must(t, s.Wait().Check("h2"))
}

func TestSwitchesPresentTheirCertificate(t *testing.T) {
	t.Parallel()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	template.Subject.CommonName = "lab"
	certDER, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	keyDER, keyErr := x509.MarshalPKCS8PrivateKey(key)
	must(t, errors.Join(certErr, keyErr))
	save := func(kind string, der []byte) string {
		path := filepath.Join(t.TempDir(), "file.pem")
		must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
		return path
	}
	spec, cert := lab.Network(1), save("CERTIFICATE", certDER)
	spec.TLS, spec.Controllers = &lab.TLS{Key: save("PRIVATE KEY", keyDER), Cert: cert, CA: cert}, []string{"ssl:127.0.0.1:6653"}
	listener, err := labtest.Up(t, spec).Listen("tcp", "127.0.0.1:6653")
	must(t, err)
	defer listener.Close()
	wantHello(t, tls.Server(accept(t, listener), &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certDER}, PrivateKey: key}},
		ClientAuth:   tls.RequireAnyClientCert,
	}))
}
