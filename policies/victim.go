package policies

import (
	"cmp"
	"math/bits"

	"tmcache/policies/kinds"
)

const (
	// maxReleases bounds the guards that one eviction ends, and the items that it takes out of LRU's order.
	maxReleases = 32
	// At least a creditedShare-th of the items that are no state have only credit, unless state
	// has a muchState-th of the cache. It would overstay for them, and the rest pay for that many times over.
	creditedShare, muchState = 32, 8
	// Where costs differ, the cheap kinds get nothing back from that share, so it is smaller.
	pricedCreditedShare = 96
	// For that, an item can lose what is left once it has had nearlyServed of its time.
	nearlyServed = 0.75
	// The capacity, and the sizes in the model, are known to within a tolerance-th.
	tolerance = 256
)

func (p *fair) Evict() ID {
	p.pass()
	id, ofFlood := p.victim()
	if id == 0 {
		return 0
	}
	_, state := p.read(id)
	p.model.HoldsState(p.stateWeight)
	hash := p.host.Hash(id)
	if state != kinds.Written {
		p.ghost.add(hash, uint32(state.Rank()))
	}
	if ofFlood {
		p.model.NoteFlood(p.unread.kinds[p.unread.largest].kind)
	}
	p.model.Evicted(hash, p.size(id))
	p.Remove(id)
	return id
}

// victim returns the item to evict, or 0, and whether that is part of a flood.
func (p *fair) victim() (id ID, ofFlood bool) {
	p.releaseOrdered()
	p.releaseGuarded()
	if !p.floods() {
		return p.usualVictim(), false
	}
	if id = p.floodVictim(); id != 0 {
		return id, true
	}
	id = p.usualVictim()
	return id, id != 0 && p.ofFlood(id)
}

// usualVictim returns the item to evict if no flood gives one up.
func (p *fair) usualVictim() ID {
	p.releaseEarly()
	// With nothing but LRU's order, and as much memory, the first is the one that LRU would evict.
	if p.occupied == 0 && p.aside() <= p.capacity/tolerance && p.hasMuchState() {
		return p.order.first()
	}
	if p.occupied&creditBits == 0 {
		id, _ := p.mostServed()
		return cmp.Or(id, p.order.first())
	}
	n := p.firstDue(p.occupied & creditBits)
	p.clocks[unguarded] = max(p.clocks[unguarded], p.due[n])
	return p.stays[n].oldest
}

// aside returns the memory that plain LRU would have on top.
func (p *fair) aside() int64 {
	aside := 4 * int64(len(p.ghost.words))
	if p.stamper != nil {
		aside += p.stamper.Aside()
	}
	return aside
}

// full returns the weight that LRU would hold. The host also evicts to hand items over, when the cache is not full.
func (p *fair) full() int64 { return max(p.weight(), p.capacity) + p.capacity/tolerance + p.aside() }

// releaseOrdered gives credit to the items in LRU's order that LRU would have evicted.
func (p *fair) releaseOrdered() {
	o := &p.order
	for i := 0; i < maxReleases && o.weight > 0; i++ {
		id := o.first()
		if !p.outlived() {
			if p.hasMuchState() {
				return
			}
			if id = p.firstNoState(); id == 0 || o.idle(id, p.clocks[guarded]) <= p.model.FarHorizon() {
				return
			}
		}
		p.release(id)
	}
}

// outlived reports whether LRU would certainly have evicted the first item in its order: the keys that have been used
// since would fill the cache. Those in the order are counted exactly, and the model gives a lower bound for the others.
func (p *fair) outlived() bool {
	o := &p.order
	// Each item takes room in the tables too, which the model's sizes include.
	room := p.full() - o.weight + (p.items-int64(o.count))*p.model.Tables
	return p.model.UsedWithin(o.current-o.oldest) >= room
}

func (p *fair) firstNoState() ID {
	return p.order.search(forNoState, func(id ID) bool {
		n, _ := p.read(id)
		return n != stateQueue
	})
}

// releaseEarly leaves some items with only credit, among which the small and the dear can stay.
func (p *fair) releaseEarly() {
	if p.hasMuchState() || p.model.Behind() {
		return
	}
	least := p.q[0].weight / creditedShare
	if p.model.Priced() {
		least = p.q[0].weight / pricedCreditedShare
	}
	for i := 0; i < maxReleases && p.credited <= least; i++ {
		id, served := p.mostServed()
		if served < nearlyServed {
			return
		}
		p.release(id)
	}
}

// hasMuchState reports whether the other items would pay dearly if they left LRU's order ahead of state.
func (p *fair) hasMuchState() bool { return p.stateWeight >= p.capacity/muchState }

// release gives credit to an item that has had its time.
func (p *fair) release(id ID) {
	n, state := p.read(id)
	if n >= orderQueue {
		p.order.gained += p.host.Weight(id)
	}
	p.requeue(id, n, p.credit(id, state, p.plan(id, state)), state)
}

// releaseGuarded gives credit to the items whose guards have ended.
func (p *fair) releaseGuarded() {
	for range maxReleases {
		if p.occupied&^creditBits == 0 || p.clocks[guarded] < p.nextRelease {
			return
		}
		n := p.firstDue(p.occupied &^ creditBits)
		p.nextRelease = p.due[n]
		if p.clocks[guarded] < p.due[n] {
			return
		}
		p.release(p.stays[n].oldest)
	}
}

// mostServed returns the item, but for state, that has had the highest share of its time, or 0. No
// guard counts for longer than LRU's time, so that long ones do not cut the rest.
func (p *fair) mostServed() (most ID, highest float64) {
	most = p.firstNoState()
	highest = -1
	// A loaded item's guard has begun anew, and counts only whole ticks. It must not look younger than an item in LRU's order, which may be a job that waits.
	var roundUp int64
	if p.hasJustLoaded() {
		roundUp = 1
	}
	if most != 0 {
		highest = p.order.idle(most, p.clocks[guarded]) / p.model.Horizon()
	}
	for rest := p.occupied &^ creditBits; rest != 0; rest &= rest - 1 {
		n := bits.TrailingZeros64(rest)
		id := p.stays[n].oldest
		served := float64(p.age(id, n)+roundUp) * fairTicks[n] / min(ticksPerStay*fairTicks[n], p.model.Horizon())
		if served > highest {
			most = id
			highest = served
		}
	}
	return most, highest
}

func (p *fair) cornered(alone bool) ID {
	if p.occupied != 0 {
		return 0
	}
	if alone {
		p.releaseOrdered()
	}
	if p.occupied != 0 || p.firstNoState() != 0 || p.floods() && p.floodVictim() != 0 {
		return 0
	}
	return p.order.first()
}
