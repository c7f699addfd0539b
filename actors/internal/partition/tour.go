package partition

import (
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/store"
	"tmcache/policies"
)

// manyPartitions is the number from which a batch seldom has two keys in a row, or even in all, for one.
const manyPartitions = 8

// Outcome is how a tour has ended.
type Outcome uint8

// The outcomes.
const (
	// Returned is a batch that has come some way, and is its owner's again.
	Returned Outcome = iota
	// Blocked is one whose first partition is busy. It has to be sent there as a message.
	Blocked
	// Aborted is one on which a partition has panicked. It comes back as a message.
	Aborted
)

// Tour takes a batch to the partition At and on from there, on the owner's goroutine, for as long as
// the partitions are idle and the owner has nothing to do. Each is entered as for a message, so its state stays its own.
func (pool *Pool) Tour(b *Batch) (outcome Outcome) {
	var entered *partition
	defer func() {
		if entered != nil {
			entered.mailbox.Abort(recover(), b)
			outcome = Aborted
		}
	}()
	scattered := len(pool.members) >= manyPartitions
	b.Effort = 0
	outcome = Blocked
	for first := b.Answered; ; outcome = Returned {
		if scattered && len(b.Slots) > 1 {
			pool.prefetchFrom(b, first)
		}
		p := &pool.members[b.At]
		if !p.mailbox.Await() {
			return outcome
		}
		entered = p
		p.visit(b, first, scattered)
		entered = nil
		p.mailbox.Exit()
		before := first
		for first < len(b.Slots) && b.Slots[first].Wait == cache.Done {
			first++
		}
		if first == before || first == len(b.Slots) || !b.mayGoOn(&b.Slots[first]) {
			return Returned
		}
		b.At = b.Slots[first].Partition
	}
}

// mayGoOn reports whether a request can be carried out without its connection.
func (b *Batch) mayGoOn(s *Slot) bool {
	return s.Partition != None && s.Partition != b.At && s.Wait == cache.ForTurn && b.Spill == nil && b.Effort < store.SliceEffort && !b.borrowedAll
}

// visit carries out the partition's requests from the first open one. With inOrder, no read passes another.
func (p *partition) visit(b *Batch, first int, inOrder bool) {
	c := p.cache
	c.Advance(b.Now)
	p.monitor.Serve(b.Client, b.Host)
	c.Serve(b.Trail, b.Now.Micros)
	var toPrefetch uint64
	if !inOrder {
		toPrefetch = b.beginPrefetch(c.Store(), p.index)
	}
	b.run(p, first, inOrder && !b.Slots[first].Wait.Elsewhere(), toPrefetch)
	// The steward would hear of a first lock too late.
	if p.advised && p.monitor.Mixed() {
		p.advised = false
		c.Store().Switch(policies.Fair)
	}
	p.hint.Update(c.Store())
	p.sampler.visited()
	p.schedule(c.Store().Busy())
}
