package changes

import (
	"iter"
	"maps"
	"slices"
)

// Prefixes is a set in which a key is looked up once for each length. The zero value is empty.
type Prefixes struct {
	set     map[string]bool
	lengths []int
}

// Add adds a prefix.
func (p *Prefixes) Add(prefix []byte) {
	if p.set == nil {
		p.set = map[string]bool{}
	}
	p.set[string(prefix)] = true
	if at, found := slices.BinarySearch(p.lengths, len(prefix)); !found {
		p.lengths = slices.Insert(p.lengths, at, len(prefix))
	}
}

// Match returns the shortest prefix of a key that is in the set, or nil.
func (p *Prefixes) Match(key []byte) []byte {
	for _, length := range p.lengths {
		if length <= len(key) && p.set[string(key[:length])] {
			return key[:length]
		}
	}
	return nil
}

// All yields the prefixes.
func (p *Prefixes) All() iter.Seq[string] { return maps.Keys(p.set) }
