package store

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"tmcache/policies"
)

// stuff stores new keys without checking them, and does a slice of work now and then.
func (m *model) stuff(next *int, bytes int64, size func() int) {
	value := make([]byte, 1<<16)
	for ; bytes > 0; *next++ {
		key := fmt.Appendf(nil, "key%09d", *next)
		d := Draft{Key: key, Value: value[:size()], Hash: hashOf(key)}
		if m.Put(0, &d) == 0 {
			m.t.Fatalf("%d bytes were refused under a limit of %d", len(d.Value), m.Limit())
		}
		if bytes -= int64(len(d.Value) + keyAt + len(key)); *next%64 == 0 && m.View().Busy() {
			m.work(m.now)
		}
	}
	m.forgive()
}

// forgive finishes all work, as a partition does that gives its heap back.
func (m *model) forgive() {
	for range 2 {
		m.finishWork()
		m.View().ForgiveHeap(m.HeapSlack())
	}
}

func TestAChangedLimitLeavesTheStoreAsFullAsANewOne(t *testing.T) {
	slow(t)
	for n, policy := range policies.Names() {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			random, next := rand.New(rand.NewPCG(uint64(n), *seed)), 0
			for _, size := range []func() int{
				func() int { return 32 },
				func() int { return random.IntN(1 << (5 + random.IntN(10))) },
			} {
				// A first limit this high gives the largest pages.
				m := newModel(t, policy, 256<<20)
				m.stuff(&next, 12<<20, size)
				for _, limit := range []int64{2 << 20, 10 << 20, 9 << 20, 8 << 20, 3 << 20} {
					grows := limit > m.Limit()
					if m.Store = m.SetLimit(limit); grows {
						m.stuff(&next, 2*limit, size)
					}
					m.stuff(&next, limit/50, size)
					fresh := newModel(t, policy, limit)
					if fresh.stuff(&next, 2*limit, size); m.ItemBytes() < fresh.ItemBytes()*9/10 {
						t.Fatalf("at %d MiB it holds %d bytes, and a new store %d", limit>>20, m.ItemBytes(), fresh.ItemBytes())
					}
				}
			}
		})
	}
}

func TestALowerLimitKeepsTheMostValuableItems(t *testing.T) {
	m := newModel(t, "lru", 32<<20)
	for i := range 100_000 {
		m.put(fmt.Sprint(i), Meta{}, make([]byte, 100), Overwrite)
	}
	m.Store = m.SetLimit(4 << 20)
	m.settle()
	for i := 80_000; i < 100_000; i++ {
		if m.find(fmt.Sprint(i)).ID == 0 {
			t.Fatalf("item %d is gone", i)
		}
	}
}

func TestTheLongestValueFitsAfterSmallOnes(t *testing.T) {
	slow(t)
	for _, policy := range policies.Names() {
		m, next := newModel(t, policy, 4<<20), 0
		m.stuff(&next, 8<<20, func() int { return 1 })
		m.put("long", Meta{}, make([]byte, 3_700_000), Overwrite)
		m.View().ForgiveHeap(m.HeapSlack())
		if m.forgive(); m.find("long").ID == 0 || m.footprint() > m.Limit() {
			t.Errorf("%s: %d items take %d bytes", policy, m.Len(), m.footprint())
		}
		m.stuff(&next, 1<<20, func() int { return 1 })
	}
}

func TestAFullStoreThatMayNotEvictGivesEveryItemADeadline(t *testing.T) {
	for _, mode := range []Mode{Overwrite, Adopt} {
		m, count := newModel(t, "lru", 2<<20), 0
		m.options.NoEvict = true
		for ; m.counters.Evictions == 0; count++ {
			key := fmt.Append(nil, count)
			if m.Put(0, &Draft{Key: key, Value: make([]byte, count%700), Hash: hashOf(key), Mode: mode}) == 0 {
				break
			}
			m.items[string(key)] = modelItem{value: make([]byte, count%700)}
		}
		held := m.Len()
		for i := range count {
			m.change(fmt.Sprint(i), Meta{Deadline: 1 << 30}, 2)
			m.find(fmt.Sprint(i))
		}
		if m.Len() != held || mode == Overwrite && m.footprint() > m.Limit()+m.timers.Bytes()*2 {
			t.Errorf("%d of %d items are left, in %d bytes", m.Len(), held, m.footprint())
		}
	}
}
