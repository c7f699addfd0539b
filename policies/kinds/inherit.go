package kinds

// inheritance is the evidence of an earlier process. A new sample has no old keys until LRU's lifetime has passed, and would
// take every long wait for a miss. Until then, each review starts from the evidence instead.
type inheritance struct {
	*savedModel // nil for none
	names       *Names
}

// Inherit has a new model of one of so many partitions start from some evidence, in which it finds the kinds
// by their names. That of another goal, or of clearly another size of cache, is ignored.
func (m *Model) Inherit(e *Evidence, names *Names, partitions int) {
	const tolerance = 8
	s := &e.saved
	if s.Partitions != partitions || s.ByBytes != m.byBytes || s.Capacity < m.capacity-m.capacity/tolerance || s.Capacity > m.capacity+m.capacity/tolerance {
		return
	}
	m.inherited = inheritance{s, names}
	m.horizon = s.Horizon
	m.farHorizon = s.FarHorizon
	m.clusters.counts = s.Sizes
	m.clusters.review()
}

func (m *Model) inherits() bool { return m.inherited.savedModel != nil }

// reviewInheritance ends it once the sample is old enough.
func (m *Model) reviewInheritance() {
	if m.inherits() && m.time >= float64(m.inherited.FarHorizon) {
		m.inherited = inheritance{}
	}
}

// passOn returns the inherited evidence, or nil once that has been in use for LRU's lifetime. A server that
// restarts more often than that would otherwise never check it.
func (m *Model) passOn() *Evidence {
	saved := *m.inherited.savedModel
	saved.Used += m.time
	if saved.Used >= float64(saved.FarHorizon) {
		return nil
	}
	return &Evidence{saved}
}

// inherit gives a group its evidence, and reports whether there is any.
func (m *Model) inherit(g *group) bool {
	if !m.inherits() {
		return false
	}
	name := m.inherited.names.Name(g.kind)
	for i := range m.inherited.Groups {
		if s := &m.inherited.Groups[i]; s.Slot == g.slot && s.Kind == name {
			m.restore(g, s)
			return true
		}
	}
	return false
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
	g.sets = sets{read: s.Read, lapsed: s.Lapsed, lapsing: s.Lapsing, late: s.Late, lateSamples: s.LateSamples}
	if s.DearReach != nil {
		*m.dearReachOf(g) = *s.DearReach
	} else if g.dearReach != nil {
		*g.dearReach = reach{}
	}
	for rank, saved := range &s.Waits {
		if saved != nil {
			*m.waitsFor(g, State(rank)) = waits{begun: saved.Begun, hits: saved.Hits, exposed: saved.Exposed}
		}
	}
}
