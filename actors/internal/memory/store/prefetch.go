package store

import "tmcache/actors/internal/memory/region"

// These are the cache lines of an item with a value of about 100 bytes, and of a typical one up to the end of its key.
const typicalItemLines, keyLines = 3, 2

// sampleLines is those of a key's place in the model's sample.
const sampleLines = 3

// PrefetchIndex starts to load the part of the index that Find will read.
func (v View) PrefetchIndex(hash uint64) {
	t := v.s.index.tableOf(hash)
	lines := 1
	if v.s.index.count >= int(t.homes)*fullLoad { // many buckets then overflow into the next
		lines = 2
	}
	region.PrefetchLines(&t.buckets[t.home(hash)].overflow, lines)
}

// PrefetchHistory starts to load what the policy will look up if the key is stored as a new one.
func (v View) PrefetchHistory(hash uint64) {
	if word := v.s.policy.History(hash); word != nil {
		region.Prefetch(word)
	}
}

// PrefetchItem starts to load the item that Find will probably return. It is best called a while after the index has been prefetched.
func (v View) PrefetchItem(hash uint64) {
	id := v.s.guess(hash)
	v.s.prefetchNode(id, typicalItemLines)
	// The model looks up every absent key, and most long values.
	if id == 0 || v.s.lends {
		if word := v.s.options.Model.Place(hash); word != nil {
			region.PrefetchLines(word, sampleLines)
		}
	}
}

// PrefetchNeighbours starts to load the items that the policy changes if it moves that one, and what Lend reads.
// It is best called a while after PrefetchItem.
func (v View) PrefetchNeighbours(hash uint64) {
	s := v.s
	id := s.guess(hash)
	if id == 0 {
		return
	}
	newer, older := s.nodes.Neighbours(id)
	region.PrefetchLines(&s.nodes.Words[id], typicalItemLines+1) // the first try may have been dropped
	s.prefetchNode(newer, 1)
	s.prefetchNode(older, 1)
	if s.lends {
		s.prefetchChain(s.chain(id))
	}
}

// guess returns the first item that has the tag of a hash, or 0.
func (s *Store) guess(hash uint64) ID {
	t := s.index.tableOf(hash)
	for at := t.home(hash); ; at++ {
		b := &t.buckets[at]
		if m := b.match(tagOf(hash)); m != 0 {
			return b.id(m)
		}
		if b.overflow == 0 {
			return 0
		}
	}
}

func (s *Store) prefetchChain(c chain) {
	if c.first == 0 {
		return
	}
	region.Prefetch(&s.pages[c.first>>s.pageBits].free)
	if c.slabClass == 0 {
		s.prefetchNode(c.first, 1)
	}
}

// prefetchVictims starts to load the item that will probably be evicted second after one, and the index of the first, whose item has had its turn.
func (s *Store) prefetchVictims(evicted ID) {
	first, _ := s.nodes.Neighbours(evicted)
	second, _ := s.nodes.Neighbours(first)
	s.prefetchNode(second, typicalItemLines)
	if first != 0 && int(first)*4+maxHeader < len(s.bytes) {
		s.View().PrefetchIndex(s.Hash(first))
	}
}

func (s *Store) prefetchNode(id ID, lines int) {
	if id != 0 && int(id) < len(s.nodes.Words) {
		region.PrefetchLines(&s.nodes.Words[id], lines)
	}
}

// prefetchBucket starts to load so many lines of each item in a bucket.
func (s *Store) prefetchBucket(b *bucket, lines int) {
	for m := b.taken(); m != 0; m &= m - 1 {
		region.PrefetchLines(&s.nodes.Words[b.id(m)], lines)
	}
}
