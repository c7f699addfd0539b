package actors

import (
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/cache"
	"tmcache/wire"
)

const (
	// batchSlots covers the pipelines and multi-gets that clients usually send, and
	// keeps a partition's visit to some microseconds.
	batchSlots = 64
	// valuesSize is the room in each of a batch's two buffers. A longer value is spilled.
	valuesSize = 32 << 10

	noPartition = -1
)

// slot is one request and its result. Until it is done, result.Size is the length
// of a value that did not fit, or zero.
type slot struct {
	request   wire.Request
	result    wire.Result
	hash      uint64
	partition int16
	read      bool
	done      bool
	spilled   bool // the value is in the batch's spill
}

// batch is the message of the request path: a run of one connection's requests.
// It belongs to whichever actor last received it. The connection sends it to the
// partition of its first open request, and gets it back, until all are done.
type batch struct {
	owner *actor.PID
	now   cache.Time
	slots []slot
	// answered is how many slots have been encoded. The next is the first open one.
	answered int
	// visited has a bit for the partitions, modulo 64, that have seen the batch.
	visited uint64

	// Values that are answered as soon as the batch is back go in due, and those of
	// reads that passed an open slot in ahead. Kept together, the second kind would
	// leave no room for the slots that they wait for.
	due, ahead values
	lastAhead  int    // the last slot with bytes in ahead
	spill      []byte // room for the value of the first open slot, or nil
}

// values is a buffer that is borrowed on first use.
type values []byte

var valuesPool = sync.Pool{New: func() any { return new([valuesSize]byte) }}

func (v *values) room() []byte {
	if *v == nil {
		*v = valuesPool.Get().(*[valuesSize]byte)[:0]
	}
	return (*v)[len(*v):valuesSize]
}

// release gives the buffer back if it is empty.
func (v *values) release() {
	if *v != nil && len(*v) == 0 {
		valuesPool.Put((*[valuesSize]byte)((*v)[:valuesSize]))
		*v = nil
	}
}

// run carries out the requests that belong to a partition and whose turn has
// come. A write waits for everything before it, and everything after it waits for
// the write; only the reads between two writes may pass each other.
func (b *batch) run(c *cache.Cache, partition int16) {
	passed := false
	for i := b.answered; i < len(b.slots); i++ {
		s := &b.slots[i]
		switch {
		case s.done:
		case !s.read && (passed || s.partition != partition):
			return
		case s.partition != partition:
			passed = true
		case !b.execute(c, i, passed):
			return
		}
	}
}

func (b *batch) execute(c *cache.Cache, i int, passed bool) bool {
	s, buffer := &b.slots[i], &b.due
	if passed {
		buffer = &b.ahead
	}
	room := buffer.room()
	if s.spilled = i == b.answered && b.spill != nil; s.spilled {
		room = b.spill[:cap(b.spill)]
	}
	s.done = c.Execute(&s.request, s.hash, &s.result, room)
	if n := len(s.result.Value); n > 0 && !s.spilled {
		if *buffer = (*buffer)[:len(*buffer)+n]; passed {
			b.lastAhead = max(b.lastAhead, i)
		}
	}
	return s.done
}

// prefetch overlaps the cache misses of a partition's lookups, on its first visit.
func (b *batch) prefetch(c *cache.Cache, partition int16) {
	bit := uint64(1) << (partition % 64)
	if len(b.slots) < 2 || b.visited&bit != 0 {
		return
	}
	b.visited |= bit
	open := b.slots[b.answered:]
	for i := range open {
		if open[i].partition == partition {
			c.PrefetchIndex(open[i].hash)
		}
	}
	for i := range open {
		if open[i].partition == partition {
			c.PrefetchItem(open[i].hash)
		}
	}
}

// fail ends the open requests of the partition that the batch was last sent to.
func (b *batch) fail() {
	partition := b.slots[b.answered].partition
	for i := b.answered; i < len(b.slots); i++ {
		if s := &b.slots[i]; !s.done && s.partition == partition {
			s.result, s.done = wire.Result{Status: wire.Failed}, true
		}
	}
}
