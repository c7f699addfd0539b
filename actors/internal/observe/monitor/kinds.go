package monitor

import (
	"math/rand/v2"

	"tmcache/policies/kinds"
)

const (
	// The first exactGets are all counted by kind. The sample then thins to one in maxStride.
	exactGets = 1 << 14
	maxStride = 64
)

// KindGets is an estimate of the hits and misses of one kind of key.
type KindGets struct {
	Gets, Misses float64
	// Saved is how many more of them LRU would have missed.
	Saved float64
}

// kindCounts counts a sample of them by kind.
type kindCounts struct {
	gets      [kinds.Max]KindGets
	countdown int
	stride    int
	samples   int
}

// AddKindGets adds the gets of each kind to totals, by its name.
func (m *Monitor) AddKindGets(totals map[string]KindGets) {
	for k, n := range m.byKind.gets {
		if name := m.Names.Name(kinds.Kind(k)); n.Gets > 0 {
			t := totals[name]
			totals[name] = KindGets{t.Gets + n.Gets, t.Misses + n.Misses, t.Saved + n.Saved}
		}
	}
}

// ResetKindGets starts those counts over.
func (m *Monitor) ResetKindGets() { m.byKind = kindCounts{} }

// countKind takes the request for which the countdown has run out.
func (m *Monitor) countKind(e *Event) {
	b := &m.byKind
	if e.looks() {
		n := &b.gets[m.Names.Of(e.Request.Key)]
		weight := float64(max(b.stride, 1))
		n.Gets += weight
		if !e.Found {
			n.Misses += weight
		}
		b.samples++
	}
	b.stride = min(1+b.samples/exactGets*b.samples/exactGets, maxStride)
	b.countdown = 1 + rand.IntN(2*b.stride-1)
}

// teach tells the model of a request.
func (m *Monitor) teach(e *Event) {
	key := e.Request.Key
	if e.looks() && !e.Found {
		m.missed(e)
	}
	if !e.Present {
		if e.Found || e.Action == Delete {
			m.Model.Removed(e.Hash)
		}
		return
	}
	it := m.cache.Current()
	use := kinds.Use{Hash: e.Hash, Size: it.Weight, Now: m.Now.Now, Deadline: it.Deadline}
	if !e.Found {
		m.Names.Learn(key, e.Hash, use.Size)
		m.Model.Crowded = m.Names.Crowded()
		use.Kind = m.Names.Of(key)
		m.Model.Added(&use)
		return
	}
	use.Kind = m.Names.Of(key)
	if it.Size > e.Had {
		m.Model.Grown(int64(it.Size - e.Had))
	}
	if !e.looks() {
		m.Model.Changed(&use)
	} else if m.Model.Samples(e.Hash, use.Size) {
		m.byKind.gets[use.Kind].Saved += m.Model.Hit(&use)
	}
}

func (m *Monitor) missed(e *Event) {
	var lost float64
	if e.Action == Get && !e.Present {
		lost = m.Model.Missed(e.Hash, m.Now.Now)
	} else {
		lost = m.Model.Absent(e.Hash, m.Now.Now)
	}
	if lost != 0 {
		m.byKind.gets[m.Names.Of(e.Request.Key)].Saved -= lost
	}
}
