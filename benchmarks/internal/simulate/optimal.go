package simulate

import (
	"container/heap"
	"context"
	"math"

	"tmcache/benchmarks/internal/trace"
	"tmcache/policies/sim"
)

const never = math.MaxInt64

// future tells, for each record, when having its key cached afterwards will next matter.
type future struct {
	next  []int64 // position of that record, or never
	times []int64 // of each record, if anything expires
}

func foresee(ctx context.Context, s *Survey) (*future, error) {
	f := &future{next: make([]int64, 0, s.Records)}
	last := map[uint64]int64{}
	var ops []sim.Op
	_, err := s.Source.Each(ctx, func(block []trace.Record) error {
		for _, r := range block {
			at := int64(len(f.next))
			if before, seen := last[r.Hash]; seen {
				f.next[before] = at
			}
			last[r.Hash] = at
			f.next = append(f.next, never)
			ops = append(ops, r.Op)
			if s.Expires {
				f.times = append(f.times, r.Time)
			}
		}
		return nil
	})
	// A copy is of no use if the key is next stored or deleted anyway.
	for i, next := range f.next {
		if next != never && !ops[next].Looks() {
			f.next[i] = never
		}
	}
	return f, err
}

type resident struct {
	hash           uint64
	next, deadline int64
	weight         uint32
	at             int // in the heap
}

// optimal is Belady's MIN: it evicts the item whose next use is furthest off.
// Like every policy here it must take in each new item.
type optimal struct {
	future           *future
	position         int
	items            map[uint64]*resident
	heap             residents
	capacity, weight int64
	evictions        int64
}

func newOptimal(capacity int64, f *future) *optimal {
	return &optimal{future: f, capacity: capacity, items: map[uint64]*resident{}}
}

func (o *optimal) Apply(a sim.Access) bool {
	next := int64(never)
	if o.position < len(o.future.next) { // unless the file has grown since the survey
		next = o.future.next[o.position]
	}
	o.position++
	item := o.items[a.Hash]
	if item != nil {
		o.remove(item)
	}
	present := item != nil && (item.deadline == 0 || item.deadline > a.Now)
	switch {
	case !present && !a.Inserts() || a.Op == sim.Delete:
		return present
	case !present || a.Overwrites():
		item = &resident{hash: a.Hash, weight: a.Weight, deadline: a.Deadline}
	case a.Op == sim.Touch:
		item.deadline = a.Deadline
	}
	item.next = next
	if next != never && item.deadline != 0 && o.future.times[next] >= item.deadline {
		item.next = never
	}
	if weight := int64(item.weight); weight <= o.capacity {
		for o.weight += weight; o.weight > o.capacity; o.evictions++ {
			o.remove(o.heap[0])
		}
		o.items[a.Hash] = item
		heap.Push(&o.heap, item)
	}
	return present
}

func (o *optimal) remove(item *resident) {
	heap.Remove(&o.heap, item.at)
	delete(o.items, item.hash)
	o.weight -= int64(item.weight)
}

func (o *optimal) Len() int           { return len(o.heap) }
func (o *optimal) Evictions() int64   { return o.evictions }
func (o *optimal) PolicyBytes() int64 { return -1 }

// residents is a heap with the furthest next use on top.
type residents []*resident

func (h residents) Len() int           { return len(h) }
func (h residents) Less(i, j int) bool { return h[i].next > h[j].next }

func (h residents) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].at, h[j].at = i, j
}

func (h *residents) Push(item any) {
	item.(*resident).at = len(*h)
	*h = append(*h, item.(*resident))
}

func (h *residents) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}
