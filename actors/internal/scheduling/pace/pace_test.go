package pace

import (
	"testing"
	"time"
)

func TestABusyNeighbourTakesAboutHalfOfTheCore(t *testing.T) {
	const slices, slice = 1000, 100 * time.Microsecond
	for neighbour, wantYields := range map[time.Duration]int{0: slices, 3 * time.Millisecond: slices / 31} {
		var p Pacer
		var elapsed time.Duration
		yields := 0
		for range slices {
			elapsed += slice
			p.offer(func() time.Time { return time.Unix(1, 0).Add(elapsed) }, func() { elapsed += neighbour; yields++ })
		}
		if elapsed > slices*slice*21/10 || yields < wantYields {
			t.Errorf("beside time slices of %v the job took %v, with %d yields", neighbour, elapsed, yields)
		}
	}
}
