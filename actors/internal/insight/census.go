package insight

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"tmcache/config"
)

// maxCensus is the prefixes that a census keeps apart.
const maxCensus = 512

// Prefixer finds the prefixes of keys.
type Prefixer struct {
	delimiter byte
	depth     int
}

// PrefixerOf returns the one that the settings describe.
func PrefixerOf(c *config.Config) Prefixer { return Prefixer{c.PrefixDelimiter[0], c.PrefixDepth} }

// Of returns a key's prefix, which is empty if it has none.
func (p Prefixer) Of(key []byte) []byte {
	for len(key) > 0 && key[0] == p.delimiter {
		key = key[1:]
	}
	end := 0
	for range p.depth {
		next := bytes.IndexByte(key[min(end+1, len(key)):], p.delimiter)
		if next < 0 {
			break
		}
		end += 1 + next
	}
	return key[:end]
}

// Holding is an estimate of the items of a kind or a prefix, and of their memory.
type Holding struct {
	Name         string
	Items, Bytes float64
}

// Census adds up sampled items by name. It is taken when someone asks, by whoever
// does, so it costs nothing in between.
type Census struct {
	// Total is of all prefixes.
	Total    Holding
	holdings map[string]*Holding
}

// Add counts an item that stands for so many.
func (c *Census) Add(name []byte, weight int64, items float64) {
	h := c.holdings[string(name)]
	if c.holdings == nil {
		c.holdings = map[string]*Holding{}
	}
	if h == nil {
		h = &Holding{Name: string(name)}
		c.holdings[h.Name] = h
	}
	for _, h := range [...]*Holding{h, &c.Total} {
		h.Items, h.Bytes = h.Items+items, h.Bytes+items*float64(weight)
	}
}

// Of returns the holding of a name.
func (c *Census) Of(name string) Holding { return *cmp.Or(c.holdings[name], new(Holding)) }

// Trim forgets the smallest prefixes if there are too many.
func (c *Census) Trim() {
	if len(c.holdings) > 2*maxCensus {
		for _, h := range c.Largest()[maxCensus:] {
			delete(c.holdings, h.Name)
		}
	}
}

// Largest returns the prefixes, by memory.
func (c *Census) Largest() []*Holding {
	return slices.SortedFunc(maps.Values(c.holdings), func(a, b *Holding) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Name, b.Name)) })
}
