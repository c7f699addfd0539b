package benchmarks

import (
	"fmt"
	"math"

	"gonum.org/v1/plot/plotter"

	"tmcache/benchmarks/internal/report"
	"tmcache/benchmarks/internal/simulate"
	"tmcache/policies"
)

// known returns NaN for a negative figure, which is one that is not known.
func known(figure float64) float64 {
	if figure < 0 {
		return math.NaN()
	}
	return figure
}

func showSize(s *simulate.Survey, size int64) string {
	if s.Items {
		return report.Count(float64(size)) + " items"
	}
	return report.Bytes(float64(size))
}

func simTable(s *simulate.Survey, results []simulate.Result) report.Table {
	items, bytes := report.Column{Key: "items", Show: report.Count}, report.Column{Key: "bytes", Show: report.Bytes}
	if s.Items {
		items.Title = "items"
	} else {
		bytes.Title = "memory"
	}
	table := report.Table{Columns: []report.Column{
		{Key: "trace"}, items, bytes, {Key: "policy", Title: "policy"}, {Key: "requests"}, {Key: "hits"},
		{Key: "hit_ratio", Title: "hit ratio", Show: report.Percent},
		{Key: "byte_hit_ratio", Title: "by bytes", Show: report.Percent},
		{Key: "evictions", Title: "evictions", Show: report.Count},
		{Key: "ns_per_request", Title: "ns/request", Show: report.Number},
		{Key: "policy_bytes_per_item", Title: "policy B/item", Show: report.Number},
		{Key: "switches"},
	}}
	for _, r := range results {
		var items, bytes, switches any = r.Size, nil, nil
		if !s.Items {
			items, bytes = nil, r.Size
		}
		if r.Policy == policies.Auto {
			switches = r.Switches
		}
		table.Add(s.Source.Name, items, bytes, r.Policy, r.Requests, r.Hits, r.HitRatio(), float64(r.HitBytes)/float64(r.Bytes),
			r.Evictions, r.PerAccess, known(r.BytesPerItem), switches)
	}
	return table
}

func describeVerdict(s *simulate.Survey, v simulate.Verdict) string {
	text := fmt.Sprintf("Winner: %s, with a mean hit ratio of %s. At %s ", v.Winner, report.Percent(v.MeanHitRatio), showSize(s, v.Best.Size))
	if v.LRUSize <= v.Best.Size {
		return text + "it saves no memory over lru."
	}
	about := "about"
	if v.AtLeast {
		about = "over"
	}
	return text + fmt.Sprintf("it hits %s; lru needs %s %s for that, so it saves %s %.0f%% of the memory.",
		report.Percent(v.Best.HitRatio()), about, showSize(s, v.LRUSize), about, 100*(1-float64(v.Best.Size)/float64(v.LRUSize)))
}

func simChart(s *simulate.Survey, plan simulate.Plan, results []simulate.Result) ([]byte, error) {
	const ratioAxis = "hit ratio (%)"
	if len(plan.Sizes) == 1 {
		var bars []report.Bar
		for _, r := range results {
			percent := 100 * r.HitRatio()
			bars = append(bars, report.Bar{Name: r.Policy, Value: percent, Low: percent, High: percent})
		}
		return report.Bars(s.Source.Name+" at "+showSize(s, plan.Sizes[0]), ratioAxis, report.Ratio, bars)
	}
	var curves []report.Curve
	for _, policy := range plan.Policies {
		curve := report.Curve{Name: policy, Dashed: !simulate.InDaemon(policy)}
		for _, r := range results {
			if r.Policy == policy {
				curve.Points = append(curve.Points, plotter.XY{X: float64(r.Size), Y: 100 * r.HitRatio()})
			}
		}
		if len(curve.Points) > 0 {
			curves = append(curves, curve)
		}
	}
	if s.Items {
		return report.Curves(s.Source.Name, "cache size (items)", ratioAxis, report.Count, curves)
	}
	return report.Curves(s.Source.Name, "cache size (memory)", ratioAxis, report.Bytes, curves)
}
