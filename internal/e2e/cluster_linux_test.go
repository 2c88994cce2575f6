package e2e

import (
	"cmp"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/internal/release"
	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

// withoutBypasses leaves a cut link to the daemon. It goes at the end of a configuration.
const withoutBypasses = "\n[protection]\nenabled = false\n"

// clusterMember is a daemon that reaches etcd, outside the lab, through a valve for each of etcd's members.
type clusterMember struct {
	*daemon
	// etcd is the valve to the first member.
	etcd *valve
	// own is the part of the configuration that differs between members.
	own, target string
}

// clusterPair is two daemons, by the roles that they should have.
type clusterPair struct {
	active, standby *clusterMember
}

// startClusterPair returns once the switches are connected to both daemons, and to any other controllers.
func startClusterPair(t testing.TB, l *lab.Lab, etcd *etcdtest.Server, toml string, others ...string) *clusterPair {
	t.Helper()
	return startClusterPairOn(t, l, etcdtest.Cluster{etcd}, toml, others...)
}

func startClusterPairOn(t testing.TB, l *lab.Lab, etcd etcdtest.Cluster, toml string, others ...string) *clusterPair {
	t.Helper()
	// The members have their own [api] tables.
	apiKeys := ""
	if rest, writes := strings.CutPrefix(toml, "[api]\n"+writesOn); writes {
		apiKeys, toml = writesOn, rest
	}
	start := func(n int) *clusterMember {
		cfg := etcd.Config()
		m := &clusterMember{target: fmt.Sprint("tcp:127.0.0.1:", 6653+n)}
		var endpoints []string
		for _, url := range cfg.Etcd {
			scheme, address, _ := strings.Cut(url, "://")
			v := newValve(t, l, new(net.Dialer).DialContext, address)
			m.etcd, endpoints = cmp.Or(m.etcd, v), append(endpoints, strconv.Quote(scheme+"://"+v.address))
		}
		m.own = fmt.Sprintf("[openflow]\nlisten = \"127.0.0.1:%d\"\n[api]\nlisten = \"127.0.0.1:%d\"\n%s[cluster]\nname = \"member%d\"\netcd = [%s]\n",
			6653+n, 8653+n, apiKeys, n, strings.Join(endpoints, ", "))
		if cfg.TLSCA != "" {
			m.own += fmt.Sprintf("tls_ca = %q\ntls_cert = %q\ntls_key = %q\n", cfg.TLSCA, cfg.TLSCert, cfg.TLSKey)
		}
		if cfg.Username != "" {
			m.own += fmt.Sprintf("username = %q\npassword = %q\n", cfg.Username, cfg.Password)
		}
		m.daemon = startDaemon(t, l, m.own+toml)
		return m
	}
	p := &clusterPair{active: start(0)}
	p.active.awaitRole(controller.Active)
	p.standby = start(1)
	must(t, l.SetControllers(append([]string{p.active.target, p.standby.target}, others...)))
	p.awaitRoles(l)
	return p
}

func (m *clusterMember) awaitRole(role controller.Role) {
	m.t.Helper()
	m.await(fmt.Sprint("the role ", role), func(s controller.Status) bool { return s.Role == role && s.Cluster.Leader != "" })
}

// swap notes that the standby should take over, and waits until it has.
func (p *clusterPair) swap(l *lab.Lab) {
	p.active, p.standby = p.standby, p.active
	p.active.awaitRole(controller.Active)
	p.active.awaitNetwork(l.Spec())
}

// awaitRoles waits until both daemons have their roles, by their own word and by the switches'.
func (p *clusterPair) awaitRoles(l *lab.Lab) {
	t, switches := p.active.t, len(l.Spec().Switches)
	t.Helper()
	p.active.awaitRole(controller.Active)
	p.active.awaitNetwork(l.Spec())
	p.standby.awaitRole(controller.Standby)
	p.standby.await("every switch", func(s controller.Status) bool { return s.Switches == switches })
	testenv.Eventually(t, patience, func() error {
		roles, err := l.Vsctl("--format=csv", "--data=bare", "--columns=target,role", "list", "controller")
		if err == nil && (strings.Count(roles, p.active.target+",master") != switches || strings.Count(roles, p.standby.target+",slave") != switches) {
			err = fmt.Errorf("the switches' controllers are:\n%s", roles)
		}
		return err
	})
}

func TestClusterTakesOver(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, kiteSpec())
	etcd := etcdtest.New(t, etcdtest.Options{})
	p := startClusterPair(t, l, etcd, kiteConfig("s2")+withoutBypasses)
	k := flyKite(t, l, p.active.daemon)
	step := func(name string, f func(*testing.T)) {
		k.step(name, func(sub *testing.T) {
			p.active.t, p.standby.t = sub, sub
			defer func() { p.active.t, p.standby.t = t, t }()
			f(sub)
		})
	}
	takeOver := func() {
		p.swap(l)
		k.daemon = p.active.daemon
		k.awaitVia("s2")
	}
	unchanged := func(t *testing.T, before map[string][]string) {
		t.Helper()
		wantSame(t, "the entries", k.entries(), before)
		k.undisturbed()
	}
	mends := func(t *testing.T, a, b string) {
		t.Helper()
		must(t, l.LinkDown(a, b))
		k.awaitTrees(reachesS4From("s3"))
		must(t, l.LinkUp(a, b))
		k.awaitVia("s2")
		k.delivered(beyondS4, nil)
	}

	step("a standby writes nothing, and warns that its configuration differs", func(t *testing.T) {
		before := k.entries()
		p.standby.reload(p.standby.own + kiteConfig("s3", "s2:1") + withoutBypasses)
		p.standby.awaitWarningWith("configuration differs", "member0")
		p.standby.reload(p.standby.own + kiteConfig("s2") + withoutBypasses)
		p.standby.await("the warning to go", func(s controller.Status) bool { return len(s.Warnings) == 0 })
		if c := p.standby.status().Counters; c.EntriesSent+c.ProbesSent+c.OpenFlowErrors > 0 {
			t.Errorf("the standby's counters are %+v", c)
		}
		unchanged(t, before)
	})

	for _, sig := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} {
		step("the active daemon is "+sig.String(), func(t *testing.T) {
			before := k.entries()
			p.active.stop(sig)
			takeOver()
			unchanged(t, before)
			mends(t, "s1", "s2")
			p.standby.start()
			p.awaitRoles(l)
			k.undisturbed()
		})
	}

	// Cut off from etcd, the old daemon has only the switches to tell it.
	step("a frozen daemon wakes after a takeover", func(t *testing.T) {
		old := p.active
		old.signal(syscall.SIGSTOP)
		old.etcd.shut()
		defer old.etcd.open()
		old.write(old.own + kiteConfig("s3", "s2:1") + withoutBypasses)
		takeOver()
		before := k.entries()
		old.signal(syscall.SIGCONT)
		old.await("it to stand down", func(s controller.Status) bool { return s.Role == controller.Standby && s.Counters.Reloads > 0 })
		k.keepSending(time.Second)
		unchanged(t, before)
		old.etcd.open()
		old.reload(old.own + kiteConfig("s2") + withoutBypasses)
		p.awaitRoles(l)
		unchanged(t, before)
	})

	step("it wakes to new connections", func(t *testing.T) {
		old := p.active
		old.signal(syscall.SIGSTOP)
		old.etcd.shut()
		defer old.etcd.open()
		takeOver()
		must(t, l.SetControllers([]string{p.active.target}))
		must(t, l.SetControllers([]string{p.active.target, old.target}))
		before, failures := k.entries(), k.status().Counters.LinkFailures
		old.signal(syscall.SIGCONT)
		old.await("it to stand down", func(s controller.Status) bool { return s.Role == controller.Standby })
		old.etcd.open()
		p.awaitRoles(l)
		unchanged(t, before)
		if k.status().Counters.LinkFailures != failures {
			t.Error("the active daemon saw links fail")
		}
	})

	step("etcd is lost", func(t *testing.T) {
		generation := k.status().Cluster.Generation
		etcd.Stop()
		p.active.awaitWarningWith("etcd is unreachable")
		p.standby.awaitWarningWith("etcd is unreachable")
		k.keepSending(3 * time.Second)
		k.undisturbed()
		mends(t, "s2", "s4")
		etcd.Start()
		for _, m := range []*clusterMember{p.active, p.standby} {
			m.await("etcd", func(s controller.Status) bool { return s.Cluster.EtcdReachable })
		}
		k.keepSending(3 * time.Second)
		p.awaitRoles(l)
		if now := k.status().Cluster.Generation; now != generation {
			t.Errorf("the generation went from %d to %d", generation, now)
		}
		k.undisturbed()
	})

	step("etcd and the active daemon are lost", func(t *testing.T) {
		before := k.entries()
		etcd.Wipe()
		p.active.stop(syscall.SIGKILL)
		p.standby.awaitWarningWith("etcd is unreachable")
		etcd.Start()
		takeOver()
		unchanged(t, before)
		mends(t, "s1", "s2")
	})
}

func TestStandbyAdoptsBypasses(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, kiteSpec())
	p := startClusterPair(t, l, etcdtest.New(t, etcdtest.Options{}), kiteConfig("s2"))
	k := flyKite(t, l, p.active.daemon)
	k.awaitProtected(kiteProtected)

	before := k.entries()
	p.active.stop(syscall.SIGKILL)
	p.swap(l)
	k.daemon = p.active.daemon
	k.awaitVia("s2")
	k.awaitProtected(kiteProtected)
	wantSame(t, "the entries", k.entries(), before)
	k.undisturbed()

	// The standby is held back until the streams are on the bypass.
	p.standby.start()
	p.awaitRoles(l)
	p.standby.frozen(func() {
		p.active.stop(syscall.SIGKILL)
		k.failsOver("s1", "s2")
	})
	p.active, p.standby = p.standby, p.active
	p.active.awaitRole(controller.Active)
	k.daemon = p.active.daemon
	k.awaitVia("s3")
	k.undisturbed()
	k.restore()
}

func TestClusterBesideAUnicastController(t *testing.T) {
	t.Parallel()
	program(t)
	l := labtest.Up(t, forkSpec())
	runUnicast(t, l, testControllerCommand(t))
	p := startClusterPair(t, l, etcdtest.New(t, etcdtest.Options{TLS: true, Auth: true}), forkGroup, unicastTarget)
	awaitUnicast(t, l)
	p.active.awaitGroup("video", withReceivers(2))
	stream := labtest.Flowing(t, l, "h1", "239.1.1.1", "h3", "h4")

	var summary strings.Builder
	ping := exec.Command(testenv.NeedProgram(t, "ping"), "-q", "-c", "200", "-i", "0.02", "-w", "60", l.Host("h3").IPv4.String())
	ping.Stdout = &summary
	must(t, l.Host("h1").Start(ping))
	p.active.stop(syscall.SIGKILL)
	p.swap(l)
	// These two have not talked yet, so the unicast controller must still get packet-ins, and be let to write.
	must(t, pingAfresh(t, l, "h2", l.Host("h4").IPv4))
	if flows, err := l.Ofctl("dump-flows", "s2"); err != nil || !strings.Contains(flows, "dl_src="+l.Host("h2").MAC.String()) {
		t.Errorf("the unicast controller installed nothing for h2: %v", err)
	}
	if err := ping.Wait(); err != nil || !strings.Contains(summary.String(), " 0% packet loss") {
		t.Errorf("ping across the takeover: %v\n%s", err, &summary)
	}
	must(t, stream.Stop().Check("h3", "h4"))
}

// Either daemon must leave the other in place through an election in etcd, and replace it when it dies with etcd's leader.
func TestClusterWithARelease(t *testing.T) {
	t.Parallel()
	release.Each(t, func(t *testing.T, released release.Version) {
		today, etcd := program(t), etcdtest.NewCluster(t, 3, etcdtest.Options{})
		etcd.Lead(etcd[0])
		start := func(path string, role controller.Role) *clusterMember {
			toml := fmt.Sprintf("[openflow]\nlisten = %q\n[api]\nlisten = %q\n[cluster]\nttl = \"3s\"\netcd = [%q, %q, %q]\n",
				unusedAddress(t), unusedAddress(t), etcd[0].URL, etcd[1].URL, etcd[2].URL)
			m := &clusterMember{daemon: startDaemon(t, programOnLoopback{path: path}, toml)}
			m.wantProgram(path)
			m.awaitRole(role)
			return m
		}
		active := start(released.Program, controller.Active)
		for _, path := range []string{today, released.Program} {
			standby := start(path, controller.Standby)
			generation := active.status().Cluster.Generation
			etcd.Lead(etcd[1])
			etcd.Lead(etcd[0])
			time.Sleep(4 * time.Second) // in which the standby must not take over
			if s := standby.status(); s.Role != controller.Standby || s.Cluster.Generation != generation {
				t.Fatalf("%s took over from a healthy daemon: %+v", path, s.Cluster)
			}
			active.stop(syscall.SIGKILL)
			etcd[0].Stop()
			standby.awaitRole(controller.Active)
			if now := standby.status().Cluster.Generation; now != generation+1 {
				t.Errorf("the generation went from %d to %d", generation, now)
			}
			etcd[0].Start()
			active = standby
		}
	})
}

// programOnLoopback runs a given build of mcastd outside any lab.
type programOnLoopback struct {
	onLoopback
	path string
}

func (p programOnLoopback) Start(cmd *exec.Cmd) error {
	cmd.Path = p.path
	return p.onLoopback.Start(cmd)
}
