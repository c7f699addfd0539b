package monitor

import (
	"math/rand/v2"

	"tmcache/policies/costs"
	"tmcache/policies/kinds"
	"tmcache/wire"
)

const (
	// The first exactGets are all counted by kind, up to allExactGets in all partitions. The sample then thins to one in maxStride.
	exactGets, allExactGets = 1 << 14, 1 << 16
	maxStride               = 64
	// A rate is over the last one or two of these spans, in milliseconds.
	rateSpanMillis = 15_000
)

// KindGets is an estimate of the hits and misses of one kind of key.
type KindGets struct {
	Gets, Misses float64
	// Saved is how many more of them LRU would have missed.
	Saved float64
	// MissRate is the recent misses in a second.
	MissRate float64
	// Stampedes and StaleSets count the fills that costs.Answer calls so. They are not sampled.
	Stampedes, StaleSets uint64
}

// Add adds the figures of another kind, or of another partition.
func (n *KindGets) Add(more KindGets) {
	n.Gets += more.Gets
	n.Misses += more.Misses
	n.Saved += more.Saved
	n.MissRate += more.MissRate
	n.Stampedes += more.Stampedes
	n.StaleSets += more.StaleSets
}

// kindCounts counts a sample of them by kind.
type kindCounts struct {
	countdown int
	stride    int
	samples   int
	gets      [kinds.Max]KindGets
	// marks has the misses at two earlier times, the older first.
	marks [2]struct {
		at     int64
		misses [kinds.Max]float64
	}
}

func (b *kindCounts) forget(k kinds.Kind) {
	b.gets[k] = KindGets{}
	b.marks[0].misses[k], b.marks[1].misses[k] = 0, 0
}

func (b *kindCounts) mark(now int64) {
	if b.marks[0].at == 0 {
		b.marks[0].at, b.marks[1].at = now, now
	}
	if last := &b.marks[1]; now-last.at >= rateSpanMillis {
		b.marks[0] = *last
		last.at = now
		for k := range b.gets {
			last.misses[k] = b.gets[k].Misses
		}
	}
}

// AddKindGets adds the gets of each kind to totals, by its name.
func (m *Monitor) AddKindGets(totals map[string]KindGets) {
	m.byKind.mark(m.now.Now)
	since := &m.byKind.marks[0]
	for k, n := range m.byKind.gets {
		if name := m.names.Name(kinds.Kind(k)); n.Gets > 0 || n.Stampedes+n.StaleSets > 0 {
			n.MissRate = 1000 * (n.Misses - since.misses[k]) / float64(max(m.now.Now-since.at, 1000))
			n.Add(totals[name])
			totals[name] = n
		}
	}
}

// ResetKindGets starts those counts over.
func (m *Monitor) ResetKindGets() { m.byKind = kindCounts{} }

// countKind takes the request for which the countdown has run out.
func (m *Monitor) countKind(e *Event) {
	b := &m.byKind
	b.mark(m.now.Now)
	if e.looks() {
		n := &b.gets[m.Kind(e)]
		weight := float64(max(b.stride, 1))
		n.Gets += weight
		if !e.Found {
			n.Misses += weight
		}
		b.samples++
	}
	exact := min(exactGets, allExactGets/m.probe.Partitions)
	b.stride = min(1+b.samples/exact*b.samples/exact, maxStride)
	b.countdown = 1 + rand.IntN(2*b.stride-1)
}

// Raced tells of a fill that another client has got ahead of.
func (m *Monitor) Raced(e *Event, a costs.Answer) {
	n := &m.byKind.gets[m.Kind(e)]
	if a.Stampede {
		n.Stampedes++
	}
	if a.Stale {
		n.StaleSets++
	}
}

// Evidence returns what the model has learned.
func (m *Monitor) Evidence() *kinds.Evidence { return m.model.Evidence(m.names, m.probe.Partitions) }

// Inherit has the model start from that of an earlier process.
func (m *Monitor) Inherit(e *kinds.Evidence) { m.model.Inherit(e, m.names, m.probe.Partitions) }

// learn shows the names a key that was absent.
func (m *Monitor) learn(e *Event, size int64) {
	before := m.names.Changes()
	m.names.Learn(e.Request.Key, e.Hash, size)
	e.kindKnown = e.kindKnown && m.names.Changes() == before
}

// teach tells the model of a request.
func (m *Monitor) teach(e *Event) {
	if e.looks() && !e.Found {
		m.missed(e)
	}
	if !e.Present {
		if e.Found || !e.looks() {
			m.model.Removed(e.Hash)
		}
		return
	}
	it := m.cache.Current()
	use := kinds.Use{Hash: e.Hash, Size: it.Weight, Now: m.now.Now, Deadline: it.Deadline, Cost: it.Cost}
	if !e.Found {
		m.learn(e, use.Size)
		m.model.Crowded = m.names.Crowded()
		use.Kind = m.Kind(e)
		m.model.SetMerged(use.Kind, m.names.Merged(use.Kind))
		m.price(use.Kind)
		use.ByAdd = e.Request.Op == wire.Add
		m.model.Added(&use)
		return
	}
	use.Kind = m.Kind(e)
	m.price(use.Kind)
	if it.Size > e.Had {
		m.model.Grown(int64(it.Size - e.Had))
	}
	switch {
	case !e.looks():
		m.model.Changed(&use)
	case m.model.Samples(e.Hash, use.Size):
		m.byKind.gets[use.Kind].Saved += m.model.Hit(&use)
	case it.Size < e.Had:
		m.model.Removed(e.Hash)
	}
}

func (m *Monitor) missed(e *Event) {
	if !e.Present {
		m.learn(e, int64(len(e.Request.Key)))
	}
	if lost := m.model.Absent(e.Hash, m.now.Now); lost != 0 {
		m.byKind.gets[m.Kind(e)].Saved -= lost
	}
}
