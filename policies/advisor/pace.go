package advisor

import "math"

// A cache of few items needs a large share of its keys in the sample, which is
// dear. So once its traffic has been steady for a while, the advisor takes turns
// of watching and resting, and any change in the traffic ends the rest.
// Spans are in requests for each item that the cache holds.
const (
	// steadyRate is the share of steady traffic that is sampled, over whole turns.
	// Each hundredth costs up to 1.5% of a pipelined request.
	steadyRate = 0.01
	// watchSpan is the length of a watch. After a rest, its first half is not
	// scored: that is six turnovers at 90% hits, to make up for what was missed.
	watchSpan = 128
	// Where under fewHits of the requests hit, shortWatchSpan has as many turnovers. That
	// is too short for a switch, but a cache with several kinds of key makes none.
	fewHits, shortWatchSpan = 0.6, 32
	// The traffic is judged in windows of windowSpan, and of at least minWindow
	// requests, which keeps chance to a fifth of the tolerance.
	windowSpan = 4
	minWindow  = 8192
	// tolerance is how far the shares of hits and of misses may move in steady traffic.
	tolerance = 0.03
)

// Traffic counts the real cache's requests, and among them the gets by outcome.
type Traffic struct{ Requests, Hits, Misses int64 }

// Count adds a request. Found matters only for a get.
func (t *Traffic) Count(get, found bool) {
	t.Requests++
	if get && found {
		t.Hits++
	} else if get {
		t.Misses++
	}
}

// pace is where the advisor stands in its turns. The zero value watches.
type pace struct {
	window           Traffic
	hits, misses     float64 // shares of the requests in the first steady window
	steady           float64 // the span since that began
	resting, warming bool
}

// Tally tells the advisor of all requests since the last call, sampled or not.
// An advisor that is never told does not rest.
func (a *Advisor) Tally(t Traffic) {
	p := &a.pace
	w := &a.pace.window
	items := max(a.items, minItems)
	if !p.resting && !p.warming {
		a.realMisses += float64(t.Misses)
		a.freshMisses += float64(t.Misses)
	}
	*w = Traffic{w.Requests + t.Requests, w.Hits + t.Hits, w.Misses + t.Misses}
	requests := float64(w.Requests)
	if requests < max(windowSpan*items, minWindow) {
		return
	}
	hits, misses := float64(w.Hits)/requests, float64(w.Misses)/requests
	if p.steady == 0 || max(math.Abs(hits-p.hits), math.Abs(misses-p.misses)) > tolerance {
		*p = pace{hits: hits, misses: misses}
	}
	p.window = Traffic{}
	p.steady += requests / items
	watch := float64(watchSpan)
	if a.mixed && p.hits < fewHits {
		watch = shortWatchSpan
	}
	if turn := watch * a.sample.Sample.Rate() / steadyRate; turn > watch {
		at := math.Mod(p.steady, turn)
		p.resting = at >= watch
		p.warming = p.steady >= turn && at < watch/2
	}
}
