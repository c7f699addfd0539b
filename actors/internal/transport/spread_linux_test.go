package transport

import (
	"testing"
	"time"
)

func TestSocketsSpreadUnderLoadAndGatherAgain(t *testing.T) {
	var s spread
	var now time.Duration
	s.start(4)
	// run has the loops in use share so many loops' worth of work, and returns the fewest that were.
	run := func(load float64, length time.Duration) int32 {
		fewest := s.loops
		for end := now + length; now < end; fewest = min(fewest, s.inUse.Load()) {
			now += window
			inUse := s.inUse.Load()
			for range inUse {
				s.note(now, window, time.Duration(min(load/float64(inUse), 1)*float64(window)))
			}
		}
		return fewest
	}
	for _, step := range []struct {
		load   float64
		length time.Duration
		want   int32
	}{{0.5, time.Second, 1}, {3, window, 4}, {3, time.Minute, 4}, {1.2, 2 * time.Second, 2}, {1.2, time.Minute, 2}, {0.3, 2 * time.Second, 1}} {
		if got := run(step.load, step.length); got != step.want {
			t.Errorf("at a load of %g, %d loops were in use, want %d", step.load, got, step.want)
		}
	}
}
