package kinds

import (
	"math/bits"
	"slices"
)

// Kind is the number of a name. Zero is for the keys that have none.
type Kind uint8

// Max is the number of kinds.
const Max = 64

const (
	// A word becomes a name once it has been in so many new keys.
	minSightings = 3
	// Over about 44 different words in one place set so many of 64 bits, and are
	// taken for ids. There a word needs crowdSightings, and crowdShare of the keys or the bytes.
	crowdBits      = 32
	crowdSightings = 16
	crowdShare     = 1.0 / 12
	// reviewEvery is the new keys after which the counts halve, and names that no longer earn their place go.
	reviewEvery = 1 << 13
	// Once the common kinds are known, one new key in learnEvery is enough to find the rest.
	learnEvery = 8
	// heavyFactor times the mean size makes a key worth learning from out of turn.
	heavyFactor = 8
)

type tally struct{ keys, bytes float32 }

func (t *tally) add(keys, size float32) { t.keys, t.bytes = t.keys+keys, t.bytes+keys*size }
func (t *tally) halve()                 { t.keys, t.bytes = t.keys/2, t.bytes/2 }

// share returns the greater of the two shares.
func (t tally) share(of tally) float32 { return max(t.keys/max(of.keys, 1), t.bytes/max(of.bytes, 1)) }

// node is a kind: the keys with its parent's words and one more.
type node struct {
	name                   string // empty if the node is free
	word                   string
	parent, child, sibling Kind
	tag                    Kind
	tally                         // its children's keys too
	variety                uint64 // a bit for each word that has followed it
}

// candidate is a word that may become a name.
type candidate struct {
	hash      uint32 // of the word and its parent
	lastKey   uint32
	sightings uint32
	tally
	parentWas tally // when it was first seen
}

// Names is a tree of the words that keys start with. The zero value is ready.
type Names struct {
	// Dropped, unless it is nil, is told of a kind whose number may be given out again.
	Dropped func(Kind)

	nodes      [Max]node
	candidates [32][4]candidate
	offered    uint64
	learned    int
	worded     float32 // keys that have a word, which few digests do
}

// Name returns a kind's name, which is empty for zero and for a number that is not in use.
func (n *Names) Name(k Kind) string { return n.nodes[k].name }

// Tag returns a number for a kind that is the same in every tree with its name. Two names may share one.
func (n *Names) Tag(k Kind) Kind { return n.nodes[k].tag }

// Crowded reports whether keys start with so many words that kinds have to share the number zero.
func (n *Names) Crowded() bool { return n.nodes[0].crowded() && n.worded > n.nodes[0].keys/2 }

// Of returns a key's kind.
func (n *Names) Of(key []byte) (k Kind) {
	w := words{key: key}
	for n.nodes[k].child != 0 {
		child := n.childOf(k, w.next())
		if child == 0 {
			break
		}
		k = child
	}
	return k
}

func (n *Names) childOf(k Kind, word []byte) Kind {
	child := n.nodes[k].child
	for child != 0 && n.nodes[child].word != string(word) {
		child = n.nodes[child].sibling
	}
	return child
}

// Learn takes note of a key that is new to the cache, with its hash and its item's size.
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
	n.count(key, uint32(hash), keys, float32(size))
	n.learned++
	if n.learned%reviewEvery == 0 {
		n.review()
	}
}

func (n *Names) count(key []byte, hash uint32, keys, size float32) {
	w := words{key: key}
	k := Kind(0)
	n.nodes[0].add(keys, size)
	for range maxDepth {
		word := w.next()
		if word == nil {
			return
		}
		if k == 0 {
			n.worded += keys
		}
		parent := &n.nodes[k]
		wordHash := hashWord(k, word)
		parent.variety |= 1 << (wordHash >> 26)
		if child := n.childOf(k, word); child != 0 {
			k = child
			n.nodes[k].add(keys, size)
			continue
		}
		c := n.candidateFor(wordHash, parent)
		if c.lastKey != hash {
			c.lastKey = hash
			c.sightings++
			c.add(keys, size)
		}
		// After an id, a word that all keys have tells nothing.
		if c.earns(parent) && (!w.skipped || k == 0 || bits.OnesCount64(parent.variety) > 1) {
			n.promote(c, k, word, &w)
		}
		return
	}
}

// hashWord is FNV-1a with a last round that spreads it to the top bits.
func hashWord(parent Kind, word []byte) uint32 {
	hash := 2166136261 + uint32(parent)*0x9e3779b1
	for _, c := range word {
		hash = (hash ^ uint32(c)) * 16777619
	}
	return (hash ^ hash>>15) * 0x85ebca6b
}

// candidateFor finds a word's entry, or gives it that of the word with the fewest bytes.
func (n *Names) candidateFor(hash uint32, parent *node) *candidate {
	set := &n.candidates[hash>>8%uint32(len(n.candidates))]
	least := &set[0]
	for i := range set {
		if set[i].hash == hash {
			return &set[i]
		}
		if set[i].bytes < least.bytes {
			least = &set[i]
		}
	}
	*least = candidate{hash: hash, parentWas: parent.tally}
	return least
}

func (p *node) crowded() bool { return bits.OnesCount64(p.variety) >= crowdBits }

// earns reports whether a word is a name. Among ids it must last, since one id's keys often come together.
func (c *candidate) earns(parent *node) bool {
	if !parent.crowded() {
		return c.sightings >= minSightings
	}
	since := tally{parent.keys - c.parentWas.keys, parent.bytes - c.parentWas.bytes}
	return c.sightings >= crowdSightings && since.keys >= crowdSightings*crowdSightings && c.share(since) >= crowdShare
}

func (n *Names) promote(c *candidate, parent Kind, word []byte, w *words) {
	k := n.vacancy(c.tally, parent)
	if k == 0 {
		return
	}
	p := &n.nodes[parent]
	name := string(word)
	if parent != 0 {
		lead := string(rune(w.lead))
		if w.lead <= ' ' || w.lead > '~' {
			lead = ":"
		}
		if w.skipped {
			lead += "*" + lead
		}
		name = p.name + lead + name
	}
	n.nodes[k] = node{name: name, word: string(word), parent: parent, sibling: p.child, tally: c.tally}
	n.nodes[k].tag = Kind(1 + hashWord(p.tag, word)>>8%(Max-1))
	p.child = k
	*c = candidate{}
}

// vacancy returns a free node for a child of parent, or zero. A leaf gives way to a word with four times its share.
func (n *Names) vacancy(t tally, parent Kind) Kind {
	if free := slices.IndexFunc(n.nodes[1:], func(k node) bool { return k.name == "" }); free >= 0 {
		return Kind(free + 1)
	}
	least := Kind(0)
	leastShare := t.share(n.nodes[0].tally) / 4
	for k := Kind(1); k < Max; k++ {
		leaf := &n.nodes[k]
		share := leaf.share(n.nodes[0].tally)
		if n.isID(k) {
			share = 0
		}
		if leaf.child == 0 && k != parent && share < leastShare {
			least, leastShare = k, share
		}
	}
	if least != 0 {
		n.drop(least)
	}
	return least
}

// isID reports whether a name has turned out to be one of many ids. First words are spared, since a flood
// of odd keys crowds that place too.
func (n *Names) isID(k Kind) bool {
	parent := &n.nodes[n.nodes[k].parent]
	return n.nodes[k].parent != 0 && parent.crowded() && n.nodes[k].share(parent.tally) < crowdShare/2
}

func (n *Names) drop(k Kind) {
	for n.nodes[k].child != 0 {
		n.drop(n.nodes[k].child)
	}
	link := &n.nodes[n.nodes[k].parent].child
	for *link != k {
		link = &n.nodes[*link].sibling
	}
	*link = n.nodes[k].sibling
	n.nodes[k] = node{}
	if n.Dropped != nil {
		n.Dropped(k)
	}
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
		if p.crowded() { // it stays so only if new words keep coming
			p.variety &= bits.RotateLeft64(^uint64(0xff), 8*(n.learned/reviewEvery))
		}
	}
	for i := range n.candidates {
		for j := range n.candidates[i] {
			n.candidates[i][j].halve()
			n.candidates[i][j].parentWas.halve()
		}
	}
}
