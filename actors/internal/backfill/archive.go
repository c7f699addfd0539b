package backfill

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/memory/pack"
	"tmcache/actors/internal/partition"
	"tmcache/policies/layout"
)

// maxFetchers bounds the reads for clients that run at once, and so their buffers.
const maxFetchers = 32

// archive is a snapshot of format 3 as a source.
type archive struct {
	*Backfill
	file     *snapshot.Archive
	saved    []cache.Saved // by section
	downtime uint32
	room     *room
	readers  chan *reader // for fetches; nil ones are yet to be made
	damaged  sync.Map     // offsets
	// doubt is set once it is no longer known which records have been overridden.
	doubt atomic.Bool
}

// openArchive applies what holds from the first request on: the holds, any flush, and the cas counter.
func (b *Backfill) openArchive(file *snapshot.Archive) error {
	a := &archive{Backfill: b, file: file, downtime: b.secondsSince(file.SavedAt), room: b.newRoom(), readers: make(chan *reader, maxFetchers)}
	for range maxFetchers {
		a.readers <- nil
	}
	holds, err := a.readHolds()
	if err = cmp.Or(err, a.readDictionaries()); err != nil {
		file.Close()
		return err
	}
	for number, state := range file.Flash {
		b.adoptFlash(number, state)
	}
	b.StartFlash()
	before := sink{Backfill: b, progress: &b.Snapshot, how: cache.Streamed}
	_ = before.put(holds) // a partition that fails has none

	var changes int64
	for _, section := range file.Sections {
		for _, change := range section.Changes {
			changes += int64(change.Count)
		}
	}
	fits := min(float64(a.capacity())/float64(a.weight()+1), 1)
	weight := int64(fits * float64(a.weight()))
	a.room.weight = weight / int64(b.Config.Partitions)
	b.begin(a, &b.Snapshot, changes, int64(fits*float64(file.Items)), weight)
	b.Partitions.Ask(&partition.Flush{At: b.Clock.Now().FromUnix(file.FlushAt), AfterCAS: file.CAS})
	return nil
}

func (a *archive) capacity() int64 { return a.room.each * int64(a.Config.Partitions) }

// weight returns the least memory that the items need.
func (a *archive) weight() int64 { return a.file.Bytes + a.file.Items*layout.Tables/2 }

func (a *archive) readHolds() (holds []snapshot.Record, err error) {
	for _, place := range a.file.Holds {
		block, err := a.file.ReadTwice(place)
		var valid bool
		if holds, valid = snapshot.Block(block).Records(holds); err != nil || !valid {
			return nil, fmt.Errorf("%w in its holds", snapshot.ErrDamaged)
		}
	}
	return slices.DeleteFunc(holds, func(r snapshot.Record) bool { return r.Kind != snapshot.Hold }), nil
}

func (a *archive) readDictionaries() error {
	var all []*pack.Dictionary
	for _, content := range a.file.Dictionaries {
		all = append(all, pack.NewDictionary(content))
	}
	a.saved = make([]cache.Saved, len(a.file.Sections))
	for i, section := range a.file.Sections {
		for n, place := range section.Dictionaries {
			if n >= pack.MaxID || place < 0 || place >= len(all) || all[place] == nil {
				return fmt.Errorf("%w in its dictionaries", snapshot.ErrDamaged)
			}
			a.saved[i].Dictionaries[n+1] = all[place : place+1]
		}
	}
	return nil
}

func (a *archive) noteDamage(e snapshot.Extent, err error) {
	if errors.Is(err, os.ErrClosed) {
		return
	}
	if _, known := a.damaged.LoadOrStore(e.Offset, true); !known && a.Snapshot.Errors.Add(1) == 1 {
		a.Log.Error("the snapshot has a block that cannot be read, whose items are left out", "offset", e.Offset, "error", err)
	}
}

// reader reads blocks, and gives their records to the partitions. One goroutine may use it.
type reader struct {
	*archive
	sink    sink
	bytes   []byte
	records []snapshot.Record
}

func (a *archive) newReader(background bool) *reader {
	return &reader{archive: a, sink: sink{Backfill: a.Backfill, progress: &a.Snapshot, room: a.room, background: background}}
}

// read adds the records of a block. It reports false if that is damaged.
func (r *reader) read(e snapshot.Extent) bool {
	start, count := len(r.bytes), len(r.records)
	var err error
	if r.bytes, err = r.file.Read(r.bytes, e); err == nil {
		var valid bool
		if r.records, valid = snapshot.Block(r.bytes[start:]).Records(r.records); valid {
			return true
		}
	}
	r.records = r.records[:count]
	r.noteDamage(e, cmp.Or(err, snapshot.ErrDamaged))
	return false
}

// readChange adds the records of a block of changes, or else that its keys are gone.
func (r *reader) readChange(change snapshot.Change, n int) {
	keys := r.file.Indexes[change.Keys]
	if !r.read(r.file.Indexes[change.Items].Block(n)) && (n >= keys.Len() || !r.read(keys.Block(n))) {
		r.doubt.Store(true)
	}
}

// deliver gives the partitions the records that have been read, which are of one section.
func (r *reader) deliver(section int, how cache.Arrival) error {
	defer r.reset()
	r.sink.how, r.sink.from = how, &r.saved[section]
	whole := r.records[:0]
	for i := range r.records {
		record := &r.records[i]
		record.Idle += r.downtime
		if record.Kind == snapshot.Apart {
			r.deliverApart(*record)
			record.Kind = snapshot.Gone // whatever became of it, it overrides what is older
		}
		whole = append(whole, *record)
	}
	return r.sink.put(whole)
}

func (r *reader) deliverApart(record snapshot.Record) {
	e := snapshot.ExtentIn(record.Value)
	record.Kind = snapshot.Item
	if err := r.sink.putLong(record, int(e.Length), r.file.Stream(e)); err != nil {
		r.noteDamage(e, err)
	}
}

func (r *reader) reset() { r.bytes, r.records = r.bytes[:0], r.records[:0] }

func (a *archive) fetch(keys [][]byte) {
	// Several keys are read side by side, in case the disk has to be asked.
	const keysEach = 4
	var all sync.WaitGroup
	for len(keys) > keysEach {
		some := keys[:keysEach]
		all.Go(func() { a.fetch(some) })
		keys = keys[keysEach:]
	}
	defer all.Wait()
	r := <-a.readers
	if r == nil {
		r = a.newReader(false)
	}
	defer func() { a.readers <- r }()
	for _, key := range keys {
		hash := snapshot.Hash(key, a.file.Seed)
		section := layout.Route(hash, len(a.file.Sections))
		if r.find(&a.file.Sections[section], uint32(hash), key) && !a.doubt.Load() {
			_ = r.deliver(section, cache.Loaded) // the request then finds nothing
		}
		r.reset()
	}
}

// find leaves the newest record of a key as the only one, and reports whether there is any.
func (r *reader) find(section *snapshot.Section, position uint32, key []byte) bool {
	found := func() bool {
		at := slices.IndexFunc(r.records, func(record snapshot.Record) bool { return bytes.Equal(record.Key, key) })
		if at < 0 {
			r.reset()
			return false
		}
		r.records = append(r.records[:0], r.records[at])
		return true
	}
	for _, change := range slices.Backward(section.Changes) {
		if n := r.file.Indexes[change.Items].Find(position); n >= 0 {
			r.readChange(change, n)
		}
		if found() {
			return true
		}
	}
	for _, scan := range section.Scans {
		index := r.file.Indexes[scan]
		if n := index.Find(position); n >= 0 && r.read(index.Block(n)) && found() {
			return true
		}
	}
	return false
}
