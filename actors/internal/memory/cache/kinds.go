package cache

import (
	"math/rand/v2"

	"tmcache/actors/internal/memory/store"
	"tmcache/policies/kinds"
	"tmcache/policies/layout"
	"tmcache/wire"
)

const (
	// The first exactGets are all counted by kind. The sample then thins to one in maxStride.
	exactGets = 1 << 14
	maxStride = 64
)

// KindGets is an estimate of the gets of one kind of key.
type KindGets struct {
	Gets, Misses float64
	// Saved is how many more of them LRU would have missed.
	Saved float64
}

// kindCounts counts a sample of the gets by kind.
type kindCounts struct {
	gets      [kinds.Max]KindGets
	countdown int
	stride    int
	samples   int
}

// itemRoom returns what of a limit is left for the items and their tables.
func itemRoom(limit int64) int64 { return limit - limit/100 }

func (c *Cache) startKinds(options *Options) {
	c.names = &kinds.Names{Dropped: func(k kinds.Kind) {
		c.model.Forget(k)
		c.byKind.gets[k] = KindGets{}
	}}
	c.model = kinds.NewModel(itemRoom(options.Limit), options.Tuning.Bytes)
	options.Names, options.Model = c.names, c.model
}

// Mixed reports whether the cache has several kinds of key.
func (c *Cache) Mixed() bool { return c.model.Mixed() }

// AddKindGets adds the gets of each kind to totals, by its name.
func (c *Cache) AddKindGets(totals map[string]KindGets) {
	for k, n := range c.byKind.gets {
		if name := c.names.Name(kinds.Kind(k)); n.Gets > 0 {
			t := totals[name]
			totals[name] = KindGets{t.Gets + n.Gets, t.Misses + n.Misses, t.Saved + n.Saved}
		}
	}
}

// ResetKindGets starts those counts over.
func (c *Cache) ResetKindGets() { c.byKind = kindCounts{} }

// isRead reports whether a request is a client's get of a value.
func isRead(r *wire.Request) bool {
	return r.Op == wire.Get && r.Has(wire.WantValue|wire.Claim) && !r.Has(wire.Peek)
}

// missed tells the model of a get that has found nothing.
func (c *Cache) missed(key []byte, hash uint64) {
	if lost := c.model.Missed(hash, c.now.Now); lost != 0 {
		c.byKind.gets[c.names.Of(key)].Saved -= lost
	}
}

// countKind takes the request for which the countdown has run out.
func (c *Cache) countKind(r *wire.Request, found bool) {
	b := &c.byKind
	if isRead(r) {
		n := &b.gets[c.names.Of(r.Key)]
		weight := float64(max(b.stride, 1))
		n.Gets += weight
		if !found {
			n.Misses += weight
		}
		b.samples++
	}
	b.stride = min(1+b.samples/exactGets*b.samples/exactGets, maxStride)
	b.countdown = 1 + rand.IntN(2*b.stride-1)
}

// teach tells the model of a request that has just been carried out, on an item of a weight.
func (c *Cache) teach(r *wire.Request, hash uint64, found bool, had int64) {
	if c.item.ID == 0 {
		if found || r.Op == wire.Delete {
			c.model.Removed(hash)
		}
		return
	}
	use := kinds.Use{Hash: hash, Size: c.weightInMemory(), Now: c.now.Now, Deadline: c.Deadline(c.item.ID)}
	if !found {
		c.names.Learn(r.Key, hash, use.Size)
	}
	use.Kind = c.names.Of(r.Key)
	switch {
	case !found:
		c.model.Added(&use)
	case r.Op != wire.Get:
		c.model.Grown(max(use.Size-had, 0))
		c.model.Changed(&use)
	case r.Has(wire.Peek) || !c.model.Samples(hash, use.Size):
	case isRead(r):
		c.byKind.gets[use.Kind].Saved += c.model.Hit(&use)
	default:
		c.model.Changed(&use)
	}
	if bytes := c.model.Bytes(); bytes != c.modelBytes {
		c.modelBytes = bytes
		c.charge()
	}
}

// weightInMemory returns the memory that c.item takes with its tables, or would take if its value were not on flash.
func (c *Cache) weightInMemory() int64 {
	id := c.item.ID
	if c.options.Flash != nil {
		c.Read(id, &c.item)
		if c.item.Form&store.OnFlash != 0 {
			return layout.Weight(int64(len(c.Key(id))), int64(bodyIn(c.Store, &c.item).stored))
		}
	}
	return c.Weight(id) + layout.Tables
}
