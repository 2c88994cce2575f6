package cluster

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/mcastd/mcastd/internal/cluster/etcdtest"
	"github.com/mcastd/mcastd/internal/written"
)

// writer is the active member's store, and what that member holds.
type writer struct {
	*Written
	t    *testing.T
	etcd *etcdtest.Server
	held written.Entries
}

func meddle(t *testing.T, etcd *etcdtest.Server, op clientv3.Op) {
	t.Helper()
	client := etcd.Client()
	defer client.Close()
	if _, err := client.Do(t.Context(), op); err != nil {
		t.Fatal(err)
	}
}

// takeOver stands in for an election that is won.
func takeOver(t *testing.T, etcd *etcdtest.Server, generation uint64) (*writer, error) {
	t.Helper()
	meddle(t, etcd, clientv3.OpPut("/mcastd/generation", fmt.Sprint(generation)))
	w := &writer{Written: NewWritten(etcd.Config()), t: t, etcd: etcd}
	t.Cleanup(w.Close)
	var err error
	w.held, err = w.Load(t.Context(), generation)
	return w, err
}

func firstWriter(t *testing.T) *writer {
	t.Helper()
	w, err := takeOver(t, etcdtest.New(t, etcdtest.Options{}), 1)
	if err != nil {
		t.Fatal(err)
	}
	w.write(written.Entries{"group/a": "1", "group/b": "2"})
	return w
}

func (w *writer) write(edits written.Entries) {
	w.t.Helper()
	if err := w.Save(w.t.Context(), w.held, edits); err != nil {
		w.t.Fatal(err)
	}
	w.held.Apply(edits)
}

// handOver checks that the next member finds what this one holds.
func (w *writer) handOver() *writer {
	w.t.Helper()
	next, err := takeOver(w.t, w.etcd, w.generation+1)
	if diff := cmp.Diff(w.held, next.held); err != nil || diff != "" {
		w.t.Fatalf("after a takeover: %v (-want +got):\n%.2000s", err, diff)
	}
	return next
}

func (w *writer) check() {
	w.t.Helper()
	// The first call may find a stale connection.
	if w.Check(w.t.Context(), w.held) == nil {
		return
	}
	if err := w.Check(w.t.Context(), w.held); err != nil {
		w.t.Fatal(err)
	}
}

func TestLargestWritesOutlastATakeoverAndAWipe(t *testing.T) {
	t.Parallel()
	w := firstWriter(t)
	for batch := range 3 {
		edits := written.Entries{}
		for i := range written.MaxChanges {
			key := written.Key(fmt.Sprintf("group/%d-%04d", batch, i))
			edits[key] = strings.Repeat("r", written.MaxBatchBytes/written.MaxChanges-len(key))
		}
		w.write(edits)
	}
	w.write(written.Entries{"group/a": "", "group/b": "3"})
	w = w.handOver()

	w.etcd.Stop()
	w.etcd.Wipe()
	w.etcd.Start()
	meddle(t, w.etcd, clientv3.OpPut("/mcastd/generation", fmt.Sprint(w.generation)))
	w.check()
	w.handOver()
}

func TestReplacedMemberStoresNothing(t *testing.T) {
	t.Parallel()
	old := firstWriter(t)
	next := old.handOver()
	for _, edits := range []written.Entries{{"group/c": "3"}, {}} {
		if err := old.Save(t.Context(), old.held, edits); err == nil || !strings.Contains(err.Error(), "nothing has changed") {
			t.Errorf("the old member's write of %v: %v", edits, err)
		}
	}
	next.write(written.Entries{"group/d": "4"})
	if err := old.Check(t.Context(), old.held); !errors.Is(err, errReplaced) {
		t.Errorf("the old member's check: %v", err)
	}
	next.handOver()
}

func TestWriteThatEtcdTookTooLateIsTakenOut(t *testing.T) {
	t.Parallel()
	w := firstWriter(t)
	w.etcd.Freeze()
	err := w.Save(t.Context(), w.held, written.Entries{"group/late": "3", "group/a": ""})
	if w.etcd.Thaw(); err == nil || !strings.Contains(err.Error(), "etcd did not confirm it") {
		t.Fatalf("with etcd frozen: %v", err)
	}
	w.check()
	w = w.handOver()

	// Whether the frozen etcd took that one is chance. This one it has for certain.
	revision, known := w.revision, w.known
	if err := w.commit(t.Context(), w.held, written.Entries{"group/late": "3"}); err != nil {
		t.Fatal(err)
	}
	w.revision, w.known = revision, known
	w.write(written.Entries{"group/c": "4"})
	w.handOver()
}

func TestDamageInEtcdIsRefusedAndLeft(t *testing.T) {
	t.Parallel()
	w := firstWriter(t)
	for want, op := range map[string]clientv3.Op{
		"the 1 keys under /mcastd/written/ are not the 2": clientv3.OpDelete("/mcastd/written/group/a"),
		"the 2 keys under /mcastd/written/ are not the 2": clientv3.OpPut("/mcastd/written/group/a", "9"),
		"the 2 keys under /mcastd/written/ are not the 0": clientv3.OpDelete("/mcastd/written"),
		"the key /mcastd/written is damaged":              clientv3.OpPut("/mcastd/written", "{"),
		"a later release has written them, in version 2":  clientv3.OpPut("/mcastd/written", `{"version": 2}`),
	} {
		meddle(t, w.etcd, op)
		w.checks = checksPerReading - 1
		_, loadErr := takeOver(t, w.etcd, w.generation)
		for _, err := range []error{loadErr, w.Check(t.Context(), w.held), w.Save(t.Context(), w.held, written.Entries{"group/c": "3"})} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		// This is the way out that the message gives.
		meddle(t, w.etcd, clientv3.OpDelete("/mcastd/written", clientv3.WithPrefix()))
		w.check()
		w = w.handOver()
	}
}

func TestActiveMemberOutlastsARestoreFromBeforeItsTerm(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.New(t, etcdtest.Options{})
	a := join(t, etcd.Config(), "a")
	generation := a.until(active).Generation
	client := etcd.Client()
	defer client.Close()
	lease, err := client.Grant(t.Context(), 60)
	if err != nil {
		t.Fatal(err)
	}
	meddle(t, etcd, clientv3.OpTxn(nil, []clientv3.Op{
		clientv3.OpPut("/mcastd/leader", fmt.Sprintf(`{"id": "earlier", "name": "b", "generation": %d}`, generation-1), clientv3.WithLease(lease.ID)),
		clientv3.OpPut("/mcastd/generation", fmt.Sprint(generation-1)),
	}, nil))
	if s := join(t, etcd.Config(), "c").until(follows("a")); s.Generation != generation {
		t.Errorf("the generation is %d, and was %d", s.Generation, generation)
	}
	a.wantTerms(generation)
}
