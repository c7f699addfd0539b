package kinds

import (
	"math"
	"slices"
)

const (
	// reviewsPerTurnover is how often the sample is swept, and the groups are reviewed.
	reviewsPerTurnover = 8
	// Counting the waits takes half of a sweep's time, so a set has that done in one of exposeEvery sweeps.
	exposeEvery = 2
	// A kind is owed the hits of an LRU that is larger by farErrors standard errors of the sample. That
	// matters little to most, but a loop that just fits has all its hits or none.
	farErrors = 1
	// A group or a key that has had no use for idleTurnovers gives up its place.
	idleTurnovers = 64

	// The sizes on the heap.
	setBytes, groupBytes, waitsBytes, reachBytes = 16*ways + 4, 1792, 192, 4 * levels
)

// sweep is a pass over the sample and then over the groups, spread over the time between two reviews.
type sweep struct {
	began, due float64
	steps      int
	number     int
	// byAge is the weight of the keys seen, by quarter octaves of their age in ticks.
	byAge [ageSteps]float32
	// variance is that of the weight which LRU holds.
	variance float64
}

const ageSteps = 4 * 33

// advance does the steps of the sweep that have fallen due.
func (m *Model) advance() {
	const maxSteps = 512
	w := &m.sweep
	steps := len(m.sets) + len(m.groups)
	for n := 0; n < maxSteps && w.due <= m.time; n++ {
		switch {
		case w.steps < len(m.sets):
			m.sweepSet(&m.sets[w.steps], (w.steps+w.number)%exposeEvery == 0)
		case w.steps < steps:
			m.reviewGroup(w.steps - len(m.sets))
		default:
			m.clusters.review()
			m.reviewHorizon()
			m.reviewInheritance()
			m.flood.wanted *= floodFading
			m.behind = slices.ContainsFunc(m.groups, func(g *group) bool { return g != nil && g.behind })
			*w = sweep{began: max(w.due, m.time-1.0/reviewsPerTurnover), steps: -1, number: w.number + 1}
		}
		w.steps++
		w.due = w.began + float64(w.steps)/float64(steps*reviewsPerTurnover)
	}
}

func (m *Model) sweepSet(s *set, exposes bool) {
	for i := range s.entries {
		e := &s.entries[i]
		if e.lot == 0 {
			continue
		}
		g := m.groups[e.group]
		age := m.age(e.since)
		if g != nil && e.state() == Written {
			m.sweepUnread(g, e, age)
		}
		if g == nil || e.expired(m.now) || age > idleTurnovers {
			m.drop(s, e)
			continue
		}
		if exposes {
			m.expose(s, e)
		}
		size := e.bytes()
		keys := m.standsFor(size)
		weight := float32(m.weigh(int64(size)))
		m.sweep.byAge[quarters(float32(m.tick-e.since)+1)] += weight * keys
		if age <= m.horizon {
			variance := weight * weight * keys * (keys - 1)
			m.sweep.variance += float64(variance)
			g.memory.variance += variance
		}
		m.weighGuard(g, e, weight*keys)
		// A key that hits is not filled again, so it counts as if it were once in a turnover.
		if g.kind == 0 && e.state()&Written == 0 && e.state().Rank() > 0 && age <= m.horizon {
			m.clusters.counts[sizeClass(int64(size))] += keys / reviewsPerTurnover
		}
	}
	if exposes {
		s.swept = m.tick
	}
}

// weighGuard counts the memory that a key stands for, if its group's guards or LRU would keep it.
func (m *Model) weighGuard(g *group, e *entry, weight float32) {
	age := m.age(e.since)
	if age <= m.horizon {
		g.memory.lru += weight
	}
	if age > ends[m.farthestGuard()] { // as most are, and a guard takes a while to find
		return
	}
	var span int
	switch {
	case !e.dear():
		span = m.guardOf(g, e.state().Rank(), int64(e.bytes()), uint8(e.lot>>1))
	case age <= m.horizon:
		span = m.dearGuardOf(g, e.state().Rank(), int64(e.bytes()))
	default:
		return
	}
	if span >= 0 && age <= ends[span] {
		g.memory.guards += weight
	}
}

func (m *Model) reviewGroup(number int) {
	switch g := m.groups[number]; {
	case g == nil:
	case m.age(g.used) > idleTurnovers:
		m.free(uint8(number))
	default:
		if !m.inherit(g) && g.shifted() {
			g.young = true
			g.born = m.tick
		}
		g.young = g.young && m.age(g.born) < m.farHorizon
		m.judge(g)
	}
}

// judge decides from a group's evidence how its items are to be kept.
func (m *Model) judge(g *group) {
	g.review(spanOf(m.horizon), m.shared(g), m.Priced(), float32(m.stateWeight)/float32(max(m.capacity-m.stateWeight, 1)))
	g.reviewSets(m.capacity, m.flood.wanted)
	g.spares = g.spares && !m.mayBeRecords(g)
}

func (m *Model) reviewHorizon() {
	if m.time < m.inheritance.horizonUntil {
		return
	}
	standardError := float32(math.Sqrt(m.sweep.variance))
	m.horizon += (m.lruAge(0) - m.horizon) / 2
	m.farHorizon += (m.lruAge(farErrors*standardError) - m.farHorizon) / 2
}

// lruAge returns the age up to which the keys of the last sweep would fill the cache, and so much more.
func (m *Model) lruAge(more float32) float32 {
	ageAt := func(step int) float32 { return float32(uint64(4+step%4)<<(step/4)) / 4 / ticksPerTurnover }
	room := float32(m.capacity) + more
	oldest := 0
	for step, weight := range &m.sweep.byAge {
		if weight >= room {
			return ageAt(step) + (ageAt(step+1)-ageAt(step))*room/weight
		}
		if weight > 0 {
			oldest = step
		}
		room -= weight
	}
	return min(max(ageAt(oldest+1), 1), ends[Spans-1])
}
