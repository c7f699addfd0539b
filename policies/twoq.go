package policies

import "cmp"

const (
	twoQIn   = iota // A1in: first-time items, first in, first out
	twoQMain        // Am: items that came back, least recently used first
)

// twoQ is the full 2Q of Johnson and Shasha (VLDB 1994). An item reaches the
// main queue only by returning soon after its eviction, so a scan cannot flush
// that queue. Deviation: queue lengths are weights.
type twoQ struct {
	queues
	out      history // A1out
	in, keep float64
	returned bool
}

func newTwoQ(s Setup) Policy {
	keep := cmp.Or(s.Tuning.TwoQOut, 0.5)
	return &twoQ{queues: newQueues(s), out: newHistory(keep), in: cmp.Or(s.Tuning.TwoQIn, 0.25), keep: keep}
}

func (p *twoQ) Prepare(hash uint64, weight int64) { _, p.returned = p.out.take(hash, weight) }

func (p *twoQ) Add(id ID, _ uint64, weight int64) {
	if p.returned {
		p.push(twoQMain, id, weight)
	} else {
		p.push(twoQIn, id, weight)
	}
	p.out.fit(&p.queues)
}

func (p *twoQ) Adopt(id ID, weight int64) {
	p.push(twoQMain, id, weight)
	p.out.fit(&p.queues)
}

func (p *twoQ) Hit(id ID, _ uint64) {
	if p.queueOf(id) == twoQMain {
		p.renew(id)
	}
}

func (p *twoQ) Evict() ID {
	id := p.q[twoQIn].oldest
	if id == 0 || p.q[twoQIn].weight <= p.share(p.in) && p.q[twoQMain].oldest != 0 {
		return p.pop(twoQMain)
	}
	p.out.add(p.host.Hash(id), p.take(id), p.capacity)
	p.out.trim(p.share(p.keep))
	return id
}

func (p *twoQ) Resize(capacity int64) { p.resize(capacity, &p.out.table) }

func (p *twoQ) Close() { p.out.release(p.host) }
