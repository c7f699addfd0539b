package store

// emptiestOf is how many of a class's open pages are compared for the one with
// the fewest items to move.
const emptiestOf = 8

// compact frees a page by moving its slots into their class's other vacancies.
// It returns how many it moved, which is 0 if no class has that many vacancies.
func (s *Store) compact() int {
	for len(s.loose) > 0 {
		c := &s.classes[s.loose[len(s.loose)-1]]
		var best uint32
		for n, seen := c.open, 0; n != 0 && seen < emptiestOf && c.vacancies >= c.perPage; n, seen = s.pages[n].next, seen+1 {
			if s.pages[n].lent == 0 && (best == 0 || s.pages[n].live < s.pages[best].live) {
				best = n
			}
		}
		if best != 0 {
			return s.evacuate(best)
		}
		c.loose = false
		s.loose = s.loose[:len(s.loose)-1]
	}
	return s.compactSlabs()
}

// evacuate empties and frees a page of which nothing is lent, and returns how many slots it moved. Its
// class must have a page's worth of vacancies, or a page must be free.
func (s *Store) evacuate(n uint32) int {
	p := s.pages[n]
	if p.class == inSlab {
		s.moveSlabPage(n)
		return 1
	}
	s.retire(n)
	for i := range uint32(p.cut) {
		if from := s.slot(n, i); !s.isVacant(from) {
			s.move(from, s.alloc(p.class), p.class)
		}
	}
	s.assign(n, freeClass)
	s.effort += s.pageBytes()
	return int(p.live)
}

// move copies a slot and redirects everything that names it.
func (s *Store) move(from, to ID, class uint8) {
	w := s.nodes.Words
	copy(w[to:to+ID(s.classes[class].words)], w[from:])
	if class <= unitClass {
		next := s.nextChunk(from)
		s.link(s.prevChunk(from), to)
		s.setNext(to, next)
		if next != 0 {
			s.link(to, next)
		}
		return
	}
	if first := s.chain(to).first; first != 0 {
		s.link(to, first)
	}
	s.index.replace(s.Hash(to), from, to)
	s.moved(from, to, 0)
	s.watch(to, s.Deadline(to))
	if s.pinned == from {
		s.pinned = to
	}
}
