package store

import "tmcache/policies/layout"

// Effort measures work in bytes copied. Handling an item costs about as much as copying itemEffort.
const (
	itemEffort = 512
	// SliceEffort is the work after which a partition lets other requests in.
	SliceEffort = sliceItems * itemEffort
)

// alloc returns a slot, for which makeRoom has provided.
func (s *Store) alloc(class uint8) ID {
	if s.classes[class].vacancies == 0 {
		s.assign(s.newPage(), class)
	}
	return s.take(class)
}

// makeRoom compacts and evicts until a slot of the class and a chain fit. A
// store that is over its limit gets no further over it, and leaves the rest to Work.
func (s *Store) makeRoom(class uint8, c chain, mode Mode) bool {
	if s.pagesNeeded(class, c) == 0 {
		return true
	}
	// Huge pages save a few percent of a pipelined request, and most of the time of an exit. Their first touch takes milliseconds
	// in some virtual machines. Taking turns between the two kinds would split the mapping, of which a process may have only so many.
	s.huge = s.huge || (c.units > 0 || len(s.bytes) >= hugeItems) && s.options.HugePages
	if s.options.NoEvict && mode == inherit { // clients have left its room free, to within the rounding of pages
		s.busy = true
		return s.provide(s.pagesNeeded(class, c))
	}
	mayEvict := !s.options.NoEvict && mode != Copy || mode == Adopt
	if !mode.adopts() && !s.options.NoEvict {
		s.stretch = 0
	}
	spare := s.unreservedPages(mode)
	s.busy = s.busy || spare < 0 || s.lacksReserve()
	most := len(s.pages) + max(spare, 0) - s.freePages // pages that the store may have
	for first := true; ; first = false {
		needed := s.pagesNeeded(class, c)
		if needed <= s.freePages+most-len(s.pages) {
			if s.provide(needed) {
				return true
			}
			most = len(s.bytes) / s.pageBytes()
		}
		if first {
			s.noteFull(spare)
		}
		if s.compact() == 0 && !s.displace(mayEvict) {
			// With everything evicted, what is in the way is loans, or tables that Work will shrink.
			s.busy = true
			return mayEvict && s.provide(s.pagesNeeded(class, c))
		}
	}
}

// unreservedPages is sparePages, less those that a store which may not evict keeps for items that are still to come.
func (s *Store) unreservedPages(mode Mode) int {
	spare := s.sparePages()
	if s.options.NoEvict {
		spare -= int(s.owed() / int64(s.pageBytes()))
	}
	if s.options.NoEvict && !mode.adopts() {
		spare -= int(s.expected / int64(s.pageBytes()))
	}
	return spare
}

// provide backs so many pages with memory, counting the free ones, whatever the
// limit. It reports false if the system refuses.
func (s *Store) provide(pages int) bool {
	size := (len(s.pages) + max(pages-s.freePages, 0)) * s.pageBytes()
	if size <= len(s.bytes) || s.commit(s.wantedCommit(size)) {
		return true
	}
	s.refused(0)
	return false
}

// hopeless reports whether a chain would not fit with everything evicted. What is lent
// does not count: it may overdraw the limit until it comes back, as a copy of it would.
func (s *Store) hopeless(units int) bool {
	if s.pinned != 0 {
		if kept := s.chain(s.pinned); kept.units > 0 && !s.isLent(kept.first) {
			units += kept.units
		}
	}
	return !s.fits(units)
}

// fits reports whether the store can hold so many units and nothing else.
func (s *Store) fits(units int) bool {
	// Page 0, the slots of the new and the pinned item, and the smallest tables.
	const otherPages, leastTables = 3, 64 << 10
	return int64(units+otherPages*unitsPerPage)*int64(s.unit) <= s.options.Limit-leastTables-s.external
}

// noteFull tells the policy the weight at which the store really fills, which
// depends on the sizes of the items.
func (s *Store) noteFull(sparePages int) {
	const tolerance = 256
	capacity := max(s.weight-s.stubs.weight+int64(sparePages*s.pageBytes()), 1)
	if change := capacity - s.capacity; max(change, -change) > s.capacity/tolerance {
		s.capacity = capacity
		s.policy.Resize(capacity)
		// In a small cache, the ends of pages and the tables take a tenth. LRU would not have that either.
		held := capacity + s.stubs.weight + int64(s.index.count)*layout.Tables
		s.options.Model.Resize(min(max(held, s.options.Limit*3/4), s.options.Limit))
	}
}

// displace gets one value out of memory: to flash, or else by evicting it if that is allowed.
func (s *Store) displace(mayEvict bool) bool {
	if (s.options.NoEvict || !mayEvict) && s.spillOne() {
		return true
	}
	return mayEvict && s.evict()
}

func (s *Store) evict() bool {
	s.effort += itemEffort
	if s.stubs.count > 0 && s.evictStub(s.stubShare()) {
		return true
	}
	id := s.policy.Evict()
	if id == s.pinned && id != 0 {
		id = s.policy.Evict()
		s.policy.Restore(s.pinned, s.Weight(s.pinned), s.Standing(s.pinned))
	}
	if id == 0 {
		return s.evictStub(0)
	}
	s.prefetchVictims(id)
	if s.options.Spills {
		if taken, _ := s.offer(id); taken {
			return true
		}
	}
	s.evictFrom(s, id, s.Hash(id))
	return true
}

// Lose removes an item as if it were evicted.
func (s *Store) Lose(id ID, hash uint64) {
	s.forget(id)
	s.evictFrom(s, id, hash)
}

// evictFrom frees an item that its owner's policy has forgotten.
func (s *Store) evictFrom(owner *Store, id ID, hash uint64) {
	s.counters.Evictions++
	if _, marks := owner.shape(id); marks&Fetched == 0 {
		s.counters.EvictedUnfetched++
	}
	s.options.Keeper.Left(owner, id, hash, false)
	owner.discard(id, hash)
}
