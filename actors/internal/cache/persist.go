package cache

import (
	"tmcache/actors/internal/pack"
	"tmcache/actors/internal/probe"
	"tmcache/actors/internal/snapshot"
	"tmcache/actors/internal/store"
)

// Drain moves items to a block, least valuable first, until it is full or keep
// items are left. It reports whether that is so. A long value ends the block, and
// is lent to out instead of being copied.
func (c *Cache) Drain(keep int, block *snapshot.Block, out *store.Loan) (done, lent bool) {
	take := func(id store.ID) {
		it := &c.item
		if c.Read(id, it); c.now.passed(it.Deadline) || c.lost() {
			return
		}
		record := snapshot.Record{
			Kind: snapshot.Item, Key: c.Key(id), CAS: it.CAS, Deadline: c.now.Unix(it.Deadline),
			Flags: it.Flags, Idle: c.Idle(id, c.now.Now), Marks: uint8(it.Marks), Form: uint8(it.Form),
		}
		if lent = it.Size >= snapshot.LongValue && c.Lend(it, out); lent {
			block.AddHead(record, it.Size)
		} else {
			c.Value(it, block.Add(record, it.Size))
		}
	}
	for c.Succeeding() {
		c.Work()
	}
	for c.Len() > keep && !block.Full() && !lent {
		c.Pop(take)
	}
	return c.Len() <= keep, lent
}

// DrainHolds moves holds to a block, oldest first, until it is full. It reports
// whether none are left.
func (c *Cache) DrainHolds(block *snapshot.Block) bool {
	for !block.Full() && c.Holds() > 0 {
		_, held, _ := c.holds.queue.RemoveOldest()
		block.Add(snapshot.Record{Kind: snapshot.Hold, Key: []byte(held.key), Deadline: c.now.Unix(held.deadline)}, 0)
	}
	return c.Holds() == 0
}

// ContinueCAS makes every cas value from now on greater than last.
func (c *Cache) ContinueCAS(last uint64) {
	if step := c.options.CASStep; last > c.LastCAS {
		c.LastCAS += (last - c.LastCAS + step - 1) / step * step
	}
}

// Restore takes in an item or a hold from a snapshot, unless its time has passed
// or it no longer fits. An item's Idle must include the time spent in the file.
// If start is set, it holds the start of the value.
func (c *Cache) Restore(hash uint64, r snapshot.Record, start *store.Loan, from *Saved) {
	deadline := c.now.FromUnix(r.Deadline)
	switch {
	case c.now.passed(deadline) || len(r.Value) > c.options.MaxValue:
	case r.Form != 0 && !c.readable(r, start, from):
	case r.Kind == snapshot.Hold:
		c.Hold(hash, r.Key, deadline)
	default:
		if c.options.NoCAS {
			r.CAS = 0
		} else if r.CAS == 0 {
			c.LastCAS += c.options.CASStep
			r.CAS = c.LastCAS
		}
		c.options.Probe.Note(hash, probe.Present, c.Len())
		c.Put(c.Find(hash, r.Key), &store.Draft{
			Meta: store.Meta{CAS: r.CAS, Deadline: deadline, Flags: r.Flags, Marks: store.Marks(r.Marks)},
			Key:  r.Key, Value: r.Value, Room: start, Hash: hash, Used: (c.now.Now/1000 - int64(r.Idle)) * 1000, Mode: store.Adopt, Form: store.Form(r.Form),
		})
	}
}

// Saved is what the items of a snapshot refer to.
type Saved struct {
	Dictionaries [pack.MaxID + 1]*pack.Dictionary
	// Flash is set if the flash file is the one that was saved with them.
	Flash bool
}

// readable reports whether an item that is not plain can be served, and if so takes its dictionary.
func (c *Cache) readable(r snapshot.Record, start *store.Loan, from *Saved) bool {
	first := r.Value
	if start != nil {
		first = start.Pieces[0]
	}
	b := bodyOf(store.Form(r.Form), first, len(r.Value))
	onFlash := store.Form(r.Form)&store.OnFlash != 0
	if b.size == 0 || max(b.size, b.stored) > c.options.MaxValue || onFlash && (start != nil || !from.Flash || b.place == 0 || !c.options.Flash.Has(b.place)) {
		return false
	}
	if d := from.Dictionaries[b.dictionary]; d != nil && c.dictionaries[d.ID].Dictionary == nil {
		c.dictionaries[d.ID].Dictionary = d
		c.dictionaryBytes += d.Bytes() / int64(c.options.CASStep)
		c.charge()
	}
	return b.dictionary == 0 || c.dictionaries[b.dictionary].Dictionary != nil
}
