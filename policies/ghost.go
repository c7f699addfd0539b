package policies

// An entry of a ghost is 16 bits: a fingerprint above a rank. A key is mistaken for
// another about once in 500 look-ups.
const (
	ghostRankBits = 3
	ghostSetWords = lineWords / 2
)

// ghost remembers a small number for each of the keys that were added last, at two
// bytes a key. Each set of 16 entries forgets its oldest. Unlike a history, it
// counts keys and not their weight.
type ghost struct{ table }

func (g *ghost) set(hash uint64) (set *[ghostSetWords]uint32, fingerprint uint32) {
	line, bits := g.line(hash)
	if line == nil {
		return nil, 0
	}
	return (*[ghostSetWords]uint32)(line[bits>>18&1*ghostSetWords:]), max(bits>>(16+ghostRankBits), 1)
}

func (g *ghost) add(hash uint64, rank uint32) {
	if set, fingerprint := g.set(hash); set != nil {
		shiftIn(set[:], fingerprint<<ghostRankBits|rank)
	}
}

// shiftIn moves the entries of some words up by one. The last falls out.
func shiftIn(words []uint32, entry uint32) {
	for i, word := range words {
		words[i] = word<<16 | entry
		entry = word >> 16
	}
}

// take forgets a key, and returns its rank.
func (g *ghost) take(hash uint64) (rank uint32, found bool) {
	set, fingerprint := g.set(hash)
	for i := 0; set != nil && i < len(set); i++ {
		for shift := 0; shift < 32; shift += 16 {
			if entry := set[i] >> shift & 0xffff; entry>>ghostRankBits == fingerprint {
				set[i] &^= 0xffff << shift
				return entry & (1<<ghostRankBits - 1), true
			}
		}
	}
	return 0, false
}
