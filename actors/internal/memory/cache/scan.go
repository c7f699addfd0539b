package cache

import (
	"bytes"

	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/tools/probe"
	"tmcache/wire"
)

// scan visits a slice of the items that have not expired, each as c.item.
func (c *Cache) scan(from store.Cursor, visit func(hash uint64)) store.Cursor {
	return c.Scan(from, func(id store.ID, hash uint64) {
		c.Read(id, &c.item)
		if !c.now.Passed(c.item.Deadline) && !c.lost() {
			visit(hash)
		}
	})
}

// List describes a slice of the items, and returns where to go on. A listing's
// key is valid during its visit.
func (c *Cache) List(from store.Cursor, visit func(wire.Listing)) store.Cursor {
	return c.scan(from, func(uint64) {
		it := &c.item
		visit(wire.Listing{
			Key: c.Key(it.ID), Expires: (c.now.Unix(it.Deadline) + 500) / 1000,
			Used: c.now.Unix(c.now.Now)/1000 - int64(c.Idle(it.ID, c.now.Now)),
			CAS:  it.CAS, Size: int64(c.size()), Weight: c.Weight(it.ID), Flags: it.Flags, Marks: wire.Marks(it.Marks),
		})
	})
}

// DeletePrefix deletes those of a slice of the items whose keys start with
// prefix, and returns where to go on.
func (c *Cache) DeletePrefix(from store.Cursor, prefix []byte) (next store.Cursor, deleted int) {
	c.excludePrefix(prefix)
	next = c.scan(from, func(hash uint64) {
		if !bytes.HasPrefix(c.Key(c.item.ID), prefix) {
			return
		}
		size := c.size()
		c.scratch = append(c.scratch[:0], c.Key(c.item.ID)...)
		c.drop(hash, probe.Deleted)
		c.model.Removed(hash)
		c.changed(hash, c.scratch)
		deleted++
		if c.Sample.Has(hash, mostWeight(c.scratch, size)) {
			c.observe(&wire.Request{Op: wire.Delete, Key: c.scratch}, hash, true, size, wire.OK)
		}
	})
	return next, deleted
}

// Sampled is an item that stands for a number of Items. Its key is valid during its visit.
type Sampled struct {
	Key    []byte
	Kind   string
	Weight int64
	Idle   uint32
	Items  float64
}

// Survey visits a slice of a sample of the items, as the store's Survey does.
func (c *Cache) Survey(v *store.Survey, visit func(Sampled)) {
	c.Store.Survey(v, func(id store.ID, items float64) {
		visit(Sampled{c.Key(id), c.names.Name(c.Kind(id)), c.Weight(id), c.Idle(id, c.now.Now), items})
	})
}
