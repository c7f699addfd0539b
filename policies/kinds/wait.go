package kinds

const (
	// A hit within hotAge of LRU's lifetime counts only for itself. One hot key would
	// otherwise stand for a hundred like it, and its group's allowance grow with that.
	hotAge = 1.0 / 64
)

// begin starts a key's wait, and returns its group and its entry. The state is for a key of which the policy has said nothing.
func (m *Model) begin(s *set, u *Use, state State) (*group, *entry) {
	var marks uint8
	if m.assigned == u.Hash {
		m.assigned = 0
		state = State(m.marks % (1 << StateBits))
		marks = m.marks &^ (1<<StateBits - 1)
	}
	state = m.seenAs(u.Kind, state, u.Size)
	e := m.vacate(s)
	*e = entry{lot: lotOf(u.Hash), since: m.tick, group: m.join(u.Kind, state, u.Size), marks: marks | uint8(state)}
	e.set(u)
	g := m.groups[e.group]
	worth := m.worthOf(u.Kind, 0, u.Size, u.Cost)
	g.noteWorth(worth)
	if g.isDear(worth) {
		e.size |= dearBit
	}
	m.count(e)
	return m.countWait(e), e
}

// countWait tells an entry's group that its wait has begun.
func (m *Model) countWait(e *entry) *group {
	g := m.groups[e.group]
	m.waitsFor(g, e.state().Rank()).begun++
	g.used = m.tick
	return g
}

// waitsFor returns those of a group and a rank, which it makes if need be.
func (m *Model) waitsFor(g *group, rank State) *waits {
	if g.waits[rank] == nil {
		g.waits[rank] = &waits{worth: unseen[rank].worth}
		m.heap += waitsBytes
	}
	return g.waits[rank]
}

// followLost begins the wait that a key would have had after a hit. LRU still has it, so its further misses are losses too.
func (m *Model) followLost(e *entry, waited entry) {
	*e = waited
	e.since = m.tick
	e.marks = evicted | uint8(waited.state().Read(m.tick))
	m.count(e)
	m.countWait(e)
}

// dearReachOf returns that of a group, which it makes if need be.
func (m *Model) dearReachOf(g *group) *reach {
	if g.dearReach == nil {
		g.dearReach = new(reach)
		m.heap += reachBytes
	}
	return g.dearReach
}

// outcome is what a get has found.
type outcome uint8

const (
	miss outcome = iota
	hit
	dearHit
)

// end counts the get that ends a wait, and returns the hits that it stands for over those of LRU.
func (m *Model) end(s *set, e *entry, found outcome) float64 {
	m.drop(s, e)
	g := m.groups[e.group]
	if g == nil || g.waits[e.state().Rank()] == nil || found == miss && e.expired(m.now) {
		return 0
	}
	age := m.age(e.since)
	keys := m.standsFor(e.bytes())
	w := g.waits[e.state().Rank()]
	span := spanOf(age)
	w.hits[span]++
	if e.state() == Written {
		g.sets.noteRead(keys, age > FloodAge && age <= m.horizon)
	}
	if found != miss {
		if age < hotAge*m.horizon {
			keys = 1
		}
		g.noteHit(keys)
	}
	if age <= m.farHorizon {
		g.lruHits += keys
		if found != miss || e.marks&asLRU == 0 {
			g.balance -= keys
		}
	}
	level := max(int(w.worth[span])-m.costIn(g, e.bytes()), 0)
	if found == dearHit {
		m.dearReachOf(g)[level] += keys
	} else if span <= m.farthestGuard() {
		g.reach[level] += keys
	}
	switch lruHit := age <= m.horizon; {
	case found != miss && !lruHit:
		return float64(keys)
	case found == miss && lruHit:
		return -float64(keys)
	}
	return 0
}
