package learner

import (
	"math"
	"math/rand/v2"
	"slices"

	"tmcache/actors/internal/memory/pack"
)

// scope is the shapes of value that a new dictionary is for.
type scope [pack.Shapes]bool

// scope draws a shape by the memory that it takes, and adds the shapes that share
// its dictionary. Half of the time it adds only some, so that shapes come to have
// dictionaries of their own wherever that pays.
func (l *learner) scope() scope {
	seed := l.drawShape()
	own := l.plan.Dictionaries[seed]
	active := l.active()
	full := len(active) >= l.registry.maxActive()
	if full && own == nil {
		// The least used dictionary makes way, so the new one takes over its shapes.
		return l.gather(seed, l.shapesWith(nil, active[0]), math.Inf(1))
	}
	group := l.shapesWith(own)
	if !full && own != nil && rand.IntN(2) == 0 {
		return l.gather(seed, group, l.bytesOf(group)/2)
	}
	return l.gather(seed, group, math.Inf(1))
}

// drawShape picks a shape by the memory that it takes.
func (l *learner) drawShape() (drawn int) {
	total := 0.0
	for k, recent := range l.shapes {
		total += recent.stored
		if rand.Float64()*total < recent.stored {
			drawn = k
		}
	}
	return drawn
}

// shapesWith returns the current shapes that have one of some dictionaries, in random order.
func (l *learner) shapesWith(dictionaries ...*pack.Dictionary) []int {
	return slices.DeleteFunc(rand.Perm(pack.Shapes), func(k int) bool {
		return l.shapes[k].plain < forgotten || !slices.Contains(dictionaries, l.plan.Dictionaries[k])
	})
}

func (l *learner) bytesOf(group []int) (bytes float64) {
	for _, k := range group {
		bytes += l.shapes[k].plain
	}
	return bytes
}

// gather returns a shape, and others of a group up to about so many bytes.
func (l *learner) gather(seed int, group []int, bytes float64) (s scope) {
	s[seed] = true
	bytes -= l.shapes[seed].plain
	for _, k := range group {
		if !s[k] && bytes > l.shapes[k].plain/2 {
			s[k] = true
			bytes -= l.shapes[k].plain
		}
	}
	return s
}
