package store

import (
	"sync/atomic"

	"tmcache/actors/internal/memory/region"
	"tmcache/policies/layout"
)

const (
	// Items for each bucket of 12 slots. Past crowdedLoad, a miss reads more than
	// two cache lines on average.
	fullLoad    = 9
	crowdedLoad = 10
	sparseLoad  = 3
	minHomes    = 64 - padBuckets
	// bucketsPerInsert finishes a resize before the old table has gained 5% more items.
	bucketsPerInsert = 2
	// discardStep is how much of the old table is given back at a time.
	discardStep = 256 << 10

	allHashes = 1 << 32
)

// index finds items by hash. It is resized a few buckets at a time: hashes below
// split are in the new table and the rest still in the old one. Tables are in
// hash order, so the new one takes memory as fast as the old one gives it back.
type index struct {
	table     table
	old       table
	split     uint64
	discarded int // bytes at the start of old
	count     int
	// filling keeps a table that was sized for items that are still to come.
	filling bool
}

func (x *index) tableOf(hash uint64) *table {
	if uint64(uint32(hash)) < x.split {
		return &x.table
	}
	return &x.old
}

func (x *index) insert(hash uint64, id ID) {
	x.tableOf(hash).insert(hash, id)
	x.count++
}

func (x *index) remove(hash uint64, id ID) {
	x.tableOf(hash).remove(hash, id)
	x.count--
}

func (x *index) replace(hash uint64, from, to ID) {
	t := x.tableOf(hash)
	at, slot := t.locate(hash, from)
	t.buckets[at].ids[slot] = to
}

func (x *index) resizing() bool { return x.split < allHashes }
func (x *index) crowded() bool  { return x.count > int(x.table.homes)*crowdedLoad }
func (x *index) sparse() bool {
	return !x.filling && x.table.homes > minHomes && x.count < int(x.table.homes)*sparseLoad
}

func (x *index) bytes() int64 {
	return int64(x.table.usedBuckets()*x.split>>32+x.old.usedBuckets())*bucketBytes - int64(x.discarded)
}

func (x *index) close() {
	go region.Unmap(x.table.memory())
	go region.Unmap(x.old.memory())
}

// SharedHint is where an index lies. Any goroutine may use it, since it never reads there.
type SharedHint struct {
	start atomic.Uintptr
	homes atomic.Uint64
}

// Update has the hint follow a store's index.
func (h *SharedHint) Update(v View) {
	t := &v.s.index.table
	if start := region.Address(&t.buckets[0].overflow); start != h.start.Load() || t.homes != h.homes.Load() {
		h.start.Store(start)
		h.homes.Store(t.homes)
	}
}

// Prefetch is PrefetchIndex, or does no harm if the hint is out of date.
func (h *SharedHint) Prefetch(hash uint64) {
	home := h.start.Load() + uintptr(uint64(uint32(hash))*h.homes.Load()>>32)*bucketBytes
	region.PrefetchAt(home)
	region.PrefetchAt(home + bucketBytes) // many buckets overflow into the next
}

// Expect announces that so many more items, of so many bytes, are being loaded. An empty store sizes its
// index for them, and one that may not evict keeps their room from clients. Zero ends that.
func (s *Store) Expect(items int, bytes int64) {
	s.expected = bytes
	s.index.filling = items > 0
	homes := items / fullLoad
	if bytes > s.options.Limit*3/4 { // a full cache may have had no more
		homes = items / crowdedLoad
	}
	if s.index.count > 0 || s.index.resizing() || homes <= int(s.index.table.homes) {
		return
	}
	if table, granted := s.newTable(homes); granted {
		s.index.close()
		s.index.table = table
	}
}

// StillExpect lowers the bytes that Expect has announced.
func (s *Store) StillExpect(bytes int64) { s.expected = min(s.expected, bytes) }

// tendIndex starts a resize if one is due, moves up to n buckets, and reports
// whether there are more.
func (s *Store) tendIndex(n int) bool {
	x := &s.index
	if !x.resizing() {
		// A snapshot's items must not lose their room to a table that they can do without.
		if !x.crowded() && !x.sparse() || s.stretch != 0 && x.crowded() && x.count < int(x.table.homes)*(crowdedLoad+1) {
			return false
		}
		// Double, but not past what a full store needs. There must also be room for
		// all that can be inserted before the old table is empty.
		whenFull := float64(s.options.Limit) / (float64(s.weight)/float64(max(x.count, 1)) + layout.Tables)
		items := max(min(2*x.count, int(whenFull)), x.count*9/8, x.count+int(x.table.homes)/bucketsPerInsert)
		table, granted := s.newTable(max(items/fullLoad, minHomes))
		if !granted {
			return false
		}
		if x.sparse() {
			s.policy.Resize(s.capacity) // its tables may be too large as well
		}
		x.old = x.table
		x.table = table
		x.split = 0
	}
	for ; n > 0 && x.resizing(); n-- {
		home := x.old.home(x.split)
		s.prefetchBucket(&x.old.buckets[home+1], keyLines)
		s.eachAtHome(&x.old, home, func(id ID, hash uint64) {
			x.old.remove(hash, id)
			x.table.insert(hash, id)
		})
		x.split = x.old.firstHash(home + 1)
		if int(home)*bucketBytes >= x.discarded+discardStep {
			region.Discard(x.old.memory()[x.discarded:][:discardStep])
			x.discarded += discardStep
		}
	}
	if !x.resizing() {
		region.Unmap(x.old.memory())
		x.old = table{}
		x.discarded = 0
	}
	return x.resizing()
}

// eachAtHome visits the items whose home is the bucket. The visit may remove its item.
func (s *Store) eachAtHome(t *table, home uint64, visit func(id ID, hash uint64)) {
	for at, more := home, true; more; at++ {
		b := &t.buckets[at]
		more = b.overflow != 0
		for m := b.taken(); m != 0; m &= m - 1 {
			if hash := s.Hash(b.id(m)); t.home(hash) == home {
				visit(b.id(m), hash)
			}
		}
	}
}
