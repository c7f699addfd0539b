// Package cache is the state of one partition and the meaning of every request:
// items, holds, the pending flush and the counters. It does no I/O and reads no
// clock. One goroutine at a time may use a Cache.
package cache

import (
	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/region"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/network/watch"
	"tmcache/actors/internal/tools/clock"
	"tmcache/actors/internal/tools/probe"
	"tmcache/policies/advisor"
	"tmcache/policies/kinds"
)

// Options configure a Cache.
type Options struct {
	store.Options
	MaxValue int
	MaxHolds int
	NoCAS    bool
	// CASStep is the number of partitions. Each counts in steps of it from a
	// start of its own, so that no two give out the same cas value.
	CASStep uint64
	// Flash, unless it is nil, takes evicted values from a length of SpillFrom.
	Flash     *volume.Share
	SpillFrom int
	Probe     *probe.Probe
	Watchers  *watch.Hub
}

// Ledger is what outlives a cache that is lost to a panic.
type Ledger struct {
	Counters
	LastCAS uint64
	// EvictedIdle is the seconds for which the item evicted last had been unused.
	EvictedIdle uint32
	FlushAt     int64 // when the pending flush falls due, or zero
}

// Cache is one partition's state.
type Cache struct {
	*store.Store
	*Ledger
	// Sample selects the keys whose accesses go to Observe. A few more may.
	Sample  advisor.Sampling
	Observe func(Access)
	// Traffic counts all requests, for the advisor. Whoever passes it on clears it.
	Traffic advisor.Traffic
	// Flushed is called after each flush.
	Flushed func()
	Packing Packing

	options Options
	holds   *holds
	now     clock.Time
	item    store.Item // the one that the current request found
	draft   store.Draft
	digits  []byte
	// startLimit is the limit that options.MaxHolds is meant for.
	startLimit int64

	dictionaries    [pack.MaxID + 1]dictionary
	dictionaryBytes int64
	scratch         []byte
	passed          int64 // bytes to and from flash
	sweep           sweep

	backfill *backfill // nil unless items arrive from elsewhere
	journal  *journal  // nil unless the cache is being saved

	names      *kinds.Names
	model      *kinds.Model
	modelBytes int64
	byKind     kindCounts

	client  uint64
	watched bool // every request is for tell
	expired bool // the current request met an item that had
	sent    int  // bytes of its value
	line    watch.Line
}

// New returns an empty cache.
func New(options Options, ledger *Ledger) (c *Cache, err error) {
	c = &Cache{Ledger: ledger, options: options, holds: newHolds(options.MaxHolds), Flushed: func() {}, startLimit: options.Limit}
	options.Keeper = (*keeper)(c)
	options.Spills = options.Flash != nil
	c.startKinds(&options)
	if c.Store, err = store.New(options.Options, &ledger.Counters.Counters); err != nil {
		return nil, err
	}
	c.emptied()
	return c, nil
}

// Advance sets the time for the calls that follow. Time never goes back.
func (c *Cache) Advance(now clock.Time) {
	c.now = clock.Time{Now: max(now.Now, c.now.Now), Epoch: now.Epoch}
	if c.FlushAt != 0 && c.FlushAt <= c.now.Now {
		c.FlushAt = 0
		c.Clear()
		c.holds = newHolds(c.holds.limit)
		c.emptied()
		c.model.Flush()
		c.EndBackfill()
		c.journal = nil
		c.charge()
		c.Flushed()
	}
}

// Flush removes, at the given time, everything written until then. It replaces
// any pending flush; a time of zero only does that.
func (c *Cache) Flush(at int64) {
	c.FlushAt = at
	c.Advance(c.now)
}

// Work does a bounded slice of background work, and reports whether there is more.
func (c *Cache) Work() bool {
	more := c.tendHolds()
	c.Store.Work(c.now.Now)
	more = c.tendSweep() || more
	if c.dictionaryBytes > 0 {
		c.tendDictionaries()
	}
	return more || c.Busy()
}

// SetLimit changes the memory limit. The delete queue shrinks in proportion.
func (c *Cache) SetLimit(limit int64) {
	c.Store = c.Store.SetLimit(limit)
	c.model.Resize(itemRoom(limit))
	c.modelBytes = c.model.Bytes()
	c.holds.limit = int(float64(c.options.MaxHolds) * min(float64(limit)/float64(c.startLimit), 1))
	c.charge()
}

// Close gives back all memory.
func (c *Cache) Close() {
	if b := c.backfill; b != nil {
		go region.Unmap(region.View[byte](b.table))
	}
	c.Store.Close()
}

// Holds returns the length of the delete queue.
func (c *Cache) Holds() int { return c.holds.queue.Len() }
