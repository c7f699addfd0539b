package kinds

import "slices"

// inheritance is the evidence of an earlier process. A new sample has no old keys until LRU's lifetime has passed, and would
// take every long wait for a miss. So for that long, each review of a group starts from the evidence instead.
type inheritance struct {
	// unclaimed is the groups that have not been used here yet.
	unclaimed []*savedGroup
	names     *Names
	// horizonUntil is the time until which the horizon is the inherited one.
	horizonUntil float64
}

// Inherit has a new model of one of so many partitions start from some evidence, in which it finds the kinds
// by their names. That of clearly another size of cache, or of another byBytes, is ignored.
func (m *Model) Inherit(e *Evidence, names *Names, partitions int) {
	const tolerance = 8
	s := &e.saved
	if s.Partitions != partitions || s.ByBytes != m.byBytes || s.Capacity < m.capacity-m.capacity/tolerance || s.Capacity > m.capacity+m.capacity/tolerance {
		return
	}
	m.inheritance = inheritance{names: names, horizonUntil: m.time + float64(s.FarHorizon)}
	for i := range s.Groups {
		m.inheritance.unclaimed = append(m.inheritance.unclaimed, &s.Groups[i])
	}
	m.horizon = s.Horizon
	m.farHorizon = s.FarHorizon
	m.clusters.counts = s.Sizes
	m.clusters.review()
}

// disinherit drops all evidence that has not been checked here.
func (m *Model) disinherit() {
	m.inheritance = inheritance{}
	for _, g := range m.groups {
		if g != nil && g.inherited != nil {
			g.inherited = nil
			g.young = true
			g.born = m.tick
		}
	}
}

// reviewInheritance forgets the groups that have been idle for too long.
func (m *Model) reviewInheritance() {
	m.inheritance.unclaimed = slices.DeleteFunc(m.inheritance.unclaimed, func(s *savedGroup) bool { return float64(s.Idle)+m.time > idleTurnovers })
}

// HasInherited reports whether the model knows the queues of an earlier process.
func (m *Model) HasInherited() bool { return m.inheritance.names != nil }

// inherit has a group start from its evidence, and reports whether it does.
func (m *Model) inherit(g *group) bool {
	if g.young && m.claim(g) {
		return true
	}
	if g.inherited == nil {
		return false
	}
	// What it has lost here counts. What it has won does not show yet.
	balance := min(g.balance, g.inherited.Balance)
	m.restore(g, g.inherited)
	g.balance = balance
	if m.age(g.born) >= m.farHorizon {
		g.inherited = nil
	}
	return true
}

// claim is inherit for a group that has had no evidence so far.
func (m *Model) claim(g *group) bool {
	h := &m.inheritance
	i := slices.IndexFunc(h.unclaimed, func(s *savedGroup) bool { return s.Slot == g.slot && s.Kind == h.names.Name(g.kind) })
	if i < 0 {
		return false
	}
	s := h.unclaimed[i]
	h.unclaimed = slices.Delete(h.unclaimed, i, i+1)
	if s.Young {
		m.restoreReads(g, s)
		return true
	}
	g.inherited = s
	m.restore(g, s)
	return true
}

func (m *Model) restore(g *group, s *savedGroup) {
	g.young = false
	g.samples = s.Samples
	g.gets = s.Gets
	g.lruHits = s.LRUHits
	g.variance = s.Variance
	g.balance = s.Balance
	g.reach = s.Reach
	g.cheapWorth = s.CheapWorth
	g.memory = memory{guards: s.GuardsMemory, lru: s.LRUMemory, variance: s.MemoryVariance}
	g.misses = int(s.Misses)
	g.refills = int(s.Refills)
	g.byAdd = s.ByAdd
	m.restoreDearReach(g, s.DearReach)
	m.restoreReads(g, s)
}

// restoreReads gives a group what has become of its items.
func (m *Model) restoreReads(g *group, s *savedGroup) {
	// The late reads are not inherited: they count against all other misses, which start from none.
	g.sets.read = s.Read
	g.sets.lapsed = s.Lapsed
	g.sets.lapsing = s.Lapsing
	for rank, saved := range &s.Waits {
		if saved != nil {
			*m.waitsFor(g, State(rank)) = waits{begun: saved.Begun, hits: saved.Hits, exposed: saved.Exposed}
		}
	}
}

// restoreDearReach counts the hits of dear items with the others if no costs are known any more.
func (m *Model) restoreDearReach(g *group, saved *reach) {
	if g.dearReach != nil {
		*g.dearReach = reach{}
	}
	if saved == nil {
		return
	}
	into := &g.reach
	if m.Priced() {
		into = m.dearReachOf(g)
	}
	for l, hits := range saved {
		into[l] += hits
	}
}
