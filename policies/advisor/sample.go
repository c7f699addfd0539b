package advisor

import "math"

// Sample selects a share of all keys by their hash.
type Sample uint32

// SampleOf returns the Sample that selects the given share, from 0 to 1.
func SampleOf(rate float64) Sample { return Sample(math.Ceil(rate * (1 << 24))) }

// Has reports whether the key is in the sample. It mixes the hash, because
// hosts place keys by its bits.
func (s Sample) Has(hash uint64) bool { return lot(hash) < s }

// Rate returns the share of keys that s selects.
func (s Sample) Rate() float64 { return float64(s) / (1 << 24) }

func lot(hash uint64) Sample { return Sample(hash * 0x9e3779b97f4a7c15 >> 40) }

// Sampling selects keys by their hash and their weight. A few rare items can hold
// much of a cache's memory, and a plain sample has either none of them, or one that
// outweighs the whole miniature. So the chance of an item that is heavier than Heavy
// grows with its weight, and it counts for that much less.
type Sampling struct {
	Sample Sample
	Heavy  uint32
}

// Has reports whether a key is in the sample. Its weight is zero if it is not known.
func (s Sampling) Has(hash uint64, weight uint32) bool {
	return s.Sample.Has(hash) || weight > s.Heavy && uint64(lot(hash))*uint64(s.Heavy) < uint64(s.Sample)*uint64(weight)
}

// importance returns what an item in the sample counts for, from 0 to 1.
func (s Sampling) importance(weight uint32) float64 {
	if weight <= s.Heavy {
		return 1
	}
	return max(float64(s.Heavy)/float64(weight), s.Sample.Rate())
}
