package budget

import (
	"math/bits"
	"slices"

	"tmcache/actors/internal/region"
)

const (
	minSize = 64 << 10
	// maxSpare bounds the buffers kept for reuse, which no account is charged for.
	maxSpare = 6 << 20
)

// roundUp returns the next size that is a power of two or halfway between two.
func roundUp(size int) int {
	size = max(size, minSize)
	step := 1 << (bits.Len(uint(size-1)) - 2)
	return (size + step - 1) &^ (step - 1)
}

// spares keeps buffers for reuse, oldest first. They lie outside the Go heap, so
// a new one takes memory only as it fills, and a freed one is gone at once.
type spares struct {
	buffers [][]byte
	bytes   int
	stale   int // how many of the oldest have lain here since the last trim
}

func (s *spares) take(size int) []byte {
	for i, buffer := range slices.Backward(s.buffers) {
		if cap(buffer) == size {
			s.remove(i)
			return buffer
		}
	}
	return region.Map(size, false)[:0]
}

func (s *spares) give(buffer []byte) {
	s.buffers, s.bytes = append(s.buffers, buffer[:0]), s.bytes+cap(buffer)
	for s.bytes > maxSpare {
		region.Unmap(s.remove(0))
	}
}

func (s *spares) trim() {
	for s.stale > 0 {
		region.Unmap(s.remove(0))
	}
	s.stale = len(s.buffers)
}

func (s *spares) remove(i int) []byte {
	buffer := s.buffers[i]
	s.buffers, s.bytes = slices.Delete(s.buffers, i, i+1), s.bytes-cap(buffer)
	if i < s.stale {
		s.stale--
	}
	return buffer
}
