package trace

import (
	"container/heap"
	"math"
)

// reorderWindow is how many lines are held back. memcached takes its threads' lines in turns,
// and a thread's buffer of 64 KiB holds about a thousand.
const reorderWindow = 1 << 15

// reorder puts the lines of a watch back in the order of their numbers.
type reorder struct {
	held  []numberedLine // a heap
	spare []byte
	count uint64
}

type numberedLine struct {
	gid, arrival uint64
	text         []byte
}

// add takes a line, and returns the earliest if too many are held. That is valid until the next call.
func (o *reorder) add(line []byte) []byte {
	o.count++
	heap.Push(o, numberedLine{number(line, " gid=", math.MaxUint64), o.count, append(o.spare[:0], line...)})
	o.spare = nil
	if len(o.held) <= reorderWindow {
		return nil
	}
	return o.take()
}

// take returns the earliest line, or nil.
func (o *reorder) take() []byte {
	if len(o.held) == 0 {
		return nil
	}
	o.spare = heap.Pop(o).(numberedLine).text
	return o.spare
}

func (o *reorder) Len() int      { return len(o.held) }
func (o *reorder) Swap(i, j int) { o.held[i], o.held[j] = o.held[j], o.held[i] }
func (o *reorder) Push(line any) { o.held = append(o.held, line.(numberedLine)) }

func (o *reorder) Less(i, j int) bool {
	a, b := &o.held[i], &o.held[j]
	return a.gid < b.gid || a.gid == b.gid && a.arrival < b.arrival
}

func (o *reorder) Pop() any {
	last := o.held[len(o.held)-1]
	o.held = o.held[:len(o.held)-1]
	return last
}
