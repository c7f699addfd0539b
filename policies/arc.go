package policies

const (
	arcRecent   = iota // T1: items used once
	arcFrequent        // T2: items used again
	arcNeither
)

// arcRoom is the keys for each item that either history has room for. ARC steers
// by their lengths, so it needs them more exact than other policies do.
const arcRoom = 1.2

// arc is the Adaptive Replacement Cache of Megiddo and Modha (FAST 2003). It
// remembers the keys evicted from each of two LRU queues, and grows the queue
// whose keys come back. Deviation: lengths are weights, so a returning key
// moves the target by a multiple of its weight.
type arc struct {
	queues
	evicted  [2]history // B1 and B2
	target   float64    // p: the weight that the recent queue aims for
	returned int        // the queue that last held the key being added
}

func newARC(s Setup) Policy {
	return &arc{queues: newQueues(s), evicted: [2]history{newHistory(arcRoom), newHistory(arcRoom)}, returned: arcNeither}
}

func (p *arc) Prepare(hash uint64, weight int64) {
	b1, b2 := float64(max(p.evicted[arcRecent].weight, 1)), float64(max(p.evicted[arcFrequent].weight, 1))
	p.returned = arcNeither
	if _, found := p.evicted[arcRecent].take(hash, weight); found {
		p.returned = arcRecent
		p.target = min(p.target+max(b2/b1, 1)*float64(weight), float64(p.capacity))
	} else if _, found := p.evicted[arcFrequent].take(hash, weight); found {
		p.returned = arcFrequent
		p.target = max(p.target-max(b1/b2, 1)*float64(weight), 0)
	}
}

func (p *arc) Add(id ID, _ uint64, weight int64) {
	if p.returned == arcNeither {
		p.admit(arcRecent, id, weight)
	} else {
		p.admit(arcFrequent, id, weight)
	}
}

func (p *arc) Adopt(id ID, weight int64) { p.admit(arcFrequent, id, weight) }

func (p *arc) admit(n int, id ID, weight int64) {
	p.push(n, id, weight)
	b1, b2 := &p.evicted[arcRecent], &p.evicted[arcFrequent]
	b1.trim(p.capacity - p.q[arcRecent].weight)
	b2.trim(2*p.capacity - p.q[arcRecent].weight - p.q[arcFrequent].weight - b1.weight)
	b1.fit(&p.queues)
	b2.fit(&p.queues)
}

func (p *arc) Hit(id ID, _ uint64) {
	if p.queueOf(id) == arcFrequent {
		p.renew(id)
	} else {
		p.transfer(id, arcFrequent)
	}
}

func (p *arc) Evict() ID {
	n := arcFrequent
	recent := float64(p.q[arcRecent].weight)
	overTarget := recent > p.target || recent == p.target && p.returned == arcFrequent
	if p.q[arcFrequent].oldest == 0 || overTarget && p.q[arcRecent].oldest != 0 {
		n = arcRecent
	}
	id := p.q[n].oldest
	if id != 0 {
		p.evicted[n].add(p.host.Hash(id), p.take(id), p.capacity)
	}
	return id
}

func (p *arc) Resize(capacity int64) {
	p.resize(capacity, &p.evicted[arcRecent].table, &p.evicted[arcFrequent].table)
}

func (p *arc) Close() {
	p.evicted[arcRecent].release(p.host)
	p.evicted[arcFrequent].release(p.host)
}
