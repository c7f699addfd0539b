package store

import "math/rand/v2"

// surveyPages is how much of a long value a survey can hit. That bounds the way back to its item.
const surveyPages = 16

// Survey is a position in a sample of the items. Only Samples is to be set.
type Survey struct {
	Samples int
	Done    bool

	taken  int
	cursor Cursor
}

// Survey visits a slice of a sample of the items, each with the number that it stands
// for. It picks bytes of memory at even steps, so that a few long values show as surely
// as many short ones. If there are no more items than samples, it visits them all.
func (s *Store) Survey(v *Survey, visit func(id ID, items float64)) {
	if v.cursor != (Cursor{}) || v.taken == 0 && (s.Len() <= v.Samples || s.Succeeding()) {
		v.cursor = s.Scan(v.cursor, func(id ID, _ uint64) { visit(id, 1) })
		v.Done = v.cursor.Done()
		return
	}
	step := float64(len(s.pages)<<s.pageBits) / float64(v.Samples)
	for end := min(v.taken+sliceItems/2, v.Samples); v.taken < end; v.taken++ {
		if id, exposed := s.itemAt(uint32((float64(v.taken) + rand.Float64()) * step)); id != 0 {
			visit(id, 4*step/float64(exposed))
		}
	}
	v.Done = v.taken == v.Samples
}

// itemAt returns the item that has a word of the arena, if any, and how many bytes lead to it.
func (s *Store) itemAt(word uint32) (id ID, exposed int64) {
	id = s.slotAt(word)
	if id == 0 {
		return 0, 0
	}
	hops := 0
	for ; s.isChunk(id); id = s.prevChunk(id) {
		if hops++; hops > surveyPages+chunkClasses || s.isLent(id) && s.refcounts[id].orphan {
			return 0, 0
		}
	}
	c := s.chain(id)
	if c.units >= surveyPages*unitsPerPage && hops > surveyPages {
		return 0, 0
	}
	c.units = min(c.units, surveyPages*unitsPerPage)
	return id, s.weigh(s.classAt(id), c)
}

// slotAt returns the slot in use that has a word of the arena, or 0.
func (s *Store) slotAt(word uint32) ID {
	n := word >> s.pageBits
	if n == 0 || int(n) >= len(s.pages) || s.pages[n].class == freeClass {
		return 0
	}
	if s.pages[n].class == inSlab {
		return s.slotWith(ID(word))
	}
	index := (word - n<<s.pageBits) / s.classes[s.pages[n].class].words
	if index >= uint32(s.pages[n].cut) || s.isVacant(s.slot(n, index)) {
		return 0
	}
	return s.slot(n, index)
}
