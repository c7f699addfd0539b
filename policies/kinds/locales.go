package kinds

import (
	"slices"
	"strings"
)

// leastLanguages in one place of a key show that it is the locale's. Fewer may be the abbreviations of kinds.
const leastLanguages = 4

// languages is the codes of ISO 639-1 that sites are most often translated into, sorted.
var languages = strings.Fields("ar bg ca cs da de el en es et fa fi fr he hi hr hu id it ja ko lt lv ms nb nl no pl pt ro ru sk sl sr sv th tr uk vi zh")

// scripts can follow a language in place of a region.
var scripts = []string{"hans", "hant", "latn", "cyrl"}

// isLocale reports whether a word is like de, en-us or zh_Hant.
func isLocale(word string) bool {
	const code = 2
	if len(word) > code && byteClass[word[code]] == joiner {
		rest := word[code+1:]
		if len(rest) == code || slices.ContainsFunc(scripts, func(script string) bool { return strings.EqualFold(script, rest) }) {
			word = word[:code]
		}
	}
	if len(word) != code {
		return false
	}
	_, found := slices.BinarySearch(languages, word)
	return found
}

// nextWord returns the word of a key that can name a child of a node, or nil.
func (p *node) nextWord(w *words) []byte {
	word := w.next()
	if p.hasLocales && isLocale(string(word)) {
		word, _ = w.nextAfterID()
	}
	return word
}

// mergeLocales drops a kind's children that are locales, if there are enough to be sure. Each would
// take a name for every kind below it, and leave too few sampled keys to learn from.
func (n *Names) mergeLocales(k Kind) {
	var locales []Kind
	found := map[string]bool{}
	for child := n.nodes[k].child; child != 0; child = n.nodes[child].sibling {
		if word := n.nodes[child].word; isLocale(word) {
			found[word[:2]] = true
			locales = append(locales, child)
		}
	}
	if len(found) < leastLanguages {
		return
	}
	n.nodes[k].hasLocales = true
	for _, child := range locales {
		n.drop(child)
	}
}
