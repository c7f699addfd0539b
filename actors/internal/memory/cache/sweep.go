package cache

import (
	"bytes"

	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
)

// staleShare is the part of the items that may be stubs of values that flash has given
// up. A sweep reads every item, so each such stub costs at most that many reads.
const staleShare = 16

// retryShare is the part of the items' memory that must have come free before a
// dictionary is tried again whose items found no room to be made plain.
const retryShare = 16

// sweep is a walk over all items, in the background. It removes stale stubs, and
// frees the items of one dictionary from it.
type sweep struct {
	running  bool
	cursor   store.Cursor
	dissolve *pack.Dictionary
	keys     [][]byte // of the items that are still to be made plain
	before   int      // items of the dictionary when the sweep began
	stuckAt  int64    // the items' bytes after a sweep that freed none of those, or zero
}

func (c *Cache) sweepDue() bool {
	if flash := c.options.Flash; flash != nil && (flash.Stale()*staleShare > c.store.Len() || flash.Overdue()) {
		return true
	}
	stuckAt := c.sweep.stuckAt
	return c.dissolving() > 0 && (stuckAt == 0 || c.store.ItemBytes() < stuckAt-stuckAt/retryShare)
}

// dissolving returns how many items need the dictionary that is to be dissolved.
func (c *Cache) dissolving() int {
	if c.sweep.dissolve == nil {
		return 0
	}
	return c.dictionaries[c.numberOf(c.sweep.dissolve)].items
}

func (c *Cache) startSweep() {
	c.sweep = sweep{running: true, dissolve: c.sweep.dissolve, before: c.dissolving()}
	if c.options.Flash != nil {
		c.options.Flash.Sweeping()
	}
}

// tendSweep does a slice of a sweep, and reports whether there is more.
func (c *Cache) tendSweep() bool {
	s := &c.sweep
	if !s.running && !c.sweepDue() {
		return false
	} else if !s.running {
		c.startSweep()
	}
	// Storing moves items, so it has to wait until the scan has let go of them.
	if len(s.keys) == 0 {
		s.cursor = c.store.Scan(s.cursor, c.sweepItem)
	}
	for start := c.Store().Effort(); len(s.keys) > 0 && c.Store().Effort()-start < store.SliceEffort; s.keys = s.keys[1:] {
		key := s.keys[0]
		if hash := c.options.HashOf(key); c.find(hash, key) && c.item.Form == store.Packed && c.dissolves() {
			c.unpack(key, hash, bodyIn(c.store, &c.item))
		}
	}
	s.running = !s.cursor.Done() || len(s.keys) > 0
	if !s.running && s.before > 0 && c.dissolving() >= s.before {
		s.stuckAt = c.store.ItemBytes()
	}
	return s.running
}

func (c *Cache) sweepItem(id store.ID, hash uint64) {
	switch c.store.Read(id, &c.item); {
	case c.item.Form == 0:
	case c.lost() || c.item.Form&store.OnFlash != 0 && c.dissolves() && !c.options.NoEvict:
		c.lose(hash)
	case c.item.Form == store.Packed && c.dissolves():
		c.sweep.keys = append(c.sweep.keys, bytes.Clone(c.store.Key(id)))
	}
}

func (c *Cache) dissolves() bool {
	return c.sweep.dissolve != nil && c.dictionaries[bodyIn(c.store, &c.item).dictionary].Dictionary == c.sweep.dissolve
}
