package store

import (
	"encoding/binary"
	"math/bits"

	"tmcache/actors/internal/memory/region"
)

// A long value lies in a chain of chunks and then in its item's tail. The chain
// is whole pages, followed by at most one chunk of each smaller class. Each chunk has
// two links, and the first one links back to the item. A smaller chunk starts with its
// links. A whole page has them in its entry, where they are far likelier to be cached.
const (
	prevWord   = 0
	nextWord   = 1
	chunkLinks = 8 // bytes

	slackShift = 24
	maxSlack   = 1<<(32-slackShift) - 1
	// leadLines is what is loaded of a chunk while the one before it is being
	// copied. From there on the processor guesses right by itself.
	leadLines = 8
)

// chain describes the chunks of one value. Their classes follow from units.
type chain struct {
	first ID
	units int
	slack int // bytes unused at the end of the last chunk
}

// cut returns the chain, as yet without chunks, for a value, and the length of its tail.
func (a *arena) cut(size int) (c chain, tail int) {
	if size <= a.unit-chunkLinks {
		return c, size
	}
	c.units = size / a.pageBytes() * unitsPerPage
	tail = size % a.pageBytes()
	for units := unitsPerPage / 2; units > 0; units /= 2 {
		if payload := units*a.unit - chunkLinks; tail >= payload {
			c.units += units
			tail -= payload
		}
	}
	// The slot for a tail that nearly fills a chunk can be larger than the chunk. No
	// value may take more than in chunks of one unit, or a full snapshot would not fit.
	if slack := a.payloadOf(c.units+1) - size; slack <= maxSlack && size/(a.unit-chunkLinks) > c.units {
		return chain{units: c.units + 1, slack: slack}, 0
	}
	return c, tail
}

// payloadOf returns the payload of a chain of so many units.
func (a *arena) payloadOf(units int) int {
	return units*a.unit - chunkLinks*bits.OnesCount(uint(units%unitsPerPage))
}

// chainField returns where an item names its chain, or nil if it has none.
func (s *Store) chainField(id ID) []byte {
	keyLength, marks := s.shape(id)
	if marks&chained == 0 {
		return nil
	}
	return s.from(id)[keyAt+keyLength+int(optionalBytes[(marks&^chained)>>4]):]
}

func readChain(field []byte) chain {
	shape := int(binary.LittleEndian.Uint32(field[4:]))
	return chain{ID(binary.LittleEndian.Uint32(field)), shape & (1<<slackShift - 1), shape >> slackShift}
}

func (s *Store) chain(id ID) chain {
	if field := s.chainField(id); field != nil {
		return readChain(field)
	}
	return chain{}
}

// attach makes c the chain of an item that has the field for one.
func (s *Store) attach(id ID, c chain) {
	binary.LittleEndian.PutUint32(s.chainField(id)[4:], uint32(c.units|c.slack<<slackShift))
	s.link(id, c.first)
}

// links returns where a chunk names what comes before and after it.
func (a *arena) links(chunk ID) (prev, next *uint32) {
	if p := &a.pages[chunk>>a.pageBits]; p.class == pageClass {
		return &p.prev, &p.next
	}
	return &a.nodes.Words[chunk+prevWord], &a.nodes.Words[chunk+nextWord]
}

func (a *arena) prevChunk(chunk ID) ID {
	prev, _ := a.links(chunk)
	return ID(*prev)
}

func (a *arena) nextChunk(chunk ID) ID {
	_, next := a.links(chunk)
	return ID(*next)
}

func (a *arena) setNext(chunk, to ID) {
	_, next := a.links(chunk)
	*next = uint32(to)
}

// payload returns the bytes of a chunk, less slack if it is the last, and the next chunk.
func (a *arena) payload(chunk ID, slack int) (piece []byte, next ID) {
	piece = a.whole(chunk)
	if next = a.nextChunk(chunk); next == 0 {
		return piece[: len(piece)-slack : len(piece)-slack], 0
	}
	region.PrefetchLines(&a.nodes.Words[next], leadLines)
	return piece, next
}

// whole returns all the bytes of a chunk but its links.
func (a *arena) whole(chunk ID) []byte {
	class := a.classAt(chunk)
	start, end := int(chunk)*4, int(uint32(chunk)+a.classes[class].words)*4
	if class != pageClass {
		start += chunkLinks
	}
	return a.bytes[start:end:end]
}

// link makes chunk follow prev, which is a chunk or an item.
func (s *Store) link(prev, chunk ID) {
	back, _ := s.links(chunk)
	*back = uint32(prev)
	if s.isChunk(prev) {
		s.setNext(prev, chunk)
	} else {
		binary.LittleEndian.PutUint32(s.chainField(prev), uint32(chunk))
	}
}

// newChunks returns the ends of a chain that belongs to no item yet. There must be room.
func (s *Store) newChunks(units int) (first, last ID) {
	for units > 0 {
		digit := min(bits.Len(uint(units)), chunkClasses) - 1
		chunk := s.alloc(unitClass - uint8(digit))
		s.setNext(chunk, 0)
		if first == 0 {
			first = chunk
		} else {
			s.link(last, chunk)
		}
		last = chunk
		units -= 1 << digit
	}
	return first, last
}

// release frees a chain, or leaves that to its last borrower.
func (s *Store) release(c chain) {
	if c.first == 0 || s.orphan(c.first) {
		return
	}
	for chunk, left := c.first, c.units; chunk != 0; {
		// Reading a link is a cache miss, which the last chunk can do without.
		var next ID
		if left -= 1 << (unitClass - s.classAt(chunk)); left > 0 {
			next = s.nextChunk(chunk)
		}
		s.free(chunk)
		chunk = next
	}
}

// Value copies an item's value to out, which must be it.Size long.
func (s *Store) Value(it *Item, out []byte) {
	for chunk := it.chain.first; chunk != 0; {
		var piece []byte
		piece, chunk = s.payload(chunk, it.chain.slack)
		out = out[copy(out, piece):]
	}
	copy(out, it.tail)
}

// Start returns the first piece of an item's value, where it lies: all of it, or
// some hundred bytes at least.
func (s *Store) Start(it *Item) []byte {
	if it.chain.first == 0 {
		return it.tail
	}
	piece, _ := s.payload(it.chain.first, it.chain.slack)
	return piece
}

// filler writes a value into an item, piece by piece.
type filler struct {
	s          *Store
	room, tail []byte
	next       ID
	slack      int
}

func (f *filler) add(piece []byte) {
	for len(piece) > 0 {
		if len(f.room) == 0 {
			f.room = f.tail
			if f.next != 0 {
				f.room, f.next = f.s.payload(f.next, f.slack)
			}
		}
		n := copy(f.room, piece)
		f.room = f.room[n:]
		piece = piece[n:]
	}
}

func (f *filler) addValueOf(owner *Store, it *Item) { owner.Pieces(it, f.add) }

// Pieces passes an item's value to take, piece by piece.
func (s *Store) Pieces(it *Item, take func([]byte)) {
	for chunk := it.chain.first; chunk != 0; {
		var piece []byte
		piece, chunk = s.payload(chunk, it.chain.slack)
		take(piece)
	}
	take(it.tail)
}
