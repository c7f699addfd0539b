package snapshot

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"os"
	"sync"
	"sync/atomic"

	"tmcache/actors/internal/memory/record"
)

const (
	// writeSize makes system calls cheap, and stays in a processor's cache.
	writeSize = 256 << 10
	// syncEvery keeps the writers within two such steps of the disk, so that the last sync is short.
	syncEvery = 64 << 20
)

// Writer writes a snapshot of format 3. It is safe for concurrent use. After an error it
// writes no more, and Err tells.
type Writer struct {
	file    *os.File
	size    atomic.Int64
	failure atomic.Pointer[error]
	syncing sync.Mutex
}

func newWriter(file *os.File, now int64) *Writer {
	header := binary.LittleEndian.AppendUint32([]byte(magic), Version)
	header = binary.LittleEndian.AppendUint64(header, uint64(now))
	w := &Writer{file: file}
	w.write(binary.LittleEndian.AppendUint32(header, crc32.Checksum(header, castagnoli)))
	return w
}

// Err returns the first error.
func (w *Writer) Err() error {
	if err := w.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (w *Writer) note(err error) {
	if err != nil {
		w.failure.CompareAndSwap(nil, &err)
	}
}

// Size returns the bytes written.
func (w *Writer) Size() int64 { return w.size.Load() }

// write appends some pieces in a row, and returns their offset.
func (w *Writer) write(pieces ...[]byte) int64 {
	var length int64
	for _, piece := range pieces {
		length += int64(len(piece))
	}
	start := w.size.Add(length) - length
	at := start
	for _, piece := range pieces {
		if w.Err() == nil {
			_, err := w.file.WriteAt(piece, at)
			w.note(err)
		}
		at += int64(len(piece))
	}
	if start/syncEvery != at/syncEvery {
		w.syncing.Lock()
		go w.syncLocked()
	}
	return start
}

func (w *Writer) syncLocked() {
	defer w.syncing.Unlock()
	w.note(w.file.Sync())
}

// Sync returns once the disk has all that was written.
func (w *Writer) Sync() {
	w.syncing.Lock()
	w.syncLocked()
}

// Put writes a value.
func (w *Writer) Put(pieces ...[]byte) (e Extent) {
	for _, piece := range pieces {
		e.Sum = crc32.Update(e.Sum, castagnoli, piece)
		e.Length += uint32(len(piece))
	}
	e.Offset = w.write(pieces...)
	return e
}

// PutTwice writes what many items depend on.
func (w *Writer) PutTwice(bytes []byte) Twice {
	return Twice{w.write(bytes, bytes), uint32(len(bytes)), crc32.Checksum(bytes, castagnoli)}
}

func (w *Writer) end(m *Manifest) error {
	text, err := json.Marshal(m)
	w.note(err)
	footer := Extent(w.PutTwice(text)).Append(nil)
	w.PutTwice(binary.LittleEndian.AppendUint32(footer, crc32.Checksum(footer, castagnoli)))
	w.Sync()
	return w.Err()
}

// Run is blocks being written in the order of their positions. One goroutine may use it.
type Run struct {
	Writer *Writer

	pending []byte
	index   Index
	placed  int // entries that have their offset in the file, and not that in pending
}

// Add adds a block that covers the positions from one up to that of the next.
func (r *Run) Add(from uint32, block record.Block) {
	r.index = binary.LittleEndian.AppendUint32(r.index, from)
	r.index = Extent{int64(len(r.pending)), uint32(len(block)), crc32.Checksum(block, castagnoli)}.Append(r.index)
	r.pending = append(r.pending, block...)
	if len(r.pending) >= writeSize {
		r.flush()
	}
}

func (r *Run) flush() {
	start := r.Writer.write(r.pending)
	r.pending = r.pending[:0]
	for ; r.placed < r.index.Len(); r.placed++ {
		binary.LittleEndian.PutUint64(r.index[r.placed*entrySize+4:], uint64(start+r.index.Block(r.placed).Offset))
	}
}

// End writes the rest and the index, and returns where that lies.
func (r *Run) End() Twice {
	r.flush()
	return r.Writer.PutTwice(r.index)
}
