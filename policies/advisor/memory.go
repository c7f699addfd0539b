package advisor

// MemoryAdvice is whether twice the memory would be worth having.
type MemoryAdvice string

// The advice.
const (
	MemoryHelps   MemoryAdvice = "helps"
	MemoryUseless MemoryAdvice = "useless"
	// MemoryUnclear is for too little data, and for a saving that is too small to tell from the sample's error.
	MemoryUnclear MemoryAdvice = "unclear"
)

const (
	// Memory helps from a saving of helpfulShare of the misses, and is useless below uselessShare. The gap allows for the sample's error.
	helpfulShare, uselessShare = 0.10, 0.02
	// leastGain keeps a few misses from deciding, in a cache that nearly always hits.
	leastGain = 0.002
	// maxExcess is how many times the cache's misses the miniature may have.
	maxExcess = 1.5
	// The cache's misses count as at most freshSlack times those of the last freshSpan, which is in the unit of memorySpan.
	freshSpan, freshSlack = 1, 2
)

// Doubling is what twice the memory would do.
type Doubling struct {
	Advice MemoryAdvice
	// Saved is the share of the misses that it would save, and Gain the same as a share of the gets.
	Saved, Gain float64
}

// Memory judges twice the memory. With byBytes, misses count by their sizes.
func (r *Report) Memory(byBytes bool) Doubling {
	d := Doubling{Advice: MemoryUnclear}
	if !r.Enough {
		return d
	}
	d.Saved, d.Gain = r.saving(2, byBytes)
	// The larger miniatures learn later than the smaller ones. Only a curve that is flat on both sides shows that they have nothing to learn.
	quadrupled, _ := r.saving(4, byBytes)
	halved, _ := r.saving(0.5, byBytes)
	flat := quadrupled < helpfulShare && -halved < helpfulShare/2
	switch {
	case !r.resemblesCache():
	case d.Saved >= helpfulShare && d.Gain >= leastGain:
		d.Advice = MemoryHelps
	case d.Saved < uselessShare && flat && r.mature && !r.priced:
		d.Advice = MemoryUseless
	}
	return d
}

// resemblesCache is false if the miniature misses far more than the cache. It then cannot hold a working set that the cache just holds.
func (r *Report) resemblesCache() bool {
	saved, gain := r.saving(2, false)
	return saved <= 0 || gain/saved <= maxExcess*r.realMissRatio
}

func (r *Report) saving(scale float64, byBytes bool) (share, gain float64) {
	for _, e := range r.Estimates {
		if e.Scale != scale {
			continue
		}
		ratio, gain := e.HitRatio, e.Gain
		if byBytes {
			ratio, gain = e.ByteHitRatio, e.ByteGain
		}
		return gain / max(1-ratio+gain, 1e-4), gain
	}
	return 0, 0
}
