package advisor

import "math"

// Spans are in sampled gets for each item that a miniature holds, because a
// policy needs a few turnovers of the cache to show what it can do.
const (
	// memorySpan is the span after which a score has faded to a third.
	memorySpan = 8
	// dwellSpan is the least span before a verdict and between two switches.
	dwellSpan = 2
	// Each switch doubles both, up to maxPatience times, so that traffic with
	// short phases is judged over several of them. Patience fades over calmSpan.
	maxPatience = 16
	calmSpan    = 256

	// minTurnovers is how often a miniature must have evicted its own size before a
	// small lead counts. One from a cache that has only just filled often reverses.
	minTurnovers = 3

	// A lead of upsetGain over the last lateSpan means that the traffic has changed.
	// It overrides patience.
	lateSpan  = 4
	upsetGain = 0.2

	// minGain is the least gain in hit ratio that is worth a switch, after which
	// the new policy has to learn the traffic again.
	minGain = 0.01
	// minSigmas is how far a lead must exceed what chance would give, were each
	// get on which two policies differ the toss of a coin.
	minSigmas = 3
)

// span converts gets per item to gets.
func (a *Advisor) span(perItem float64) float64 {
	return perItem * max(a.items*a.sample.Rate(), minItems)
}

// score counts a get. Bit i of hit tells whether it hit in trial i.
func (a *Advisor) score(hit uint64) {
	keep, step := 1-1/(a.patience*a.span(memorySpan)), 1/a.span(lateSpan)
	// Scores that faded into subnormal numbers would slow every get.
	const floor = 1e-30
	differs := hit ^ -(hit >> a.baseline & 1)
	for i := range a.trials {
		t := &a.trials[i]
		t.hits = t.hits*keep + float64(hit>>i&1) + floor
		t.lately += (float64(hit>>i&1) + floor - t.lately) * step
		t.differs = t.differs*keep + float64(differs>>i&1) + floor
	}
	a.gets = a.gets*keep + 1
	a.sinceSwitch++
	a.patience = max(a.patience*(1-1/(a.patience*a.span(calmSpan))), 1)
}

// Estimate is the recent score of one miniature.
type Estimate struct {
	Policy string
	// Scale is the simulated memory as a multiple of the cache's.
	Scale float64
	// HitRatio is the sample's own. It can be far from the cache's; Gain is the
	// figure to trust.
	HitRatio float64
	// Gain is HitRatio less that of the active policy's miniature.
	Gain float64
	// Items is what the miniature holds.
	Items int
}

// Report is what the advisor knows.
type Report struct {
	Rate      float64 // share of the keys that is sampled
	Gets      int64   // recent sampled gets behind the estimates
	Enough    bool    // false while there is too little data for a verdict
	Resting   bool    // the traffic is steady, and the estimates stand still for now
	Estimates []Estimate
}

// Report returns the current estimates.
func (a *Advisor) Report() Report {
	r := Report{Rate: a.sample.Rate(), Gets: int64(math.Round(a.gets)), Enough: a.gets >= a.span(dwellSpan)}
	r.Resting = a.pace.resting || a.pace.warming
	for i := range a.trials {
		r.Estimates = append(r.Estimates, a.estimate(i))
	}
	return r
}

func (a *Advisor) estimate(i int) Estimate {
	t, gets := &a.trials[i], max(a.gets, 1)
	return Estimate{
		Policy: t.policy, Scale: t.scale, Items: t.cache.Len(),
		HitRatio: t.hits / gets, Gain: (t.hits - a.trials[a.baseline].hits) / gets,
	}
}

// upset returns the policy that has lately been best, and whether it was far ahead.
func (a *Advisor) upset() (best Estimate, far bool) {
	for i := range len(a.trials) - len(scales) {
		if t := &a.trials[i]; t.lately > best.HitRatio {
			best = a.estimate(i)
			best.HitRatio, best.Gain = t.lately, t.lately-a.trials[a.baseline].lately
		}
	}
	return best, best.Gain >= upsetGain
}

// Better returns the policy to switch to, if one is clearly ahead of the active
// one and that has had its time.
func (a *Advisor) Better() (Estimate, bool) {
	if a.trials == nil {
		return Estimate{}, false
	}
	if e, upset := a.upset(); upset && a.sinceSwitch >= a.span(dwellSpan) {
		return e, true
	}
	if baseline := a.trials[a.baseline].cache; a.sinceSwitch < a.patience*a.span(dwellSpan) || baseline.Evictions() < minTurnovers*int64(baseline.Len()) {
		return Estimate{}, false
	}
	best := a.baseline
	for i := range len(a.trials) - len(scales) {
		t := &a.trials[i]
		lead := t.hits - a.trials[a.baseline].hits
		if t.hits > a.trials[best].hits && lead >= minGain*a.gets && lead >= minSigmas*math.Sqrt(t.differs) {
			best = i
		}
	}
	return a.estimate(best), best != a.baseline
}
