package policies

// A node's words: two links, then the state.
const (
	newerWord = 0
	olderWord = 1
	stateWord = 2
)

// A node's state: the queue that it is in, a mark whose meaning is the
// policy's, and the bit by which a Switcher tells two policies' items apart.
const (
	queueMask = 1<<2 - 1
	markShift = 2
	markMask  = 1<<13 - 1
	ownerBit  = 1 << 15
)

// Neighbours returns the items that lie beside one in its policy's order, or did when it was evicted. A host
// may prefetch them. Under a policy that keeps no links they are arbitrary, and so may id be.
func (n *Nodes) Neighbours(id ID) (newer, older ID) {
	if int(id)+olderWord >= len(n.Words) {
		return 0, 0
	}
	return ID(n.Words[id+newerWord]), ID(n.Words[id+olderWord])
}

// maxSteps bounds the items that one call moves between queues, and so the time
// that a request waits. The next calls move the rest.
const maxSteps = 128

type queue struct {
	newest, oldest ID
	weight         int64
}

// queues threads items onto doubly linked queues. A policy embeds it and gets
// the methods of Policy that make no decision.
type queues struct {
	nodes    *Nodes
	host     Host
	capacity int64
	count    int
	q        [queueMask + 1]queue
}

func newQueues(s Setup) queues {
	return queues{nodes: s.Nodes, host: s.Host, capacity: s.Capacity}
}

func (l *queues) queueOf(id ID) int { return int(l.nodes.Words[id+stateWord] & queueMask) }

func (l *queues) newer(id ID) ID { return ID(l.nodes.Words[id+newerWord]) }

func (l *queues) mark(id ID) uint32 { return l.nodes.Words[id+stateWord] >> markShift & markMask }

func (l *queues) setMark(id ID, mark uint32) {
	state := &l.nodes.Words[id+stateWord]
	*state = *state&^(markMask<<markShift) | mark<<markShift
}

// share returns a fraction of the capacity.
func (l *queues) share(fraction float64) int64 { return int64(float64(l.capacity) * fraction) }

// push makes id the newest item of queue n, with a mark of zero.
func (l *queues) push(n int, id ID, weight int64) {
	state := &l.nodes.Words[id+stateWord]
	*state = *state&^(ownerBit-1) | uint32(n)
	l.link(&l.q[n], id)
	l.q[n].weight += weight
	l.count++
}

// take unlinks id and returns its weight.
func (l *queues) take(id ID) int64 {
	q := &l.q[l.queueOf(id)]
	weight := l.host.Weight(id)
	l.unlink(q, id)
	q.weight -= weight
	l.count--
	return weight
}

// renew makes id the newest item of the queue that it is in.
func (l *queues) renew(id ID) {
	if q := &l.q[l.queueOf(id)]; q.newest != id {
		l.unlink(q, id)
		l.link(q, id)
	}
}

// transfer makes id the newest item of queue n, with a mark of zero.
func (l *queues) transfer(id ID, n int) { l.push(n, id, l.take(id)) }

// pop takes the oldest item of the first of the given queues that has one.
func (l *queues) pop(order ...int) ID {
	for _, n := range order {
		if id := l.q[n].oldest; id != 0 {
			l.take(id)
			return id
		}
	}
	return 0
}

func (l *queues) link(q *queue, id ID) {
	w := l.nodes.Words
	w[id+newerWord], w[id+olderWord] = 0, uint32(q.newest)
	if q.newest != 0 {
		w[q.newest+newerWord] = uint32(id)
	} else {
		q.oldest = id
	}
	q.newest = id
}

func (l *queues) unlink(q *queue, id ID) {
	w := l.nodes.Words
	newer, older := ID(w[id+newerWord]), ID(w[id+olderWord])
	l.join(q, newer, older, older, newer)
}

// join points the neighbours newer and older, or the queue's ends where there
// is none, at below and above.
func (l *queues) join(q *queue, newer, older, below, above ID) {
	w := l.nodes.Words
	if newer != 0 {
		w[newer+olderWord] = uint32(below)
	} else {
		q.newest = below
	}
	if older != 0 {
		w[older+newerWord] = uint32(above)
	} else {
		q.oldest = above
	}
}

func (l *queues) Move(from, to ID, growth int64) {
	q := &l.q[l.queueOf(to)]
	q.weight += growth
	if from != to {
		l.join(q, l.newer(to), ID(l.nodes.Words[to+olderWord]), to, to)
	}
}

func (l *queues) Prepare(uint64, int64) {}
func (l *queues) Remove(id ID)          { l.take(id) }
func (l *queues) Resize(capacity int64) { l.capacity = capacity }
func (l *queues) HeapBytes() int64      { return 0 }
func (l *queues) Close()                {}
