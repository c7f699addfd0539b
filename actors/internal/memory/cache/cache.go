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
	"tmcache/policies/layout"
	"tmcache/wire"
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

// Transfer says how the value of a request travels.
type Transfer struct {
	// Room is where a value that is returned may be copied.
	Room []byte
	// Out, if set, may borrow such a value instead. Lent then tells that it did.
	Out  *store.Loan
	Lent bool
	// In, if set, holds the start of a value that is stored.
	In *store.Loan
	*Forms
}

// Forms is what a request carries for a value that is not plain.
type Forms struct {
	// Packed may offer a value that is stored in that form as well. If Execute sets it for
	// a value that is returned, that has yet to be unpacked: the result has Packed.Bytes,
	// and then the room for the plain value.
	Packed pack.Value
	// Detour is set by Execute if the request has to take one, and given back with the request.
	Detour *Detour
	Search Search
}

// Waits reports whether the request needs something that its connection must obtain.
func (f *Forms) Waits() bool { return f.Detour != nil || f.Search == Sought }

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

// Execute carries out a request on a key with the given hash. If a value that it
// returns is neither lent nor fits the room, Execute changes nothing, sets res.Size
// to the room needed, and reports false. It also does so for a detour, and for a key that is to be sought.
func (c *Cache) Execute(r *wire.Request, hash uint64, res *wire.Result, t *Transfer) bool {
	*res = wire.Result{}
	found := c.find(hash, r.Key, r.Op == wire.Get)
	had := 0
	if found && c.item.Form == 0 {
		had = c.item.Size
	} else if found {
		var ready bool
		if ready, res.Status = c.prepare(r, hash, t); !ready || res.Status != 0 {
			return ready
		}
		if found = c.item.ID != 0; found {
			had = c.size()
		}
	}
	if c.backfill != nil && !found && c.seeks(r, hash, t) {
		return false
	}
	switch r.Op {
	case wire.Get:
		if found && !c.fetch(r, had, res, t) {
			return false
		}
		if !found && isRead(r) {
			c.missed(r.Key, hash)
		}
		res.Status = c.get(r, hash, found, res)
		if t.Detour != nil && t.Detour.Stage == Served {
			c.served(r, hash, t.Detour)
		}
	case wire.Delete:
		res.Status = c.delete(r, hash, found)
	case wire.Incr, wire.Decr:
		res.Status = c.count(r, hash, found, res)
	default:
		res.Status = c.write(r, hash, found, res, t)
	}
	c.report(r, hash, found, had, res)
	return true
}

// report passes a request that has just been carried out to those who want it: the advisor, the
// model of the kinds, and the probe. It found a value of so many bytes, or none.
func (c *Cache) report(r *wire.Request, hash uint64, found bool, had int, res *wire.Result) {
	c.Traffic.Count(r.Op == wire.Get, found)
	if !r.IsRead() || res.Marks&wire.Won != 0 {
		if c.backfill != nil {
			c.backfill.exclude(hash)
		}
		c.changed(hash, r.Key)
	}
	weight := mostWeight(r.Key, max(had, int(res.Size)))
	if c.Sample.Has(hash, weight) {
		c.observe(r, hash, found, had, res.Status)
	}
	if !found || int(res.Size) > had || c.model.Samples(hash, int64(weight)) {
		c.teach(r, hash, found, layout.Weight(int64(len(r.Key)), int64(had)))
	}
	c.byKind.countdown--
	if c.byKind.countdown <= 0 {
		c.countKind(r, found)
	}
	p := c.options.Probe
	p.Countdown--
	if p.Countdown <= 0 || c.watched || !found && p.Follows(hash) {
		c.tell(r, hash, found, had, res)
	}
}

// Reserve lends room for a value that is to be stored under a key, as the store's Reserve does.
func (c *Cache) Reserve(hash uint64, key []byte, size int, mode store.Mode, l *store.Loan) bool {
	return size <= c.options.MaxValue && c.Store.Reserve(c.Find(hash, key), size, mode, l)
}

// find loads c.item if the key has one that is not past its deadline.
func (c *Cache) find(hash uint64, key []byte, isGet bool) bool {
	if c.item.ID = c.Find(hash, key); c.item.ID == 0 {
		return false
	}
	c.Read(c.item.ID, &c.item)
	if !c.now.Passed(c.item.Deadline) {
		if c.item.Form != 0 && c.lost() {
			c.Lose(c.item.ID, hash)
			c.item.ID = 0
		}
		return c.item.ID != 0
	}
	c.Expire(c.item.ID, hash)
	c.item.ID = 0
	c.expired = c.watched
	if isGet {
		c.GetExpired++
	}
	return false
}

// begin starts the draft of the item that a request changes.
func (c *Cache) begin(r *wire.Request, hash uint64, meta store.Meta) *store.Draft {
	d := &c.draft
	d.Meta = meta
	d.Key = r.Key
	d.Value = nil
	d.Room = nil
	d.Hash = hash
	d.Used = c.now.Now
	d.Mode = store.Overwrite
	d.Form = 0
	return d
}

// put stores a draft in place of c.item, if any.
func (c *Cache) put(d *store.Draft) wire.Status {
	if c.now.Passed(d.Deadline) {
		c.drop(d.Hash, probe.Expired)
	} else if c.item.ID = c.Put(c.item.ID, d); c.item.ID == 0 {
		c.StoreNoMemory++
		return wire.NoMemory
	}
	return wire.OK
}

// amend gives c.item the Meta of a draft.
func (c *Cache) amend(d *store.Draft) wire.Status {
	if c.now.Passed(d.Deadline) {
		c.drop(d.Hash, probe.Expired)
	} else if c.item.ID = c.Amend(&c.item, d); c.item.ID == 0 {
		return wire.NoMemory
	}
	return wire.OK
}

func (c *Cache) drop(hash uint64, why probe.Cause) {
	c.options.Probe.Note(hash, why, 0)
	if c.item.ID != 0 {
		c.Remove(c.item.ID, hash)
		c.item.ID = 0
	}
}

func (c *Cache) newCAS(r *wire.Request) uint64 {
	switch {
	case c.options.NoCAS:
		return 0
	case r.NewCAS != 0:
		return r.NewCAS
	}
	c.LastCAS += c.options.CASStep
	return c.LastCAS
}

// matches reports whether c.item meets the request's condition on its cas value.
func (c *Cache) matches(r *wire.Request) bool {
	return !r.Has(wire.CompareCAS) || r.CAS == c.item.CAS && r.CAS != 0
}

func keyMarks(r *wire.Request) store.Marks {
	if r.Has(wire.BinaryKey) {
		return store.BinaryKey
	}
	return 0
}
