package store

// Items have no timers of their own. The arena is cut into spans of 8 KiB, and
// each span has a timer for the earliest deadline of the items that start in it.
// That costs a fifth of a byte for a small item instead of eight, and nothing to
// cancel; in return, a timer that fires reads the span's items.
const spanBits = minPageBits - 2 // in words

func (s *Store) watch(id ID, deadline int64) {
	if deadline != 0 {
		s.timers.Schedule(uint32(id>>spanBits), deadline)
	}
}

// expire frees a slice of the items that are due, and reports whether more may be.
func (s *Store) expire(now int64) bool {
	// Reading an item that stays costs about an eighth of freeing one.
	const freeCost = 8
	s.timers.Advance(now)
	for work := 0; work < sliceItems*freeCost && s.timers.Pending(); work++ {
		if span, fired := s.timers.Next(); fired {
			read, freed := s.sweep(span, now)
			work += read + freed*freeCost
		}
	}
	return s.timers.Pending()
}

func (s *Store) sweep(span uint32, now int64) (read, freed int) {
	n := span >> (s.pageBits - spanBits)
	if int(n) >= len(s.pages) || s.pages[n].class <= inSlab {
		return 0, 0
	}
	words := s.classes[s.pages[n].class].words
	first := (span<<spanBits - n<<s.pageBits + words - 1) / words
	// Freeing a page's last item resets its count of cut slots, which ends the loop.
	for i := first; i < uint32(s.pages[n].cut); i++ {
		id := s.slot(n, i)
		if uint32(id>>spanBits) != span {
			break
		}
		read++
		if s.isVacant(id) {
			continue
		}
		if deadline := s.Deadline(id); deadline == 0 || deadline > now {
			s.watch(id, deadline)
		} else {
			s.Expire(id, s.Hash(id))
			freed++
		}
	}
	return read, freed
}

// Expire removes an item whose deadline has passed.
func (s *Store) Expire(id ID, hash uint64) {
	s.counters.Reclaimed++
	if !s.WasFetched(id) {
		s.counters.ExpiredUnfetched++
	}
	s.options.Keeper.Left(s, id, hash, true)
	s.Remove(id, hash)
}

// WasFetched reports whether an item has been read since it was stored.
func (s *Store) WasFetched(id ID) bool {
	_, marks := s.shape(id)
	return marks&Fetched != 0
}
