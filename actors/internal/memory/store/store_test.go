package store

import (
	"bytes"
	"flag"
	"fmt"
	"hash/crc64"
	"math/rand/v2"
	"slices"
	"testing"

	"tmcache/policies"
)

var seed = flag.Uint64("seed", 1, "the seed of the keys' hashes and of the model's steps")

var checksums = crc64.MakeTable(crc64.ECMA)

// hashOf is the same in every process, which the daemon's hash is not.
func hashOf(key []byte) uint64 { return rand.NewPCG(*seed, crc64.Checksum(key, checksums)).Uint64() }

type modelItem struct {
	Meta
	value []byte
}

// model is a map that the store must agree with, but for what it has evicted.
type model struct {
	*Store
	t     *testing.T
	items map[string]modelItem
	now   int64
	loans []*borrowed
}

func newModel(t *testing.T, policy string, limit int64) *model {
	s, err := New(Options{Limit: limit, Space: 1 << 30, Policy: policy, HashOf: hashOf, Keeper: idleKeeper{}}, &Counters{})
	if err != nil {
		t.Fatal(err)
	}
	m := &model{Store: s, t: t, items: map[string]modelItem{}, now: 1}
	t.Cleanup(func() { m.Close() })
	return m
}

func (m *model) hash(key string) uint64 { return hashOf([]byte(key)) }

// find returns the key's item after checking it, or one with no ID.
func (m *model) find(key string) (it Item) {
	id := m.Find(m.hash(key), []byte(key))
	if id == 0 {
		delete(m.items, key)
		return it
	}
	m.Read(id, &it)
	value := make([]byte, it.Size)
	m.Value(&it, value)
	if want, known := m.items[key]; !known || it.Meta != want.Meta || !bytes.Equal(value, want.value) {
		m.t.Fatalf("%s is %+v with %d bytes, want %+v with %d", key, it.Meta, len(value), want.Meta, len(want.value))
	}
	return it
}

func (m *model) put(key string, meta Meta, value []byte, mode Mode) {
	old := m.find(key)
	if old.ID == 0 {
		mode = Overwrite
	}
	if m.Put(old.ID, &Draft{Meta: meta, Key: []byte(key), Value: value, Hash: m.hash(key), Mode: mode}) == 0 {
		m.t.Fatalf("no room for %d bytes", len(value))
	}
	switch mode {
	case Append:
		value = slices.Concat(m.items[key].value, value)
	case Prepend:
		value = slices.Concat(value, m.items[key].value)
	default:
	}
	m.items[key] = modelItem{meta, value}
}

// work does a slice of background work. Only a busy store may be over its limit.
func (m *model) work(now int64) {
	m.Work(now)
	if used := int64(len(m.bytes)) + m.Overhead(); !m.View().Busy() && !m.stuck && used > m.options.Limit {
		m.t.Fatalf("%d bytes are in use, over the limit of %d", used, m.options.Limit)
	}
}

func (m *model) finishWork() {
	for m.work(m.now); m.View().Busy(); m.work(m.now) {
	}
}

// settle finishes background work, and recounts what the store keeps count of.
func (m *model) settle() {
	for len(m.loans) > 0 {
		m.takeBack()
	}
	m.finishWork()
	var count, chunks, live int
	var weight int64
	for at := (Cursor{}); !at.Done(); {
		at = m.Scan(at, func(id ID, _ uint64) {
			it := m.find(string(m.Key(id)))
			if it.Deadline != 0 && it.Deadline+256 <= m.now {
				m.t.Fatalf("an item is still there %d ms after its deadline", m.now-it.Deadline)
			}
			for chunk := it.chain.first; chunk != 0; chunk = m.nextChunk(chunk) {
				chunks++
				if it.chain.slabClass != 0 {
					break
				}
			}
			count, weight = count+1, weight+m.Weight(id)
		})
	}
	for _, p := range m.pages {
		live += int(p.live)
	}
	live += m.recountSlabs()
	if count != m.Len() || weight != m.ItemBytes() || live != count+chunks {
		m.t.Fatalf("found %d items of %d bytes in %d chunks; the store counts %d of %d in %d slots", count, weight, chunks, m.Len(), m.ItemBytes(), live)
	}
}

func TestAgainstAModel(t *testing.T) {
	noise := make([]byte, 1<<18)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for n, policy := range policies.Names() {
		t.Run(policy, func(t *testing.T) {
			m, random := newModel(t, policy, 3<<20), rand.New(rand.NewPCG(uint64(n), *seed))
			for i := range 60_000 {
				// Phases of small and of large values make pages change hands.
				key, sizeBits := fmt.Sprintf("%0*d", 1+i%2*249*(i/7%2), random.IntN(15_000)), 1+random.IntN(5+i/10_000%2*11)
				m.step(random, key, noise[random.IntN(1000):][:random.IntN(1<<sizeBits)], 2<<20)
			}
			if m.counters.Evictions == 0 || m.counters.Reclaimed == 0 {
				t.Errorf("the test did not reach eviction and expiry: %+v", *m.counters)
			}
		})
	}
}

// step does one thing at random. The limit stays between one that is given and twice that.
func (m *model) step(random *rand.Rand, key string, value []byte, limit int64) {
	meta := Meta{CAS: random.Uint64() >> (32 * random.IntN(2)), Flags: uint32(random.IntN(2)), Marks: Marks(random.IntN(16))}
	meta.Deadline = int64(random.IntN(2)) * (m.now + random.Int64N(20_000))
	switch n := random.IntN(10_000); {
	case n < 6000:
		m.put(key, meta, value, []Mode{Overwrite, Overwrite, Append, Prepend}[n%4])
		if m.work(0); m.find(key).ID == 0 {
			m.t.Fatalf("%s was evicted before the next store", key)
		}
	case n < 6200:
		m.borrow(key, value, meta, n%2 == 0)
	case n < 9980:
		m.change(key, meta, n%3)
	case n < 9990:
		m.now += random.Int64N(2000)
		m.settle()
	case n < 9994:
		m.Store = m.SetLimit(limit + random.Int64N(limit))
	case n < 9999:
		m.View().Switch(policies.Candidates()[n%len(policies.Candidates())])
	case random.IntN(4) == 0:
		m.Clear()
		clear(m.items)
	}
}

func (m *model) change(key string, meta Meta, how int) {
	switch it := m.find(key); {
	case it.ID == 0:
	case how == 0:
		m.Use(it.ID, m.hash(key), Fetch, m.now, 0)
	case how == 1:
		m.Remove(it.ID, m.hash(key))
		delete(m.items, key)
	default:
		m.Amend(&it, &Draft{Meta: meta, Key: []byte(key), Hash: m.hash(key)})
		m.items[key] = modelItem{meta, m.items[key].value}
	}
}

func TestNothingIsLostWhileThereIsRoom(t *testing.T) {
	m := newModel(t, "lru", 64<<20)
	const count = 300_000
	for i := range count {
		m.put(fmt.Sprint(i), Meta{Deadline: int64(i%100) * 1000}, nil, Overwrite)
	}
	m.now = 1
	if m.settle(); m.Len() != count {
		t.Fatalf("%d of %d items are there", m.Len(), count)
	}
	grown := m.index.bytes()
	m.now = 98_500
	m.settle()
	if shrunk := m.index.bytes(); m.Len() != 2*count/100 || shrunk > grown/10 {
		t.Errorf("%d items are left, and the index went from %d to %d bytes", m.Len(), grown, shrunk)
	}
}

func TestTheIndexHasRoomForABurstWhileItShrinks(t *testing.T) {
	m := newModel(t, "lru", 64<<20)
	for round := range 2 {
		for i := range 100_000 {
			m.put(fmt.Sprint(i), Meta{}, nil, Overwrite)
		}
		for i := range 100_000 * (1 - round) {
			m.change(fmt.Sprint(i), Meta{}, 1)
		}
		m.Work(m.now)
	}
	if m.settle(); m.Len() != 100_000 {
		t.Errorf("%d items are there", m.Len())
	}
}

func TestAValueThatCannotFitEvictsNothing(t *testing.T) {
	m := newModel(t, "lru", 1<<20)
	m.put("kept", Meta{}, nil, Overwrite)
	if m.Put(0, &Draft{Key: []byte("huge"), Value: make([]byte, 1<<20), Hash: m.hash("huge")}) != 0 || m.find("kept").ID == 0 {
		t.Error("the store took a value as large as its limit, or evicted for it")
	}
}

func TestAValueOfMoreThanHalfTheLimitCanBeJoined(t *testing.T) {
	const limit, size = 1500 << 10, 1_000_000
	m := newModel(t, "lru", limit)
	m.put("kept", Meta{}, nil, Overwrite)
	m.put("long", Meta{}, bytes.Repeat([]byte("v"), size), Overwrite)
	for _, mode := range []Mode{Append, Prepend, Append} {
		m.put("long", Meta{}, []byte("!"), mode)
	}
	if m.finishWork(); m.find("long").Size != size+3 || m.find("kept").ID == 0 || m.footprint() > limit {
		t.Errorf("the value has %d bytes, among %d items in %d bytes", m.find("long").Size, m.Len(), m.footprint())
	}
}

func TestAnItemWithADeadlineTakes28BytesMore(t *testing.T) {
	m := newModel(t, "lru", 128<<20)
	if m.put("twenty-bytes-of-key!", Meta{CAS: 1, Deadline: 1000}, make([]byte, 100), Overwrite); m.ItemBytes() != 148 {
		t.Errorf("it takes %d bytes", m.ItemBytes())
	}
}

type idleKeeper struct{}

func (idleKeeper) Count(*Store, ID, int)         {}
func (idleKeeper) Spill(*Store, ID) (Stub, bool) { return Stub{}, false }
func (idleKeeper) Left(*Store, ID, uint64, bool) {}

func TestAValueThatLooksVacantSurvivesAMove(t *testing.T) {
	m, value := newModel(t, "lru", 8<<20), bytes.Repeat([]byte{0xff}, 100_000)
	for i := range 60 {
		m.put(fmt.Sprint(i), Meta{}, value, Overwrite)
	}
	for i := range 10 {
		m.Remove(m.find(fmt.Sprint(i)).ID, m.hash(fmt.Sprint(i)))
	}
	before := len(m.pages)
	m.SetExternal(2 << 20)
	if m.settle(); m.Len() < 45 || len(m.pages) >= before {
		t.Errorf("%d items are left in %d pages, of %d before", m.Len(), len(m.pages), before)
	}
}
