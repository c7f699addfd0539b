// Package kinds tells kinds of key apart, and learns how long each is worth keeping.
// Names finds the kinds in the keys. A Model watches a sample of the keys, and plans a
// lifetime for every item so that no kind misses more often than it would under LRU.
// Nothing here is safe for concurrent use.
package kinds

import (
	"bytes"
	"encoding/hex"
)

const (
	// A longer word is an id. A shorter one before digits is the start of a digest.
	maxWord, minStem = 96, 3
	// maxDisguised bounds the words that Disguise keeps, so that its keys are valid ones.
	maxDisguised = 32
	// digestLength is that of an MD5 in hex, and maxNamespace that of a generated prefix.
	digestLength, maxNamespace = 32, 12
	sha1Length, sha256Length   = 40, 64
)

// What a key's byte is. A delimiter is none of these.
const (
	digit = 1 << iota
	hexLetter
	otherLower
	upper
	joiner

	lower  = hexLetter | otherLower
	letter = lower | upper
)

const delimiter = 0

var byteClass = func() (class [256]uint8) {
	for c := range class {
		switch {
		case c >= 'a' && c <= 'f':
			class[c] = hexLetter
		case c >= 'g' && c <= 'z', c >= 0x80:
			class[c] = otherLower
		case c >= 'A' && c <= 'Z':
			class[c] = upper
		case c >= '0' && c <= '9':
			class[c] = digit
		case c == '-' || c == '_':
			class[c] = joiner
		}
	}
	return class
}()

// span returns how many bytes at the start of a text are of some classes, and which of those occur.
func span(text []byte, classes uint8) (length int, seen uint8) {
	for _, c := range text {
		if byteClass[c]&classes == 0 {
			break
		}
		seen |= byteClass[c]
		length++
	}
	return length, seen
}

// words walks over the words of a key, and skips its ids. Delimiters cut a key into parts.
// A part without digits is one word. Joiners cut any other into words and ids.
type words struct {
	key []byte
	at  int
	// lead is the delimiter or joiner before the last word, or zero.
	lead byte
	// skipped tells of an id before that, and idLead is what stood before the id.
	skipped bool
	idLead  byte
	// withDigits is set for a word from a part that has digits, which may be an id all the same.
	withDigits bool
	// lastID has the classes of the last id in the current part.
	lastID uint8
}

// next returns the next word, or nil.
func (w *words) next() []byte {
	w.skipped = false
	for w.skipLead() {
		first := w.at == 0
		word, length, classes := w.cut(w.key[w.at:], first)
		w.at += length
		if len(word) > 0 && len(word) <= maxWord {
			return word
		}
		w.lastID = classes
		w.skip()
	}
	return nil
}

// nextAfterID is next once the last word has turned out to be an id. adjacent tells that no other id lies between them.
func (w *words) nextAfterID() (word []byte, adjacent bool) {
	w.skip()
	idLead := w.idLead
	word = w.next()
	adjacent = !w.skipped
	w.skipped = true
	w.idLead = idLead
	return word, adjacent
}

// skip notes that what has just been read is an id.
func (w *words) skip() {
	if !w.skipped {
		w.skipped = true
		w.idLead = w.lead
	}
}

// skipLead moves to the start of a word or an id, and reports whether there is one.
func (w *words) skipLead() bool {
	w.lead = 0
	for w.at < len(w.key) {
		switch class := byteClass[w.key[w.at]]; {
		case class == delimiter:
			w.skipDelimiter()
		case class == joiner && w.withDigits:
			w.lead = w.key[w.at]
			w.at++
		default:
			return true
		}
	}
	return false
}

// skipDelimiter takes an escape such as %3A for one byte.
func (w *words) skipDelimiter() {
	w.lead = w.key[w.at]
	w.at++
	w.withDigits = false
	w.lastID = 0
	var escaped [1]byte
	if w.lead != '%' || w.at+2 > len(w.key) {
		return
	}
	if _, err := hex.Decode(escaped[:], w.key[w.at:w.at+2]); err == nil {
		w.lead = escaped[0]
		w.at += 2
	}
}

// cut returns the word that rest starts with, or else nil, and how many bytes of which classes that has taken.
func (w *words) cut(rest []byte, first bool) (word []byte, length int, classes uint8) {
	length, classes = span(rest, letter|joiner)
	if length < len(rest) && byteClass[rest[length]] == digit {
		w.withDigits = true
		length = max(bytes.LastIndexAny(rest[:length], "-_"), 0)
		if length == 0 {
			return stem(rest, first)
		}
		_, classes = span(rest[:length], letter|joiner)
	}
	if w.lastID != 0 && w.continuesID(rest[:length], classes) {
		return nil, length, w.lastID
	}
	return rest[:length], length, classes
}

// continuesID reports whether letters that are joined to an id are more of it, as in a UUID or in base64.
func (w *words) continuesID(letters []byte, classes uint8) bool {
	const uuidGroup = 4
	if w.lastID&upper != 0 {
		return classes&upper != 0 && !isCapitalized(letters) || len(letters) < minStem
	}
	return w.lead == '-' && w.lastID&hexLetter != 0 && classes&(otherLower|upper) == 0 && len(letters) >= uuidGroup
}

// isCapitalized reports whether letters are like User or USER, and too many for that to be chance.
func isCapitalized(letters []byte) bool {
	const least = 4
	capitals, _ := span(letters, upper)
	small, _ := span(letters[capitals:], lower)
	word := capitals + small
	return word >= least && (capitals == 1 || small == 0) && (word == len(letters) || byteClass[letters[word]] == joiner)
}

// stem is cut for letters and digits that no joiner separates. It finds "user" in user42, "P2" in
// P2 and "sess" before a digest, and nothing in 42 or f4a2.
func stem(rest []byte, first bool) (word []byte, length int, classes uint8) {
	start, _ := span(rest, joiner)
	length, classes = span(rest[start:], letter|digit)
	length += start
	letters, stemClasses := span(rest, letter|joiner)
	digits, _ := span(rest[letters:], digit)
	joined := length < len(rest) && byteClass[rest[length]] == joiner
	numbered := letters+digits == length
	switch {
	case numbered && letters >= minStem && (!joined || stemClasses != hexLetter):
		return rest[:letters], letters, classes
	case numbered && stemClasses == upper && digits == 1 && !joined:
		return rest[:length], length, classes
	case classes&upper == 0 && classes&otherLower != 0 && isAbbreviation(rest[:length], letters, digits):
		return rest[:length], length, classes
	case endsInDigest(rest[:length], classes):
		return rest[:length-digestLength], length - digestLength, classes
	}
	if salt := saltLength(rest[:length]); salt > 0 {
		return nil, salt, digit
	}
	if first && classes&upper != 0 && classes&lower != 0 {
		// A framework may tell its caches apart by nothing but a generated prefix.
		if part, _ := span(rest, letter|digit|joiner); part <= maxNamespace && part < len(rest) {
			return rest[:part], part, classes
		}
	}
	return nil, length, classes
}

// isAbbreviation reports whether a text that starts with so many letters and digits is like i18n or s3meta.
func isAbbreviation(text []byte, letters, digits int) bool {
	const mostDigits = 2
	more, _ := span(text[letters+digits:], letter)
	return letters > 0 && digits <= mostDigits && more > 0 && letters+digits+more == len(text) && len(text) <= maxNamespace
}

// saltLength returns the length of a number in hex that a word follows with no delimiter, or zero. That is a digest, or
// a salt, as in a1b2c3posts. Where a salt ends is not known, so the word may get a letter of it.
func saltLength(text []byte) int {
	const leastSalt = 6
	hexDigits, _ := span(text, digit|hexLetter)
	salt := bytes.LastIndexAny(text, "0123456789") + 1
	if hexDigits < max(salt, leastSalt) {
		return 0
	}
	for _, length := range []int{digestLength, sha1Length, sha256Length} {
		if salt <= length && length <= hexDigits {
			salt = length
			break
		}
	}
	if letters, classes := span(text[salt:], letter); letters < minStem || classes&otherLower == 0 {
		return 0
	}
	return salt
}

// endsInDigest reports whether a text is a short word with a digest right after it.
func endsInDigest(text []byte, classes uint8) bool {
	word := len(text) - digestLength
	if word <= 0 || word > maxNamespace || classes&(otherLower|upper) == 0 {
		return false
	}
	hexDigits, _ := span(text[word:], digit|hexLetter)
	return hexDigits == digestLength
}

// joint returns what stands in a name between the last word and the one before it.
func (w *words) joint() string {
	if w.skipped {
		return printable(w.idLead) + "*" + printable(w.lead)
	}
	return printable(w.lead)
}

func printable(lead byte) string {
	switch {
	case lead == 0:
		return ""
	case lead <= ' ' || lead > '~' || lead == '"':
		return ":"
	}
	return string(rune(lead))
}

// Disguise appends an alias for each word that could name a key's kind, each with a colon
// after it. Followed by an id, the aliases make a key of the same kind that says nothing.
func Disguise(dst, key []byte, secretHash func(word []byte) uint64) []byte {
	const aliasLetters = 5
	w := words{key: key}
	for i, last := 0, false; i < maxDisguised && !last; i++ {
		rest := w
		word := w.next()
		if word == nil && rest.skipLead() {
			word = shortPart(key[rest.at:])
			last = true
		}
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
