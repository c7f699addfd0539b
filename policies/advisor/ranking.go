package advisor

import (
	"math"

	"tmcache/policies"
)

// Spans are in sampled gets for each item that a miniature holds, because a
// policy needs a few turnovers of the cache to show what it can do.
const (
	// memorySpan is the span after which a score has faded to a third.
	memorySpan = 8
	// dwellSpan is the least span before a verdict and between two switches.
	dwellSpan = 2
	// Each switch doubles both, up to maxBackoff times, so that traffic with
	// short phases is judged over several of them. The backoff fades over calmSpan.
	maxBackoff = 16
	calmSpan   = 256

	// minTurnovers is how often a miniature must have evicted its own size before a
	// small lead counts. One from a cache that has only just filled often reverses.
	minTurnovers = 3

	// A lead of upsetGain over the last lateSpan means that the traffic has changed.
	// It overrides the backoff.
	lateSpan  = 4
	upsetGain = 0.2

	// A policy that is retreatLoss behind LRU over the last retreatSpan gives way to fair at once. That is three times what chance gives.
	retreatSpan = 0.5
	retreatLoss = 0.12

	// minGain is the least gain in hit ratio that is worth a switch, after which
	// the new policy has to learn the traffic again.
	minGain = 0.01
	// minGainOverFair is higher, since the way back costs the ranks that fair has given its items. Also, fair
	// is LRU for a turnover after each change in the traffic, which gives the others a lead that does not last.
	minGainOverFair = 0.03
	// minSigmas is how far a lead must exceed what chance would give, were each
	// get on which two policies differ the toss of a coin.
	minSigmas = 3

	sizeAware = "gdsf"
)

// span converts gets per item to gets.
func (a *Advisor) span(perItem float64) float64 {
	return perItem * max(a.items*a.sample.Sample.Rate(), minItems)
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
	// ByteHitRatio and ByteGain are the same by bytes.
	ByteHitRatio, ByteGain float64
	// TimeSaved is the share of the time of the active policy's misses that it saves.
	TimeSaved float64
	// Items is what the miniature holds.
	Items int
}

// Report is what the advisor knows.
type Report struct {
	Rate   float64 // share of the keys that is sampled
	Gets   int64   // recent sampled gets behind the estimates
	Enough bool    // false while there is too little data for a verdict
	// Young is set until the miniature with twice the memory has turned over. Its gain may grow until then.
	Young     bool
	Resting   bool // the traffic is steady, and the estimates stand still for now
	Estimates []Estimate

	// realMissRatio is the real cache's misses, scaled to the sample, as a share of Gets. It follows a sharp fall at once.
	realMissRatio float64
	// mature is set once the largest miniature has turned over. Until then a long loop can look like keys that are used once.
	mature bool
	// priced is set if the goal is time, and costs differ. A few dear keys, of which the sample has hardly any, can then have most of the time.
	priced bool
}

// Report returns the current estimates.
func (a *Advisor) Report() Report {
	r := Report{Rate: a.sample.Sample.Rate(), Gets: int64(math.Round(a.totals[forHits])), Enough: a.hasEnough(), priced: a.priced && a.goal == forTime}
	r.realMissRatio = r.Rate * min(a.realMisses/max(a.totals[forHits], 1), freshSlack*a.freshMisses/a.span(freshSpan))
	r.Resting = a.pace.resting || a.pace.warming
	r.Young = a.trials == nil || !a.trials[len(a.trials)-2].hasTurnedOver()
	r.mature = a.trials != nil && a.trials[len(a.trials)-1].hasTurnedOver()
	for i := range a.trials {
		r.Estimates = append(r.Estimates, a.estimate(i))
	}
	return r
}

func (a *Advisor) hasEnough() bool { return a.totals[forHits] >= a.span(dwellSpan) }

func (t *trial) hasTurnedOver() bool { return t.cache.Evictions() >= int64(t.cache.Len()) }

func (a *Advisor) estimate(i int) Estimate {
	t := &a.trials[i]
	ratios := func(goal int) (ratio, gain float64) {
		hits := t.scores[goal].hits
		total := max(a.totals[goal], 1)
		return hits / total, (hits - a.trials[a.baseline].scores[goal].hits) / total
	}
	e := Estimate{Policy: t.policy, Scale: t.scale, Items: t.cache.Len()}
	e.HitRatio, e.Gain = ratios(forHits)
	e.ByteHitRatio, e.ByteGain = ratios(forBytes)
	if ratio, gain := ratios(forTime); ratio-gain < 1 {
		e.TimeSaved = gain / (1 - (ratio - gain))
	}
	return e
}

// upset returns the policy that has lately been best, and whether it was far ahead.
func (a *Advisor) upset() (e Estimate, far bool) {
	best := 0
	baseline := &a.trials[a.baseline].scores
	for i := range len(a.trials) - len(scales) {
		if a.trials[i].scores[a.goal].lately > a.trials[best].scores[a.goal].lately {
			best = i
		}
	}
	e = a.estimate(best)
	s := &a.trials[best].scores
	e.HitRatio = s[forHits].lately
	e.Gain = s[forHits].lately - baseline[forHits].lately
	e.ByteHitRatio = s[forBytes].lately
	e.ByteGain = s[forBytes].lately - baseline[forBytes].lately
	return e, s[a.goal].lately-baseline[a.goal].lately >= upsetGain
}

// trailsLRU reports whether a trial has just fallen far behind that of LRU, which is the first.
func (a *Advisor) trailsLRU(i int) bool {
	return a.trials[0].scores[forHits].just-a.trials[i].scores[forHits].just >= retreatLoss
}

// SetMixed tells whether the cache has several kinds of key, as kinds.Model.Mixed has it. A sample
// of the keys cannot show that another policy harms none of them, so Better then does not leave policies.Fair.
func (a *Advisor) SetMixed(mixed bool) { a.mixed = mixed }

// Better returns the policy to switch to, if one is clearly ahead of the active
// one and that has had its time. It goes by the goal of its tuning.
func (a *Advisor) Better() (Estimate, bool) {
	if a.trials == nil || a.mixed && a.active == policies.Fair {
		return Estimate{}, false
	}
	if a.active != policies.Fair && a.trailsLRU(a.baseline) {
		return a.estimate(candidate(policies.Fair)), true
	}
	if e, upset := a.upset(); upset && a.sinceSwitch >= a.span(dwellSpan) && !a.trailsLRU(candidate(e.Policy)) {
		return e, true
	}
	if baseline := a.trials[a.baseline].cache; a.sinceSwitch < a.backoff*a.span(dwellSpan) || baseline.Evictions() < minTurnovers*int64(baseline.Len()) {
		// Where sizes differ, the policy that heeds them nearly always has the most hits.
		// The proof would come only after the cache had turned over several times.
		presumed := candidate(sizeAware)
		return a.estimate(presumed), !a.followed && a.goal != forBytes && a.sizes.differ() && presumed != a.baseline && a.active != policies.Fair
	}
	gain := minGain
	if a.active == policies.Fair {
		gain = minGainOverFair
	}
	best := a.baseline
	hits := func(i int) float64 { return a.trials[i].scores[a.goal].hits }
	for i := range len(a.trials) - len(scales) {
		lead := hits(i) - hits(a.baseline)
		if hits(i) > hits(best) && !a.trailsLRU(i) && lead >= gain*a.totals[a.goal] && lead >= minSigmas*math.Sqrt(a.trials[i].scores[a.goal].differs) {
			best = i
		}
	}
	return a.estimate(best), best != a.baseline
}
