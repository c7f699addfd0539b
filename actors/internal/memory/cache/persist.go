package cache

import (
	"bytes"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/tools/probe"
)

// Drain moves items to a block, least valuable first, until it is full or keep
// items are left. It reports whether that is so. A long value ends the block, and
// is lent to out instead of being copied. The file's dictionaries have the given numbers.
func (c *Cache) Drain(keep int, block *snapshot.Block, numbers map[*pack.Dictionary]uint8, out *store.Loan) (done, lent bool) {
	take := func(id store.ID) {
		it := &c.item
		c.Read(id, it)
		if c.now.Passed(it.Deadline) || c.lost() {
			return
		}
		d := c.dictionaries[bodyIn(c.Store, it).dictionary].Dictionary
		if d != nil && numbers[d] == 0 {
			return
		}
		record := snapshot.Record{
			Kind: snapshot.Item, Key: c.Key(id), CAS: it.CAS, Deadline: c.now.Unix(it.Deadline),
			Flags: it.Flags, Idle: c.Idle(id, c.now.Now), Marks: uint8(it.Marks), Form: uint8(it.Form),
		}
		if lent = it.Size >= snapshot.LongValue && d == nil && c.Lend(it, out); lent {
			block.AddHead(record, it.Size)
			return
		}
		value := block.Add(record, it.Size)
		c.Value(it, value)
		if d != nil {
			renumber(it.Form, value, numbers[d])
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
	case c.now.Passed(deadline) || len(r.Value) > c.options.MaxValue:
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
		c.names.Learn(r.Key, hash, int64(len(r.Key)+len(r.Value)))
		c.Put(c.Find(hash, r.Key), &store.Draft{
			Meta: store.Meta{CAS: r.CAS, Deadline: deadline, Flags: r.Flags, Marks: store.Marks(r.Marks)},
			Key:  r.Key, Value: r.Value, Room: start, Hash: hash, Used: (c.now.Now/1000 - int64(r.Idle)) * 1000, Mode: store.Adopt, Form: store.Form(r.Form),
		})
	}
}

// Saved is what the items of a snapshot refer to.
type Saved struct {
	// Dictionaries has those of each number. Some files of format 2 have several.
	Dictionaries [pack.MaxID + 1][]*pack.Dictionary
	// Uncertain counts the items that were left out for that reason.
	Uncertain int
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
func (c *Cache) readable(r snapshot.Record, start *store.Loan, from *Saved) bool {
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
		from.Uncertain++
		return false
	}
	number := c.holdDictionary(d)
	renumber(form, first, number)
	return number != 0
}
