package cache

import (
	"bytes"

	"tmcache/actors/internal/store"
	"tmcache/wire"
)

// scan visits a slice of the items that have not expired, each as c.item.
func (c *Cache) scan(from store.Cursor, visit func(hash uint64)) store.Cursor {
	return c.Scan(from, func(id store.ID, hash uint64) {
		if c.Read(id, &c.item); !c.now.passed(c.item.Deadline) {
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
			CAS:  it.CAS, Size: int64(it.Size), Weight: c.Weight(it.ID), Flags: it.Flags, Marks: wire.Marks(it.Marks),
		})
	})
}

// DeletePrefix deletes those of a slice of the items whose keys start with
// prefix, and returns where to go on.
func (c *Cache) DeletePrefix(from store.Cursor, prefix []byte) (next store.Cursor, deleted int) {
	next = c.scan(from, func(hash uint64) {
		if !bytes.HasPrefix(c.Key(c.item.ID), prefix) {
			return
		}
		c.drop(hash)
		if deleted++; c.sampled(hash, prefix, c.item.Size) {
			c.observe(&wire.Request{Op: wire.Delete}, hash, true, c.item.Size, wire.OK)
		}
	})
	return next, deleted
}
