package backfill

import (
	"errors"
	"io"
	"runtime"
	"slices"
	"sync/atomic"

	"tmcache/actors/internal/disk/snapshot"
	"tmcache/actors/internal/memory/cache"
	"tmcache/actors/internal/partition"
	"tmcache/actors/internal/tools/pace"
)

const (
	// loadSlack lets a load exceed the limit by a 128th, until clients store. The last
	// pages and the tables never fill quite as they did in the cache that was saved.
	loadSlack = 128
	// sliceRecords takes a partition about a tenth of a millisecond.
	sliceRecords = 256
)

// errEnded says that a partition takes no more, as after a flush.
var errEnded = errors.New("a partition takes no more items")

// room shares the memory among the partitions while a snapshot loads. Keys fall to them
// otherwise in each process, so a full cache comes back whole only if one can use what another leaves.
type room struct {
	each, weight int64 // a partition's part of the memory, and of the snapshot
	used         []atomic.Int64
	all          atomic.Int64
}

func (b *Backfill) newRoom() *room {
	c := b.Config
	// What the other actors have set aside is still unused, and the cache that was saved may have had it.
	return &room{each: (c.Memory - c.AdvisorMemory(c.Memory)) / int64(c.Partitions), used: make([]atomic.Int64, c.Partitions)}
}

func (r *room) limitOf(index int) int64 {
	others := r.all.Load() - r.used[index].Load()
	return r.each*int64(len(r.used)) - others + r.each/loadSlack
}

// sink gives records to their partitions. One goroutine may use it.
type sink struct {
	*Backfill
	progress *Progress
	how      cache.Arrival
	from     *cache.Saved // nil for another server's items
	room     *room        // likewise
	// background is set unless a client waits.
	background bool

	shares  [][]partition.Routed
	taken   []int // of each share
	message partition.Restore
	pacer   pace.Pacer
}

func (s *sink) route(records []snapshot.Record) {
	if s.shares == nil {
		s.shares = make([][]partition.Routed, s.Config.Partitions)
		s.taken = make([]int, s.Config.Partitions)
	}
	clear(s.taken)
	for i := range s.shares {
		s.shares[i] = s.shares[i][:0]
	}
	for i := range records {
		hash, index := s.Partitions.Route(records[i].Key)
		s.shares[index] = append(s.shares[index], partition.Routed{Hash: hash, Record: &records[i]})
	}
}

// put stores records. It returns errEnded if no partition that it tried takes any more.
func (s *sink) put(records []snapshot.Record) error {
	s.route(records)
	var ended, open bool
	for index := s.choose(0); index >= 0; index = s.choose(index) {
		share := s.shares[index][s.taken[index]:]
		share = share[:min(len(share), sliceRecords)]
		s.taken[index] += len(share)
		taken := s.restore(index, nil, share)
		ended, open = ended || !taken, open || taken
	}
	if ended && !open {
		return errEnded
	}
	return nil
}

// choose returns a partition that has records left, or -1. It looks for an idle one for a while, since
// a message to a busy one would be left to whoever runs that, and two sinks would take turns on one core.
func (s *sink) choose(from int) int {
	const patience = 2000
	busy := -1
	for range patience {
		for n := range s.shares {
			index := (from + n) % len(s.shares)
			if s.taken[index] == len(s.shares[index]) {
				continue
			}
			if !s.background || s.Partitions.Mailboxes[index].Idle() {
				return index
			}
			busy = index
		}
		if busy < 0 {
			break
		}
		runtime.Gosched()
	}
	return busy
}

// restore reports false if the partition takes no more.
func (s *sink) restore(index int, start *partition.Loan, records []partition.Routed) bool {
	if s.background {
		defer s.pacer.GiveWay()
		if s.Volume != nil { // what does not fit in memory goes to flash
			s.Volume.Settle()
		}
	}
	m := &s.message
	m.Records = records
	m.How = s.how
	m.Room = start
	m.From = s.from
	if s.room != nil {
		m.Limit = s.room.limitOf(index)
		m.Expected = int64(float64(s.room.weight) * (1 - s.progress.Share()))
	}
	if !s.Partitions.Mailboxes[index].Ask(m) || m.Ended {
		return false
	}
	s.progress.Items.Add(int64(m.Stored))
	s.progress.Skipped.Add(int64(m.Refused))
	if s.room != nil {
		s.room.all.Add(m.Used - s.room.used[index].Swap(m.Used))
	}
	return true
}

// putLong reads a value straight into its partition's memory. One for which there
// can be no room is left out, and need not have been read to its end.
func (s *sink) putLong(r snapshot.Record, size int, value io.Reader) (err error) {
	hash, index := s.Partitions.Route(r.Key)
	routed := []partition.Routed{{Hash: hash, Record: &r}}
	sift := partition.Sift{Records: slices.Clone(routed)}
	if s.how != cache.Streamed && (!s.Partitions.Mailboxes[index].Ask(&sift) || len(sift.Records) == 0) {
		return nil
	}
	m := partition.Reserve{Hash: hash, Key: r.Key, Size: size, How: s.how}
	defer func() {
		if m.Room != nil {
			m.Room.Return()
		}
	}()
	s.restore(index, nil, nil)
	for read := 0; m.Room == nil || !m.Room.Whole(); {
		s.Partitions.Mailboxes[index].Ask(&m)
		if !m.Granted {
			break
		}
		for ; read < len(m.Room.Pieces); read++ {
			if _, err = io.ReadFull(value, m.Room.Pieces[read]); err != nil {
				return err
			}
		}
	}
	switch {
	case m.Granted:
		size -= m.Room.Size()
	case m.Room != nil || size > int(s.Config.MaxItemSize):
		s.progress.Skipped.Add(1)
		return nil
	}
	// With no loan at all, as when too much is lent, the value takes a buffer.
	r.Value = make([]byte, size)
	if _, err = io.ReadFull(value, r.Value); err != nil {
		return err
	}
	s.restore(index, m.Room, routed)
	return nil
}
