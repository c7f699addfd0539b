package cache

import (
	"bytes"
	"slices"

	"tmcache/actors/internal/memory/region"
	"tmcache/wire"
)

const (
	// maxProbes bounds a search of the table. A key that finds no room within it is taken to have changed.
	maxProbes = 64
	// maxPrefixes bounds the deleted prefixes. One more ends the backfill.
	maxPrefixes = 256
)

// Search is how far a request has come with a key that may be elsewhere.
type Search uint8

// The partition sets Sought, and leaves the request undone. The connection has the key
// fetched, sets Searched, and sends the request again.
const (
	Sought Search = iota + 1
	Searched
)

// backfill is what a cache remembers while items arrive from elsewhere: the keys that clients
// have changed here. Such a key takes nothing from there, also once its item is gone.
type backfill struct {
	table    []uint32 // fingerprints
	used     bool
	prefixes [][]byte
}

// BeginBackfill has absent keys sought elsewhere. It takes so many bytes beyond the limit to remember changes.
func (c *Cache) BeginBackfill(bytes int) {
	if memory := region.Map(bytes + 4*maxProbes); memory != nil {
		c.backfill = &backfill{table: region.View[uint32](memory)}
	}
}

// EndBackfill refuses all that still arrives.
func (c *Cache) EndBackfill() {
	if b := c.backfill; b != nil {
		c.backfill = nil
		c.Expect(0, 0)
		go region.Unmap(region.View[byte](b.table))
	}
}

// Backfilling reports whether the cache takes items from elsewhere.
func (c *Cache) Backfilling() bool { return c.backfill != nil }

func (b *backfill) home(hash uint64) []uint32 {
	return b.table[uint64(uint32(hash))*uint64(len(b.table)-maxProbes)>>32:][:maxProbes]
}

// vacancy returns the place for a key that has not changed, or nil.
func (b *backfill) vacancy(hash uint64) (place *uint32, fingerprint uint32) {
	fingerprint = max(uint32(hash*0x9e3779b97f4a7c15>>32), 1)
	places := b.home(hash)
	for i, seen := range places {
		if seen == fingerprint {
			break
		}
		if seen == 0 {
			return &places[i], fingerprint
		}
	}
	return nil, 0
}

func (b *backfill) exclude(hash uint64) {
	if place, fingerprint := b.vacancy(hash); place != nil {
		*place = fingerprint
		b.used = true
	}
}

// allows reports whether a key's item may come from elsewhere.
func (b *backfill) allows(hash uint64, key []byte) bool {
	if b == nil || slices.ContainsFunc(b.prefixes, func(prefix []byte) bool { return bytes.HasPrefix(key, prefix) }) {
		return false
	}
	if !b.used {
		return true
	}
	place, _ := b.vacancy(hash)
	return place != nil
}

// Lacks reports whether the cache would take a key's item from elsewhere.
func (c *Cache) Lacks(hash uint64, key []byte) bool {
	return c.backfill.allows(hash, key) && c.Find(hash, key) == 0
}

// PrefetchLack starts to load what Lacks and Restore will read.
func (c *Cache) PrefetchLack(hash uint64) {
	c.PrefetchIndex(hash)
	if b := c.backfill; b != nil && b.used {
		region.Prefetch(&b.home(hash)[0])
	}
}

// seeks reports whether a request for an absent key must wait until that has been sought elsewhere.
func (c *Cache) seeks(r *wire.Request, hash uint64, t *Transfer) bool {
	overwrites := r.Op == wire.Set && !r.Has(wire.CompareCAS)
	if t.Search == Searched || overwrites || !c.backfill.allows(hash, r.Key) {
		t.Search = Searched
		return false
	}
	t.Search = Sought
	return true
}

// excludePrefix keeps out the keys with a prefix that is being deleted.
func (c *Cache) excludePrefix(prefix []byte) {
	switch b := c.backfill; {
	case b == nil || slices.ContainsFunc(b.prefixes, func(known []byte) bool { return bytes.HasPrefix(prefix, known) }):
	case len(b.prefixes) == maxPrefixes:
		c.EndBackfill()
	default:
		b.prefixes = append(b.prefixes, bytes.Clone(prefix))
	}
}
