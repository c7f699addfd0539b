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
// A value of a popular size has a slab's slot for its chain instead.
const (
	prevWord   = 0
	nextWord   = 1
	chunkLinks = 8 // bytes

	slackShift = 24
	maxSlack   = 1<<(32-slackShift) - 1
	// slabbed, among a chain's units, says that it has a slab's class in place of its slack.
	slabbed = 1 << (slackShift - 1)
	// leadLines is what is loaded of a chunk while the one before it is being
	// copied. From there on the processor guesses right by itself.
	leadLines = 8
)

// chain describes the chunks of one value. Their classes follow from units, unless it has a slabClass.
type chain struct {
	first     ID
	slabClass uint8
	units     int
	slack     int // bytes unused at the end of the last chunk
}

// holds reports whether c could serve in the place of another.
func (c chain) holds(other chain) bool {
	return c.units == other.units && c.slabClass == other.slabClass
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
	if slack := a.payloadOf(chain{units: c.units + 1}) - size; slack <= maxSlack && size/(a.unit-chunkLinks) > c.units {
		return chain{units: c.units + 1, slack: slack}, 0
	}
	return c, tail
}

// payloadOf returns how much of a value a chain has.
func (a *arena) payloadOf(c chain) int {
	if c.slabClass != 0 {
		return a.slabClasses[c.slabClass].payload()
	}
	return c.units*a.unit - chunkLinks*bits.OnesCount(uint(c.units%unitsPerPage)) - c.slack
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
	c := chain{first: ID(binary.LittleEndian.Uint32(field)), units: shape & (slabbed - 1)}
	if shape&slabbed != 0 {
		c.slabClass = uint8(shape >> slackShift)
	} else {
		c.slack = shape >> slackShift
	}
	return c
}

func (s *Store) chain(id ID) chain {
	if field := s.chainField(id); field != nil {
		return readChain(field)
	}
	return chain{}
}

// attach makes c the chain of an item that has the field for one.
func (s *Store) attach(id ID, c chain) {
	shape := c.units | c.slack<<slackShift
	if c.slabClass != 0 {
		shape = c.units | slabbed | int(c.slabClass)<<slackShift
	}
	binary.LittleEndian.PutUint32(s.chainField(id)[4:], uint32(shape))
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
	if a.classAt(chunk) == inSlab {
		_, _, next := a.slabChunk(chunk)
		return next
	}
	_, next := a.links(chunk)
	return ID(*next)
}

// follow is nextChunk for a caller that knows the units from a chunk on, and returns those after it. It does
// not touch the last chunk, which would be a cache miss.
func (a *arena) follow(chunk ID, units int) (next ID, left int) {
	if class := a.classAt(chunk); class != inSlab {
		units -= 1 << (unitClass - class)
	}
	if units == 0 {
		return 0, 0
	}
	return a.nextChunk(chunk), units
}

func (a *arena) setNext(chunk, to ID) {
	_, next := a.links(chunk)
	*next = uint32(to)
}

// payload returns the bytes of a chunk, less slack if it is the last, and the next chunk.
func (a *arena) payload(chunk ID, slack int) (piece []byte, next ID) {
	start, end := a.extent(chunk)
	piece = a.bytes[start:end:end]
	if next = a.nextChunk(chunk); next == 0 {
		return piece[: len(piece)-slack : len(piece)-slack], 0
	}
	region.PrefetchLines(&a.nodes.Words[next], leadLines)
	return piece, next
}

// extent returns where all the bytes of a chunk but its links lie.
func (a *arena) extent(chunk ID) (start, end int) {
	class := a.classAt(chunk)
	if class == inSlab {
		start, end, _ = a.slabChunk(chunk)
		return start, end
	}
	start, end = int(chunk)*4, int(uint32(chunk)+a.classes[class].words)*4
	if class != pageClass {
		start += chunkLinks
	}
	return start, end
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

// newChunks returns the first chunk of a chain that belongs to no item yet, and the last if it can be extended. There must be room.
func (s *Store) newChunks(c chain) (first, last ID) {
	if c.slabClass != 0 {
		return s.takeSlot(c.slabClass), 0
	}
	for units := c.units; units > 0; {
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
	if c.slabClass != 0 {
		s.freeSlot(c.first)
		return
	}
	for chunk, left := c.first, c.units; chunk != 0; {
		var next ID
		next, left = s.follow(chunk, left)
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
