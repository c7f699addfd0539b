package simulate

import (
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
	// At the middle one of the sizes, LRU needs LRUSize for the winner's hit ratio.
	// If AtLeast is set it needs more than that.
	Middle  Result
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
	size := plan.Sizes[len(plan.Sizes)/2]
	v.Middle = results[slices.IndexFunc(results, func(r Result) bool { return r.Policy == v.Winner && r.Size == size })]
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
	switch i := slices.IndexFunc(steps, func(r Result) bool { return r.Hits >= v.Middle.Hits }); {
	case i < 0:
		v.LRUSize, v.AtLeast = steps[len(steps)-1].Size, true
	case i > 0:
		low, high := steps[i-1], steps[i]
		v.LRUSize = low.Size + int64(float64(high.Size-low.Size)*float64(v.Middle.Hits-low.Hits)/float64(high.Hits-low.Hits))
	}
	return v, true, nil
}
