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
	// In a cache of few large items the count swings. So miniatures that have a verdict start over only
	// for a drift that lasts for memorySpan, or for one by suddenDrift.
	suddenDrift = 4
	// bytesPerItem is what all the miniatures together need for each item in one
	// of them, drift and deadlines included.
	bytesPerItem = 1700
	// checkEvery is the sampled accesses between checks of memory and of the ranking.
	checkEvery = 128
	// heavyShare is the most of a miniature that one item takes.
	heavyShare = 1.0 / 64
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

// trial is one miniature and its recent scores.
type trial struct {
	policy string
	scale  float64
	cache  *sim.Cache
	scores [goals]score
}

// Advisor runs the miniatures. It is not safe for concurrent use.
type Advisor struct {
	tuning policies.Tuning
	budget int64
	active string
	mixed  bool

	capacity int64   // of the real cache
	items    float64 // what the real cache holds when full, as of the last start
	sample   Sampling
	trials   []trial // the candidates, then the active policy at each of scales
	baseline int     // the trial of the active policy
	pace     pace

	accesses    int
	fitted      int  // the accesses when the item count was last within drift
	priced      bool // some misses cost clearly less than others
	goal        int
	totals      [goals]float64 // decayed, as the trials' scores are
	realMisses  float64        // of the real cache, on all keys, and decayed likewise
	freshMisses float64        // the same over freshSpan
	misses      misses
	sizes       sizes
	meanCost    float64
	followed    bool    // the active policy has changed at some time
	backoff     float64 // see maxBackoff
	sinceSwitch float64 // sampled gets since the active policy last changed
}

// New returns an advisor that keeps within budget bytes, for a cache that runs
// the active policy. It samples nothing until Fit has told it of an item.
func New(active string, budget int64, tuning policies.Tuning) *Advisor {
	a := &Advisor{backoff: 1, meanCost: 1, tuning: tuning, budget: budget, active: active}
	if tuning.Bytes {
		a.goal = forBytes
	} else if tuning.Time {
		a.goal = forTime
	}
	return a
}

// Sampling returns the keys that Observe wants: none while the advisor rests. It
// changes in Fit, Flush, Follow, Tally and Observe.
func (a *Advisor) Sampling() Sampling {
	if a.pace.resting {
		return Sampling{}
	}
	return a.sample
}

// Sample is Sampling without the further heavy items, which a host that goes by
// this leaves out of the estimates.
func (a *Advisor) Sample() Sample { return a.Sampling().Sample }

// Fit adapts the sample to a cache of the given capacity that now holds count
// items of the given total weight.
func (a *Advisor) Fit(capacity int64, count int, weight int64) {
	if count == 0 {
		return
	}
	items := float64(capacity) * float64(count) / float64(weight)
	resized := math.Abs(float64(capacity-a.capacity)) > float64(a.capacity)/8
	if !resized && a.stillFits(items) {
		return
	}
	a.capacity, a.items = capacity, items
	miniature := max(min(items*preferredRate, maxItems, float64(a.budget/bytesPerItem)), minItems)
	a.start(SampleOf(min(miniature/items, 1)))
}

// stillFits reports whether the miniatures can go on for a cache that holds so many items when it is full.
func (a *Advisor) stillFits(items float64) bool {
	factor := max(items/a.items, a.items/items)
	if factor < drift {
		a.fitted = a.accesses
		return true
	}
	return factor < suddenDrift && a.hasEnough() && float64(a.accesses-a.fitted) < a.span(memorySpan)
}

// Flush empties the miniatures, as a flush empties the cache.
func (a *Advisor) Flush() {
	if a.trials != nil {
		a.start(a.sample.Sample)
	}
}

func (a *Advisor) start(sample Sample) {
	heavy := min(max(float64(a.capacity)*sample.Rate()*heavyShare, 1), math.MaxUint32)
	a.sample = Sampling{sample, uint32(heavy)}
	a.trials = nil
	a.totals = [goals]float64{}
	a.realMisses = 0
	a.freshMisses = 0
	a.sinceSwitch = 0
	a.backoff = 1
	a.pace, a.misses = pace{}, misses{}
	add := func(policy string, scale float64) {
		capacity := int64(math.Round(float64(a.capacity) * sample.Rate() * scale))
		cache := sim.New(policy, capacity, a.tuning)
		cache.Thin(int64(heavy), sample.Rate())
		a.trials = append(a.trials, trial{policy: policy, scale: scale, cache: cache})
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
	a.active = active
	a.sinceSwitch = 0
	a.backoff = min(2*a.backoff, maxBackoff)
	a.pace = pace{}
	a.followed = true
	if a.trials == nil {
		return
	}
	_, upset := a.upset()
	if a.trailsLRU(a.baseline) {
		a.forgetTraffic()
		upset = true
	}
	was := a.baseline
	a.baseline = candidate(active)
	for goal := range goals {
		a.rebase(goal, was, upset)
	}
	for i := len(a.trials) - len(scales); i < len(a.trials); i++ {
		t := &a.trials[i]
		t.policy = a.trials[a.baseline].policy
		t.cache.Switch(t.policy)
	}
}

// Observe feeds one access to the miniatures, if its key is in the sample. It
// reports whether it is time to ask Better again.
func (a *Advisor) Observe(access sim.Access) bool {
	if !a.Sampling().Has(access.Hash, access.Weight) {
		return false
	}
	// A get that misses has no weight, so of a key that only its weight puts in the
	// sample, the store that follows is all that is seen.
	unseen := access.Op == sim.Fill && !a.sample.Sample.Has(access.Hash)
	if unseen {
		access.Op = sim.Get
	}
	a.priced = access.Price.Cheapest < 0
	var hit uint64
	for i := range a.trials {
		if a.trials[i].cache.Apply(access) {
			hit |= 1 << i
		}
	}
	if access.Inserts() {
		a.sizes.add(float64(access.Weight), a.sample.importance(access.Weight))
	}
	switch {
	case a.pace.warming:
	case access.Op == sim.Add && hit == 0:
		a.noteWrite(access.Weight)
	case unseen:
		a.score(hit, access.Weight, access.ItemWorth(), a.misses.refills)
	case access.Op.Looks() && access.Weight != 0:
		a.score(hit, access.Weight, access.ItemWorth(), 1)
	case access.Op == sim.Get || access.Op == sim.Fill:
		a.misses.note(a, access, hit)
	}
	a.accesses++
	if a.accesses%checkEvery != 0 {
		return false
	}
	if a.Bytes() > a.budget {
		a.start(max(a.sample.Sample/4*3, 1))
	}
	return true
}

// Bytes returns the memory that the miniatures take.
func (a *Advisor) Bytes() int64 {
	const fixed = 10 << 10 // on average: a history and a model each have about 8 KiB
	var total int64
	for i := range a.trials {
		total += fixed + a.trials[i].cache.Bytes()
	}
	return total
}
