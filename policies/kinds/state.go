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

// Refilled returns the state of a key that was evicted, and is filled after a miss.
func (s State) Refilled() State { return returnRank[s.Rank()] }
