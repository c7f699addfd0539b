package costs

import (
	"math"

	"tmcache/policies/kinds"
)

const (
	// Shorter times than floor say more about the network than about the work.
	floor = 400
	// Costs within a factor of alike count as the same.
	alike = 2
	// A kind whose misses mostly stay unanswered has false times, which err upwards. Only one under harmless is believed.
	harmless = 10_000
	// The reference is the dearest kind among those with mainShare of the time.
	mainShare = 0.02
	// These bound Worth.
	leastWorth, mostWorth = -14, 4
)

// Figure is what is known of a kind.
type Figure struct {
	// Cost is that of a miss, or zero if it is not known.
	Cost float64
	// Filled is the share of the misses that a store answers.
	Filled float64

	bands  [kinds.Bands]float64
	worths [kinds.Bands]int8
}

// Table is the costs at one moment. It never changes. A nil one knows nothing.
type Table struct {
	kinds  map[string]*Figure
	uneven bool
}

func newTable(records map[string]*record) *Table {
	t := &Table{kinds: map[string]*Figure{}}
	var all float64
	for name, r := range records {
		fills := r.All.count()
		f := &Figure{Cost: r.All.mean(), Filled: fills / max(fills+r.None, 1)}
		if f.Cost == 0 || f.Cost > harmless && r.None > 2*fills {
			continue
		}
		for band := range f.bands {
			f.bands[band] = f.Cost
			if times := r.Bands[band]; times != nil && times.mean() > 0 && differ(times.mean(), f.Cost) {
				f.bands[band] = times.mean()
			}
		}
		t.kinds[name] = f
		all += r.Recent
	}
	var reference float64
	for name, f := range t.kinds {
		if records[name].Recent >= mainShare*all {
			reference = max(reference, f.Cost)
		}
	}
	for _, f := range t.kinds {
		for band, cost := range f.bands {
			if differ(cost, reference) {
				f.worths[band] = int8(min(max(math.Round(2*math.Log2(max(cost, floor)/max(reference, floor))), leastWorth), mostWorth))
				t.uneven = true
			}
		}
	}
	return t
}

func differ(a, b float64) bool { return max(a, b) > alike*max(min(a, b), floor) }

// Of returns the figure of a kind.
func (t *Table) Of(kind string) Figure {
	if t == nil || t.kinds[kind] == nil {
		return Figure{}
	}
	return *t.kinds[kind]
}

// Cost returns that of a miss of an item with a size, or zero if it is not known.
func (t *Table) Cost(kind string, size int64) float64 {
	if t == nil || t.kinds[kind] == nil {
		return 0
	}
	return t.kinds[kind].bands[kinds.BandOf(size)]
}

// Uneven reports whether any Worth is other than zero.
func (t *Table) Uneven() bool { return t != nil && t.uneven }

// Worth returns the half octaves by which an item's miss costs more than that of the dearest main kind.
// So an item whose cost is not known is never taken as cheap.
func (t *Table) Worth(kind string, size int64) int8 {
	if !t.Uneven() {
		return 0
	}
	if f := t.kinds[kind]; f != nil {
		return f.worths[kinds.BandOf(size)]
	}
	return 0
}
