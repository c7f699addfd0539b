package cache

import (
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/tools/probe"
	"tmcache/wire"
)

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
