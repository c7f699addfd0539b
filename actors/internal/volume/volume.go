// Package volume is the flash file as all partitions share it: its segments, the
// blocks on their way to it, and its records. Partitions only copy into blocks, under
// a lock that is never held for I/O or for a copy. The flash actors do the I/O.
package volume

import (
	"io"
	"os"
	"sync"
)

const (
	// BlockSize is the length of a write.
	BlockSize = 256 << 10
	// The file is reused a segment at a time. It has about wantedSegments, so that
	// reusing one costs little, and never so many that finding it does.
	wantedSegments = 256
	maxSegments    = 4096
	leastSegments  = 16
	usualSegment   = 64 << 20
	// maxStreams is the segments that are filled side by side, each with values of about one size.
	maxStreams = 5
	// wearBurst is the part of a day's writes that may happen at once.
	wearBurst = 1.0 / 8
	dayMillis = 24 * 60 * 60 * 1000
)

// Disk is the file's bytes.
type Disk interface {
	io.ReaderAt
	io.WriterAt
	// ReadCached fills p if the system has all of it in memory, and never waits for the drive.
	ReadCached(p []byte, offset int64) bool
}

// Options configure a Volume.
type Options struct {
	Path     string
	Size     int64
	MaxValue int64
	Buffers  int64 // bytes of blocks
	PerDay   int64 // bytes that may be written, or zero for any number
	Now      func() int64
	// Writer gets each *Block that is ready, and must pass it to Write.
	Writer interface{ PostUserMessage(block any) }
}

// Volume is safe for concurrent use, once Adopt has been called or never will be.
type Volume struct {
	// Disk may be wrapped before the volume is used.
	Disk    Disk
	options Options
	file    *os.File
	seal    uint64 // as the file had it
	adopted bool

	salt        uint32 // of the checksums; records of an earlier life of the file fail them
	segmentSize int64
	segments    []segment

	mu       sync.Mutex
	settled  sync.Cond // a block has been written
	writable bool
	streams  []stream
	shares   []*Share
	clock    float64 // see segment.due
	full     bool    // a segment with items has had to be reused
	meanSize float64 // of the values offered lately
	credit   float64 // bytes that wear allows now
	creditAt int64
	blocks   blocks
	counters Counters
}

// Counters are a volume's counts since the start.
type Counters struct {
	SegmentsOpened, SegmentsEvicted, SegmentsReclaimed uint64
	ItemsWritten, ItemsRead, ItemsEvicted              uint64
	BytesWritten, BytesRead, BytesEvicted              uint64
	// Values that were not written: as not worth it, for a disk that is behind or failing, and for wear.
	Declined, Behind, Worn              uint64
	WriteErrors, ReadErrors, BadRecords uint64
}

// Figures are how a volume stands.
type Figures struct {
	Counters
	Size, Items, Bytes, DeadBytes int64
	// Stale is the items whose segment has been reused, and which their partitions have yet to remove.
	Stale                     int64
	Segments, Free, Unwritten int
}

// divide cuts the file into segments. Each holds several of the longest values, if the file allows.
func (v *Volume) divide(segmentSize int64) {
	if o := &v.options; segmentSize == 0 {
		segmentSize = min(max(min(o.Size/wantedSegments, usualSegment), 4*o.MaxValue), o.Size/leastSegments)
		segmentSize = max(segmentSize, min(o.MaxValue+BlockSize+2*headerSize, o.Size/4), o.Size/maxSegments, BlockSize)
	}
	v.segmentSize = segmentSize / BlockSize * BlockSize
	v.segments = make([]segment, v.options.Size/v.segmentSize)
	// Open blocks leave most of the buffers to those that wait for the disk.
	v.streams = make([]stream, max(min(maxStreams, len(v.segments)/8, v.blocks.allowed/3), 1))
}

// SetBuffers changes the bytes of blocks. Each stream keeps one, and two can wait for the disk.
func (v *Volume) SetBuffers(bytes int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	b := &v.blocks
	b.allowed = max(int(bytes/BlockSize), len(v.streams)+2)
	for ; b.made > b.allowed && len(b.spare) > 0; b.spare = b.spare[:len(b.spare)-1] {
		b.drop(b.spare[len(b.spare)-1])
	}
}

// Figures returns how the volume stands.
func (v *Volume) Figures() Figures {
	v.mu.Lock()
	defer v.mu.Unlock()
	f := Figures{Counters: v.counters, Size: v.segmentSize * int64(len(v.segments)), Segments: len(v.segments), Unwritten: v.blocks.sealed}
	for i := range v.segments {
		s := &v.segments[i]
		if f.Items, f.Bytes = f.Items+s.live.items, f.Bytes+s.live.bytes; s.live.items == 0 && !s.open {
			f.Free++
		} else if !s.open {
			f.DeadBytes += v.segmentSize - s.live.bytes
		}
	}
	for _, share := range v.shares {
		f.Stale += share.stale.Load()
	}
	return f
}

// worth reports whether a value is worth its room. Once the file is full, one that
// nobody has read must not push out many shorter ones.
func (v *Volume) worth(size int64, fetched bool) bool {
	const recent, timesMean = 1024, 2
	v.meanSize += (float64(size) - v.meanSize) / float64(min(v.counters.ItemsWritten+1, recent))
	return size <= v.segmentSize-headerSize && (!v.full || fetched || float64(size) <= timesMean*v.meanSize)
}

// afford reports whether wear allows so many bytes now. No day can have more than PerDay.
func (v *Volume) afford(size int64) bool {
	perDay, now := float64(v.options.PerDay), v.options.Now()
	v.credit = min(v.credit+float64(now-v.creditAt)*perDay*(1-wearBurst)/dayMillis, perDay*wearBurst)
	v.creditAt = now
	return perDay == 0 || v.credit >= float64(size)
}
