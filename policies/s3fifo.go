package policies

const (
	s3Small = iota
	s3Main
)

// The paper's parameters. An item's mark counts its hits.
const (
	s3MainShare = 0.9 // also the share whose evicted keys are remembered
	s3Promote   = 2   // hits that carry an item from the small queue to the main one
	s3MaxHits   = 3
)

// s3fifo is S3-FIFO of Yang, Zhang, Qiu, Yue and Rashmi (SOSP 2023). A small
// queue drops items that are used once; the main queue gives an item one more
// round for each hit. A hit moves nothing. Deviations: lengths are weights, and
// an allowance bounds the items that one eviction requeues.
type s3fifo struct {
	queues
	ghost    history
	returned bool
	steps    allowance
}

func newS3FIFO(s Setup) Policy { return &s3fifo{queues: newQueues(s), ghost: newHistory(s3MainShare)} }

func (p *s3fifo) Prepare(hash uint64, weight int64) { _, p.returned = p.ghost.take(hash, weight) }

func (p *s3fifo) Add(id ID, _ uint64, weight int64) {
	if p.returned {
		p.push(s3Main, id, weight)
	} else {
		p.push(s3Small, id, weight)
	}
	p.ghost.fit(&p.queues)
}

func (p *s3fifo) Adopt(id ID, weight int64) {
	p.push(s3Main, id, weight)
	p.ghost.fit(&p.queues)
}

func (p *s3fifo) Hit(id ID, _ uint64) {
	if hits := p.mark(id); hits < s3MaxHits {
		p.setMark(id, hits+1)
	}
}

func (p *s3fifo) Evict() ID {
	p.steps.earn()
	mainShare := p.share(s3MainShare)
	if p.q[s3Main].weight <= mainShare {
		for id := p.q[s3Small].oldest; id != 0; id = p.q[s3Small].oldest {
			if p.mark(id) < s3Promote || !p.steps.spend() {
				p.ghost.add(p.host.Hash(id), p.take(id), p.capacity)
				p.ghost.trim(mainShare)
				return id
			}
			p.transfer(id, s3Main)
		}
	}
	for id := p.q[s3Main].oldest; id != 0 && p.mark(id) > 0 && p.steps.spend(); id = p.q[s3Main].oldest {
		p.setMark(id, p.mark(id)-1)
		p.renew(id)
	}
	return p.pop(s3Main)
}

func (p *s3fifo) Resize(capacity int64) { p.resize(capacity, &p.ghost.table) }

func (p *s3fifo) memory() *table { return &p.ghost.table }

func (p *s3fifo) Close() { p.ghost.release(p.host) }
