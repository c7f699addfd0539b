package monitor

import (
	"tmcache/policies/costs"
	"tmcache/policies/kinds"
	"tmcache/policies/layout"
)

// timing measures what the misses cost.
type timing struct {
	watch *costs.Stopwatch // nil while that is not the goal
	meter *Meter
	// The current requests are from the client with a trail, or nil, and have come at a time.
	trail *costs.Trail
	at    int64
	// uneven is set once any two costs have differed.
	uneven bool
}

// Measure starts to time the misses for a meter, and to tell the model what it finds.
func (m *Monitor) Measure(meter *Meter) {
	m.timing.meter = meter
	m.timing.watch = &costs.Stopwatch{Meter: meter, KindOf: func(key []byte) string { return m.Names.Name(m.Names.Of(key)) }}
}

// Time gives the trail of the client whose requests follow, and the microsecond at which they came.
func (m *Monitor) Time(trail *costs.Trail, at int64) {
	if m.timing.watch != nil {
		m.timing.trail, m.timing.at = trail, at
	}
}

// time takes a request of a client with a trail.
func (m *Monitor) time(e *Event) {
	t, r := &m.timing, e.Request
	switch {
	case e.Action == Get && !e.Found:
		t.watch.Missed(t.trail, r.Key, e.Hash, t.at)
	case e.Present && e.Sent > 0 && (e.Action == Fill || e.Action == Write || !e.Found):
		t.watch.Stored(t.trail, r.Key, e.Hash, layout.Weight(int64(len(r.Key)), int64(e.Sent)), t.at, e.Action == Fill)
	}
}

// priced reports whether the model must hear of costs.
func (m *Monitor) priced() bool {
	t := &m.timing
	t.uneven = t.uneven || t.watch != nil && t.meter.Table().Uneven()
	return t.uneven
}

// price tells the model the worth of the items that are like one, and returns it.
func (m *Monitor) price(k kinds.Kind, size int64) (worth int8) {
	if m.priced() {
		worth = m.timing.meter.Table().Worth(m.Names.Name(k), size)
		m.Model.SetWorth(k, size, worth)
	}
	return worth
}
