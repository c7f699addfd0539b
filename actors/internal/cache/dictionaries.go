package cache

import "tmcache/actors/internal/pack"

// dictionary is one that the partition holds: because items need it, or because new ones may.
type dictionary struct {
	*pack.Dictionary
	items  int
	active bool
}

// SetDictionaries names the dictionaries that new values may be packed with. The items
// of the one to dissolve, unless that is zero, are made plain in the background.
func (c *Cache) SetDictionaries(active []*pack.Dictionary, dissolve uint8) {
	for id := range c.dictionaries {
		c.dictionaries[id].active = false
	}
	for _, d := range active {
		if held := &c.dictionaries[d.ID]; held.items == 0 || held.Dictionary == d {
			held.Dictionary, held.active = d, true
		}
	}
	c.sweep.dissolve = dissolve
	c.tendDictionaries()
}

// Dictionaries visits those that the partition holds.
func (c *Cache) Dictionaries(visit func(d *pack.Dictionary, items int)) {
	for _, held := range &c.dictionaries {
		if held.Dictionary != nil {
			visit(held.Dictionary, held.items)
		}
	}
}

// accepts reports whether a value may be stored as it has been packed. Its dictionary
// may have been replaced on the way, which is no harm while other items keep that.
func (c *Cache) accepts(v pack.Value) bool {
	d := v.Dictionary
	return v.Bytes != nil && (d == nil || c.dictionaries[d.ID].Dictionary == d && d.ID != c.sweep.dissolve)
}

// tendDictionaries drops those that are no longer needed. All partitions share the
// memory of the others, so each counts its part.
func (c *Cache) tendDictionaries() {
	c.dictionaryBytes = 0
	for id := range c.dictionaries {
		if held := &c.dictionaries[id]; held.items == 0 && !held.active {
			held.Dictionary = nil
		} else {
			c.dictionaryBytes += held.Bytes() / int64(c.options.CASStep)
		}
	}
	c.charge()
}
