package kinds

const (
	// GuardSpans is the spans in which a guard can end. A policy has the other numbers for its own use.
	GuardSpans = Spans - 2
	// guardSpans is how far beyond LRU's lifetime a guard may reach. The hits of a long guard show
	// late, and where costs differ the dear items would have to wait for its memory.
	guardSpans, pricedGuardSpans = 2, 1
	// An item is dear if its miss costs dearWorth half octaves more than the cheapest. It gets dearCredit on top, since
	// the cheap ones have their hits from guards, which earn them with less memory than credit does.
	dearWorth, dearCredit = 4, 3
	// The same goes for a kind whose values are largeKind times the mean. Unless they are dear, their credit is cut by largeCut.
	largeKind, largeCut = 2, 4
	// Dead is the Credit of an item that is to go first.
	Dead = -128
)

// Plan is how an item is to be kept unless it is used again.
type Plan struct {
	// Guard is the span to whose end the item must stay for its kind's sake, or -1.
	Guard int
	// Credit is the half octaves to add to what the item's size and rank are worth.
	Credit int
	// Ordered tells that the item is to stay just as long as under LRU. Guard is then the span in which that ends.
	Ordered bool
}

// Plan returns the plan for an item that remembers no cost.
func (m *Model) Plan(k Kind, s State, size int64) Plan { return m.PlanItem(k, s, size, 0) }

// PlanItem returns the plan for an item.
func (m *Model) PlanItem(k Kind, s State, size int64, level CostLevel) Plan {
	unread := s == Written
	s = m.seenAs(k, s, size)
	g := m.groups[m.numberOf(k, s, size)]
	w := &unseen[s.Rank()]
	if g != nil {
		w = g.waitsOf(s.Rank())
	}
	worth := m.worthOf(k, s, size, level)
	plan := Plan{Credit: int(w.credit) + worth + min(worth*dearCredit/dearWorth, dearCredit)}
	if s&Written == 0 && worth < dearWorth && float32(m.Typical(k, s, size)) > largeKind*m.meanFilled.value {
		plan.Credit -= largeCut
	}
	if s&Written != 0 && m.dead(g, s, size) {
		plan.Credit = Dead
	}
	if m.spent(k, g, s) {
		return Plan{Guard: -1, Credit: Dead}
	}
	lru := min(spanOf(m.horizon), m.farthestGuard())
	switch {
	case !m.spares(k, g, s.Rank()) || unread && m.waitsForReader(g, size):
		plan.Guard = lru
		plan.Ordered = true
	case g.isDear(m.worthOf(k, 0, size, level)):
		plan.Guard = min(m.dearGuardOf(g, s.Rank(), size), lru)
		plan.Ordered = plan.Guard == lru
	default:
		plan.Guard = m.guardOf(g, s.Rank(), size, m.nextLot())
	}
	return plan
}

// dead reports whether a written item is to go first once it has had its time.
func (m *Model) dead(g *group, s State, size int64) bool {
	// While there is so little state, keeping what has been read costs hardly anything.
	const littleState = 16
	switch {
	case g == nil:
		return true
	case s == Written && !g.waitsOf(0).readLate:
		return true
	case size <= Small && m.stateWeight < m.capacity/littleState:
		return false
	case size <= Small && !g.refilled():
		return true // a hit would give it a place in LRU's order that it has under LRU no longer, at the cost of other state
	}
	w := g.waitsOf(s.Rank())
	return !w.readLate && w.begun >= plenty/4
}

// spent reports whether a written item has had the last read that such items get, as the result of a job has.
// LRU would keep it for a whole lifetime more, in place of those that still wait for theirs.
func (m *Model) spent(k Kind, g *group, s State) bool {
	return s > Written && m.speaksFor(g, k) && g.waitsOf(s.Rank()).spent
}

// spares reports whether there is evidence that a kind's items of a group and a rank can do with less than LRU gives them.
func (m *Model) spares(k Kind, g *group, rank State) bool {
	return m.speaksFor(g, k) && g.spares && g.waitsOf(rank).begun >= trusted
}

// waitsForReader reports whether an unread written item is sure to be read, and its guard would end before LRU's time. That
// would spare no memory while its readers keep up, and lose it whenever they fall behind.
func (m *Model) waitsForReader(g *group, size int64) bool {
	return g.sets.willBeRead && m.guardOf(g, 0, size, 0) < spanOf(m.horizon)
}

// speaksFor reports whether a group says anything of a kind. It does not if it has taken in others for want of groups or of names.
func (m *Model) speaksFor(g *group, k Kind) bool { return g != nil && g.kind == k && !m.merged[k] }

// SetMerged gives Names.Merged for a kind.
func (m *Model) SetMerged(k Kind, merged bool) { m.merged[k] = merged }

// guardOf returns the span to whose end an item must stay, or -1. Where costs differ, the lot
// decides which items do without the last level, so that the dear get all the memory that is not owed.
func (m *Model) guardOf(g *group, rank State, size int64, lot uint8) int {
	guard := g.guard
	if m.Priced() && float32(lot) < 256*g.excess {
		guard++
	}
	return min(g.waitsOf(rank).lastWorth(guard+m.costIn(g, float32(size))), m.farthestGuard())
}

// dearGuardOf is guardOf for a dear item. Without a guard, it would go whenever other kinds' guards fill the cache.
func (m *Model) dearGuardOf(g *group, rank State, size int64) int {
	return g.waitsOf(rank).lastWorth(g.dearGuard + m.costIn(g, float32(size)))
}

// nextLot steps by the golden ratio, so that any run of lots is spread evenly.
func (m *Model) nextLot() uint8 {
	m.lot += 159
	return m.lot
}

func (m *Model) farthestGuard() int {
	beyond := guardSpans
	if m.Priced() {
		beyond = pricedGuardSpans
	}
	return min(spanOf(m.horizon)+beyond, GuardSpans-1)
}

// shared reports whether several kinds have to share a group's filled values.
func (m *Model) shared(g *group) bool { return m.Crowded && g.kind == 0 && !g.written() }

// costIn is cost within a group. In one that kinds share, all sizes count alike.
func (m *Model) costIn(g *group, size float32) int {
	if m.shared(g) {
		return m.cost(float32(int(256) << (2 * g.slot)))
	}
	return m.cost(size)
}

// cost returns the levels by which an item of a size is worth less than one byte with its hits.
func (m *Model) cost(size float32) int {
	if m.byBytes {
		return 0
	}
	return quarters(size)
}
