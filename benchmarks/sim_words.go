package benchmarks

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
)

// fewRepeats is the best possible hit ratio below which a trace was probably misread.
const fewRepeats = 0.05

// describeTrace says what a trace is, or how it was read, and what is in it.
func describeTrace(s *simulate.Survey, warmup int64) []string {
	best := ""
	if s.Sample == 1 {
		best = "; a cache that starts empty can hit at most " + report.Percent(s.BestPossible(warmup)) + " of the gets that count"
	}
	footprint := ""
	if s.Sized || !s.Items {
		footprint = ", a footprint of " + report.Bytes(float64(s.Bytes))
	}
	return []string{
		cmp.Or(s.Source.About, "Read as "+s.Layout+"."),
		fmt.Sprintf("%s requests, %s distinct keys%s%s.",
			report.Count(float64(s.Records)), report.Count(float64(s.Keys)), footprint, best),
	}
}

func surveyNotes(s *simulate.Survey, results []simulate.Result, sizeGiven bool) []string {
	notes := slices.Clone(s.Notes)
	if s.BestPossible(0) < fewRepeats {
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
		return "no difference, since the policies tie"
	}
	return ""
}

func describeVerdict(s *simulate.Survey, v simulate.Verdict, bytes, harmful bool) string {
	if why := whyNoWinner(v); why != "" {
		return "No winner: " + why + "."
	}
	measure := "hit ratio"
	if bytes {
		measure = "byte hit ratio"
	}
	text := "Winner: " + v.Winner
	if harmful {
		text += ", at the cost of some kinds of key"
	}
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
