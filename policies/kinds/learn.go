package kinds

import "math/bits"

const (
	// A word becomes a name once it has been in so many different keys.
	minSightings = 3
	// Among ids a word needs crowdSightings, and crowdShare of the keys or the bytes. After such ids it needs laterShare.
	crowdSightings         = 16
	crowdShare, laterShare = 1.0 / 12, 1.0 / 100
	// reviewEvery is the new keys after which the counts halve, and names that no longer earn their place go.
	reviewEvery = 1 << 13
	// Once the common kinds are known, one new key in learnEvery is enough to find the rest.
	learnEvery = 8
	// A kind counts as merged for mergedReviews after a word with mergedShare of it has found no room.
	mergedShare, mergedReviews = 1.0 / 32, 4
	// heavyFactor times the mean size makes a key worth learning from out of turn.
	heavyFactor = 8
)

type tally struct{ keys, bytes float32 }

func (t *tally) add(keys, size float32) { t.keys, t.bytes = t.keys+keys, t.bytes+keys*size }
func (t *tally) halve()                 { t.keys, t.bytes = t.keys/2, t.bytes/2 }

// share returns the greater of the two shares.
func (t tally) share(of tally) float32 { return max(t.keys/max(of.keys, 1), t.bytes/max(of.bytes, 1)) }

// sighting is a key that is being learned from. It stands for so many keys.
type sighting struct {
	words
	hash       uint64
	keys, size float32
}

// candidate is a word that may become a name, or a constant that some keys lack.
type candidate struct {
	hash uint32 // of the word and its parent
	seen uint64 // a bit for each key
	tally
	parentWas tally // when it was first seen
}

type candidates [4]candidate

func (set *candidates) halve() {
	for i := range set {
		set[i].halve()
		set[i].parentWas.halve()
	}
}

// Learn takes note of a key that the cache does not have, with its hash and the size of any item that it gets.
func (n *Names) Learn(key []byte, hash uint64, size int64) {
	n.offered++
	root := &n.nodes[0]
	keys := float32(1)
	if n.offered > reviewEvery && float32(size)*root.keys < heavyFactor*root.bytes {
		if (hash>>20+n.offered)%learnEvery != 0 {
			return
		}
		keys = learnEvery
	}
	s := sighting{words{key: key}, hash, keys, float32(size)}
	for k := n.descend(0, &s); k != 0; {
		k = n.descend(k, &s)
	}
	n.learned++
	if n.learned%reviewEvery == 0 {
		n.review()
	}
}

// descend counts a key for a kind, and returns the child that it belongs to, or zero.
func (n *Names) descend(k Kind, s *sighting) Kind {
	p := &n.nodes[k]
	p.add(s.keys, s.size)
	p.seenAt = n.offered
	if agreed := p.agreement(&s.words); agreed < len(p.constants) {
		if c := n.sight(hashWord(k, []byte{0, byte(agreed)}), p, s); c.sightings() >= minSightings {
			n.split(c, k, agreed)
		}
		return 0
	}
	rest := s.words
	word := p.nextWord(&s.words)
	p.variety |= 1 << (hashWord(k, word) >> 26)
	if word == nil {
		return n.learnStart(k, rest, s)
	}
	child, amongIDs := n.follow(k, word, s)
	if k == 0 && !amongIDs {
		n.worded += s.keys
	}
	return child
}

// follow returns the child that a word names, or one of those after it. It offers each that names none.
func (n *Names) follow(k Kind, word []byte, s *sighting) (child Kind, amongIDs bool) {
	skips := n.skips(k, &s.words)
	for word != nil {
		if child = n.childOf(k, word, amongIDs); child != 0 {
			return child, amongIDs
		}
		if n.offer(k, word, amongIDs, s) || !skips.allow() {
			break
		}
		word = skips.next(&s.words)
		amongIDs = true
	}
	return 0, false
}

// offer counts a word that names no child of a kind, and reports whether it has earned a place in the tree.
func (n *Names) offer(k Kind, word []byte, amongIDs bool, s *sighting) bool {
	p := &n.nodes[k]
	hash := hashWord(k, word)
	if amongIDs {
		hash++
	}
	c := n.sight(hash, p, s)
	if !c.earns(p, amongIDs) {
		return false
	}
	next := step{s.joint(), string(word)}
	if k != 0 && p.child == 0 && !p.hasLocales && bits.OnesCount64(p.variety) == 1 {
		p.constants = append(p.constants, next)
		p.variety = 0
		n.rename(k)
	} else if !n.branch(k, node{step: next, amongIDs: amongIDs, tally: c.tally}) {
		if !p.crowded() && c.share(p.tally) >= mergedShare {
			p.merged = mergedReviews
		}
		return false
	}
	*c = candidate{}
	n.mergeLocales(k)
	return true
}

func (n *Names) sight(hash uint32, parent *node, s *sighting) *candidate {
	return n.candidates[hash>>8%uint32(len(n.candidates))].sight(hash, parent, s)
}

// sight counts a key for a candidate. A new one gets the entry of the one with the fewest bytes.
func (set *candidates) sight(hash uint32, parent *node, s *sighting) *candidate {
	c := &set[0]
	for i := range set {
		if set[i].hash == hash {
			c = &set[i]
			break
		}
		if set[i].bytes < c.bytes {
			c = &set[i]
		}
	}
	if c.hash != hash {
		*c = candidate{hash: hash, parentWas: parent.tally}
	}
	c.seen |= 1 << (lotOf(s.hash) >> 26)
	c.add(s.keys, s.size)
	return c
}

// sightings counts different keys, and hardly any beyond a few dozen.
func (c *candidate) sightings() int { return bits.OnesCount64(c.seen) }

// earns reports whether a word is a name. Among ids it must last, since one id's keys often come together.
func (c *candidate) earns(parent *node, amongIDs bool) bool {
	if !parent.crowded() {
		return c.sightings() >= minSightings
	}
	return c.lasts(parent, leastShare(amongIDs))
}

// lasts reports whether a word has had a share of a kind's keys for a while.
func (c *candidate) lasts(parent *node, share float32) bool {
	since := tally{parent.keys - c.parentWas.keys, parent.bytes - c.parentWas.bytes}
	return c.sightings() >= crowdSightings && since.keys >= crowdSightings*crowdSightings && c.share(since) >= share
}

// leastShare returns the share of a crowded kind that a child needs.
func leastShare(amongIDs bool) float32 {
	if amongIDs {
		return laterShare
	}
	return crowdShare
}

func (n *Names) review() {
	n.worded /= 2
	for k := Kind(1); k < Max; k++ {
		if n.nodes[k].name != "" && n.isID(k) {
			n.drop(k)
		}
	}
	for k := range n.nodes {
		p := &n.nodes[k]
		p.halve()
		p.merged -= min(p.merged, 1)
		if p.crowded() { // it stays so only if new words keep coming
			p.variety &= bits.RotateLeft64(^uint64(0xff), 8*(n.learned/reviewEvery))
		}
	}
	for i := range n.candidates {
		n.candidates[i].halve()
	}
	n.starts.halve()
}
