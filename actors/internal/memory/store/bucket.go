package store

import (
	"encoding/binary"
	"math/bits"

	"tmcache/actors/internal/memory/region"
)

const (
	bucketSlots = 12
	bucketBytes = 64
	// padBuckets follow the last home bucket, so that probing never wraps. With even
	// hashes at the highest load, the chance of spilling past them is below e^-50.
	padBuckets = 16
)

// bucket is one cache line of the index. An item lies in its home bucket or,
// if that was full, in the first with room after it.
type bucket struct {
	tags     [bucketSlots]uint8 // a byte of each item's hash; zero is an empty slot
	overflow uint32             // items that passed this bucket by
	ids      [bucketSlots]ID
}

func tagOf(hash uint64) uint8 { return max(uint8(hash>>32), 1) }

// match returns a mask of the slots with the tag: bit 8i+7 for slot i, and bit
// 8i for slot 8+i.
func (b *bucket) match(tag uint8) uint64 {
	const ones, low7 = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	x := binary.LittleEndian.Uint64(b.tags[:8]) ^ ones*uint64(tag)
	y := uint64(binary.LittleEndian.Uint32(b.tags[8:])) ^ ones*uint64(tag)
	return ^(x&low7 + low7 | x | low7) | ^(y&low7+low7|y|low7)>>7&0xffffffff
}

// taken returns such a mask of the slots that have an item.
func (b *bucket) taken() uint64 { return b.match(0) ^ 0x8080808081818181 }

// slotOf returns the slot of a mask's lowest bit.
func slotOf(mask uint64) int {
	bit := bits.TrailingZeros64(mask)
	return bit>>3 + ^bit&1<<3
}

func (b *bucket) id(mask uint64) ID { return b.ids[slotOf(mask)] }

// table is an array of buckets, in the order of the low 32 bits of the hash.
type table struct {
	buckets []bucket
	homes   uint64
}

// newTable maps the homes twice over, which holds the items even if all have the
// last home. The second half takes no memory while the hashes are even. It reports
// false if the system refuses.
func (s *Store) newTable(homes int) (table, bool) {
	memory := s.mapTable((homes+padBuckets)*bucketBytes, homes*bucketBytes)
	return table{region.View[bucket](memory), uint64(homes)}, memory != nil
}

func (t *table) usedBuckets() uint64 { return uint64(len(t.buckets)) - t.homes }

func (t *table) memory() []byte { return region.View[byte](t.buckets) }

func (t *table) home(hash uint64) uint64 { return uint64(uint32(hash)) * t.homes >> 32 }

// firstHash returns the lowest 32-bit hash whose home is at or after the bucket.
func (t *table) firstHash(home uint64) uint64 { return (home<<32 + t.homes - 1) / t.homes }

func (t *table) insert(hash uint64, id ID) {
	for at := t.home(hash); ; at++ {
		b := &t.buckets[at]
		if m := b.match(0); m != 0 {
			b.tags[slotOf(m)], b.ids[slotOf(m)] = tagOf(hash), id
			return
		}
		b.overflow++
	}
}

// locate returns the place of an item that is in the table.
func (t *table) locate(hash uint64, id ID) (at uint64, slot int) {
	for at = t.home(hash); ; at++ {
		b := &t.buckets[at]
		for m := b.match(tagOf(hash)); m != 0; m &= m - 1 {
			if b.id(m) == id {
				return at, slotOf(m)
			}
		}
	}
}

func (t *table) remove(hash uint64, id ID) {
	at, slot := t.locate(hash, id)
	t.buckets[at].tags[slot] = 0
	for passed := t.home(hash); passed < at; passed++ {
		t.buckets[passed].overflow--
	}
}
