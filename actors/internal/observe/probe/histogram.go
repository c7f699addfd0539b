package probe

import (
	"math/bits"
	"math/rand/v2"
	"sync/atomic"
	"time"
)

// Buckets covers 16 million units: 16 seconds in microseconds, or 194 days in seconds.
const Buckets = 25

// Histogram counts values. Bucket i has those up to 2^i, and the last one all others as well.
type Histogram struct {
	Counts [Buckets]uint64
	Sum    uint64
}

func bucketOf(value uint64) int { return min(bits.Len64(max(value, 1)-1), Buckets-1) }

// Add counts a value n times.
func (h *Histogram) Add(value, n uint64) {
	h.Counts[bucketOf(value)] += n
	h.Sum += value * n
}

// Merge adds another histogram.
func (h *Histogram) Merge(other *Histogram) {
	for i, n := range other.Counts {
		h.Counts[i] += n
	}
	h.Sum += other.Sum
}

// Count returns the number of values.
func (h *Histogram) Count() (total uint64) {
	for _, n := range h.Counts {
		total += n
	}
	return total
}

// Quantile estimates the value that a share of all values does not exceed.
func (h *Histogram) Quantile(share float64) float64 {
	rank := share * float64(h.Count())
	for i, n := range h.Counts {
		if n > 0 && rank <= float64(n) {
			high := uint64(1) << i
			return float64(high/2) + float64(high-high/2)*rank/float64(n)
		}
		rank -= float64(n)
	}
	return 0
}

const (
	// Between two calls of Take, the first allTimed reads are timed, and then one in timedEvery.
	allTimed   = 64
	timedEvery = 32
)

// Latency is the microseconds from reading requests to writing their replies, on all
// connections. It is safe for concurrent use.
type Latency struct {
	timed  atomic.Int32
	_      [60]byte // keeps what every read loads off the lines that are written
	counts [Buckets]atomic.Uint64
	sum    atomic.Uint64
}

// Timer times the requests of one read. The zero value is not running.
type Timer struct {
	start  time.Duration
	weight uint64
}

var zero = time.Now()

// Start returns a timer, which runs only if the read is in the sample.
func (l *Latency) Start() Timer {
	if l.timed.Load() < allTimed {
		l.timed.Add(1)
		return Timer{time.Since(zero), 1}
	} else if rand.Uint32()%timedEvery == 0 {
		return Timer{time.Since(zero), timedEvery}
	}
	return Timer{}
}

// Note counts requests whose replies have just been written.
func (l *Latency) Note(t Timer, requests uint64) {
	if t.weight > 0 {
		micros := uint64((time.Since(zero) - t.start + time.Microsecond - 1) / time.Microsecond)
		l.counts[bucketOf(micros)].Add(requests * t.weight)
		l.sum.Add(micros * requests * t.weight)
	}
}

// Take returns what has been noted since its last call.
func (l *Latency) Take() (h Histogram) {
	for i := range l.counts {
		h.Counts[i] = l.counts[i].Swap(0)
	}
	h.Sum = l.sum.Swap(0)
	l.timed.Store(0)
	return h
}
