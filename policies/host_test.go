package policies

import (
	"math/rand/v2"
	"testing"
)

// host is the plainest possible cache over a policy. Every overwrite and move
// gives the item a new id and poisons its old node.
type host struct {
	t        interface{ Fatalf(string, ...any) }
	nodes    Nodes
	policy   *Switcher
	ids      map[uint64]ID
	items    map[ID]item
	spare    []ID
	capacity int64
	weight   int64
	tables   int
}

type item struct {
	key    uint64
	weight int64
}

// hostBits is what a host keeps in its half of the state word.
const hostBits = 0xabcd << 16

func newHost(t interface{ Fatalf(string, ...any) }, name string, capacity int64) *host {
	h := &host{t: t, nodes: Nodes{make([]uint32, NodeWords)}, ids: map[uint64]ID{}, items: map[ID]item{}, capacity: capacity}
	h.policy = New(name, Setup{Nodes: &h.nodes, Host: h, Capacity: capacity})
	return h
}

func mix(key uint64) uint64 { return rand.NewPCG(key, key).Uint64() }

func (h *host) item(id ID) item {
	it, ok := h.items[id]
	if !ok {
		h.t.Fatalf("the policy named %d, which is not an item", id)
	}
	return it
}

func (h *host) Weight(id ID) int64 { return h.item(id).weight }
func (h *host) Hash(id ID) uint64  { return mix(h.item(id).key) }

func (h *host) Table(old []uint32, words int) []uint32 {
	h.tables += words - len(old)
	return make([]uint32, words)
}

func (h *host) alloc(it item) ID {
	id := ID(len(h.nodes.Words))
	if n := len(h.spare); n > 0 {
		id, h.spare = h.spare[n-1], h.spare[:n-1]
	} else {
		h.nodes.Words = append(h.nodes.Words, make([]uint32, NodeWords)...)
	}
	h.nodes.Words[id+stateWord] = hostBits | 0xffff
	h.items[id], h.ids[it.key] = it, id
	h.weight += it.weight
	return id
}

func (h *host) free(id ID) {
	it := h.item(id)
	if h.nodes.Words[id+stateWord]&^0xffff != hostBits {
		h.t.Fatalf("the policy wrote to the host's half of item %d", id)
	}
	copy(h.nodes.Words[id:id+NodeWords], []uint32{1 << 30, 1 << 30, 0})
	if h.ids[it.key] == id {
		delete(h.ids, it.key)
	}
	delete(h.items, id)
	h.weight -= it.weight
	h.spare = append(h.spare, id)
}

func (h *host) get(key uint64) bool {
	id, ok := h.ids[key]
	if ok {
		h.policy.Hit(id, mix(key))
	}
	return ok
}

func (h *host) set(key uint64, weight int64) {
	for h.get(key) && h.weight-h.items[h.ids[key]].weight+weight > h.capacity {
		h.free(h.policy.Evict())
	}
	if _, ok := h.ids[key]; ok {
		h.move(key, weight)
		return
	}
	h.policy.Prepare(mix(key), weight)
	for h.weight+weight > h.capacity {
		h.free(h.policy.Evict())
	}
	h.policy.Add(h.alloc(item{key, weight}), mix(key), weight)
}

func (h *host) move(key uint64, weight int64) {
	from := h.ids[key]
	growth := weight - h.items[from].weight
	to := h.alloc(item{key, weight})
	copy(h.nodes.Words[to:to+NodeWords], h.nodes.Words[from:])
	h.policy.Move(from, to, growth)
	h.free(from)
}

// remove is a delete or an expiry: a policy cannot tell them apart.
func (h *host) remove(key uint64) {
	if id, ok := h.ids[key]; ok {
		h.policy.Remove(id)
		h.free(id)
	}
}

// pass reads keys from first on, storing each that misses, and returns the hit ratio.
func (h *host) pass(first, count uint64) float64 {
	hits := 0
	for key := first; key < first+count; key++ {
		if h.get(key) {
			hits++
		} else {
			h.set(key, 1)
		}
	}
	return float64(hits) / float64(count)
}

// drain evicts everything, which must be each item exactly once.
func (h *host) drain() (keys []uint64) {
	for id := h.policy.Evict(); id != 0; id = h.policy.Evict() {
		keys = append(keys, h.item(id).key)
		h.free(id)
	}
	if len(h.items) != 0 {
		h.t.Fatalf("the policy lost track of %d items", len(h.items))
	}
	return keys
}

func eachPolicy(t *testing.T, test func(t *testing.T, name string)) {
	for _, name := range Names() {
		t.Run(name, func(t *testing.T) { test(t, name) })
	}
}
