// Package volume is the flash files as all partitions share them: their segments, the
// blocks on their way there, and the records. Partitions only copy into blocks, under
// a lock that is never held for I/O or for a copy. The flash actors do the I/O.
package volume

import (
	"io"
	"slices"
	"sync"
	"sync/atomic"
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
	// maxStreams is the segments that are filled side by side, each with values of about one size beside their kind's.
	maxStreams = 5
	// wearBurst is the part of a day's writes that may happen at once.
	wearBurst = 1.0 / 8
	dayMillis = 24 * 60 * 60 * 1000
)

// Disk is the files' bytes.
type Disk interface {
	io.ReaderAt
	io.WriterAt
	// ReadCached fills p if the system has all of it in memory, and never waits for the drive.
	ReadCached(p []byte, offset int64) bool
	// Sync waits until the drive has all that was written to the file with an offset.
	Sync(offset int64) error
}

// Options configure a Volume.
type Options struct {
	Files []File
	// The files leave SnapshotBytes free on the file system of the path Snapshot, unless that is empty.
	Snapshot      string
	SnapshotBytes int64
	NoEvict       bool // a segment with live records is never reused
	MaxValue      int64
	Buffers       int64 // bytes of blocks
	PerDay        int64 // bytes that may be written, or zero for any number
	Now           func() int64
	// Writer gets each *Block that is ready, and must pass it to Write.
	Writer interface{ PostUserMessage(block any) }
}

// Volume is safe for concurrent use, once it has started.
type Volume struct {
	// Disk may be wrapped before the volume is used.
	Disk      Disk
	options   Options
	files     []*file
	numbered  [maxFiles]*file
	segments  []segment // of all files
	maxRecord int64
	reuses    atomic.Int64 // of any segment

	mu                        sync.Mutex
	settled                   sync.Cond // a block has been written
	started, loading, stopped bool
	lastFile                  *file // in which a segment was opened
	streams                   []stream
	shares                    []*Share
	clock                     float64 // see segment.due
	full                      bool    // a segment with items has had to be reused
	meanSize                  float64 // of the values offered lately
	credit                    float64 // bytes that wear allows now
	creditAt                  int64
	blocks                    blocks
	counters                  Counters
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

// divide numbers the files, and cuts them into segments.
func (v *Volume) divide() {
	total := int64(0)
	for _, f := range v.files {
		if f.adopted == nil {
			f.number = slices.Index(v.numbered[:], nil)
			v.numbered[f.number] = f
			f.segmentSize = segmentSizeFor(f.Size, v.options.MaxValue)
		}
		total += f.Size / f.segmentSize
	}
	v.segments = make([]segment, total)
	first := 0
	for _, f := range v.files {
		f.segments = v.segments[first:][:f.Size/f.segmentSize]
		for i := range f.segments {
			f.segments[i] = segment{file: f, index: first + i, start: f.start() + int64(i)*f.segmentSize}
		}
		f.adoptSegments()
		first += len(f.segments)
		v.maxRecord = max(v.maxRecord, f.segmentSize-headerSize)
	}
	// Open blocks leave most of the buffers to those that wait for the disk.
	v.streams = make([]stream, max(min(maxStreams, len(v.segments)/8, v.blocks.allowed/3), 1))
}

// segmentSizeFor returns a size that holds several of the longest values, if the file allows.
func segmentSizeFor(fileSize, maxValue int64) int64 {
	size := min(max(min(fileSize/wantedSegments, usualSegment), 4*maxValue), fileSize/leastSegments)
	size = max(size, min(maxValue+BlockSize+2*headerSize, fileSize/4), fileSize/maxSegments, BlockSize)
	return size / BlockSize * BlockSize
}

// Resize changes the bytes of blocks, and the room for a snapshot. Each stream keeps a block, and two can wait for the disk.
func (v *Volume) Resize(bytes, snapshotBytes int64) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.options.SnapshotBytes = snapshotBytes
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
	f := Figures{Counters: v.counters, Segments: len(v.segments), Unwritten: v.blocks.sealed}
	for i := range v.segments {
		s := &v.segments[i]
		f.Size += s.file.segmentSize
		f.Items += s.live.items
		f.Bytes += s.live.bytes
		if s.live.items == 0 && !s.open {
			f.Free++
		} else if !s.open {
			f.DeadBytes += s.file.segmentSize - s.live.bytes
		}
	}
	for _, share := range v.shares {
		f.Stale += share.stale.Load()
	}
	return f
}

// Segments visits each segment's generation and live bytes. The visit must not wait.
func (v *Volume) Segments(visit func(index int, generation uint32, bytes int64)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for i := range v.segments {
		visit(i, v.segments[i].generation.Load(), v.segments[i].live.bytes)
	}
}

// meanWith adds a size to the mean of those offered lately, and returns that.
func (v *Volume) meanWith(size int64) float64 {
	const recent = 1024
	v.meanSize += (float64(size) - v.meanSize) / float64(min(v.counters.ItemsWritten+1, recent))
	return v.meanSize
}

// worth reports whether a value is worth its room. Once the file is full, one that
// nobody has read must not push out many shorter ones of its own kind.
func (v *Volume) worth(size int64, claim Claim) bool {
	const timesTypical = 2
	return size <= v.maxRecord && (!v.full || claim.Proven || float64(size) <= timesTypical*claim.Typical)
}

// afford reports whether wear allows so many bytes now. No day can have more than PerDay.
func (v *Volume) afford(size int64) bool {
	perDay := float64(v.options.PerDay)
	now := v.options.Now()
	v.credit = min(v.credit+float64(now-v.creditAt)*perDay*(1-wearBurst)/dayMillis, perDay*wearBurst)
	v.creditAt = now
	return perDay == 0 || v.credit >= float64(size)
}
