package simulate

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// ladder is the multiples of a size at which LRU is run to find the one that
// matches the winner.
var ladder = []float64{1, 1.1, 1.25, 1.5, 2, 3, 5, 10, 20, 50}

// Verdict is the best of the daemon's policies, and what it is worth.
type Verdict struct {
	Winner       string
	MeanHitRatio float64 // over the sizes
	// Best is the winner's result where it is furthest ahead of LRU, or at the
	// smallest size if LRU did not run. LRU needs LRUSize for that hit ratio, or
	// more than that if AtLeast is set.
	Best    Result
	LRUSize int64
	AtLeast bool
}

// Judge names the winner among results, and reports false if none is the daemon's.
func Judge(ctx context.Context, s *Survey, plan Plan, results []Result) (v Verdict, found bool, err error) {
	for _, policy := range plan.Policies {
		var sum float64
		for _, r := range results {
			if r.Policy == policy {
				sum += r.HitRatio()
			}
		}
		if mean := sum / float64(len(plan.Sizes)); InDaemon(policy) && (!found || mean > v.MeanHitRatio) {
			v.Winner, v.MeanHitRatio, found = policy, mean, true
		}
	}
	if !found {
		return v, false, nil
	}
	v.Best = widestLead(results, v.Winner)
	size := v.Best.Size
	if v.LRUSize = size; v.Winner == "lru" || v.Winner == "simplelru" {
		return v, true, nil
	}

	plan.Policies, plan.Sizes = []string{"lru"}, nil
	for _, multiple := range ladder {
		plan.Sizes = append(plan.Sizes, int64(math.Ceil(float64(size)*multiple)))
	}
	steps, _, err := Run(ctx, s, plan)
	if err != nil {
		return v, false, err
	}
	switch i := slices.IndexFunc(steps, func(r Result) bool { return r.Hits >= v.Best.Hits }); {
	case i < 0:
		v.LRUSize, v.AtLeast = steps[len(steps)-1].Size, true
	case i > 0:
		low, high := steps[i-1], steps[i]
		v.LRUSize = low.Size + int64(float64(high.Size-low.Size)*float64(v.Best.Hits-low.Hits)/float64(high.Hits-low.Hits))
	}
	return v, true, nil
}

func widestLead(results []Result, winner string) Result {
	lead := func(r Result) int64 {
		if i := slices.IndexFunc(results, func(lru Result) bool { return lru.Policy == "lru" && lru.Size == r.Size }); i >= 0 {
			return r.Hits - results[i].Hits
		}
		return 0
	}
	own := slices.DeleteFunc(slices.Clone(results), func(r Result) bool { return r.Policy != winner })
	return slices.MaxFunc(own, func(a, b Result) int { return cmp.Compare(lead(a), lead(b)) })
}
