package policies

import (
	"math/bits"

	"tmcache/policies/kinds"
)

// Standing is what a policy knows of an item, in a form that another cache can take over.
// Zero is nothing. The numbers are stored in snapshots, and never change their meaning.
type Standing uint16

const (
	// fairStanding marks a standing whose low bits are the queue and the state under fair. That of an unread
	// plain set has the same bits without the mark, which no other can have: its state is never zero.
	fairStanding = 1 << 15
	// Coldest is the standing of an item that is to go before all that have been used.
	Coldest Standing = fairStanding
	// Guarded is the standing of an item whose past is not known, and which may be the application's state.
	Guarded = fairStanding | stateQueue | generations/2<<fairStampShift
)

// Copied returns the standing of an item from another server, of which only the time since its last use is known.
// Such items keep their order, behind those that clients have used here. One that mayBeState counts as state.
func Copied(idleSeconds uint32, mayBeState bool) Standing {
	const youngest = generations / 2
	queue := Standing(orderQueue)
	if mayBeState {
		queue = stateQueue
	}
	age := min(youngest+bits.Len32(idleSeconds), generations-1)
	return fairStanding | queue | Standing(age)<<fairStampShift
}

// State returns the item's state under Fair, if that is known.
func (s Standing) State() (state kinds.State, known bool) {
	state = kinds.State(s >> fairStateShift & fairStateMask)
	return state, s&fairStanding != 0 || state == kinds.Written
}

func (p *fair) standing(id ID) Standing {
	// Above those is the age in LRU's order. Any other item has a 1 there, where a release without the rule for state has left 0.
	standing := Standing(p.nodes.Words[id+stateWord]) & (1<<fairStampShift - 1)
	if !p.savesStamp(id) {
		standing |= fairStanding
	}
	if standing%fairQueues >= orderQueue {
		return standing | Standing(p.order.age(id))<<fairStampShift
	}
	return standing | 1<<fairStampShift
}

func (p *fair) restore(id ID, weight int64, s Standing) {
	state, known := s.State()
	if !known {
		p.Adopt(id, weight)
		return
	}
	n := int(s % fairQueues)
	age := int(s >> fairStampShift & fairStampMask)
	isAnswer := state&kinds.Written != 0 && p.size(id) <= largestAnswer
	if n == stateQueue && (isAnswer || p.isState(id, state.Kept())) || age == 0 && p.isState(id, state) {
		n = stateQueue
	} else {
		n = min(n, orderQueue)
	}
	p.admit(id, weight, n, state, age)
	if s&fairStanding == 0 {
		p.restoreUnread(id, weight)
	}
	if s != Coldest {
		p.load = load{generation: p.order.current, recentUntil: p.model.Time() + 1}
	}
	if n >= orderQueue {
		p.model.Ordered(p.host.Hash(id))
	}
}

// load is when the last item of a snapshot has come. That is recent for a turnover.
type load struct {
	generation  int
	recentUntil float64
}

func (p *fair) hasJustLoaded() bool { return p.clocks[guarded] < p.load.recentUntil }

// isFromLoad reports whether an item in LRU's order has not been used since a recent load, nor just before its save.
func (p *fair) isFromLoad(id ID) bool {
	return p.hasJustLoaded() && p.order.current-p.order.age(id) < p.load.generation
}
