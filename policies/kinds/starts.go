package kinds

import "slices"

// Where a key has no more words, the start of its rest can still name a kind, if that looks like an abbreviation and many keys share it.

const (
	// An id of at least longID bytes may have an abbreviation of prefixLength before it.
	longID, prefixLength = 24, 4
	// More different starts than mostStarts are ids that come and go, as those of batches do.
	mostStarts = 6
)

// starts is the search for such kinds. Most starts are ids, so they have candidates of their own.
type starts struct {
	candidates
	found []string
	// areIDs ends the search. A kind for each batch or shard would hide a flood.
	areIDs bool
}

func (s *starts) areNames() bool { return len(s.found) > 0 && !s.areIDs }

// addStart notes a kind that a start has named. Shards and zones are told from kinds by their like names or values.
func (n *Names) addStart(parent Kind, start string, t tally) {
	s := &n.starts
	if !slices.Contains(s.found, start) {
		s.found = append(s.found, start)
	}
	s.areIDs = len(s.found) > mostStarts
	for k := n.nodes[parent].child; k != 0; k = n.nodes[k].sibling {
		if p := &n.nodes[k]; p.isStart && p.word != start && (areSeries(p.word, start) || p.isAlike(t)) {
			s.areIDs = true
		}
	}
}

// areSeries reports whether two different starts are like s1 and s2, or eu1 and us1.
func areSeries(a, b string) bool {
	last := len(a) - 1
	return len(a) == len(b) && byteClass[a[last]] == digit && (a[:last] == b[:last] || a[last] == b[last])
}

// isAlike reports whether two mean sizes are within a factor of two.
func (t tally) isAlike(other tally) bool {
	a, b := t.bytes*other.keys, other.bytes*t.keys
	return max(a, b) <= 2*min(a, b)
}

// shortPart returns the first part of a text if that is like s3, ec2 or 2fa, and no version. Otherwise it returns nil.
func shortPart(text []byte) []byte {
	const longest = 3
	length, classes := span(text[:min(len(text), longest+1)], letter|digit)
	if length > longest || length == len(text) || classes&upper != 0 {
		return nil
	}
	letters, _ := span(text, lower)
	digits, _ := span(text[letters:], digit)
	last, _ := span(text[letters+digits:], lower)
	isVersion := letters == 1 && text[0] == 'v'
	if digits != 1 || isVersion || letters+digits+last != length || letters == 0 && last < 2 {
		return nil
	}
	return text[:length]
}

// start returns what could name a kind in the rest of a key, which has no word, or nil.
func (w *words) start() []byte {
	w.skipLead()
	rest := w.key[w.at:]
	if part := shortPart(rest); part != nil || len(rest) < prefixLength+longID {
		return part
	}
	prefix := rest[:prefixLength]
	_, classes := span(prefix, lower|digit)
	letters, _ := span(prefix, lower)
	digits, _ := span(prefix[letters:], digit)
	if classes&otherLower == 0 || !isAbbreviation(prefix, letters, digits) {
		return nil
	}
	return prefix
}

// kindByStart is Of for a key that has no word after those of a kind.
func (n *Names) kindByStart(k Kind, rest words) Kind {
	if n.starts.areNames() {
		if child := n.childOf(k, rest.start(), false); child != 0 {
			return child
		}
	}
	return k
}

// learnStart is descend for such a key. A start needs as many keys as a word among ids.
func (n *Names) learnStart(k Kind, rest words, s *sighting) Kind {
	start := rest.start()
	if start == nil || n.starts.areIDs {
		return 0
	}
	if child := n.childOf(k, start, false); child != 0 {
		return child
	}
	parent := &n.nodes[k]
	c := n.starts.sight(hashWord(k, start), parent, s)
	if c.lasts(parent, laterShare) && n.branch(k, node{step: step{printable(rest.lead), string(start)}, isStart: true, tally: c.tally}) {
		n.addStart(k, string(start), c.tally)
		*c = candidate{}
	}
	if n.starts.areIDs {
		n.dropStarts()
	}
	return 0
}

func (n *Names) dropStarts() {
	for k := Kind(1); k < Max; k++ {
		if n.nodes[k].isStart {
			n.drop(k)
		}
	}
}
