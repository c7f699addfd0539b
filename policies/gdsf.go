package policies

import (
	"math"
	"math/bits"
)

// A node's state under gdsf: its queue, its rank, and when it entered the queue.
const (
	gdsfQueues = 1 << 6
	rankShift  = 6
	rankMask   = 1<<3 - 1
	stampShift = 9
	stampMask  = 1<<6 - 1
	// An item's credit lasts ticksPerCredit ticks of its queue. Stamps count twice as
	// far, so the stamp of an item that is still there never wraps.
	ticksPerCredit = (stampMask + 1) / 2
	// A hit that comes within freshTicks of the last, and raises no rank, moves nothing.
	freshTicks = 4
	// leastClass is the size class of the smallest item that a daemon has: 24 bytes.
	leastClass = 9
	// ghostWords remembers two keys for each item. Twice that gains a tenth of a point.
	ghostWords = 1
)

// Credits are in steps of half an octave. On Zipf traffic and on public traces, other
// curves of about this shape move the misses by under 1%.
var (
	// rankSteps is the credit of each rank over that of a key's first use. A second
	// use says much more than a first, since most keys never have one.
	rankSteps = [rankMask + 1]int{0, 4, 6, 7, 8, 10, 12, 14}
	// rankHits is the hits, on average, that raise an item to the next rank.
	rankHits = [rankMask + 1]uint32{1, 1, 1, 2, 4, 8, 16, 0}
	// returnRank is the rank of a key that comes back, by the rank that it left with.
	returnRank = [rankMask + 1]uint32{1, 2, 2, 3, 3, 4, 5, 6}
	// ticks is the length of each queue's tick, and perTick its inverse.
	ticks, perTick = func() (ticks, perTick [gdsfQueues]float64) {
		for n := range ticks {
			ticks[n] = math.Exp2(float64(n) / 2)
			perTick[n] = 1 / ticks[n]
		}
		return ticks, perTick
	}()
)

// gdsf is GreedyDual-Size-Frequency of Cherkasova (HP Labs, 1998). Each use gives an
// item a credit of its frequency over its size, on top of a clock. The item whose sum
// is lowest goes, and the clock moves up to that sum. So small and popular items stay
// longest, and all age. With Tuning.Bytes every size counts the same.
//
// Deviations: credits are rounded to half octaves, and the items of each credit
// share a queue, so that there is no heap. Frequency is a rank that grows with the
// logarithm of the hits. A first use counts less than others, and an evicted key is
// remembered with its rank.
type gdsf struct {
	queues // for the links; it keeps the total weight in its first queue
	size   func(ID) int64
	ghost  ghost
	rank   uint32 // of the key being added
	dice   uint32

	clock    float64
	occupied uint64 // a bit for each queue
	credit   [gdsfQueues]queue
	// due is no later than when each queue's oldest item falls due.
	due [gdsfQueues]float64
}

func newGDSF(s Setup) Policy {
	p := &gdsf{queues: newQueues(s), size: s.Host.Weight, ghost: ghost{table{perItem: ghostWords}}}
	if sizer, ok := s.Host.(Sizer); ok {
		p.size = sizer.Size
	}
	if s.Tuning.Bytes {
		p.size = func(ID) int64 { return 1 }
	}
	return p
}

// queueFor returns the queue of an item of a size and a rank.
func queueFor(size int64, rank uint32) int {
	// The class is twice the logarithm, to within a few percent of an octave.
	class := bits.Len64(uint64(size)*uint64(size)) - 1
	lightest := gdsfQueues - 1 - rankSteps[rankMask]
	return max(lightest-max(class-leastClass, 0), 0) + rankSteps[rank]
}

func (p *gdsf) state(id ID) (n int, rank, age uint32) {
	state := p.nodes.Words[id+stateWord]
	n = int(state % gdsfQueues)
	return n, state >> rankShift & rankMask, (uint32(p.tick(n)) - state>>stampShift) & stampMask
}

func (p *gdsf) tick(n int) int64 { return int64(p.clock * perTick[n]) }

// dueAt returns when an item of a queue, with an age in its ticks, runs out of credit.
func (p *gdsf) dueAt(n int, age uint32) float64 {
	return float64(p.tick(n)-int64(age)+ticksPerCredit) * ticks[n]
}

func (p *gdsf) enter(id ID, n int, rank uint32) {
	state := &p.nodes.Words[id+stateWord]
	*state = *state&^(ownerBit-1) | uint32(n) | rank<<rankShift | uint32(p.tick(n))&stampMask<<stampShift
	p.link(&p.credit[n], id)
	if p.occupied&(1<<n) == 0 {
		p.occupied, p.due[n] = p.occupied|1<<n, p.dueAt(n, 0)
	}
}

func (p *gdsf) leave(id ID, n int) {
	p.unlink(&p.credit[n], id)
	if p.credit[n].oldest == 0 {
		p.occupied &^= 1 << n
	}
}

func (p *gdsf) Prepare(hash uint64, _ int64) {
	p.rank = 0
	if rank, found := p.ghost.take(hash); found {
		p.rank = returnRank[rank]
	}
}

func (p *gdsf) Add(id ID, _ uint64, weight int64) { p.admit(id, weight, p.rank) }
func (p *gdsf) Adopt(id ID, weight int64)         { p.admit(id, weight, 1) }

func (p *gdsf) admit(id ID, weight int64, rank uint32) {
	p.enter(id, queueFor(p.size(id), rank), rank)
	p.q[0].weight, p.count = p.q[0].weight+weight, p.count+1
	p.ghost.fit(&p.queues)
}

func (p *gdsf) Hit(id ID, _ uint64) {
	n, rank, age := p.state(id)
	p.dice = p.dice*1664525 + 1013904223 // the generator of Numerical Recipes
	if hits := rankHits[rank]; hits != 0 && p.dice>>16&(hits-1) == 0 {
		p.leave(id, n)
		p.enter(id, n+rankSteps[rank+1]-rankSteps[rank], rank+1)
	} else if age >= freshTicks {
		p.leave(id, n)
		p.enter(id, n, rank)
	}
}

func (p *gdsf) Evict() ID {
	for p.occupied != 0 {
		first := bits.TrailingZeros64(p.occupied)
		for rest := p.occupied & (p.occupied - 1); rest != 0; rest &= rest - 1 {
			if n := bits.TrailingZeros64(rest); p.due[n] < p.due[first] {
				first = n
			}
		}
		id := p.credit[first].oldest
		_, rank, age := p.state(id)
		// Each queue is corrected at most once, since that does not move the clock.
		if due := p.dueAt(first, age); due > p.due[first] {
			p.due[first] = due
			continue
		}
		p.clock = max(p.clock, p.due[first])
		p.ghost.add(p.host.Hash(id), rank)
		p.Remove(id)
		return id
	}
	return 0
}

func (p *gdsf) Remove(id ID) {
	n, _, _ := p.state(id)
	p.leave(id, n)
	p.q[0].weight, p.count = p.q[0].weight-p.host.Weight(id), p.count-1
}

func (p *gdsf) Move(from, to ID, growth int64) {
	n, rank, _ := p.state(to)
	p.q[0].weight += growth
	if from != to {
		p.join(&p.credit[n], p.newer(to), ID(p.nodes.Words[to+olderWord]), to, to)
	}
	if growth == 0 {
		return
	}
	if right := queueFor(p.size(to), rank); right != n {
		p.leave(to, n)
		p.enter(to, right, rank)
	}
}

func (p *gdsf) Resize(capacity int64) { p.resize(capacity, &p.ghost.table) }

func (p *gdsf) memory() *table { return &p.ghost.table }

func (p *gdsf) Close() { p.ghost.release(p.host) }
