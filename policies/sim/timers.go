package sim

import (
	"container/heap"

	"tmcache/policies"
)

type timer struct {
	deadline int64
	id       policies.ID
}

// timers is a heap of the items that have a deadline, soonest first.
type timers struct {
	heap    []timer
	entries *entries
}

// set gives an item a deadline, or takes it away if deadline is zero.
func (t *timers) set(id policies.ID, deadline int64) {
	at := int(t.entries.nodes.Words[id+timerWord]) - 1
	switch {
	case deadline != 0 && at < 0:
		t.heap = append(t.heap, timer{deadline, id})
		t.place(len(t.heap) - 1)
		heap.Fix(t, len(t.heap)-1)
	case deadline != 0:
		t.heap[at].deadline = deadline
		heap.Fix(t, at)
	case at >= 0:
		heap.Remove(t, at)
		t.entries.nodes.Words[id+timerWord] = 0
	}
}

func (t *timers) deadline(id policies.ID) int64 {
	if at := t.entries.nodes.Words[id+timerWord]; at != 0 {
		return t.heap[at-1].deadline
	}
	return 0
}

func (t *timers) place(at int) { t.entries.nodes.Words[t.heap[at].id+timerWord] = uint32(at + 1) }

func (t *timers) Len() int           { return len(t.heap) }
func (t *timers) Less(i, j int) bool { return t.heap[i].deadline < t.heap[j].deadline }

func (t *timers) Swap(i, j int) {
	t.heap[i], t.heap[j] = t.heap[j], t.heap[i]
	t.place(i)
	t.place(j)
}

// Push and Pop carry no value, because boxing a timer would allocate.
func (t *timers) Push(any) {}

func (t *timers) Pop() any {
	t.heap = t.heap[:len(t.heap)-1]
	return nil
}
