package policies

import "tmcache/policies/kinds"

// Standing is what a policy knows of an item, in a form that another cache can take over.
// Zero is nothing. The numbers are stored in snapshots, and never change their meaning.
type Standing uint16

const (
	// fairStanding marks a standing whose low bits are the queue and the state under fair.
	fairStanding = 1 << 15
	// Coldest is the standing of an item that is to go before all that have been used.
	Coldest Standing = fairStanding
)

// State returns the item's state under Fair, if that is known.
func (s Standing) State() (state kinds.State, known bool) {
	return kinds.State(s >> fairStateShift & fairStateMask), s&fairStanding != 0
}

// Standing returns what the policy knows of an item that it has, or has just evicted.
func (s *Switcher) Standing(id ID) Standing {
	if _, ok := s.of(id).(*fair); !ok {
		return 0
	}
	return fairStanding | Standing(s.setup.Nodes.Words[id+stateWord])&(1<<fairStampShift-1)
}

// Restore is Adopt for an item with a standing.
func (s *Switcher) Restore(id ID, weight int64, standing Standing) {
	s.claim(id)
	state, known := standing.State()
	if p, ok := s.current.(*fair); ok && known {
		p.admit(id, weight, int(standing%fairQueues), state)
		return
	}
	s.current.Adopt(id, weight)
	if p, ok := s.current.(*lru); ok && standing == Coldest {
		p.demote(id)
	}
}
