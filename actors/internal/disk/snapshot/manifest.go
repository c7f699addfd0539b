package snapshot

import (
	"encoding/binary"
	"sort"

	"github.com/zeebo/xxh3"
)

// Hash is the hash by which a snapshot orders its keys: the section by its top bits,
// and the position within that by the low 32.
func Hash(key []byte, seed uint64) uint64 { return xxh3.HashSeed(key, seed) }

// Manifest says what a snapshot of format 3 holds, and where. It is stored as JSON.
type Manifest struct {
	Seed    uint64 `json:"seed"`
	CAS     uint64 `json:"cas"`      // the highest given out
	SavedAt int64  `json:"saved_at"` // in Unix milliseconds, as FlushAt is
	FlushAt int64  `json:"flush_at"`
	// Items and Bytes are about what the snapshot takes in a cache, without tables. ByWorth has those bytes for each worth.
	Items        int64          `json:"items"`
	Bytes        int64          `json:"bytes"`
	ByWorth      []int64        `json:"by_worth"`
	Dictionaries [][]byte       `json:"dictionaries"`
	Flash        map[int][]byte `json:"flash"` // the state of each file, by its number
	Holds        []Twice        `json:"holds"`
	Sections     []Section      `json:"sections"`
}

// Section is what one partition has written.
type Section struct {
	// Dictionaries has the place in the manifest of the dictionaries that its items call 1, 2 and so on.
	Dictionaries []int `json:"dictionaries"`
	// Scans are runs of items. A key that is in two of them, and in no change, has the same value in both.
	Scans []Twice `json:"scans"`
	// Changes override the scans, and each overrides those before it.
	Changes []Change `json:"changes"`
}

// Change is the keys that have changed since they were written.
type Change struct {
	Items Twice `json:"items"`
	// Keys has a Gone record for each of those, block for block. It tells what a damaged block would have overridden.
	Keys  Twice `json:"keys"`
	Count int   `json:"count"`
}

// Extent is a range of the file, and its checksum.
type Extent struct {
	Offset int64  `json:"offset"`
	Length uint32 `json:"length"`
	Sum    uint32 `json:"sum"`
}

// Twice is an Extent whose bytes follow it once more.
type Twice Extent

const (
	extentSize = 8 + 4 + 4
	entrySize  = 4 + extentSize
	// The file ends in the manifest's extent and a checksum of that, twice.
	footerSize = extentSize + 4
)

// Append appends the extent as a file has it.
func (e Extent) Append(out []byte) []byte {
	out = binary.LittleEndian.AppendUint64(out, uint64(e.Offset))
	out = binary.LittleEndian.AppendUint32(out, e.Length)
	return binary.LittleEndian.AppendUint32(out, e.Sum)
}

// ExtentIn reads what Append has written.
func ExtentIn(in []byte) Extent {
	return Extent{int64(binary.LittleEndian.Uint64(in)), binary.LittleEndian.Uint32(in[8:]), binary.LittleEndian.Uint32(in[12:])}
}

// Index lists the blocks of a run. Each entry is the first position that its block covers, and the block's extent.
type Index []byte

// Len returns the number of blocks.
func (x Index) Len() int { return len(x) / entrySize }

// Block returns where a block lies.
func (x Index) Block(n int) Extent { return ExtentIn(x[n*entrySize+4:]) }

// Find returns the block that would have a position, or -1.
func (x Index) Find(position uint32) int {
	return sort.Search(x.Len(), func(n int) bool { return binary.LittleEndian.Uint32(x[n*entrySize:]) > position }) - 1
}
