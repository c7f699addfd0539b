package store

import (
	"fmt"
	"testing"
)

const scanned = 100_000

func filledModel(t *testing.T) *model {
	m := newModel(t, "lru", 64<<20)
	for i := range scanned {
		m.put(fmt.Sprint(i), Meta{}, nil, Overwrite)
	}
	return m
}

func (m *model) keysInScanOrder() (keys []string) {
	for at := (Cursor{}); !at.Done(); {
		at = m.Scan(at, func(id ID, _ uint64) { keys = append(keys, string(m.Key(id))) })
	}
	return keys
}

// checkSpread fails if so many items lie past one bucket that lookups get slow.
func (m *model) checkSpread() {
	for _, b := range m.index.table.buckets {
		if b.overflow > 200 {
			m.t.Fatalf("%d of %d items passed one bucket by", b.overflow, m.Len())
		}
	}
}

func TestDeletingInScanOrderKeepsTheRest(t *testing.T) {
	m := filledModel(t)
	keys := m.keysInScanOrder()
	const kept = 100
	for i, key := range keys[:scanned-kept] {
		if m.change(key, Meta{}, 1); i%200 == 0 {
			m.finishWork()
			m.checkSpread()
		}
	}
	if m.settle(); m.Len() != kept {
		t.Errorf("%d items are left, want %d", m.Len(), kept)
	}
}

func TestStoringInScanOrderKeepsAll(t *testing.T) {
	m := filledModel(t)
	keys := m.keysInScanOrder()
	m.Clear()
	for i, key := range keys {
		if m.put(key, Meta{}, nil, Overwrite); i%200 == 0 {
			m.checkSpread()
		}
	}
	if m.settle(); m.Len() != scanned {
		t.Errorf("%d of %d items are there", m.Len(), scanned)
	}
}

func TestKeysAtTheVeryEndOfTheIndexAllFit(t *testing.T) {
	m := newModel(t, "lru", 64<<20)
	const count = 2000
	for i := 0; m.Len() < count; i++ {
		if key := fmt.Sprint(i); uint32(m.hash(key))>>24 == 0xff {
			m.put(key, Meta{}, nil, Overwrite)
		}
	}
	if m.settle(); len(m.keysInScanOrder()) != count {
		t.Errorf("a scan finds %d of %d items", len(m.keysInScanOrder()), count)
	}
}

func TestAScanSeesEachItemOnceWhileTheIndexResizes(t *testing.T) {
	for _, kept := range []int{2000, 20_000} {
		m, seen := newModel(t, "lru", 64<<20), map[string]int{}
		for i := range kept {
			m.put(fmt.Sprint("kept", i), Meta{}, nil, Overwrite)
		}
		amidResize := 0
		for at, step := (Cursor{}), 0; !at.Done(); step++ {
			at = m.Scan(at, func(id ID, _ uint64) { seen[string(m.Key(id))]++ })
			// Other keys come for 40 steps, and go in the next 40.
			for i := range 2000 {
				if key := fmt.Sprint(step%40*2000 + i); step/40%2 == 0 {
					m.put(key, Meta{}, nil, Overwrite)
				} else {
					m.change(key, Meta{}, 1)
				}
			}
			if m.work(m.now); m.index.resizing() {
				amidResize++
			}
		}
		for i := range kept {
			if times := seen[fmt.Sprint("kept", i)]; times != 1 {
				t.Fatalf("item %d of %d was seen %d times", i, kept, times)
			}
		}
		if amidResize == 0 {
			t.Error("no step met a resize")
		}
	}
}
