package policies

import (
	"math/bits"

	"tmcache/policies/kinds"
)

const (
	// The first queues are for credits, half an octave apart. Then come those for guards.
	fairQueues   = 1 << 6
	creditQueues = fairQueues - kinds.Spans
	creditBits   = 1<<creditQueues - 1
	// The last two numbers are for items in LRU's order. Those with stateQueue stay there whatever is learned.
	orderQueue = creditQueues + kinds.GuardSpans
	stateQueue = orderQueue + 1

	// A node's state under fair: its queue, its kinds.State, and when it entered the queue.
	fairStateShift = 6
	fairStateMask  = 1<<kinds.StateBits - 1
	fairStampShift = fairStateShift + kinds.StateBits
	fairStampMask  = 1<<5 - 1

	// largestAnswer covers 64 KiB of value.
	largestAnswer = 66 << 10

	// fairGhostWords remembers 1.6 keys for each item. With twice that, keys return with ranks that they no longer earn.
	fairGhostWords = 0.8
)

// fair is gdsf under a promise: no kind of key misses more often than it would under LRU.
//
// After each use, an item stays as long as under LRU, unless its host's kinds.Model has evidence that its kind can
// do with less. The kind then gets the guards that earn it LRU's hits with the least memory, by the hit density
// of LHD (Beckmann, Chen and Cidon, NSDI 2018). What memory that spares goes by gdsf's credit.
//
// The application's state always stays as long as under LRU, unless it is part of a flood.
//
// For a host that is no Classifier nothing is learned, which leaves LRU.
type fair struct {
	queues  // its count and its first weight leave out the state, for which the ghost needs no room
	model   *kinds.Model
	kind    func(ID) kinds.Kind
	size    func(ID) int64
	timer   Timer   // or nil
	stamper Stamper // or nil
	bytes   bool
	ghost   ghost
	state   kinds.State // of the key being added
	dice    uint32
	// overwritten is the hash of a large item that becomes state if the store over it makes it small.
	overwritten uint64
	// answered is the hash of an item that stays state if the store over it makes it large, as a reply that follows its claim does.
	answered uint64

	items       int64
	stateWeight int64
	credited    int64 // the weight of those that have only credit
	order       lruOrder
	unread      unread
	load        load
	timed
}

var _ interface {
	stateKeeper
	restorer
} = (*fair)(nil)

func newFair(s Setup) Policy {
	p := &fair{queues: newQueues(s), size: s.Host.Weight, bytes: s.Tuning.Bytes, ghost: ghost{table{perItem: fairGhostWords}}}
	p.order.queues = newQueues(s)
	p.stamper, _ = s.Host.(Stamper)
	if s.Tuning.Time {
		p.timer, _ = s.Host.(Timer)
	}
	if sizer, ok := s.Host.(Sizer); ok {
		p.size = sizer.Size
	}
	if host, ok := s.Host.(Classifier); ok {
		p.model = host.Model()
		p.kind = host.Kind
	} else {
		p.model = kinds.NewModel(0, false)
		p.kind = func(ID) kinds.Kind { return 0 }
	}
	p.clocks[guarded] = p.model.Time()
	return p
}

func (p *fair) weight() int64 { return p.q[0].weight + p.stateWeight }

// addWeight counts the weight of a queue's items.
func (p *fair) addWeight(n int, weight int64) {
	if n == stateQueue {
		p.stateWeight += weight
	} else {
		p.q[0].weight += weight
	}
	if n < creditQueues {
		p.credited += weight
	}
}

// read returns an item's queue and state.
func (p *fair) read(id ID) (n int, state kinds.State) {
	word := p.nodes.Words[id+stateWord]
	return int(word % fairQueues), kinds.State(word >> fairStateShift & fairStateMask)
}

func (p *fair) setState(id ID, state kinds.State) {
	word := &p.nodes.Words[id+stateWord]
	*word = *word&^(fairStateMask<<fairStateShift) | uint32(state)<<fairStateShift
}

// isState reports whether an item is the application's state.
func (p *fair) isState(id ID, state kinds.State) bool {
	return state&kinds.Written != 0 && p.size(id) <= kinds.Small
}

// choose returns the queue for an item that has just been used.
func (p *fair) choose(id ID, state kinds.State) int {
	if p.isState(id, state) {
		return stateQueue
	}
	switch plan := p.plan(id, state); {
	case plan.Ordered:
		return orderQueue
	case plan.Guard >= 0:
		return creditQueues + plan.Guard
	default:
		return p.credit(id, state, plan)
	}
}

func (p *fair) plan(id ID, state kinds.State) kinds.Plan {
	var cost kinds.CostLevel
	if p.timer != nil {
		cost = p.timer.Cost(id)
	}
	return p.model.PlanItem(p.kind(id), state, p.size(id), cost)
}

// credit returns the queue for an item that is owed no more time.
func (p *fair) credit(id ID, state kinds.State, plan kinds.Plan) int {
	credit := creditQueues - 1 - rankSteps[rankMask] + rankSteps[state.Rank()] + plan.Credit
	if !p.bytes {
		size := uint64(p.size(id))
		credit -= max(bits.Len64(size*size)-1-leastClass, 0)
	}
	return min(max(credit, 0), creditQueues-1)
}

// place puts an item in a queue. For LRU's order, it was last used so many generations ago.
func (p *fair) place(id ID, weight int64, n int, state kinds.State, age int) {
	word := &p.nodes.Words[id+stateWord]
	*word = *word&^(ownerBit-1) | uint32(n) | uint32(state)<<fairStateShift
	if n >= orderQueue {
		p.order.enter(id, weight, age)
	} else {
		p.enter(id, n)
	}
	p.addWeight(n, weight)
	if n != stateQueue {
		p.count++
	}
}

// unplace takes an item out of its queue.
func (p *fair) unplace(id ID, weight int64, n int) {
	if n >= orderQueue {
		p.order.leave(id, weight)
	} else {
		p.leave(id, n)
	}
	p.addWeight(n, -weight)
	if n != stateQueue {
		p.count--
	}
}

func (p *fair) requeue(id ID, from, to int, state kinds.State) {
	var weight int64 // it takes a while to find, and no sum changes on one side
	if max(from, to) >= orderQueue || side(from) != side(to) {
		weight = p.host.Weight(id)
	}
	p.unplace(id, weight, from)
	p.place(id, weight, to, state, 0)
}

func (p *fair) Prepare(hash uint64, _ int64) {
	rank, returns := p.ghost.take(hash)
	switch {
	case !p.model.Filling(hash):
		p.state = kinds.Written
	case returns:
		p.state = kinds.State(rank).Refilled()
	default:
		p.state = 0
	}
}

func (p *fair) Add(id ID, hash uint64, weight int64) {
	p.pass()
	n := stateQueue
	marker := p.model.TakeMark(hash)
	if !marker {
		n = p.choose(id, p.state)
	}
	p.admit(id, weight, n, p.state, 0)
	learnAs := p.state
	if k, plain := p.model.TakePlain(hash); plain && p.state == kinds.Written {
		p.stamp(id, k, weight, marker)
	} else if n == stateQueue && p.state == kinds.Written {
		// The reads of a lock are not to show that the plain sets of its kind are awaited.
		learnAs = p.state.Read(0)
	}
	p.model.AssignOrdered(hash, learnAs, n >= orderQueue)
	if n >= orderQueue && p.model.Samples(hash, p.size(id)+p.model.Tables) {
		p.model.Ordered(hash)
	}
}

// Adopt gives no guard, since a cache full of guarded items would leave those in use as the only victims.
func (p *fair) Adopt(id ID, weight int64) {
	const readAgain = 1
	p.admit(id, weight, p.credit(id, readAgain, p.plan(id, readAgain)), readAgain, 0)
}

// admit takes in an item.
func (p *fair) admit(id ID, weight int64, n int, state kinds.State, age int) {
	p.items++
	p.place(id, weight, n, state, age)
	if p.stamper != nil {
		p.stamper.Restamp(id, 0)
	}
	// Beside much state, a ghost's memory would keep the order from being LRU's. It waits until a kind spares some.
	if n < orderQueue || n == orderQueue && p.stateWeight < p.weight()/muchState {
		p.ghost.fit(&p.queues)
	}
}

// pass catches up with the model's time.
func (p *fair) pass() {
	time := p.model.Time()
	p.clocks[guarded] = time
	if p.order.weight > 0 && p.order.pass(time, p.model.Horizon()) {
		p.model.NewGeneration()
	}
}

// roll returns random bits, from the generator of Numerical Recipes.
func (p *fair) roll() uint32 {
	p.dice = p.dice*1664525 + 1013904223
	return p.dice >> 16
}

func (p *fair) Hit(id ID, hash uint64) {
	n, state := p.read(id)
	p.renew(id, hash, n, state, state.Read(p.roll()))
}

func (p *fair) replace(id ID, hash uint64) {
	n, state := p.read(id)
	next := state.Replaced()
	// Several clients may have missed the key, and each fills it.
	marked := p.model.TakeMark(hash)
	p.answered = 0
	if n == stateQueue && state&kinds.Written != 0 && p.stampOn(id) == 0 && !p.model.Filling(hash) {
		p.answered = hash
	}
	if state&kinds.Written == 0 && (!p.model.TakeMiss(hash) || marked && n != stateQueue) {
		p.overwritten = hash
		if p.size(id) <= kinds.Small {
			next = next.Kept()
		}
	}
	p.renew(id, hash, n, state, next)
}

func (p *fair) keep(id ID, hash uint64) {
	n, state := p.read(id)
	next := state.Read(p.roll())
	if p.size(id) <= kinds.Small {
		next = next.Kept()
	}
	p.renew(id, hash, n, state, next)
}

// renew follows a use that takes an item from one state to the next.
func (p *fair) renew(id ID, hash uint64, n int, state, next kinds.State) {
	if state == kinds.Written && next != state {
		p.unstamp(id, state, p.host.Weight(id))
	}
	right := n
	if n != stateQueue && (next != state || !p.fresh(id, n)) {
		right = p.choose(id, next)
	}
	p.model.AssignOrdered(hash, next, right >= orderQueue)
	if right != n || n < orderQueue && !p.fresh(id, n) {
		p.requeue(id, n, right, next)
		return
	}
	if next != state {
		p.setState(id, next)
	}
	if n >= orderQueue {
		p.order.hit(id)
	}
}

// fresh reports whether an item's stay has only just begun. A use then need not move it, which spares its neighbours' cache lines.
func (p *fair) fresh(id ID, n int) bool {
	if n >= orderQueue {
		return p.order.age(id) == 0
	}
	return n >= creditQueues && p.age(id, n) < fairFreshTicks
}

func (p *fair) Remove(id ID) {
	n, _ := p.read(id)
	weight := p.host.Weight(id)
	if stamp := p.stampOn(id); stamp != 0 { // the item keeps it, for its standing
		p.countUnread(stamp, -weight)
	}
	p.unplace(id, weight, n)
	p.items--
}

func (p *fair) Move(from, to ID, growth int64) {
	n, state := p.read(to)
	list := &p.stays[n]
	if n >= orderQueue {
		list = p.order.list(to)
	}
	if from != to {
		p.join(list, p.newer(to), ID(p.nodes.Words[to+olderWord]), to, to)
	}
	p.order.moved(from, to)
	if growth != 0 {
		p.resized(to, n, state, growth)
	}
}

// resized follows a change in an item's weight.
func (p *fair) resized(id ID, n int, state kinds.State, growth int64) {
	if n >= orderQueue {
		p.order.grow(id, growth)
	}
	p.addWeight(n, growth)
	weight := p.host.Weight(id)
	if stamp := p.unstamp(id, state, weight-growth); stamp != 0 {
		p.stamper.Restamp(id, stamp)
		p.countUnread(stamp, weight)
	}
	small := p.size(id) <= kinds.Small
	if n == stateQueue && small {
		return
	}
	hash := p.host.Hash(id)
	if n == stateQueue && p.answered == hash && p.size(id) <= largestAnswer {
		return
	}
	if growth < 0 && small && p.overwritten == hash {
		state = state.Kept()
	}
	if right := p.choose(id, state); right != n {
		p.requeue(id, n, right, state)
		p.model.AssignOrdered(hash, state, right >= orderQueue)
	}
}

func (p *fair) Resize(capacity int64) {
	p.order.capacity = capacity
	p.resize(capacity, &p.ghost.table)
}

func (p *fair) memory() *table { return &p.ghost.table }

func (p *fair) Close() { p.ghost.release(p.host) }
