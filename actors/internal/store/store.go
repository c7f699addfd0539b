// Package store keeps one partition's items outside the Go heap, within a limit
// that covers the items, their index, the policy's tables and the timers. It
// knows no protocol. One goroutine at a time may use a Store.
package store

import (
	"tmcache/actors/internal/region"
	"tmcache/actors/internal/wheel"
	"tmcache/policies"
)

// ID is where an item lies. It is valid until the next call that stores,
// removes or does background work, since any of those may move items.
type ID = policies.ID

// typicalItemLines is the cache lines of an item with a value of about 100 bytes.
const typicalItemLines = 3

// Options configure a Store.
type Options struct {
	Limit     int64 // bytes
	Policy    string
	Tuning    policies.Tuning
	HashOf    func(key []byte) uint64 // gives the hashes that callers pass in
	NoEvict   bool
	HugePages bool
}

// Counters count the items that left without being deleted.
type Counters struct {
	Evictions, EvictedUnfetched uint64
	Reclaimed, ExpiredUnfetched uint64
}

// Store is a set of items.
type Store struct {
	arena
	options  Options
	counters *Counters
	index    index
	policy   *policies.Switcher
	timers   *wheel.Wheel

	weight   int64 // of all items
	capacity int64 // as the policy was last told
	// pinned is the item stored last or being rewritten, which is never evicted.
	pinned ID

	tables   int64 // bytes granted to the policy
	wanted   int64 // bytes being freed for a table that was refused
	heapPeak int64 // see HeapSlack
	external int64 // see SetExternal
	busy     bool
}

// New returns an empty store that counts in counters.
func New(options Options, counters *Counters) (*Store, error) {
	s := &Store{options: options, counters: counters}
	if err := s.reserve(options.Limit); err != nil {
		return nil, err
	}
	s.start(options.Policy)
	return s, nil
}

func (s *Store) start(policy string) {
	s.reset()
	s.index = newIndex(s.options.HugePages)
	s.timers = wheel.New()
	s.weight, s.capacity, s.pinned, s.wanted = 0, s.options.Limit, 0, 0
	s.policy = policies.New(policy, policies.Setup{Nodes: &s.nodes, Host: s, Capacity: s.capacity, Tuning: s.options.Tuning})
}

// Clear removes every item at once. Work gives the memory back.
func (s *Store) Clear() {
	s.policy.Close()
	s.index.close()
	s.start(s.policy.Name())
	s.busy = true
}

// Close gives back all memory. It reads none of it, so it is safe after a panic.
func (s *Store) Close() {
	s.policy.Close()
	s.index.close()
	go s.region.Free()
}

// Len returns the number of items, including those expired but not yet freed.
func (s *Store) Len() int { return s.index.count }

// ItemBytes returns the items' total weight.
func (s *Store) ItemBytes() int64 { return s.weight }

// Policy returns the name of the policy.
func (s *Store) Policy() string { return s.policy.Name() }

// Switch starts the change to another policy. Work completes it.
func (s *Store) Switch(policy string) {
	s.policy.Switch(policy)
	s.busy = true
}

// Find returns the item with the key, or 0. It does not look at deadlines.
func (s *Store) Find(hash uint64, key []byte) ID {
	t, tag := s.index.tableOf(hash), tagOf(hash)
	for at := t.home(hash); ; at++ {
		b := &t.buckets[at]
		for m := b.match(tag); m != 0; m &= m - 1 {
			if id := b.id(m); string(s.Key(id)) == string(key) {
				return id
			}
		}
		if b.overflow == 0 {
			return 0
		}
	}
}

// PrefetchIndex starts to load the part of the index that Find will read.
func (s *Store) PrefetchIndex(hash uint64) {
	t := s.index.tableOf(hash)
	region.Prefetch(&t.buckets[t.home(hash)].overflow)
}

// PrefetchItem starts to load the item that Find will probably return. It is
// best called a while after PrefetchIndex.
func (s *Store) PrefetchItem(hash uint64) {
	t := s.index.tableOf(hash)
	at := t.home(hash)
	b := &t.buckets[at]
	if m := b.match(tagOf(hash)); m != 0 {
		region.PrefetchLines(&s.nodes.Words[b.id(m)], typicalItemLines)
	} else if b.overflow != 0 {
		region.Prefetch(&t.buckets[at+1].overflow)
	}
}

// Use tells the policy of an access, and notes its time and any new marks.
func (s *Store) Use(id ID, hash uint64, now int64, marks Marks) {
	s.policy.Hit(id, hash)
	s.stamp(id, now, marks)
}

// Remove deletes an item.
func (s *Store) Remove(id ID, hash uint64) {
	s.policy.Remove(id)
	s.discard(id, hash)
}

// Pop passes the least valuable item to take, and then removes it. There must be one.
func (s *Store) Pop(take func(ID)) {
	id := s.policy.Evict()
	take(id)
	s.discard(id, s.Hash(id))
}

// discard frees an item that the policy has forgotten.
func (s *Store) discard(id ID, hash uint64) {
	s.index.remove(hash, id)
	s.weight -= s.Weight(id)
	s.freeChain(id)
	s.free(id)
	if s.pinned == id {
		s.pinned = 0
	}
}

// Hash implements policies.Host.
func (s *Store) Hash(id ID) uint64 { return s.options.HashOf(s.Key(id)) }
