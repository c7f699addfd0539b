// Package backfill fills a cache that serves already, from a snapshot or from another server.
// A source's items arrive in the background, and a request for an absent key fetches that key first.
// The partitions see to it that nothing which arrives undoes what a client did. The package
// has no mailbox: its goroutines ask the partitions.
package backfill

import (
	"context"
	"log/slog"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"tmcache/actors/internal/disk/volume"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/tools/clock"
	"tmcache/actors/internal/tools/mailbox"
	"tmcache/config"
)

const (
	// The partitions remember changed keys in a tableDivisor-th of the memory, and at least leastTable, at 4 bytes a key.
	tableDivisor = 32
	leastTable   = 4 << 20
	logEvery     = 5 * time.Second
)

// source is where items come from.
type source interface {
	// fetch gives the partitions the items of some keys. It is safe for concurrent use, also after fill has returned.
	fetch(keys [][]byte)
	// fill gives them the rest, until ctx ends. It returns the last state.
	fill(ctx context.Context) State
}

// State is how a backfill stands.
type State int32

// The states.
const (
	Off State = iota
	Filling
	Retrying
	Done
	Failed
)

// Progress is a backfill's figures.
type Progress struct {
	state atomic.Int32
	// Passed of Total is how far it has come, in a unit of the source's own.
	passed, total atomic.Int64
	// Items have been stored, Fetches are keys that clients waited for, and Skipped are items without room.
	Items, Fetches, Skipped atomic.Int64
	// Errors are damaged blocks of a snapshot, or failed exchanges with a server.
	Errors atomic.Int64
}

// State returns the state.
func (p *Progress) State() State { return State(p.state.Load()) }

// Active reports whether items still arrive.
func (p *Progress) Active() bool { return p.State() == Filling || p.State() == Retrying }

// Share returns how far the backfill has come, from 0 to 1.
func (p *Progress) Share() float64 {
	if p.State() == Done {
		return 1
	}
	return min(float64(p.passed.Load())/float64(max(p.total.Load(), 1)), 0.99)
}

// Backfill fills one cache from at most one source. Call Load, perhaps Warm, and then Start.
type Backfill struct {
	Config     *config.Config
	Log        *slog.Logger
	Clock      clock.Clock
	Partitions *partition.Pool
	Volume     *volume.Volume // nil without a flash file
	// RunID tells this server from all others.
	RunID string

	Snapshot, Warming Progress

	source   source
	progress *Progress // of the source
	cancel   context.CancelFunc
	ended    chan struct{}
}

// begin has the partitions seek absent keys in a source, with so many items of a weight.
func (b *Backfill) begin(from source, progress *Progress, extraKeys, items, weight int64) {
	n := int64(b.Config.Partitions)
	b.source = from
	b.progress = progress
	progress.state.Store(int32(Filling))
	table := max(b.Config.Memory/tableDivisor, leastTable) + 8*extraKeys
	b.Partitions.Ask(&partition.Backfill{Bytes: int(table / n), Items: int(items / n), Weight: weight / n})
}

// Start fills the cache in the background, if there is a source.
func (b *Backfill) Start() {
	var ctx context.Context
	ctx, b.cancel = context.WithCancel(context.Background())
	b.ended = make(chan struct{})
	if b.source == nil {
		b.end()
		return
	}
	go b.report()
	go func() {
		state := Failed
		defer func() {
			if reason := recover(); reason != nil {
				b.Log.Error("filling the cache panicked", "reason", reason, "stack", string(debug.Stack()))
			}
			b.Partitions.Ask(&partition.Backfill{})
			b.progress.state.Store(int32(state))
			b.end()
		}()
		state = b.source.fill(ctx)
	}()
}

func (b *Backfill) end() {
	if b.Volume != nil {
		b.Volume.Loaded()
	}
	close(b.ended)
}

func (b *Backfill) report() {
	message := "loading the snapshot"
	if b.progress == &b.Warming {
		message = "warming from the source"
	}
	for !b.Await(logEvery) {
		if b.progress.State() == Filling {
			b.Log.Info(message, "percent", int(100*b.progress.Share()), "items", b.progress.Items.Load())
		}
	}
}

// Await reports whether the backfill has ended within some time.
func (b *Backfill) Await(patience time.Duration) bool {
	select {
	case <-b.ended:
		return true
	case <-time.After(patience):
		return false
	}
}

// AwaitLoad returns once a snapshot has loaded.
func (b *Backfill) AwaitLoad() {
	if b.Snapshot.Active() {
		<-b.ended
	}
}

// Stop ends the backfill, and returns once it has.
func (b *Backfill) Stop() {
	if b.cancel == nil {
		// A source that has not begun has only to let go of what it holds.
		if b.source != nil {
			ctx, cancel := context.WithCancel(context.Background())
			cancel()
			b.source.fill(ctx)
		}
		return
	}
	b.cancel()
	<-b.ended
}

// Fetch gives the partitions the items of some keys, if the source has them.
func (b *Backfill) Fetch(keys [][]byte) {
	b.progress.Fetches.Add(int64(len(keys)))
	b.source.fetch(keys)
}

// allEnded reports whether no partition takes items any more, as after a flush.
func (b *Backfill) allEnded() bool {
	return !slices.ContainsFunc(b.Partitions.Mailboxes, func(box *mailbox.Mailbox) bool {
		var m partition.Sift
		return box.Ask(&m) && !m.Ended
	})
}

// StartFlash lets values into the flash files, if that has not been done.
func (b *Backfill) StartFlash() {
	if b.Volume == nil {
		return
	}
	if err := b.Volume.Start(); err != nil {
		b.Log.Error("a flash file cannot be written; it is tried again every minute", "error", err)
	}
}
