package volume

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"sync/atomic"
)

// Share is one partition's way to the volume, and its count of what it has there.
// Only that partition may use it.
type Share struct {
	volume  *Volume
	live    []usage // by segment, under the volume's lock
	stale   atomic.Int64
	sweptAt int64 // the volume's reuses when the partition last looked for stale stubs
	record  record
}

// Share returns a new share.
func (v *Volume) Share() *Share {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.shares = append(v.shares, &Share{volume: v})
	return v.shares[len(v.shares)-1]
}

// Has reports whether the record at a place is still there.
func (s *Share) Has(p Place) bool { return s.volume.segmentAt(p) >= 0 }

// Kept reports whether a snapshot's record is still there.
func (s *Share) Kept(p Place) bool { return s.Has(p) && s.volume.fileAt(p.offset()).adopted != nil }

// Overdue reports whether stale stubs must go now, however few. A generation has 16 bits,
// so a stub that outlasted 65,536 reuses of its segment would pass for a live one.
func (s *Share) Overdue() bool {
	const safeReuses = 1 << (generationBits - 2)
	return s.Stale() > 0 && s.volume.reuses.Load()-s.sweptAt > safeReuses
}

// Sweeping says that the partition has begun to remove all its stale stubs.
func (s *Share) Sweeping() { s.sweptAt = s.volume.reuses.Load() }

// Stale returns how many of the counted records are no longer there.
func (s *Share) Stale() int { return int(s.stale.Load()) }

// Count adds a record of a size to those that the partition refers to, or with a change of -1 takes it away.
func (s *Share) Count(p Place, size, change int) {
	v := s.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	i := v.segmentAt(p)
	if i < 0 {
		s.stale.Add(int64(change))
		return
	} else if s.live == nil {
		s.live = make([]usage, len(v.segments))
	}
	for _, u := range [...]*usage{&s.live[i], &v.segments[i].live} {
		u.items, u.bytes = u.items+int64(change), u.bytes+int64(change*size)
	}
}

// Reset takes away all records, and gives up one that was begun.
func (s *Share) Reset() {
	s.release()
	v := s.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	for i, mine := range s.live {
		all := &v.segments[i].live
		all.items, all.bytes = all.items-mine.items, all.bytes-mine.bytes
	}
	clear(s.live)
	s.stale.Store(0)
}

// Claim is what speaks for a value.
type Claim struct {
	// Typical is the size of the values that it competes with. Zero stands for the mean of all.
	Typical float64
	// Proven tells that its key has been asked for again.
	Proven bool
}

// Begin starts the record of a value, for Add and End to complete. It reports false
// if the value is not worth it, or cannot be written without waiting.
func (s *Share) Begin(key []byte, valueSize int, claim Claim) bool {
	if !s.reserve(int64(RecordSize(len(key), valueSize)), claim) {
		return false
	}
	s.record.sum = s.volume.firstSum(s.record.place)
	s.Add(key)
	return true
}

func (s *Share) reserve(size int64, claim Claim) bool {
	v := s.volume
	v.mu.Lock()
	defer v.mu.Unlock()
	claim.Typical = cmp.Or(claim.Typical, v.meanWith(size))
	switch n := &v.counters; {
	case !v.started || v.stopped:
	case !v.worth(size, claim):
		n.Declined++
	case !v.afford(size):
		n.Worn++
	case !v.reserve(size, claim.Typical, &s.record):
		n.Behind++
	default:
		n.ItemsWritten++
		v.credit -= float64(size)
		return true
	}
	return false
}

// Add adds the next piece of the value.
func (s *Share) Add(piece []byte) {
	s.record.sum = crc32.Update(s.record.sum, castagnoli, piece)
	s.record.copyIn(piece)
}

// End completes the record, which can be read from then on.
func (s *Share) End() Place {
	r := &s.record
	r.copyIn(binary.LittleEndian.AppendUint32(r.end[:0], r.sum))
	s.release()
	return r.place
}

func (s *Share) release() {
	v, r := s.volume, &s.record
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, b := range r.blocks {
		b.fillers--
		v.submit(b)
	}
	r.blocks = r.blocks[:0]
	r.pieces = r.pieces[:0]
	r.next = 0
}
