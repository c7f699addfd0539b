package simulate

import (
	"cmp"
	"slices"

	"tmcache/policies/kinds"
)

// Tally is the gets of one kind of key.
type Tally struct{ Gets, Misses int64 }

// MissRatio is NaN without a get.
func (t Tally) MissRatio() float64 { return float64(t.Misses) / float64(t.Gets) }

// ByKind has a tally for each kind.
type ByKind [kinds.Max]Tally

// Count adds a get.
func (b *ByKind) Count(k kinds.Kind, hit bool) {
	b[k].Gets++
	if !hit {
		b[k].Misses++
	}
}

// KindName returns what a kind is called in the trace.
func (s *Survey) KindName(k int) string {
	const unnamed = "(other)"
	if k >= len(s.Kinds) {
		return unnamed
	}
	names := slices.DeleteFunc(slices.Clone(s.Kinds), func(name string) bool { return name == "" })
	if label := kinds.Labels(names)[s.Kinds[k]]; label == s.Kinds[k]+":"+unnamed {
		return label
	}
	return cmp.Or(s.Kinds[k], unnamed)
}
