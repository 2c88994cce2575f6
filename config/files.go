package config

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
)

// fileError is a fault in the file that a key names.
type fileError struct {
	key string
	err error
}

func (e fileError) Error() string { return e.key + ": " + e.err.Error() }
func (e fileError) Unwrap() error { return e.err }

const maxSecretSize = 4 << 20 // room for a bundle of authorities

// ReadToken returns the token that requests must carry, reading TokenFile if
// that is set. It is empty when none is configured.
func (a API) ReadToken() (string, error) {
	token, err := readSecret("token_file", a.TokenFile, a.Token)
	if err == nil && a.TokenFile != "" {
		if err := checkToken(token); err != nil {
			return "", fileError{"token_file", fmt.Errorf("%s: %w", a.TokenFile, err)}
		}
	}
	return token, err
}

// ReadPassword returns the password for etcd, reading PasswordFile if that is set.
func (c Cluster) ReadPassword() (string, error) {
	return readSecret("password_file", c.PasswordFile, c.Password)
}

func readSecret(key, path, inline string) (string, error) {
	if path == "" {
		return inline, nil
	}
	data, err := readText(key, path)
	return strings.TrimSpace(string(data)), err
}

func readText(key, path string) ([]byte, error) {
	data, err := readFile(path, maxSecretSize+1)
	if err == nil && len(data) > maxSecretSize {
		err = fmt.Errorf("%s is larger than %d MiB", path, maxSecretSize>>20)
	}
	if err == nil {
		data, err = normalize(data)
	}
	if err == nil && strings.TrimSpace(string(data)) == "" {
		err = fmt.Errorf("%s is empty", path)
	}
	if err != nil {
		return nil, fileError{key, err}
	}
	return data, nil
}

// TLSConfig reads the TLS files and returns a server's configuration that
// requires a client certificate signed by TLSCA. It is nil when TLS is off.
func (o OpenFlow) TLSConfig() (*tls.Config, error) {
	if o.TLSCert == "" && o.TLSKey == "" && o.TLSCA == "" {
		return nil, nil
	}
	certs, pool, err := readMutualTLS(o.TLSCert, o.TLSKey, o.TLSCA)
	if err != nil {
		return nil, err
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: certs,
		ClientCAs:    pool,
		ClientAuth:   tls.RequireAndVerifyClientCert,
	}, nil
}

// TLSConfig reads the TLS files and returns a client's configuration for etcd,
// which trusts TLSCA or else the system's authorities. It is nil for http URLs.
func (c Cluster) TLSConfig() (*tls.Config, error) {
	if len(c.Etcd) == 0 || !strings.HasPrefix(c.Etcd[0], "https:") {
		return nil, nil
	}
	cfg := &tls.Config{MinVersion: tls.VersionTLS12}
	var certErr, poolErr error
	if c.TLSCert != "" {
		cfg.Certificates, certErr = readKeyPair(c.TLSCert, c.TLSKey)
	}
	if c.TLSCA != "" {
		cfg.RootCAs, poolErr = readAuthorities(c.TLSCA)
	}
	if err := errors.Join(certErr, poolErr); err != nil {
		return nil, err
	}
	return cfg, nil
}

func readMutualTLS(certPath, keyPath, caPath string) ([]tls.Certificate, *x509.CertPool, error) {
	certs, certErr := readKeyPair(certPath, keyPath)
	pool, poolErr := readAuthorities(caPath)
	return certs, pool, errors.Join(certErr, poolErr)
}

func readKeyPair(certPath, keyPath string) ([]tls.Certificate, error) {
	certPEM, certErr := readText("tls_cert", certPath)
	keyPEM, keyErr := readText("tls_key", keyPath)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, fileError{"tls_cert", fmt.Errorf("%s and %s are not a PEM certificate and its key: %w", certPath, keyPath, err)}
	}
	return []tls.Certificate{pair}, nil
}

func readAuthorities(path string) (*x509.CertPool, error) {
	data, err := readText("tls_ca", path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(data) {
		return nil, fileError{"tls_ca", fmt.Errorf("%s holds no PEM certificate", path)}
	}
	return pool, nil
}

// files reports the named files that cannot be used.
func (v *validator) files() {
	_, err := v.config.OpenFlow.TLSConfig()
	v.fileProblems("openflow", err)
	_, err = v.config.API.ReadToken()
	v.fileProblems("api", err)
	_, err = v.config.OVSDB.TLSConfig()
	v.fileProblems("ovsdb", err)
	if c := v.config.Cluster; c != nil {
		_, err = c.TLSConfig()
		v.fileProblems("cluster", err)
		_, err = c.ReadPassword()
		v.fileProblems("cluster", err)
	}
}

func (v *validator) fileProblems(table string, err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			v.fileProblems(table, err)
		}
		return
	}
	if fault, ok := errors.AsType[fileError](err); ok {
		// A key that is absent or malformed has been reported as such.
		if p := (place{table: table, key: fault.key}); v.node(p) != nil && !v.failed[p] {
			v.problem(p, "%v", fault)
		}
	}
}
