package kinds

import "slices"

// slotOf returns an item's place among the groups of its kind. Written values are apart by
// size. Filled ones are together, so that the small among them can be preferred.
func (m *Model) slotOf(k Kind, s State, size int64) int {
	switch {
	case s&Written != 0:
		return Bands + BandOf(size)
	case k == 0:
		return int(m.clusters.band[sizeClass(size)])
	}
	return 0
}

func (m *Model) full() bool {
	tooMany := len(m.groups) > maxGroups || len(m.groups) > minGroups && m.heap > m.capacity/groupShare
	return tooMany && !slices.Contains(m.groups[1:], nil)
}

// numberOf returns an item's group, or zero if that has not been made.
func (m *Model) numberOf(k Kind, s State, size int64) uint8 {
	number := m.groupOf[k][m.slotOf(k, s, size)]
	if number == 0 && k != 0 && m.full() {
		return m.numberOf(0, s, size)
	}
	return number
}

// join returns an item's group, which it makes if need be.
func (m *Model) join(k Kind, s State, size int64) uint8 {
	if number := m.numberOf(k, s, size); number != 0 {
		return number
	}
	if m.full() {
		k = 0
	}
	number := slices.Index(m.groups[1:], nil) + 1
	if number == 0 {
		number = len(m.groups)
		m.groups = append(m.groups, nil)
	}
	g := &group{kind: k, slot: m.slotOf(k, s, size), born: m.tick, used: m.tick, guard: levels, dearGuard: levels, young: true}
	m.groups[number], m.groupOf[k][g.slot] = g, uint8(number)
	m.heap += groupBytes
	if m.inherit(g) {
		m.judge(g)
	}
	return uint8(number)
}

func (m *Model) free(number uint8) {
	g := m.groups[number]
	m.groups[number], m.groupOf[g.kind][g.slot] = nil, 0
	m.heap -= groupBytes
	if g.dearReach != nil {
		m.heap -= reachBytes
	}
	for _, w := range g.waits {
		if w != nil {
			m.heap -= waitsBytes
		}
	}
}
