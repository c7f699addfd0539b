package cache

import "encoding/binary"

// Journal lists keys that have changed. An entry is the key's position, its length and the key.
type Journal []byte

// Entry returns the entry at an offset, and the offset of the next.
func (j Journal) Entry(at int) (position uint32, key []byte, next int) {
	next = at + 5 + int(j[at+4])
	return binary.LittleEndian.Uint32(j[at:]), j[at+5 : next], next
}

// journal notes the keys that change after a save has passed their position.
type journal struct {
	Journal
	upTo   uint64
	recent [1 << 12]uint64 // hashes in the Journal, which a hot key would otherwise fill
}

// changed notes that a key's item has been written or has gone.
func (c *Cache) changed(hash uint64, key []byte) {
	j := c.journal
	if j == nil || uint64(uint32(hash)) >= j.upTo {
		return
	}
	if seen := &j.recent[hash%uint64(len(j.recent))]; *seen != hash {
		*seen = hash
		j.Journal = binary.LittleEndian.AppendUint32(j.Journal, uint32(hash))
		j.Journal = append(append(j.Journal, byte(len(key))), key...)
	}
}

// BeginJournal starts a save. A flush ends it.
func (c *Cache) BeginJournal() { c.journal = new(journal) }

// Journaled returns the length of the journal, or -1 if there is none.
func (c *Cache) Journaled() int {
	if c.journal == nil {
		return -1
	}
	return len(c.journal.Journal)
}

// TakeJournal returns the keys that have changed since the last call.
func (c *Cache) TakeJournal() (taken Journal) {
	if j := c.journal; j != nil {
		taken = j.Journal
		*j = journal{upTo: j.upTo}
	}
	return taken
}
