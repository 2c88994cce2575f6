package ovsdb

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

const patience = 30 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// server is a private ovsdb-server with no switch behind it, so a test writes the status columns itself.
type server struct {
	t   *testing.T
	dir string
	cmd *exec.Cmd
}

func newServer(t *testing.T) *server {
	t.Helper()
	testenv.NeedProgram(t, "ovsdb-tool")
	// A socket's path is short, and may hold what a URL would take for an escape.
	dir, err := os.MkdirTemp("", "db %zz")
	must(t, err)
	s := &server{t: t, dir: dir}
	t.Cleanup(func() { s.stop(); os.RemoveAll(dir) })
	s.run("ovsdb-tool", "create", "conf.db")
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s *server) address() string { return "unix:" + filepath.Join(s.dir, "db.sock") }

func (s *server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.NeedProgram(s.t, program), args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "OVS_RUNDIR="+s.dir, "OVS_LOGDIR="+s.dir, "OVS_DBDIR="+s.dir)
	return cmd
}

func (s *server) run(program string, args ...string) string {
	s.t.Helper()
	out, err := s.command(program, args...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		s.t.Fatalf("%s %q: %s", program, args, exit.Stderr)
	}
	must(s.t, err)
	return string(out)
}

func (s *server) vsctl(line string) {
	s.t.Helper()
	s.run("ovs-vsctl", append([]string{"--no-wait", "--no-syslog", "--timeout=30"}, strings.Fields(line)...)...)
}

func (s *server) start(args ...string) {
	s.t.Helper()
	s.cmd = s.command("ovsdb-server", append(args, "conf.db", "--remote=punix:db.sock", "-vsyslog:off", "--log-file")...)
	must(s.t, s.cmd.Start())
	testenv.Eventually(s.t, patience, func() error {
		conn, err := net.Dial("unix", filepath.Join(s.dir, "db.sock"))
		if err == nil {
			conn.Close()
		}
		return err
	})
}

func (s *server) stop() {
	if s.cmd != nil {
		_, _ = s.cmd.Process.Kill(), s.cmd.Wait() // it ends by the signal
		s.cmd = nil
	}
}

type observer struct {
	*Watcher
	t      *testing.T
	latest atomic.Pointer[[]Database]
}

func watch(t *testing.T, s Settings) *observer {
	o := &observer{Watcher: NewWatcher(s), t: t}
	o.latest.Store(new([]Database))
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() { defer close(done); o.Run(ctx, func(all []Database) { o.latest.Store(&all) }) }()
	t.Cleanup(func() { cancel(); <-done })
	return o
}

func (o *observer) await(what string, holds func(Database) bool) {
	o.t.Helper()
	testenv.Eventually(o.t, patience, func() error {
		if all := *o.latest.Load(); len(all) != 1 || !holds(all[0]) {
			return fmt.Errorf("waiting for %s: %+v", what, all)
		}
		return nil
	})
}

// awaitSetup compares obstacles by their beginnings.
func (o *observer) awaitSetup(port string, want topology.PortSetup) {
	o.t.Helper()
	testenv.Eventually(o.t, patience, func() error {
		for _, db := range *o.latest.Load() {
			if b := db.Reading.Bridge("br"); b != nil && b.Setup(openflow.Port{Name: port}) != nil {
				got := *b.Setup(openflow.Port{Name: port})
				for have, start := range map[*string]string{&got.Obstacle: want.Obstacle, &got.InputObstacle: want.InputObstacle} {
					if start != "" && strings.HasPrefix(*have, start) {
						*have = start
					}
				}
				if diff := cmp.Diff(want, got); diff != "" {
					return errors.New(port + ": -want +got:\n" + diff)
				}
				return nil
			}
		}
		return errors.New("no port " + port)
	})
}

func TestSetupsFollowTheDatabase(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	s.start()
	s.vsctl("add-br br -- add-port br p")
	o := watch(t, Settings{Addresses: []string{s.address()}})
	type setup = topology.PortSetup
	const a, b = `"02:00:00:00:00:0a"`, `"02:00:00:00:00:0b"`
	for _, step := range []struct {
		change, port string
		want         setup
	}{
		{"set port p tag=10", "p", setup{Mode: topology.Access, Tag: 10}},
		{"set port p tag=20 trunks=30,7", "p", setup{Mode: topology.Access, Tag: 20}},
		{"set port p vlan_mode=trunk", "p", setup{Trunks: []topology.VLAN{7, 30}}},
		{"set port p vlan_mode=native-tagged trunks=9,7", "p", setup{Mode: topology.NativeTagged, Tag: 20, Trunks: []topology.VLAN{7, 9}}},
		{"set port p vlan_mode=native-untagged -- clear port p trunks", "p", setup{Mode: topology.NativeUntagged, Tag: 20}},
		{"set port p vlan_mode=dot1q-tunnel", "p", setup{Mode: topology.Access, Tag: 20}},
		{"clear port p vlan_mode tag -- set interface p type=system", "p", setup{}},
		// libvirt adds a guest's port like this.
		{"del-port p -- add-port br p tag=5", "p", setup{Mode: topology.Access, Tag: 5}},
		{"add-br fake br 40 -- add-port fake q", "q", setup{Mode: topology.Access, Tag: 40}},
		{"add-port br a-name-that-is-too-long -- set interface a-name-that-is-too-long type=vxlan", "a-name-that-is-", setup{Type: "vxlan"}},
		{"add-port br r -- set port r protected=true", "r", setup{Protected: true}},
		{"set port r protected=false status:stp_state=listening", "r", setup{Obstacle: "STP is listening"}},
		{"set port r status:stp_state=forwarding", "r", setup{}},
		{"clear port r status -- set port r rstp_status:rstp_port_state=Discarding", "r", setup{Obstacle: "RSTP is discarding"}},
		{"clear port r rstp_status -- set interface r error=broken", "r", setup{Obstacle: "Open vSwitch cannot use it: broken"}},
		{"clear interface r error -- --id=@r get port r -- --id=@m create mirror output_port=@r -- set bridge br mirrors=@m", "r", setup{InputObstacle: "it is a mirror's"}},
		{"clear bridge br mirrors", "r", setup{}},
		{"add-bond br up a b tag=3 bond_active_slave=" + a + " -- set interface a link_state=up mac_in_use=" + a + " -- set interface b link_state=up mac_in_use=" + b,
			"a", setup{Mode: topology.Access, Tag: 3, Bond: "up", Enabled: true}},
		{"clear port up tag", "b", setup{Bond: "up"}},
		{"set port up bond_mode=balance-slb", "b", setup{Bond: "up", Enabled: true}},
		{"set port up bond_mode=balance-tcp -- set interface a lacp_current=true -- set interface b lacp_current=false", "b", setup{Bond: "up"}},
		{"set interface b lacp_current=true", "b", setup{Bond: "up", Enabled: true}},
		{"set interface b link_state=down", "b", setup{Bond: "up"}},
		{"set bridge br mcast_snooping_enable=true", "r", setup{BridgeSnoops: true}},
	} {
		t.Log(step.change)
		s.vsctl(step.change)
		o.awaitSetup(step.port, step.want)
	}
}

func TestADatabaseThatComesLateAndRestarts(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	o := watch(t, Settings{Addresses: []string{s.address()}})
	o.await("its absence", func(db Database) bool { return errors.Is(db.Err, fs.ErrNotExist) })
	s.start()
	s.vsctl("add-br br -- add-port br p tag=1")
	o.awaitSetup("p", topology.PortSetup{Mode: topology.Access, Tag: 1})
	s.stop()
	o.await("the last reading to stay", func(db Database) bool { return db.Err != nil && db.Reading.Bridge("br") != nil })

	// It comes back with another version of the schema: a column less, one of another type, a new one, and a table less.
	var schema struct {
		Name    string                                `json:"name"`
		Version string                                `json:"version"`
		Tables  map[string]map[string]json.RawMessage `json:"tables"`
	}
	log, err := os.ReadFile(filepath.Join(s.dir, "conf.db"))
	must(t, err)
	must(t, json.Unmarshal([]byte(strings.Split(string(log), "\n")[1]), &schema))
	edit := func(table string, change func(columns map[string]json.RawMessage)) {
		var columns map[string]json.RawMessage
		must(t, json.Unmarshal(schema.Tables[table]["columns"], &columns))
		change(columns)
		schema.Tables[table]["columns"], err = json.Marshal(columns)
		must(t, err)
	}
	edit("Port", func(columns map[string]json.RawMessage) {
		delete(columns, "protected")
		columns["rstp_status"], columns["novelty"] = []byte(`{"type": "integer"}`), []byte(`{"type": "string"}`)
	})
	edit("Bridge", func(columns map[string]json.RawMessage) { delete(columns, "mirrors") })
	delete(schema.Tables, "Mirror")
	text, err := json.Marshal(schema)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(s.dir, "other.ovsschema"), text, 0o600))
	s.run("ovsdb-tool", "convert", "conf.db", "other.ovsschema")
	s.start()
	s.run("ovsdb-client", "transact", `["Open_vSwitch", {"op": "update", "table": "Port", "where": [], "row": {"tag": 2}}]`)
	o.awaitSetup("p", topology.PortSetup{Mode: topology.Access, Tag: 2})
}

func TestTCPAndTLS(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	for _, line := range []string{"init", "req+sign db switch", "req+sign us controller"} {
		s.run("ovs-pki", append([]string{"--batch", "--bits=2048", "--dir=pki", "--log=pki.log"}, strings.Fields(line)...)...)
	}
	s.start("--remote=ptcp:0:127.0.0.1", "--remote=pssl:0:127.0.0.1", "-p", "db-privkey.pem", "-c", "db-cert.pem", "-C", "pki/controllerca/cacert.pem")
	s.vsctl("add-br br")
	log, err := os.ReadFile(filepath.Join(s.dir, "ovsdb-server.log"))
	must(t, err)
	ports := regexp.MustCompile(`listening on port (\d+)`).FindAllStringSubmatch(string(log), -1)
	if len(ports) != 2 {
		t.Fatalf("no two ports in %s", log)
	}
	// reads counts the ports on which a method works.
	reads := func(method, authority string) (n int) {
		for _, port := range ports {
			cfg := config.OVSDB{
				Addresses: []string{method + ":127.0.0.1:" + port[1]},
				TLSCert:   filepath.Join(s.dir, "us-cert.pem"), TLSKey: filepath.Join(s.dir, "us-privkey.pem"), TLSCA: filepath.Join(s.dir, "pki", authority, "cacert.pem"),
			}
			secure, err := cfg.TLSConfig()
			must(t, err)
			ctx, cancel := context.WithCancel(t.Context())
			t.Log(session(ctx, cfg.Addresses[0], secure, func(r Reading) { n += len(r); cancel() }))
			cancel()
		}
		return n
	}
	if plain, trusted, stranger := reads("tcp", "switchca"), reads("ssl", "switchca"), reads("ssl", "controllerca"); plain != 1 || trusted != 1 || stranger != 0 {
		t.Errorf("read %d by TCP, %d by TLS and %d with the wrong authority", plain, trusted, stranger)
	}
}

func TestAnotherKindOfServerIsAnError(t *testing.T) {
	t.Parallel()
	const schema = `{"id": 1, "result": {"tables": {"Port": {"columns": {"name": {"type": "string"}}}}}}`
	for _, says := range []string{
		"\x04\x00\x00\x08", "HTTP/1.1 400 Bad Request", `{"QMP": {}}`, "[]", `{"id": 1, "result": 7}`, `{"id": 1, "error": "unknown database"}`,
		`{"id": 1, "result": {"tables": {"Port": {"columns": {"name": {"type": {}}}}}}}`,
		schema + `{"id": 2, "result": {"Port": {"u": {"new": {"name": []}}}}}`,
		schema + `{"id": 2, "result": {"Port": {"u": {"new": {"name": 1}}}}}`,
	} {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		go func() {
			if conn, err := l.Accept(); err == nil {
				_, _ = io.WriteString(conn, says) // the session's result tells
				_, _ = io.Copy(io.Discard, conn)
				conn.Close()
			}
		}()
		err = session(t.Context(), "tcp:"+l.Addr().String(), nil, func(r Reading) { t.Errorf("%q gave the reading %v", says, r) })
		if l.Close(); !errors.Is(err, errForeign) {
			t.Errorf("%q: %v", says, err)
		}
	}
}

func TestASilentDatabaseIsWaitedForOnce(t *testing.T) {
	t.Parallel()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer l.Close()
	o := watch(t, Settings{Addresses: []string{"tcp:" + l.Addr().String()}})
	// At a second each, these would outlast the test's deadline.
	for range 1000 {
		o.CatchUp()
	}
	if all := *o.latest.Load(); len(all) != 1 || !errors.Is(all[0].Err, ErrSilent) {
		t.Errorf("got %+v", all)
	}
	o.Configure(Settings{})
	testenv.Eventually(t, patience, func() error {
		if all := *o.latest.Load(); len(all) > 0 {
			return fmt.Errorf("still %+v", all)
		}
		return nil
	})
}
