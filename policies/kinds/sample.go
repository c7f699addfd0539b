package kinds

import "math"

const (
	// The sample has an entry for each bytesPerEntry of the cache, which takes 0.4% of it, within bounds.
	bytesPerEntry          = 4096
	minEntries, maxEntries = 1 << 10, 1 << 15
	// That would tell too little of a small cache, which has up to soundEntries, one for each leastBytesPerEntry.
	soundEntries, leastBytesPerEntry = 1 << 12, 1024
	ways                             = 8
	// The sample has room for so many caches' worth of keys, since it follows them after their eviction.
	cachesSampled = 3
	// deadlineShift makes deadlines fit 32 bits.
	deadlineShift = 6
)

func entriesFor(capacity int64) int {
	return int(min(max(capacity/bytesPerEntry, min(capacity/leastBytesPerEntry, soundEntries), minEntries), maxEntries))
}

// entry is a sampled key that waits for its next get.
type entry struct {
	lot      uint32 // zero for none
	since    uint32 // in ticks
	deadline uint32 // zero for never
	size     uint16 // the top of a float32, with dearBit in place of its sign
	group    uint8
	marks    uint8 // above its State
}

// dearBit is set for an item that is dear.
const dearBit = 1 << 15

// An entry's marks.
const (
	// aside keeps it from the others: the policy counts its item in LRU's order, or LRU may not have it.
	aside = 1 << (StateBits + iota)
	// counted says that it is among the others.
	counted
	evicted
	// asLRU says that its wait began in LRU's order, so that a miss is no loss against LRU.
	asLRU
)

func (e *entry) state() State { return State(e.marks % (1 << StateBits)) }

func (e *entry) bytes() float32 { return math.Float32frombits(uint32(e.size&^dearBit)<<16 | 1<<15) }

func (e *entry) dear() bool { return e.size&dearBit != 0 }

// expiry returns the first time at which an entry with a deadline has expired.
func (e *entry) expiry(now int64) int64 {
	return (now>>deadlineShift + int64(int32(e.deadline-uint32(now>>deadlineShift)))) << deadlineShift
}

func (e *entry) expired(now int64) bool {
	return e.deadline != 0 && int32(uint32(now>>deadlineShift)-e.deadline) >= 0
}

func (e *entry) set(u *Use) {
	e.size = uint16(math.Float32bits(float32(u.Size)) >> 16)
	e.deadline = 0
	if u.Deadline != 0 {
		const farthest = 1 << (30 + deadlineShift)
		e.deadline = max(uint32(min(u.Deadline, u.Now+farthest)>>deadlineShift), 1)
	}
}

type set struct {
	entries [ways]entry
	swept   uint32 // the tick up to which its waits have been counted
}

// lotOf mixes the hash, because hosts place and sample keys by its bits.
func lotOf(hash uint64) uint32 { return uint32(hash*0xbf58476d1ce4e5b9>>32) | 1 }

// Samples reports whether the model follows a key whose item has a size. The chance grows with the
// size, so that a few large values are seen as surely as many small ones.
func (m *Model) Samples(hash uint64, size int64) bool {
	return int64(lotOf(hash)) < size*m.lotsPerByte
}

// standsFor returns the number of keys that a sampled one of a size stands for.
func (m *Model) standsFor(size float32) float32 { return max(1<<32/(size*float32(m.lotsPerByte)), 1) }

func (m *Model) setOf(hash uint64) *set { return &m.sets[uint64(uint32(hash))*uint64(len(m.sets))>>32] }

// Place returns the first word that a lookup of a key reads, or nil. A host may prefetch it.
func (m *Model) Place(hash uint64) *uint32 {
	if len(m.sets) == 0 {
		return nil
	}
	return &m.setOf(hash).entries[0].lot
}

// find returns a key's set, and its entry or nil.
func (m *Model) find(hash uint64) (*set, *entry) {
	if len(m.sets) == 0 {
		return nil, nil
	}
	s := m.setOf(hash)
	lot := lotOf(hash)
	for i := range s.entries {
		if s.entries[i].lot == lot {
			return s, &s.entries[i]
		}
	}
	return s, nil
}

// sample yields the entries that are in use.
func (m *Model) sample(yield func(*entry) bool) {
	for i := range m.sets {
		for j := range ways {
			if e := &m.sets[i].entries[j]; e.lot != 0 && !yield(e) {
				return
			}
		}
	}
}

// drop ends an entry's wait, and frees it.
func (m *Model) drop(s *set, e *entry) {
	m.expose(s, e)
	m.uncount(e)
	e.lot = 0
}

func (m *Model) age(tick uint32) float32 { return float32(m.tick-tick) / ticksPerTurnover }

// expose counts the part of an entry's wait that has passed since its set was swept.
func (m *Model) expose(s *set, e *entry) {
	age := m.age(e.since)
	if g := m.groups[e.group]; g != nil && g.waits[e.state().Rank()] != nil {
		g.waits[e.state().Rank()].expose(max(age-m.age(s.swept), 0), age)
	}
}

// vacate returns a free entry of a set. If need be, it ends the longest wait. A few keys are
// followed for much longer than the rest, so that long waits are seen too.
func (m *Model) vacate(s *set) *entry {
	var oldest *entry
	longest := float32(-1)
	for i := range s.entries {
		e := &s.entries[i]
		if e.lot == 0 {
			return e
		}
		wait := m.age(e.since)
		if late := wait - m.farHorizon; late > 0 {
			wait = m.farHorizon + late*lateAging(e.lot)
		}
		if wait > longest {
			oldest = e
			longest = wait
		}
	}
	m.drop(s, oldest)
	return oldest
}

// lateAging returns how fast a key ages in the sample once LRU would have evicted it.
func lateAging(lot uint32) float32 {
	switch sixteenth := lot >> 1 % 16; {
	case sixteenth == 0:
		return 1.0 / 16
	case sixteenth < 4:
		return 1.0 / 4
	}
	return 1
}
