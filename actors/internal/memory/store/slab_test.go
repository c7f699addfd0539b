package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
)

// recountSlabs checks the slabs' counts and pages, and returns the slots in use.
func (m *model) recountSlabs() (live int) {
	var slabs, vacancies, open [slabClassCount]int
	pages := 0
	for id, b := range m.slabs {
		number := m.pages[b.pages[0]].slabClass
		slabs[number]++
		vacancies[number] += b.class.slots - b.live()
		if b.vacant != 0 && b.class.open[b.at] == b {
			open[number]++
		}
		for _, n := range b.pages[:b.class.pages] {
			if p := m.pages[n]; p.class != inSlab || p.free != id || p.lent != 0 {
				m.t.Fatalf("page %d of slab %d is %+v", n, id, p)
			}
		}
		pages += b.class.pages
		live += b.live()
	}
	for _, p := range m.pages {
		if p.class == inSlab {
			pages--
		}
	}
	for i, c := range m.slabClasses {
		if c.slabs != slabs[i] || c.vacancies != vacancies[i] || len(c.open) != open[i] || pages != 0 {
			m.t.Fatalf("class %d has %d slabs, %d of them open, with %d vacancies, but counts %+v; %d pages are lost", i, slabs[i], open[i], vacancies[i], c, -pages)
		}
	}
	return live
}

// inOnePiece returns the share of the long items whose values are lent as one piece and a short tail.
func (m *model) inOnePiece() float64 {
	whole, all := 0, 0
	for _, key := range m.keysInScanOrder() {
		var l Loan
		if it := m.find(key); m.Lend(&it, &l) {
			all++
			if len(l.Pieces[0]) >= it.Size-longestSlabTail {
				whole++
			}
			l.Settle()
		}
	}
	return float64(whole) / float64(all)
}

func (m *model) fillWith(prefix string, size int, total int64) {
	value := bytes.Repeat([]byte(prefix), size)[:size]
	for i := range int(total) / size {
		m.put(fmt.Sprintf("%s%019d", prefix, i), Meta{}, value, Overwrite)
	}
	m.finishWork()
}

func TestSlabsAgainstAModel(t *testing.T) {
	noise := make([]byte, 1<<17)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	// Their slots are 1.25, 1.5, 2, 2.5, 3.5 and 6 pages.
	popular := []int{10_300, 12_290, 16_380, 20_500, 28_700, 49_200}
	m, random := newModel(t, "lru", 14<<20), rand.New(rand.NewPCG(0, *seed))
	mostSlabs := 0
	for i := range 120_000 {
		size := popular[(i/4000+random.IntN(2))%len(popular)] + random.IntN(100)
		if i/4000%5 == 4 || random.IntN(4) == 0 {
			size = random.IntN(1 << (1 + random.IntN(14)))
		}
		m.step(random, fmt.Sprint(random.IntN(5000)), noise[random.IntN(1000):][:size], 13<<20)
		if i%500 == 0 { // the top pages have to go
			m.SetExternal(random.Int64N(1 << 20))
		}
		mostSlabs = max(mostSlabs, len(m.slabs))
	}
	if m.settle(); mostSlabs < 100 || m.counters.Evictions == 0 {
		t.Errorf("the test had at most %d slabs, and %d evictions", mostSlabs, m.counters.Evictions)
	}
}

func TestAPopularSizeLiesInOnePieceAndTakesNoMoreRoom(t *testing.T) {
	slow(t)
	const limit = 256 << 20
	// The counts are what chunks and tails alone hold.
	for size, chained := range map[int]int{16_000: 16_600, 20_000: 13_244, 50_000: 5354} {
		m := newModel(t, "lru", limit)
		m.fillWith("a", size, limit*5/4)
		if share := m.inOnePiece(); share < 0.99 || m.Len() < chained-chained/200 {
			t.Errorf("of %d values of %d bytes, %.3f are in one piece; want at least %d values", m.Len(), size, share, chained)
		}
	}
}

func TestMixedSizesGetNoSlabs(t *testing.T) {
	m, random, value := newModel(t, "lru", 64<<20), rand.New(rand.NewPCG(0, *seed)), make([]byte, 20_000)
	for i := range 5000 {
		m.put(fmt.Sprint(i), Meta{}, value[:random.IntN(len(value))], Overwrite)
		if len(m.slabs) > 0 {
			t.Fatalf("value %d has got a slab", i)
		}
	}
}

func TestSlabsGiveWayToAnotherSizeAtOnce(t *testing.T) {
	const limit, size = 32 << 20, 10_300
	m := newModel(t, "lru", limit)
	m.fillWith("a", size, limit)
	// Every slab keeps some values that are in use.
	var used []string
	for i, key := range m.keysInScanOrder() {
		if i%2 == 0 {
			used = append(used, key)
			m.change(key, Meta{}, 0)
		}
	}
	slabs := len(m.slabs)
	m.fillWith("b", 1000, limit*2/5)
	for _, key := range used {
		if m.find(key).ID == 0 {
			t.Fatalf("%s has been evicted for values that fit beside it", key)
		}
	}
	if m.settle(); slabs == 0 || len(m.slabs) > slabs*2/3 {
		t.Errorf("%d of %d slabs are left", len(m.slabs), slabs)
	}
}

func TestALentSlotOutlastsAFlush(t *testing.T) {
	const limit, size = 32 << 20, 10_300
	m := newModel(t, "lru", limit)
	m.fillWith("a", size, limit/2)
	for _, key := range m.keysInScanOrder()[:8] {
		m.borrow(key, nil, Meta{}, false)
	}
	m.Clear()
	clear(m.items)
	kept := len(m.slabs)
	m.fillWith("b", size, limit)
	if m.settle(); kept == 0 || kept > 8 {
		t.Errorf("8 loans have kept %d slabs", kept)
	}
}

func TestAStoreThatMayNotEvictFillsUpWithChainsAndStillOverwrites(t *testing.T) {
	const limit = 32 << 20
	m := newModel(t, "lru", limit)
	m.options.NoEvict = true
	for i := 0; ; i++ {
		key := fmt.Sprint(i)
		if m.Put(0, &Draft{Key: []byte(key), Value: make([]byte, 10_300), Hash: m.hash(key)}) == 0 {
			break
		}
	}
	for i := range m.Len() {
		key := []byte(fmt.Sprint(i))
		if m.Put(m.Find(hashOf(key), key), &Draft{Key: key, Value: make([]byte, 10_300), Hash: hashOf(key)}) == 0 {
			t.Fatalf("item %d of %d cannot be overwritten", i, m.Len())
		}
	}
	for _, c := range m.slabClasses {
		if c.vacancies > 0 || m.sparePages() > 3 || len(m.slabs) == 0 {
			t.Errorf("a value is refused beside %d vacant slots in %d slabs, and %d spare pages", c.vacancies, len(m.slabs), m.sparePages())
		}
	}
}

func TestASurveyCountsValuesInSlabs(t *testing.T) {
	const limit = 32 << 20
	m := newModel(t, "lru", limit)
	m.fillWith("a", 10_300, limit/2)
	for _, key := range m.keysInScanOrder()[:m.Len()/3] {
		m.change(key, Meta{}, 1)
	}
	var items float64
	for v := (Survey{Samples: 1000}); !v.Done; {
		m.Survey(&v, func(_ ID, standsFor float64) { items += standsFor })
	}
	if ratio := items / float64(m.Len()); len(m.slabs) == 0 || m.Len() <= 1000 || ratio < 0.9 || ratio > 1.1 {
		t.Errorf("the survey finds %.0f of %d items, in %d slabs", items, m.Len(), len(m.slabs))
	}
}
