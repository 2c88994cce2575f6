package cluster

import (
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/internal/testenv"
)

func plainEtcd(t *testing.T) (*etcdtest.Server, config.Cluster) {
	t.Parallel()
	server := etcdtest.New(t, etcdtest.Options{})
	return server, server.Config()
}

// steady makes sure that no change of leader comes from a busy machine missing a renewal.
func steady(cfg config.Cluster) config.Cluster {
	cfg.TTL = time.Minute
	return cfg
}

func untilSeat(t *testing.T, cfg config.Cluster, held bool) {
	t.Helper()
	client, err := clientv3.New(clientv3.Config{Endpoints: cfg.Etcd, Logger: zap.NewNop()})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	testenv.Eventually(t, patience, func() error {
		reply, err := client.Txn(t.Context()).Then(clientv3.OpGet("/mcastd/leader")).Commit()
		if err != nil {
			return err
		}
		if n := len(reply.Responses[0].GetResponseRange().Kvs); (n == 1) != held {
			return fmt.Errorf("there are %d leader keys", n)
		}
		return nil
	})
}

func TestOneOfManyIsActiveAndResigns(t *testing.T) { onEachEtcd(t, oneOfManyIsActiveAndResigns) }

func oneOfManyIsActiveAndResigns(t *testing.T, cfg config.Cluster) {
	members := map[string]*witness{}
	for _, name := range []string{"a", "b", "c", "d"} {
		members[name] = join(t, steady(cfg), name) // the lease outlasts the test: only resigning frees the seat
	}
	var last uint64
	for len(members) > 0 {
		var now State
		for _, w := range members {
			s := w.until(func(s State) bool { return s.Generation > last && s.Leader != "" })
			if now.Leader != "" && (s.Leader != now.Leader || s.Generation != now.Generation) || s.Active != (s.Leader == s.Name) {
				t.Fatalf("members disagree: %+v and %+v", s, now)
			}
			now = s
		}
		leader := members[now.Leader]
		leader.stop()
		leader.until(func(s State) bool { return !s.Active })
		leader.wantTerms(now.Generation)
		delete(members, now.Leader)
		last = now.Generation
	}
}

func TestMembersWithOneNameAreStillTwo(t *testing.T) { onEachEtcd(t, membersWithOneNameAreStillTwo) }

func membersWithOneNameAreStillTwo(t *testing.T, cfg config.Cluster) {
	join(t, steady(cfg), "twin").until(active)
	join(t, steady(cfg), "twin").until(follows("twin"))
}

func TestRolesOutlastEtcd(t *testing.T) {
	for name, outage := range map[string]func(*etcdtest.Server) (end func()){
		"restart": func(s *etcdtest.Server) func() { s.Stop(); return s.Start },
		"wipe":    func(s *etcdtest.Server) func() { s.Wipe(); return s.Start },
		"freeze":  func(s *etcdtest.Server) func() { s.Freeze(); return s.Thaw },
	} {
		t.Run(name, func(t *testing.T) {
			server, cfg := plainEtcd(t)
			a, b, generation := pair(t, cfg, cfg)
			end := outage(server)
			if !a.until(cutOff).Active || b.until(cutOff).Active {
				t.Fatal("roles changed without etcd")
			}
			end()
			a.until(active)
			b.until(follows("a"))
			time.Sleep(headStart + 2*tick) // in which b must not take over
			a.wantTerms(generation)
			b.wantTerms()
			if _, log := a.history(); strings.Count(log, "cannot use etcd") != strings.Count(log, "etcd answers again") {
				t.Errorf("want one warning an outage:\n%s", log)
			}
		})
	}
}

func TestStartsWithoutEtcdAndOutgrowsAWipe(t *testing.T) {
	server, cfg := plainEtcd(t)
	before := join(t, cfg, "")
	first := before.until(active)
	if !strings.HasSuffix(first.Name, fmt.Sprint("-", os.Getpid())) {
		t.Errorf("default name %q", first.Name)
	}
	server.Wipe()
	before.stop()
	after := join(t, cfg, "b")
	after.untilLogged("connection refused")
	after.wantTerms()
	server.Start()
	if got := after.until(active).Generation; got <= first.Generation {
		t.Errorf("generation %d after %d", got, first.Generation)
	}
}

func TestCutOffMember(t *testing.T) { onEachEtcd(t, cutOffMember) }

func cutOffMember(t *testing.T, cfg config.Cluster) {
	cable := newCable(t, cfg)
	a := join(t, cable.cfg, "a")
	first := a.until(active).Generation

	// With nobody to take over, the same term goes on under a new lease.
	cable.cut.Store(true)
	untilSeat(t, cfg, false)
	cable.cut.Store(false)
	untilSeat(t, cfg, true)
	a.wantTerms(first)

	// A term that came and went unseen still ends this one.
	cable.cut.Store(true)
	b := join(t, cfg, "b")
	second := b.until(active).Generation
	b.stop()
	cable.cut.Store(false)
	third := a.until(func(s State) bool { return s.Active && s.Generation > second }).Generation
	a.wantTerms(first, third)

	// A switch deposes it without etcd's help, and it does not come back by itself.
	cable.cut.Store(true)
	fourth := join(t, steady(cfg), "c").until(active).Generation
	a.deposed <- fourth
	a.until(func(s State) bool { return !s.Active })
	cable.cut.Store(false)
	a.until(follows("c"))
	a.wantTerms(first, third)
}

func TestDeposedMemberReturnsWithAHigherGeneration(t *testing.T) {
	onEachEtcd(t, deposedMemberReturnsWithAHigherGeneration)
}

func deposedMemberReturnsWithAHigherGeneration(t *testing.T, cfg config.Cluster) {
	a, b, generation := pair(t, steady(cfg), steady(cfg))
	terms := []uint64{generation}
	for _, c := range []struct{ known, next uint64 }{
		{0, generation + 1},
		{generation + 1, generation + 2},
		{1 << 62, 1<<62 + 1},
		{1 << 63, 1<<63 + 1},
		{math.MaxUint64, 1}, // OpenFlow's generations wrap
	} {
		a.deposed <- c.known
		a.until(func(s State) bool { return s.Active && s.Generation == c.next })
		b.until(func(s State) bool { return s.Generation == c.next })
		terms = append(terms, c.next)
	}
	a.deposed <- math.MaxUint64 // late news from another switch
	close(a.deposed)
	a.setDigest("new")
	b.until(func(s State) bool { return s.ConfigDiffers })
	a.until(active)
	a.wantTerms(terms...)
	b.wantTerms()
}

func TestStandbyWarnsOncePerDifference(t *testing.T) { onEachEtcd(t, standbyWarnsOncePerDifference) }

func standbyWarnsOncePerDifference(t *testing.T, cfg config.Cluster) {
	a, b, generation := pair(t, steady(cfg), steady(cfg))
	for i, digest := range []string{"second", "third"} {
		a.setDigest(digest)
		b.until(func(s State) bool { return s.ConfigDiffers })
		b.setDigest(digest)
		b.until(func(s State) bool { return !s.ConfigDiffers })
		if _, log := b.history(); strings.Count(log, "config differs") != i+1 {
			t.Fatalf("want %d warnings:\n%s", i+1, log)
		}
	}
	a.wantTerms(generation)
}

func TestCredentials(t *testing.T) {
	t.Parallel()
	server := etcdtest.New(t, etcdtest.Options{TLS: true, Auth: true})
	good, stranger := server.Config(), etcdtest.NewCertificates(t)
	for want, spoil := range map[string]func(*config.Cluster){
		"authentication failed":       func(c *config.Cluster) { c.Password = "wrong" },
		"set username and password":   func(c *config.Cluster) { c.Username, c.Password = "", "" },
		"needs to read and write":     func(c *config.Cluster) { c.Prefix = "/other" },
		"signed by unknown authority": func(c *config.Cluster) { c.TLSCA = stranger.CA },
		"cannot use etcd":             func(c *config.Cluster) { c.TLSCert, c.TLSKey = stranger.Cert, stranger.Key },
	} {
		cfg := good
		spoil(&cfg)
		w := join(t, cfg, "refused")
		w.untilLogged(want)
		w.stop()
		w.wantTerms()
	}

	fromFile := good
	fromFile.Password, fromFile.PasswordFile = "", filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(fromFile.PasswordFile, []byte(good.Password+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	a, b, generation := pair(t, steady(good), fromFile)
	server.Stop() // forgets its tokens
	a.until(cutOff)
	b.until(cutOff)
	server.Start()
	a.until(active)
	a.stop()
	b.until(active)
	b.wantTerms(generation + 1)
}

func TestForeignKeyIsLeftAlone(t *testing.T) {
	server, cfg := plainEtcd(t)
	client := server.Client()
	defer client.Close()
	for _, key := range []string{"generation", "leader"} {
		if _, err := client.Put(t.Context(), "/mcastd/"+key, "someone else's"); err != nil {
			t.Fatal(err)
		}
		w := join(t, cfg, "a")
		w.untilLogged("/mcastd/" + key + " was not written by mcastd")
		w.wantTerms()
	}
}

func TestUnusableConfigIsRefused(t *testing.T) {
	missing := *config.DefaultCluster("https://127.0.0.1:0")
	missing.TLSCA = filepath.Join(t.TempDir(), "absent.pem")
	for want, cfg := range map[string]config.Cluster{"etcd is missing": *config.DefaultCluster(), "absent.pem": missing} {
		if err := Run(t.Context(), cfg, slog.Default(), nil, nil, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
