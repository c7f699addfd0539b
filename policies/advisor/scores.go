package advisor

import (
	"math"

	"tmcache/policies/sim"
)

// Every miniature is scored for each goal.
const (
	forHits = iota
	forBytes
	forTime
	goals
)

// score is in gets. For bytes, a get counts by its weight over the mean, and for time by its cost over the mean.
type score struct {
	hits    float64
	lately  float64 // hit ratio over the last lateSpan
	just    float64 // the same over the last retreatSpan
	differs float64 // the variance of the lead over the active policy's miniature
}

// score counts a get, times a share. Bit i of hit tells whether it hit in trial i.
// A weight of zero is not known, and counts for no bytes.
func (a *Advisor) score(hit uint64, weight uint32, dear int8, share float64) {
	const costSpan = 1024
	if weight != 0 {
		a.meanCost += (costOf(dear) - a.meanCost) / costSpan
	}
	cost := 1.0
	if weight != 0 {
		cost = costOf(dear) / a.meanCost
	}
	count := share * a.sample.importance(weight)
	keep := 1 - count/(a.backoff*a.span(memorySpan))
	step, quickStep := 1/a.span(lateSpan), 1/a.span(retreatSpan)
	// Scores that faded into subnormal numbers would slow every get.
	const floor = 1e-30
	differs := hit ^ -(hit >> a.baseline & 1)
	for goal, worth := range [goals]float64{count, count * float64(weight) / a.sizes.mean(), count * cost} {
		for i := range a.trials {
			s := &a.trials[i].scores[goal]
			won := float64(hit >> i & 1)
			s.hits = s.hits*keep + won*worth + floor
			s.lately += (won + floor - s.lately) * min(step*worth, 1)
			s.just += (won + floor - s.just) * min(quickStep*worth, 1)
			s.differs = s.differs*keep + float64(differs>>i&1)*worth*worth + floor
		}
		a.totals[goal] = a.totals[goal]*keep + worth + floor
	}
	a.realMisses = a.realMisses*keep + floor
	a.freshMisses = a.freshMisses*(1-count/a.span(freshSpan)) + floor
	a.sinceSwitch += count
	a.backoff = max(a.backoff*(1-count/(a.backoff*a.span(calmSpan))), 1)
}

// noteWrite takes an add of a key that no memory would have had, such as a new lock. The real cache has counted those as misses.
func (a *Advisor) noteWrite(weight uint32) {
	adds := a.sample.importance(weight) / a.sample.Sample.Rate()
	a.realMisses -= adds
	a.freshMisses -= adds
}

// costOf returns the cost of an access with a Worth, as a share of the dearest.
func costOf(worth int8) float64 { return math.Ldexp(1+float64(worth&1)*(math.Sqrt2-1), int(worth>>1)) }

// forgetTraffic leaves only the scores of the last retreatSpan.
func (a *Advisor) forgetTraffic() {
	for i := range a.trials {
		for goal := range goals {
			s := &a.trials[i].scores[goal]
			s.lately = s.just
		}
	}
}

// rebase adapts the scores for a goal to a change of the baseline.
func (a *Advisor) rebase(goal, former int, upset bool) {
	total := &a.totals[goal]
	if upset {
		// The older scores are from other traffic, and would argue for going back.
		*total = min(*total, a.span(lateSpan))
		for i := range a.trials {
			a.trials[i].scores[goal].hits = a.trials[i].scores[goal].lately * *total
		}
	}
	was, now := a.trials[former].scores[goal], a.trials[a.baseline].scores[goal]
	for i := range a.trials {
		s := &a.trials[i].scores[goal]
		// A policy differs from the new baseline at most where either differed from the old.
		s.differs += now.differs
		if i >= len(a.trials)-len(scales) {
			s.hits = min(max(s.hits+now.hits-was.hits, 0), *total)
		}
	}
}

// misses holds back the score of gets that missed in the real cache, until the store
// that follows tells their weight, or another takes their place.
type misses struct {
	waiting [32]struct{ hash, hit uint64 }
	refills float64 // share of the stores of absent keys that follow a miss
}

func (m *misses) note(a *Advisor, access sim.Access, hit uint64) {
	const refillSpan = 32
	place := &m.waiting[access.Hash>>16%uint64(len(m.waiting))]
	switch {
	case access.Op == sim.Get:
		if place.hash != 0 {
			a.score(place.hit, 0, 0, 1)
		}
		place.hash, place.hit = access.Hash, hit
	case place.hash == access.Hash:
		a.score(place.hit, access.Weight, access.ItemWorth(), 1)
		place.hash = 0
		m.refills += (1 - m.refills) / refillSpan
	default:
		m.refills -= m.refills / refillSpan
	}
}

// sizes is the recent spread of the items' weights.
type sizes struct{ count, sum, inverses float64 }

func (s *sizes) add(weight, importance float64) {
	const span = 4096
	keep := 1 - importance/span
	*s = sizes{s.count*keep + importance, s.sum*keep + importance*weight, s.inverses*keep + importance/weight}
}

func (s *sizes) mean() float64 { return max(s.sum, 1) / max(s.count, 1) }

// differ reports whether the mean weight is well above the harmonic mean. Weights
// that are spread evenly over a factor of eight just reach that.
func (s *sizes) differ() bool {
	const enough, minSpread = 32, 1.33
	return s.count >= enough && s.sum*s.inverses >= minSpread*s.count*s.count
}
