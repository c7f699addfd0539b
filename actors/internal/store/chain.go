package store

import (
	"encoding/binary"

	"tmcache/actors/internal/region"
)

// A long value lies in a chain of chunks, all full, and then in its item's tail.
// A chunk is two links and the payload. The first one links back to the item.
const (
	prevWord   = 0
	nextWord   = 1
	chunkLinks = 8 // bytes
)

// chainField returns where an item names its chain, or nil if it has none.
func (s *Store) chainField(id ID) []byte {
	keyLength, marks := s.shape(id)
	if marks&chained == 0 {
		return nil
	}
	return s.from(id)[keyAt+keyLength+int(optionalBytes[(marks&^chained)>>4]):]
}

func (s *Store) chain(id ID) (first ID, chunks int) {
	if b := s.chainField(id); b != nil {
		return ID(binary.LittleEndian.Uint32(b)), int(binary.LittleEndian.Uint32(b[4:]))
	}
	return 0, 0
}

func (s *Store) payload(chunk ID) []byte { return s.from(chunk)[chunkLinks:][:s.chunkPayload] }

func (s *Store) nextChunk(chunk ID) ID { return ID(s.nodes.Words[chunk+nextWord]) }

// link makes chunk follow prev, which is a chunk or an item.
func (s *Store) link(prev, chunk ID) {
	s.nodes.Words[chunk+prevWord] = uint32(prev)
	if s.classAt(prev) == chunkClass {
		s.nodes.Words[prev+nextWord] = uint32(chunk)
	} else {
		binary.LittleEndian.PutUint32(s.chainField(prev), uint32(chunk))
	}
}

// buildChain gives an item chunks, for which there must be room.
func (s *Store) buildChain(id ID, chunks int) {
	binary.LittleEndian.PutUint32(s.chainField(id)[4:], uint32(chunks))
	for range chunks {
		chunk := s.alloc(chunkClass)
		s.link(id, chunk)
		id = chunk
	}
	s.nodes.Words[id+nextWord] = 0
}

func (s *Store) freeChain(id ID) {
	var page uint32
	for chunk, _ := s.chain(id); chunk != 0; {
		// A chain mostly stays in a page, and would meet its links one miss at a time.
		if n := uint32(chunk >> s.pageBits); n != page {
			page = n
			for i := range uint32(chunksPerPage) {
				region.Prefetch(&s.nodes.Words[s.slot(n, i)])
			}
		}
		next := s.nextChunk(chunk)
		s.free(chunk)
		chunk = next
	}
}

// Value copies an item's value to out, which must be it.Size long.
func (s *Store) Value(it *Item, out []byte) {
	for chunk := it.first; chunk != 0; {
		next := s.nextChunk(chunk)
		s.prefetchChunk(next)
		out = out[copy(out, s.payload(chunk)):]
		chunk = next
	}
	copy(out, it.tail)
}

// prefetchChunk loads a chunk while the one before it is being copied. The
// processor cannot guess where a chain goes on.
func (s *Store) prefetchChunk(chunk ID) {
	if chunk != 0 {
		region.PrefetchLines(&s.nodes.Words[chunk], (s.chunkPayload+chunkLinks)/64)
	}
}

// Start returns the first piece of an item's value, where it lies: all of it, or
// some hundred bytes at least.
func (s *Store) Start(it *Item) []byte {
	if it.first != 0 {
		return s.payload(it.first)
	}
	return it.tail
}

// filler writes a value into an item, piece by piece.
type filler struct {
	s          *Store
	room, tail []byte
	next       ID
}

func (f *filler) add(piece []byte) {
	for len(piece) > 0 {
		if len(f.room) == 0 {
			if f.room = f.tail; f.next != 0 {
				f.room, f.next = f.s.payload(f.next), f.s.nextChunk(f.next)
				f.s.prefetchChunk(f.next)
			}
		}
		n := copy(f.room, piece)
		f.room, piece = f.room[n:], piece[n:]
	}
}

func (f *filler) addValueOf(it *Item) {
	for chunk := it.first; chunk != 0; chunk = f.s.nextChunk(chunk) {
		f.add(f.s.payload(chunk))
	}
	f.add(it.tail)
}
