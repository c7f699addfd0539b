package store

// A store that may not evict can still move values to flash. It has to pass over those that
// cannot go, which may be many in a row. So it works ahead in the background, and keeps a
// reserve of memory free for the stores that come meanwhile.
const (
	reserveDivisor = 16
	// maxRefusals is the long values that flash may refuse before a search ends.
	maxRefusals = 8
)

// spillOne moves one value to flash, and reports false if a bounded search finds none that can go.
func (s *Store) spillOne() (spilled bool) {
	var passed [sliceItems]ID
	n, refusals := 0, 0
	for s.options.Spills && n < len(passed) && refusals < maxRefusals {
		id := s.policy.Evict()
		if id == 0 {
			break
		}
		short := true
		if id != s.pinned {
			spilled, short = s.offer(id)
		}
		if spilled {
			break
		}
		if !short {
			refusals++
		}
		passed[n] = id
		n++
	}
	for _, id := range passed[:n] {
		s.policy.Adopt(id, s.Weight(id))
	}
	s.effort += n * itemEffort
	switch {
	case spilled:
		s.passedOver = 0
	case n == len(passed):
		s.passedOver += n
	default:
		s.passedOver = s.index.count
	}
	return spilled
}

// lacksReserve reports whether there is work for restoreReserve.
func (s *Store) lacksReserve() bool {
	return s.options.NoEvict && s.options.Spills && s.passedOver < s.index.count && s.sparePages() < s.allowedPages()/reserveDivisor
}

// restoreReserve does a slice of that work, and reports whether there is more.
func (s *Store) restoreReserve() bool {
	for start := s.effort; s.lacksReserve() && s.effort-start < SliceEffort; {
		if s.compact() == 0 {
			s.spillOne()
		}
	}
	return s.lacksReserve()
}
