// Package costs learns what a miss costs the application: the time from a get that finds nothing to the
// store that answers it. Stopwatches take such times, and a Meter makes a Table of them by kind of key
// and range of sizes. Times are microseconds on any one clock of the host's.
package costs

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"tmcache/policies/kinds"
)

const (
	// Every fadeEvery times, those of each kind fade together, so that all figures are from the same period
	// and a loaded application stretches them alike. A rare kind keeps its last leastKept.
	fadeEvery, fadeTo, leastKept = 256, 0.75, 24
	// renewEvery is the least time between two tables.
	renewEvery = 100_000
	maxKinds   = 256
)

// record is the recent times of one kind.
type record struct {
	All   times          `json:"all"`
	Bands map[int]*times `json:"bands"`
	// None counts the misses that no store answered, and the stores that answered no miss.
	None float64 `json:"none"`
	// Recent is the time that has lately been added. Unlike the others, it fades to nothing.
	Recent float64 `json:"recent"`
}

// Meter is not safe for concurrent use. The zero value is ready.
type Meter struct {
	table   *Table
	kinds   map[string]*record
	added   int
	renewed int64
}

// Add notes what it took to rebuild an item of a kind and a size.
func (m *Meter) Add(kind string, size, took, now int64) {
	r, band := m.recordOf(kind), kinds.BandOf(size)
	if r.Bands[band] == nil {
		r.Bands[band] = new(times)
	}
	r.All.add(took)
	r.Bands[band].add(took)
	r.Recent += float64(took)
	m.added++
	if m.added%fadeEvery == 0 {
		m.fade()
	}
	if now-m.renewed >= renewEvery || int(r.All.count()) == enough {
		m.renewed = now
		m.table = newTable(m.kinds)
	}
}

// AddNone notes a miss that no store has answered, or a store that has answered no miss.
func (m *Meter) AddNone(kind string) {
	r := m.recordOf(kind)
	r.None = min(r.None+1, fadeEvery/(1-fadeTo))
}

func (m *Meter) recordOf(kind string) *record {
	if r := m.kinds[kind]; r != nil {
		return r
	}
	if m.kinds == nil {
		m.kinds = map[string]*record{}
	}
	if len(m.kinds) >= maxKinds {
		delete(m.kinds, slices.MinFunc(slices.Sorted(maps.Keys(m.kinds)), func(a, b string) int { return cmp.Compare(m.kinds[a].Recent, m.kinds[b].Recent) }))
	}
	m.kinds[kind] = &record{Bands: map[int]*times{}}
	return m.kinds[kind]
}

func (m *Meter) fade() {
	for _, r := range m.kinds {
		r.Recent *= fadeTo
		factor := r.All.fading()
		r.None *= factor
		// A range of sizes fades with its kind, or it would keep times that the kind has left behind.
		for _, band := range r.Bands {
			band.scale(factor)
		}
		r.All.scale(factor)
	}
}

// Table returns the latest figures. It is nil before the first.
func (m *Meter) Table() *Table { return m.table }

// savedVersion is that of the JSON of Save.
const savedVersion = 1

type saved struct {
	Version int                `json:"version"`
	Kinds   map[string]*record `json:"kinds"`
}

// Save returns what has been learned, or nil if that is nothing.
func (m *Meter) Save() []byte {
	if m.Table() == nil {
		return nil
	}
	text, _ := json.Marshal(saved{savedVersion, m.kinds}) // all numbers are finite
	return text
}

// Restore takes up what Save has returned.
func (m *Meter) Restore(text []byte) error {
	var s saved
	if err := json.Unmarshal(text, &s); err != nil {
		return err
	}
	if s.Version != savedVersion {
		return fmt.Errorf("its version is %d, not %d", s.Version, savedVersion)
	}
	for name, r := range s.Kinds {
		if r == nil || r.Bands == nil || slices.Contains(slices.Collect(maps.Values(r.Bands)), nil) {
			return fmt.Errorf("the kind %q is incomplete", name)
		}
	}
	m.kinds = s.Kinds
	m.table = newTable(m.kinds)
	return nil
}
