// Package region hands out memory from outside the Go heap, which the collector
// neither scans nor counts towards its goal.
//
// Invariant: no slice of a region is used after its part of the region has been
// released. Such a use is a fault that ends the process.
package region

import (
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// HugePage is the size and alignment at which the kernel can use a huge page.
const HugePage = 2 << 20

// Headroom is left for connections' buffers and for the Go runtime, which ends
// the process when it is refused memory.
const Headroom = 48 << 20

// Region is reserved address space, of which a prefix is usable.
type Region struct {
	mapping []byte
	space   []byte // mapping from its first huge-page boundary
	size    int
}

// Reserve claims address space for up to limit bytes. None of it is usable yet.
func Reserve(limit int) (*Region, error) {
	mapping, err := mmap(nil, roundUp(limit)+HugePage, unix.PROT_NONE, 0)
	if err != nil {
		return nil, fmt.Errorf("reserve %d bytes of address space: %w", limit, err)
	}
	skip := int(-uintptr(unsafe.Pointer(&mapping[0])) % HugePage)
	return &Region{mapping: mapping, space: mapping[skip : skip+roundUp(limit)]}, nil
}

// Limit returns the largest size.
func (r *Region) Limit() int { return len(r.space) }

// Resize makes the first size bytes usable, gives the rest back, and returns them.
// huge asks for huge pages in the part that is added. If the system refuses, the
// region stays as it was, and Resize returns that.
func (r *Region) Resize(size int, huge bool) (usable []byte, ok bool) {
	switch end := roundUp(size); {
	case end > len(r.space):
		return r.space[:r.size:r.size], false
	case end > r.size:
		added := r.space[r.size:end]
		if !Affordable(len(added)) || unix.Mprotect(added, unix.PROT_READ|unix.PROT_WRITE) != nil {
			return r.space[:r.size:r.size], false
		}
		if huge {
			AdviseHuge(added)
		}
	case end < r.size:
		Discard(r.space[end:r.size])
	}
	r.size = roundUp(size)
	return r.space[:size:size], true
}

// Free gives back the whole region.
func (r *Region) Free() { Unmap(r.mapping) }

// Map returns zeroed memory, which takes none until it is touched, or nil if the
// system refuses.
func Map(size int) []byte {
	memory, _ := mmap(nil, size, unix.PROT_READ|unix.PROT_WRITE, 0)
	return memory
}

// Affordable reports whether the system would grant size bytes and still have
// Headroom left.
func Affordable(size int) bool {
	probe := Map(size + Headroom)
	Unmap(probe)
	return probe != nil
}

// Unmap gives back what Map returned.
func Unmap(memory []byte) {
	if cap(memory) > 0 {
		must(unix.MunmapPtr(unsafe.Pointer(unsafe.SliceData(memory)), uintptr(cap(memory))))
	}
}

// Discard gives back whole pages from the middle of a mapping. They stay
// reserved, and unusable.
func Discard(memory []byte) {
	_, err := mmap(unsafe.Pointer(&memory[0]), len(memory), unix.PROT_NONE, unix.MAP_FIXED)
	must(err)
}

// View reads a slice as one of another type. Neither type may hold pointers.
func View[To, From any](from []From) []To {
	var t To
	var f From
	return unsafe.Slice((*To)(unsafe.Pointer(unsafe.SliceData(from))), uintptr(len(from))*unsafe.Sizeof(f)/unsafe.Sizeof(t))
}

// Address returns a word's place as a number. It is good only for PrefetchAt.
func Address(p *uint32) uintptr { return uintptr(unsafe.Pointer(p)) }

func mmap(at unsafe.Pointer, size, protection, flags int) ([]byte, error) {
	start, err := unix.MmapPtr(-1, 0, at, uintptr(size), protection, unix.MAP_PRIVATE|unix.MAP_ANON|unix.MAP_NORESERVE|flags)
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*byte)(start), size), nil
}

func roundUp(size int) int { return (size + os.Getpagesize() - 1) &^ (os.Getpagesize() - 1) }

func must(err error) {
	if err != nil {
		panic(fmt.Errorf("cannot give memory back: %w", err))
	}
}
