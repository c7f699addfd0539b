package backfill

import (
	"errors"
	"fmt"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
)

// Load makes a snapshot the source, if there is one. One of an older format it loads at once.
// It reports whether there was one. No client may be served yet.
func (b *Backfill) Load(file *snapshot.File) (found bool, err error) {
	start := time.Now()
	older := &stream{sink: sink{Backfill: b, progress: &b.Snapshot, how: cache.Streamed, from: new(cache.Saved), room: b.newRoom(), background: true}}
	archive, err := file.Open(older)
	if archive != nil {
		err = b.openArchive(archive)
	}
	switch {
	case errors.Is(err, snapshot.ErrDamaged) || errors.Is(err, snapshot.ErrNewer):
		b.Partitions.Ask(&partition.Flush{At: 1})
		aside, failure := file.SetAside()
		if failure != nil {
			return true, fmt.Errorf("snapshot %s is %w, and cannot be set aside: %w", b.Config.Snapshot, err, failure)
		}
		b.Log.Error("starting empty: the snapshot is "+err.Error(), "moved_to", aside)
	case err != nil:
		return true, fmt.Errorf("snapshot %s: %w", b.Config.Snapshot, err)
	case archive != nil:
		return true, nil
	case !older.found:
		return false, nil
	default:
		b.Snapshot.state.Store(int32(Done))
		b.logLoaded(int64(older.items), start)
	}
	if n := older.from.Uncertain.Load(); n > 0 {
		b.Log.Warn("left out compressed items, since the snapshot does not tell which of two dictionaries is theirs", "items", n)
	}
	b.Partitions.Ask(&partition.Measure{Reset: true})
	return true, nil
}

func (b *Backfill) logLoaded(saved int64, start time.Time) {
	var kept uint64
	for _, box := range b.Partitions.Mailboxes {
		var m partition.Measure
		box.Ask(&m)
		kept += m.Usage.Items
	}
	if saved > 0 {
		b.Log.Info("loaded the snapshot", "saved_items", saved, "kept_items", kept, "took", time.Since(start).Round(time.Millisecond))
	}
}
