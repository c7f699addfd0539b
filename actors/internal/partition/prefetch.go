package partition

import (
	"math/bits"

	"tmcache/actors/internal/memory/store"
)

// A request waits for memory three times: for the index, for the item, and for the item's neighbours in the policy's order.
// The index is prefetched while the batch is decoded, and the others a few requests ahead of the one that is carried out.
// Prefetches are spread out like that since a processor can drop much of a burst.
const itemsAhead, neighboursAhead = 6, 3

// prefetched has a bit for each slot of a batch.
type prefetched struct{ items, neighbours uint64 }

// Prefetch starts to load the part of a partition's index that has a key. Any goroutine may call it.
func (pool *Pool) Prefetch(partition int, hash uint64) { pool.members[partition].hint.Prefetch(hash) }

// slotsOf returns a bit for each slot of a partition.
func (b *Batch) slotsOf(partition int16) (slots uint64) {
	for i := b.Answered; i < len(b.Slots); i++ {
		if b.Slots[i].Partition == partition {
			slots |= 1 << i
		}
	}
	return slots
}

// take returns the first of some slots that is not done, or nil. It then counts as done.
func (b *Batch) take(slots uint64, done *uint64) *Slot {
	i := bits.TrailingZeros64(slots &^ *done)
	if i >= len(b.Slots) {
		return nil
	}
	*done |= 1 << i
	return &b.Slots[i]
}

func (s *Slot) prefetchItem(v store.View) {
	v.PrefetchItem(s.Hash)
	if !s.Read {
		v.PrefetchHistory(s.Hash)
	}
}

// beginPrefetch gets ahead of a partition's first request, and returns the slots for prefetchNext.
func (b *Batch) beginPrefetch(v store.View, partition int16) (slots uint64) {
	if len(b.Slots) < 2 {
		return 0
	}
	slots = b.slotsOf(partition)
	if slots&b.prefetched.items != 0 {
		return slots
	}
	for range itemsAhead - neighboursAhead {
		if s := b.take(slots, &b.prefetched.items); s != nil {
			s.prefetchItem(v)
		}
	}
	for range neighboursAhead {
		b.prefetchNext(v, slots)
	}
	return slots
}

// prefetchNext moves on by one of some slots.
func (b *Batch) prefetchNext(v store.View, slots uint64) {
	if s := b.take(slots, &b.prefetched.items); s != nil {
		s.prefetchItem(v)
	}
	if s := b.take(slots, &b.prefetched.neighbours); s != nil {
		v.PrefetchNeighbours(s.Hash)
	}
}

// prefetchFrom gets ahead of a slot, in a batch whose keys each have a partition of their own.
func (pool *Pool) prefetchFrom(b *Batch, first int) {
	const all = ^uint64(0)
	for bits.Len64(b.prefetched.items) < min(first+itemsAhead, len(b.Slots)) {
		s := b.take(all, &b.prefetched.items)
		if p := pool.enter(s); p != nil {
			s.prefetchItem(p.cache.Store())
			p.mailbox.Exit()
		}
	}
	for bits.Len64(b.prefetched.neighbours) < min(first+neighboursAhead, len(b.Slots)) {
		s := b.take(all, &b.prefetched.neighbours)
		if p := pool.enter(s); p != nil {
			p.cache.Store().PrefetchNeighbours(s.Hash)
			p.mailbox.Exit()
		}
	}
}

// enter returns a request's partition if that is idle. The caller must then exit it.
func (pool *Pool) enter(s *Slot) *partition {
	if s.Partition == None || !pool.members[s.Partition].mailbox.Enter() {
		return nil
	}
	p := &pool.members[s.Partition]
	if p.cache == nil { // after a failed restart
		p.mailbox.Exit()
		return nil
	}
	return p
}
