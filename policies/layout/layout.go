// Package layout is how the daemon divides its memory, as far as a simulation of
// it has to agree.
package layout

const (
	// MaxThreads is the most threads that the daemon has by default: memcached's four.
	MaxThreads = 4
	// MaxPartition keeps a partition well within what its 32-bit ids address.
	MaxPartition = 15 << 30
	// Header is the bytes of an item besides its key, its value and its optional fields.
	Header = 23
	// Tables is the typical bytes of index and policy tables for an item.
	Tables = 12
)

// Partitions returns how many partitions a cache has by default: one for each
// thread, if each then has 4 MiB and room for four of the longest values.
func Partitions(memory, maxValue int64, threads int) int {
	roomy := memory / (4 * max(maxValue, 1<<20))
	needed := (2*memory + MaxPartition - 1) / MaxPartition
	return int(max(min(int64(threads), roomy), needed, 1))
}

// Route returns the partition of a hash. Partitions own equal ranges of the top
// bits; their indexes use the lower ones.
func Route(hash uint64, partitions int) int { return int(hash >> 40 * uint64(partitions) >> 24) }

// Weight returns the memory that a typical item with a deadline takes.
func Weight(key, value int64) int64 {
	// Slots are rounded up by 2 bytes on average, and the ends of pages lose about 2%.
	const deadline, rounding, lossDivisor = 5, 2, 50
	return Header + deadline + rounding + Tables + key + value + value/lossDivisor
}
