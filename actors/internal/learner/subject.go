package learner

import (
	"math"
	"math/rand/v2"

	"tmcache/actors/internal/pack"
)

// subject is the kinds of value that a new dictionary is for.
type subject [pack.Kinds]bool

// subject draws a kind by the memory that it takes, and adds the kinds that share
// its dictionary. Half of the time it adds only some, so that kinds come to have
// dictionaries of their own wherever that pays.
func (l *learner) subject() (s subject) {
	seed, total := 0, 0.0
	for k, recent := range l.kinds {
		if total += recent.stored; rand.Float64()*total < recent.stored {
			seed = k
		}
	}
	shared, active := l.plan.Dictionaries[seed], l.active()
	full, merged := len(active) >= l.shelf.maxActive(), shared
	if full && shared == nil {
		merged = active[0] // which then makes way
	}
	var group []int
	weight := 0.0
	for _, k := range rand.Perm(pack.Kinds) {
		if d := l.plan.Dictionaries[k]; (d == shared || d == merged) && l.kinds[k].plain >= forgotten {
			group, weight = append(group, k), weight+l.kinds[k].plain
		}
	}
	if !full && shared != nil && rand.IntN(2) == 0 {
		weight /= 2
	} else {
		weight = math.Inf(1)
	}
	s[seed], weight = true, weight-l.kinds[seed].plain
	for _, k := range group {
		if !s[k] && weight > l.kinds[k].plain/2 {
			s[k], weight = true, weight-l.kinds[k].plain
		}
	}
	return s
}
