package simulate

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"tmcache/benchmarks/internal/trace"
	"tmcache/policies"
	"tmcache/policies/advisor"
)

// BenchmarkAdvisorError prints the table in docs/benchmarks.md: what the advisor
// of an LRU cache estimates, averaged over a trace, beside full simulations.
func BenchmarkAdvisorError(b *testing.B) {
	folder := os.Getenv("TMCACHE_TRACES")
	if folder == "" {
		b.Skip("set TMCACHE_TRACES to the folder of public traces")
	}
	for _, row := range []struct {
		file  string
		items int64
	}{{"oltp.lis.gz", 5000}, {"p3.lis.gz", 32768}, {"p3.lis.gz", 131072}, {"web12.cache2k.zst", 2000}, {"orm-busy.cache2k.zst", 5000}} {
		source, err := trace.Open(filepath.Join(folder, row.file), nil, trace.Options{})
		if err != nil {
			b.Fatal(err)
		}
		survey, err := NewSurvey(b.Context(), source, Sizing{Items: true}, false)
		if err != nil {
			b.Fatal(err)
		}
		full := func(policy string, scale float64) float64 {
			results, _, _ := Run(b.Context(), survey, Plan{Policies: []string{policy}, Sizes: []int64{int64(scale * float64(row.items))}, Progress: func(int) {}})
			return results[0].HitRatio()
		}
		estimates, rate := meanEstimates(b, survey, row.items)
		lru, errors := full("lru", 1), 0.0
		fmt.Printf("| %s, %d | %.1f%% |", row.file, row.items, 100*rate)
		for _, e := range estimates[1:] {
			gain := full(e.Policy, e.Scale) - lru
			errors += math.Abs(e.Gain - gain)
			fmt.Printf(" %+.1f (%+.1f) |", 100*e.Gain, 100*gain)
		}
		fmt.Printf(" %.1f |\n", 100*errors/float64(len(estimates)-1))
		source.Close()
	}
}

func meanEstimates(b *testing.B, s *Survey, items int64) (mean []advisor.Estimate, rate float64) {
	const readings = 200
	a, position := advisor.New("lru", advisor.Budget(max(items*assumedItemBytes, advisor.MinLimit)), policies.Tuning{}), int64(0)
	a.Fit(items, 1, 1)
	mean = a.Report().Estimates
	if _, err := s.Source.Each(b.Context(), func(block []trace.Record) error {
		for i := range block {
			a.Observe(s.access(&block[i]))
			if position++; position%(s.Records/readings) == 0 {
				for j, e := range a.Report().Estimates {
					mean[j].Gain += e.Gain / readings
				}
			}
		}
		return nil
	}); err != nil {
		b.Fatal(err)
	}
	return mean, a.Sample().Rate()
}
