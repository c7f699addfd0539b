// Package snapshot is the file in which a cache survives a restart.
// docs/formats.md describes the format; a change to it needs a new version,
// and every older version must stay readable.
package snapshot

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
)

const (
	magic = "tmcache-snapshot"
	// PlainVersion has only plain items. It is still written where it suffices, so that
	// an older release can read the file.
	PlainVersion = 1
	// Version adds forms, and the kinds Dictionary and Flash.
	Version = 2

	// headerSize is the magic, the version, the time of saving and their checksum.
	headerSize = len(magic) + 4 + 8 + 4
	frameSize  = 4 + 4 // a block's length and checksum
	recordSize = 31    // without key and value
	// blockTarget is where a block is closed: large enough to make system calls
	// cheap, small enough to stay in a processor's cache.
	blockTarget = 256 << 10
	// LongValue is the length from which a value is not gathered in a block, but
	// written and read where it lies in the cache.
	LongValue = 128 << 10
	maxKey    = 250
	// An item's form shares a byte with its marks.
	formShift = 4
	maxForm   = 3
)

// The ways in which a file can be unfit to load.
var (
	ErrForeign = errors.New("not a tmcache snapshot")
	ErrNewer   = errors.New("written by a newer tmcache")
	ErrDamaged = errors.New("damaged")
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Room returns what the snapshot of a cache with a memory limit may take. The record of a short item is longer than the item.
func Room(limit int64) int64 { return limit + limit/4 }

// Kind is what a record holds.
type Kind uint8

// The kinds.
const (
	// Item uses every field.
	Item Kind = iota + 1
	// Hold uses Key and Deadline.
	Hold
	// State has the last cas value given out in CAS, and any pending flush in Deadline.
	State
	// Dictionary has its number in Flags and its content in Value. It comes before its items.
	Dictionary
	// Flash has the number of a flash file in Flags, and its state in Value. It comes before the items there.
	Flash
)

// Record is one entry of a snapshot.
type Record struct {
	Key, Value  []byte
	CAS         uint64
	Deadline    int64 // Unix milliseconds, or zero for never
	Flags       uint32
	Idle        uint32 // seconds since the last use
	Kind        Kind
	Marks, Form uint8
}

// Block is a run of encoded records.
type Block []byte

// Add appends a record with a value of the given size, which it returns for the
// caller to fill.
func (b *Block) Add(r Record, size int) []byte {
	b.AddHead(r, size)
	start := len(*b)
	*b = slices.Grow(*b, size)[:start+size]
	return (*b)[start:]
}

// AddHead appends a record without its value, which must follow the block when that is written.
func (b *Block) AddHead(r Record, size int) {
	out := *b
	out = append(out, byte(r.Kind), r.Marks|r.Form<<formShift, byte(len(r.Key)))
	out = binary.LittleEndian.AppendUint32(out, uint32(size))
	out = binary.LittleEndian.AppendUint32(out, r.Flags)
	out = binary.LittleEndian.AppendUint32(out, r.Idle)
	out = binary.LittleEndian.AppendUint64(out, r.CAS)
	out = binary.LittleEndian.AppendUint64(out, uint64(r.Deadline))
	out = append(out, r.Key...)
	*b = out
}

// Full reports whether the block is long enough to be written.
func (b *Block) Full() bool { return len(*b) >= blockTarget }

// decodeHead reads the fixed part of a record, and reports whether it is valid.
func decodeHead(in []byte, version uint32) (r Record, keyLength, size int, valid bool) {
	r = Record{
		Kind: Kind(in[0]), Marks: in[1] & (1<<formShift - 1), Form: in[1] >> formShift,
		Flags: binary.LittleEndian.Uint32(in[7:]), Idle: binary.LittleEndian.Uint32(in[11:]),
		CAS: binary.LittleEndian.Uint64(in[15:]), Deadline: int64(binary.LittleEndian.Uint64(in[23:])),
	}
	keyLength, size = int(in[2]), int(binary.LittleEndian.Uint32(in[3:]))
	known := r.Kind <= State && r.Form == 0 || version > PlainVersion && r.Kind <= Flash && r.Form <= maxForm
	return r, keyLength, size, known && r.Kind >= Item && r.Deadline >= 0 &&
		keyLength <= maxKey && (keyLength == 0) == (r.Kind >= State) && (r.Kind == Item || size < LongValue)
}
