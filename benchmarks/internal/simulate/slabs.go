package simulate

import (
	"math/bits"
	"slices"
)

// slabClasses has the largest item of each of memcached's default size classes.
var slabClasses = func() (sizes []uint32) {
	const smallest, largest, factor, alignment = 96, 512 << 10, 1.25, 8
	for size := uint32(smallest); float64(size) < largest/factor; size = (uint32(float64(size)*factor) + alignment - 1) / alignment * alignment {
		sizes = append(sizes, size)
	}
	return sizes
}()

// noteSlab marks the size class of an item whose key and value have so many bytes.
func (s *Survey) noteSlab(size uint32) {
	const header = 59
	class, _ := slices.BinarySearch(slabClasses, size+header)
	s.slabs |= 1 << class
}

// LeastSlabs returns what a memcached must have taken for a recording that does not tell, since it gives each
// size class at least 1 MiB. It is zero unless that is above the limit.
func (s *Survey) LeastSlabs() int64 {
	least := int64(bits.OnesCount64(s.slabs)) << 20
	if s.Memory == 0 || s.Counted.Used > 0 || least <= s.Memory {
		return 0
	}
	return least
}
