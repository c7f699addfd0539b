package changes

import "encoding/binary"

// Keys lists keys. An entry is the key's position, its length and the key. A position is the low half of the hash.
type Keys []byte

// Entry returns the entry at an offset, and the offset of the next.
func (k Keys) Entry(at int) (position uint32, key []byte, next int) {
	next = at + 5 + int(k[at+4])
	return binary.LittleEndian.Uint32(k[at:]), k[at+5 : next], next
}

// Journal is a Reader that lists the keys which change, for sending them elsewhere.
type Journal struct {
	// Causes and UpTo select the changes: those of keys whose position is below UpTo.
	Causes Cause
	UpTo   uint64

	Keys Keys
	// Flushed is set by a flush, which takes the place of all before it.
	Flushed bool

	recent [1 << 12]uint64 // hashes in Keys, which a hot key would otherwise fill
}

func (j *Journal) key(hash uint64, key []byte, why Cause) {
	if why&j.Causes == 0 || uint64(uint32(hash)) >= j.UpTo {
		return
	}
	if seen := &j.recent[hash%uint64(len(j.recent))]; *seen != hash {
		*seen = hash
		j.Keys = binary.LittleEndian.AppendUint32(j.Keys, uint32(hash))
		j.Keys = append(append(j.Keys, byte(len(key))), key...)
	}
}

func (*Journal) prefix([]byte) {}

func (j *Journal) flush() {
	j.Take()
	j.Flushed = true
}

// Take returns the keys that have changed since the last call.
func (j *Journal) Take() Keys {
	taken := j.Keys
	j.Keys = nil
	clear(j.recent[:])
	return taken
}
