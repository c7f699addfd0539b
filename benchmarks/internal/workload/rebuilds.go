package workload

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"tmcache/benchmarks/internal/trace"
)

// Rebuilt is a kind of key whose misses keep a client busy for a time.
type Rebuilt struct {
	Name        string
	Share       float64 // of the gets
	Keys        uint64
	Least, Most float64 // bytes
	Cost        time.Duration
}

// Rebuilds models an application whose misses differ in cost.
var Rebuilds = []Rebuilt{
	{"row", 0.7, 1_000_000, 100, 1000, time.Millisecond},
	{"report", 0.1, 3000, 3000, 20_000, 50 * time.Millisecond},
	{"blob", 0.2, 50_000, 3000, 40_000, time.Millisecond},
}

// Need is a value that a client wants, and what it takes to rebuild it.
type Need struct {
	Kind int
	Key  string
	Size int
	Wait time.Duration
}

// Needs returns a function that draws from some kinds. Keys are Zipf 0.8, sizes log-uniform, and a wait is 0.5 to 1.5 times the cost.
func Needs(all []Rebuilt) func(*rand.Rand) Need {
	var curves []Zipf
	for _, k := range all {
		curves = append(curves, NewZipf(k.Keys, 0.8))
	}
	return func(random *rand.Rand) Need {
		i := 0
		for lot := random.Float64(); i < len(all)-1 && lot >= all[i].Share; i++ {
			lot -= all[i].Share
		}
		k, number := all[i], curves[i].Draw(random)
		size := k.Least * math.Pow(k.Most/k.Least, float64(trace.HashNumber(number<<8|uint64(i))>>11)/(1<<53))
		return Need{i, fmt.Sprint(k.Name, ":", number), int(size), time.Duration((0.5 + random.Float64()) * float64(k.Cost))}
	}
}
