package volume

import (
	"errors"
	"sync/atomic"
	"syscall"
)

const (
	generationBits = 16
	// maxEarned bounds a segment's credit, in hits for each item, so that old fame fades.
	maxEarned = 4
	// avoidMillis is how long a segment is left alone after a write to it has failed.
	avoidMillis = 60_000
)

// Place is where a record lies: its offset in the file, above the generation of its segment. It is never zero.
type Place uint64

func (p Place) offset() int64 { return int64(p >> generationBits) }

type usage struct{ items, bytes int64 }

// segment is a part of the file that is filled from its start, and reused as a whole.
type segment struct {
	generation atomic.Uint32 // changes, under the lock, when its records are given up
	live       usage
	// base is the volume's clock when the segment was filled, plus a unit for each hit.
	base       float64
	open, used bool // a stream is filling it; it has ever been written
	unwritten  int  // blocks
	avoidUntil int64
}

// due is GreedyDual-Size-Frequency for segments. The one that falls due first is reused,
// and the clock moves up to it. So segments of many short values outlast those of a
// few long ones, and dead records count for nothing.
func (s *segment) due() float64 { return s.base + float64(s.live.items) }

// segmentAt returns the index of the segment of a place, or -1 if that has been reused.
func (v *Volume) segmentAt(p Place) int {
	if i := p.offset() / v.segmentSize; i < int64(len(v.segments)) && uint16(v.segments[i].generation.Load()) == uint16(p) {
		return int(i)
	}
	return -1
}

// nextSegment returns the segment that is cheapest to reuse, or -1 if none may be.
func (v *Volume) nextSegment() int {
	best, now := -1, v.options.Now()
	for i := range v.segments {
		switch s := &v.segments[i]; {
		case s.open || s.unwritten > 0 || s.avoidUntil > now:
		case s.live.items == 0:
			return i
		case best < 0 || s.due() < v.segments[best].due():
			best = i
		}
	}
	return best
}

// open gives a stream a segment.
func (v *Volume) open(st *stream, i int) {
	s := &v.segments[i]
	if v.counters.SegmentsOpened++; s.live.items > 0 {
		v.clock = max(v.clock, s.due())
		v.counters.SegmentsEvicted++
	} else if s.used {
		v.counters.SegmentsReclaimed++
	}
	v.full = s.live.items > 0
	v.giveUp(i)
	s.open, s.base = true, v.clock
	st.segment, st.at, st.end = s, max(int64(i)*v.segmentSize, headerSize), int64(i+1)*v.segmentSize
}

// giveUp makes every record of a segment stale.
func (v *Volume) giveUp(i int) {
	s := &v.segments[i]
	v.counters.ItemsEvicted += uint64(s.live.items)
	v.counters.BytesEvicted += uint64(s.live.bytes)
	s.live = usage{}
	s.generation.Add(1)
	for _, share := range v.shares {
		if i < len(share.live) {
			share.stale.Add(share.live[i].items)
			share.live[i] = usage{}
		}
	}
}

// fail gives up a segment that could not be written. If the disk is full, the
// volume makes do with the segments that it has.
func (v *Volume) fail(i int, err error) {
	v.counters.WriteErrors++
	v.giveUp(i)
	for n := range v.streams {
		if v.streams[n].segment == &v.segments[i] {
			v.close(&v.streams[n])
		}
	}
	diskFull := errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
	for n := range v.segments {
		if n == i || diskFull && !v.segments[n].used {
			v.segments[n].avoidUntil = v.options.Now() + avoidMillis
		}
	}
}
