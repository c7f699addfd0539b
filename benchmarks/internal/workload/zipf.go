package workload

import (
	"math"
	"math/rand/v2"
)

// Zipf draws ranks from 0 to n-1, rank k in proportion to about 1/(k+1)^skew.
// It inverts the continuous distribution, which unlike rand.Zipf allows the
// skews below 1 that caches see.
type Zipf struct {
	n                uint64
	low, span, power float64
}

// NewZipf returns a distribution with a skew that is at least 0.
func NewZipf(n uint64, skew float64) Zipf {
	exponent := 1 - skew
	if math.Abs(exponent) < 1e-6 {
		exponent = 1e-6
	}
	low := math.Pow(0.5, exponent)
	return Zipf{n, low, math.Pow(float64(n)+0.5, exponent) - low, 1 / exponent}
}

// Draw returns a rank.
func (z Zipf) Draw(random *rand.Rand) uint64 {
	return min(uint64(math.Exp(z.power*math.Log(z.low+z.span*random.Float64()))-0.5), z.n-1)
}
