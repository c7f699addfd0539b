package store

import "tmcache/actors/internal/region"

const (
	// heapFactor counts the garbage that the collector lets grow beside live data:
	// the daemon runs it at 25%. The rest covers the allocator's rounding.
	heapFactor = 1.35
	// tableSlack is how far a policy's table may overdraw the limit until
	// background work has evicted for it.
	tableSlack = 256 << 10
	// hugeTable is the least size of a table worth huge pages.
	hugeTable = 2 * region.HugePage
)

// MaxLimit returns the highest limit that the reserved address space allows.
func (s *Store) MaxLimit() int64 { return int64(s.region.Limit()) }

// SetLimit changes the limit, up to MaxLimit. Work evicts down to a lower one.
func (s *Store) SetLimit(limit int64) {
	s.options.Limit, s.capacity, s.busy = limit, limit, true
	s.policy.Resize(limit)
}

// SetExternal counts heap that the caller holds towards the limit.
func (s *Store) SetExternal(bytes int64) {
	s.external = bytes
	s.busy = s.busy || s.overdrawn()
}

func (s *Store) heap() int64 {
	return s.external + s.policy.HeapBytes() + s.timers.Bytes() + int64(cap(s.pages))*pageEntryBytes
}

// HeapSlack returns heap that is no longer used but still counted, because the
// runtime may not have given it back to the system.
func (s *Store) HeapSlack() int64 { return max(s.heapPeak-s.heap(), 0) }

// ForgiveHeap stops counting slack that the runtime has given back.
func (s *Store) ForgiveHeap(slack int64) { s.heapPeak = max(s.heapPeak-slack, 0) }

// Overhead returns the bytes that count towards the limit besides the pages.
func (s *Store) Overhead() int64 {
	s.heapPeak = max(s.heapPeak, s.heap())
	return s.index.bytes() + s.tables + s.wanted + int64(float64(s.heapPeak)*heapFactor)
}

// Pages returns the number of pages that hold items, and the size of one.
func (s *Store) Pages() (count, size int) { return len(s.pages) - 1 - s.freePages, s.pageBytes() }

func (s *Store) allowedPages() int {
	return int(max(s.options.Limit-s.Overhead(), 0) >> (s.pageBits + 2))
}

// sparePages is negative while the store is over its limit.
func (s *Store) sparePages() int { return s.allowedPages() - len(s.pages) + s.freePages }

func (s *Store) overdrawn() bool {
	return len(s.bytes) > s.wantedCommit() || s.allowedPages() < len(s.pages)
}

// wantedCommit rounds the pages up to a huge page where the limit allows.
func (s *Store) wantedCommit() int {
	used := len(s.pages) * s.pageBytes()
	return max(used, min((used+region.HugePage-1)&^(region.HugePage-1), s.allowedPages()*s.pageBytes()))
}

// alloc returns a slot, for which makeRoom has provided.
func (s *Store) alloc(class uint8) ID {
	if s.classes[class].vacancies == 0 {
		n := s.classes[freeClass].open
		if n != 0 {
			s.retire(n)
		} else {
			n, s.pages = uint32(len(s.pages)), append(s.pages, page{})
			if len(s.pages)*s.pageBytes() > len(s.bytes) {
				// The first touch of a huge page takes milliseconds in some virtual
				// machines. Long values gain enough from one to be worth that.
				s.commit(s.wantedCommit(), s.options.HugePages && class == chunkClass)
			}
		}
		s.assign(n, class)
	}
	return s.take(class)
}

// makeRoom compacts and evicts until a slot of the class and some chunks fit. A
// store that is over its limit gets no further over it, and leaves the rest to Work.
func (s *Store) makeRoom(class uint8, chunks int, mayEvict bool) bool {
	if s.pagesNeeded(class, chunks) == 0 {
		return true
	}
	spare := s.sparePages()
	s.busy = s.busy || spare < 0
	unused := max(spare, 0) - s.freePages // pages that may be had beyond the free ones
	for first := true; s.pagesNeeded(class, chunks) > s.freePages+unused; first = false {
		if first {
			if s.hopeless(chunks) {
				return false
			}
			s.noteFull(spare)
		}
		if s.compact() == 0 && (!mayEvict || !s.evict()) {
			return false
		}
	}
	return true
}

// hopeless reports whether the chunks would not fit with everything evicted.
func (s *Store) hopeless(chunks int) bool {
	const otherPages = 3 // page 0, and the slots of the new and the pinned item
	if s.pinned != 0 {
		_, kept := s.chain(s.pinned)
		chunks += kept
	}
	return chunks > (s.allowedPages()-otherPages)*chunksPerPage
}

// noteFull tells the policy the weight at which the store really fills, which
// depends on the sizes of the items.
func (s *Store) noteFull(sparePages int) {
	const tolerance = 256
	capacity := max(s.weight+int64(sparePages*s.pageBytes()), 1)
	if change := capacity - s.capacity; max(change, -change) > s.capacity/tolerance {
		s.capacity = capacity
		s.policy.Resize(capacity)
	}
}

func (s *Store) evict() bool {
	id := s.policy.Evict()
	if id == s.pinned && id != 0 {
		id = s.policy.Evict()
		s.policy.Adopt(s.pinned, s.Weight(s.pinned))
	}
	if id == 0 {
		return false
	}
	s.counters.Evictions++
	if _, marks := s.shape(id); marks&Fetched == 0 {
		s.counters.EvictedUnfetched++
	}
	s.discard(id, s.Hash(id))
	return true
}

// Table implements policies.Host. A table is touched all over at once, so a
// large one is granted only when background work has made room for it.
func (s *Store) Table(old []uint32, words int) []uint32 {
	growth := 4 * int64(words-len(old))
	if growth > tableSlack {
		s.wanted = 0
		if int64(len(s.bytes))+s.Overhead()+growth > s.options.Limit+tableSlack {
			s.wanted, s.busy = growth, true
			return old
		}
	}
	s.tables += growth
	s.busy = true
	if len(old) > 0 {
		go region.Unmap(region.View[byte](old))
	}
	if words == 0 {
		s.wanted = 0
		return nil
	}
	return region.View[uint32](mapTable(4*words, 0, s.options.HugePages))
}

// mapTable returns the memory of a table, followed by spare bytes that are
// seldom touched and so never get huge pages.
func mapTable(size, spare int, huge bool) []byte {
	memory := region.Map(size + spare)
	if huge && size >= hugeTable {
		region.AdviseHuge(memory[:size])
	}
	return memory
}
