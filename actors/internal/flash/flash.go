package flash

import (
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"tmcache/actors/internal/mailbox"
	"tmcache/actors/internal/volume"
)

const (
	// readers is the reads that can wait for the disk at once, each on a thread. It
	// covers a whole batch, and the queue depth at which an SSD is busy.
	readers = 64
	// complainEvery limits the log's lines about a failing disk.
	complainEvery = time.Minute
)

// Flash is the way to the actors. It is safe for concurrent use.
type Flash struct {
	Writer  mailbox.Mailbox
	readers [readers]reader
}

// Spawn starts the actors.
func (f *Flash) Spawn(parent actor.SpawnerContext, v *volume.Volume, log *slog.Logger) {
	f.Writer.Spawn(parent, &writer{volume: v, log: log})
	for i := range f.readers {
		f.readers[i].volume = v
		f.readers[i].mailbox.Spawn(parent, &f.readers[i])
	}
}

// Start gives each read of a round to the reader with the least to do.
func (f *Flash) Start(round *Round) {
	reads := round.Reads // the round may be back before this returns
	round.left.Store(int32(len(reads)))
	for i := range reads {
		best := &f.readers[0]
		for n := 1; n < readers && best.load.Load() > 0; n++ {
			if f.readers[n].load.Load() < best.load.Load() {
				best = &f.readers[n]
			}
		}
		best.load.Add(1)
		reads[i].round, reads[i].reader, reads[i].OK = round, best, false
		best.mailbox.PostUserMessage(&reads[i])
	}
}

// Reading returns the reads that have not ended.
func (f *Flash) Reading() (n int) {
	for i := range f.readers {
		n += int(f.readers[i].load.Load())
	}
	return n
}

type reader struct {
	volume  *volume.Volume
	mailbox mailbox.Mailbox
	load    atomic.Int32
}

func (r *reader) Receive(ctx actor.Context) {
	if m, ok := ctx.Message().(*Read); ok {
		m.Value, m.OK = r.volume.Read(m.Place, m.Key, m.Room)
		m.Finish(true)
	}
}

// Finish ends a read. The last of a round runs its connection on this goroutine,
// which saves waking another.
func (m *Read) Finish(bool) {
	round, reader := m.round, m.reader
	if round.left.Add(-1) == 0 {
		round.Owner.Deliver(round)
	}
	reader.load.Add(-1)
}

type writer struct {
	volume     *volume.Volume
	log        *slog.Logger
	complained time.Time
}

func (w *writer) Receive(ctx actor.Context) {
	if block, ok := ctx.Message().(*volume.Block); ok {
		if err := w.volume.Write(block); err != nil && time.Since(w.complained) > complainEvery {
			w.complained = time.Now()
			w.log.Warn("cannot write to the flash file, so values are evicted instead", "error", err)
		}
	}
}
