package benchmarks

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var long = flag.Bool("long", false, "run the long simulations too")

// The reference hit ratios were measured with libCacheSim; docs/benchmarks.md names the traces.
var (
	referencePolicies = [...]string{"lru", "2q", "arc", "s3fifo", "sieve", "tinylfu", "lirs", "opt"}
	tolerances        = [...]float64{0.01, 1, 0.1, 1, 0.1, 1, 2, 0.01}
	reference         = []struct {
		file    string
		items   int
		percent [8]float64
	}{
		{"oltp.lis.gz", 1000, [8]float64{32.83, 40.53, 38.95, 40.84, 32.56, 31.86, 34.58, 53.61}},
		{"oltp.lis.gz", 5000, [8]float64{53.65, 55.73, 55.25, 55.88, 51.89, 47.41, 52.62, 68.27}},
		{"oltp.lis.gz", 15000, [8]float64{64.63, 65.72, 65.40, 66.04, 65.10, 59.74, 63.98, 75.14}},
		{"p3.lis.gz", 32768, [8]float64{3.57, 13.11, 17.11, 16.94, 10.02, 16.99, 17.84, 32.25}},
		{"p3.lis.gz", 131072, [8]float64{44.79, 46.21, 50.63, 49.20, 43.98, 44.28, 50.32, 67.51}},
		{"web12.cache2k.zst", 500, [8]float64{55.78, 59.52, 58.51, 60.84, 59.11, 56.93, 56.33, 71.81}},
		{"web12.cache2k.zst", 2000, [8]float64{72.56, 74.67, 74.60, 75.55, 74.95, 73.06, 74.02, 82.34}},
		{"orm-busy.cache2k.zst", 1000, [8]float64{78.78, 78.86, 78.49, 77.70, 73.90, 56.38, 73.73, 84.14}},
		{"orm-busy.cache2k.zst", 5000, [8]float64{85.46, 86.94, 85.74, 86.64, 85.52, 82.48, 85.13, 91.40}},
		{"gli.lirs.gz", 1000, [8]float64{11.21, 30.77, 21.31, 35.05, 31.34, 50.49, 50.72, 53.13}},
		{"loop.lirs.gz", 500, [8]float64{0, 0, 0, 0, 0, 48.72, 48.86, 49.36}},
		{"cloudphysics.oracleGeneral.zst", 2500, [8]float64{17.56, 18.61, 18.93, 19.96, 18.31, 18.01, 18.69, 29.86}},
		{"cloudphysics.csv.gz", 10000, [8]float64{30.24, 30.77, 30.26, 33.07, 28.82, 31.96, 34.67, 45.69}},
	}
)

func publicTrace(t *testing.T, name string) string {
	folder := os.Getenv("TMCACHE_TRACES")
	if folder == "" {
		t.Skip("set TMCACHE_TRACES to the folder of public traces")
	}
	return filepath.Join(folder, name)
}

func TestReferenceTable(t *testing.T) {
	if !*long {
		t.Skip("make long runs this")
	}
	var gaps, judged float64
	for _, want := range reference {
		rows := simulated(t, "", fmt.Sprintf("--trace %s --items %d --policies lru,2q,arc,s3fifo,sieve,tinylfu,lirs,opt,auto", publicTrace(t, want.file), want.items))
		var best float64
		for i, policy := range referencePolicies {
			got := 100 * rows[i].HitRatio
			// The reference's window is fixed and ours adapts, so ours may be any amount better.
			if off := got - want.percent[i]; off < -tolerances[i] || off > tolerances[i] && policy != "tinylfu" {
				t.Errorf("%s at %d under %s: %.2f, want %.2f", want.file, want.items, policy, got, want.percent[i])
			}
			if policy != "opt" {
				best = max(best, got)
			}
		}
		if auto := 100 * rows[8].HitRatio; rows[8].Requests >= 90_000 {
			gaps += best - auto
			judged++
			if strings.HasPrefix(want.file, "oltp") && auto < best-0.5 {
				t.Errorf("%s at %d: auto has %.2f, so it has left fair for a lead that did not last", want.file, want.items, auto)
			}
			if auto < want.percent[0]-1 {
				t.Errorf("%s at %d: auto has %.2f, over a point below lru", want.file, want.items, auto)
			}
		}
	}
	if t.Logf("auto is on average %.2f points behind the best fixed policy", gaps/judged); gaps/judged > 1.5 {
		t.Error("that is too far")
	}
}

func TestReferenceWithSizesAndBaselines(t *testing.T) {
	heavy(t)
	sized := simulated(t, "", "--trace "+publicTrace(t, "cloudphysics.oracleGeneral.zst")+" --memory 256m --overhead 0 --policies lru")[0]
	baselines := simulated(t, "", "--trace "+publicTrace(t, "oltp.lis.gz")+" --items 1000 --policies golang-2q,golang-arc")
	for got, want := range map[float64]float64{sized.HitRatio: 21.15, sized.ByteHitRatio: 7.02, baselines[0].HitRatio: 39.24, baselines[1].HitRatio: 39.12} {
		if math.Abs(100*got-want) > 0.01 {
			t.Errorf("got %.2f, want %.2f", 100*got, want)
		}
	}
}
