// Package pack is the compressed form of a value, and the choice of a dictionary for it.
//
// A packed value is a byte with the number of its dictionary, or 0 for none; eight
// bytes of serial number if the value is longer than Short; and a block of s2.
//
// A dictionary has no number of its own. Whoever keeps a packed value, a partition or a
// snapshot, numbers the dictionaries for itself. Between them a value travels as a Value,
// with the dictionary itself. So no two of them ever have to agree on a number.
package pack

import (
	"encoding/binary"

	"github.com/klauspost/compress/s2"
)

const (
	// least is the shortest value that is tried. A shorter one saves less than its slot is rounded by.
	least = 48
	// Short is the longest value that a partition unpacks itself, in some microseconds.
	Short = 16 << 10
	// Longest is the longest value that is packed. It holds up an event loop for about a millisecond.
	Longest = 1 << 20
	// reach is how far into a value s2 can refer to a dictionary.
	reach = 64 << 10
	// probeSize is the start of a long value by which it is judged.
	probeSize = 4 << 10

	hasSerial = 0x80
	// MaxID is the highest number of a dictionary.
	MaxID = hasSerial - 1
	// MarkSize is the start of a long packed value that tells it from all others.
	MarkSize = 1 + 8
)

// Dictionary is sample values that others may refer to. It never changes.
type Dictionary struct {
	content []byte
	codec   *s2.Dict
}

// MaxDictionary is the most content that s2 takes.
const MaxDictionary = s2.MaxDictSize

// NewDictionary copies content. It returns nil if that is too short or too long.
func NewDictionary(content []byte) *Dictionary {
	if len(content) < s2.MinDictSize || len(content) > MaxDictionary {
		return nil
	}
	const overread = 16 // without which s2 makes a copy of its own
	content = append(make([]byte, 0, len(content)+overread), content...)
	return &Dictionary{content, s2.MakeDict(content, nil)}
}

// Content returns what the dictionary was made of, for a snapshot.
func (d *Dictionary) Content() []byte { return d.content }

// Bytes returns the heap that the dictionary takes, with the table for packing.
func (d *Dictionary) Bytes() int64 { return int64(cap(d.content)) + 32<<10 }

// Value is a packed value. The zero value is none.
type Value struct {
	Bytes      []byte
	Dictionary *Dictionary
}

// SetNumber writes the number that its keeper has for its dictionary into a packed value.
func SetNumber(packed []byte, number uint8) { packed[0] = packed[0]&hasSerial | number }

// Room returns the room that packing a value of a size needs.
func Room(size int) int { return MarkSize + s2.MaxEncodedLen(size) }

// pays reports whether a value has shrunk enough to be worth unpacking on every get.
func pays(packed, plain int) bool { return packed <= plain-plain/8 }

// encode appends the block of a value to out, which must have the room.
func encode(out, value []byte, d *Dictionary) []byte {
	room := out[len(out):cap(out)]
	if d == nil {
		return out[:len(out)+len(s2.Encode(room, value))] //nolint:staticcheck // as below
	}
	return out[:len(out)+len(d.codec.Encode(room, value))] //nolint:staticcheck // its successor has no dictionaries
}

// Cost returns the bytes that a value would be stored in. The dictionary may be nil.
func Cost(room, value []byte, d *Dictionary) int {
	if packed := 1 + len(encode(room[:0], value, d)); pays(packed, len(value)) {
		return packed
	}
	return len(value)
}

func block(packed []byte) []byte {
	if len(packed) > MarkSize && packed[0]&hasSerial != 0 {
		return packed[MarkSize:]
	}
	return packed[min(len(packed), 1):]
}

// Describe returns the dictionary and the plain length of a packed value, given
// its first bytes. The length is 0 if they are damaged.
func Describe(start []byte) (id uint8, size int) {
	length, n := binary.Uvarint(block(start))
	if n <= 0 || length > Longest {
		return 0, 0
	}
	return start[0] & MaxID, int(length)
}

// Unpack fills out, and reports false unless the value is intact and just that long.
func (v Value) Unpack(out []byte) bool {
	var err error
	if _, size := Describe(v.Bytes); size != len(out) {
		return false
	} else if v.Dictionary == nil {
		_, err = s2.Decode(out, block(v.Bytes))
	} else {
		_, err = v.Dictionary.codec.Decode(out, block(v.Bytes))
	}
	return err == nil
}
