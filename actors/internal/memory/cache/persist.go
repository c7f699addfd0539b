package cache

import (
	"bytes"
	"sync/atomic"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/tools/probe"
	"tmcache/policies"
)

// ContinueCAS makes every cas value from now on greater than last.
func (c *Cache) ContinueCAS(last uint64) {
	if step := c.options.CASStep; last > c.LastCAS {
		c.LastCAS += (last - c.LastCAS + step - 1) / step * step
	}
}

// Arrival says why an item comes from elsewhere.
type Arrival uint8

// The arrivals. All but the first need a backfill, and give way to what the cache has or clients have changed.
const (
	// Streamed is from a snapshot that loads before clients are served.
	Streamed Arrival = iota
	// Loaded is from a snapshot, or is asked for by a client.
	Loaded
	// Overriding is Loaded, and keeps older records of its key out.
	Overriding
	// Listed is from another server's list of keys, and evicts nothing.
	Listed
)

// Mode returns how such an item is stored.
func (c *Cache) Mode(how Arrival) store.Mode {
	if how == Listed || how != Streamed && c.options.NoEvict {
		return store.Copy
	}
	return store.Adopt
}

// Restore takes in an item or a hold, unless its time has passed. It reports whether it
// has stored an item, or else had no room. An item's Idle must include the time spent in
// a file. If start is set, it holds the start of the value.
func (c *Cache) Restore(hash uint64, r *snapshot.Record, start *store.Loan, from *Saved, how Arrival) (stored, full bool) {
	deadline := c.now.FromUnix(r.Deadline)
	var old store.ID
	wanted := true
	if how == Streamed {
		old = c.Find(hash, r.Key)
	} else {
		wanted = c.Lacks(hash, r.Key)
	}
	if how == Overriding && c.backfill != nil {
		c.backfill.exclude(hash)
	}
	switch {
	case !wanted || r.Kind == snapshot.Gone || c.now.Passed(deadline) || len(r.Value) > c.options.MaxValue:
		return false, false
	case r.Form != 0 && !c.readable(r, start, from):
		return false, false
	case r.Kind == snapshot.Hold:
		c.Hold(hash, r.Key, deadline)
		return false, false
	}
	d := &c.draft
	*d = store.Draft{
		Meta: store.Meta{CAS: c.restoredCAS(r.CAS, from), Deadline: deadline, Flags: r.Flags, Marks: store.Marks(r.Marks)},
		Key:  r.Key, Value: r.Value, Room: start, Hash: hash, Used: (c.now.Now/1000 - int64(r.Idle)) * 1000,
		Mode: c.Mode(how), Form: store.Form(r.Form), Standing: policies.Standing(r.Standing),
	}
	c.options.Probe.Note(hash, probe.Present, c.Len())
	c.names.Learn(r.Key, hash, int64(len(r.Key)+len(r.Value)))
	stored = c.Put(old, d) != 0
	return stored, !stored
}

// restoredCAS keeps an item's cas value where it can, so that a client's gets and cas may span the move.
func (c *Cache) restoredCAS(cas uint64, from *Saved) uint64 {
	// A client may have chosen a value so high that the counter would wrap.
	const maxCounted = 1 << 47
	switch {
	case c.options.NoCAS:
		return 0
	case cas == 0:
		c.LastCAS += c.options.CASStep
		return c.LastCAS
	case from == nil && cas < maxCounted:
		c.ContinueCAS(cas)
	}
	return cas
}

// Saved is what the items of a snapshot refer to.
type Saved struct {
	// Dictionaries has those of each number. Some files of format 2 have several.
	Dictionaries [pack.MaxID + 1][]*pack.Dictionary
	// Uncertain counts the items that were left out for that reason.
	Uncertain atomic.Int64
}

// dictionaryOf returns the dictionary that gives a packed item its value, or nil if that is not certain.
// The one that packed it can unpack it, so the value is certain if all that can agree.
func (s *Saved) dictionaryOf(b body, packed []byte) (found *pack.Dictionary) {
	candidates := s.Dictionaries[b.dictionary]
	if len(candidates) == 1 {
		return candidates[0]
	}
	var value []byte
	for _, d := range candidates {
		plain := make([]byte, b.size)
		if b.place != 0 || !(pack.Value{Bytes: packed, Dictionary: d}).Unpack(plain) {
			continue
		}
		if found != nil && !bytes.Equal(plain, value) {
			return nil
		}
		found, value = d, plain
	}
	return found
}

// readable reports whether an item that is not plain can be served, and if so takes its dictionary.
func (c *Cache) readable(r *snapshot.Record, start *store.Loan, from *Saved) bool {
	first := r.Value
	if start != nil {
		first = start.Pieces[0]
	}
	form := store.Form(r.Form)
	b := bodyOf(form, first, len(r.Value))
	if b.size == 0 || max(b.size, b.stored) > c.options.MaxValue {
		return false
	}
	if form&store.OnFlash != 0 && (start != nil || c.options.Flash == nil || !c.options.Flash.Kept(b.place)) {
		return false
	}
	if b.dictionary == 0 {
		return true
	}
	d := from.dictionaryOf(b, first)
	if d == nil {
		from.Uncertain.Add(1)
		return false
	}
	number := c.holdDictionary(d)
	renumber(form, first, number)
	return number != 0
}
