package simulate

import (
	"github.com/hashicorp/golang-lru/arc/v2"
	lru "github.com/hashicorp/golang-lru/v2"

	"tmcache/policies/sim"
)

// library is what golang-lru's caches have in common. They map hashes to deadlines.
type library interface {
	Peek(uint64) (int64, bool)
	Get(uint64) (int64, bool)
	Add(uint64, int64)
	Remove(uint64)
	Len() int
}

// baseline is one of golang-lru's own caches. Its items expire only when they are met.
type baseline struct {
	library
	evictions int64
}

func newBaseline(policy string, items int) (c cache, whyNot string) {
	var b baseline
	var err error
	if policy == golang2Q {
		b.library, err = lru.New2Q[uint64, int64](items)
	} else {
		b.library, err = arc.NewARC[uint64, int64](items)
	}
	if err != nil {
		return nil, "where the cache is too small for it"
	}
	return &b, ""
}

func (b *baseline) Apply(a sim.Access) bool {
	deadline, present := b.Peek(a.Hash)
	if present && deadline != 0 && deadline <= a.Now {
		b.Remove(a.Hash)
		present = false
	}
	switch {
	case !present:
		if before := b.Len(); a.Inserts() {
			b.Add(a.Hash, a.Deadline)
			b.evictions += int64(before + 1 - b.Len())
		}
	case a.Op == sim.Delete:
		b.Remove(a.Hash)
	case a.Overwrites() || a.Op == sim.Touch:
		b.Add(a.Hash, a.Deadline)
	default:
		b.Get(a.Hash)
	}
	return present
}

func (b *baseline) Evictions() int64   { return b.evictions }
func (b *baseline) PolicyBytes() int64 { return -1 }
