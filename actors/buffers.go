package actors

import (
	"errors"
	"sync"

	"tmcache/actors/internal/transport"
	"tmcache/wire"
)

const (
	// inputSize holds any command line and a typical pipeline. A longer request
	// gets a buffer from the budget, but only once it has filled this one.
	inputSize = 16 << 10
	// readAhead is read beyond a long request: little enough to move back to a
	// small buffer, and enough for the read to come up short if nothing follows.
	readAhead = 1 << 10
	// writeAt is how much output is collected before it is written.
	writeAt = 32 << 10
	// maxTransfer bounds one read or write, and so how long it keeps others waiting.
	maxTransfer = 256 << 10
	// maxPooledOutput keeps the buffer of an unusually long reply out of the pool.
	maxPooledOutput = 2 * (writeAt + 2*valuesSize)
)

// An idle connection holds no buffer. It borrows them from these pools.
var (
	inputPool     = sync.Pool{New: func() any { return new([inputSize]byte) }}
	workspacePool = sync.Pool{New: func() any {
		return &workspace{batch: batch{slots: make([]slot, 0, batchSlots)}, out: wire.Output{Bytes: make([]byte, 0, 8<<10)}}
	}}
)

// input is the bytes that have been read. Requests point into it, so it changes
// only while there is no batch.
type input struct {
	bytes []byte
	head  int
}

func (in *input) unread() []byte { return in.bytes[in.head:] }

// workspace is what a connection needs from decoding requests to writing replies.
type workspace struct {
	batch batch
	out   wire.Output
	// Of out, sent bytes have been written, and counted bytes are in the figures.
	sent, counted int
	// more continues a command whose reply comes in parts.
	more func() *commandReply
}

func (w *workspace) hasOutput() bool { return len(w.out.Bytes) > 0 }

func (w *workspace) idle() bool { return len(w.batch.slots) == 0 && w.out.Idle() }

func (w *workspace) mustWrite() bool { return w.out.Large != nil || len(w.out.Bytes) >= writeAt }

// unsent returns the next part of the output, without empty pieces in front.
func (w *workspace) unsent() (pieces [3][]byte) {
	if w.out.Large == nil {
		return [3][]byte{w.out.Bytes[w.sent:min(w.sent+maxTransfer, len(w.out.Bytes))]}
	}
	skip, room, n := w.sent, maxTransfer, 0
	for _, piece := range [3][]byte{w.out.Bytes[:w.out.LargeAt], w.out.Large, w.out.Bytes[w.out.LargeAt:]} {
		if skip < len(piece) {
			pieces[n] = piece[skip:min(skip+room, len(piece))]
			room, n = room-len(pieces[n]), n+1
		}
		skip = max(skip-len(piece), 0)
	}
	return pieces
}

func (c *connection) workspace() *workspace {
	if c.work == nil {
		c.work = workspacePool.Get().(*workspace)
	}
	return c.work
}

// write reports false if the connection has to wait.
func (c *connection) write() bool {
	w := c.work
	n, err := c.transport.Write(w.unsent())
	// A client that has its reply must find it in the stats.
	if ahead := w.sent + n - w.counted; ahead > 0 {
		w.counted += ahead
		c.traffic.BytesWritten += uint64(ahead)
	}
	if errors.Is(err, transport.ErrWouldBlock) {
		c.park(forReader)
		return false
	} else if err != nil {
		c.closing = err.Error()
	}
	if w.sent += n; w.sent == len(w.out.Bytes)+len(w.out.Large) {
		w.out.Bytes, w.out.Large, w.sent, w.counted = w.out.Bytes[:0], nil, 0, 0
		c.releaseSpill()
	}
	// One batch of long values can be many turns' worth.
	if c.turn -= n / turnBytes; c.turn <= 0 && err == nil && (len(w.batch.slots) > 0 || w.hasOutput()) {
		return c.yield()
	}
	return true
}

// read reports false if the connection has to wait.
func (c *connection) read() bool {
	if !c.makeInputRoom() {
		c.park(forBudget)
		return false
	}
	in := &c.in
	end := min(cap(in.bytes), len(in.bytes)+maxTransfer)
	if need := c.decoder.Need(); need > inputSize {
		end = min(end, need+readAhead)
	}
	n, err := c.transport.Read(in.bytes[len(in.bytes):end])
	in.bytes = in.bytes[:len(in.bytes)+n]
	c.traffic.BytesRead += uint64(n)
	switch {
	case err == nil:
		c.turn -= n / turnBytes
	case !errors.Is(err, transport.ErrWouldBlock):
		c.closing = err.Error()
	case c.draining && len(in.bytes) == 0 && !c.decoder.MidRequest():
		c.closing = "the server is stopping"
	default:
		c.park(forWriter)
		return false
	}
	return true
}

// makeInputRoom moves the unread bytes to the start of a buffer with room for more.
func (c *connection) makeInputRoom() bool {
	in := &c.in
	unread, need := in.unread(), c.decoder.Need()
	var fresh []byte
	switch {
	case in.bytes == nil || cap(in.bytes) > inputSize && max(len(unread), need) < inputSize:
		fresh = inputPool.Get().(*[inputSize]byte)[:0]
	case len(unread) == cap(in.bytes):
		// A line's length is not known until it ends.
		size := 2 * len(unread)
		if need > 0 {
			size = need + readAhead
		}
		if fresh = c.account.Take(size); fresh == nil {
			return false
		}
	default:
		if in.head > 0 {
			in.bytes, in.head = append(in.bytes[:0], unread...), 0
		}
		return true
	}
	fresh = append(fresh, unread...)
	c.releaseInput()
	in.bytes = fresh
	return true
}

func (c *connection) releaseInput() {
	if b := c.in.bytes; cap(b) > inputSize {
		c.account.Give(b)
	} else if b != nil {
		inputPool.Put((*[inputSize]byte)(b[:inputSize]))
	}
	c.in = input{}
}

func (c *connection) releaseSpill() {
	if b := &c.work.batch; b.spill != nil {
		c.account.Give(b.spill)
		b.spill = nil
	}
}

func (c *connection) releaseWork() {
	w := c.work
	if w == nil {
		return
	}
	c.releaseSpill()
	// One that a closed connection left in the middle of a batch is not reused.
	if c.work = nil; w.idle() && cap(w.out.Bytes) <= maxPooledOutput {
		workspacePool.Put(w)
	}
}
