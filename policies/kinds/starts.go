package kinds

import "bytes"

// A key without any word, such as ec2:17, can still be named by its start, if many keys share that.

const (
	// A start is a first part of up to longestStart bytes, or else the first shortStart bytes of an id.
	longestStart, shortStart = 16, 4
	// Up to shortHex bytes of hex can be an abbreviation. More are a salt or a digest.
	shortHex = 3
)

// startOfKey returns what could name a key that has no word, or nil.
func startOfKey(key []byte) []byte {
	if len(key) == 0 || byteClass[key[0]]&letter == 0 {
		return nil
	}
	length, _ := span(key[:min(len(key), longestStart+1)], letter|digit)
	if length > longestStart {
		length = shortStart
	}
	start := key[:length]
	isHex := len(bytes.TrimLeft(start, "0123456789abcdefABCDEF")) == 0
	digits, _ := span(start[1:], digit)
	isVersion := start[0] == 'v' && 1+digits == length
	if length == len(key) || isVersion || isHex && length > shortHex {
		return nil
	}
	return start
}

// kindByStart is Of for a key that has no word.
func (n *Names) kindByStart(key []byte) Kind {
	if !n.hasStarts {
		return 0
	}
	return n.childOf(0, startOfKey(key), false)
}

// learnStart is descend for a key that has no word. Most starts are ids, so they have candidates of their own, and need as much as a word among ids.
func (n *Names) learnStart(s *sighting) Kind {
	start := startOfKey(s.key)
	if start == nil {
		return 0
	}
	if k := n.childOf(0, start, false); k != 0 {
		return k
	}
	root := &n.nodes[0]
	c := n.starts.sight(hashWord(0, start), root, s)
	if c.lasts(root, laterShare) && n.branch(0, node{step: step{word: string(start)}, tally: c.tally}) {
		*c = candidate{}
		n.hasStarts = true
	}
	return 0
}
