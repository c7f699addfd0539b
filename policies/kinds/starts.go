package kinds

// A key without any word can still be named by its start, if that looks like an abbreviation and many keys share it.

const (
	// An id of at least longID bytes may have an abbreviation of prefixLength before it.
	longID, prefixLength = 24, 4
	// More starts than mostStarts are ids that come and go, as those of batches do. A kind for each would hide a flood.
	mostStarts = 4
)

// starts is the search for such kinds. Most starts are ids, so they have candidates of their own.
type starts struct {
	candidates
	found int
}

func (s *starts) areNames() bool { return s.found > 0 && s.found <= mostStarts }

// shortPart returns a key's first part if that is like ec2 or s3 and no version, or else nil.
func shortPart(key []byte) []byte {
	letters, _ := span(key[:min(len(key), minStem-1)], lower)
	if letters == 0 || letters == 1 && key[0] == 'v' || len(key) < letters+2 {
		return nil
	}
	if byteClass[key[letters]] != digit || byteClass[key[letters+1]]&(letter|digit) != 0 {
		return nil
	}
	return key[:letters+1]
}

// startOfKey returns what could name a key that has no word, or nil.
func startOfKey(key []byte) []byte {
	if part := shortPart(key); part != nil || len(key) < prefixLength+longID {
		return part
	}
	prefix := key[:prefixLength]
	_, classes := span(prefix, lower|digit)
	letters, _ := span(prefix, lower)
	digits, _ := span(prefix[letters:], digit)
	if classes&otherLower == 0 || !isAbbreviation(prefix, letters, digits) {
		return nil
	}
	return prefix
}

// kindByStart is Of for a key that has no word.
func (n *Names) kindByStart(key []byte) Kind {
	if !n.starts.areNames() {
		return 0
	}
	return n.childOf(0, startOfKey(key), false)
}

// learnStart is descend for a key that has no word. A start needs as many keys as a word among ids.
func (n *Names) learnStart(s *sighting) Kind {
	start := startOfKey(s.key)
	if start == nil || n.starts.found > mostStarts {
		return 0
	}
	if k := n.childOf(0, start, false); k != 0 {
		return k
	}
	root := &n.nodes[0]
	c := n.starts.sight(hashWord(0, start), root, s)
	if c.lasts(root, laterShare) && n.branch(0, node{step: step{word: string(start)}, isStart: true, tally: c.tally}) {
		*c = candidate{}
		n.starts.found++
	}
	if n.starts.found > mostStarts {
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
