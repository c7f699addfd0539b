package store

import "tmcache/actors/internal/region"

// sliceItems is the items that one slice of background work handles. Each costs
// a few cache misses, so a slice takes about a tenth of a millisecond.
const sliceItems = 512

// switchItems is fewer, because the old policy may search for each.
const switchItems = 64

// Busy reports whether Work has something to do that cannot wait for its next regular call.
func (s *Store) Busy() bool { return s.busy }

// Work does one bounded slice of expiring, evicting down to the limit, resizing
// the index or switching policy.
func (s *Store) Work(now int64) {
	expiring := s.expire(now)
	// The last step of a resize or of a switch takes memory as the others do.
	s.busy = s.shrink() || expiring || s.tendIndex(sliceItems/bucketSlots) || s.policy.Step(switchItems) || s.shrink()
}

// shrink gives back the pages that the limit does not allow, and free pages at
// the top of the arena. It reports whether it did anything.
func (s *Store) shrink() bool {
	allowed, work := max(s.allowedPages(), 1), 0
	if len(s.pages)-s.freePages > allowed {
		s.noteFull(s.sparePages())
	}
	for work < sliceItems && len(s.pages) > 1 {
		top, done := uint32(len(s.pages)-1), 1
		switch {
		case s.pages[top].class == freeClass:
			s.retire(top)
			s.pages = s.pages[:top]
		case len(s.pages) <= allowed:
			done = 0
		case s.freePages > 0:
			done = s.evacuate(top)
		default:
			if done = s.compact(); done == 0 && !s.options.NoEvict && s.evict() {
				done = 1
			}
		}
		if done == 0 {
			break
		}
		work += done
	}
	if wanted := s.wantedCommit(); len(s.bytes) > wanted {
		s.commit(max(wanted, (len(s.bytes)-1)&^(region.HugePage-1)), false)
		return true
	}
	return work > 0
}
