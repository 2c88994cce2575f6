// Package etcdtest runs a real etcd on loopback for tests.
package etcdtest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/testenv"
)

// Options says how a server guards itself.
type Options struct {
	TLS  bool // serve https, and require a client certificate
	Auth bool // require a user, who may touch only the default prefix
}

// Server is one etcd process. It is stopped when the test ends.
type Server struct {
	URL string // for clients; it stays the same across Stop and Start

	t       testing.TB
	options Options
	dir     string
	peerURL string
	members string
	certs   Certificates
	process *exec.Cmd
	exited  chan struct{}
}

const user, password = "mcastd", "a test's password"

// New starts a lone etcd and waits until it serves. Without etcd on the PATH the test is skipped, or fails in CI.
func New(t testing.TB, options Options) *Server {
	t.Helper()
	return NewCluster(t, 1, options)[0]
}

// NewCluster starts an etcd cluster of that many members.
func NewCluster(t testing.TB, size int, options Options) Cluster {
	t.Helper()
	testenv.NeedProgram(t, "etcd")
	var certs Certificates
	if options.TLS {
		certs = NewCertificates(t)
	}
	servers, members := make([]*Server, size), make([]string, size)
	for i := range servers {
		s := &Server{t: t, options: options, dir: t.TempDir(), peerURL: "http://" + freeAddress(t), URL: "http://" + freeAddress(t)}
		if options.TLS {
			s.URL, s.certs = "https"+strings.TrimPrefix(s.URL, "http"), certs
		}
		t.Cleanup(s.Stop)
		servers[i], members[i] = s, s.name()+"="+s.peerURL
	}
	for _, s := range servers {
		s.members = strings.Join(members, ",")
		s.launch()
	}
	for _, s := range servers {
		s.waitReady()
	}
	if options.Auth {
		servers[0].enableAuth()
	}
	return servers
}

// freeAddress picks a port below the kernel's own range, so that no outgoing
// connection takes it while the server is stopped.
func freeAddress(t testing.TB) string {
	t.Helper()
	for range 100 {
		if l, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", 12000+rand.IntN(20000))); err == nil {
			defer l.Close()
			return l.Addr().String()
		}
	}
	t.Fatal("no free port on loopback")
	return ""
}

func (s *Server) name() string { return "etcd" + s.peerURL[strings.LastIndexByte(s.peerURL, ':')+1:] }

// Config returns a [cluster] table that reaches the server, with its credentials.
func (s *Server) Config() config.Cluster {
	cfg := *config.DefaultCluster(s.URL)
	if s.options.TLS {
		cfg.TLSCA, cfg.TLSCert, cfg.TLSKey = s.certs.CA, s.certs.Cert, s.certs.Key
	}
	if s.options.Auth {
		cfg.Username, cfg.Password = user, password
	}
	return cfg
}

// Start brings a stopped server back with its data, and waits until it serves.
func (s *Server) Start() {
	s.t.Helper()
	if s.process == nil {
		s.launch()
		s.waitReady()
	}
}

// Stop kills the server, as a power cut would.
func (s *Server) Stop() {
	if s.process != nil {
		_ = s.process.Process.Kill() // it may have exited by itself
		<-s.exited
		s.process = nil
	}
}

// Wipe stops the server and deletes its data, users included.
func (s *Server) Wipe() {
	s.t.Helper()
	s.Stop()
	s.must(os.RemoveAll(filepath.Join(s.dir, "data")))
}

// Freeze makes the server stop answering while its connections stay open.
func (s *Server) Freeze() { s.must(s.process.Process.Signal(syscall.SIGSTOP)) }

// Thaw undoes Freeze.
func (s *Server) Thaw() { s.must(s.process.Process.Signal(syscall.SIGCONT)) }

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("etcd: %v", err)
	}
}

func (s *Server) launch() {
	s.t.Helper()
	args := []string{
		"--name", s.name(), "--data-dir", filepath.Join(s.dir, "data"), "--initial-cluster", s.members,
		"--listen-client-urls", s.URL, "--advertise-client-urls", s.URL,
		"--listen-peer-urls", s.peerURL, "--initial-advertise-peer-urls", s.peerURL,
		"--bcrypt-cost", "4",
	}
	if s.options.TLS {
		args = append(args, "--cert-file", s.certs.Cert, "--key-file", s.certs.Key, "--trusted-ca-file", s.certs.CA, "--client-cert-auth")
	}
	log, err := os.Create(filepath.Join(s.dir, "log"))
	s.must(err)
	defer log.Close()
	cmd, exited := exec.Command("etcd", args...), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = []string{"ETCD_UNSUPPORTED_ARCH=" + runtime.GOARCH} // and none of the user's ETCD_ settings
	dieWithParent(cmd)
	s.must(cmd.Start())
	go func() {
		defer close(exited)
		_ = cmd.Wait() // it only ever ends by being killed
	}()
	s.process, s.exited = cmd, exited
}

// Client returns a client with no user, for the caller to close.
func (s *Server) Client() *clientv3.Client {
	s.t.Helper()
	tlsConfig, err := s.Config().TLSConfig()
	s.must(err)
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{s.URL}, TLS: tlsConfig, Logger: zap.NewNop()})
	s.must(err)
	return client
}

func (s *Server) waitReady() {
	s.t.Helper()
	testenv.Eventually(s.t, 30*time.Second, func() error {
		select {
		case <-s.exited:
			log, _ := os.ReadFile(filepath.Join(s.dir, "log"))
			s.t.Fatalf("etcd exited:\n%s", log)
		default:
		}
		client := s.Client()
		defer client.Close()
		ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
		defer cancel()
		status, err := client.Status(ctx, s.URL)
		if err == nil && status.Leader == 0 {
			return errors.New("etcd has no leader")
		}
		return err
	})
}

func (s *Server) enableAuth() {
	s.t.Helper()
	c := s.Client()
	defer c.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	for _, name := range []string{"root", user} {
		_, err := c.UserAdd(ctx, name, password)
		s.must(err)
		_, err = c.RoleAdd(ctx, name)
		s.must(err)
		_, err = c.UserGrantRole(ctx, name, name)
		s.must(err)
	}
	prefix := s.Config().Prefix + "/"
	_, err := c.RoleGrantPermission(ctx, user, prefix, clientv3.GetPrefixRangeEnd(prefix), clientv3.PermissionType(clientv3.PermReadWrite))
	s.must(err)
	_, err = c.AuthEnable(ctx)
	s.must(err)
}
