// Package kinds tells kinds of key apart, and learns how long each is worth keeping.
// Names finds the kinds in the keys. A Model watches a sample of the keys, and plans a
// lifetime for every item so that no kind misses more often than it would under LRU.
// Nothing here is safe for concurrent use.
package kinds

import "encoding/hex"

const (
	// maxDepth is the words of a name. Django's views need four.
	maxDepth = 4
	// maxParts bounds the parts of a key that are looked at, ids included.
	maxParts = 8
	// A longer word is an id. A shorter one before digits is the start of a digest.
	maxWord, minStem = 40, 3
)

// The classes of a key's bytes.
const (
	delimiter = iota
	letter
	digit
	joiner
)

var byteClass = func() (class [256]uint8) {
	for c := range class {
		switch {
		case c|' ' >= 'a' && c|' ' <= 'z', c >= 0x80:
			class[c] = letter
		case c >= '0' && c <= '9':
			class[c] = digit
		case c == '-' || c == '_':
			class[c] = joiner
		}
	}
	return class
}()

// words walks over the words of a key, and skips its ids.
type words struct {
	key   []byte
	at    int
	parts int
	// lead is the delimiter before the last word, and skipped tells of an id before that.
	lead    byte
	skipped bool
}

// next returns the next word, or nil.
func (w *words) next() []byte {
	w.skipped = false
	for w.parts < maxParts {
		for w.at < len(w.key) && byteClass[w.key[w.at]] == delimiter {
			w.skipDelimiter()
		}
		if w.at == len(w.key) {
			break
		}
		w.parts++
		word, length := stem(w.key[w.at:])
		w.at += length
		if len(word) > 0 && len(word) <= maxWord {
			return word
		}
		w.skipped = true
	}
	return nil
}

// skipDelimiter takes an escape such as %3A for one byte.
func (w *words) skipDelimiter() {
	w.lead = w.key[w.at]
	w.at++
	var escaped [1]byte
	if w.lead != '%' || w.at+2 > len(w.key) {
		return
	}
	if _, err := hex.Decode(escaped[:], w.key[w.at:w.at+2]); err == nil {
		w.lead = escaped[0]
		w.at += 2
	}
}

// stem returns the length of the part that rest starts with, and what of it is no id:
// "user" for user, user42 and user_4f2a, and nothing for 42 and f4a2.
func stem(rest []byte) (word []byte, length int) {
	joint := 0
	for ; length < len(rest) && byteClass[rest[length]]&letter != 0; length++ { // a letter or a joiner
		if byteClass[rest[length]] == joiner {
			joint = length
		}
	}
	letters, numbered := length, true
	for ; length < len(rest) && byteClass[rest[length]] != delimiter; length++ {
		numbered = numbered && byteClass[rest[length]] != letter
	}
	if letters == length || joint == 0 && numbered && letters >= minStem {
		return rest[:letters], length
	}
	return rest[:joint], length
}

// Disguise appends an alias for each word that could name a key's kind, each with a colon
// after it. Followed by an id, the aliases make a key of the same kind that says nothing.
func Disguise(dst, key []byte, secretHash func(word []byte) uint64) []byte {
	const aliasLetters = 5
	w := words{key: key}
	for range maxDepth {
		word := w.next()
		if word == nil {
			break
		}
		for n, hash := 0, secretHash(word); n < aliasLetters; n, hash = n+1, hash/26 {
			dst = append(dst, 'a'+byte(hash%26))
		}
		dst = append(dst, ':')
	}
	return dst
}
