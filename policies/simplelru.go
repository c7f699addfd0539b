package policies

import (
	"math"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// Heap bytes for each item: golang-lru's list entry with the cell it points to,
// and a slot of its map, which does not shrink.
const (
	simpleEntryBytes = 88
	simpleSlotBytes  = 48
)

// simpleLRU is LRU on golang-lru, and the example of a policy that keeps its
// own structure. Ids change when the host moves items, so the list is keyed by
// a serial number, which the item's node carries.
type simpleLRU struct {
	nodes  *Nodes
	list   *simplelru.LRU[uint64, *ID]
	serial uint64
	peak   int
}

func newSimpleLRU(s Setup) Policy { return &simpleLRU{nodes: s.Nodes, list: newSimpleList()} }

func newSimpleList() *simplelru.LRU[uint64, *ID] {
	// The host does the evicting, so the list has no limit. Only a size below
	// one is an error.
	list, _ := simplelru.NewLRU[uint64, *ID](math.MaxInt, nil)
	return list
}

func (p *simpleLRU) key(id ID) uint64 {
	return uint64(p.nodes.Words[id])<<32 | uint64(p.nodes.Words[id+1])
}

func (p *simpleLRU) Adopt(id ID, _ int64) {
	p.serial++
	p.nodes.Words[id], p.nodes.Words[id+1] = uint32(p.serial>>32), uint32(p.serial)
	p.list.Add(p.serial, &id)
	p.peak = max(p.peak, p.list.Len())
}

func (p *simpleLRU) Evict() ID {
	if _, id, ok := p.list.RemoveOldest(); ok {
		p.tidy()
		return *id
	}
	return 0
}

// tidy replaces a map that has become far too large, once that is quick.
func (p *simpleLRU) tidy() {
	if n := p.list.Len(); n < p.peak/8 && n < maxSavedSteps {
		old := p.list
		p.list = newSimpleList()
		p.peak = n
		for serial, id, ok := old.RemoveOldest(); ok; serial, id, ok = old.RemoveOldest() {
			p.list.Add(serial, id)
		}
	}
}

func (p *simpleLRU) Move(_, to ID, _ int64) {
	id, _ := p.list.Peek(p.key(to))
	*id = to
}

func (p *simpleLRU) HeapBytes() int64 {
	return int64(p.list.Len())*simpleEntryBytes + int64(p.peak)*simpleSlotBytes
}

func (p *simpleLRU) Add(id ID, _ uint64, weight int64) { p.Adopt(id, weight) }
func (p *simpleLRU) Hit(id ID, _ uint64)               { p.list.Get(p.key(id)) }
func (p *simpleLRU) Remove(id ID)                      { p.list.Remove(p.key(id)); p.tidy() }
func (p *simpleLRU) Prepare(uint64, int64)             {}
func (p *simpleLRU) Resize(int64)                      {}
func (p *simpleLRU) Close()                            {}
