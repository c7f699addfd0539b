package simulate

import "math"

// keyGroups is the parts of a sample whose spread gives its standard error.
const keyGroups = 64

// correct adjusts a result for a trace that covers a sample of the keys, as SHARDS
// does (Waldspurger et al., FAST 2015). A sample has more or fewer gets than its
// share, by the chance of having a few hot keys. Those nearly always hit, so the
// misses are right and the gets are not.
func (r *run) correct(s *Survey) {
	gets, misses := float64(r.Requests), float64(r.Requests-r.Hits)
	// Without the cache's own count of gets, chance moves both sides of the ratio.
	scale := 1.0
	slope := misses / gets
	if s.Facts.Gets > 0 {
		kept := float64(s.Records) / float64(s.Records+s.Lost)
		scale = float64(s.Gets) / (float64(s.Facts.Gets)*s.Sample*kept + float64(s.Gets-s.Reads))
		slope = 0
	}
	var variance float64
	mean := (misses - slope*gets) / keyGroups
	for _, g := range r.groups {
		deviation := g.misses - slope*g.gets - mean
		variance += deviation * deviation * keyGroups / (keyGroups - 1)
	}
	r.Margin = 2 * scale * math.Sqrt(variance*(1-s.Sample)) / gets
	r.Hits = max(r.Requests-int64(math.Round(misses*scale)), 0)
	r.HitBytes = max(r.Bytes-int64(math.Round(float64(r.Bytes-r.HitBytes)*scale)), 0)
	if r.Traced >= 0 {
		r.Traced = max(1-(1-r.Traced)*scale, 0)
	}
	if s.Hits > 0 && r.Requests == s.Reads && s.Gets == s.Reads {
		r.Traced = float64(s.Hits) / float64(s.Facts.Gets)
	}
}
