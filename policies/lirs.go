package policies

const (
	lirsHigh = iota // resident items with a high inter-reference recency: the queue Q
	lirsLow         // items with a low one, least recently used first
)

const (
	lirsHighShare = 0.01 // the paper's
	lirsHistory   = 1.5  // capacities of high-recency keys that are remembered
)

// lirs is LIRS of Jiang and Zhang (SIGMETRICS 2002). It keeps the items whose
// last two uses were closest together, so it holds on to part of a loop that is
// larger than the cache.
//
// Deviations: lengths are weights, and the stack S is implicit. A high-recency
// key is in S if its last use is newer than that of the oldest low-recency item,
// so the first is kept in a bounded history and the second, as a generation of
// that history, in the item's mark. Generations wrap; an item that stays unused
// through 16 capacities of misses looks fresh for a while, which only delays
// its demotion.
type lirs struct {
	queues
	stack   history
	promote bool
}

func newLIRS(s Setup) Policy { return &lirs{queues: newQueues(s), stack: newHistory(lirsHistory)} }

func (p *lirs) lowLimit() int64 { return p.capacity - max(p.share(lirsHighShare), 1) }

// takeFromStack reports whether the key is in S, and removes it.
func (p *lirs) takeFromStack(hash uint64, weight int64) bool {
	age, found := p.stack.take(hash, weight)
	bottom := p.q[lirsLow].oldest
	return found && (bottom == 0 || age < p.stack.age(p.mark(bottom)))
}

func (p *lirs) Prepare(hash uint64, weight int64) { p.promote = p.takeFromStack(hash, weight) }

func (p *lirs) Add(id ID, hash uint64, weight int64) {
	if p.promote || p.q[lirsLow].weight+weight <= p.lowLimit() {
		p.Adopt(id, weight)
		return
	}
	p.push(lirsHigh, id, weight)
	p.stack.fit(&p.queues)
	p.remember(hash, weight)
}

func (p *lirs) Adopt(id ID, weight int64) {
	p.push(lirsLow, id, weight)
	p.stack.fit(&p.queues)
	p.stamp(id)
	p.demote()
}

func (p *lirs) Hit(id ID, hash uint64) {
	if p.queueOf(id) == lirsLow {
		p.renew(id)
		p.stamp(id)
		return
	}
	if weight := p.host.Weight(id); p.takeFromStack(hash, weight) {
		p.Adopt(id, p.take(id))
	} else {
		p.renew(id)
		p.remember(hash, weight)
	}
}

func (p *lirs) Evict() ID {
	p.demote()
	return p.pop(lirsHigh, lirsLow)
}

func (p *lirs) stamp(id ID) { p.setMark(id, p.stack.newest&generationMask) }

func (p *lirs) remember(hash uint64, weight int64) {
	p.stack.add(hash, weight, p.capacity)
	p.stack.trim(p.share(lirsHistory))
}

func (p *lirs) demote() {
	limit := max(p.lowLimit(), 0)
	for steps := 0; p.q[lirsLow].weight > limit && steps < maxSteps; steps++ {
		p.transfer(p.q[lirsLow].oldest, lirsHigh)
	}
}

func (p *lirs) Resize(capacity int64) { p.resize(capacity, &p.stack.table) }

func (p *lirs) Close() { p.stack.release(p.host) }
