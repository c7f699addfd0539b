package store

import (
	"math/bits"
	"slices"
)

// A slab is several pages that are cut into slots as if they were one. A slot is a whole chain: it
// starts with the links, and has a chunk in each page that it touches. The pages need not
// be neighbours, so any free ones will do. They mostly are, and the slot is then one piece of memory.
const (
	maxSlabPages = 16
	maxSlabSlots = 64
	// slabBytes is what one takes on the heap.
	slabBytes = 160
)

type slab struct {
	id     uint32
	class  *slabClass
	pages  [maxSlabPages]uint32
	vacant uint64 // a bit for each slot
	at     int    // in its class's open ones
}

func (b *slab) live() int { return b.class.slots - bits.OnesCount64(b.vacant) }

func (a *arena) slabAt(chunk ID) *slab { return a.slabs[a.pages[chunk>>a.pageBits].free] }

// locate returns the number of the slot that has a word of a slab, how far into it that is, and the slot's words.
func (a *arena) locate(word ID) (slot, offset, words uint32) {
	p := &a.pages[word>>a.pageBits]
	at := uint32(p.cut)<<a.pageBits + uint32(word)&(1<<a.pageBits-1)
	words = a.slabClasses[p.slabClass].words
	return at / words, at % words, words
}

func (a *arena) slabSlot(b *slab, slot uint32) ID {
	at := slot * b.class.words
	return ID(b.pages[at>>a.pageBits]<<a.pageBits + at&(1<<a.pageBits-1))
}

// slabChunk returns the bytes of a slot that lie in one page, less the links, and its next chunk or 0.
func (a *arena) slabChunk(chunk ID) (start, end int, next ID) {
	_, offset, words := a.locate(chunk)
	n := int(chunk >> a.pageBits)
	start = int(chunk) * 4
	end = start + int(words-offset)*4
	if pageEnd := (n + 1) * a.pageBytes(); end > pageEnd {
		end = pageEnd
		next = ID(a.pages[n].next << a.pageBits)
	}
	if offset == 0 {
		start += chunkLinks
	}
	return start, end, next
}

// slotWith returns the slot in use that has a word of a slab, or 0.
func (a *arena) slotWith(word ID) ID {
	b := a.slabAt(word)
	slot, _, _ := a.locate(word)
	if int(slot) >= b.class.slots || b.vacant&(1<<slot) != 0 {
		return 0
	}
	return a.slabSlot(b, slot)
}

// takeSlot returns a slot of a class. There must be room.
func (a *arena) takeSlot(number uint8) ID {
	c := &a.slabClasses[number]
	if len(c.open) == 0 {
		a.addSlab(number)
	}
	b := c.open[len(c.open)-1]
	slot := bits.TrailingZeros64(b.vacant)
	b.vacant &= b.vacant - 1
	c.vacancies--
	if b.vacant == 0 {
		c.unlist(b)
	}
	return a.slabSlot(b, uint32(slot))
}

func (a *arena) addSlab(number uint8) {
	c := &a.slabClasses[number]
	b := &slab{class: c, vacant: 1<<c.slots - 1}
	for i := range c.pages {
		b.pages[i] = a.newPage()
	}
	slices.Sort(b.pages[:c.pages])
	for a.slabs[a.lastSlab] != nil {
		a.lastSlab++
	}
	b.id = a.lastSlab
	for i, n := range b.pages[:c.pages] {
		a.pages[n] = page{class: inSlab, slabClass: number, free: b.id, cut: uint16(i)}
	}
	a.linkPages(b)
	a.enrol(b)
}

func (a *arena) linkPages(b *slab) {
	for i := 1; i < b.class.pages; i++ {
		a.pages[b.pages[i-1]].next = b.pages[i]
	}
}

func (a *arena) enrol(b *slab) {
	a.slabs[b.id] = b
	b.class.slabs++
	b.class.vacancies += bits.OnesCount64(b.vacant)
	if b.vacant != 0 {
		b.class.list(b)
	}
}

func (a *arena) freeSlot(first ID) {
	b := a.slabAt(first)
	c := b.class
	for chunk := first; poisons && chunk != 0; {
		var start, end int
		start, end, chunk = a.slabChunk(chunk)
		poison(a.nodes.Words[start/4 : end/4])
	}
	if b.vacant == 0 {
		c.list(b)
	}
	slot, _, _ := a.locate(first)
	b.vacant |= 1 << slot
	c.vacancies++
	if b.live() == 0 {
		a.retireSlab(b)
		a.freeSlab(b)
	}
}

// retireSlab takes an open slab away from its class, which then allocates nothing in it.
func (a *arena) retireSlab(b *slab) {
	b.class.unlist(b)
	b.class.vacancies -= bits.OnesCount64(b.vacant)
}

func (a *arena) freeSlab(b *slab) {
	for _, n := range b.pages[:b.class.pages] {
		a.assign(n, freeClass)
	}
	b.class.slabs--
	delete(a.slabs, b.id)
}

func (a *arena) isPinned(b *slab) bool {
	return slices.ContainsFunc(b.pages[:b.class.pages], func(n uint32) bool { return a.pages[n].lent > 0 })
}

// compactSlabs is compact for slabs.
func (s *Store) compactSlabs() int {
	if len(s.slabs) == 0 {
		return 0
	}
	for i := range s.slabClasses {
		c := &s.slabClasses[i]
		var best *slab
		for seen := 0; seen < min(len(c.open), emptiestOf) && c.vacancies >= c.slots; seen++ {
			if b := c.open[len(c.open)-1-seen]; (best == nil || b.live() < best.live()) && !s.isPinned(b) {
				best = b
			}
		}
		if best != nil {
			return s.evacuateSlab(best, uint8(i))
		}
	}
	return 0
}

// evacuateSlab moves a slab's values into its class's other vacancies, and returns how many they were.
func (s *Store) evacuateSlab(b *slab, number uint8) int {
	s.retireSlab(b)
	for slot := range uint32(b.class.slots) {
		if b.vacant&(1<<slot) != 0 {
			continue
		}
		from, to := s.slabSlot(b, slot), s.takeSlot(number)
		f := filler{s: s, next: to}
		s.Pieces(&Item{chain: chain{first: from}}, f.add)
		s.link(s.prevChunk(from), to)
	}
	s.freeSlab(b)
	s.effort += b.live() * int(b.class.words) * 4
	return b.live()
}

// moveSlabPage frees a slab's page of which nothing is lent, in exchange for a free one.
func (s *Store) moveSlabPage(from uint32) {
	b, to := s.slabAt(ID(from<<s.pageBits)), s.newPage()
	copy(s.from(ID(to << s.pageBits))[:s.pageBytes()], s.from(ID(from<<s.pageBits)))
	s.pages[to] = s.pages[from]
	b.pages[s.pages[to].cut] = to
	s.linkPages(b)
	for slot := range uint32(b.class.slots) {
		if first := s.slabSlot(b, slot); uint32(first>>s.pageBits) == to && b.vacant&(1<<slot) == 0 {
			s.link(s.prevChunk(first), first)
		}
	}
	s.assign(from, freeClass)
	s.effort += s.pageBytes()
}

// lentSlabs returns the slabs that have lent slots, and makes all their other slots vacant.
func (s *Store) lentSlabs() map[uint32]*slab {
	lent := map[uint32]*slab{}
	for first := range s.refcounts {
		if s.classAt(first) != inSlab {
			continue
		}
		b := s.slabAt(first)
		if lent[b.id] == nil {
			lent[b.id] = b
			b.vacant = 1<<b.class.slots - 1
		}
		slot, _, _ := s.locate(first)
		b.vacant &^= 1 << slot
	}
	return lent
}
