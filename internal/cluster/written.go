package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/written"
)

// Written is the written.Store of a cluster. Each entry is a key under PREFIX/written/, and PREFIX/written sums them up.
//
// Every transaction requires that the generation is still ours, so a member that has been replaced stores nothing,
// and that the summary is as we last saw it, so a transaction that was given up cannot land after a later one.
type Written struct {
	etcd                      *endpoints
	summaryKey, generationKey string
	generation                uint64
	known                     summary
	// revision is the summary's, or 0 if there is none.
	revision int64
	// inDoubt is set while etcd may hold something other than the daemon does.
	inDoubt bool
	checks  int
}

// summary shows an entry that was changed or removed by anyone else.
type summary struct {
	Version  int    `json:"version"`
	Entries  int    `json:"entries"`
	Checksum uint64 `json:"checksum,string"`
}

func (s *summary) count(key written.Key, value string, by int) {
	if value != "" {
		sum := sha256.Sum256([]byte(string(key) + "\x00" + value))
		s.Entries, s.Checksum = s.Entries+by, s.Checksum^binary.BigEndian.Uint64(sum[:])
	}
}

var (
	// ErrForbidden means that etcd's user may not read the written entries.
	ErrForbidden = rpctypes.ErrPermissionDenied
	// ErrUnusable marks entries that are damaged, or of a later version.
	ErrUnusable = errors.New("are left as they are")

	errReplaced = errors.New("this daemon is no longer the active one in etcd")
	errChanged  = errors.New("another program is changing the written entries")
)

func summaryKey(cfg config.Cluster) string { return strings.TrimRight(cfg.Prefix, "/") + "/written" }

// NewWritten connects only when it is used.
func NewWritten(cfg config.Cluster) *Written {
	w := &Written{etcd: newEndpoints(cfg), summaryKey: summaryKey(cfg)}
	_, w.generationKey = keys(cfg)
	return w
}

// Close hangs up.
func (w *Written) Close() { w.etcd.current.close() }

// Refused explains that the entries are of no use.
func (w *Written) Refused(cause error) error {
	return fmt.Errorf("the written groups and drains in etcd %w: %w. Restore etcd from a snapshot, or remove them with 'etcdctl del --prefix %s'; an active daemon then stores its own again", ErrUnusable, cause, w.summaryKey)
}

// Load reads the entries, for a member that has just won a generation.
func (w *Written) Load(ctx context.Context, generation uint64) (written.Entries, error) {
	w.generation = generation
	entries, err := w.read(ctx)
	w.inDoubt = err != nil
	return entries, err
}

// CheckEvery is the pause between calls of Check or Ping, and RetryLoadAfter that after a Load has failed.
const (
	CheckEvery       = time.Second
	RetryLoadAfter   = tick
	checksPerReading = 60
)

// entriesPerRead keeps an answer well within an endpoint's time-out.
const entriesPerRead = 2000

func (w *Written) read(ctx context.Context) (written.Entries, error) {
	head, err := w.get(ctx, w.summaryKey)
	if err != nil {
		return nil, err
	}
	stated, revision := summary{Version: written.Version}, int64(0)
	for _, kv := range head.Kvs {
		stated, revision = summary{}, kv.ModRevision
		if err := json.Unmarshal(kv.Value, &stated); stated.Version > written.Version {
			return nil, fmt.Errorf("the written groups and drains in etcd %w: a later release has written them, in version %d of the format. Run that release", ErrUnusable, stated.Version)
		} else if err != nil || stated.Version < 1 {
			return nil, w.Refused(fmt.Errorf("the key %s is damaged", w.summaryKey))
		}
	}
	prefix, entries, found := w.summaryKey+"/", written.Entries{}, summary{Version: written.Version}
	for from, more := prefix, true; more; {
		page, err := w.get(ctx, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(prefix)), clientv3.WithRev(head.Header.Revision), clientv3.WithLimit(entriesPerRead))
		if err != nil {
			return nil, err
		}
		for _, kv := range page.Kvs {
			key := written.Key(kv.Key[len(prefix):])
			entries[key], from = string(kv.Value), string(kv.Key)+"\x00"
			found.count(key, entries[key], 1)
		}
		more = page.More
	}
	if found != stated {
		return nil, w.Refused(fmt.Errorf("they are damaged: the %d keys under %s are not the %d that mcastd stored", found.Entries, prefix, stated.Entries))
	}
	w.known, w.revision = found, revision
	return entries, nil
}

func (w *Written) get(ctx context.Context, key string, options ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	return ask(ctx, w.etcd, func(ctx context.Context, e *endpoint) (*clientv3.GetResponse, error) {
		return e.client.Get(ctx, key, options...)
	})
}

// Ping keeps a standby's connection open, so that a takeover does not wait for a new one.
func (w *Written) Ping(ctx context.Context) error {
	_, err := w.get(ctx, w.summaryKey, clientv3.WithKeysOnly())
	return err
}

// Check makes etcd hold what the active daemon does again, if it was emptied or restored, or has taken a write that was refused.
// Now and then it reads all, so that damage shows before a takeover depends on it.
func (w *Written) Check(ctx context.Context, held written.Entries) error {
	if w.checks++; w.checks%checksPerReading == 0 && !w.inDoubt {
		stored, err := w.read(ctx)
		w.inDoubt = err != nil || !maps.Equal(stored, held)
	}
	if !w.inDoubt {
		head, err := w.get(ctx, w.summaryKey, clientv3.WithKeysOnly())
		if err != nil {
			return err
		}
		count, err := w.get(ctx, w.summaryKey+"/", clientv3.WithPrefix(), clientv3.WithCountOnly())
		if err != nil {
			return err
		}
		w.inDoubt = len(head.Kvs) == 0 && w.revision != 0 || len(head.Kvs) > 0 && head.Kvs[0].ModRevision != w.revision || int(count.Count) != len(held)
	}
	return w.mend(ctx, held)
}

func (w *Written) mend(ctx context.Context, held written.Entries) error {
	if !w.inDoubt {
		return nil
	}
	stored, err := w.read(ctx)
	if err != nil {
		return err
	}
	edits, size := written.Entries{}, 0
	for _, key := range slices.Sorted(maps.Keys(stored.With(held))) {
		if held[key] == stored[key] {
			continue
		}
		if size += len(key) + len(held[key]); len(edits) == written.MaxChanges || size > written.MaxBatchBytes && len(edits) > 0 {
			if err := w.commit(ctx, stored, edits); err != nil {
				return err
			}
			edits, size = written.Entries{}, len(key)+len(held[key])
		}
		edits[key] = held[key]
	}
	// Even with no edits, this shuts out a transaction that is still on its way.
	if err := w.commit(ctx, stored, edits); err != nil {
		return err
	}
	w.inDoubt = false
	return nil
}

// Save implements written.Store.
func (w *Written) Save(ctx context.Context, held, edits written.Entries) (err error) {
	// There is a second try, since a connection may be merely stale.
	tried := false
	for range 2 {
		if err = w.mend(ctx, held); err != nil {
			break
		}
		if len(edits) == 0 {
			err = w.confirm(ctx)
		} else {
			err = w.commit(ctx, held, edits)
		}
		if err == nil {
			return nil
		}
		w.inDoubt, tried = true, tried || len(edits) > 0 && !errors.Is(err, errReplaced) && !errors.Is(err, errChanged)
	}
	switch {
	case errors.Is(err, rpctypes.ErrNoSpace):
		return written.Refuse(written.Full, "nothing has changed, because etcd is full: %v", err)
	case tried:
		return written.Refuse(written.Unavailable, "the change is not in force, because etcd did not confirm it: %v. "+
			"If etcd has it all the same, it is taken out again, unless another daemon takes over first. Repeat the request", err)
	}
	return written.Refuse(written.Unavailable, "nothing has changed, because it could not be stored in etcd: %v", err)
}

// confirm keeps a member that has been replaced from saying that a request is already met.
func (w *Written) confirm(ctx context.Context) error {
	_, err := w.guarded(ctx)
	return err
}

// opsPerTxn leaves room under etcd's default of 128 operations, which a nested transaction shares with those around it.
const opsPerTxn = 64

func (w *Written) commit(ctx context.Context, before, edits written.Entries) error {
	next := w.known
	var ops, nested []clientv3.Op
	for key, value := range edits {
		next.count(key, before[key], -1)
		next.count(key, value, 1)
		if name := w.summaryKey + "/" + string(key); value == "" {
			ops = append(ops, clientv3.OpDelete(name))
		} else {
			ops = append(ops, clientv3.OpPut(name, value))
		}
	}
	for some := range slices.Chunk(ops, opsPerTxn) {
		nested = append(nested, clientv3.OpTxn(nil, some, nil))
	}
	value, err := json.Marshal(next)
	if err != nil {
		return err
	}
	revision, err := w.guarded(ctx, append(nested, clientv3.OpPut(w.summaryKey, string(value)))...)
	if err == nil {
		w.known, w.revision = next, revision
	}
	return err
}

// guarded runs operations if we are still the active member and the summary is as we know it, and returns etcd's revision.
func (w *Written) guarded(ctx context.Context, ops ...clientv3.Op) (int64, error) {
	generation := strconv.FormatUint(w.generation, 10)
	reply, err := exchange[*clientv3.TxnResponse](func(ctx context.Context, e *endpoint) (*clientv3.TxnResponse, error) {
		return e.client.Txn(ctx).If(
			clientv3.Compare(clientv3.Value(w.generationKey), "=", generation),
			clientv3.Compare(clientv3.ModRevision(w.summaryKey), "=", w.revision),
		).Then(ops...).Else(clientv3.OpGet(w.generationKey)).Commit()
	}).on(ctx, w.etcd.current)
	switch {
	case err != nil:
		return 0, err
	case reply.Succeeded:
		return reply.Header.Revision, nil
	case len(reply.Responses) == 1:
		if found := reply.Responses[0].GetResponseRange().GetKvs(); len(found) == 1 && string(found[0].Value) == generation {
			return 0, errChanged
		}
	}
	return 0, errReplaced
}
