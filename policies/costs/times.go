package costs

import "math/bits"

const (
	// Times are counted by octaves, up to half a minute.
	octaves = 26
	// enough is the times from which there is a figure.
	enough = 8
	// Times that are over outlierOctaves above the median are left out.
	outlierOctaves = 3
)

// times is a histogram.
type times struct {
	Counts [octaves]float64 `json:"counts"`
	Sums   [octaves]float64 `json:"sums"`
}

func (t *times) add(took int64) {
	octave := min(bits.Len64(uint64(max(took, 0))), octaves-1)
	t.Counts[octave]++
	t.Sums[octave] += float64(took)
}

func (t *times) count() (n float64) {
	for _, count := range &t.Counts {
		n += count
	}
	return n
}

// fading returns the factor by which the times are to fade.
func (t *times) fading() float64 { return min(max(fadeTo, leastKept/max(t.count(), 1)), 1) }

func (t *times) scale(factor float64) {
	for i := range t.Counts {
		t.Counts[i] *= factor
		t.Sums[i] *= factor
		if t.Counts[i] < 1e-3 {
			t.Counts[i], t.Sums[i] = 0, 0
		}
	}
}

// mean leaves out the outliers. It is zero on thin evidence.
func (t *times) mean() float64 {
	all := t.count()
	if all < enough {
		return 0
	}
	var count, sum float64
	for octave, last := 0, octaves-1; octave <= last; octave++ {
		count += t.Counts[octave]
		sum += t.Sums[octave]
		if count > all/2 {
			last = min(last, octave+outlierOctaves)
		}
	}
	return max(sum/count, 1)
}
