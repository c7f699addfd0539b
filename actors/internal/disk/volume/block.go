package volume

import (
	"errors"
	"slices"

	"tmcache/actors/internal/memory/region"
)

// Block is a part of the file that is still in memory.
type Block struct {
	bytes    []byte
	at       int64 // the offset of bytes in the file
	from, to int   // what of them is taken
	segment  int
	sealed   bool // nothing more is added
	fillers  int  // records that are being copied in
	holders  int  // readers, and one until it is written
}

// blocks is a volume's buffers.
type blocks struct {
	allowed, made int
	sealed        int
	spare         []*Block
	unwritten     []*Block
}

// provide makes n blocks spare. A value that needs more than all of them may
// overdraw, one at a time.
func (b *blocks) provide(n, streams int) bool {
	if missing := n - len(b.spare); b.made+missing > b.allowed && missing > 0 && (b.made > b.allowed || n+streams <= b.allowed) {
		return false
	}
	for len(b.spare) < n {
		memory := region.Map(BlockSize)
		if memory == nil {
			return false
		}
		b.spare = append(b.spare, &Block{bytes: memory})
		b.made++
	}
	return true
}

func (b *blocks) release(block *Block) {
	if block.holders--; block.holders > 0 {
		return
	} else if b.made <= b.allowed {
		b.spare = append(b.spare, block)
		return
	}
	b.drop(block)
}

func (b *blocks) drop(block *Block) {
	b.made--
	go region.Unmap(block.bytes)
}

// stream fills one segment after another.
type stream struct {
	segment *segment // nil if it has none
	at, end int64
	block   *Block // that has at, or nil
}

// streamFor returns the stream for records that are so many times their typical size.
func (v *Volume) streamFor(ratio float64) *stream {
	class, _ := slices.BinarySearch([]float64{1.0 / 8, 1.0 / 2, 1.5, 6}, ratio)
	return &v.streams[(class*(len(v.streams)-1)+maxStreams/2)/(maxStreams-1)]
}

// reserve takes the next size bytes of a stream for a record. It fails if there is no segment or no block.
func (v *Volume) reserve(size int64, typical float64, r *record) bool {
	st := v.streamFor(float64(size) / typical)
	if st.segment != nil && st.at+size > st.end {
		v.close(st)
	}
	if st.segment == nil {
		next := v.nextSegment(size)
		if next < 0 {
			return false
		}
		v.open(st, next)
	}
	needed := int((st.at+size-1)/BlockSize - st.at/BlockSize + 1)
	if st.block != nil {
		needed--
	}
	if !v.blocks.provide(needed, len(v.streams)) {
		return false
	}
	st.segment.records++
	st.segment.typical += (typical - st.segment.typical) / st.segment.records
	r.place = Place(st.at<<generationBits) | Place(uint16(st.segment.generation.Load()))
	for size > 0 {
		if st.block == nil {
			v.begin(st)
		}
		b := st.block
		n := min(int(size), BlockSize-b.to)
		r.blocks = append(r.blocks, b)
		r.pieces = append(r.pieces, b.bytes[b.to:b.to+n])
		b.fillers++
		b.to += n
		st.at += int64(n)
		size -= int64(n)
		if b.to == BlockSize {
			v.sealBlock(st)
		}
	}
	return true
}

func (v *Volume) begin(st *stream) {
	spare := v.blocks.spare
	start := int(st.at % BlockSize)
	st.block = spare[len(spare)-1]
	v.blocks.spare = spare[:len(spare)-1]
	*st.block = Block{bytes: st.block.bytes, at: st.at - int64(start), from: start, to: start, segment: st.segment.index, holders: 1}
	v.blocks.unwritten = append(v.blocks.unwritten, st.block)
	st.segment.unwritten++
}

func (v *Volume) sealBlock(st *stream) {
	if b := st.block; b != nil {
		st.block = nil
		b.sealed = true
		v.blocks.sealed++
		v.submit(b)
	}
}

func (v *Volume) submit(b *Block) {
	if b.sealed && b.fillers == 0 {
		v.options.Writer.PostUserMessage(b)
	}
}

func (v *Volume) close(st *stream) {
	v.sealBlock(st)
	if st.segment != nil {
		st.segment.open = false
		st.segment.base = max(st.segment.base, v.clock)
		st.segment = nil
	}
}

// Write writes a block to the disk. If that fails, its segment's records are lost.
func (v *Volume) Write(b *Block) (err error) {
	err = errors.New("the write panicked")
	defer func() { v.written(b, err) }()
	_, err = v.Disk.WriteAt(b.bytes[b.from:b.to], b.at+int64(b.from))
	return err
}

func (v *Volume) written(b *Block, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if s := &v.segments[b.segment]; err != nil {
		v.fail(b.segment, err)
	} else {
		s.used = true
		s.file.dirty = true
		s.file.failures = 0
		v.counters.BytesWritten += uint64(b.to - b.from)
	}
	v.segments[b.segment].unwritten--
	v.blocks.sealed--
	v.blocks.unwritten = slices.DeleteFunc(v.blocks.unwritten, func(other *Block) bool { return other == b })
	v.blocks.release(b)
	v.settled.Broadcast()
}
