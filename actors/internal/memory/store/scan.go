package store

import (
	"math/bits"
)

// stripeItems is the most items that a stripe averages when its scan begins.
const stripeItems = 32

// Cursor is a position in a scan. The zero value is the start.
//
// A scan cuts the hashes into equal stripes, and takes them in bit-reversed order,
// so that what it has seen is always spread over the whole index. In plain hash
// order, deleting or storing the keys as they come would crowd one end of it.
type Cursor struct {
	walked uint64 // hashes
	width  uint64 // of a stripe: a power of two
}

// Done reports whether the scan has ended.
func (c Cursor) Done() bool { return c.walked >= allHashes }

// rest returns the hashes of the current stripe that have not been walked.
func (c Cursor) rest() (from, to uint64) {
	start := uint64(bits.Reverse32(uint32(c.walked / c.width)))
	return start + c.walked%c.width, start + c.width
}

// Scan visits a bounded slice of the items, and returns where to go on. The visit
// may remove its item. Scans go by hash, so one that runs to its end sees each
// item that was there throughout exactly once, whatever moved in between.
func (s *Store) Scan(c Cursor, visit func(id ID, hash uint64)) Cursor {
	if s.Succeeding() {
		s.handOver()
		return c
	}
	if c.width == 0 {
		c.width = allHashes >> bits.Len(uint(s.Len()/stripeItems))
	}
	for n := 0; n < sliceItems/crowdedLoad/2 && !c.Done(); n++ {
		from, to := c.rest()
		t := s.index.tableOf(from)
		to = min(to, t.firstHash(t.home(from)+1))
		if from < s.index.split {
			to = min(to, s.index.split)
		}
		s.prefetchBucket(&t.buckets[t.home(from)+1], keyLines)
		s.eachAtHome(t, t.home(from), func(id ID, hash uint64) {
			if low := uint64(uint32(hash)); from <= low && low < to {
				visit(id, hash)
			}
		})
		c.walked += to - from
	}
	return c
}

// Walk visits the items of one bucket, in a walk over the low 32 bits of the hashes. It returns the
// next position, which is WalkEnd at last. It visits none while the store is Succeeding.
func (s *Store) Walk(from uint64, visit func(ID)) (to uint64) {
	if s.Succeeding() {
		s.handOver()
		return from
	}
	t := s.index.tableOf(from)
	home := t.home(from)
	to = t.firstHash(home + 1)
	if from < s.index.split {
		to = min(to, s.index.split)
	}
	s.prefetchBucket(&t.buckets[home+2], typicalItemLines)
	s.eachAtHome(t, home, func(id ID, hash uint64) {
		if low := uint64(uint32(hash)); from <= low && low < to {
			visit(id)
		}
	})
	return to
}

// WalkEnd is the position after the last.
const WalkEnd = allHashes
