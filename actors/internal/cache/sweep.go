package cache

import (
	"bytes"

	"tmcache/actors/internal/store"
)

// staleShare is the part of the items that may be stubs of values that flash has given
// up. A sweep reads every item, so each such stub costs at most that many reads.
const staleShare = 16

// sweep is a walk over all items, in the background. It removes stale stubs, and
// frees the items of one dictionary from it.
type sweep struct {
	running  bool
	cursor   store.Cursor
	dissolve uint8
	keys     [][]byte // of the items that are still to be made plain
}

func (c *Cache) sweepDue() bool {
	return c.sweep.dissolve != 0 && c.dictionaries[c.sweep.dissolve].items > 0 ||
		c.options.Flash != nil && c.options.Flash.Stale()*staleShare > c.Len()
}

// tendSweep does a slice of a sweep, and reports whether there is more.
func (c *Cache) tendSweep() bool {
	s := &c.sweep
	if !s.running && !c.sweepDue() {
		return false
	} else if !s.running {
		s.running, s.cursor = true, store.Cursor{}
	}
	// Storing moves items, so it has to wait until the scan has let go of them.
	if len(s.keys) == 0 {
		s.cursor = c.Scan(s.cursor, c.sweepItem)
	}
	for start := c.Effort(); len(s.keys) > 0 && c.Effort()-start < store.SliceEffort; s.keys = s.keys[1:] {
		key := s.keys[0]
		if hash := c.options.HashOf(key); c.find(hash, key, false) && c.item.Form == store.Packed && c.dissolves() {
			c.unpack(key, hash, bodyIn(c.Store, &c.item))
		}
	}
	s.running = !s.cursor.Done() || len(s.keys) > 0
	return s.running
}

func (c *Cache) sweepItem(id store.ID, hash uint64) {
	switch c.Read(id, &c.item); {
	case c.item.Form == 0:
	case c.lost() || c.item.Form&store.OnFlash != 0 && c.dissolves():
		c.Lose(id, hash)
	case c.dissolves():
		c.sweep.keys = append(c.sweep.keys, bytes.Clone(c.Key(id)))
	}
}

func (c *Cache) dissolves() bool {
	return c.sweep.dissolve != 0 && bodyIn(c.Store, &c.item).dictionary == c.sweep.dissolve
}
