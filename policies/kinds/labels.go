package kinds

import (
	"cmp"
	"slices"
	"strings"
)

// Labels returns what to call each of some kinds. A kind that only adds a suffix to its parent's ids shares
// the parent's label. A kind with other children holds the keys that fit none of them, and its label says so.
func Labels(names []string) map[string]string {
	const other = "(other)"
	parents, children := map[string]string{}, map[string]int{}
	for _, name := range names {
		for _, parent := range names {
			if len(parent) > len(parents[name]) && len(name) > len(parent) && strings.HasPrefix(name, parent) && byteClass[name[len(parent)]] == delimiter {
				parents[name] = parent
			}
		}
		children[parents[name]]++
	}
	isSuffix := func(name string) bool {
		parent := parents[name]
		return parent != "" && children[parent] == 1 && strings.HasPrefix(name[len(parent)+1:], "*")
	}
	labels := map[string]string{}
	for _, name := range names {
		top := name
		for isSuffix(top) {
			top = parents[top]
		}
		labels[name] = cmp.Or(top, other)
		if top != "" && slices.ContainsFunc(names, func(child string) bool { return parents[child] == top && !isSuffix(child) }) {
			labels[name] += ":" + other
		}
	}
	return labels
}
