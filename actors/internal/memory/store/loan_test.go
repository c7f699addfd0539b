package store

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

// borrowed is a loan, and what it must hold when it comes back.
type borrowed struct {
	Loan
	want  []byte
	draft *Draft // for a room
}

// borrow takes a key's value, or room for a new one, and returns the oldest loan if there are many.
func (m *model) borrow(key string, value []byte, meta Meta, room bool) {
	it, b := m.find(key), &borrowed{}
	switch {
	case !room && it.ID != 0 && m.Lend(&it, &b.Loan):
		b.want = m.items[key].value
	case room && m.Reserve(it.ID, len(value), Overwrite, &b.Loan):
		for !b.Whole() {
			if !m.Extend(&b.Loan) {
				m.t.Fatal("no room to extend a loan")
			}
		}
		b.want = value[:b.Size()]
		rest := value
		for _, piece := range b.Pieces {
			rest = rest[copy(piece, rest):]
		}
		b.draft = &Draft{Meta: meta, Key: []byte(key), Value: rest, Room: &b.Loan, Hash: m.hash(key)}
	default:
		return
	}
	if m.loans = append(m.loans, b); len(m.loans) > 8 {
		m.takeBack()
	}
}

func (m *model) takeBack() {
	b := m.loans[0]
	if m.loans = m.loans[1:]; !bytes.Equal(slices.Concat(b.Pieces...), b.want) {
		m.t.Fatalf("%d lent bytes have changed", len(b.want))
	}
	if d := b.draft; d != nil {
		if m.Put(m.find(string(d.Key)).ID, d) == 0 {
			m.t.Fatal("no room for an item whose value is there already")
		}
		m.items[string(d.Key)] = modelItem{d.Meta, slices.Concat(b.want, d.Value)}
		m.find(string(d.Key))
	}
	b.Settle()
}

func TestAtMostHalfOfTheMemoryIsLent(t *testing.T) {
	m, value := newModel(t, "lru", 8<<20), bytes.Repeat([]byte("v"), 500_000)
	lent := 0
	for i := range 40 {
		m.put(fmt.Sprint(i), Meta{}, value, Overwrite)
		if it := m.find(fmt.Sprint(i)); m.Lend(&it, new(Loan)) {
			lent += len(value)
		}
	}
	if lent < 3<<20 || lent > 4<<20 || m.Len() < 7 {
		t.Errorf("%d bytes are lent, and %d items are left", lent, m.Len())
	}
}

func TestALoanOutlivesItsStore(t *testing.T) {
	m, value := newModel(t, "lru", 8<<20), bytes.Repeat([]byte("value"), 100_000)
	m.put("k", Meta{}, value, Overwrite)
	m.borrow("k", nil, Meta{}, false)
	m.borrow("room", value, Meta{}, true)
	m.Close()
	m.Store, _ = New(Options{Limit: 1 << 30, Policy: "lru", HashOf: hashOf, Keeper: idleKeeper{}}, &Counters{})
	if m.settle(); m.find("room").ID == 0 {
		t.Error("a value that arrived during a restart is lost")
	}
}

// A cache that snapshot format 1 was saved from had chunks of one unit only, all
// full. Its items must fit in the same memory.
func TestNoValueTakesMoreThanInChunksOfOneUnit(t *testing.T) {
	for _, limit := range []int64{8 << 20, 64 << 20, 128 << 20, 1 << 30} {
		m := newModel(t, "lru", limit)
		payload := m.unit - chunkLinks
		for _, header := range []int{keyAt + 1, keyAt + 25, maxHeader - 8} {
			for size := payload + 1; size < 200_000; size++ {
				c, tail := m.cut(size)
				got := m.weigh(m.classFor(header+8+tail), c)
				if bound := m.weigh(m.classFor(header+8+size%payload), chain{units: size / payload}); got > bound {
					t.Fatalf("units of %d: a value of %d takes %d bytes, over %d", m.unit, size, got, bound)
				}
			}
		}
	}
}

func TestAStoreDoesNotFailForWhatIsLent(t *testing.T) {
	value := bytes.Repeat([]byte("v"), 1<<20)
	for _, room := range []bool{false, true} {
		for _, mode := range []Mode{Overwrite, Append} {
			m := newModel(t, "lru", 2500<<10)
			m.put("lent", Meta{}, value, Overwrite)
			if m.borrow("lent", value, Meta{}, room); m.Lent() == 0 {
				t.Fatal("nothing is lent")
			}
			m.put("k", Meta{}, value[1:], Overwrite)
			m.put("k", Meta{}, value[:1+len(value)/2*int(1-mode)], mode)
			if m.finishWork(); m.find("k").ID == 0 {
				t.Error("the value is gone")
			}
			m.settle()
		}
	}
}
