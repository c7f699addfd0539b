package cache

import (
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/memory/store"
)

// dictionary is one that the partition holds: because items need it, or because new ones may.
// Its place in Cache.dictionaries is the number by which this partition's items name it. A
// number is free only while no item has it.
type dictionary struct {
	*pack.Dictionary
	items  int
	active bool
}

// SetDictionaries names the dictionaries that new values may be packed with. The items
// of the one to dissolve, unless that is nil, are made plain in the background.
func (c *Cache) SetDictionaries(active []*pack.Dictionary, dissolve *pack.Dictionary) {
	for number := range c.dictionaries {
		c.dictionaries[number].active = false
	}
	for _, d := range active {
		if number := c.holdDictionary(d); number != 0 {
			c.dictionaries[number].active = true
		}
	}
	if dissolve != c.sweep.dissolve {
		c.sweep.dissolve = dissolve
		c.sweep.stuckAt = 0
	}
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

// numberOf returns the partition's number for a dictionary, or 0 if it has none. For nil it returns a free number.
func (c *Cache) numberOf(d *pack.Dictionary) uint8 {
	for number := uint8(1); number <= pack.MaxID; number++ {
		if c.dictionaries[number].Dictionary == d {
			return number
		}
	}
	return 0
}

// holdDictionary returns the number of a dictionary, which it gives one if need be. It returns 0 if all are taken.
func (c *Cache) holdDictionary(d *pack.Dictionary) uint8 {
	number := c.numberOf(d)
	if number != 0 {
		return number
	}
	if number = c.numberOf(nil); number != 0 {
		c.dictionaries[number].Dictionary = d
		c.dictionaryBytes += d.Bytes() / int64(c.options.CASStep)
		c.charge()
	}
	return number
}

// accept numbers a packed value, and reports whether it may be stored so. Its dictionary
// may have been replaced on the way, which is no harm while other items keep that.
func (c *Cache) accept(v pack.Value) bool {
	if v.Bytes == nil || v.Dictionary == nil {
		return v.Bytes != nil
	}
	number := c.numberOf(v.Dictionary)
	pack.SetNumber(v.Bytes, number)
	return number != 0 && v.Dictionary != c.sweep.dissolve
}

// renumber changes the dictionary that a packed value, or the stub of one, names.
func renumber(form store.Form, value []byte, number uint8) {
	if form&store.OnFlash != 0 {
		value[plainStub] = number
	} else {
		pack.SetNumber(value, number)
	}
}

// tendDictionaries drops those that are no longer needed. All partitions share the
// memory of the others, so each counts its part.
func (c *Cache) tendDictionaries() {
	c.dictionaryBytes = 0
	for number := range c.dictionaries {
		if held := &c.dictionaries[number]; held.items == 0 && !held.active {
			held.Dictionary = nil
		} else {
			c.dictionaryBytes += held.Bytes() / int64(c.options.CASStep)
		}
	}
	c.charge()
}
