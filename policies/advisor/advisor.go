// Package advisor estimates how every policy would do on a cache's traffic, by
// running each as a miniature simulation on a sample of the keys (Waldspurger,
// Saemundsson, Ahmad and Park, USENIX ATC 2017). It counts accesses, never time.
package advisor

import (
	"math"
	"slices"

	"tmcache/policies"
	"tmcache/policies/sim"
)

const (
	// A miniature holds a 256th of the cache's items, which keeps the cost near
	// 1% of a pipelined request, but no fewer than minItems, below which the
	// ranking is noise, and no more than maxItems, above which it stops improving.
	preferredRate = 1.0 / 256
	minItems      = 600
	maxItems      = 4096
	// drift is the factor by which the cache's item count may change before the
	// miniatures start over at a new rate.
	drift = 1.6
	// bytesPerItem is what all the miniatures together need for each item in one
	// of them, drift and deadlines included.
	bytesPerItem = 1700
	// checkEvery is the sampled accesses between checks of memory and of the ranking.
	checkEvery = 128
)

// scales are the multiples of the memory at which the active policy is also run.
var scales = []float64{0.5, 2, 4}

// MinLimit is the least memory of which an advisor's megabyte is a fair share.
const MinLimit = 8 << 20

// Budget returns the memory that an advisor takes out of a cache's limit: 1% of
// it, at least 1 MiB, and no more than the largest miniatures need. It is zero
// below MinLimit, where a cache goes without.
func Budget(limit int64) int64 {
	if limit < MinLimit {
		return 0
	}
	return min(max(limit/100, 1<<20), maxItems*bytesPerItem)
}

// Sample selects a share of all keys by their hash.
type Sample uint32

// SampleOf returns the Sample that selects the given share, from 0 to 1.
func SampleOf(rate float64) Sample { return Sample(math.Ceil(rate * (1 << 24))) }

// Has reports whether the key is in the sample. It mixes the hash, because
// hosts place keys by its bits.
func (s Sample) Has(hash uint64) bool { return Sample(hash*0x9e3779b97f4a7c15>>40) < s }

// Rate returns the share of keys that s selects.
func (s Sample) Rate() float64 { return float64(s) / (1 << 24) }

// trial is one miniature and its recent score.
type trial struct {
	policy  string
	scale   float64
	cache   *sim.Cache
	hits    float64
	lately  float64 // hit ratio over the last lateSpan
	differs float64 // gets that went otherwise in the active policy's miniature
}

// Advisor runs the miniatures. It is not safe for concurrent use.
type Advisor struct {
	tuning policies.Tuning
	budget int64
	active string

	capacity int64   // of the real cache
	items    float64 // what the real cache holds when full, as of the last start
	sample   Sample
	trials   []trial // the candidates, then the active policy at each of scales
	baseline int     // the trial of the active policy
	pace     pace

	accesses    int
	gets        float64 // decayed, as the trials' scores are
	patience    float64 // see maxPatience
	sinceSwitch float64 // sampled gets since the active policy last changed
}

// New returns an advisor that keeps within budget bytes, for a cache that runs
// the active policy. It samples nothing until Fit has told it of an item.
func New(active string, budget int64, tuning policies.Tuning) *Advisor {
	return &Advisor{patience: 1, tuning: tuning, budget: budget, active: active}
}

// Sample returns the keys that Observe wants: none while the advisor rests. It
// changes in Fit, Flush, Follow, Tally and Observe.
func (a *Advisor) Sample() Sample {
	if a.pace.resting {
		return 0
	}
	return a.sample
}

// Fit adapts the sample to a cache of the given capacity that now holds count
// items of the given total weight.
func (a *Advisor) Fit(capacity int64, count int, weight int64) {
	if count == 0 {
		return
	}
	items := float64(capacity) * float64(count) / float64(weight)
	resized := math.Abs(float64(capacity-a.capacity)) > float64(a.capacity)/8
	if !resized && items < a.items*drift && items > a.items/drift {
		return
	}
	a.capacity, a.items = capacity, items
	miniature := max(min(items*preferredRate, maxItems, float64(a.budget/bytesPerItem)), minItems)
	a.start(SampleOf(min(miniature/items, 1)))
}

// Flush empties the miniatures, as a flush empties the cache.
func (a *Advisor) Flush() {
	if a.trials != nil {
		a.start(a.sample)
	}
}

func (a *Advisor) start(sample Sample) {
	a.sample, a.trials, a.gets, a.sinceSwitch, a.patience = sample, nil, 0, 0, 1
	a.pace = pace{}
	add := func(policy string, scale float64) {
		capacity := int64(math.Round(float64(a.capacity) * sample.Rate() * scale))
		a.trials = append(a.trials, trial{policy: policy, scale: scale, cache: sim.New(policy, capacity, a.tuning)})
	}
	for _, policy := range policies.Candidates() {
		add(policy, 1)
	}
	a.baseline = candidate(a.active)
	for _, scale := range scales {
		add(a.trials[a.baseline].policy, scale)
	}
}

// candidate returns the trial that stands for a policy. The example policy,
// which is no candidate, decides as the first one does.
func candidate(policy string) int { return max(slices.Index(policies.Candidates(), policy), 0) }

// Follow tells the advisor that the cache now runs another policy.
func (a *Advisor) Follow(active string) {
	if active == a.active {
		return
	}
	a.active, a.sinceSwitch, a.patience = active, 0, min(2*a.patience, maxPatience)
	a.pace = pace{}
	if a.trials == nil {
		return
	}
	if _, upset := a.upset(); upset {
		// The older scores are from other traffic, and would argue for going back.
		a.gets = min(a.gets, a.span(lateSpan))
		for i := range a.trials {
			a.trials[i].hits = a.trials[i].lately * a.gets
		}
	}
	was := a.trials[a.baseline].hits
	a.baseline = candidate(active)
	now := a.trials[a.baseline]
	// A policy differs from the new baseline at most where either differed from the old.
	for i := range a.trials {
		a.trials[i].differs += now.differs
	}
	for i := len(a.trials) - len(scales); i < len(a.trials); i++ {
		t := &a.trials[i]
		t.policy, t.hits = now.policy, min(max(t.hits+now.hits-was, 0), a.gets)
		t.cache.Switch(now.policy)
	}
}

// Observe feeds one access to the miniatures, if its key is in the sample. It
// reports whether it is time to ask Better again.
func (a *Advisor) Observe(access sim.Access) bool {
	if !a.Sample().Has(access.Hash) {
		return false
	}
	var hit uint64
	for i := range a.trials {
		if a.trials[i].cache.Apply(access) {
			hit |= 1 << i
		}
	}
	if access.Op == sim.Get && !a.pace.warming {
		a.score(hit)
	}
	if a.accesses++; a.accesses%checkEvery != 0 {
		return false
	}
	if a.Bytes() > a.budget {
		a.start(max(a.sample/2, 1))
	}
	return true
}

// Bytes returns the memory that the miniatures take.
func (a *Advisor) Bytes() int64 {
	const fixed = 20 << 10 // a policy with two histories
	var total int64
	for i := range a.trials {
		total += fixed + a.trials[i].cache.Bytes()
	}
	return total
}
