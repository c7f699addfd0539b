package kinds

// State is what an item has been through: whether it was written first or filled after
// a miss, and a rank that grows with the logarithm of its reads.
type State uint8

const (
	// Written is set for a value that was stored with no miss before it.
	Written State = ranks
	// StateBits is the width of a State.
	StateBits = 4

	ranks = 8
	// rewritten is a written value that has been replaced, and not read since.
	rewritten = Written | (ranks - 1)
)

const (
	// Small is the size up to which a written item is the application's state. It covers a key
	// and a value of 2 KiB together, with their header and rounding.
	Small = 2560
	// After a miss, a value of up to markerValue bytes may still be a marker, and one of up to lockValue
	// that comes by add a lock. Longer ones are too many to be kept as LRU would.
	markerValue, lockValue = 32, 256
)

// MayBeState reports whether a value of a length is kept as state even if it is stored after a miss.
func MayBeState(length int, byAdd bool) bool {
	return length <= markerValue || byAdd && length <= lockValue
}

var (
	// rankReads is the reads, on average, that raise an item to the next rank.
	rankReads = [ranks]uint32{1, 1, 1, 2, 4, 8, 16, 0}
	// returnRank is the rank of a key that is filled again, by the rank that it left with.
	returnRank = [ranks]State{1, 2, 3, 3, 4, 5, 6, 7}
)

// Rank is zero for a key's first use, and at most 7.
func (s State) Rank() State { return s % ranks }

// Read returns the state after a hit, given random bits.
func (s State) Read(dice uint32) State {
	if s == rewritten {
		return Written | 3
	}
	if reads := rankReads[s.Rank()]; reads != 0 && dice&(reads-1) == 0 && s+1 != rewritten {
		return s + 1
	}
	return s
}

// Replaced returns the state after a store over the item.
func (s State) Replaced() State {
	if s > Written {
		return rewritten
	}
	return s
}

// Kept returns the state of a small item that has turned out to be the application's state.
func (s State) Kept() State {
	if s&Written != 0 {
		return s
	}
	return Written | min(s, ranks-2)
}

// Refilled returns the state of a key that was evicted, and is filled after a miss.
func (s State) Refilled() State { return returnRank[s.Rank()] }
