package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strings"
)

const (
	defaultDatabase = "unix:/var/run/openvswitch/db.sock"
	ovsdbPort       = "6640" // RFC 7047, section 6
	maxDatabases    = MaxSwitches
)

// OVSDB says where Open vSwitch's databases are, which have what OpenFlow hides: fail modes, bonds and access tags.
type OVSDB struct {
	// Addresses has one for each machine with switches: "unix:PATH", "tcp:HOST:PORT" or "ssl:HOST:PORT".
	Addresses []string
	TLSCert   string
	TLSKey    string
	TLSCA     string
}

func (o *OVSDB) fields() []field {
	return []field{
		list("address", "address", &o.Addresses, parseDatabase, checkDatabase),
		text("tls_cert", &o.TLSCert, anyText),
		text("tls_key", &o.TLSKey, anyText),
		text("tls_ca", &o.TLSCA, anyText),
	}
}

var errDatabase = errors.New(`want "unix:PATH", "tcp:HOST:PORT" or "ssl:HOST:PORT", or [] without quotes for no database`)

// parseDatabase gives the spellings of one address the same form.
func parseDatabase(s string) (string, error) {
	method, target, ok := strings.Cut(s, ":")
	if !ok {
		return s, nil
	}
	method, target = strings.ToLower(strings.TrimSpace(method)), strings.TrimSpace(target)
	if method == "unix" {
		if strings.HasPrefix(target, "///") {
			target = target[2:]
		}
		return method + ":" + target, nil
	}
	target = strings.TrimPrefix(target, "//")
	if _, _, err := net.SplitHostPort(target); err != nil && target != "" && (!strings.Contains(target, ":") || strings.HasSuffix(target, "]")) {
		target += ":" + ovsdbPort
	}
	return method + ":" + target, nil
}

func checkDatabase(s string) error {
	method, target, _ := strings.Cut(s, ":")
	switch {
	case strings.HasPrefix(s, "/"):
		return fmt.Errorf("write a socket as %s", quote("unix:"+s))
	case strings.Contains(target, ",") && strings.Contains(target[strings.IndexByte(target, ','):], ":"):
		return errors.New(`write several as a list, like ["tcp:10.0.9.1:6640", "tcp:10.0.9.2:6640"]`)
	case method == "punix", method == "ptcp", method == "pssl":
		return fmt.Errorf("%s: is how the database listens; %w", method, errDatabase)
	case method == "unix" && target != "" && !strings.ContainsRune(target, 0):
		return nil
	case method == "tcp", method == "ssl":
		if host, port, err := net.SplitHostPort(target); err == nil && isHost(host) && isPort(port) && strings.Trim(port, "0") != "" {
			return nil
		}
	}
	return errDatabase
}

func (o *OVSDB) anchorSockets(dir string) {
	for i, address := range o.Addresses {
		if path, ok := strings.CutPrefix(address, "unix:"); ok && !filepath.IsAbs(path) {
			o.Addresses[i] = "unix:" + filepath.Join(dir, path)
		}
	}
}

func (o OVSDB) usesTLS() bool {
	return slices.ContainsFunc(o.Addresses, func(s string) bool { return strings.HasPrefix(s, "ssl:") })
}

func (v *validator) ovsdb(p place, o *OVSDB) {
	v.fields(p, o.fields())
	v.requireAllOrNone(p, setting{"tls_cert", o.TLSCert}, setting{"tls_key", o.TLSKey}, setting{"tls_ca", o.TLSCA})
	switch hasFiles := o.TLSCert+o.TLSKey+o.TLSCA != ""; {
	case !v.unreported(p, "address", "tls_cert", "tls_key", "tls_ca"):
	case len(o.Addresses) > maxDatabases:
		v.problem(p.at("address"), "address has %d entries, and the limit is %d", len(o.Addresses), maxDatabases)
	case o.usesTLS() && !hasFiles:
		v.problem(p.at("address"), "an ssl: address needs tls_cert, tls_key and tls_ca")
	case !o.usesTLS() && hasFiles && len(o.Addresses) > 0:
		v.problem(p.at("address"), "no address starts with ssl:, so the TLS files would go unused")
	}
}

// TLSConfig reads the TLS files and returns a client's configuration for the ssl: addresses. It is nil if there is none.
// As in Open vSwitch's own tools, TLSCA must have signed a database's certificate, and the name in it does not count.
func (o OVSDB) TLSConfig() (*tls.Config, error) {
	if !o.usesTLS() {
		return nil, nil
	}
	certs, pool, err := readMutualTLS(o.TLSCert, o.TLSKey, o.TLSCA)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:         tls.VersionTLS12,
		Certificates:       certs,
		InsecureSkipVerify: true, // ovs-pki puts no host's name in a certificate; VerifyConnection checks the rest
		VerifyConnection: func(s tls.ConnectionState) error {
			options := x509.VerifyOptions{Roots: pool, Intermediates: x509.NewCertPool()}
			for _, cert := range s.PeerCertificates[1:] {
				options.Intermediates.AddCert(cert)
			}
			_, err := s.PeerCertificates[0].Verify(options)
			return err
		},
	}, nil
}
