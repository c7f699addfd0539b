package saved

import (
	"math/bits"
	"slices"

	"tmcache/actors/internal/disk/snapshot"
)

// roundBits has room for far more changes than a save writes.
const roundBits = 8

// rounds tells in which change of a section each key was written last. An entry is
// the key's hash with its position on top, and the number of the change in its low bits.
type rounds []uint64

func roundsEntry(key []byte, seed uint64) uint64 {
	return bits.RotateLeft64(snapshot.Hash(key, seed), 32) >> roundBits << roundBits
}

// readRounds reads the keys of a section's changes.
func (r *reader) readRounds(section *snapshot.Section) (all rounds) {
	for round, change := range section.Changes {
		for n := range r.file.Indexes[change.Keys].Len() {
			r.readEither(change.Keys, change.Items, n)
			for i := range r.records {
				all = append(all, roundsEntry(r.records[i].Key, r.file.Seed)|uint64(round+1)%(1<<roundBits))
			}
			r.reset()
		}
	}
	slices.Sort(all)
	return all
}

// last returns the number of a key's last change, from 1, or 0 if it has none.
func (all rounds) last(key []byte, seed uint64) int {
	entry := roundsEntry(key, seed)
	if at, _ := slices.BinarySearch(all, entry+1<<roundBits); at > 0 && all[at-1]-entry < 1<<roundBits {
		return int(all[at-1] - entry)
	}
	return 0
}
