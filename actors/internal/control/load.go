package control

import (
	"errors"
	"fmt"
	"io"
	"time"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/partition"
)

// loadSlack lets a load exceed the limit by a 128th, until clients store. The last
// pages and the tables never fill quite as they did in the cache that was saved.
const loadSlack = 128

var errPartitionFailed = errors.New("a partition failed")

// Load fills the partitions from a snapshot, if there is one. No client may be served yet.
func (c *Control) Load(file *snapshot.File) error {
	start := time.Now()
	l := &loader{Control: c, used: make([]int64, c.Config.Partitions)}
	// What the other actors have set aside is still unused, and the cache that was saved may have had it.
	l.each = (c.Config.Memory - c.Config.AdvisorMemory(c.Config.Memory)) / int64(c.Config.Partitions)
	switch err := file.Load(l); {
	case errors.Is(err, snapshot.ErrDamaged) || errors.Is(err, snapshot.ErrNewer):
		c.Partitions.Ask(&partition.Flush{At: 1})
		aside, failure := file.SetAside()
		if failure != nil {
			return fmt.Errorf("snapshot %s is %w, and cannot be set aside: %w", c.Config.Snapshot, err, failure)
		}
		c.Log.Error("starting empty: the snapshot is "+err.Error(), "moved_to", aside)
	case err != nil:
		return fmt.Errorf("snapshot %s: %w", c.Config.Snapshot, err)
	case l.items > 0:
		c.Log.Info("loaded the snapshot", "saved_items", l.items, "kept_items", c.usage().Items, "took", time.Since(start).Round(time.Millisecond))
	}
	if l.saved.Uncertain > 0 {
		c.Log.Warn("left out compressed items, since the snapshot does not tell which of two dictionaries is theirs", "items", l.saved.Uncertain)
	}
	c.resetPartitions()
	return nil
}

// StartFlash lets values into the flash files, if that has not been done.
func (c *Control) StartFlash() {
	if err := c.Volume.Start(); err != nil {
		c.Log.Error("a flash file cannot be written; it is tried again every minute", "error", err)
	}
}

// loader gives a snapshot's records to their partitions.
type loader struct {
	*Control
	downtime uint32 // seconds
	items    int
	each     int64   // a partition's part of the memory
	used     []int64 // by partition
	saved    cache.Saved
}

func (l *loader) Saved(at int64) {
	now := l.Clock.Now()
	l.downtime = uint32(max(now.Unix(now.Now)-at, 0) / 1000)
}

func (l *loader) route(r *snapshot.Record) (routed partition.Routed, index int) {
	r.Idle += l.downtime
	l.items += bit(r.Kind == snapshot.Item)
	routed.Record = r
	routed.Hash, index = l.Partitions.Route(r.Key)
	return routed, index
}

func (l *loader) Load(records []snapshot.Record) (err error) {
	shares := make([][]partition.Routed, len(l.used))
	var state *snapshot.Record
	for i := range records {
		switch r := &records[i]; r.Kind {
		case snapshot.State:
			state = r
		case snapshot.Dictionary:
			if d := pack.NewDictionary(r.Value); d != nil && r.Flags >= 1 && r.Flags <= pack.MaxID {
				l.saved.Dictionaries[r.Flags] = append(l.saved.Dictionaries[r.Flags], d)
			}
		case snapshot.Flash:
			if l.Volume == nil || !l.Volume.Adopt(int(r.Flags), r.Value) {
				l.Log.Warn("the items on flash are left out, since the flash file is not the one that was saved with the snapshot, or its size is very different")
			}
		default:
			routed, index := l.route(r)
			shares[index] = append(shares[index], routed)
		}
	}
	for index, share := range shares {
		if len(share) > 0 {
			err = errors.Join(err, l.restore(index, nil, share...))
		}
	}
	// The state comes last, so a flush that fell due meanwhile takes every item.
	if state != nil {
		l.Partitions.Ask(&partition.Flush{At: l.Clock.Now().FromUnix(state.Deadline), AfterCAS: state.CAS})
	}
	return err
}

// restore lets a partition use the memory that the others have not.
func (l *loader) restore(index int, room *partition.Loan, records ...partition.Routed) error {
	if l.Volume != nil { // what does not fit in memory goes to flash
		l.StartFlash()
		l.Volume.Settle()
	}
	m := partition.Restore{Records: records, Room: room, From: &l.saved, Limit: l.each + l.each/loadSlack}
	for other, used := range l.used {
		if other != index {
			m.Limit += l.each - used
		}
	}
	if !l.Partitions.Mailboxes[index].Ask(&m) {
		return errPartitionFailed
	}
	l.used[index] = m.Used
	return nil
}

// LoadLong reads a value straight into its partition's memory. One for which there
// can be no room is left out.
func (l *loader) LoadLong(r snapshot.Record, size int, value io.Reader) (err error) {
	routed, index := l.route(&r)
	if err = l.restore(index, nil); err != nil {
		return err
	}
	m := partition.Reserve{Hash: routed.Hash, Key: r.Key, Size: size}
	read := 0
	defer func() {
		if m.Room != nil {
			m.Room.Return()
		}
	}()
	for m.Room == nil || !m.Room.Whole() {
		l.Partitions.Mailboxes[index].Ask(&m)
		if !m.Granted {
			return nil
		}
		for ; read < len(m.Room.Pieces); read++ {
			if _, err = io.ReadFull(value, m.Room.Pieces[read]); err != nil {
				return err
			}
		}
	}
	r.Value = make([]byte, size-m.Room.Size())
	if _, err = io.ReadFull(value, r.Value); err != nil {
		return err
	}
	return l.restore(index, m.Room, routed)
}
