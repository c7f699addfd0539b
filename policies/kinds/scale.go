package kinds

import "math"

// Time is counted in turnovers: one passes while a cache takes in as many bytes as it holds.
// So nothing ages while nothing is stored.

// Spans is the number of ranges of age. Their ends are half an octave apart, from 1/64 of a turnover to 11.
const Spans = 20

// ticksPerTurnover is the resolution of a sampled key's age.
const ticksPerTurnover = 1 << 12

// ends has the age at which each span ends.
var ends = func() (ends [Spans]float32) {
	for span := range ends {
		ends[span] = float32(math.Exp2(float64(span)/2 - 6))
	}
	return ends
}()

// perSpan has the inverse of each span's length.
var perSpan = func() (inverses [Spans]float32) {
	for span := range inverses {
		inverses[span] = 1 / (ends[span] - startOf(span))
	}
	return inverses
}()

// End returns the age in turnovers at which a span ends.
func End(span int) float64 { return float64(ends[span]) }

// spanOf returns the shortest span that lasts for an age.
func spanOf(age float32) int {
	const halfOctave, firstEnd = 1 << 23, (127 - 6) << 23
	// The square doubles the exponent, and rounding it up gives the half octave.
	return min(max((int(math.Float32bits(age*age))+halfOctave-1-(2*firstEnd-127<<23))>>23, 0), Spans-1)
}

func startOf(span int) float32 {
	if span == 0 {
		return 0
	}
	return ends[span-1]
}

// level is the logarithm of hits per byte and turnover, in quarter octaves, from 2^-52 up.
type level = int

const levels = 256

// quarters returns about four times the binary logarithm.
func quarters(x float32) int { return int(math.Float32bits(x)>>21) - 4*127 }

// levelOf returns the level of a rate of hits for one byte.
func levelOf(rate float32) level { return min(max(quarters(rate)+4*52, 0), levels-1) }
