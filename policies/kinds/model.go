package kinds

const (
	// Between these bounds, groups may take a groupShare-th of the cache. Further kinds are sampled with kind zero.
	groupShare           = 64
	minGroups, maxGroups = 24, 128
	// calm is the turnovers for which one group must have been alone.
	calm = 4
)

// Use is a request that found or stored an item. Times are milliseconds on any one clock.
type Use struct {
	Hash          uint64
	Size          int64 // of the item
	Now, Deadline int64 // a deadline of zero is never
	Kind          Kind
	Cost          CostLevel
	// ByAdd tells that an add has stored it.
	ByAdd bool
}

// Model learns from a cache's requests how long each item is worth keeping. Its host
// reports every miss, removal and store of a new key, and the other uses of the keys that it Samples.
type Model struct {
	// Weigh, unless it is nil, gives the share of the capacity that an item of a size takes.
	Weigh func(size int64) int64
	// Crowded is as Names.Crowded. Kinds then share groups, and none of them is to pay for having the larger values there.
	Crowded bool
	// Tables is the bytes that the size of a Use has beyond the weight that the policy knows.
	Tables int64

	// The policy's word on the item of the current request.
	assigned  uint64
	marked    uint64
	filling   uint64
	plain     uint64
	plainKind Kind
	marks     uint8 // as in an entry

	capacity int64
	byBytes  bool
	time     float64 // in turnovers
	tick     uint32
	now      int64
	lot      uint8

	entries     int // that the sample has once it is in use
	lotsPerByte int64
	sets        []set
	misses      misses // nil for a host that calls Announce instead
	clusters    clusters
	groups      []*group              // the first is never used
	groupOf     [Max][2 * Bands]uint8 // by kind and slot
	heap        int64
	meanFill    [Max][Bands]mean
	meanFilled  mean // of all kinds
	worths      [Max][Bands]int8
	levelWorths [Max][CostLevels]levelWorth
	merged      [Max]bool
	rebuilt     [Max]bool
	cheapest    int8
	lastSlot    int     // with its kind, of the last new or sampled key
	mixedUntil  float64 // see Mixed

	// horizon is the age at which LRU evicts. farHorizon is later by the error of the sample.
	horizon, farHorizon float32
	sweep               sweep
	behind              bool
	others              others
	stateWeight         int64
	refills             refills
	flood               flood
	inheritance         inheritance
}

// mean is that of the recent sizes.
type mean struct{ value, count float32 }

func (m *mean) add(size int64) {
	const recent = 4096
	m.count = min(m.count+1, recent)
	m.value += (float32(size) - m.value) / m.count
}

// NewModel returns the model of a cache with a capacity. With byBytes, a hit counts by its size.
func NewModel(capacity int64, byBytes bool) *Model {
	m := &Model{byBytes: byBytes, groups: []*group{nil}, lastSlot: -1, horizon: 1, farHorizon: 1}
	m.Resize(capacity)
	return m
}

// Resize changes the capacity. A great change starts the sample over.
func (m *Model) Resize(capacity int64) {
	m.capacity = max(capacity, 1)
	entries := entriesFor(m.capacity)
	if entries > m.entries*5/4 || entries < m.entries*4/5 {
		m.entries = entries
		m.sets = nil
		m.misses = nil
		m.sweep = sweep{began: m.time}
		m.disinherit()
		m.lotsPerByte = 0
	}
	const tolerance = 32
	lots := min(max(int64(m.entries)<<32/cachesSampled/m.capacity, 1), 1<<32)
	if change := lots - m.lotsPerByte; max(change, -change) > lots/tolerance {
		m.lotsPerByte = lots
		m.recount()
	}
}

// Bytes returns the memory that the model takes beyond a fixed few kilobytes.
func (m *Model) Bytes() int64 { return m.heap + int64(len(m.sets))*(setBytes+8) }

// Flush notes that every item has gone. What has been learned stays.
func (m *Model) Flush() {
	for i := range m.sets {
		m.sets[i].entries = [ways]entry{}
	}
	m.recount()
}

// Forget drops what is known of a kind.
func (m *Model) Forget(k Kind) {
	for _, number := range m.groupOf[k] {
		if number != 0 {
			m.free(number)
		}
	}
	m.meanFill[k] = [Bands]mean{}
	m.worths[k] = [Bands]int8{}
	m.rebuilt[k] = false
	m.merged[k] = false
	m.levelWorths[k] = [CostLevels]levelWorth{}
}

// Missed reports a get that found nothing. It returns an estimate of the hits that this stands for under LRU.
// A host with a table of its own misses calls Absent and Announce instead.
func (m *Model) Missed(hash uint64, now int64) (lost float64) {
	m.Returning(hash)
	return m.Absent(hash, now)
}

// Absent is Missed for a request that no fill follows, such as an add or an incr.
func (m *Model) Absent(hash uint64, now int64) (lost float64) {
	s, e := m.find(hash)
	if e == nil {
		return 0
	}
	m.now = now
	g, waited := m.groups[e.group], *e
	m.refills.missed(g, hash)
	lost = -m.end(s, e, miss)
	if lost > 0 && waited.marks&(asLRU|aside) == 0 && g.losesForGood() {
		m.followLost(e, waited)
	}
	return lost
}

// Hit reports a get that found a sampled key. It returns an estimate of the misses that this stands for under LRU.
func (m *Model) Hit(u *Use) (won float64) {
	s, e := m.find(u.Hash)
	if s == nil {
		return 0
	}
	m.now = u.Now
	state := State(1)
	// After a miss, a client may not store a written value again. LRU then has nothing where this cache has had a hit.
	beyondLRU := e == nil || e.marks&(aside|asLRU) == aside || m.age(e.since) > m.horizon
	// A use that the policy has not heard of leaves its item in LRU's order.
	unmoved := e != nil && m.assigned != u.Hash && e.marks&(asLRU|evicted) == asLRU
	if e != nil {
		state = e.state().Read(m.tick)
		found := hit
		if g := m.groups[e.group]; g != nil && g.isDear(m.worthOf(u.Kind, 0, u.Size, u.Cost)) {
			found = dearHit
		}
		won = m.end(s, e, found)
	}
	g, next := m.begin(s, u, state)
	if unmoved || beyondLRU && g.written() && !g.refilled() {
		m.uncount(next)
		next.marks |= aside
	}
	if unmoved {
		next.marks |= asLRU
	}
	// LRU has forgotten a key that the sample has, unless that is older than the sample.
	if e == nil && !g.young && g.inherited == nil {
		keys := m.standsFor(float32(u.Size))
		g.noteHit(keys)
		won = float64(keys)
	}
	m.flood.wanted += float32(won)
	m.noteGroup(u, g.origin())
	return won
}

// Changed reports another use of a key that was or is sampled, such as a store over its item.
func (m *Model) Changed(u *Use) {
	s, e := m.find(u.Hash)
	state := Written
	if e != nil {
		state = e.state().Replaced()
		m.noteOverwrite(e)
		m.drop(s, e)
	}
	if s != nil && m.Samples(u.Hash, u.Size) {
		m.begin(s, u, state)
	}
}

// Removed reports the deletion of a key, present or not.
func (m *Model) Removed(hash uint64) {
	if s, e := m.find(hash); e != nil {
		m.drop(s, e)
	}
}

// Mark announces the store of a value that MayBeState.
func (m *Model) Mark(hash uint64) {
	m.marked = hash
	m.NoteState()
}

// TakeMark reports whether the store of a key has been announced so.
func (m *Model) TakeMark(hash uint64) bool {
	marked := m.marked == hash
	m.marked = 0
	return marked
}

// NoteState says that the cache has some of the application's state, which makes it Mixed.
func (m *Model) NoteState() { m.mixedUntil = m.time + calm }

// HoldsState is how a policy tells the weight of that state.
func (m *Model) HoldsState(weight int64) {
	m.stateWeight = weight
	if weight > 0 {
		m.NoteState()
	}
}

// Added reports the store of a key that was absent, and whether it followed a miss.
func (m *Model) Added(u *Use) (filled bool) {
	if m.sets == nil {
		m.sets = make([]set, m.entries/ways)
		for i := range m.sets {
			m.sets[i].swept = m.tick
		}
	}
	m.now = u.Now
	state := Written
	filled = m.TakeMiss(u.Hash)
	if filled {
		state = 0
		m.noteFill(u)
	}
	missCounted := m.refills.stored(u.Hash)
	m.noteGroup(u, state)
	m.Grown(m.weigh(u.Size))
	// A value that is rebuilt with another key's fill has been wanted too.
	wanted := m.seenAs(u.Kind, state, u.Size)&Written == 0
	// The key may have been sampled with a larger value, which LRU no longer has either.
	s, e := m.find(u.Hash)
	if e != nil && wanted && !missCounted {
		m.end(s, e, miss)
	} else if e != nil {
		m.drop(s, e)
	}
	if m.Samples(u.Hash, u.Size) {
		g, _ := m.begin(s, u, state)
		g.noteCommand(u.ByAdd)
		if wanted {
			keys := m.standsFor(float32(u.Size))
			g.noteGet(keys)
			m.flood.wanted += keys
		}
	}
	return filled
}

// Grown reports the weight that an item has gained.
func (m *Model) Grown(weight int64) {
	m.time += float64(weight) / float64(m.capacity)
	m.tick = uint32(int64(m.time * ticksPerTurnover))
	if m.time >= m.sweep.due {
		m.advance()
	}
}

// Time returns the turnovers so far.
func (m *Model) Time() float64 { return m.time }

// Tick returns that time in the units of a sampled key's age.
func (m *Model) Tick() uint32 { return m.tick }

// SetNow gives the time on the clock of the deadlines. A host calls it before it evicts.
func (m *Model) SetNow(now int64) { m.now = now }

func (m *Model) weigh(size int64) int64 {
	if m.Weigh == nil {
		return size
	}
	return m.Weigh(size)
}

// noteGroup keeps Mixed up to date. Hits count too, since a kind that always hits stores nothing.
func (m *Model) noteGroup(u *Use, state State) {
	slot := int(u.Kind)*2*Bands + m.slotOf(u.Kind, state, u.Size)
	if state&Written != 0 || slot != m.lastSlot && m.lastSlot >= 0 {
		m.mixedUntil = m.time + calm
	}
	m.lastSlot = slot
}

func (m *Model) noteFill(u *Use) {
	if u.Kind == 0 {
		m.clusters.counts[sizeClass(u.Size)]++
	}
	m.meanFill[u.Kind][m.slotOf(u.Kind, 0, u.Size)].add(u.Size)
	m.meanFilled.add(u.Size)
}

// Typical returns the size against which an item is to be called small or large: the mean of its kind
// for a filled value, and its own for a written one.
func (m *Model) Typical(k Kind, s State, size int64) int64 {
	if mean := m.meanFill[k][m.slotOf(k, 0, size)].value; s&Written == 0 && mean > 0 {
		return int64(mean)
	}
	return size
}

// Mixed reports whether the cache has lately taken in or served written values, or filled ones of
// several kinds. Any policy but one that follows the model could then favour some of them.
func (m *Model) Mixed() bool { return m.time < m.mixedUntil }

// Behind reports whether some kind has lost so many hits against LRU that it needs all of LRU's time.
func (m *Model) Behind() bool { return m.behind }

// Horizon returns the age in turnovers at which LRU would evict.
func (m *Model) Horizon() float64 { return float64(m.horizon) }

// FarHorizon returns an age by which LRU has hardly any item left.
func (m *Model) FarHorizon() float64 { return float64(m.farHorizon) }

// Assign is how a policy tells the state that it has just given an item.
func (m *Model) Assign(hash uint64, s State) { m.AssignOrdered(hash, s, false) }

// AssignOrdered also tells whether the item is in LRU's order.
func (m *Model) AssignOrdered(hash uint64, s State, inOrder bool) {
	m.assigned = hash
	m.marks = uint8(s)
	if inOrder {
		m.marks |= aside | asLRU
	}
}
