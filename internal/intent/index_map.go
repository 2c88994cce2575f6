package intent

import (
	"hash/maphash"
	"iter"
	"maps"
)

const shardCount = 128

var shardSeed = maphash.MakeSeed()

// sharedMap is a map whose copies share what they have in common, so that one group can change among many
// thousands at little cost. The zero value is empty. Once it has been forked, only the fork may be changed.
type sharedMap[K comparable, V any] struct {
	shards [shardCount]map[K]V
	owned  [shardCount]bool
	size   int
}

func shardOf[K comparable](key K) uint64 { return maphash.Comparable(shardSeed, key) % shardCount }

func (m *sharedMap[K, V]) fork() *sharedMap[K, V] {
	return &sharedMap[K, V]{shards: m.shards, size: m.size}
}

func (m *sharedMap[K, V]) get(key K) V { return m.shards[shardOf(key)][key] }

func (m *sharedMap[K, V]) set(key K, value V) {
	shard := m.own(key)
	before := len(shard)
	shard[key] = value
	m.size += len(shard) - before
}

func (m *sharedMap[K, V]) remove(key K) {
	shard := m.own(key)
	before := len(shard)
	delete(shard, key)
	m.size += len(shard) - before
}

func (m *sharedMap[K, V]) own(key K) map[K]V {
	i := shardOf(key)
	if !m.owned[i] {
		shared := m.shards[i]
		m.shards[i], m.owned[i] = make(map[K]V, len(shared)+1), true
		maps.Copy(m.shards[i], shared)
	}
	return m.shards[i]
}

func (m *sharedMap[K, V]) keys() iter.Seq[K] {
	return func(yield func(K) bool) {
		for _, shard := range &m.shards {
			for key := range shard {
				if !yield(key) {
					return
				}
			}
		}
	}
}
