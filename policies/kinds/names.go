package kinds

import (
	"math/bits"
	"strings"
)

// Kind is the number of a name. Zero is for the keys that have none.
type Kind uint8

// Max is the number of kinds.
const Max = 64

const (
	// Over about 44 different words in one place set so many of 64 bits, and are taken for ids.
	crowdBits = 32
	// maxSkipped bounds the words in a row that are skipped as such ids.
	maxSkipped = 4
)

// step is a word, and what joins it to the word before it in a name.
type step struct{ joint, word string }

func (s step) followsID() bool { return strings.Contains(s.joint, "*") }

// node is a kind: the keys with its parent's words, and then its own.
type node struct {
	name string // empty if the node is free
	// word tells it from its siblings. The words in constants follow in all of its keys, and so tell nothing.
	step
	constants              []step
	parent, child, sibling Kind
	tag                    Kind
	// amongIDs is set if its word is found after words that are ids.
	amongIDs bool
	// hasLocales is set if a locale after its words counts as an id.
	hasLocales bool
	// isStart is set if its word is the start of what would otherwise be an id.
	isStart bool
	// merged is the reviews for which it is taken to hold kinds that have found no room for a name.
	merged  uint8
	tally          // its children's keys too
	seenAt  uint64 // the count of offered keys when it last had one
	variety uint64 // a bit for each word that has followed the constants, and for none
}

func (p *node) crowded() bool { return bits.OnesCount64(p.variety) >= crowdBits }

// Names is a tree of the words in keys. It branches only where keys differ, so
// a prefix, a salt or a version takes no kind's place. The zero value is ready.
type Names struct {
	// Dropped, unless it is nil, is told of a kind whose number may be given out again.
	Dropped func(Kind)

	nodes      [Max]node
	candidates [32]candidates
	starts     starts
	offered    uint64
	learned    int
	changes    int
	worded     float32 // keys that have a word, which few digests do
}

// Name returns a kind's name, which is empty for zero and for a number that is not in use.
func (n *Names) Name(k Kind) string { return n.nodes[k].name }

// Tag returns a number for a kind that is the same in every tree with its name. Two names may share one.
func (n *Names) Tag(k Kind) Kind { return n.nodes[k].tag }

// Changes grows whenever a kind gets a name or loses it.
func (n *Names) Changes() int { return n.changes }

// Crowded reports whether keys start with so many words that kinds have to share the number zero.
func (n *Names) Crowded() bool { return n.nodes[0].crowded() && n.worded > n.nodes[0].keys/2 }

// Merged reports whether a kind holds several, since the names have run out.
func (n *Names) Merged(k Kind) bool { return n.nodes[k].merged > 0 }

// Of returns a key's kind.
func (n *Names) Of(key []byte) (k Kind) {
	w := words{key: key}
	for n.nodes[k].child != 0 && n.nodes[k].agreement(&w) == len(n.nodes[k].constants) {
		rest := w
		word := n.nodes[k].nextWord(&w)
		if word == nil {
			return n.kindByStart(k, rest)
		}
		child := n.childOf(k, word, false)
		if child == 0 {
			for skips := n.skips(k, &w); child == 0 && skips.allow(); {
				child = n.childOf(k, skips.next(&w), true)
			}
		}
		if child == 0 {
			break
		}
		k = child
	}
	return k
}

// agreement reads a node's constants from a key, and returns how many it has found.
func (p *node) agreement(w *words) int {
	for i := range p.constants {
		if p.constants[i].word != string(w.next()) {
			return i
		}
	}
	return len(p.constants)
}

func (n *Names) childOf(k Kind, word []byte, amongIDs bool) Kind {
	for child := n.nodes[k].child; child != 0; child = n.nodes[child].sibling {
		if c := &n.nodes[child]; c.word == string(word) && (c.amongIDs || !amongIDs) {
			return child
		}
	}
	return 0
}

// skipping is how many more words may be tried for a child, now that the last has turned out to be an id.
type skipping struct {
	left     int
	adjacent bool // no other id may come between
}

// skips returns that for a word which names no child of a kind. A plain first word may be a tenant or one
// of very many kinds. Only a word right after it tells of a tenant, since kinds too share their suffixes.
func (n *Names) skips(k Kind, w *words) skipping {
	switch {
	case !n.nodes[k].crowded():
		return skipping{}
	case k == 0 && !w.withDigits:
		return skipping{left: 1, adjacent: true}
	}
	return skipping{left: maxSkipped}
}

func (s *skipping) allow() bool { return s.left > 0 }

// next returns the next word to try, or nil.
func (s *skipping) next(w *words) []byte {
	s.left--
	word, adjacent := w.nextAfterID()
	if word == nil || s.adjacent && !adjacent {
		s.left = 0
		return nil
	}
	return word
}

// rename names a kind and those below it. A name ends at the first id after the kind's own word.
func (n *Names) rename(k Kind) {
	n.changes++
	p := &n.nodes[k]
	p.name = n.path(p.parent, p.step)
	for _, s := range p.constants {
		if s.followsID() {
			break
		}
		p.name += s.joint + s.word
	}
	p.tag = Kind(1 + hashWord(0, []byte(p.name))>>8%(Max-1))
	for child := p.child; child != 0; child = n.nodes[child].sibling {
		n.rename(child)
	}
}

// path returns all words of a kind, and one more.
func (n *Names) path(k Kind, last step) string {
	if k == 0 {
		return last.word
	}
	p := &n.nodes[k]
	var path strings.Builder
	path.WriteString(n.path(p.parent, p.step))
	for _, s := range p.constants {
		path.WriteString(s.joint + s.word)
	}
	return path.String() + last.joint + last.word
}

// hashWord is FNV-1a with a last round that spreads it to the top bits.
func hashWord(parent Kind, word []byte) uint32 {
	hash := 2166136261 + uint32(parent)*0x9e3779b1
	for _, c := range word {
		hash = (hash ^ uint32(c)) * 16777619
	}
	return (hash ^ hash>>15) * 0x85ebca6b
}
