package e2e

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/api"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// writesOn continues an [api] table.
const writesOn = "write = true\ntoken = \"0123456789abcdef\"\n"

// kiteForWrites has no group, and makes the way through s2 the only one within the stretch.
const kiteForWrites = "[api]\n" + writesOn + "[[link]]\nfrom = \"s1\"\nto = \"s3\"\nweight = 10\n"

// operate runs a command as an operator would: in the daemon's directory, whose file has the address and the token.
func (d *daemon) operate(line string, code int, want string) {
	d.t.Helper()
	var out strings.Builder
	cmd := exec.Command(program(d.t), strings.Fields(line)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = d.dir, &out, &out
	must(d.t, d.place.Start(cmd))
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != code || !strings.Contains(out.String(), want) {
		d.t.Fatalf("mcastd %s: %v, want exit status %d and %q:\n%s", line, cmd.ProcessState, code, want, &out)
	}
}

func (d *daemon) send(method, route, body string) (status int, answer string) {
	d.t.Helper()
	response, err := d.request(method, route, body)
	must(d.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(d.t, err)
	return response.StatusCode, string(text)
}

// maintainUnderTraffic writes the kite's group, and drains and unplugs its link. replace kills the daemon, and returns the next.
func maintainUnderTraffic(t *testing.T, l *lab.Lab, d *daemon, replace func() *daemon) {
	d.operate(fmt.Sprintf("group add video --address %s --source s1:1 --receivers s4:1,10.0.0.5,s6-eth1 --timeout 30s", kiteVideo), 0, "created, and installed")
	k := flyKite(t, l, d)

	before := k.entries()
	k.daemon = replace()
	k.awaitVia("s2")
	wantSame(t, "the entries", k.entries(), before)
	k.undisturbed()

	k.operate("drain s1 s2", 0, "It is safe to unplug the link between s1 and s2")
	must(t, l.LinkDown("s1", "s2"))
	k.awaitVia("s3")
	k.undisturbed()

	// The drain outlasts the daemon too, and holds for the link when it is back.
	must(t, l.LinkUp("s1", "s2"))
	k.daemon = replace()
	k.awaitVia("s3")
	k.operate("drain s1 s2", 0, "It is safe")
	k.operate("drain s5 s4", 1, `group "video", receiver s5:1`)
	k.operate("undrain s1 s2", 0, "Undrained")
	k.awaitVia("s2")
	k.undisturbed()
	k.noLeftovers()
}

func TestWrittenGroupOutlastsAKillAndADrain(t *testing.T) {
	t.Parallel()
	l, d := network(t, kiteSpec(), kiteForWrites)
	maintainUnderTraffic(t, l, d, func() *daemon {
		d.stop(syscall.SIGKILL)
		d.start()
		d.awaitNetwork(l.Spec())
		return d
	})
}

func TestWrittenGroupOutlastsATakeoverAndADrain(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, kiteSpec())
	p := startClusterPair(t, l, etcdtest.New(t, etcdtest.Options{}), kiteForWrites)
	p.standby.operate("group rm video", 1, "ask the active one, member0, at http://127.0.0.1:8653")
	// Go's client follows the standby's answer.
	if status, answer := p.standby.send(http.MethodPut, "groups/other", `{"address": "239.7.7.7", "open": true}`); status != http.StatusCreated {
		t.Errorf("through the standby: %d %s", status, answer)
	}
	maintainUnderTraffic(t, l, p.active.daemon, func() *daemon {
		p.active.stop(syscall.SIGKILL)
		p.swap(l)
		p.standby.start()
		p.awaitRoles(l)
		return p.active.daemon
	})
	p.active.operate("group list", 0, "239.7.7.7")
}

func TestDamagedWritesInEtcdCostNoStream(t *testing.T) {
	t.Parallel()
	program(t)
	l, etcd := labtest.Up(t, kiteSpec()), etcdtest.New(t, etcdtest.Options{})
	p := startClusterPair(t, l, etcd, kiteForWrites)
	p.active.operate(fmt.Sprintf("group add video --address %s --source s1:1 --receivers s4:1,s5:1,s6:1 --timeout 30s", kiteVideo), 0, "installed")
	k := flyKite(t, l, p.active.daemon)
	client := etcd.Client()
	defer client.Close()
	const key = "/mcastd/written/group/video"
	stored, err := client.Get(t.Context(), key)
	must(t, err)
	_, err = client.Delete(t.Context(), key)
	must(t, err)
	p.active.awaitWarningWith("no daemon could take over", "damaged")

	p.active.stop(syscall.SIGKILL)
	p.standby.awaitWarningWith("has won the election, but leaves the switches alone", "damaged")
	if s := p.standby.status(); s.Role != controller.Standby || s.Counters.EntriesSent > 0 {
		t.Errorf("it is %s, and has sent %d entries", s.Role, s.Counters.EntriesSent)
	}
	_, err = client.Put(t.Context(), key, string(stored.Kvs[0].Value))
	must(t, err)
	p.swap(l)
	k.daemon = p.active.daemon
	k.awaitVia("s2")
	k.undisturbed()
}

func TestAnsweredWritesOutlastKillsAndAFullDisk(t *testing.T) {
	t.Parallel()
	program(t)
	l, disk := labtest.Up(t, lab.Network(1)), t.TempDir()
	must(t, syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { must(t, syscall.Unmount(disk, syscall.MNT_DETACH)) })
	d := startDaemon(t, l, fmt.Sprintf("[api]\n%sstate_file = %q\n", writesOn, filepath.Join(disk, "state.toml")))

	answered, next := map[string]bool{}, 0
	put := func() (status int, _ error) {
		next++
		name := fmt.Sprint("g", next)
		response, err := d.request(http.MethodPut, "groups/"+name, fmt.Sprintf(`{"address": "239.1.%d.%d", "source": "s1:1"}`, next/250, next%250))
		if err != nil {
			return 0, err
		}
		answered[name] = response.StatusCode == http.StatusCreated
		return response.StatusCode, response.Body.Close()
	}
	restartAndCompare := func() {
		d.stop(syscall.SIGKILL)
		d.start()
		stored := map[string]bool{}
		for _, declaration := range get[api.DeclarationList](d, "declarations").Declarations {
			stored[declaration.Name] = true
		}
		for name, created := range answered {
			if stored[name] != created {
				t.Fatalf("%s was answered as created: %t, and is stored: %t", name, created, stored[name])
			}
		}
	}
	for round := range 5 {
		enough, process := make(chan struct{}), d.cmd.Process
		go func() { <-enough; _ = process.Kill() }()
		for n := 0; n < 300; n++ {
			if n == 20+round {
				close(enough)
			}
			if _, err := put(); err != nil {
				break
			}
		}
		restartAndCompare()
	}

	filler := filepath.Join(disk, "filler")
	if err := os.WriteFile(filler, make([]byte, 256<<10), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	// The file's last page has some room left.
	status, err := put()
	for n := 0; n < 100 && status == http.StatusCreated; n++ {
		status, err = put()
	}
	if err != nil || status != http.StatusInsufficientStorage {
		t.Fatalf("on a full disk: %d, %v", status, err)
	}
	if _, err := fetch[controller.Group](d, fmt.Sprint("groups/g", next)); err == nil {
		t.Error("the refused group is in force")
	}
	d.awaitWarningWith("a write was refused", "no space left")
	restartAndCompare()
	must(t, os.Remove(filler))
	if status, err := put(); status != http.StatusCreated {
		t.Errorf("with room again: %d, %v", status, err)
	}
	restartAndCompare()
}
