package store

// Stubs are not the policy's business: it would weigh each as a short value that has
// just come. They stand in a queue of their own, in the order of their last use, and give way by
// the shares below, so that they neither crowd out short values nor go before they must.
const (
	// maxStubShare leaves room for values to prove themselves in memory.
	maxStubShare = 3.0 / 4
	// Stubs give way to a short value that is evicted unread while they take over
	// stubsAgainstNew of the memory, and to one that has been read while over stubsAgainstUsed.
	stubsAgainstNew  = 1.0 / 4
	stubsAgainstUsed = 1.0 / 16
	// stubsPerValue is how many go then: about the memory of the value.
	stubsPerValue = 3

	olderWord, newerWord = 0, 1
)

type stubQueue struct {
	oldest, newest ID
	count          int
	weight         int64
}

// Stubs returns how many items are on flash, and the weight of their stubs.
func (s *Store) Stubs() (count int, weight int64) {
	return sum(s, func(s *Store) int { return s.stubs.count }), sum(s, func(s *Store) int64 { return s.stubs.weight })
}

func (s *Store) isStub(id ID) bool { return s.stubs.count > 0 && s.form(id)&OnFlash != 0 }

func (s *Store) linkStub(id ID) {
	s.neighbours(s.stubs.newest, id)
	s.neighbours(id, 0)
	s.stubs.count, s.stubs.weight = s.stubs.count+1, s.stubs.weight+s.Weight(id)
}

func (s *Store) unlinkStub(id ID) {
	s.neighbours(ID(s.nodes.Words[id+olderWord]), ID(s.nodes.Words[id+newerWord]))
	s.stubs.count, s.stubs.weight = s.stubs.count-1, s.stubs.weight-s.Weight(id)
}

// neighbours links two stubs. Zero is an end of the queue.
func (s *Store) neighbours(older, newer ID) {
	if older == 0 {
		s.stubs.oldest = newer
	} else {
		s.nodes.Words[older+newerWord] = uint32(newer)
	}
	if newer == 0 {
		s.stubs.newest = older
	} else {
		s.nodes.Words[newer+olderWord] = uint32(older)
	}
}

// moved redirects the order of items to one whose node has been copied.
func (s *Store) moved(from, to ID, growth int64) {
	if !s.isStub(to) {
		s.policy.Move(from, to, growth)
		return
	}
	s.neighbours(ID(s.nodes.Words[to+olderWord]), to)
	s.neighbours(to, ID(s.nodes.Words[to+newerWord]))
	s.stubs.weight += growth
}

// forget takes an item out of the order of items.
func (s *Store) forget(id ID) {
	if s.isStub(id) {
		s.unlinkStub(id)
	} else {
		s.policy.Remove(id)
	}
}

// next forgets the least valuable item of all, and returns it.
func (s *Store) next() ID {
	id := s.stubs.oldest
	if id == 0 {
		return s.policy.Evict()
	}
	s.unlinkStub(id)
	return id
}

// offer reports whether flash has taken the value of an item that the policy has forgotten.
func (s *Store) offer(id ID) (taken, short bool) {
	stub, short := s.options.Keeper.Spill(s, id)
	if short && !s.options.NoEvict {
		s.giveWay(id)
	}
	return stub.Length > 0 && s.spill(id, stub.Bytes[:stub.Length]), short
}

// spill puts a stub in place of an item that the policy has forgotten. A stub needs
// less room than it frees, so it may overdraw the limit by a page until Work runs.
func (s *Store) spill(id ID, stub []byte) bool {
	var it Item
	s.Read(id, &it)
	key := s.Key(id)
	fields := it.fields()
	class := s.classFor(keyAt + len(key) + int(optionalBytes[fields>>4]) + len(stub))
	pages := len(s.pages)
	if !s.provide(s.pagesNeeded(class, chain{})) {
		return false
	}
	to := s.alloc(class)
	s.busy = s.busy || len(s.pages) > pages
	copy(s.from(to)[keyAt:], key)
	copy(s.write(to, len(key), len(stub), it.Form|OnFlash, fields, &it.Meta), stub)
	s.setUsed(to, s.used(id))
	s.index.replace(s.Hash(id), id, to)
	s.linkStub(to)
	s.count(to, 1)
	s.count(id, -1)
	s.weight = s.weight + s.Weight(to) - s.Weight(id)
	s.effort += it.Size
	s.release(it.chain)
	s.free(id)
	return true
}

// stubShare returns the most of the memory that stubs may have now. They give way to state that cannot go to flash.
func (s *Store) stubShare() float64 {
	if id := s.policy.Cornered(); id != 0 {
		var it Item
		s.Read(id, &it)
		if it.Size < s.options.SpillFrom {
			return 0
		}
	}
	return maxStubShare
}

// evictStub evicts the oldest stub if stubs take more than a share of the memory.
func (s *Store) evictStub(share float64) bool {
	id := s.stubs.oldest
	if id != 0 && id == s.pinned {
		id = ID(s.nodes.Words[id+newerWord])
	}
	if id == 0 || float64(s.stubs.weight) <= share*float64(s.options.Limit) {
		return false
	}
	s.Lose(id, s.Hash(id))
	return true
}

// giveWay evicts stubs that have not been used since a short value that is being evicted.
func (s *Store) giveWay(victim ID) {
	share := stubsAgainstNew
	if _, marks := s.shape(victim); marks&Fetched != 0 {
		share = stubsAgainstUsed
	}
	for range stubsPerValue {
		if id := s.stubs.oldest; id == 0 || s.Idle(id, s.used(victim)) > usedMask/2 || !s.evictStub(share) {
			return
		}
	}
}
