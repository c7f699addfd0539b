package kinds

import (
	"cmp"
	"slices"
)

// Tenants, currencies or devices repeat every kind once for each of their words. Where that uses up
// the names, such words are taken for ids, as they would be if there were more of them.

const (
	// The tree is looked at after every variantsEvery new keys. It is full if busyNames have had one of those, twice in a row.
	variantsEvery, busyNames = 2048, 40
	// A place needs leastVariants words whose items are within a factor of alikeSize of the median, and they must be alikeShare of its words.
	leastVariants, alikeSize, alikeShare = 6, 2, 0.75
	// A mean size needs sizedKeys.
	sizedKeys    = 8
	mostVariants = 256
)

type variants struct {
	words   map[string]bool
	wasFull bool
}

func (v *variants) has(word []byte) bool { return v.words != nil && v.words[string(word)] }

// mergeVariants takes the words of one place for ids, if the tree is full or they are like those that have been taken before.
func (n *Names) mergeVariants() {
	busy := 0
	uses := map[string]int{}
	for k := Kind(1); k < Max; k++ {
		if p := &n.nodes[k]; p.name != "" && p.seenAt+variantsEvery > n.offered {
			busy++
			uses[p.word]++
		}
	}
	full := busy >= busyNames && n.variants.wasFull
	n.variants.wasFull = busy >= busyNames
	var most []Kind
	for k := range Kind(Max) {
		found := n.lateVariantsOf(k)
		if len(found) == 0 && (full || n.nodes[k].hasVariants) {
			found = n.variantsOf(k, uses)
		}
		if len(found) > len(most) {
			most = found
		}
	}
	if most != nil && len(n.variants.words)+len(most) <= mostVariants {
		n.takeForIDs(most)
	}
}

// variantsOf returns the children of a kind that only repeat each other, given how often each word is in the tree.
func (n *Names) variantsOf(k Kind, uses map[string]int) []Kind {
	children := n.sizedChildren(k)
	if len(children) == 0 {
		return nil
	}
	slices.SortFunc(children, func(a, b Kind) int { return cmp.Compare(n.nodes[a].meanSize(), n.nodes[b].meanSize()) })
	median := n.nodes[children[len(children)/2]].meanSize()
	var alike []Kind
	repeating := 0
	for _, child := range children {
		c := &n.nodes[child]
		if !areAlike(c.meanSize(), median) || n.followsSibling(child) {
			continue
		}
		alike = append(alike, child)
		if uses[c.word] > 1 || c.child != 0 && uses[n.nodes[c.child].word] > 1 {
			repeating++
		}
	}
	if repeating < leastVariants || float32(len(alike)) < alikeShare*float32(len(children)) {
		return nil
	}
	return alike
}

// lateVariantsOf returns the children of a kind that are followed by the same words as its known variants.
func (n *Names) lateVariantsOf(k Kind) []Kind {
	if !n.nodes[k].hasVariants {
		return nil
	}
	return slices.DeleteFunc(n.sizedChildren(k), func(child Kind) bool {
		c := &n.nodes[child]
		return c.child == 0 || n.childOf(k, []byte(n.nodes[c.child].word), false) == 0 || !areAlike(c.meanSize(), n.nodes[k].meanSize())
	})
}

func (t tally) meanSize() float32 { return t.bytes / t.keys }

func areAlike(a, b float32) bool { return max(a, b) <= alikeSize*min(a, b) }

func (n *Names) sizedChildren(k Kind) (children []Kind) {
	for child := n.nodes[k].child; child != 0; child = n.nodes[child].sibling {
		if n.nodes[child].keys >= sizedKeys {
			children = append(children, child)
		}
	}
	return children
}

// followsSibling reports whether a kind's word also comes after that of a sibling, as it does where a variant is left out.
func (n *Names) followsSibling(k Kind) bool {
	word := []byte(n.nodes[k].word)
	return slices.ContainsFunc(n.sizedChildren(n.nodes[k].parent), func(sibling Kind) bool { return n.childOf(sibling, word, false) != 0 })
}

// takeForIDs drops some siblings, and every other kind that has one of their words.
func (n *Names) takeForIDs(siblings []Kind) {
	if n.variants.words == nil {
		n.variants.words = map[string]bool{}
	}
	n.nodes[n.nodes[siblings[0]].parent].hasVariants = true
	for _, k := range siblings {
		n.variants.words[n.nodes[k].word] = true
	}
	for k := Kind(1); k < Max; k++ {
		if p := &n.nodes[k]; p.name != "" && n.variants.words[p.word] {
			n.drop(k)
		}
	}
	n.variants.wasFull = false
	for k := range n.nodes {
		n.nodes[k].merged = 0 // there is room again
	}
}
