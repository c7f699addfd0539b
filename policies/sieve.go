package policies

import "cmp"

// sieve is SIEVE of Zhang, Yang, Yue, Vigfusson and Rashmi (NSDI 2024). A hand
// moves from old items to new ones, clears the mark of each that was hit, and
// evicts the first that was not. Items never move.
//
// Deviations: an allowance bounds the items that one eviction passes. And a hand
// that has evicted a whole capacity with no hit anywhere starts over; otherwise it
// would trail the newest items for ever, and a new working set could not
// replace the old one behind it.
type sieve struct {
	queues
	hand      ID
	steps     allowance
	fruitless int64 // weight evicted since the last hit
}

func newSieve(s Setup) Policy { return &sieve{queues: newQueues(s)} }

func (p *sieve) Add(id ID, _ uint64, weight int64) { p.push(0, id, weight) }
func (p *sieve) Adopt(id ID, weight int64)         { p.push(0, id, weight) }
func (p *sieve) Hit(id ID, _ uint64) {
	p.setMark(id, 1)
	p.fruitless = 0
}

func (p *sieve) Evict() ID {
	if p.fruitless > p.capacity {
		p.hand, p.fruitless = 0, 0
	}
	id := cmp.Or(p.hand, p.q[0].oldest)
	if id == 0 {
		return 0
	}
	for p.steps.earn(); p.mark(id) != 0 && p.steps.spend(); {
		p.setMark(id, 0)
		id = cmp.Or(p.newer(id), p.q[0].oldest)
	}
	p.hand = p.newer(id)
	p.fruitless += p.take(id)
	return id
}

func (p *sieve) Remove(id ID) {
	if p.hand == id {
		p.hand = p.newer(id)
	}
	p.take(id)
}

func (p *sieve) Move(from, to ID, growth int64) {
	if p.hand == from {
		p.hand = to
	}
	p.queues.Move(from, to, growth)
}
