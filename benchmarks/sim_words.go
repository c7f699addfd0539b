package benchmarks

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/policies"
)

// fewRepeats is the best possible hit ratio below which a trace was probably misread.
const fewRepeats = 0.05

func bestPossible(s *simulate.Survey) float64 { return float64(s.Repeats) / float64(s.Gets) }

// describeTrace says what a trace is, or how it was read, and what is in it.
func describeTrace(s *simulate.Survey) []string {
	footprint := ""
	if s.Sized || !s.Items {
		footprint = ", a footprint of " + report.Bytes(float64(s.Bytes))
	}
	return []string{
		cmp.Or(s.Source.About, "Read as "+s.Layout+"."),
		fmt.Sprintf("%s requests, %s distinct keys%s; the best possible hit ratio is %s.",
			report.Count(float64(s.Records)), report.Count(float64(s.Keys)), footprint, report.Percent(bestPossible(s))),
	}
}

func surveyNotes(s *simulate.Survey, results []simulate.Result, sizeGiven bool) []string {
	notes := slices.Clone(s.Notes)
	if bestPossible(s) < fewRepeats {
		notes = append(notes, "nearly every key is new, so no cache can do well; is the trace too short, or the key read from the wrong column")
	}
	if s.Sample < 1 {
		margin := slices.MaxFunc(results, func(a, b simulate.Result) int { return cmp.Compare(a.Margin, b.Margin) }).Margin
		how := "and the hit ratios are corrected for the sample"
		if s.Facts.Gets == 0 {
			how = "but it does not tell the cache's gets, so the hit ratios cannot be corrected for the sample"
		}
		notes = append(notes, fmt.Sprintf("the trace covers %g%% of the keys, so each cache was scaled down to match, %s; their uncertainty is about ±%.1f points",
			100*s.Sample, how, 100*margin))
	}
	if s.Sized && sizeGiven {
		notes = append(notes, "the trace has its own sizes, so --value-size is not used")
	} else if !s.Sized && !sizeGiven && !s.Items {
		notes = append(notes, fmt.Sprintf("the trace has no sizes, so each value counts as %d bytes; set --value-size or --sizes", s.ValueSize))
	}
	return notes
}

// whyNoWinner returns "" if the results can tell the policies apart.
func whyNoWinner(v simulate.Verdict) string {
	switch {
	case !v.Filled:
		return "the cache never filled, so nothing was evicted; take a longer trace or a smaller cache"
	case v.AllEqual:
		return "the policies tie"
	}
	return ""
}

func describeVerdict(s *simulate.Survey, v simulate.Verdict, bytes bool) string {
	if why := whyNoWinner(v); why != "" {
		return "No winner: " + why + "."
	}
	measure := "hit ratio"
	if bytes {
		measure = "byte hit ratio"
	}
	text := "Winner: " + v.Winner
	if v.Alone {
		text = v.Winner + " ran alone"
	} else if len(v.Equals) > 0 {
		text += ", in a tie with " + strings.Join(v.Equals, " and ")
	}
	text += fmt.Sprintf(", with a mean %s of %s. At %s ", measure, report.Percent(v.MeanHitRatio), showSize(s, v.Best.Size))
	if about := map[bool]string{false: "about", true: "over"}[v.AtLeast]; v.LRUSize > v.Best.Size {
		text += fmt.Sprintf("it hits %s; lru needs %s %s for that, so it saves %s %.0f%% of the memory.",
			report.Percent(1-v.Best.MissRatio(bytes)), about, showSize(s, v.LRUSize), about, 100*(1-float64(v.Best.Size)/float64(v.LRUSize)))
	} else {
		text += "it saves no memory over lru."
	}
	if !v.TurnedOver {
		text += " The trace is too short for the cache to turn over even once, so a longer one may rank the policies otherwise."
	}
	return text
}

// againstTraced compares the daemon's default with the cache that a capture is from.
func againstTraced(s *simulate.Survey, plan simulate.Plan, results []simulate.Result) []string {
	if results[0].Traced < 0 {
		return nil
	}
	text := fmt.Sprintf("The traced cache hit %s of these gets.", report.Percent(results[0].Traced))
	for _, r := range results {
		if r.Policy == policies.Auto && r.Size == s.Memory && !s.Items {
			change := r.MissRatio(false)/(1-r.Traced) - 1
			text += fmt.Sprintf(" In the same %s, tmcache would hit %s: %.0f%% %s misses.",
				showSize(s, r.Size), report.Percent(r.HitRatio()), 100*math.Abs(change), map[bool]string{true: "fewer", false: "more"}[change <= 0])
		}
	}
	if plan.Warmup == 0 {
		text += " The simulation starts empty, which counts against it; --warmup 50% leaves out the start."
	}
	return []string{text}
}
