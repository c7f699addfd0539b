package partition

import (
	"net/netip"
	"sync"

	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/store"
	"tmcache/actors/internal/scheduling/clock"
	"tmcache/actors/internal/scheduling/mailbox"
	"tmcache/policies/costs"
	"tmcache/wire"
)

const (
	// BatchSlots covers the pipelines and multi-gets that clients usually send, and
	// keeps a partition's visit to some microseconds.
	BatchSlots = 64
	// ValuesSize is the room in each of a batch's two buffers. A longer value is lent or spilled.
	ValuesSize = 32 << 10
	// None is the partition of a request without a key.
	None = -1
)

// Slot is one request and its result.
type Slot struct {
	Request wire.Request
	Result  wire.Result
	Hash    uint64
	Loan    *Loan // has the value of a hit, which the batch's owner must return
	cache.Forms
	Partition int16
	Read      bool
	Wait      cache.Wait
	Spilled   bool // the value is in the batch's Spill
}

// Batch is the message of the request path: a run of one connection's requests.
// It belongs to whichever actor last received it. The connection sends it to the
// partition of its first open request, and gets it back, until all are done.
type Batch struct {
	Owner  *mailbox.Mailbox
	Client uint64     // the connection's number
	Host   netip.Addr // the client's
	// Trail is the connection's, or nil.
	Trail *costs.Trail
	Now   clock.Time
	Slots []Slot
	// Answered is how many slots have been encoded. The next is the first open one.
	Answered int
	// Room, if set, has the start of the first slot's value.
	Room *Loan
	// Spill is room for the value of the first open slot, or nil.
	Spill []byte
	// Credit is the bytes that the owner will still borrow. One value may exceed it.
	Credit int
	// At is the partition that the batch is sent to.
	At int16
	// Effort is the work that the last visit caused, as the store measures it.
	Effort int

	borrowedAll bool // the last visit has used up the credit
	prefetched  prefetched
	// Values that are answered as soon as the batch is back go in due, and those of
	// reads that passed an open slot in ahead. Kept together, the second kind would
	// leave no room for the slots that they wait for.
	due, ahead values
	lastAhead  int // the last slot with bytes in ahead
}

// Begin readies a batch whose slots have just been filled.
func (b *Batch) Begin(owner *mailbox.Mailbox, client uint64, now clock.Time) {
	b.Owner = owner
	b.Client = client
	b.Now = now
	b.Answered = 0
	b.prefetched = prefetched{}
}

// Encoded frees the room of the values of the slots that have been answered.
func (b *Batch) Encoded() {
	b.due = b.due[:0]
	if b.lastAhead < b.Answered {
		b.ahead = b.ahead[:0]
		b.lastAhead = 0
	}
}

// Shed gives back the buffers that are empty, and returns the bytes of the others.
func (b *Batch) Shed() int {
	b.due.release()
	b.ahead.release()
	return cap(b.due) + cap(b.ahead)
}

// values is a buffer that is borrowed on first use.
type values []byte

var valuesPool = sync.Pool{New: func() any { return new([ValuesSize]byte) }}

func (v *values) room() []byte {
	if *v == nil {
		*v = valuesPool.Get().(*[ValuesSize]byte)[:0]
	}
	return (*v)[len(*v):ValuesSize]
}

// release gives the buffer back if it is empty.
func (v *values) release() {
	if *v != nil && len(*v) == 0 {
		valuesPool.Put((*[ValuesSize]byte)((*v)[:ValuesSize]))
		*v = nil
	}
}

// run carries out the requests that belong to a partition and whose turn has
// come. A write waits for everything before it, and everything after it waits for
// the write; only the reads between two writes may pass each other.
func (b *Batch) run(p *partition, first int, inOrder bool, toPrefetch uint64) {
	passed, going := false, true
	start := p.cache.Store().Effort()
	b.borrowedAll = false
	for i := first; i < len(b.Slots) && going; i++ {
		switch s := &b.Slots[i]; {
		case s.Wait == cache.Done:
		case (!s.Read || inOrder) && (passed || s.Partition != p.index):
			going = false
		case s.Partition != p.index || passed && s.Wait.Elsewhere():
			passed = true
		default:
			if toPrefetch != 0 {
				b.prefetchNext(p.cache.Store(), toPrefetch)
			}
			going = b.execute(p, i, passed)
			// The reads behind one that has to wait for its value may have to as well.
			if s.Wait != cache.Done && s.Read && (s.Wait.Elsewhere() || passed && b.Slots[first].Wait.Elsewhere()) {
				going, passed, inOrder = true, true, false
			}
			going = going && p.cache.Store().Effort()-start < store.SliceEffort
		}
	}
	b.Effort += p.cache.Store().Effort() - start
}

// execute reports whether the visit may go on.
func (b *Batch) execute(p *partition, i int, passed bool) bool {
	s := &b.Slots[i]
	buffer := &b.due
	if passed {
		buffer = &b.ahead
	}
	t := cache.Transfer{Room: buffer.room(), Forms: &s.Forms}
	s.Spilled = i == b.Answered && b.Spill != nil
	switch {
	case s.Spilled:
		t.Room = b.Spill[:cap(b.Spill)]
	case b.Credit > 0 && passed:
		t.Room = t.Room[:min(len(t.Room), cache.LendFrom-1)] // a longer value waits for its turn, to be lent
	case b.Credit > 0:
		t.Out = &p.loans.next(p).Loan
	}
	if i == 0 && b.Room != nil {
		t.In = &b.Room.Loan
	}
	s.Wait = p.cache.Execute(&s.Request, s.Hash, &s.Result, &t)
	if s.Wait == cache.ForRoom && passed { // there may be more once its turn has come
		s.Wait = cache.ForTurn
	}
	if t.Lent {
		s.Loan = p.loans.give(b.Owner, b.Now.Now)
		b.Credit -= int(s.Result.Size)
		b.borrowedAll = b.Credit <= 0
		return !b.borrowedAll
	}
	if n := len(s.Result.Value); n > 0 && !s.Spilled && (s.Detour == nil || s.Detour.Stage != cache.Served) {
		*buffer = (*buffer)[:len(*buffer)+n]
		if passed {
			b.lastAhead = max(b.lastAhead, i)
		}
	}
	return s.Wait == cache.Done
}

// Finish is for a batch that a partition panicked on. It ends that partition's open
// requests, and sends the batch back.
func (b *Batch) Finish(bool) {
	for i := b.Answered; i < len(b.Slots); i++ {
		if s := &b.Slots[i]; s.Wait != cache.Done && s.Partition == b.At {
			s.Result = wire.Result{Status: wire.Failed}
			s.Wait = cache.Done
		}
	}
	b.Owner.PostUserMessage(b)
}
